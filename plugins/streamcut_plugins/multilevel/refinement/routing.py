"""Balancing along paths of neighbouring parts.

The rebalancer sends a vertex to any part with room, which on a mesh or a ring makes a new border. Here an
overfull part passes weight to a neighbour, and that to the next, so borders only shift. An underfull part is
filled in the same way.
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import PartitionedGraph, arc_weight, arcs_of, inline, kernel, move, signed, unsigned
from streamcut_plugins.multilevel.heap import Heap, clear, pop, push, size
from streamcut_plugins.multilevel.refinement.borders import Borders


class _Search(NamedTuple):
    """Scratch for breadth-first searches of the quotient graph."""

    origins: np.ndarray  #: int64[k]: the last part whose search has come here, or -1
    arrivals: np.ndarray  #: int64[k]: the border over which it did
    queue: np.ndarray  #: int64[k]


def route(partitioned: PartitionedGraph, limits: np.ndarray, heap: Heap) -> None:
    """Shift the borders until the loads lie between the floors and these limits, in the worst constraint."""
    loads, k = partitioned.loads, len(partitioned.loads)
    floors = partitioned.floors if len(partitioned.floors) else np.zeros_like(loads)
    outside = np.maximum(loads - limits, floors - loads).clip(0).sum(axis=0)
    constraint = int((outside / loads.sum(axis=0).clip(1e-100)).argmax())
    borders, planned = Borders.of(partitioned), loads[:, constraint].copy()
    amounts = np.zeros(len(borders.targets))
    for sign, bounds in ((1.0, limits[:, constraint]), (-1.0, floors[:, constraint])):
        surplus, passed = sign * (planned - bounds), np.zeros_like(amounts)
        _plan(borders, surplus, _Search(*np.full((3, k), -1)), passed)
        planned, amounts = bounds + sign * surplus, amounts + sign * passed
    _shift_borders(partitioned, borders, amounts - amounts[borders.opposites], constraint, heap)


@kernel
def _plan(borders: Borders, surplus: np.ndarray, search: _Search, passed: np.ndarray) -> None:
    """Pass each surplus to the nearest parts with a negative one, and add up what crosses each border."""
    for origin in range(len(surplus)):
        head, tail, search.queue[0], search.origins[origin] = 0, 1, origin, origin
        while head < tail and surplus[origin] > 0:
            part, head = search.queue[head], head + 1
            for border in range(borders.offsets[part], borders.offsets[part + 1]):
                other = borders.targets[border]
                if search.origins[other] != origin:
                    search.origins[other], search.arrivals[other], search.queue[tail] = origin, border, other
                    tail += 1
            amount = min(surplus[origin], -surplus[part])
            if amount > 0:
                surplus[origin] -= amount
                surplus[part] += amount
                while part != origin:
                    passed[search.arrivals[part]] += amount
                    part = borders.sources[search.arrivals[part]]


@inline
def _offer(partitioned: PartitionedGraph, heap: Heap, vertex: int, source: int, target: int) -> None:
    """Queue a free vertex of the source by the gain of its move to the target."""
    graph, parts, gain = partitioned.graph, partitioned.parts, 0.0
    if parts[vertex] == source and partitioned.gains[vertex] > -np.inf:
        for arc in arcs_of(graph, vertex):
            part = parts[unsigned(graph.neighbours[arc])]
            gain += arc_weight(graph, arc) * (signed(part == target) - signed(part == source))
        push(heap, vertex, gain)


@kernel
def _shift_borders(
    partitioned: PartitionedGraph, borders: Borders, amounts: np.ndarray, constraint: int, heap: Heap
) -> None:
    """Move up to so much weight over each border, best gain first."""
    graph = partitioned.graph
    for border in range(len(amounts)):
        source, target, left = borders.sources[border], borders.targets[border], amounts[border]
        for place in range(borders.starts[border], borders.starts[border + 1] if left > 0 else 0):
            _offer(partitioned, heap, signed(borders.vertices[place]), source, target)
        while size(heap) and left > 0:
            vertex = pop(heap)
            if not 0 < partitioned.weights[vertex, constraint] < 2 * left:
                continue
            left -= partitioned.weights[vertex, constraint]
            move(partitioned, vertex, target)
            for arc in arcs_of(graph, vertex):
                neighbour = signed(graph.neighbours[arc])
                if heap.places[neighbour]:
                    push(heap, neighbour, heap.keys[heap.places[neighbour]] + 2 * arc_weight(graph, arc))
                else:
                    _offer(partitioned, heap, neighbour, source, target)
        clear(heap)
