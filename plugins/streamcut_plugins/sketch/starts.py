"""The starts that compete with the sketch's. They need no more memory than the vertices."""

from functools import partial

import numpy as np

from streamcut.plugin import Appraise, Job, Plan, Restream, State, only_if
from streamcut_plugins.greedy import first_pass

# Restreaming takes about a third off a first cut, so a start that is further behind is given up.
_HOPELESS = 1.6
# Below this share of hashing's cut, Fennel is far behind: it only competes where clustering finds little.
_CLEAR_STRUCTURE = 0.2


def rival_starts(job: Job, passes: int) -> Plan:
    if not passes:
        return []
    restreams = only_if(
        _is_hopeful, [stage for _ in range(passes) for stage in (Restream(job), Appraise(job))]
    )
    fennel = [_forget_parts, *first_pass(job), Appraise(job), *restreams[2:]]
    return [_fill_by_degree, Appraise(job), *restreams, *only_if(partial(_is_tangled, job.k), fennel)]


def _is_tangled(k: int, state: State) -> bool:
    return bool(state["measure.pass_cuts"].min() > _CLEAR_STRUCTURE * (1 - 1 / k))


def _is_hopeful(state: State) -> bool:
    cuts = state["measure.pass_cuts"]
    return bool(cuts[-1] <= _HOPELESS * cuts.min())


def _forget_parts(state: State) -> None:
    state["parts"] = state["pins"].copy() if len(state["pins"]) else np.full(state.vertices(), -1, np.int32)


def _fill_by_degree(state: State) -> None:
    """Where most edges lie in a dense core, the best partition keeps the core in one part."""
    order = np.argsort(~state.degrees().clip(max=2**16 - 1).astype(np.uint16), kind="stable")
    constraint = int(state["limits"].any(axis=0).argmax())
    filled = state["weights"][order, constraint]
    ends = np.searchsorted(
        np.cumsum(filled, out=filled), state["limits"][:-1, constraint].cumsum(), side="right"
    )
    state.parts[order] = np.repeat(np.arange(len(ends) + 1, dtype=np.int32), np.diff([0, *ends, len(order)]))
    if len(state["pins"]):
        np.copyto(state.parts, state["pins"], where=state["pins"] >= 0)
