"""The user's settings, with their plugins made and their defaults filled in."""

from collections.abc import Iterator
from typing import Any

from streamcut._formats.tables.checked import TableOptions
from streamcut._formats.tables.reading import SideTables
from streamcut._graph.batch import Batch
from streamcut._job.registry import Registry, configure
from streamcut._job.settings import Settings, bytes_of
from streamcut._model.interface import Job, Shape
from streamcut._model.table import Table
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError
from streamcut._support.resources import Resources
from streamcut._support.storage import LOCAL, Storage

DEFAULT_ASSIGNMENTS = {"disjoint": "sketch", "bipartite": "parsa", "overlapping": "overlap"}
DEFAULT_OBJECTIVE = "fennel"


class Request:
    """All that the framework knows of a run before it sees the graph. Plugins get only its `job`."""

    def __init__(
        self,
        settings: Settings,
        shape: Shape = "disjoint",
        storage: Storage = LOCAL,
        table_options: TableOptions = TableOptions(),  # noqa: B008
        type_column: str | None = None,
    ) -> None:
        """`shape` picks the assignment when the settings name none. An export may want a `type_column`."""
        self.settings, self.type_column = settings, type_column
        self.resources = Resources(bytes_of(settings.memory), settings.threads)
        assignment, ordering, objective = _plugins_of(settings, shape)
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
            reader=SideTables(storage, table_options),
        )
        self._vertex_table: Table | None = None

    def vertex_table(self) -> Table | None:
        """The table of `--vertex-table`, if there is one. It is read once, and kept until it is released."""
        if self._vertex_table is None and self.settings.vertex_table is not None:
            names = (given if isinstance(given, str) else given.name for given in self.settings.balance)
            columns = [name.removesuffix(":each") for name in names]
            table = self.job.read_table(
                self.settings.vertex_table, [*columns, *filter(None, [self.type_column])]
            )
            if normalised(table.key) in map(normalised, columns):
                raise StreamcutError(
                    f"{table.source} has no column of ids beside {table.key!r}; add one named vertex"
                )
            self._vertex_table = table
        return self._vertex_table

    def release_vertex_table(self) -> None:
        """Free the vertex table's memory for the passes, unless an export will want its types."""
        if self.type_column is None:
            self._vertex_table = None

    def listed_vertices(self) -> Iterator[Batch]:
        """The vertex table's ids, which are vertices even if no edge names them."""
        if (table := self.vertex_table()) is not None:
            yield Batch(vertices=table.ids(table.key))


def _plugins_of(settings: Settings, shape: Shape) -> list[Any]:
    """The assignment, the ordering and the objective, each with its options."""
    registry = Registry()
    assignment: Any = registry.find("assignment", settings.assignment or DEFAULT_ASSIGNMENTS[shape])
    objective = registry.find("objective", settings.objective or DEFAULT_OBJECTIVE)
    ordering = registry.find("ordering", settings.ordering or assignment.default_ordering)
    if settings.objective or "objective" in assignment.accepts:
        return configure([assignment, ordering, objective], settings.options)
    # An objective that takes no part cannot be given options.
    return [*configure([assignment, ordering], settings.options), objective()]
