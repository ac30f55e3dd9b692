"""Where each vertex has a copy, as uint64[n, words] with a bit for each part, and what follows from that."""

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
    neighbour_ahead,
    owns,
    prefetch,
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
def part_of_edge(copies: np.ndarray, first: int, second: int) -> int:
    """One of the parts in which both ends have a copy, by a hash of the edge."""
    first, second, choices = unsigned(first), unsigned(second), 0
    for word in range(copies.shape[1]):
        choices += count_bits(copies[first, word] & copies[second, word])
    skipped = ((mix(min(first, second), max(first, second)) >> 32) * choices) >> 31 if choices > 1 else 0
    for word in range(copies.shape[1]):
        common = copies[first, word] & copies[second, word]
        if skipped < count_bits(common):
            for _ in range(skipped):
                common &= common - ONE
            return 64 * word + lowest_bit(common)
        skipped -= count_bits(common)
    return 0


def parts_of_edges(copies: np.ndarray, edges: Block) -> np.ndarray:
    """int32[arcs]: the part of each of a block's edges."""
    _find_parts(copies, edges, parts := np.empty(len(edges.neighbours), np.int32))
    return parts


class FindCopies(Pass):
    """Give each vertex a copy in the part of each of its edges' owners."""

    own_writes = (Replication.copies,)

    def __init__(self, job: Job) -> None:
        self.job = job

    def begin(self, state: State) -> None:
        state.fill(Replication.copies, (state.vertices(), words_for(self.job.k)), np.uint64(0))

    def scan(self, state: State, stream: Stream) -> Arrays:
        degrees, parts, words = state.degrees(), state.parts, words_for(self.job.k)

        def copies_in(block: Block) -> Arrays:
            copies = np.zeros((len(block.vertices), words), np.uint64)
            _add_copies(block, degrees, parts, copies)
            return {"vertices": block.vertices, Replication.copies: copies}

        return self.job.collect(copies_in, stream)


class CountLoads(Pass):
    """Count each part's edges."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def scan(self, state: State, stream: Stream) -> Arrays:
        copies = Replication(state).copies

        def loads_in(block: Block) -> np.ndarray:
            _add_loads(block, copies, loads := np.zeros(self.job.k))
            return loads

        return {"loads": sum(self.job.map(loads_in, stream), np.zeros(self.job.k))}

    def merge(self, state: State, results: list[Arrays]) -> None:
        Replication(state).loads = np.sum([result["loads"] for result in results], axis=0)


@kernel
def _add_copies(block: Block, degrees: np.ndarray, parts: np.ndarray, copies: np.ndarray) -> None:
    """Set the bit of each arc's owner's part in the arc's row."""
    for row in range(len(copies)):
        for arc in arcs_of(block, row):
            vertex, other = block.vertices[row], block.neighbours[arc]
            part = parts[unsigned(vertex if owns(degrees, vertex, other) else other)]
            copies[row, unsigned(part >> 6)] |= bit_of(part)


@kernel
def _add_loads(block: Block, copies: np.ndarray, loads: np.ndarray) -> None:
    for row in range(len(block.vertices)):
        for arc in arcs_of(block, row):
            prefetch(copies, neighbour_ahead(block, arc, 16))
            if block.vertices[row] <= block.neighbours[arc]:
                part = part_of_edge(copies, block.vertices[row], block.neighbours[arc])
                loads[part] += arc_records(block, arc)


@kernel
def _find_parts(copies: np.ndarray, edges: Block, parts: np.ndarray) -> None:
    for row in range(len(edges.vertices)):
        for arc in arcs_of(edges, row):
            prefetch(copies, neighbour_ahead(edges, arc, 16))
            parts[arc] = part_of_edge(copies, edges.vertices[row], edges.neighbours[arc])
