"""Keeping the best parts that any pass has left."""

import numpy as np

from streamcut._engine.loads import floors_of
from streamcut._graph.fields import Fields, PerVertex, Small
from streamcut._graph.state import State


class _Best(Fields):
    """The best parts that any appraisal has seen."""

    prefix = "best"
    parts = PerVertex(np.int32)
    rank = Small(np.float64)  #: their excess over the limits, whether too many moved, and -value


def remember_if_best(state: State, cut: float, value: float) -> None:
    """Record the share of the edges that is cut, and keep the parts if their balance and value are best."""
    state.record(pass_cuts=[*state.pass_cuts, cut], pass_starts=[*state.pass_starts, state.start])
    limits, loads = state.limits, (tally := state.tally()).loads
    outside = np.maximum(loads - limits, floors_of(state) - loads).clip(0)
    rank = ((outside / np.maximum(limits, 1e-300)).sum(), tally.moved > state.may_move, -value)
    if _Best.rank not in state or rank < tuple(_Best(state).rank):
        _Best(state).rank = np.array(rank)
        state.assign(_Best.parts, State.parts)


def keep_best(state: State) -> None:
    """Go back to the best parts that any `Appraise` has seen."""
    state.assign(State.parts, _Best.parts if _Best.parts in state else State.parts)


def forget_best(state: State) -> None:
    """Forget the parts that `keep_best` would go back to."""
    _Best(state).clear()
