"""The user's settings, with their plugins made and their defaults filled in."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from streamcut._graph.batch import Batch
from streamcut._graph.ids import Ids
from streamcut._graph.typed import TypedIds
from streamcut._input.tables.checked import TableOptions, ids_and
from streamcut._input.tables.reading import SideTables
from streamcut._input.tables.vertex_tables import tables_by_type
from streamcut._interface.plugins import Assignment, Job, Shape
from streamcut._interface.registry import Registry, configure
from streamcut._interface.table import Table, vertex_ids
from streamcut._output.destination import Destination
from streamcut._problem.settings import Settings, bytes_of
from streamcut._support.column_names import normalised
from streamcut._support.defaults import DEFAULT_ASSIGNMENTS, DEFAULT_OBJECTIVE
from streamcut._support.errors import StreamcutError
from streamcut._support.resources import Resources
from streamcut._support.storage import LOCAL, Storage

#: The shape that a run is to have, or "hypergraph" for bipartite input that is a circuit or a mesh.
Problem = Shape | Literal["hypergraph"]


class VertexTable(NamedTuple):
    """A table with a row for each of some vertices."""

    table: Table
    type: str | None = None  #: that of all its rows, if it was given for one

    def ids(self, typed: bool) -> Ids:
        return vertex_ids(self.table, typed, self.type)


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
        assignment, ordering, objective = _plugins_of(settings, problem)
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
            resources=self.resources,
            reader=self._tables,
        )
        self._vertex_tables: list[VertexTable] | None = None

    def vertex_tables(self) -> list[VertexTable]:
        """The tables of `--vertex-table`, with only the columns in use. Each is read once, and kept."""
        if self._vertex_tables is None:
            given = tables_by_type(self.settings.vertex_table, self.table_options, self.storage)
            self._vertex_tables = [VertexTable(self._read(source), type) for type, source in given.items()]
        return self._vertex_tables

    def release_vertex_tables(self) -> None:
        """Free the vertex tables' memory for the passes, unless an export will want their types."""
        if self.type_column is None:
            self._vertex_tables = None

    def listed_vertices(self, typed: bool) -> Iterator[Batch]:
        """The vertex tables' ids, which are vertices even if no edge names them.

        In a graph that is `typed`, an id without a type can only stand for a vertex that is there already.
        """
        for table in self.vertex_tables():
            if isinstance(listed := table.ids(typed), TypedIds) or not typed:
                yield Batch(vertices=listed)

    def _read(self, source: Any) -> Table:
        names = (given if isinstance(given, str) else given.name for given in self.settings.balance)
        columns = [name.removesuffix(":each") for name in names]
        expected = [*columns, *filter(None, [self.type_column])]
        table = self._tables.table(source, expected, ids_and(expected))
        if normalised(table.key) in map(normalised, columns):
            raise StreamcutError(
                f"{table.source} has no column of ids beside {table.key!r}; add one named vertex"
            )
        return table


def _plugins_of(settings: Settings, problem: Problem) -> tuple[Any, Any, Any]:
    """The assignment, the ordering and the objective, each with its options."""
    registry = Registry()
    kind: Any = registry.find("assignment", settings.assignment or DEFAULT_ASSIGNMENTS[problem])
    kinds = [kind, registry.find("ordering", settings.ordering or kind.default_ordering)]
    objective = registry.find("objective", settings.objective or DEFAULT_OBJECTIVE)
    # An objective that takes no part cannot be given options.
    takes_objective = settings.objective or ("objective" in kind.accepts and problem != "edges")
    assignment, ordering, *chosen = configure(kinds + [objective] * bool(takes_objective), settings.options)
    measured: Any = chosen[0] if chosen else objective()
    if problem == "edges":
        return _for_edges(assignment), ordering, measured
    if assignment.shape == "edges":
        raise StreamcutError(f"assignment {assignment.name!r} places edges; see partition-edges")
    # An objective is one of graphs, so naming one asks for rows and columns to be partitioned as a graph.
    if problem in ("bipartite", "hypergraph") and not settings.objective:
        assignment = _for_rows(assignment, settings.contiguous or measured != objective())
    return assignment, ordering, measured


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
