"""Holding each part to twice its share of the edges, when the user has named nothing to balance.

A low cut can keep a dense core in one part, which then does most of the work. If finished parts are that
uneven, the degrees become a further constraint while the parts are improved again. Unlike the user's
constraints, this one gives way wherever it cannot be met.
"""

from functools import partial

import numpy as np

from streamcut._engine.balancing.relief import relieve
from streamcut._engine.balancing.repair import repair
from streamcut._engine.loads import surplus_vertices
from streamcut._engine.vertex_passes import Recount, for_each_shard, restart
from streamcut._graph.fields import Fields, PerVertex, Scalar, Small
from streamcut._graph.state import Arrays, State, is_bipartite
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Plan, Stream, only_if
from streamcut._support.errors import StreamcutError

#: The most that a part's sum of degrees should be, as a multiple of its share.
MOST_EDGE_SHARE = 2.0

_BY_PART = (State.limits, State.shares, State.floors)
# A vertex that leaves makes another come back, and the rest of the moves are for the cut.
_MOVES_PER_LEAVER = 4


class _Bound(Fields):
    prefix = "edge_bound"
    limits = Small(np.float64)  #: [k]: on the degrees; only until the bound is imposed
    filling = Scalar(int)  #: the least that the other vertices of a hub's part add to its degrees
    fallback = PerVertex(np.int32)  #: the parts as they were without the bound; only while it is imposed
    moved = Scalar(int)  #: how many of those had left their previous part


def ask_for_edge_bound() -> Plan:
    """Stages that work out the bound, eased so that hubs and pins leave it within reach."""
    for_pins: Plan = [Recount(), _ease_for_pins]
    return [
        _find_bound,
        *only_if(lambda state: _Bound.limits in state and state.length(State.pins) > 0, for_pins),
    ]


def _find_bound(state: State) -> None:
    """Rows and columns have none."""
    if is_bipartite(state):
        return
    limits = np.floor(MOST_EDGE_SHARE * state.shares.max(axis=1) * 2 * state.edges() * (1 + 1e-15)).clip(1)
    degrees, counts = state.degree_counts()
    # The part of a hub must have its share of the vertices too, which at best are those of lowest degree.
    hubs = max(int(counts[degrees > limits.max() / MOST_EDGE_SHARE].sum()), 1)
    lightest = min(hubs * state.vertices() // len(limits), state.vertices() - 1)
    filling = -(-int((lightest - (counts.cumsum() - counts)).clip(0, counts) @ degrees) // hubs)
    state.most_degree = int(max(min(limits.max() - filling, degrees[-1]), 1))
    _Bound(state).limits, _Bound(state).filling = limits, filling


def _ease_for_pins(state: State) -> None:
    bound, loads = _Bound(state), state.tally().pinned_degrees
    bound.limits = np.maximum(bound.limits, loads + bound.filling * (loads > 0))


def exceeds_edge_bound(state: State, factor: float = 1.0) -> bool:
    """Whether a part has too many edges, by over this factor, so that `Assignment.rebalance` will be run."""
    return _Bound.limits in state and bool((state.tally().degrees > factor * _Bound(state).limits).any())


def bound_edges(job: Job, improvement: Plan) -> Plan:
    """Stages that improve balanced parts under the further constraint, if they exceed it."""
    constrained = [
        *[restart(job)] * job.repartitions,  # its moves have been spent on the cut alone
        _constrain,
        for_each_shard(job, _add_degrees, State.weights),
        *improvement,
        Recount(),
        _give_way,
        *relieve(job),  # for the user's constraints, while the bound can still spare the busy parts
        for_each_shard(job, _drop_degrees, State.weights),
        _release,
        partial(_fall_back_unless_sound, job),
    ]
    return [_keep_fallback, *only_if(lambda state: _Bound.fallback in state, constrained)]


def _keep_fallback(state: State) -> None:
    """Remember the parts if they exceed the bound, in case imposing it leads nowhere."""
    if exceeds_edge_bound(state):
        _Bound(state).moved = state.moved()
        state.assign(_Bound.fallback, State.parts)
    else:
        _Bound(state).clear()


def _constrain(state: State) -> None:
    limits = state.pop(_Bound.limits)
    limits = _affordable(state, limits) if state.length(State.previous) else limits
    for name, column in zip(_BY_PART, (limits, state.shares.max(axis=1), 0 * limits), strict=True):
        if name in state:
            state[name] = np.column_stack([state[name], column])


def _affordable(state: State, limits: np.ndarray) -> np.ndarray:
    """The limits, raised towards the loads until a repartition's moves should be enough to reach them."""
    tally = state.tally()
    needed = _MOVES_PER_LEAVER * surplus_vertices(tally.members, tally.degrees[:, None], limits[:, None])
    spare = max(state.may_move - tally.moved, 0)
    return limits + np.ceil((tally.degrees - limits).clip(0) * (1 - spare / needed if needed > spare else 0))


def _add_degrees(state: State, stream: Stream) -> Arrays:
    degrees = stream.own(state, State.input_degrees).clip(max=state.most_degree)
    return {State.weights: np.column_stack([stream.own(state, State.weights), degrees])}


def _drop_degrees(state: State, stream: Stream) -> Arrays:
    return {State.weights: stream.own(state, State.weights)[:, :-1].copy()}


def _give_way(state: State) -> None:
    """Raise the bound to the loads wherever it has not been met."""
    state.limits = limits = state.limits.copy()
    limits[:, -1] = np.maximum(limits[:, -1], state.tally().loads[:, -1])


def _release(state: State) -> None:
    for name in filter(state.__contains__, _BY_PART):
        state[name] = state[name][:, :-1].copy()


def _fall_back_unless_sound(job: Job, state: State) -> None:
    """Go back to the earlier parts if the new ones break any promise to the user."""
    try:
        repair(job, state)
        is_sound = state.moved() <= max(state.may_move, _Bound(state).moved)
    except StreamcutError:
        is_sound = False
    if not is_sound:
        state.assign(State.parts, _Bound.fallback, copy=False)
    _Bound(state).clear()
