"""Relieving overfull parts at the least loss for each unit of weight.

Threads propose the vertices that could leave for less than a threshold, and one thread moves the cheapest of
them. A part that is still overfull has its threshold raised. Each part remembers the one that it needed.
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Connections,
    Context,
    PartitionedGraph,
    arcs_of,
    excess,
    excess_of,
    has_room,
    inline,
    kernel,
    may_leave,
    move,
    relief_priority,
    signed,
    total_arc_weight,
    unsigned,
    update_gain,
)
from streamcut_plugins.multilevel.heap import Heap, clear, pop, push, size, top_key
from streamcut_plugins.multilevel.refinement.selection import select


class _Thresholds(NamedTuple):
    """How much each overfull part may lose on a vertex that leaves it."""

    sizes: np.ndarray  #: float64[n]: a vertex's weights as one number
    least_gains: np.ndarray  #: float64[k]: the least gain for each unit of size; inf unless overfull
    gains: np.ndarray  #: float64[n]: for a proposed vertex, the gain of its best move to a part with room
    needed: np.ndarray  #: float64[k]: the least gain for each unit of size at which a part has had to move


class Rebalancer:
    """Brings a level's parts back within their limits, as often as it is asked to.

    Jet calls it in every round, so it goes by true gains and needs the edges in memory. The framework's
    repair is the last resort: it sees only degrees, and runs once.
    """

    def __init__(self, context: Context, partitioned: PartitionedGraph) -> None:
        self._context, self._partitioned, self._heap = context, partitioned, Heap.of(len(partitioned.parts))
        weights, limits, k = partitioned.weights, partitioned.limits, len(partitioned.limits)
        if weights.shape[1] > 1:
            weights = (weights / limits.sum(axis=0).clip(1e-100)).sum(axis=1)
        sizes = weights.ravel()
        self._thresholds = _Thresholds(sizes, np.empty(k), np.empty(len(sizes)), np.zeros(k))
        self._proposed, self._connections = np.empty(len(sizes), np.int32), Connections.of(k)
        total = total_arc_weight(partitioned.graph)
        self._first_loss = context.config.refinement.rebalancing.first_loss * total / max(sizes.sum(), 1e-100)

    def run(self) -> int:
        """Bring the parts within their limits, if it can. Returns the work that it took."""
        partitioned, thresholds, connections = self._partitioned, self._thresholds, self._connections
        config, connections.work[0], before = self._context.config.refinement.rebalancing, 0, np.inf
        for attempt in range(config.attempts):
            remaining = excess(partitioned.loads, partitioned.limits)
            if remaining == 0 or (attempt > config.widenings and remaining >= before):
                break
            before = remaining
            factor = np.inf if attempt >= config.widenings else config.widening if attempt else config.margin
            _set_thresholds(partitioned, thresholds, factor, self._first_loss if attempt else 0.0)
            proposed, work = select(self._context.job, _propose, partitioned, thresholds, self._proposed)
            connections.work[0] += work
            _commit(partitioned, thresholds, proposed, self._heap, connections, config.scanned_parts)
        return int(connections.work[0])


@kernel
def _set_thresholds(
    partitioned: PartitionedGraph, thresholds: _Thresholds, factor: float, least_loss: float
) -> None:
    """Let each overfull part lose `factor` times what it last had to, and at least `least_loss`."""
    for part in range(len(thresholds.needed)):
        thresholds.least_gains[part] = np.inf
        if excess_of(partitioned, part, 0, 0.0) > 0:
            widened = -np.inf if factor == np.inf else min(factor * thresholds.needed[part], -least_loss)
            # It stays finite, so that it still bars pinned vertices.
            thresholds.least_gains[part] = max(widened, -1e100)


@inline
def _is_cheap(partitioned: PartitionedGraph, thresholds: _Thresholds, vertex: int, gain: float) -> bool:
    """Whether a move with this gain is within the threshold of the vertex's part."""
    part = unsigned(partitioned.parts[unsigned(vertex)])
    return gain >= thresholds.least_gains[part] * thresholds.sizes[unsigned(vertex)]


