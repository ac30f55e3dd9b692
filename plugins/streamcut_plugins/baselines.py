"""Assignments that ignore the edges. They show what the others gain."""

import numpy as np

from streamcut.plugin import Assignment, Job, Plan, fill_lightest, hookimpl


class Hash(Assignment):
    """Deal the vertices out at random, evenly."""

    name = "hash"
    accepts = frozenset({"balance", "targets", "pins"})

    def plan(self, job: Job) -> Plan:
        return [
            lambda state: fill_lightest(state, job.random().permutation(state.vertices()).astype(np.int32))
        ]


class Balanced(Assignment):
    """Give each vertex of the stream to the lightest part."""

    name = "balanced"
    accepts = frozenset({"ordering", "balance", "targets", "pins"})

    def plan(self, job: Job) -> Plan:
        return [lambda state: fill_lightest(state, state.stream_order())]


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Hash, Balanced]
