"""The balance promise, kept whatever the assignment left behind. Of the edges it knows only the degrees."""

from typing import NamedTuple

import numpy as np

from streamcut._engine.best import forget_best
from streamcut._engine.loads import add_load, balanced_vertices, fits, floors_of, least_full_with, part_loads
from streamcut._graph.state import State
from streamcut._interface.plugins import Job
from streamcut._support.errors import StreamcutError
from streamcut._support.jit import inline, kernel

_REBALANCING_ROUNDS = 12
# The exhaustive search gives up after this many placements, which take about a tenth of a second.
_SEARCH_STEPS = 5_000_000


class Packing(NamedTuple):
    """Vertices in parts, as a problem of bin packing."""

    parts: np.ndarray  #: int32[n]
    weights: np.ndarray  #: float64[n, c]
    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    floors: np.ndarray  #: float64[k, c]

    @classmethod
    def of(cls, state: State, parts: np.ndarray) -> "Packing":
        weights, limits = state.weights, state.limits
        return cls(parts, weights, part_loads(parts, weights, len(limits)), limits, np.zeros_like(limits))


def repair(job: Job, state: State) -> None:
    """Check the assignment's parts, restore the pins, and leave no part overfull, underfull or empty."""
    forget_best(state)
    if not is_complete(state):
        raise StreamcutError(f"assignment {job.assignment.name!r} did not give every vertex a part below k")
    if state.is_spread and state.entries(State.parts, slice(1)).dtype == np.int32 and _is_sound(job, state):
        return  # without fetching the parts
    state.parts = parts = np.require(state.parts, np.int32, ["C", "W", "O"])
    if len(state.pins):
        np.copyto(parts, state.pins, where=state.pins >= 0)
    if job.assignment.keeps_balance():
        _fit_limits(job, state)
        _fill_empty_parts(job, state)
    if len(state.floors):
        _reach_floors(state)


def is_complete(state: State) -> bool:
    """Whether every vertex has a part below k, whatever a plugin has stored as the parts."""
    some = state.entries(State.parts, slice(1))
    is_list = some.ndim == 1 and some.dtype.kind in "iu" and state.length(State.parts) == state.vertices()
    return is_list and state.tally().is_complete


def is_overfull(state: State) -> bool:
    """Whether any part is over a limit."""
    return bool((state.tally().loads > state.limits).any())


def keeps_limits(state: State) -> bool:
    """Whether no part is over a limit by more than the rounding of its sum."""
    return bool((state.tally().loads <= state.limits * (1 + 1e-12)).all())


def _is_sound(job: Job, state: State) -> bool:
    """Whether `repair` would change nothing."""
    tally = state.tally()
    fit = keeps_limits(state) and tally.sizes.all()
    are_filled = not len(state.floors) or (tally.loads >= state.floors).all()
    return tally.keeps_pins and bool(are_filled and (fit or not job.assignment.keeps_balance()))


def rebalance(state: State, parts: np.ndarray) -> None:
    """Bring the parts within their limits, as far as moving one vertex at a time can."""
    packing = Packing.of(state, parts)
    if (packing.loads > packing.limits).any():
        _even_out(state, packing)


def _fit_limits(job: Job, state: State) -> None:
    """Bring the parts within their limits, or raise StreamcutError.

    It moves single vertices, then repacks them, then backtracks. Each attempt disturbs more than the one
    before.
    """
    limits = state.limits

    def holds(parts: np.ndarray) -> bool:
        state.parts = parts
        return parts.min() >= 0 and keeps_limits(state)

    given = state.parts
    if holds(given):
        return
    rebalance(state, parts := given.copy())
    if holds(parts):
        return
    weights, free = state.weights, _free(state)
    movable = np.flatnonzero(free)
    largest_share = (weights / np.maximum(limits.max(axis=0), 1e-300)).max(axis=1)
    heaviest = movable[np.argsort(-largest_share[movable], kind="stable")]
    for preferred in (given, np.full_like(given, -1)):
        parts = np.where(free, -1, given)
        _repack(Packing.of(state, parts), preferred, heaviest)
        rebalance(state, parts)
        if holds(parts):
            return
    parts = np.where(free, -1, given)
    stuck = _backtrack(Packing.of(state, parts), heaviest, bool((limits == limits[0]).all()))
    if not holds(parts):
        weight = ", ".join(f"{value:.15g}" for value in weights[heaviest[stuck]])
        raise StreamcutError(
            f"found no balanced partition: vertex {job.id_of(state, heaviest[stuck])} (weight {weight}) "
            "fits in no part beside the heavier ones; lower k or raise the imbalance"
        )


def _reach_floors(state: State) -> None:
    """Even out the loads until no part is under its floor, or raise StreamcutError."""
    packing = Packing.of(state, state.parts)._replace(floors=state.floors)
    if (packing.loads < packing.floors).any():
        _even_out(state, packing)
    loads = state.tally().loads
    is_outside = (loads < packing.floors * (1 - 1e-12)) | (loads > packing.limits * (1 + 1e-12))
    for part, constraint in np.argwhere(is_outside)[:1]:
        raise StreamcutError(
            f"found no partition in which part {part} weighs from {packing.floors[part, constraint]:.15g} "
            f"to {packing.limits[part, constraint]:.15g}; lower --min-fill or k"
        )


def _even_out(state: State, packing: Packing) -> None:
    targets = state.shares * packing.weights.sum(axis=0)
    even_out(packing, targets, _cheapest_first(state, packing.parts), np.empty(0, np.int32))


def _free(state: State) -> np.ndarray:
    """bool[n]: whether each vertex may move."""
    return state.pins < 0 if len(state.pins) else np.ones(state.vertices(), bool)


