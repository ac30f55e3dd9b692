"""The user's settings, with their plugins made and their defaults filled in."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any, Literal

from streamcut._graph.batch import Batch
from streamcut._graph.typed import TypedIds
from streamcut._input.tables.checked import Choice, TableOptions, every_column, ids_and
from streamcut._input.tables.reading import PARTITION_COLUMNS, SideTables
from streamcut._input.tables.shared import SharedTable
from streamcut._input.tables.vertex_tables import tables_by_type
from streamcut._interface.plugins import Assignment, Job, Shape
from streamcut._interface.registry import CHAINED, Registry, configure
from streamcut._output.destination import Destination
from streamcut._problem.settings import USUAL, Settings, bytes_of, plugins_in
from streamcut._support.column_names import normalised
from streamcut._support.defaults import DEFAULT_ASSIGNMENTS, DEFAULT_OBJECTIVE
from streamcut._support.errors import StreamcutError
from streamcut._support.resources import Resources
from streamcut._support.storage import LOCAL, Storage

#: The shape that a run is to have, or "hypergraph" for bipartite input that is a circuit or a mesh.
Problem = Shape | Literal["hypergraph"]


class Request:
    """All that the framework knows of a run before it sees the graph. Plugins get only its `job`."""

    def __init__(
        self,
        settings: Settings,
        problem: Problem = "disjoint",
        storage: Storage = LOCAL,
        table_options: TableOptions = TableOptions(),  # noqa: B008
        type_column: str | None = None,
        destination: Destination | None = None,
    ) -> None:
        """`problem` picks the assignment when the settings name none. An export may want a `type_column`."""
        self.settings, self.type_column, self.destination = settings, type_column, destination
        self.storage, self.table_options = storage, table_options
        self._tables = SideTables(storage, table_options)
        self.resources = Resources(bytes_of(settings.memory), settings.threads)
        assignment, ordering, objective, chained = _plugins_of(settings, problem, registry := Registry())
        #: The user's clusterers, initial partitioners and refiners, each with its options.
        self.chained = chained
        self.job = Job(
            k=settings.k,
            seed=settings.seed,
            shards=settings.shards,
            passes=settings.passes,
            preset=settings.preset or "default",
            repartitions=settings.previous is not None,
            objective=objective,
            ordering=ordering,
            assignment=assignment,
            chain=cache(partial(_chain, settings, chained, registry)),
            resources=self.resources,
            reader=self._tables,
        )
        self._vertex_tables: list[SharedTable] | None = None
        self._tables_of_parts: dict[str, SharedTable] = {}

    def vertex_tables(self) -> list[SharedTable]:
        """The tables of `--vertex-table`, with only the columns in use. Each is opened once, and kept."""
        if self._vertex_tables is None:
            given = tables_by_type(self.settings.vertex_table, self.table_options, self.storage)
            self._vertex_tables = [self._open_vertex_table(source, type) for type, source in given.items()]
        return self._vertex_tables

    def table_of_parts(self, setting: str) -> SharedTable:
        """The table of the setting `pins` or `previous`, which is kept likewise."""
        if setting not in self._tables_of_parts:
            self._tables_of_parts[setting] = self._open(getattr(self.settings, setting), PARTITION_COLUMNS)
        return self._tables_of_parts[setting]

    def release_tables(self) -> None:
        """Free the tables' memory for the passes, unless an export will want the vertices' types."""
        self._tables_of_parts = {}
        if self.type_column is None:
            self._vertex_tables = None

    def listed_vertices(self, typed: bool, shard: int = 0, shards: int = 1) -> Iterator[Batch]:
        """The ids in the vertex tables, or in one shard's share. They are vertices even without an edge.

        In a graph that is `typed`, an id without a type can only stand for a vertex that is there already.
        """
        for table in self.vertex_tables():
            if (share := table.share(shard, shards)) is None:
                continue
            if isinstance(listed := table.ids(share, typed), TypedIds) or not typed:
                yield Batch(vertices=listed)

    def _open_vertex_table(self, source: Any, type: str | None) -> SharedTable:
        names = (given if isinstance(given, str) else given.name for given in self.settings.balance)
        columns = [name.removesuffix(":each") for name in names]
        expected = [*columns, *filter(None, [self.type_column])]
        table = self._open(source, expected, ids_and(expected))
        if normalised(key := table.head.key) in map(normalised, columns):
            raise StreamcutError(
                f"{table.head.source} has no column of ids beside {key!r}; add one named vertex"
            )
        return table._replace(type=type)

    def _open(self, source: Any, names: Sequence[str], choose: Choice = every_column) -> SharedTable:
        if self.job.shards == 1:
            return SharedTable(self._tables.table(source, names, choose))
        return self._tables.shared(source, names, choose)


def _chain(
    settings: Settings, chained: list[Any], registry: Registry, kind: str, usual: tuple[str, ...]
) -> tuple[Any, ...]:
    own, chain = (plugin for plugin in chained if plugin.plugin_kind == kind), []
    for given in getattr(settings, kind) or [USUAL]:
        chain += [registry.find(kind, name)() for name in usual] if given == USUAL else [next(own)]
    return tuple(chain)


def _plugins_of(settings: Settings, problem: Problem, registry: Registry) -> tuple[Any, Any, Any, list[Any]]:
    """The assignment, the ordering, the objective and the chained plugins, each with its options."""
    kind = registry.find("assignment", settings.assignment or DEFAULT_ASSIGNMENTS[problem])
    kinds = [kind, registry.find("ordering", settings.ordering or kind.default_ordering)]
    objective = registry.find("objective", settings.objective or DEFAULT_OBJECTIVE)
    # An objective that takes no part cannot be given options.
    takes_objective = settings.objective or ("objective" in kind.accepts and problem != "edges")
    kinds += [registry.find(*given) for given in plugins_in(vars(settings)) if given[0] in CHAINED]
    assignment, ordering, *chained = configure(kinds + [objective] * bool(takes_objective), settings.options)
    measured = chained.pop() if takes_objective else objective()
    if problem == "edges":
        return _for_edges(assignment), ordering, measured, chained
    if assignment.shape == "edges":
        raise StreamcutError(f"assignment {assignment.name!r} places edges; see partition-edges")
    # An objective is one of graphs, so naming one asks for rows and columns to be partitioned as a graph.
    if problem in ("bipartite", "hypergraph") and not settings.objective:
        assignment = _for_rows(assignment, settings.contiguous or measured != objective())
    return assignment, ordering, measured, chained


def _for_edges(assignment: Assignment) -> Assignment:
    if (variant := assignment.for_shape("edges")).shape != "edges":
        raise StreamcutError(f"assignment {assignment.name!r} places vertices, and cannot place edges")
    return variant


def _for_rows(assignment: Assignment, needs_cut: bool) -> Assignment:
    if (variant := assignment.for_shape("bipartite")) is not assignment and needs_cut:
        raise StreamcutError(
            "--contiguous and an objective's options work on the edge cut, and not on the connectivity; "
            f"to lower the cut between rows and columns, give --objective {DEFAULT_OBJECTIVE}"
        )
    return variant
