"""A partition under refinement, and what every refiner does to it: update a vertex's gain, and move it.

No gain table is kept, since it would take k numbers for each vertex. A move only raises a bound on each
neighbour's gain, which is updated when the bound makes the vertex look worth moving. An update writes only
the vertex's own entries, so threads can update at once. Moves are made by one thread, or by one in each zone.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut._engine.loads import add_load, can_spare, fits, part_loads
from streamcut._graph.block import Block, arc_weight, arcs_of, neighbour_ahead
from streamcut._interface.plugins import Job
from streamcut._multilevel.connections import Connections, add_connections
from streamcut._multilevel.level import NO_FLOORS, Level
from streamcut._support.jit import inline, kernel, prefetch, signed, unsigned


class PartitionedGraph(NamedTuple):
    """A graph with its parts, their loads, the cut, and a bound on each vertex's gain."""

    graph: Block
    weights: np.ndarray  #: float64[n, c]
    parts: np.ndarray  #: int32[n]
    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    floors: np.ndarray  #: float64[k, c]: the least that each part may weigh; or empty
    cut: np.ndarray  #: float64[1]
    gains: np.ndarray  #: float64[n]: at least the gain of a vertex's best move; -inf if it is pinned
    inward: np.ndarray  #: float64[n]: its edge weight to its own part, unless stale
    targets: np.ndarray  #: int32[n]: the other part that it has most weight to, or -1, unless stale
    stale: np.ndarray  #: bool[n]: whether it or a neighbour has moved since its gain was updated
    #: The first part of a thread's zone, and how many it has. Vertices move only within it, so to other
    #: threads they are simply outside, wherever they are.
    zone: tuple[int, int]

    @classmethod
    def of(
        cls, job: Job, level: Level, parts: np.ndarray, limits: np.ndarray, floors: np.ndarray = NO_FLOORS
    ) -> "PartitionedGraph":
        """A level with these parts, which refiners will change in place."""
        count, k = level.vertices, len(limits)
        partitioned = cls(
            graph=level.graph,
            weights=level.weights,
            parts=parts,
            loads=part_loads(parts, level.weights, k),
            limits=np.ascontiguousarray(limits),
            floors=floors,
            cut=np.zeros(1),
            gains=np.empty(count),
            inward=np.empty(count),
            targets=np.empty(count, np.int32),
            stale=np.empty(count, bool),
            zone=(0, k),
        )
        outward = np.empty(count)
        job.map_spans(partial(_bound_gains, partitioned, outward), count, level.arcs)
        partitioned.cut[0] = outward.sum() / 2
        if len(level.pins):
            partitioned.gains[level.pins >= 0] = -np.inf
        return partitioned

    def copy(self) -> "PartitionedGraph":
        """One whose moves leave this one as it is."""
        changing = ("parts", "loads", "cut", "gains", "inward", "targets", "stale")
        return self._replace(**{name: getattr(self, name).copy() for name in changing})

    def rank(self) -> tuple[float, float]:
        """How far the loads are outside their bounds, and then the cut. Lower is better."""
        outside = excess(self.loads, self.limits)
        if len(self.floors):
            outside += ((self.floors - self.loads).clip(0) / self.limits.clip(1e-100)).sum()
        return outside, float(self.cut[0])


@kernel
def update_gain(partitioned: PartitionedGraph, connections: Connections, vertex: int) -> tuple[int, float]:
    """Bring a vertex up to date. Returns its best neighbouring part with room or -1, and that move's gain."""
    count = add_connections(partitioned.graph, vertex, partitioned.parts, connections)
    connections.work[0] += work_of(partitioned.graph, vertex)

    own = unsigned(partitioned.parts[unsigned(vertex)])
    inward, connections.weights[own] = connections.weights[own], 0.0
    best = roomy = -1
    best_weight = roomy_weight = 0.0
    sees_all = True
    for index in range(count):
        part = unsigned(connections.parts[index])
        weight, connections.weights[part] = connections.weights[part], 0.0
        sees_all &= is_in_zone(partitioned, part)
        if weight < roomy_weight or weight == 0 or not is_in_zone(partitioned, part):
            continue
        if weight > best_weight or (
            weight == best_weight and _room(partitioned, part) > _room(partitioned, best)
        ):
            best, best_weight = signed(part), weight
        if (weight > roomy_weight or best == part) and has_room(partitioned, part, vertex):
            roomy, roomy_weight = signed(part), weight
    if sees_all:
        partitioned.gains[vertex], partitioned.inward[vertex] = best_weight - inward, inward
        partitioned.targets[vertex], partitioned.stale[vertex] = best, False
    return roomy, roomy_weight - inward


