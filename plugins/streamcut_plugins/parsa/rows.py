"""Placing the rows, one subgraph at a time, after seeding the neighbour sets."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arrays,
    Fields,
    Job,
    Large,
    Pass,
    State,
    Stream,
    concatenated,
    kernel,
    offsets_of,
    part_loads,
)
from streamcut_plugins.bipartite import columns_of
from streamcut_plugins.parsa.buckets import NONZERO_BYTES, ROW_BYTES, Subgraph, place
from streamcut_plugins.parsa.sets import Placement, add_need, require_memory, union, used_columns

# The driver's blocks take most of the spare memory.
_SUBGRAPH_MEMORY_SHARE = 1 / 4
# Larger subgraphs miss the processor's cache at each step, and time would grow faster than the data.
_MOST_SUBGRAPH_BYTES = 32 << 20


class _Published(Fields):
    """What the shards added to the neighbour sets in one exchange, whose number is the name."""

    prefix = "parsa.exchange.{}"
    sets = Large(np.uint8, np.zeros((1, 1), np.uint8))


def allot_rows(job: Job, state: State) -> None:
    """Allot the rows without a part to the lightest part in turn, ignoring their columns.

    A subgraph owes each part what was allotted to it, so the sizes come out even however shards divide the
    work.
    """
    rows, width = state.rows, -(-job.k // 8)
    require_memory(job, state, columns_of(state) * width, "the neighbour sets")
    Placement(state).sets = np.zeros((columns_of(state), width), np.uint8)
    order = state.stream_order()
    order, weights = order[order < rows], _row_weights(state)
    loads = part_loads(state.parts, state.weights[:, :1].copy(), job.k)[:, 0]
    free = order if not len(state.pins) else order[state.pins[order] < 0]
    _evict(free, weights, loads, state.limits[:, 0].copy(), state.parts)
    waiting = order[state.parts[order] < 0]
    Placement(state).allotted = np.full(state.vertices(), -1, np.int32)
    _allot(waiting, weights, loads, state.shares[:, 0].copy(), Placement(state).allotted)
    Placement(state).waiting = waiting


def _row_weights(state: State) -> np.ndarray:
    return np.ascontiguousarray(state.weights[: state.rows, 0])


@kernel
def _evict(
    rows: np.ndarray, weights: np.ndarray, loads: np.ndarray, limits: np.ndarray, parts: np.ndarray
) -> None:
    """Take rows out of the parts that are over their limits, as an earlier partition's are when k has grown.

    Unlike the framework's repair it chooses no new part, since the greedy rule will do that better.
    """
    for row in rows:
        if parts[row] >= 0 and loads[parts[row]] > limits[parts[row]]:
            loads[parts[row]] -= weights[row]
            parts[row] = -1


@kernel
def _allot(
    rows: np.ndarray, weights: np.ndarray, loads: np.ndarray, shares: np.ndarray, allotted: np.ndarray
) -> None:
    """Give each row to the part that is then lightest."""
    for row in rows:
        lightest = 0
        for part in range(len(loads)):
            if loads[part] * shares[lightest] < loads[lightest] * shares[part]:
                lightest = part
        allotted[row] = lightest
        loads[lightest] += weights[row]


class Schedule(NamedTuple):
    """How the stream is cut into subgraphs."""

    job: Job
    subgraphs: int
    exchanges: int

    def budget(self, state: State) -> int:
        """The bytes that the subgraphs in memory may take."""
        return int(self.job.spare_memory(state) * _SUBGRAPH_MEMORY_SHARE)

    def bytes_of(self, degrees: np.ndarray) -> np.ndarray:
        """The memory that placing rows of these degrees takes."""
        return ROW_BYTES * self.job.k + NONZERO_BYTES * degrees.astype(np.int64)

    def cut(self, state: State, pieces: Iterable[Subgraph]) -> Iterator[Subgraph]:
        """Regroup the rows into subgraphs that do not depend on where the pieces end."""
        most_rows = -(-state.rows // self.subgraphs)
        budget = min(self.budget(state) // self.job.shards, _MOST_SUBGRAPH_BYTES)
        least_cost = -(-budget // most_rows)
        held: list[Subgraph] = []
        spent = 0
        for piece in pieces:
            costs = spent + offsets_of(np.maximum(self.bytes_of(np.diff(piece.offsets)), least_cost))
            spent, start = costs[-1], 0
            for stop in (np.flatnonzero(np.diff(costs // (least_cost * most_rows))) + 1).tolist():
                yield _joined([*held, _slice(piece, start, stop)])
                held, start = [], stop
            held.append(_slice(piece, start, len(piece.rows)))
        if any(len(piece.rows) for piece in held):
            yield _joined(held)


def _pieces(state: State, stream: Stream, rows: np.ndarray | None) -> Iterator[Subgraph]:
    """Yield what each block holds of these rows, or without any, of all that wait for a part."""
    if rows is not None:
        wanted = np.zeros(state.vertices(), bool)
        wanted[rows] = True
    for block in stream:
        kept = (
            state.entries(Placement.allotted, block.vertices) >= 0 if rows is None else wanted[block.vertices]
        )
        degrees = np.diff(block.offsets)
        columns = block.neighbours[np.repeat(kept, degrees)] - np.int32(state.rows)
        yield Subgraph(block.vertices[kept], offsets_of(degrees[kept]), columns)


def _slice(piece: Subgraph, start: int, stop: int) -> Subgraph:
    offsets = piece.offsets[start : stop + 1]
    return Subgraph(piece.rows[start:stop], offsets - offsets[0], piece.columns[offsets[0] : offsets[-1]])


def _joined(pieces: list[Subgraph]) -> Subgraph:
    return Subgraph(
        concatenated([piece.rows for piece in pieces], np.int32),
        offsets_of(concatenated([np.diff(piece.offsets) for piece in pieces], np.int64)),
        concatenated([piece.columns for piece in pieces], np.int32),
    )


def _place_each(
    state: State, subgraphs: Iterable[Subgraph], sets: np.ndarray, shard: int = 0
) -> Iterator[tuple[Subgraph, np.ndarray]]:
    """Place the subgraphs in turn, and yield each with its rows' parts. `sets` grows meanwhile."""
    quotas = np.zeros(len(state.limits))
    for subgraph in subgraphs:
        weights = np.ascontiguousarray(state.entries(State.weights, subgraph.rows)[:, 0])
        quotas += np.bincount(state.entries(Placement.allotted, subgraph.rows), weights, len(quotas))
        yield subgraph, place(subgraph, sets, weights, quotas, shard)


