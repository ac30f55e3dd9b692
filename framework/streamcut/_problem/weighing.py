"""The stage that gives the vertices their weights, and sums up what the limits depend on."""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut._graph.fields import Fields, Small
from streamcut._graph.state import Arrays, State, is_bipartite
from streamcut._interface.stages import Pass, Stage, Stream
from streamcut._problem.request import Request
from streamcut._problem.weights import vertex_weights
from streamcut._support.errors import StreamcutError

_RUN = 1 << 16  # weights are compared so many at a time, to need no second array of them


class WeightSummary(NamedTuple):
    """What is known of each constraint's weights."""

    totals: np.ndarray
    heaviest: np.ndarray
    are_whole: np.ndarray


class _Weighed(Fields):
    prefix = "weighing"
    summaries = Small(np.float64)  #: [shards, 3, c]: a `WeightSummary` of each shard's vertices


def weigh_vertices(request: Request) -> Stage:
    """The stage that sets the weights, unless all are 1. The user's tables are read in one place."""
    settings, weigh = request.settings, _Weigh(request)
    has_tables = settings.vertex_table is not None or not all(
        isinstance(name, str) for name in settings.balance
    )
    return partial(_weigh_in_one_place, weigh) if has_tables or request.job.shards == 1 else weigh


def take_summary(state: State) -> WeightSummary:
    """Finish what `weigh_vertices` began. Raises StreamcutError for weights that cannot be added up."""
    if _Weighed.summaries not in state:
        state.fill(State.weights, (state.vertices(), 1), np.float64(1))
        return WeightSummary(np.array([float(state.vertices())]), np.ones(1), np.ones(1, bool))
    totals, heaviest, are_whole = state.pop(_Weighed.summaries).transpose(1, 0, 2)
    with np.errstate(over="ignore"):
        totals = totals.sum(axis=0)
    if not np.isfinite(totals).all():
        raise StreamcutError("the vertex weights are too large to add up; scale them down")
    if totals.any():
        return WeightSummary(totals, heaviest.max(axis=0), are_whole.all(axis=0))
    state.notify("every vertex weighs 0, so the parts are balanced by their number of vertices")
    state.weights = (
        np.ones((state.vertices(), len(totals))) * (np.arange(state.vertices()) < state.balanced)[:, None]
    )
    return WeightSummary(state.weights.sum(axis=0), np.ones_like(totals), np.ones(len(totals), bool))


class _Weigh(Pass):
    own_writes = (State.weights,)

    def __init__(self, request: Request) -> None:
        self.request = request

    def needed(self, state: State) -> bool:
        return bool(self.request.settings.balance) or State.weights in state or is_bipartite(state)

    def scan(self, state: State, stream: Stream) -> Arrays:
        weights = vertex_weights(self.request, state, stream)
        runs = np.array_split(weights, len(weights) // _RUN + 1)
        are_whole = np.all([(run == np.floor(run)).all(axis=0) for run in runs], axis=0)
        with np.errstate(over="ignore"):
            summary = np.array([weights.sum(axis=0), weights.max(axis=0, initial=0), are_whole])
        return {State.weights: weights, "summary": summary}

    def merge(self, state: State, results: list[Arrays]) -> None:
        _Weighed(state).summaries = np.array([result["summary"] for result in results])


def _weigh_in_one_place(weigh: _Weigh, state: State) -> None:
    if weigh.needed(state):
        result = weigh.scan(state, Stream(()))
        state.weights = result.pop(State.weights)
        weigh.merge(state, [result])
