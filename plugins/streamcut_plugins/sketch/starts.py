"""The starts that compete with the sketch's. They need no more memory than the vertices."""

from functools import partial

import numpy as np

from streamcut.plugin import Appraise, Job, Plan, State, kernel, only_if, part_loads, restream_in_parallel
from streamcut_plugins.greedy import first_pass
from streamcut_plugins.sketch.config import StartsConfig

# Degrees are sorted by counting, and those from here up count as equal.
_TOP_DEGREE = 2**16 - 1


def core_start(job: Job, config: StartsConfig) -> Plan:
    """Where most edges lie in a dense core, the best partition keeps the core in one part.

    This start is cheap, so it goes first, and leaves its cut for the sketch's start to beat.
    """

    def is_gaining(state: State) -> bool:
        cuts = state["measure.pass_cuts"]
        return bool(len(cuts) < 2 or cuts[-1] < (1 - config.progress) * cuts[-2])

    def leave_cut(state: State) -> None:
        if type(job.objective).gain is None and not is_overfull(state):
            state["sketch.rival_cut"] = state["measure.pass_cuts"][-1] * np.array(state.edge_weight(job.objective.graph))

    def look(state: State) -> None:
        state["sketch.has_core"] = np.array(_uncut_by_degrees(state) > config.dense_core)

    restreams = only_if(is_gaining, _restreams(job, config.restreams))
    start: Plan = [_fill_by_degree, Appraise(job), *restreams, leave_cut]
    return [look, *only_if(lambda state: bool(state["sketch.has_core"]), start)]


def fennel_start(job: Job, config: StartsConfig) -> Plan:
    def is_hopeful(state: State) -> bool:
        cuts = state["measure.pass_cuts"]
        return bool(cuts[-1] <= config.hopeless * cuts.min())

    if not config.fennel_restreams:
        return []
    restreams = only_if(is_hopeful, _restreams(job, config.fennel_restreams - 1))
    start: Plan = [_forget_parts, *first_pass(job), Appraise(job), *restreams]
    return only_if(partial(_has_weak_communities, job.k, config), start)


def is_overfull(state: State) -> bool:
    return bool((part_loads(state.parts, state["weights"], len(state["limits"])) > state["limits"]).any())


def _restreams(job: Job, count: int) -> Plan:
    return [stage for _ in range(count) for stage in restream_in_parallel(job)]


def _has_weak_communities(k: int, config: StartsConfig, state: State) -> bool:
    """Whether even the best cut is a large share of a random partition's."""
    return bool(state["measure.pass_cuts"].min() > config.weak_communities * (1 - 1 / k))


def _forget_parts(state: State) -> None:
    state["parts"] = state["pins"].copy() if len(state["pins"]) else np.full(state.vertices(), -1, np.int32)


def _uncut_by_degrees(state: State) -> float:
    """The share of the edges that filling by degree keeps uncut beyond chance, if ends were paired at random."""
    degrees, shares = state.degrees(), state["shares"][:, 0]
    _count_degrees(degrees, counts := np.zeros(min(degrees.max(), _TOP_DEGREE) + 1, np.int64))
    volumes = counts * np.arange(len(counts), dtype=np.float64)
    volumes[-1] += degrees.sum(dtype=np.int64) - volumes.sum()
    filled = np.interp(
        len(degrees) * np.cumsum([0, *shares]), np.cumsum([0, *counts[::-1]]), np.cumsum([0, *volumes[::-1]])
    )
    return float(np.square(np.diff(filled) / max(volumes.sum(), 1)).sum() - np.square(shares).sum())


def _fill_by_degree(state: State) -> None:
    order = np.argsort(~state.degrees().clip(max=_TOP_DEGREE).astype(np.uint16), kind="stable")
    constraint = int(state["limits"].any(axis=0).argmax())
    filled = state["weights"][order, constraint]
    ends = np.searchsorted(
        np.cumsum(filled, out=filled), state["limits"][:-1, constraint].cumsum(), side="right"
    )
    state.parts[order] = np.repeat(np.arange(len(ends) + 1, dtype=np.int32), np.diff([0, *ends, len(order)]))
    if len(state["pins"]):
        np.copyto(state.parts, state["pins"], where=state["pins"] >= 0)


@kernel
def _count_degrees(degrees: np.ndarray, counts: np.ndarray) -> None:
    for degree in degrees:
        counts[min(degree, len(counts) - 1)] += 1
