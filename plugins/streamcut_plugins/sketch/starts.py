"""The starts that compete with the sketch's. They need no more memory than the vertices."""

import numpy as np

from streamcut.plugin import Appraise, Job, Plan, Restream, State, only_if
from streamcut_plugins.greedy import first_pass

# Restreaming takes about a third off a first cut, so a start that is further behind is given up.
_HOPELESS = 1.6


def rival_starts(job: Job, passes: int) -> Plan:
    if not passes:
        return []
    restreams = only_if(
        _is_hopeful, [stage for _ in range(passes) for stage in (Restream(job), Appraise(job))]
    )
    return [
        _fill_by_degree,
        Appraise(job),
        *restreams,
        _forget_parts,
        *first_pass(job),
        Appraise(job),
        *restreams[2:],
    ]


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
