"""Partitions that the user brings: to measure, to start from, or to compare with."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from streamcut._graph.state import State, is_bipartite
from streamcut._input.tables.reading import PARTITION_COLUMNS
from streamcut._input.tables.shared import SharedTable
from streamcut._interface.plugins import Job
from streamcut._interface.table import TYPE_NAMES, Table
from streamcut._problem.joining import Found, Lookup
from streamcut._problem.request import Request
from streamcut._problem.settings import MAX_PARTS
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError

EDGE_COLUMNS = ("source", "target", "part")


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


def parts_lookup(
    table: SharedTable, state: State, values: Callable[[Table], np.ndarray], may_be_short: bool
) -> Lookup:
    """The lookup in a partition. A lone column, as METIS writes it, has the vertices or the rows in order."""
    head = table.head
    if names_edges(head.names):
        raise StreamcutError(
            f"{head.source} is a partition of edges; only evaluate and export take one, from a file"
        )
    if head.has("side") and not is_bipartite(state):
        raise StreamcutError(f"{head.source} has rows and columns, but the graph has not; see --bipartite")
    if len(head.names) > 1:
        return Lookup(table, values, are_columns)

    def in_order(whole: Table) -> np.ndarray:
        counts = state.vertices(), state.rows or -1
        if len(whole) not in counts and not (may_be_short and len(whole) < state.vertices()):
            wanted = f"{counts[1]:,} rows" if is_bipartite(state) else f"{counts[0]:,} vertices"
            raise StreamcutError(f"{whole.source}: {len(whole):,} parts for {wanted}")
        return values(whole)

    return Lookup(table, in_order, by_position=True)


def are_columns(table: Table) -> np.ndarray:
    """bool[rows]: which rows of a partition are those of a bipartite graph's columns."""
    if not table.has("side"):
        return np.zeros(len(table), bool)
    marks = table.equals("side", "column")
    table.refuse(~marks & ~table.equals("side", "row"), "side must be row or column")
    return marks


def advice_on(table: Table) -> str:
    """What to add to the error for a partition whose vertices are not the graph's."""
    flag = "--bipartite" if table.has("side") else "a --vertex-table or --num-vertices"
    return f"; if the partition was made with {flag}, give that too"


def load_partition(job: Job, source: Any, state: State) -> None:
    """Make a given partition the state's, with its further copies if it overlaps."""
    table = job.read_table(source, PARTITION_COLUMNS)
    found = Found.in_one_place(
        parts_lookup(SharedTable(table), state, partial(parts_in, k=job.k), False), state
    )
    found.refuse_unknown(state, advice_on(table))
    if table.has("home"):
        home = table.numbers("home") != 0
        state.replicas = np.column_stack([found.rows, found.values])[~home]
        found = found._replace(rows=np.where(home, found.rows, -1))
    state.parts = found.by_vertex(state.vertices(), np.int32(-1), "part")
    has_only_rows = job.assignment.shape == "bipartite" and not table.has("side")
    if missing := np.count_nonzero(state.parts[: state.rows if has_only_rows else None] < 0):
        first = job.id_of(state, int(state.parts.argmin()))
        advice = advice_on(table) if table.has("side") else ""
        raise StreamcutError(f"{table.source}: no part for vertex {first} ({missing:,} have none){advice}")


def count_moves(request: Request, state: State) -> None:
    """Record how many vertices left their previous part, and refuse more than --max-moved."""
    if state.length(State.previous):
        tally = state.tally()
        moved, share = tally.moved, tally.moved / tally.placed_before
        if request.settings.max_moved is not None and moved > state.may_move:
            raise StreamcutError(f"balance took moving {share:.1%} of the vertices; raise --max-moved")
        state.record(moved=moved, moved_fraction=share)


def compare_with_truth(request: Request, state: State) -> None:
    """Pairwise precision: the share of vertex pairs that are rightly together or rightly apart."""
    job, source = request.job, request.settings.truth
    if source is None:
        return
    table = job.read_table(source, PARTITION_COLUMNS)
    lookup = parts_lookup(SharedTable(table), state, lambda rows: rows.codes(part_column(rows)), True)
    truth = Found.in_one_place(lookup, state).by_vertex(state.vertices(), np.int32(-1), "part")
    truth, parts = truth[truth >= 0].astype(np.int64), state.parts[truth >= 0]
    if len(truth) < 2:
        raise StreamcutError(f"{table.source}: fewer than two of its vertices are in the graph")
    wrong = _pairs_together(truth) + _pairs_together(parts) - 2 * _pairs_together(truth * job.k + parts)
    state.record(precision=1 - wrong / (len(truth) * (len(truth) - 1) / 2))


def _pairs_together(labels: np.ndarray) -> float:
    """How many pairs of vertices share a label."""
    sizes = np.unique(labels, return_counts=True)[1].astype(np.float64)
    return float((sizes * (sizes - 1)).sum() / 2)
