"""Partitions that the user brings: to measure, to start from, or to compare with."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from streamcut._graph.batch import Batch
from streamcut._graph.census import Census
from streamcut._graph.ids import take
from streamcut._graph.numbering import Numbering
from streamcut._graph.state import State, is_bipartite, is_typed
from streamcut._graph.typed import TypedIds
from streamcut._input.tables.checked import TableOptions
from streamcut._input.tables.reading import SideTables
from streamcut._interface.plugins import Job
from streamcut._interface.table import TYPE_NAMES, Table, refuse_unknown_vertices, vertex_ids
from streamcut._problem.request import Request
from streamcut._problem.settings import MAX_PARTS, Settings
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError
from streamcut._support.storage import Storage

PARTITION_COLUMNS = ("vertex", "part", "side", "home")
EDGE_COLUMNS = ("source", "target", "part")

_DEFAULT_DROPPED = 0.2


def names_edges(names: Iterable[str]) -> bool:
    """Whether these are the columns of an edge partition."""
    found = set(map(normalised, names))
    return found.issuperset(EDGE_COLUMNS) and "vertex" not in found


def part_column(table: Table) -> str:
    """The column named part, or else the first beside the ids and an index, or the only one."""
    others = [name for name in table.names if name and name != table.key]
    # Types count only if there is nothing else, as they may be the known groups.
    first = min(others, key=lambda name: normalised(name) in TYPE_NAMES, default=table.names[-1])
    return "part" if table.has("part") else first


def parts_in(table: Table, lowest: int = 0, k: int | None = None) -> np.ndarray:
    """int32: the part in each row."""
    parts = table.numbers(part_column(table))
    valid = (parts >= lowest) & (parts < MAX_PARTS) & (parts == np.floor(parts))
    table.refuse(~valid, f"a part must be a whole number from {lowest} to {MAX_PARTS - 1:,}")
    if k is not None:
        table.refuse(parts >= k, f"k is {k}, so parts end at {k - 1}")
    return parts.astype(np.int32)


def read_labels(job: Job, state: State, source: Any) -> np.ndarray:
    """int32[n]: the part that a table gives each vertex, or -1."""
    table = job.read_table(source, PARTITION_COLUMNS)
    return _spread(table, state, _vertices(table, state), parts_in(table, lowest=-1))


def read_previous(request: Request, state: State, replaces_it: bool) -> None:
    """Enter the previous partition, and count its vertices that the graph lacks.

    A run that `replaces_it` stops if those are many, since it has probably been given only the new edges.
    """
    table = request.job.read_table(request.settings.previous, PARTITION_COLUMNS)
    vertices, parts = _vertices(table, state, unknown_allowed=True), parts_in(table, lowest=-1)
    state.previous = _spread(table, state, vertices, parts)
    if (state.previous < 0).all():
        raise StreamcutError("the previous partition has no vertex of this graph")
    dropped, listed = np.count_nonzero((vertices < 0) & (parts >= 0)), np.count_nonzero(parts >= 0)
    state.record(dropped=dropped, dropped_fraction=dropped / listed)
    if dropped and replaces_it:
        lack = f"the graph lacks {dropped:,} of the {listed:,} vertices in {table.source}"
        most = _DEFAULT_DROPPED if request.settings.max_dropped is None else request.settings.max_dropped
        if dropped / listed > most:
            raise StreamcutError(
                f"{lack}, which would lose their parts; give all the edges and not only the new ones, "
                f"or --max-dropped {math.ceil(100 * dropped / listed) / 100:g} if they are gone"
            )
        state.notify(f"{lack}, so the result leaves them out")


def load_partition(job: Job, source: Any, state: State) -> None:
    """Make a given partition the state's, with its further copies if it overlaps."""
    table = job.read_table(source, PARTITION_COLUMNS)
    vertices, parts = _vertices(table, state), parts_in(table, k=job.k)
    if table.has("home"):
        home = table.numbers("home") != 0
        state.replicas = np.column_stack([vertices, parts])[~home]
        vertices = np.where(home, vertices, -1)
    state.parts = _spread(table, state, vertices, parts)
    has_only_rows = job.assignment.shape == "bipartite" and not table.has("side")
    if missing := np.count_nonzero(state.parts[: state.rows if has_only_rows else None] < 0):
        first = job.id_of(state, int(state.parts.argmin()))
        advice = _advice(table) if table.has("side") else ""
        raise StreamcutError(f"{table.source}: no part for vertex {first} ({missing:,} have none){advice}")


