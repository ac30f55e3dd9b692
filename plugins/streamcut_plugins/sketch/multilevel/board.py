"""A partition under refinement, and the two things that every refiner does to it: rate and move.

No gain table is kept, since it would take k numbers for each vertex. A move only raises a bound on each
neighbour's gain, and a vertex is rated again when its bound makes it look worth moving.
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    add_load,
    arc_weight,
    arcs_of,
    fits,
    inline,
    kernel,
    part_loads,
    signed,
    unsigned,
)
from streamcut_plugins.sketch.multilevel.level import Level


class Board(NamedTuple):
    graph: Block
    weights: np.ndarray  #: float64[n, c]
    parts: np.ndarray  #: int32[n]
    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    cut: np.ndarray  #: float64[1]
    gains: np.ndarray  #: float64[n]: at least the gain of a vertex's best move; -inf if it is pinned
    inward: np.ndarray  #: float64[n]: its edge weight to its own part, unless stale
    targets: np.ndarray  #: int32[n]: the other part that it has most weight to, or -1, unless stale
    stale: np.ndarray  #: bool[n]: whether it or a neighbour has moved since it was rated
    links: np.ndarray  #: float64[k]: scratch for one vertex's weight to each part
    linked: np.ndarray  #: int32[k + 1]: scratch for the parts with any

    @classmethod
    def of(cls, level: Level, parts: np.ndarray, limits: np.ndarray) -> "Board":
        """The board changes `parts` in place."""
        count, k = level.vertices, len(limits)
        board = cls(
            graph=level.graph,
            weights=level.weights,
            parts=parts,
            loads=part_loads(parts, level.weights, k),
            limits=np.ascontiguousarray(limits),
            cut=np.zeros(1),
            gains=np.empty(count),
            inward=np.empty(count),
            targets=np.empty(count, np.int32),
            stale=np.empty(count, bool),
            links=np.zeros(k),
            linked=np.empty(k + 1, np.int32),
        )
        _rate_all(board, level.pins)
        return board

    def rank(self) -> tuple[float, float]:
        """Lower is better: balance first, and then the cut."""
        return excess(self), float(self.cut[0])


@inline
def is_pinned(board: Board, vertex: int) -> bool:
    return board.gains[unsigned(vertex)] == -np.inf


@kernel
def rate(board: Board, vertex: int) -> tuple[int, float, float]:
    """Bring a vertex up to date. Returns its best neighbouring part with room or -1, the gain of moving
    there, and the weight of its edges that are cut."""
    graph, links = board.graph, board.links
    count = 0
    for arc in arcs_of(graph, vertex):
        part = unsigned(board.parts[unsigned(graph.neighbours[arc])])
        board.linked[unsigned(count)] = part
        count += (np.float64(links[part]).view(np.int64) == 0) & (arc_weight(graph, arc) > 0)
        links[part] += arc_weight(graph, arc)

    own = unsigned(board.parts[unsigned(vertex)])
    inward, links[own] = links[own], 0.0
    best = roomy = -1
    best_link = roomy_link = outward = 0.0
    for index in range(count):
        part = unsigned(board.linked[index])
        link, links[part] = links[part], 0.0
        outward += link
        if link < roomy_link or link == 0:
            continue
        if link > best_link or (link == best_link and _room(board, part) > _room(board, best)):
            best, best_link = signed(part), link
        if (link > roomy_link or best == part) and fits(
            board.loads, board.limits, part, board.weights, vertex
        ):
            roomy, roomy_link = signed(part), link
    board.gains[vertex], board.inward[vertex] = best_link - inward, inward
    board.targets[vertex], board.stale[vertex] = best, False
    return roomy, roomy_link - inward, outward


@inline
def _room(board: Board, part: int) -> float:
    return board.limits[unsigned(part), 0] - board.loads[unsigned(part), 0]


@kernel
def move(board: Board, vertex: int, target: int) -> None:
    graph, source = board.graph, board.parts[vertex]
    gain = 0.0
    for arc in arcs_of(graph, vertex):
        neighbour, weight = unsigned(graph.neighbours[arc]), arc_weight(graph, arc)
        left, joined = signed(board.parts[neighbour] == source), signed(board.parts[neighbour] == target)
        gain += weight * (joined - left)
        board.gains[neighbour] += weight * (1 + left - (2 + (len(board.links) == 2)) * joined)
        board.stale[neighbour] = True
    # With two parts its only move is back. Otherwise no part was better than the best before.
    board.gains[vertex] = -gain if len(board.links) == 2 else max(board.gains[vertex], 0.0) - gain
    board.parts[vertex], board.stale[vertex] = target, True
    board.cut[0] -= gain
    add_load(board.loads, source, board.weights, vertex, -1.0)
    add_load(board.loads, target, board.weights, vertex, 1.0)


@inline
def excess_of(board: Board, part: int, vertex: int, sign: float) -> float:
    """By what share of its limits a part is over them, with the vertex added (1), taken (-1) or neither."""
    total = 0.0
    for constraint in range(board.loads.shape[1]):
        load = board.loads[unsigned(part), constraint] + sign * board.weights[unsigned(vertex), constraint]
        limit = board.limits[unsigned(part), constraint]
        if load > limit:
            total += (load - limit) / max(limit, 1e-100)
    return total


@kernel
def excess(board: Board) -> float:
    total = 0.0
    for part in range(len(board.loads)):
        total += excess_of(board, part, 0, 0.0)
    return total


@kernel
def _rate_all(board: Board, pins: np.ndarray) -> None:
    for vertex in range(len(board.parts)):
        board.cut[0] += rate(board, signed(vertex))[2] / 2
        if len(pins) and pins[vertex] >= 0:
            board.gains[vertex] = -np.inf
