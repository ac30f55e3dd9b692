"""Relieving overfull parts on shards, with the vertices that cost the cut least."""

import numpy as np

from streamcut._engine.balancing.repair import Packing, even_out, is_complete, keeps_limits, rebalance
from streamcut._engine.connections import Connections, find_best_moves
from streamcut._engine.histograms import Histogram, PartMoves, PartView
from streamcut._engine.loads import floors_of, fullness_of
from streamcut._engine.moves import Proposals
from streamcut._engine.vertex_passes import Recount
from streamcut._graph.block import Block
from streamcut._graph.fields import Fields, Small
from streamcut._graph.state import State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Plan, only_if


class _Relief(Fields):
    prefix = "relief"
    loads = Small(np.float64)  #: [k, c]


def relieve(job: Job, graph: str = "input") -> Plan:
    """Stages that bring the parts within their limits, unless that takes careful packing."""
    if job.shards == 1:
        return [lambda state: rebalance(state, state.parts)]
    return [_Relieve(job, graph), *only_if(lambda state: _Relief.loads in state, [Recount(), _forget_loads])]


class _Relieve(PartMoves[np.ndarray]):
    """The vertices of overfull parts offer to leave. With several constraints all do, to make room."""

    sub_rounds = None

    def needed(self, state: State) -> bool:
        return is_complete(state) and not keeps_limits(state)

    def begin(self, state: State) -> None:
        state.assign(State.parts, State.parts)  # a plugin may have left an array that it still uses
        _Relief(state).loads = state.tally().loads

    def terms(self, state: State) -> np.ndarray:
        return fullness_of(_Relief(state).loads, state.limits)

    def propose(self, view: PartView[np.ndarray], block: Block) -> Proposals:
        state, parts, fullness = view
        may_leave = (fullness[parts[block.vertices]] > 1) | (state.limits.shape[1] > 1)
        rows = block.take(np.flatnonzero(may_leave & state.are_free(block.vertices)))
        moves = Proposals.room_for(len(rows.vertices))._replace(vertices=rows.vertices)
        is_open = np.where(fullness < 1, fullness, np.inf)
        find_best_moves(rows, parts, is_open, Connections.of(self.job.k), moves.targets, moves.gains)
        return moves

    def decide(self, state: State, moves: Histogram, share: float) -> np.ndarray:
        order = moves.best_first(state.limits)
        order = order[np.argsort(moves.migrations[order] > 0, kind="stable")]  # the settled ones go last
        packing = Packing(
            moves.sources.copy(), moves.weights, _Relief(state).loads, state.limits, floors_of(state)
        )
        even_out(packing, state.shares * packing.loads.sum(axis=0), order, moves.targets)
        return packing.parts


def _forget_loads(state: State) -> None:
    _Relief(state).clear()
