"""What a result must satisfy: weights, limits, floors, pins and the allowance of moves."""

import math
import re
import unicodedata
from functools import partial
from typing import Any

import numpy as np

from streamcut._engine.loads import balanced_vertices
from streamcut._engine.vertex_passes import without_edges
from streamcut._graph.numbering import type_counts
from streamcut._graph.state import State, is_bipartite
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Plan
from streamcut._problem.description import describe
from streamcut._problem.request import Request
from streamcut._problem.result import texts_in
from streamcut._problem.starting import ReadStart
from streamcut._problem.targets import target_shares
from streamcut._problem.weighing import WeightSummary, take_summary, weigh_vertices
from streamcut._support.errors import StreamcutError


def set_up(request: Request, promised: bool = True) -> Plan:
    """Stages that fill in the framework's part of the state. `promised` is False when only measuring."""
    start = ReadStart(request, replaces=promised)
    return [
        partial(_check_graph, request, promised),
        *weigh_vertices(request),
        partial(_constrain, request, promised),
        *([without_edges(request.job, start)] if start.given else ()),
        partial(_release_tables, request),
    ]


def _check_graph(request: Request, promised: bool, state: State) -> None:
    job = request.job
    state.shards, state.balanced = job.shards, balanced_vertices(job, state)
    if promised and job.k > state.balanced:
        noun = "vertices" if state.balanced == state.vertices() else "rows"
        raise StreamcutError(f"k is {job.k:,}, but the graph has only {state.balanced:,} {noun}")
    if promised:
        _check_ids(request, state)
        _notify_of_doubtful_settings(request, state)
    state.settings = describe(request, promised)


def _constrain(request: Request, promised: bool, state: State) -> None:
    job, settings, vertices = request.job, request.settings, state.vertices()
    weights = take_summary(state)
    state.shares = target_shares(request, len(weights.totals))
    state.limits = _limits(request, weights, state.shares)
    if settings.min_fill:
        state.floors = _floors(settings.min_fill, weights, state.shares)
    state.fill(State.parts, (vertices,), np.int32(-1))
    state.pins = state.previous = np.empty(0, np.int32)
    state.may_move = vertices
    if promised and job.assignment.keeps_balance():
        _refuse_heavy_vertex(job, state, weights)


def _release_tables(request: Request, state: State) -> None:
    request.release_tables()


def set_up_edges(request: Request, state: State) -> None:
    """The same for a run that places edges, in which each vertex weighs the records that it owns."""
    records = int(state.take("measure")["records"])
    if request.job.k > records:
        raise StreamcutError(f"k is {request.job.k:,}, but the graph has only {records:,} edges")
    _check_ids(request, state)
    _notify_of_doubtful_settings(request, state)
    state.shards = request.job.shards
    state.limits = edge_limits(request.settings.imbalance, request.job.k, records)
    state.shares = np.full_like(state.limits, 1 / request.job.k)
    state.fill(State.parts, (state.vertices(),), np.int32(-1))
    state.pins = state.previous = np.empty(0, np.int32)
    state.may_move = state.vertices()


def edge_limits(imbalance: Any, k: int, records: int) -> np.ndarray:
    """float64[k, 1]: the most records that each part of an edge partition may have."""
    if len(imbalance) != 1:
        raise StreamcutError(f"imbalance has {len(imbalance)} values, but only the edges are balanced")
    return np.full((k, 1), float(min(math.floor((1 + imbalance[0]) * -(-records // k)), records)))


def _check_ids(request: Request, state: State) -> None:
    """Refuse ids that could not be written, before any work is spent on them."""
    if request.destination is not None:
        request.destination.check_ids(texts_in(state))


def _notify_of_doubtful_settings(request: Request, state: State) -> None:
    resources = request.resources.with_text(state.text_bytes)
    if not state.is_spread and resources.memory < (least := resources.held_memory(state.vertices())):
        state.notify(f"--memory will be exceeded: Python and the vertices alone take about {least >> 20:,}M")
    if (imbalance := np.max(request.settings.imbalance)) >= 1:
        state.notify(f"--imbalance {imbalance:g} lets a part be {imbalance:.0%} over its target; 0.03 is 3%")
    assignment = request.job.assignment
    if (
        is_bipartite(state)
        and assignment.shape == "disjoint"
        and assignment.for_shape("bipartite") is not assignment
    ):
        state.notify("with an objective, the cut is lowered and not the connectivity")
    _notify_of_doubtful_types(state)


def _notify_of_doubtful_types(state: State) -> None:
    """Give notice of types that may be slips: one without edges, or one spelt nearly as another is."""
    start, spellings = 0, dict[str, str]()
    for type, count in type_counts(state).items():
        letters = re.sub(r"\W", "", unicodedata.normalize("NFKC", type).casefold())
        if (other := spellings.setdefault(letters, type)) != type:
            state.notify(f"{other!r} and {type!r} are two types, as they are written")
        if not state.entries(State.input_degrees, slice(start, start := start + count)).any():
            state.notify(f"no vertex of the type {type} has an edge")


def _limits(request: Request, weights: WeightSummary, shares: np.ndarray) -> np.ndarray:
    """float64[k, c]: the most that each part may weigh."""
    imbalance = np.array(request.settings.imbalance)
    if len(imbalance) not in (1, shares.shape[1]):
        raise StreamcutError(
            f"imbalance has {len(imbalance)} values for {shares.shape[1]} constraints; "
            "a column of categories makes one for each"
        )
    targets = shares * weights.totals
    promise = (1 + imbalance) * np.ceil(targets * (1 - 1e-15))  # 1/k has a rounding error
    # Rounding up would let one part take everything if weights are tiny fractions, such as probabilities.
    reachable = targets + (1 - shares) * weights.heaviest  # by always filling the emptiest part
    fractional = np.minimum(promise, np.maximum((1 + imbalance) * targets, reachable))
    return np.where(weights.are_whole, np.floor(promise), fractional)


def _floors(min_fill: float, weights: WeightSummary, shares: np.ndarray) -> np.ndarray:
    """float64[k, c]: the least that each part may weigh; if weights are whole, never over its target."""
    targets = shares * weights.totals
    whole = np.minimum(np.ceil(min_fill * targets * (1 - 1e-15)), np.floor(targets * (1 + 1e-15)))
    return np.where(weights.are_whole, whole, min_fill * targets)


def _refuse_heavy_vertex(job: Job, state: State, summary: WeightSummary) -> None:
    limits = state.limits.max(axis=0)
    for constraint in np.flatnonzero(summary.heaviest > limits):
        weights = state.weights
        vertex = int(weights[:, constraint].argmax())
        where = f" in constraint {constraint + 1}" if len(limits) > 1 else ""
        raise StreamcutError(
            f"vertex {job.id_of(state, vertex)} weighs {weights[vertex, constraint]:.15g}{where}, "
            f"but no part may weigh over {limits[constraint]:.15g}; lower k or raise the imbalance"
        )