@kernel
def _propose(
    partitioned: PartitionedGraph,
    thresholds: _Thresholds,
    connections: Connections,
    start: int,
    stop: int,
    proposed: np.ndarray,
) -> int:
    """List the span's vertices that could leave cheaply, and return how many there are."""
    count = 0
    for vertex in range(start, stop):
        gain = partitioned.gains[unsigned(vertex)]
        if not _is_cheap(partitioned, thresholds, vertex, gain):
            continue
        target = partitioned.targets[vertex]
        if partitioned.stale[vertex] or (target >= 0 and not has_room(partitioned, target, vertex)):
            gain = update_gain(partitioned, connections, vertex)[1]
        proposed[count], thresholds.gains[vertex] = vertex, gain
        count += _is_cheap(partitioned, thresholds, vertex, gain)
    return count


@inline
def _priority(partitioned: PartitionedGraph, vertex: int, gain: float) -> float:
    part = partitioned.parts[unsigned(vertex)]
    return relief_priority(partitioned.loads, partitioned.limits, part, partitioned.weights, vertex, gain)


@inline
def _least_overloaded_part(partitioned: PartitionedGraph, vertex: int, after: int, scanned: int) -> int:
    """The part that the vertex overfills least, and then the one with most room; -1 if none would help.

    It looks at the parts that follow `after`, and settles for the best of `scanned` if that has room.
    """
    own, k = partitioned.parts[vertex], len(partitioned.loads)
    relief = excess_of(partitioned, own, vertex, 0.0) - excess_of(partitioned, own, vertex, -1.0)
    best, least, most_room = -1, relief * 0.999, 0.0
    for step in range(k):
        if step >= scanned and best >= 0 and least == 0:
            break
        part = after + 1 + step - (k if after + 1 + step >= k else 0)
        harm = excess_of(partitioned, part, vertex, 1.0) - excess_of(partitioned, part, vertex, 0.0)
        room = partitioned.limits[part, 0] - partitioned.loads[part, 0]
        if part != own and (harm < least or (harm == least and best >= 0 and room > most_room)):
            best, least, most_room = part, harm, room
    return best


@kernel
def _commit(
    partitioned: PartitionedGraph,
    thresholds: _Thresholds,
    proposed: np.ndarray,
    heap: Heap,
    connections: Connections,
    scanned: int,
) -> None:
    """Move the proposed vertices, cheapest first, until no part is overfull or none is left."""
    graph, parts, gains = partitioned.graph, partitioned.parts, partitioned.gains
    overfull, fallback = 0, -1
    for part in range(len(thresholds.needed)):
        if thresholds.least_gains[part] < np.inf:
            overfull, thresholds.needed[part] = overfull + 1, 0.0
    for vertex in proposed:
        push(heap, vertex, _priority(partitioned, vertex, thresholds.gains[vertex]))
    connections.work[0] += 4 * len(proposed)

    while size(heap) and overfull > 0:
        vertex = pop(heap)
        if _priority(partitioned, vertex, 0.0) == -np.inf or not may_leave(partitioned, vertex):
            continue
        target, gain = update_gain(partitioned, connections, vertex)
        if not _is_cheap(partitioned, thresholds, vertex, gain):
            continue
        if _priority(partitioned, vertex, gain) < top_key(heap):
            push(heap, vertex, _priority(partitioned, vertex, gain))
            continue
        if target < 0:
            if fallback < 0 or not has_room(partitioned, fallback, vertex):
                fallback = _least_overloaded_part(partitioned, vertex, fallback, scanned)
            target = fallback
        if target < 0 or target == parts[vertex]:
            continue
        own = parts[vertex]
        connections.work[0] += 2 * move(partitioned, vertex, signed(target))
        thresholds.needed[own] = min(thresholds.needed[own], gain / thresholds.sizes[vertex])
        if excess_of(partitioned, own, vertex, 0.0) == 0:
            overfull, thresholds.least_gains[own] = overfull - 1, np.inf
            continue
        for arc in arcs_of(graph, vertex):
            neighbour = unsigned(graph.neighbours[arc])
            if (parts[neighbour] == own) & _is_cheap(partitioned, thresholds, neighbour, gains[neighbour]):
                push(heap, neighbour, _priority(partitioned, neighbour, gains[neighbour]))
    clear(heap)
    for part in range(len(thresholds.needed)):
        if thresholds.least_gains[part] < np.inf:
            thresholds.needed[part] = thresholds.least_gains[part]
