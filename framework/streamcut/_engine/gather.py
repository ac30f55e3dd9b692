"""Bringing a graph, or a sample of it, into one place."""

from collections.abc import Callable

import numpy as np

from streamcut._graph.block import Block, arc_weight, arcs_of, concatenated, offsets_of
from streamcut._graph.state import Arrays, State
from streamcut._interface.stages import Pass, Plan, Stream
from streamcut._support.hashing import uniform
from streamcut._support.jit import inline, kernel

# Priorities are counted by their leading bits. With 64 bins to a doubling, a sample fills 99% of its budget.
_BIN_SHIFT = 46
_BINS = 1 << (63 - _BIN_SHIFT)


def gather(
    use: Callable[[State, Block], None],
    budget: Callable[[State], int],
    graph: str = "input",
) -> Plan:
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
        state["gather.threshold"] = np.array(first << _BIN_SHIFT, np.int64).view(np.float64)


class _Gather(Pass):
    """Join the shards' rows, or their samples, into one block, and call `use` with it."""

    def __init__(self, graph: str, use: Callable[[State, Block], None]) -> None:
        self.graph, self.use = graph, use

    def scan(self, state: State, stream: Stream) -> Arrays:
        threshold = state.get("gather.threshold")
        blocks = [block if threshold is None else _sampled(block, float(threshold)) for block in stream]
        return {
            "vertices": concatenated([block.vertices for block in blocks], np.int32),
            "degrees": concatenated([np.diff(block.offsets) for block in blocks], np.int64),
            "neighbours": concatenated([block.neighbours for block in blocks], np.int32),
            "weights": concatenated([_weights(state, self.graph, block) for block in blocks], np.float64),
        }

    def merge(self, state: State, results: list[Arrays]) -> None:
        state.pop("gather.threshold", None)
        whole = _in_vertex_order(state.vertices(self.graph), results)
        state.put("gather", dict(zip(Block._fields[1:], whole[1:], strict=True)))

    def end(self, state: State) -> None:
        # Not in `merge`, where the shards' results would still be held beside the block.
        self.use(state, Block(0, **state.take("gather")))


def _weights(state: State, graph: str, block: Block) -> np.ndarray:
    return block.arc_weights() if state[f"{graph}.weighted"] else block.weights


def _in_vertex_order(vertices: int, results: list[Arrays]) -> Block:
    """One block of all the shards' rows, in which row r is vertex r."""
    numbers, degrees = np.arange(vertices, dtype=np.int32), np.zeros(vertices, np.int64)
    for result in results:
        degrees[result["vertices"]] = result["degrees"]
    offsets = offsets_of(degrees)
    if np.array_equal(results[0]["vertices"], numbers):
        return Block(0, numbers, offsets, results[0]["neighbours"], results[0]["weights"])
    weighted = any(len(result["weights"]) for result in results)
    whole = Block(0, numbers, offsets, np.empty(offsets[-1], np.int32), np.empty(offsets[-1] * weighted))
    for found in results:
        _copy_rows(
            Block(0, found["vertices"], offsets_of(found["degrees"]), found["neighbours"], found["weights"]),
            whole,
        )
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