@inline
def is_in_zone(partitioned: PartitionedGraph, part: int) -> bool:
    return unsigned(part - partitioned.zone[0]) < partitioned.zone[1]


@inline
def work_of(graph: Block, vertex: int) -> int:
    """What reading a vertex's row costs, in arcs. Coming to the row takes as long as a few."""
    return graph.offsets[unsigned(vertex + 1)] - graph.offsets[unsigned(vertex)] + 8


@inline
def _room(partitioned: PartitionedGraph, part: int) -> float:
    return partitioned.limits[unsigned(part), 0] - partitioned.loads[unsigned(part), 0]


@kernel
def move(partitioned: PartitionedGraph, vertex: int, target: int) -> int:
    """Move a vertex, raise the bounds on its neighbours' gains, and return the work that it took."""
    graph, parts, gains = partitioned.graph, partitioned.parts, partitioned.gains
    source, is_bisection, gain = parts[vertex], len(partitioned.loads) == 2, 0.0
    for arc in arcs_of(graph, vertex):
        neighbour, weight = unsigned(graph.neighbours[arc]), arc_weight(graph, arc)
        left, joined = signed(parts[neighbour] == source), signed(parts[neighbour] == target)
        gain += weight * (joined - left)
        if not is_in_zone(partitioned, parts[neighbour]):
            continue
        # The most that the edge can add to the neighbour's gain: 2 if the vertex left its part, 1 if neither
        # part is its own, and -1 if the vertex joined it (-2 in a bisection, where the bound is exact).
        gains[neighbour] += weight * (1 + left - (2 + is_bisection) * joined)
        partitioned.stale[neighbour] = True
    # With two parts its only move is back. Otherwise no part was better than the best before.
    gains[vertex] = -gain if is_bisection else max(gains[vertex], 0.0) - gain
    parts[vertex], partitioned.stale[vertex] = target, True
    partitioned.cut[0] -= gain
    add_load(partitioned.loads, source, partitioned.weights, vertex, -1.0)
    add_load(partitioned.loads, target, partitioned.weights, vertex, 1.0)
    return work_of(graph, vertex)


@kernel
def move_all(partitioned: PartitionedGraph, parts: np.ndarray) -> None:
    """Move vertices until the partition has these parts."""
    for vertex in range(len(parts)):
        if partitioned.parts[vertex] != parts[vertex]:
            move(partitioned, signed(vertex), signed(parts[vertex]))


@inline
def may_leave(partitioned: PartitionedGraph, vertex: int) -> bool:
    """Whether the vertex's part can spare it."""
    part = partitioned.parts[vertex]
    return can_spare(partitioned.loads, partitioned.floors, part, partitioned.weights, vertex)


@inline
def has_room(partitioned: PartitionedGraph, part: int, vertex: int) -> bool:
    return fits(partitioned.loads, partitioned.limits, part, partitioned.weights, vertex)


@inline
def excess_of(partitioned: PartitionedGraph, part: int, vertex: int, sign: float) -> float:
    """By what share of its limits a part is over them, with the vertex added (1), taken (-1) or neither."""
    total = 0.0
    for constraint in range(partitioned.loads.shape[1]):
        load = partitioned.loads[unsigned(part), constraint]
        load += sign * partitioned.weights[unsigned(vertex), constraint]
        total += _overload(load, partitioned.limits[unsigned(part), constraint])
    return total


@kernel
def excess(loads: np.ndarray, limits: np.ndarray) -> float:
    """The sum of `excess_of` over the parts."""
    total = 0.0
    for part in range(len(loads)):
        for constraint in range(loads.shape[1]):
            total += _overload(loads[part, constraint], limits[part, constraint])
    return total


@inline
def _overload(load: float, limit: float) -> float:
    return (load - limit) / max(limit, 1e-100) if load > limit else 0.0


@kernel
def _bound_gains(partitioned: PartitionedGraph, outward: np.ndarray, start: int, stop: int) -> None:
    """Bound each gain by the vertex's cut edges less its inner ones. Most then never need an update."""
    graph, parts = partitioned.graph, partitioned.parts
    for vertex in range(start, stop):
        own, inward, cut = parts[vertex], 0.0, 0.0
        for arc in arcs_of(graph, vertex):
            prefetch(parts, neighbour_ahead(graph, arc, 32))
            weight = arc_weight(graph, arc) * (parts[unsigned(graph.neighbours[arc])] == own)
            inward, cut = inward + weight, cut + (arc_weight(graph, arc) - weight)
        partitioned.gains[vertex], partitioned.inward[vertex], outward[vertex] = cut - inward, inward, cut
        partitioned.targets[vertex], partitioned.stale[vertex] = -1, cut > 0
