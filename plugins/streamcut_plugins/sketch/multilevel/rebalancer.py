"""Emptying overfull parts at the least loss for each unit of weight."""

import numpy as np

from streamcut.plugin import arcs_of, fits, inline, kernel, unsigned
from streamcut_plugins.sketch.multilevel.board import Board, excess, excess_of, is_pinned, move, rate
from streamcut_plugins.sketch.multilevel.heap import Heap, clear, pop, push, size, top_key

# With several constraints, relieving one part may overfill another a little, which takes another round.
_ROUNDS = 12


@inline
def _urgency(board: Board, vertex: int, gain: float) -> float:
    """-inf for a vertex whose leaving would not help."""
    part, bulk = unsigned(board.parts[unsigned(vertex)]), 0.0
    for constraint in range(board.loads.shape[1]):
        if board.loads[part, constraint] > board.limits[part, constraint]:
            bulk += board.weights[unsigned(vertex), constraint] / max(board.limits[part, constraint], 1e-100)
    if bulk == 0:
        return -np.inf
    return gain * bulk if gain > 0 else gain / bulk


@inline
def _refuge(board: Board, vertex: int) -> int:
    """The part that the vertex overfills least, and then the one with most room; -1 if none would help."""
    own = board.parts[vertex]
    relief = excess_of(board, own, vertex, 0.0) - excess_of(board, own, vertex, -1.0)
    best, least, most_room = -1, relief * 0.999, 0.0
    for part in range(len(board.loads)):
        harm = excess_of(board, part, vertex, 1.0) - excess_of(board, part, vertex, 0.0)
        room = board.limits[part, 0] - board.loads[part, 0]
        if part != own and (harm < least or (harm == least and best >= 0 and room > most_room)):
            best, least, most_room = part, harm, room
    return best


@kernel
def rebalance(board: Board, heap: Heap) -> bool:
    """Returns whether every part is within its limits."""
    graph, refuge, before = board.graph, -1, np.inf
    for _ in range(_ROUNDS):
        remaining = excess(board)
        if remaining == 0 or remaining >= before:
            break
        before, overfull = remaining, 0
        for part in range(len(board.loads)):
            overfull += excess_of(board, part, 0, 0.0) > 0
        for vertex in range(len(board.parts)):
            urgency = _urgency(board, vertex, board.gains[vertex])
            if urgency > -np.inf:
                push(heap, vertex, urgency)

        while size(heap) and overfull > 0:
            vertex = pop(heap)
            if _urgency(board, vertex, 0.0) == -np.inf:
                continue
            target, gain, _ = rate(board, vertex)
            if _urgency(board, vertex, gain) < top_key(heap):
                push(heap, vertex, _urgency(board, vertex, gain))
                continue
            own = board.parts[vertex]
            if target < 0:
                if refuge < 0 or not fits(board.loads, board.limits, refuge, board.weights, vertex):
                    refuge = _refuge(board, vertex)
                target = refuge
            if target < 0:
                continue
            move(board, vertex, target)
            overfull -= excess_of(board, own, vertex, 0.0) == 0
            for arc in arcs_of(graph, vertex):
                neighbour = graph.neighbours[arc]
                if (
                    heap.places[unsigned(neighbour)]
                    and board.parts[neighbour] == own
                    and not is_pinned(board, neighbour)
                ):
                    push(heap, neighbour, _urgency(board, neighbour, board.gains[neighbour]))
        clear(heap)
    return excess(board) == 0
