"""The vertices of a partition that is spread over workers, each of which holds only some of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._export.steps.vertices import Overview, Vertices
from streamcut._graph import ids
from streamcut._graph.block import concatenated
from streamcut._graph.counting import count_once
from streamcut._graph.id_tables import as_column, ids_in, numbers_in
from streamcut._graph.ids import Ids
from streamcut._graph.numbering import Numbering, name_of
from streamcut._graph.state import Side, State
from streamcut._graph.typed import TypedIds
from streamcut._input.tables.checked import TableOptions
from streamcut._input.tables.reading import PARTITION_COLUMNS, SideTables
from streamcut._input.tables.shared import SharedTable
from streamcut._problem.joining import Found, Lookup, origins_of
from streamcut._problem.partitions import are_columns, names_edges, parts_in
from streamcut._support.errors import StreamcutError
from streamcut._support.storage import Storage


class PartitionSource(NamedTuple):
    """A partition that is read without its graph, a file at a time."""

    source: Any
    storage: Storage
    options: TableOptions

    def open(self) -> SharedTable:
        table = SideTables(self.storage, self.options).shared(self.source, PARTITION_COLUMNS)
        head = table.head
        if names_edges(head.names):
            raise StreamcutError(
                f"{head.source} is a partition of edges, which only the local driver exports"
            )
        if len(head.names) == 1:
            raise StreamcutError(
                f"{head.source}: a runner needs a table of vertex and part, not the parts alone"
            )
        if self.options.typed and not isinstance(table.ids(head, typed=True), TypedIds):
            raise StreamcutError(
                f"{head.source} has no column of types, though the graph has types; see --untyped"
            )
        return table

    def rows(self, file: int) -> pa.Table | None:
        """A file's rows, if it has any."""
        table = self.open()
        if (share := table.share(file, table.files)) is None:
            return None
        is_home = share.numbers("home") != 0 if share.has("home") else np.ones(len(share), bool)
        columns = {
            "part": parts_in(share),
            "origin": origins_of(share, file),
            "is home": is_home.view(np.int8),
        }
        columns |= {"is column": are_columns(share).view(np.int8)} if share.has("side") else {}
        named = as_column(table.ids(share, bool(self.options.typed)))
        return pa.table({"id": named, **{name: ids.to_arrow(column) for name, column in columns.items()}})

    def state_of(self, overview: Overview, tables: Sequence[pa.Table]) -> State:
        """The state of the vertices of some `rows`, which must be all that these vertices have."""
        state, vertices = numbered(overview, tables)
        parts, origins, is_home = (
            concatenated([numbers_in(table, name) for table in tables], np.int64)
            for name in ("part", "origin", "is home")
        )
        if not is_home.all():
            state.replicas = np.column_stack([vertices, parts.astype(np.int32)])[is_home == 0]
        table, homes = self.open(), np.where(is_home, vertices, -1)
        found = Found(Lookup(table, parts_in), homes, parts, origins, table.files)
        state.parts = found.by_vertex(len(state.parts), np.int32(-1), "part")
        for vertex in np.flatnonzero(state.parts < 0)[:1]:
            raise StreamcutError(f"{table.head.source}: no part for vertex {name_of(state, vertex)}")
        return state


def overview_of(rows: pa.Table) -> Overview:
    """What some of a partition's `rows` tell of it. Their size counts a vertex as often as it has a row."""
    named, k = ids_in(rows), int(numbers_in(rows, "part").max()) + 1
    types = named.types if isinstance(named, TypedIds) else ()
    return Overview(k, types, not ids.are_integers(named), "is column" in rows.column_names, len(rows), {})


def rows_of(vertices: Vertices, chosen: np.ndarray) -> pa.Table:
    """The ids and the sides of some vertices, for `numbered`."""
    is_column = (chosen >= vertices.state.rows) & vertices.bipartite
    named = as_column(ids.take(vertices.ids, chosen))
    return pa.table({"id": named, "is column": ids.to_arrow(is_column.view(np.int8))})


def numbered(overview: Overview, tables: Sequence[pa.Table]) -> tuple[State, np.ndarray]:
    """A state for the vertices that some rows name, in the order that the whole graph has; and each row's.

    The rows have an `id`, and may say whether it `is column`. The vertices have no parts yet.
    """
    named = ids.joined(list(map(ids_in, tables)))
    is_column = np.zeros(len(named), bool)
    if overview.bipartite and tables:
        is_column = np.concatenate([numbers_in(table, "is column") for table in tables]) > 0
    state, vertices = State(), np.empty(len(named), np.int32)
    sides = [np.flatnonzero(is_column == side) for side in range(1 + overview.bipartite)]
    distinct = [_distinct(overview, ids.take(named, rows), len(named) > 0) for rows in sides]
    for side, run in enumerate(distinct):
        state.put(Side.prefix.format(side), ids.pack(run))
    if overview.bipartite:
        state.rows = len(distinct[0])
    state.parts, numbering = np.full(sum(map(len, distinct)), -1, np.int32), Numbering(state)
    for side, rows in enumerate(sides):
        vertices[rows] = numbering.find(ids.take(named, rows), columns=side == 1)
    return state, vertices


def _distinct(overview: Overview, run: Ids, has_form: bool) -> Ids:
    """The distinct ids in order, spelt as the partition's are. No rows at all get its types too."""
    if overview.types and not has_form:
        run = TypedIds(overview.types, np.empty(0, np.int16), run)
    return count_once(ids.spelt_out(run) if overview.has_text else run)[0]