def _cheapest_first(state: State, parts: np.ndarray) -> np.ndarray:
    """The free vertices by rising degree, with those that are in their previous part last."""
    settled = state.previous == parts if len(state.previous) else False
    costs, movable = state.degrees() + np.int64(2**31) * settled, np.flatnonzero(_free(state))
    return movable[np.argsort(costs[movable], kind="stable")]


def _fill_empty_parts(job: Job, state: State) -> None:
    """Give each empty part a vertex, or raise StreamcutError."""
    counted = balanced_vertices(job, state)
    counts = state.tally().sizes
    if counts.all():
        return
    order = _cheapest_first(state, state.parts)
    packing = Packing(state.parts, state.weights, np.zeros_like(state.limits), state.limits, floors_of(state))
    _fill(packing, counts, order[order < counted])
    if not counts.all():
        raise StreamcutError(
            f"part {counts.argmin()} would be empty: no vertex that is free to move fits in it"
        )


@inline
def _excess_change(packing: Packing, targets: np.ndarray, part: int, vertex: int, sign: float) -> float:
    """How much the part's squared excess grows if the vertex joins it (1) or leaves (-1).

    The excess is what it weighs over its target, or under its floor.
    """
    change = 0.0
    for constraint in range(targets.shape[1]):
        if packing.weights[vertex, constraint] > 0:
            limit = packing.limits[part, constraint]
            before = packing.loads[part, constraint] - targets[part, constraint]
            after = before + sign * packing.weights[vertex, constraint]
            change += (max(after, 0.0) ** 2 - max(before, 0.0) ** 2) / limit**2
            lack = packing.floors[part, constraint] - packing.loads[part, constraint]
            lack_after = lack - sign * packing.weights[vertex, constraint]
            change += (max(lack_after, 0.0) ** 2 - max(lack, 0.0) ** 2) / limit**2
    return change


@inline
def _is_outside(packing: Packing, part: int) -> bool:
    for constraint in range(packing.loads.shape[1]):
        load = packing.loads[part, constraint]
        if load > packing.limits[part, constraint] or load < packing.floors[part, constraint] - 1e-9:
            return True
    return False


@kernel
def even_out(packing: Packing, targets: np.ndarray, order: np.ndarray, wishes: np.ndarray) -> None:
    """Move vertices out of overfull parts. Later rounds also make room for them, and fill underfull parts.

    A vertex goes to the part that it strains least, unless it is in an overfull one and there is room in the
    part that it `wishes` for. That array may be empty, and has -1 for a vertex without a wish.
    """
    over = 0
    for part in range(len(targets)):
        over += _is_outside(packing, part)
    for attempt in range(_REBALANCING_ROUNDS):
        for vertex in order:
            own = packing.parts[vertex]
            if over == 0:
                return
            if attempt == 0 and not _is_outside(packing, own):
                continue
            best, least = own, -_excess_change(packing, targets, own, vertex, -1.0)
            for part in range(len(targets) if least > 0 else 0):
                strain = _excess_change(packing, targets, part, vertex, 1.0)
                if strain < least * (1 - 1e-9) and part != own:
                    best, least = part, strain
            wish = wishes[vertex] if len(wishes) and attempt == 0 and best != own else -1
            if wish >= 0 and fits(packing.loads, packing.limits, wish, packing.weights, vertex):
                best = wish
            if best != own:
                over -= _is_outside(packing, own) + _is_outside(packing, best)
                add_load(packing.loads, own, packing.weights, vertex, -1.0)
                add_load(packing.loads, best, packing.weights, vertex, 1.0)
                over += _is_outside(packing, own) + _is_outside(packing, best)
                packing.parts[vertex] = best


@kernel
def _repack(packing: Packing, preferred: np.ndarray, order: np.ndarray) -> None:
    """Put each vertex in its preferred part if it fits, and else in the emptiest."""
    for vertex in order:
        best = preferred[vertex]
        if best < 0 or not fits(packing.loads, packing.limits, best, packing.weights, vertex):
            best = least_full_with(packing.loads, packing.limits, packing.weights, vertex)
        packing.parts[vertex] = best
        add_load(packing.loads, best, packing.weights, vertex, 1.0)


@kernel
def _backtrack(packing: Packing, order: np.ndarray, parts_alike: bool) -> int:
    """First fit with backtracking. Returns the furthest place in the order that it reached."""
    place = furthest = 0
    for _ in range(len(order) + _SEARCH_STEPS // len(packing.loads)):
        if not 0 <= place < len(order):
            break
        furthest = max(furthest, place)
        vertex = order[place]
        part = packing.parts[vertex]
        if part >= 0:
            add_load(packing.loads, part, packing.weights, vertex, -1.0)
            if parts_alike and packing.loads.shape[1] == 1 and packing.loads[part, 0] == 0:
                part = len(packing.loads) - 1  # another empty part would fail in the same way
        part += 1
        while part < len(packing.loads) and not fits(
            packing.loads, packing.limits, part, packing.weights, vertex
        ):
            part += 1
        if part < len(packing.loads):
            packing.parts[vertex] = part
            add_load(packing.loads, part, packing.weights, vertex, 1.0)
            place += 1
        else:
            packing.parts[vertex] = -1
            place -= 1
    return furthest


@kernel
def _fill(packing: Packing, counts: np.ndarray, order: np.ndarray) -> None:
    """Move into each empty part the first vertex of the order that fits there and can be spared."""
    first = 0  # no vertex before this place can be spared
    for part in range(len(counts)):
        for place in range(first, len(order) if counts[part] == 0 else 0):
            vertex = order[place]
            if counts[packing.parts[vertex]] == 1:
                first += place == first
            elif fits(packing.loads, packing.limits, part, packing.weights, vertex):
                counts[packing.parts[vertex]] -= 1
                counts[part], packing.parts[vertex] = 1, part
                break