def state_of_partition(source: Any, storage: Storage, options: TableOptions) -> tuple[State, int]:
    """A state with only the ids and the parts of a partition, which is read without its graph; and k."""
    table = SideTables(storage, options).table(source, PARTITION_COLUMNS)
    if names_edges(table.names):
        raise StreamcutError(f"{table.source} is a partition of edges, which only the local driver exports")
    if len(table.names) == 1:
        raise StreamcutError(
            f"{table.source}: a runner needs a table of vertex and part, not the parts alone"
        )
    named, k = vertex_ids(table, bool(options.typed)), int(parts_in(table).max()) + 1
    if options.typed and not isinstance(named, TypedIds):
        raise StreamcutError(
            f"{table.source} has no column of types, though the graph has types; see --untyped"
        )
    is_column = table.equals("side", "column") if table.has("side") else np.zeros(len(table), bool)
    rows, columns = (take(named, np.flatnonzero(chosen)) for chosen in (~is_column, is_column))
    (census := Census(table.has("side"))).add(Batch(targets=columns, vertices=rows))
    state, counts = census.number()
    state.input_degrees = np.zeros(len(counts), np.int8)  # they tell the number of vertices
    load_partition(Request(Settings(k=k)).job, table, state)
    return state, k


def count_moves(request: Request, state: State) -> None:
    """Record how many vertices left their previous part, and refuse more than --max-moved."""
    previous = state.previous
    if len(previous):
        moved = state.moved()
        share = moved / np.count_nonzero(previous >= 0)
        if request.settings.max_moved is not None and moved > state.may_move:
            raise StreamcutError(f"balance took moving {share:.1%} of the vertices; raise --max-moved")
        state.record(moved=moved, moved_fraction=share)


def compare_with_truth(request: Request, state: State) -> None:
    """Pairwise precision: the share of vertex pairs that are rightly together or rightly apart."""
    job, source = request.job, request.settings.truth
    if source is None:
        return
    table = job.read_table(source, PARTITION_COLUMNS)
    truth = _spread(table, state, _vertices(table, state, True), table.codes(part_column(table)))
    truth, parts = truth[truth >= 0].astype(np.int64), state.parts[truth >= 0]
    if len(truth) < 2:
        raise StreamcutError(f"{table.source}: fewer than two of its vertices are in the graph")
    wrong = _pairs_together(truth) + _pairs_together(parts) - 2 * _pairs_together(truth * job.k + parts)
    state.record(precision=1 - wrong / (len(truth) * (len(truth) - 1) / 2))


def _pairs_together(labels: np.ndarray) -> float:
    """How many pairs of vertices share a label."""
    sizes = np.unique(labels, return_counts=True)[1].astype(np.float64)
    return float((sizes * (sizes - 1)).sum() / 2)


def _vertices(table: Table, state: State, unknown_allowed: bool = False) -> np.ndarray:
    """The vertex of each row. A lone column, as METIS writes it, lists the vertices or the rows in order."""
    if names_edges(table.names):
        raise StreamcutError(
            f"{table.source} is a partition of edges; only evaluate and export take one, from a file"
        )
    if len(table.names) == 1:
        counts = state.vertices(), state.rows or -1
        if len(table) not in counts and not (unknown_allowed and len(table) < state.vertices()):
            wanted = f"{counts[1]:,} rows" if is_bipartite(state) else f"{counts[0]:,} vertices"
            raise StreamcutError(f"{table.source}: {len(table):,} parts for {wanted}")
        return np.arange(len(table), dtype=np.int32)
    numbering, ids = Numbering(state), vertex_ids(table, is_typed(state))
    vertices = numbering.find(ids)
    if table.has("side"):
        if not is_bipartite(state):
            raise StreamcutError(
                f"{table.source} has rows and columns, but the graph has not; see --bipartite"
            )
        is_column = table.equals("side", "column")
        table.refuse(~is_column & ~table.equals("side", "row"), "side must be row or column")
        vertices = np.where(is_column, numbering.find(ids, columns=True), vertices)
    if not unknown_allowed:
        refuse_unknown_vertices(table, ids, vertices, _advice(table))
    return vertices


def _advice(table: Table) -> str:
    flag = "--bipartite" if table.has("side") else "a --vertex-table or --num-vertices"
    return f"; if the partition was made with {flag}, give that too"


def _spread(table: Table, state: State, vertices: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """int32[n]: the rows' labels by vertex, or -1. Raises StreamcutError if two rows disagree."""
    spread = np.full(state.vertices() + 1, -1, np.int32)  # the last slot takes the rows of vertex -1
    spread[vertices] = labels
    table.refuse((spread[vertices] != labels) & (vertices >= 0), "a later row gives this vertex another part")
    return spread[:-1]
