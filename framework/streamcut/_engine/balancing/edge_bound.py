"""Holding each part to twice its share of the edges, when the user has named nothing to balance.

A low cut can keep a dense core in one part, which then does most of the work. If finished parts are that
uneven, the degrees become a further constraint while the parts are improved again. Unlike the user's
constraints, this one gives way wherever it cannot be met.
"""

from functools import partial

import numpy as np

from streamcut._engine.balancing.repair import rebalance, repair
from streamcut._engine.loads import current_loads, part_sizes, starting_parts, surplus_vertices
from streamcut._graph.fields import Fields, PerVertex, Scalar
from streamcut._graph.state import State, is_bipartite
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Plan, only_if
from streamcut._support.errors import StreamcutError

#: The most that a part's sum of degrees should be, as a multiple of its share.
MOST_EDGE_SHARE = 2.0

_CONSTRAINED = (State.weights, State.limits, State.shares, State.floors)
# A vertex that leaves makes another come back, and the rest of the moves are for the cut.
_MOVES_PER_LEAVER = 4


class _Bound(Fields):
    prefix = "edge_bound"
    is_wanted = Scalar(bool, False)
    fallback = PerVertex(np.int32)  #: the parts as they were without the bound; only while it is imposed


def ask_for_edge_bound(state: State) -> None:
    """Let the plan know that the bound applies. It does not to a graph of rows and columns."""
    _Bound(state).is_wanted = not is_bipartite(state)


def exceeds_edge_bound(state: State, factor: float = 1.0) -> bool:
    """Whether a part has too many edges, by over this factor, so that `Assignment.rebalance` will be run."""
    if not _Bound(state).is_wanted:
        return False
    parts, degrees, limits = state.narrow(State.parts), state.narrow(State.input_degrees), _even_limits(state)
    if (part_sizes(parts, len(limits), degrees) <= factor * limits).all():
        return False
    weights, limits = _constraint(state)
    return bool((part_sizes(parts, len(limits), weights) > factor * limits).any())


def bound_edges(job: Job, improvement: Plan) -> Plan:
    """Stages that improve balanced parts under the further constraint, if they exceed it."""
    return [
        _constrain,
        *only_if(lambda state: _Bound.fallback in state, [*improvement, partial(_release, job)]),
    ]


def _even_limits(state: State) -> np.ndarray:
    """float64[k]: twice each part's share of the degrees."""
    return np.floor(MOST_EDGE_SHARE * state.shares.max(axis=1) * 2 * state.edges() * (1 + 1e-15)).clip(1)


def _constraint(state: State) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's weight and each part's limit, eased so that hubs and pins leave them within reach."""
    degrees, limits = state.degrees(), _even_limits(state)
    # The part of a hub must have its share of the vertices too, which at best are those of lowest degree.
    hubs = max(int(np.count_nonzero(degrees > limits.max() / MOST_EDGE_SHARE)), 1)
    lightest = min(hubs * len(degrees) // len(limits), len(degrees) - 1)
    filling = -(-np.partition(degrees, lightest)[:lightest].sum(dtype=np.int64) // hubs)
    weights = degrees.clip(max=int(min(max(limits.max() - filling, 1), degrees.max())))
    if len(pins := state.pins):
        pinned = part_sizes(pins[pins >= 0], len(limits), weights[pins >= 0])
        limits = np.maximum(limits, pinned + filling * (pinned > 0))
    return weights, limits


def _constrain(state: State) -> None:
    """Add the constraint if the parts exceed it, and remember them in case it leads nowhere."""
    if exceeds_edge_bound(state):
        weights, limits = _constraint(state)
        _Bound(state).fallback = state.parts.copy()
        if len(state.previous):  # its moves have been spent on the cut alone, so it starts again
            state.parts = starting_parts(state)
            limits = _affordable(state, weights, limits)
        columns = weights, limits, state.shares.max(axis=1), np.zeros(len(limits))
        for name, column in zip(_CONSTRAINED, columns, strict=True):
            if name in state:
                state[name] = np.column_stack([state[name], column])
    del _Bound(state).is_wanted


def _affordable(state: State, weights: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The limits, raised towards the loads until a repartition's moves should be enough to reach them."""
    placed = state.parts >= 0
    loads = part_sizes(state.parts[placed], len(limits), weights[placed])
    needed = _MOVES_PER_LEAVER * surplus_vertices(state.parts, loads[:, None], limits[:, None])
    spare = max(state.may_move - state.moved(), 0)
    return limits + np.ceil((loads - limits).clip(0) * (1 - spare / needed if needed > spare else 0))


def _release(job: Job, state: State) -> None:
    """Drop the constraint. Go back to the earlier parts if the new ones break any promise to the user."""
    state.limits = limits = state.limits.copy()
    limits[:, -1] = np.maximum(limits[:, -1], current_loads(state)[:, -1])
    rebalance(state, state.parts)  # for the user's constraints, while it can still spare the busy parts
    for name in filter(state.__contains__, _CONSTRAINED):
        state[name] = state[name][:, :-1].copy()
    fallback = state.pop(_Bound.fallback)
    try:
        repair(job, state)
        is_sound = state.moved() <= max(state.may_move, state.moved(fallback))
    except StreamcutError:
        is_sound = False
    if not is_sound:
        state.parts = fallback
