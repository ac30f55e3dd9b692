"""k-way Fiduccia-Mattheyses refinement, as many small searches that each keep their best prefix of moves."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import arcs_of, inline, kernel, signed, unsigned
from streamcut_plugins.sketch.multilevel.board import Board, move, rate
from streamcut_plugins.sketch.multilevel.heap import Heap, clear, pop, push, size, top_key

# Another round follows if the last took this share off the cut.
_PROGRESS = 0.002
_SEEDS_PER_SEARCH = 8
# A vertex that would lose over this share of its weight to its part is too deep inside to try.
_DEPTH = 0.55
# A search ends after this many moves without a new best, or sooner if its gains drift clearly downward.
_MOST_FRUITLESS = 400
_LEAST_FRUITLESS = 12


class _Trail(NamedTuple):
    vertices: np.ndarray  #: int32[n]: those moved in this search, in order
    sources: np.ndarray  #: int32[n]: the parts that they left
    spent: np.ndarray  #: bool[n]: whether a vertex has had its move in this round


def fm(board: Board, heap: Heap, rounds: int, random: np.random.Generator) -> None:
    count = len(board.parts)
    for _ in range(rounds):
        before = board.cut[0]
        hopeful = ((board.targets >= 0) | board.stale) & (board.gains >= -_DEPTH * board.inward)
        trail = _Trail(np.empty(count, np.int32), np.empty(count, np.int32), board.gains == -np.inf)
        _searches(board, heap, trail, random.permutation(np.flatnonzero(hopeful)))
        if board.cut[0] >= before * (1 - _PROGRESS):
            break


@inline
def _search(board: Board, heap: Heap, trail: _Trail) -> None:
    graph = board.graph
    moves = kept = 0
    best_cut, squares = board.cut[0], 0.0
    while size(heap):
        vertex = pop(heap)
        target, gain, _ = rate(board, vertex)
        if target < 0:
            continue
        if gain < top_key(heap):
            push(heap, vertex, gain)
            continue
        trail.vertices[moves], trail.sources[moves], trail.spent[vertex] = vertex, board.parts[vertex], True
        moves += 1
        move(board, vertex, target)
        squares += gain * gain
        if board.cut[0] <= best_cut:
            best_cut, kept, squares = board.cut[0], moves, 0.0
        # As a random walk: stop once the loss is too many deviations deep to be climbed out of by chance.
        fruitless, loss = moves - kept, board.cut[0] - best_cut
        if fruitless >= _MOST_FRUITLESS or (fruitless >= _LEAST_FRUITLESS and loss * loss > 2 * squares):
            break
        for arc in arcs_of(graph, vertex):
            neighbour = unsigned(graph.neighbours[arc])
            hopeful = (
                board.parts[neighbour] != target
                and board.gains[neighbour] >= -_DEPTH * board.inward[neighbour]
            )
            if (hopeful or heap.places[neighbour]) and not trail.spent[neighbour]:
                push(heap, neighbour, board.gains[neighbour])
    clear(heap)
    for undone in range(moves - 1, kept - 1, -1):
        move(board, signed(trail.vertices[undone]), signed(trail.sources[undone]))


@kernel
def _searches(board: Board, heap: Heap, trail: _Trail, seeds: np.ndarray) -> None:
    for index in range(len(seeds)):
        if not trail.spent[seeds[index]]:
            push(heap, seeds[index], board.gains[seeds[index]])
        if size(heap) == _SEEDS_PER_SEARCH or index == len(seeds) - 1:
            _search(board, heap, trail)
