"""The starts that compete with the sketch's. They need no more memory than the vertices."""

import numpy as np

from streamcut.plugin import (
    Appraise,
    Arrays,
    Job,
    Pass,
    Plan,
    Stage,
    State,
    Stream,
    buckets_of,
    by_shard,
    is_overfull,
    only_if,
    part_loads,
    restream_in_parallel,
)
from streamcut_plugins.greedy import first_pass
from streamcut_plugins.sketch.config import StartsConfig
from streamcut_plugins.sketch.status import Status

# Degrees are sorted by counting, and those from here up count as equal.
_TOP_DEGREE = 2**16 - 1


def core_start(job: Job, config: StartsConfig) -> Plan:
    """Stages that fill the parts by falling degree, if most edges seem to lie in a dense core.

    The best partition then keeps the core in one part. This start takes one pass, so it goes first, and
    leaves its cut for the sketch's start to beat.
    """

    def look_for_core(state: State) -> None:
        Status(state).has_core = _uncut_by_degrees(state) > config.dense_core

    def record_cut(state: State) -> None:
        cut = state.pass_cuts[-1]
        Status(state).core_cut = cut
        if job.objective.is_cut and not is_overfull(state):
            Status(state).rival_cut = cut * state.edge_weight(job.objective.graph)

    start: Plan = [_fill_by_degree(job), Appraise(job), record_cut]
    return [look_for_core, *only_if(lambda state: Status(state).has_core, start)]


def core_restreams(job: Job, config: StartsConfig) -> Plan:
    """Go back to the core's start and improve it, if the sketch's has not left it too far behind."""

    def is_close(state: State) -> bool:
        return bool(Status(state).core_cut <= config.core_behind * state.pass_cuts.min())

    def is_gaining(state: State) -> bool:
        *_, before, last = 1.0, *state.pass_cuts
        return bool(last < (1 - config.progress) * before)

    refill = only_if(lambda state: not Status(state).gave_up, [_fill_by_degree(job), Appraise(job)])
    more = only_if(is_gaining, _restreams(job, config.core_restreams - 1))
    return only_if(is_close, [*refill, *_restreams(job, 1), *more])


def fennel_start(job: Job, config: StartsConfig) -> Plan:
    """Stages that try restreamed Fennel, on a graph with weak communities that did not fit."""

    def has_weak_communities(state: State) -> bool:
        """Whether the best cut from a contracted sketch is over the set share of a random partition's."""
        status, best_cut = Status(state), state.pass_cuts.min()
        was_contracted = not status.was_solved and not status.gave_up
        return was_contracted and best_cut > config.weak_communities * (1 - 1 / job.k)

    def is_close(state: State) -> bool:
        cuts = state.pass_cuts
        return bool(cuts[-1] <= config.fennel_behind * cuts.min())

    if not config.fennel_restreams:
        return []
    restreams = only_if(is_close, _restreams(job, config.fennel_restreams))
    return only_if(has_weak_communities, [_forget_parts, *first_pass(job), Appraise(job), *restreams])


def _restreams(job: Job, count: int) -> Plan:
    return [stage for _ in range(count) for stage in restream_in_parallel(job)]


def _forget_parts(state: State) -> None:
    state.start = "Fennel"
    if state.length(State.pins):
        state.assign(State.parts, State.pins)
    else:
        state.fill(State.parts, (state.vertices(),), np.int32(-1))


def _uncut_by_degrees(state: State) -> float:
    """The share of the edges that filling by degree keeps uncut beyond chance, if ends pair at random."""
    (degrees, counts), shares = state.degree_counts()[:, ::-1], state.shares[:, 0]
    volumes = counts * degrees.astype(np.float64)
    filled = np.interp(
        counts.sum() * np.cumsum([0, *shares]), np.cumsum([0, *counts]), np.cumsum([0, *volumes])
    )
    return float(np.square(np.diff(filled) / max(volumes.sum(), 1)).sum() - np.square(shares).sum())


def _fill_by_degree(job: Job) -> Stage:
    """The stage that fills one part after another with the vertices, from the highest degree down."""

    def fill_by_degree(state: State) -> None:
        state.parts = _filled(state, state.degrees(), state.weights)
        if len(state.pins):
            np.copyto(state.parts, state.pins, where=state.pins >= 0)

    return fill_by_degree if job.shards == 1 else _FillByDegree()


class _FillByDegree(Pass):
    """The same on shards, from a histogram of the degrees."""

    decides = State.parts

    def scan(self, state: State, stream: Stream) -> Arrays:
        degrees, weights = (stream.own(state, key) for key in (State.input_degrees, State.weights))
        pins = stream.own(state, State.pins) if state.length(State.pins) else np.full(len(degrees), -1)
        keys = pins.astype(np.int64) * (_TOP_DEGREE + 1) + degrees.clip(max=_TOP_DEGREE)
        buckets, members = buckets_of(keys, weights, state.limits)
        histogram = {"keys": keys[members], "weights": part_loads(buckets, weights, len(members))}
        return {"vertices": stream.own_vertices(state.vertices()), "buckets": buckets, **histogram}

    def merge(self, state: State, results: list[Arrays]) -> list[np.ndarray]:
        keys, weights = (np.concatenate([result[name] for result in results]) for name in ("keys", "weights"))
        pins, degrees = np.divmod(keys, _TOP_DEGREE + 1)
        parts = np.where(pins < 0, _filled(state, degrees, weights), pins)
        return by_shard(parts, [result["keys"] for result in results])


def _filled(state: State, degrees: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """int32: the part of each vertex, or of each bucket of them."""
    state.start = "dense core"
    # Inverting the bits reverses the order, and NumPy sorts 16-bit keys by radix, in linear time.
    order = np.argsort(~degrees.clip(max=_TOP_DEGREE).astype(np.uint16), kind="stable")
    constraint = int(state.limits.any(axis=0).argmax())
    filled = weights[order, constraint]
    np.cumsum(filled, out=filled)
    bounds = state.limits[:-1, constraint].cumsum()
    if len(floors := state.floors):  # the later parts need their share of what is left
        bounds = np.minimum(bounds, filled[-1] - floors[:0:-1, constraint].cumsum()[::-1])
    ends, parts = np.searchsorted(filled, bounds, side="right"), np.empty(len(order), np.int32)
    parts[order] = np.repeat(np.arange(len(ends) + 1, dtype=np.int32), np.diff([0, *ends, len(order)]))
    return parts
