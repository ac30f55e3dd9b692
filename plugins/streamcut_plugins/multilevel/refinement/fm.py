"""k-way Fiduccia-Mattheyses refinement, as many small searches that each keep their best prefix of moves."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import arcs_of, inline, kernel, signed, unsigned
from streamcut_plugins.multilevel.config import FmConfig
from streamcut_plugins.multilevel.context import Context
from streamcut_plugins.multilevel.heap import Heap, clear, pop, push, size, top_key
from streamcut_plugins.multilevel.refinement.connections import Connections
from streamcut_plugins.multilevel.refinement.partitioned_graph import (
    PartitionedGraph,
    may_leave,
    move,
    update_gain,
)


class _Moves(NamedTuple):
    """The log of one search, from which moves are undone."""

    vertices: np.ndarray  #: int32[n]: those moved in this search, in order
    sources: np.ndarray  #: int32[n]: the parts that they left
    locked: np.ndarray  #: bool[n]: whether a vertex is pinned, or has had its move in this round


def fm(context: Context, partitioned: PartitionedGraph, heap: Heap) -> None:
    """Lower the cut by rounds of local searches, each from a few promising vertices."""
    config, count, gains = context.config.refinement.fm, len(partitioned.parts), partitioned.gains
    if len(partitioned.graph.neighbours) > config.most_degree * count:
        return
    for _ in range(config.rounds):
        before = partitioned.cut[0]
        is_promising = ((partitioned.targets >= 0) | partitioned.stale) & (
            gains >= -config.depth * partitioned.inward
        )
        moves = _Moves(np.empty(count, np.int32), np.empty(count, np.int32), gains == -np.inf)
        seeds = context.random.permutation(np.flatnonzero(is_promising))
        connections = Connections.of(len(partitioned.loads))
        paid = _searches(partitioned, config, heap, connections, moves, seeds, context.sweep)
        if not paid or partitioned.cut[0] >= before * (1 - config.progress):
            break


@inline
def _search(
    partitioned: PartitionedGraph, config: FmConfig, heap: Heap, connections: Connections, moves: _Moves
) -> None:
    """Make the best moves from the vertices in the heap, then undo those after the lowest cut."""
    graph, parts, gains, cut = partitioned.graph, partitioned.parts, partitioned.gains, partitioned.cut
    made = kept = 0
    best_cut, squares = cut[0], 0.0
    while size(heap):
        vertex = pop(heap)
        target, gain = update_gain(partitioned, connections, vertex)
        if target < 0 or not may_leave(partitioned, vertex):
            continue
        if gain < top_key(heap):
            push(heap, vertex, gain)
            continue
        moves.vertices[made], moves.sources[made], moves.locked[vertex] = vertex, parts[vertex], True
        made += 1
        # A move counts four times: with its queueing, and mostly its undoing.
        connections.work[0] += 4 * move(partitioned, vertex, target)
        squares += gain * gain
        if cut[0] <= best_cut:
            best_cut, kept, squares = cut[0], made, 0.0
        # As a random walk: stop once the loss is too many deviations deep to be climbed out of by chance.
        fruitless, loss = made - kept, cut[0] - best_cut
        if fruitless >= config.most_fruitless or (
            fruitless >= config.least_fruitless and loss**2 > 2 * squares
        ):
            break
        for arc in arcs_of(graph, vertex):
            neighbour = unsigned(graph.neighbours[arc])
            is_promising = (
                parts[neighbour] != target
                and gains[neighbour] >= -config.depth * partitioned.inward[neighbour]
            )
            if (is_promising or heap.places[neighbour]) and not moves.locked[neighbour]:
                push(heap, neighbour, gains[neighbour])
    clear(heap)
    for undone in range(made - 1, kept - 1, -1):
        move(partitioned, signed(moves.vertices[undone]), signed(moves.sources[undone]))


@kernel
def _searches(
    partitioned: PartitionedGraph,
    config: FmConfig,
    heap: Heap,
    connections: Connections,
    moves: _Moves,
    seeds: np.ndarray,
    sweep: int,
) -> bool:
    """Search from the seeds, a few at a time. Returns False if the gains stopped paying for the work."""
    before = partitioned.cut[0]
    for index in range(len(seeds)):
        if not moves.locked[seeds[index]]:
            push(heap, seeds[index], partitioned.gains[seeds[index]])
        if size(heap) == config.seeds or index == len(seeds) - 1:
            _search(partitioned, config, heap, connections, moves)
            if before - partitioned.cut[0] < before * config.price * (
                connections.work[0] / sweep - config.idle_work
            ):
                return False
    return True
