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


class _Search(NamedTuple):
    """Room for the searches of one round, with the log from which their moves are undone."""

    heap: Heap
    connections: Connections
    moved: np.ndarray  #: int32[n]: the vertices moved in this search, in order
    sources: np.ndarray  #: int32[n]: the parts that they left
    locked: np.ndarray  #: bool[n]: whether a vertex is pinned, or has had its move in this round


def fm(context: Context, partitioned: PartitionedGraph, heap: Heap) -> None:
    """Lower the cut by rounds of local searches, each from a few promising vertices."""
    config, count, gains = context.config.refinement.fm, len(partitioned.parts), partitioned.gains
    if len(partitioned.graph.neighbours) > config.most_degree * count:
        return
    for _ in range(config.rounds):
        before = partitioned.cut[0]
        is_near_cut = (partitioned.targets >= 0) | partitioned.stale
        is_promising = is_near_cut & (gains >= -config.depth * partitioned.inward)
        moved, sources = np.empty((2, count), np.int32)
        search = _Search(heap, Connections.of(len(partitioned.loads)), moved, sources, gains == -np.inf)
        seeds = context.random.permutation(np.flatnonzero(is_promising))
        paid = _searches(partitioned, config, search, seeds, context.sweep)
        if not paid or partitioned.cut[0] >= before * (1 - config.progress):
            break


@inline
def _search(partitioned: PartitionedGraph, config: FmConfig, search: _Search) -> None:
    """Make the best moves from the vertices in the heap, then undo those after the lowest cut."""
    graph, parts, gains, cut = partitioned.graph, partitioned.parts, partitioned.gains, partitioned.cut
    heap, connections, moved, sources, locked = search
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
        moved[made], sources[made], locked[vertex] = vertex, parts[vertex], True
        made += 1
        # A move counts four times: with its queueing, and mostly its undoing.
        connections.work[0] += 4 * move(partitioned, vertex, target)
        squares += gain * gain
        if cut[0] <= best_cut:
            best_cut, kept, squares = cut[0], made, 0.0
        # As a random walk: stop once the loss is too many deviations deep to be climbed out of by chance.
        fruitless, loss = made - kept, cut[0] - best_cut
        is_sinking = fruitless >= config.least_fruitless and loss**2 > 2 * squares
        if is_sinking or fruitless >= config.most_fruitless:
            break
        for arc in arcs_of(graph, vertex):
            neighbour = unsigned(graph.neighbours[arc])
            is_promising = (
                parts[neighbour] != target
                and gains[neighbour] >= -config.depth * partitioned.inward[neighbour]
            )
            if (is_promising or heap.places[neighbour]) and not locked[neighbour]:
                push(heap, neighbour, gains[neighbour])
    clear(heap)
    for undone in range(made - 1, kept - 1, -1):
        move(partitioned, signed(moved[undone]), signed(sources[undone]))


@kernel
def _searches(
    partitioned: PartitionedGraph, config: FmConfig, search: _Search, seeds: np.ndarray, sweep: int
) -> bool:
    """Search from the seeds, a few at a time. Returns False if the gains stopped paying for the work."""
    heap, before = search.heap, partitioned.cut[0]
    for index in range(len(seeds)):
        if not search.locked[seeds[index]]:
            push(heap, seeds[index], partitioned.gains[seeds[index]])
        if size(heap) == config.seeds or index == len(seeds) - 1:
            _search(partitioned, config, search)
            sweeps = search.connections.work[0] / sweep - config.idle_work
            if before - partitioned.cut[0] < before * config.price * sweeps:
                return False
    return True
