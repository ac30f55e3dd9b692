"""Refining by trades: threads or shards find the moves that gain, and those that fit together are made.

Near the end most parts are full, and a move is possible only because another vertex leaves.
"""

from typing import NamedTuple

import numpy as np

from streamcut._engine.connections import Connections, find_best_moves
from streamcut._engine.histograms import Histogram, PartMoves, PartView
from streamcut._engine.loads import add_load, fullness_of
from streamcut._engine.moves import Proposals, SubRounds
from streamcut._graph.block import Block
from streamcut._graph.fields import Fields, Small
from streamcut._graph.state import Arrays, State
from streamcut._support.jit import inline, kernel


class _Trading(Fields):
    prefix = "trade"
    loads = Small(np.float64)  #: [k, c]


class Trade(PartMoves[np.ndarray]):
    """Move vertices to the parts that they have more edge weight to. No part grows beyond its limits."""

    changes = (State.parts, _Trading.loads)
    exchanges, sub_rounds = 2, SubRounds(least=4, most_arcs=1 << 21, interleaved=False)

    def working_copies(self, state: State) -> Arrays:
        # Bytes stay in the cache. `State.narrow` might not hold a later part.
        return {
            State.parts: state.parts.astype(np.min_scalar_type(-self.job.k)),
            _Trading.loads: _Trading(state).loads.copy(),
        }

    def begin(self, state: State) -> None:
        _Trading(state).loads = state.tally().loads

    def terms(self, state: State) -> np.ndarray:
        return fullness_of(_Trading(state).loads, state.limits)

    def propose(self, view: PartView[np.ndarray], block: Block) -> Proposals:
        state, parts, fullness = view
        inward, total = block.inward_weights(parts)
        doubtful = block.take(np.flatnonzero((2 * inward <= total) & state.are_free(block.vertices)))
        moves = Proposals.room_for(len(doubtful.vertices))._replace(vertices=doubtful.vertices)
        find_best_moves(doubtful, parts, fullness, Connections.of(self.job.k), moves.targets, moves.gains)
        evens_out = (moves.gains == 0) & (fullness[moves.targets] < fullness[parts[moves.vertices]])
        return moves.take(np.flatnonzero((moves.targets >= 0) & ((moves.gains > 0) | evens_out)))

    def decide(self, state: State, moves: Histogram, share: float) -> np.ndarray:
        return trade(moves, _Trading(state).loads, state.limits)

    def end(self, state: State) -> None:
        _Trading(state).clear()


def trade(moves: Histogram, loads: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Each bucket's part after all moves but the worst into overfull parts. `loads` gets their effect.

    Unlike making one move at a time, that finds the swaps and the cycles between full parts.
    """
    parts, count, k = moves.targets.copy(), len(moves.targets), len(loads)
    lists = _Lists(np.full(k, -1, np.int32), np.empty(count, np.int32))
    waiting = np.arange(k + count, dtype=np.int32)
    _take_back(moves, moves.best_first(limits), loads, np.maximum(limits, loads), lists, waiting, parts)
    return parts


class _Lists(NamedTuple):
    """The moves into each part, from `worst[part]` on through `better`."""

    worst: np.ndarray
    better: np.ndarray


@inline
def _shift(moves: Histogram, move: int, loads: np.ndarray, sign: float) -> None:
    """Make a move in the loads (sign 1), or take it back (-1)."""
    add_load(loads, moves.targets[move], moves.weights, move, sign)
    add_load(loads, moves.sources[move], moves.weights, move, -sign)


@inline
def _is_overfull(loads: np.ndarray, limits: np.ndarray, part: int) -> bool:
    is_over = False
    for constraint in range(loads.shape[1]):
        is_over |= loads[part, constraint] > limits[part, constraint]
    return is_over


@kernel
def _take_back(
    moves: Histogram,
    order: np.ndarray,
    loads: np.ndarray,
    limits: np.ndarray,
    lists: _Lists,
    waiting: np.ndarray,
    parts: np.ndarray,
) -> None:
    """Make all moves, and relieve each `waiting` part. Taking a move back makes its source wait again."""
    worst, better = lists
    for move in range(len(order)):
        _shift(moves, move, loads, 1.0)
    for move in order:
        better[move], worst[moves.targets[move]] = worst[moves.targets[move]], move
    count = len(loads)
    while count:
        count -= 1
        part = waiting[count]
        while worst[part] >= 0 and _is_overfull(loads, limits, part):
            move = worst[part]
            _shift(moves, move, loads, -1.0)
            worst[part], parts[move], waiting[count] = better[move], moves.sources[move], moves.sources[move]
            count += 1
