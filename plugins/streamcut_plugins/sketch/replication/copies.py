"""Where each vertex has a copy, as uint64[n, words] with a bit for each part, and what follows from that."""

from collections.abc import Sequence

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Fields,
    Job,
    Pass,
    PerVertex,
    Small,
    State,
    Stream,
    arc_records,
    arcs_of,
    count_bits,
    inline,
    kernel,
    mix,
    owned_arcs,
    unsigned,
)

ONE = np.uint64(1)


class Replication(Fields):
    prefix = "sketch.replication"
    copies = PerVertex(np.uint64)  #: [n, words]
    loads = Small(np.float64)  #: [k]: each part's edges
    saved = Small(np.int64)  #: [1]: the copies that the last pass did away with


def words_for(k: int) -> int:
    return -(-k // 64)


@inline
def bit_of(part: int) -> np.uint64:
    """A part's bit in its word, which is `part >> 6`."""
    return ONE << np.uint64(part & 63)


@inline
def lowest_bit(word: np.uint64) -> int:
    """The place of the lowest bit that is set."""
    return count_bits(~word & (word - ONE))


@inline
def luck_of(first: int, second: int) -> int:
    """A 31-bit hash of an edge."""
    return mix(min(first, second), max(first, second)) >> 32


@inline
def common_part(ours: np.ndarray, first: int, theirs: np.ndarray, second: int, luck: int) -> int:
    """One of the parts that two rows of copies have in common, by the luck of their edge."""
    first, second, choices = unsigned(first), unsigned(second), 0
    for word in range(ours.shape[1]):
        choices += count_bits(ours[first, word] & theirs[second, word])
    skipped = (luck * choices) >> 31
    for word in range(ours.shape[1]):
        common = ours[first, word] & theirs[second, word]
        if skipped < count_bits(common):
            for _ in range(skipped):
                common &= common - ONE
            return 64 * word + lowest_bit(common)
        skipped -= count_bits(common)
    return 0


def parts_of_edges(state: State, edges: Block) -> np.ndarray:
    """int32[arcs]: the part of each of a block's edges."""
    _find_parts(edges, *_copies_at_ends(state, edges), parts := np.empty(len(edges.neighbours), np.int32))
    return parts


def loads_in(block: Block, ours: np.ndarray, theirs: np.ndarray, k: int) -> np.ndarray:
    """float64[k]: what a block adds to each part's edges, given the copies of its rows and its neighbours."""
    _add_loads(block, ours, theirs, loads := np.zeros(k))
    return loads


def _copies_at_ends(state: State, block: Block) -> tuple[np.ndarray, np.ndarray]:
    return state.entries(Replication.copies, block.vertices), state.at_neighbours(Replication.copies, block)


class FindCopies(Pass):
    """Give each vertex a copy in the part of each of its edges' owners."""

    own_writes = (Replication.copies,)

    def __init__(self, job: Job) -> None:
        self.job = job

    def begin(self, state: State) -> None:
        state.fill(Replication.copies, (state.vertices(), words_for(self.job.k)), np.uint64(0))

    def shared(self, state: State) -> Sequence[str]:
        return self.own_writes

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts, words = state.narrow(State.parts), words_for(self.job.k)

        def copies_in(block: Block) -> Arrays:
            owners = np.where(owned_arcs(state, block), block.sources(), block.neighbours)
            copies = np.zeros((len(block.vertices), words), np.uint64)
            _add_copies(block, parts[owners].astype(np.int32), copies)
            return {"vertices": block.vertices, Replication.copies: copies}

        return self.job.collect(copies_in, stream)


class CountLoads(Pass):
    """Count each part's edges."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def scan(self, state: State, stream: Stream) -> Arrays:
        loads = self.job.map(
            lambda block: loads_in(block, *_copies_at_ends(state, block), self.job.k), stream
        )
        return {"loads": sum(loads, np.zeros(self.job.k))}

    def merge(self, state: State, results: list[Arrays]) -> None:
        Replication(state).loads = np.sum([result["loads"] for result in results], axis=0)


@kernel
def _add_copies(block: Block, parts: np.ndarray, copies: np.ndarray) -> None:
    """Set the bit of each arc's part in the arc's row."""
    for row in range(len(copies)):
        for arc in arcs_of(block, row):
            copies[row, unsigned(parts[arc] >> 6)] |= bit_of(parts[arc])


@kernel
def _add_loads(block: Block, ours: np.ndarray, theirs: np.ndarray, loads: np.ndarray) -> None:
    for row in range(len(block.vertices)):
        for arc in arcs_of(block, row):
            if block.vertices[row] <= block.neighbours[arc]:
                luck = luck_of(block.vertices[row], block.neighbours[arc])
                loads[common_part(ours, row, theirs, arc, luck)] += arc_records(block, arc)


@kernel
def _find_parts(edges: Block, ours: np.ndarray, theirs: np.ndarray, parts: np.ndarray) -> None:
    for row in range(len(edges.vertices)):
        for arc in arcs_of(edges, row):
            parts[arc] = common_part(
                ours, row, theirs, arc, luck_of(edges.vertices[row], edges.neighbours[arc])
            )
