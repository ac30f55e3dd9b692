"""Bringing a graph, or a sample of it, into one place."""

from collections.abc import Callable

import numpy as np

from streamcut._graph.block import Block, arc_weight, arcs_of, joined, offsets_of, packed, unpacked
from streamcut._graph.fields import Bundle, Fields, Scalar
from streamcut._graph.state import Arrays, State
from streamcut._interface.stages import Pass, Plan, Stream
from streamcut._support.hashing import uniform
from streamcut._support.jit import inline, kernel

# Priorities are counted by their leading bits. With 64 bins to a doubling, a sample fills 99% of its budget.
_BIN_SHIFT = 46
_BINS = 1 << (63 - _BIN_SHIFT)


class _Gathering(Fields):
    prefix = "gather"
    threshold = Scalar(float, -1.0)  #: the least priority that is kept, if there is a sample
    graph = Bundle(Block)


def gather(use: Callable[[State, Block], None], budget: Callable[[State], int], graph: str = "input") -> Plan:
    """Stages that call `use(state, block)` with the whole graph as one block, whose row r is vertex r.

    A graph of over `budget(state)` edges is sampled down to that many. Heavy edges are the likeliest to
    stay, and light ones that stay are made heavier, so that every cut keeps its expected weight.
    """
    return [_RankEdges(graph, budget), _Gather(graph, use)]


class _RankEdges(Pass):
    """Find the threshold of priority sampling (Duffield, Lund and Thorup): weight over a uniform number."""

    def __init__(self, graph: str, budget: Callable[[State], int]) -> None:
        self.graph, self.budget = graph, budget

    def needed(self, state: State) -> bool:
        return state.edges(self.graph) > self.budget(state)

    def scan(self, state: State, stream: Stream) -> Arrays:
        counts = np.zeros(_BINS, np.int64)
        for block in stream:
            _count_priorities(block, counts)
        bins = np.flatnonzero(counts)
        return {"bins": bins, "counts": counts[bins]}

    def merge(self, state: State, results: list[Arrays]) -> None:
        counts = np.zeros(_BINS, np.int64)
        for result in results:
            counts[result["bins"]] += result["counts"]
        first = _BINS - np.searchsorted(np.cumsum(counts[::-1]), 2 * self.budget(state), side="right")
        # The lowest bin that fits, turned back from leading bits into the float at which it begins.
        _Gathering(state).threshold = float(np.array(first << _BIN_SHIFT, np.int64).view(np.float64))


class _Gather(Pass):
    """Join the shards' rows, or their samples, into one block, and call `use` with it."""

    def __init__(self, graph: str, use: Callable[[State, Block], None]) -> None:
        self.graph, self.use = graph, use

    def scan(self, state: State, stream: Stream) -> Arrays:
        threshold = _Gathering(state).threshold
        blocks = (_sampled(block, threshold) if threshold >= 0 else block for block in stream)
        return packed(joined(list(blocks)))

    def merge(self, state: State, results: list[Arrays]) -> None:
        _Gathering(state).graph = _in_vertex_order(state.vertices(self.graph), list(map(unpacked, results)))

    def end(self, state: State) -> None:
        # Not in `merge`, where the shards' results would still be held beside the block.
        graph = _Gathering(state).graph
        _Gathering(state).clear()
        self.use(state, graph)


def _in_vertex_order(vertices: int, blocks: list[Block]) -> Block:
    """One block of all the shards' rows, in which row r is vertex r."""
    numbers, degrees = np.arange(vertices, dtype=np.int32), np.zeros(vertices, np.int64)
    if np.array_equal(blocks[0].vertices, numbers):
        return blocks[0]
    for block in blocks:
        degrees[block.vertices] = np.diff(block.offsets)
    offsets, weighted = offsets_of(degrees), any(len(block.weights) for block in blocks)
    whole = Block(0, numbers, offsets, np.empty(offsets[-1], np.int32), np.empty(offsets[-1] * weighted))
    for block in blocks:
        _copy_rows(block, whole)
    return whole


def _sampled(block: Block, threshold: float) -> Block:
    """The block with only the arcs whose priority reaches the threshold."""
    arcs = len(block.neighbours)
    sample = block._replace(
        offsets=np.zeros_like(block.offsets), neighbours=np.empty(arcs, np.int32), weights=np.empty(arcs)
    )
    kept = _sample(block, threshold, sample)
    return sample._replace(neighbours=sample.neighbours[:kept].copy(), weights=sample.weights[:kept].copy())


@inline
def _priority(block: Block, row: int, arc: int) -> float:
    """An edge's weight over a uniform number, which is the same for both its arcs."""
    vertex, neighbour = block.vertices[row], block.neighbours[arc]
    return min(arc_weight(block, arc) / (1 - uniform(min(vertex, neighbour), max(vertex, neighbour))), 1e300)


@kernel
def _count_priorities(block: Block, counts: np.ndarray) -> None:
    """Count the arcs in bins of priority. A positive float's bits rise with its value."""
    for row in range(len(block.vertices)):
        for arc in arcs_of(block, row):
            counts[np.float64(abs(_priority(block, row, arc))).view(np.int64) >> _BIN_SHIFT] += 1


@kernel
def _sample(block: Block, threshold: float, sample: Block) -> int:
    """Write the arcs that reach the threshold to `sample`, and return how many there are."""
    kept = 0
    for row in range(len(block.vertices)):
        for arc in arcs_of(block, row):
            if _priority(block, row, arc) >= threshold:
                sample.neighbours[kept] = block.neighbours[arc]
                sample.weights[kept] = max(arc_weight(block, arc), threshold)
                kept += 1
        sample.offsets[row + 1] = kept
    return kept


@kernel
def _copy_rows(block: Block, whole: Block) -> None:
    """Copy each of a block's rows to its vertex's place in the whole graph."""
    for row in range(len(block.vertices)):
        shift = whole.offsets[block.vertices[row]] - block.offsets[row]
        for arc in range(block.offsets[row], block.offsets[row + 1]):
            whole.neighbours[arc + shift] = block.neighbours[arc]
            if len(whole.weights):
                whole.weights[arc + shift] = arc_weight(block, arc)
