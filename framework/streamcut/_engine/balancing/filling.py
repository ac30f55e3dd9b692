"""Bringing underfull parts up to their floors, with the vertices that cost the cut least."""

from typing import NamedTuple

import numpy as np

from streamcut._engine.balancing.repair import is_complete
from streamcut._engine.connections import Connections, find_best_moves
from streamcut._engine.histograms import Histogram, PartMoves, PartView
from streamcut._engine.loads import add_load, can_spare, fits
from streamcut._engine.moves import Proposals
from streamcut._engine.vertex_passes import Recount, restart
from streamcut._graph.block import Block
from streamcut._graph.fields import Fields, Small
from streamcut._graph.state import State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Plan, only_if
from streamcut._support.jit import inline, kernel

# Each pass fills this share of what a part still lacks, so that the next can follow the newcomers' edges.
_STEPS = (1 / 8, 1 / 4, 1 / 3, 1 / 2, 1.0)


class _Bounds(NamedTuple):
    """The parts' loads, and what they may be and should become. All are float64[k, c]."""

    loads: np.ndarray
    limits: np.ndarray
    floors: np.ndarray
    goals: np.ndarray  #: a part takes vertices while it is under one of these


def fill_to_floors(job: Job) -> Plan:
    """Stages that move vertices into the underfull parts. `repair` must follow, and checks the parts."""
    return [stage for step in _STEPS for stage in (_Fill(job, step), Recount())]


def plan_again_if_underfull(job: Job) -> Plan:
    """Stages that start again under limits so tight that little is left to fill.

    They are for rows and columns, where filling by the cut would cost much connectivity.
    """

    def tighten(state: State) -> None:
        if _is_underfull(state):
            targets = state.shares * state.tally().weight
            tight = np.ceil(targets + (targets - state.floors).min(axis=0) / (job.k - 1))
            _Filling(state).limits, state.limits = state.limits, np.minimum(state.limits, tight)

    def loosen(state: State) -> None:
        state.limits = state.pop(_Filling.limits)

    return [
        tighten,
        *only_if(lambda state: _Filling.limits in state, [restart(job), *job.assignment.plan(job), loosen]),
    ]


def _is_underfull(state: State) -> bool:
    return is_complete(state) and bool((state.tally().loads < state.floors).any())


class _Filling(Fields):
    prefix = "fill"
    loads = Small(np.float64)  #: [k, c]
    limits = Small(np.float64)  #: the user's, while the state has tighter ones


class _Fill(PartMoves[np.ndarray]):
    """Each vertex offers itself to an underfull part, and those that lose the least for their weight go."""

    sub_rounds = None

    def __init__(self, job: Job, step: float) -> None:
        super().__init__(job)
        self.step = step

    def needed(self, state: State) -> bool:
        return _is_underfull(state)

    def begin(self, state: State) -> None:
        state.assign(State.parts, State.parts)  # a plugin may have left an array that it still uses
        _Filling(state).loads = state.tally().loads

    def terms(self, state: State) -> np.ndarray:
        """float64[k]: 0 for the underfull parts, and infinite for the others."""
        return np.where((_Filling(state).loads < state.floors).any(axis=1), 0, np.inf)

    def propose(self, view: PartView[np.ndarray], block: Block) -> Proposals:
        moves = Proposals.room_for(len(block.vertices))._replace(vertices=block.vertices)
        find_best_moves(block, view.parts, view.terms, Connections.of(self.job.k), moves.targets, moves.gains)
        return moves.take(np.flatnonzero(view.state.are_free(block.vertices)))

    def decide(self, state: State, moves: Histogram, share: float) -> np.ndarray:
        loads, floors, parts = _Filling(state).loads, state.floors, moves.sources.copy()
        bounds = _Bounds(loads, state.limits, floors, floors - (1 - self.step) * (floors - loads).clip(0))
        short = np.flatnonzero(self.terms(state) == 0)
        _accept(moves.best_first(state.limits), moves.targets, parts, moves.weights, bounds, short)
        return parts

    def end(self, state: State) -> None:
        _Filling(state).clear()


@inline
def _wants(bounds: _Bounds, part: int, weights: np.ndarray, vertex: int) -> bool:
    """Whether a part is under a goal that the vertex adds to, or with vertex -1, under any."""
    is_wanted = False
    for constraint in range(weights.shape[1]):
        adds = vertex < 0 or weights[vertex, constraint] > 0
        is_wanted |= adds and bounds.loads[part, constraint] < bounds.goals[part, constraint]
    return is_wanted


@kernel
def _accept(
    order: np.ndarray,
    targets: np.ndarray,
    parts: np.ndarray,
    weights: np.ndarray,
    bounds: _Bounds,
    short: np.ndarray,
) -> None:
    """Make the moves that one part wants and the other can spare. The `short` ones take strangers in turn."""
    turn = 0
    for vertex in order:
        while turn < len(short) and not _wants(bounds, short[turn], weights, -1):
            turn += 1
        if turn == len(short):
            return
        source, target = parts[vertex], short[turn] if targets[vertex] < 0 else targets[vertex]
        is_welcome = _wants(bounds, target, weights, vertex) and fits(
            bounds.loads, bounds.limits, target, weights, vertex
        )
        if is_welcome and can_spare(bounds.loads, bounds.floors, source, weights, vertex):
            add_load(bounds.loads, source, weights, vertex, -1.0)
            add_load(bounds.loads, target, weights, vertex, 1.0)
            parts[vertex] = target
