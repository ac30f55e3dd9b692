"""Jet refinement (Gilbert, Madduri, Boman and Rajamanickam).

Many vertices move at once, at a small loss and with no regard for balance; then balance is restored. That
leaves optima which hold a refiner that makes one feasible move at a time.
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import arc_weight, arcs_of, inline, kernel, signed, unsigned
from streamcut_plugins.sketch.multilevel.board import Board, excess, is_pinned, move, rate
from streamcut_plugins.sketch.multilevel.heap import Heap
from streamcut_plugins.sketch.multilevel.rebalancer import rebalance

# A round counts as progress if it takes this share off the best cut.
_PROGRESS = 0.001
_MOST_ROUNDS = 200


class _Rounds(NamedTuple):
    wishes: np.ndarray  #: int32[n]: the part that a vertex would move to in this round, or its own
    wishers: np.ndarray  #: int32[n]: the vertices that would move
    movers: np.ndarray  #: int32[n]: those that do
    rested: np.ndarray  #: uint8[n]: the round from which a vertex may move again
    best: np.ndarray  #: int32[n]: the best parts so far


def jet(board: Board, heap: Heap, temperature: float, patience: int) -> None:
    """A vertex may try a move that loses up to `temperature` of its weight to its own part."""
    count = len(board.parts)
    wishes, wishers, movers = np.empty((3, count), np.int32)
    _jet(
        board,
        heap,
        _Rounds(wishes, wishers, movers, np.zeros(count, np.uint8), board.parts.copy()),
        temperature,
        patience,
    )


@inline
def _wish(board: Board, rounds: _Rounds, number: int, temperature: float) -> int:
    count = 0
    for vertex in range(len(board.parts)):
        rounds.wishes[vertex] = board.parts[vertex]
        if rounds.rested[vertex] > number or is_pinned(board, vertex):
            continue
        if board.stale[vertex] and board.gains[vertex] >= -temperature * board.inward[vertex]:
            rate(board, signed(vertex))
        if board.targets[vertex] >= 0 and board.gains[vertex] >= -temperature * board.inward[vertex]:
            rounds.wishes[vertex], rounds.wishers[count] = board.targets[vertex], vertex
            count += 1
    return count


@inline
def _gain_in_turn(board: Board, wishes: np.ndarray, vertex: int) -> float:
    """The gain of a wish, if the neighbours with better gains have theirs first."""
    graph, own, wish, mine = board.graph, board.parts[vertex], wishes[vertex], board.gains[vertex]
    gain = 0.0
    for arc in arcs_of(graph, vertex):
        neighbour = unsigned(graph.neighbours[arc])
        theirs = board.gains[neighbour]
        goes_first = (theirs > mine) | ((theirs == mine) & (neighbour < vertex))
        part = wishes[neighbour] if goes_first else board.parts[neighbour]
        gain += arc_weight(graph, arc) * (signed(part == wish) - signed(part == own))
    return gain


@kernel
def _jet(board: Board, heap: Heap, rounds: _Rounds, temperature: float, patience: int) -> None:
    best_excess, best_cut, idle = excess(board), board.cut[0], 0
    for number in range(_MOST_ROUNDS):
        movers = 0
        for index in range(_wish(board, rounds, number, temperature)):
            rounds.movers[movers] = rounds.wishers[index]
            movers += _gain_in_turn(board, rounds.wishes, unsigned(rounds.wishers[index])) >= 0
        for index in range(movers):
            vertex = signed(rounds.movers[index])
            move(board, vertex, signed(rounds.wishes[vertex]))
            rounds.rested[vertex] = number + 2
        rebalance(board, heap)

        idle += 1
        if (excess(board), board.cut[0]) <= (best_excess, best_cut):
            if excess(board) < best_excess or board.cut[0] < best_cut * (1 - _PROGRESS):
                idle = 0
            best_excess, best_cut = excess(board), board.cut[0]
            for vertex in range(len(board.parts)):
                rounds.best[vertex] = board.parts[vertex]
        if idle >= patience or (movers == 0 and idle > 1):
            break
    for vertex in range(len(board.parts)):
        if board.parts[vertex] != rounds.best[vertex]:
            move(board, signed(vertex), signed(rounds.best[vertex]))