def _warmed_up(state: State, subgraphs: Iterable[Subgraph]) -> np.ndarray:
    """Place each subgraph by the neighbour sets of the one before, and return those of the last.

    Older ones are forgotten, or every row would later go back to the part that it had here.
    """
    sets = Placement(state).sets.copy()
    for subgraph, parts in _place_each(state, subgraphs, sets):
        sets[:] = 0
        _add_subgraph(subgraph, parts, sets)
    return sets


class _Seeding(Pass):
    """Find neighbour sets to start from, with a share of the rows. Their parts are not kept."""

    def __init__(self, schedule: Schedule, share: float) -> None:
        self.schedule, self.share = schedule, share

    def rows(self, state: State) -> np.ndarray:
        waiting = Placement(state).waiting
        return waiting[: round(self.share * len(waiting))]

    def needed(self, state: State) -> bool:
        """Whether there are rows to seed with, and no earlier partition, which is the better seed."""
        return state.parts[: state.rows].max() < 0 and len(self.rows(state)) > 0


class WarmUpOnSample(_Seeding):
    """Global initialisation: the rows are brought to one place, so that all shards start from its sets."""

    def scan(self, state: State, stream: Stream) -> Arrays:
        rows = self.rows(state)
        fitting = np.cumsum(self.schedule.bytes_of(state.degrees()[rows])) <= self.schedule.budget(state)
        return _joined(list(_pieces(state, stream, rows[fitting])))._asdict()

    def merge(self, state: State, results: list[Arrays]) -> None:
        pieces = (Subgraph(**result) for result in results)
        Placement(state).sets = _warmed_up(state, self.schedule.cut(state, pieces))


class WarmUp(_Seeding):
    """Individual initialisation, for a lone shard."""

    def scan(self, state: State, stream: Stream) -> Arrays:
        return used_columns(
            _warmed_up(state, self.schedule.cut(state, _pieces(state, stream, self.rows(state))))
        )

    def merge(self, state: State, results: list[Arrays]) -> None:
        Placement(state).sets = union(state, results)


class Rehearse(_Seeding):
    """Individual initialisation, for several shards: `PlaceRows`, keeping only the neighbour sets."""

    def __init__(self, schedule: Schedule, share: float) -> None:
        super().__init__(schedule, share)
        self.exchanges = schedule.exchanges

    def scan(self, state: State, stream: Stream) -> Arrays:
        return _place_shard(self.schedule, state, stream, None if self.share == 1 else self.rows(state))

    def merge(self, state: State, results: list[Arrays]) -> None:
        _publish(state, results)

    def end(self, state: State) -> None:
        Placement(state).sets[:] = 0  # the sample's rows are in the exchanges' sets now


class PlaceRows(Pass):
    """The paper's Algorithm 4. A shard's view of the neighbour sets is at most one exchange old."""

    own_writes = (State.parts,)

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.exchanges = schedule, schedule.exchanges

    def scan(self, state: State, stream: Stream) -> Arrays:
        return _place_shard(self.schedule, state, stream, None)

    def merge(self, state: State, results: list[Arrays]) -> None:
        _publish(state, results)

    def end(self, state: State) -> None:
        for exchange in range(self.exchanges):
            _Published(state, exchange).clear()


def _place_shard(schedule: Schedule, state: State, stream: Stream, rows: np.ndarray | None) -> Arrays:
    """Place a shard's share of these rows, and return their parts and the sets that they add.

    The shard sees the sets of every exchange but this one, whose rows would only go back.
    """
    sets, added = Placement(state).sets.copy(), np.zeros_like(Placement(state).sets)
    for exchange in {*range(stream.exchanges)} - {stream.exchange}:
        sets |= _Published(state, exchange).sets
    placed, chosen = [], []
    for subgraph, parts in _place_each(
        state, schedule.cut(state, _pieces(state, stream, rows)), sets, stream.shard
    ):
        _add_subgraph(subgraph, parts, added)
        placed.append(subgraph.rows)
        chosen.append(parts)
    return {
        "exchange": np.array(stream.exchange),
        **used_columns(added),
        "vertices": concatenated(placed, np.int32),
        "parts": concatenated(chosen, np.int32),
    }


def _publish(state: State, results: list[Arrays]) -> None:
    """Let later exchanges see the neighbour sets that the shards added in this one."""
    _Published(state, int(results[0]["exchange"])).sets = union(state, results)


@kernel
def _add_subgraph(subgraph: Subgraph, parts: np.ndarray, sets: np.ndarray) -> None:
    """Add each row's columns to its part's neighbour set."""
    for row in range(len(parts)):
        for column in subgraph.columns[subgraph.offsets[row] : subgraph.offsets[row + 1]]:
            add_need(sets, column, parts[row])
