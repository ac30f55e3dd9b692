"""The graph of a run that places edges, which keeps every record.

It has self loops, and an arc's weight holds two counts: the records between its ends in the low bits, and
above them those that run its way. Each edge has an *owner*, the end in whose row it is placed and written.
"""

import numpy as np

from streamcut._graph.block import Block, arcs_of
from streamcut._graph.bucketing import Buckets, bucket_arcs
from streamcut._graph.layout import Layout
from streamcut._graph.state import State
from streamcut._support.jit import inline, kernel, unsigned

_BITS = 26  # twice so many fit in a float64
MOST_REPEATS = (1 << _BITS) - 1


def bucket_records(layout: Layout, sources: np.ndarray, targets: np.ndarray) -> Buckets:
    """Like `bucket_arcs`, with the weights that count these records."""
    proper = sources != targets
    rows, neighbours = np.concatenate([sources, targets[proper]]), np.concatenate([targets, sources[proper]])
    weights = np.ones(len(rows))
    weights[: len(sources)] += 1 << _BITS
    return bucket_arcs(layout, rows, neighbours, weights, mirror=False, keeps_loops=True)


@inline
def arc_records(block: Block, arc: int) -> int:
    """In a run that places edges: the number of records between an arc's ends, for use in kernels."""
    return np.int64(block.weights[arc]) & MOST_REPEATS  # type: ignore[return-value]


@inline
def owns(degrees: np.ndarray, vertex: int, neighbour: int) -> bool:
    """Whether a vertex owns an edge, as the end of lower degree or else number, for use in kernels."""
    return _is_owner(degrees[unsigned(vertex)], degrees[unsigned(neighbour)], vertex, neighbour)


def owned_arcs(state: State, block: Block) -> np.ndarray:
    """bool[arcs]: the edges that an input block's rows own. A shard needs only its neighbours' degrees."""
    ours, theirs = (
        state.entries(State.input_degrees, block.vertices),
        state.at_neighbours(State.input_degrees, block),
    )
    _mark_owned(block, ours, theirs, marks := np.empty(len(theirs), bool))
    return marks


def owned_edges(state: State, block: Block) -> tuple[Block, np.ndarray]:
    """The edges that a block's rows own, weighted by their records; and how many of those leave the owner."""
    arcs = len(block.neighbours) + 1
    owned = block._replace(
        offsets=np.zeros_like(block.offsets), neighbours=np.empty(arcs, np.int32), weights=np.empty(arcs)
    )
    count = _copy_marked(owned_arcs(state, block), block, owned, outward := np.empty(arcs, np.int32))
    return owned._replace(neighbours=owned.neighbours[:count], weights=owned.weights[:count]), outward[:count]


@inline
def _is_owner(degree: int, other_degree: int, vertex: int, other: int) -> bool:
    return (degree < other_degree) | ((degree == other_degree) & (vertex <= other))


@kernel
def _mark_owned(block: Block, ours: np.ndarray, theirs: np.ndarray, marks: np.ndarray) -> None:
    for row in range(len(block.vertices)):
        for arc in arcs_of(block, row):
            marks[arc] = _is_owner(ours[row], theirs[arc], block.vertices[row], block.neighbours[arc])


@kernel
def _copy_marked(marks: np.ndarray, block: Block, owned: Block, outward: np.ndarray) -> int:
    count = 0
    for row in range(len(block.vertices)):
        for arc in arcs_of(block, row):
            slot = np.uint64(count)
            owned.neighbours[slot], owned.weights[slot] = block.neighbours[arc], arc_records(block, arc)
            outward[slot] = np.int64(block.weights[arc]) >> _BITS
            count += marks[arc]
        owned.offsets[row + 1] = count
    return count
