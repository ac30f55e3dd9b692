"""Streaming assignment: each vertex joins the part that the objective scores highest."""

from streamcut.plugin import Appraise, Assignment, Job, Plan, Restream, State, hookimpl, keep_best, option


class Greedy(Assignment):
    """One pass in stream order; with --passes, restream and keep the best pass."""

    name = "greedy"
    accepts = frozenset({"objective", "ordering", "passes", "balance", "targets", "pins", "previous"})

    tempering: float = option(
        1.0, "factor on the size penalty from one pass to the next", minimum=0.1, maximum=2
    )

    def plan(self, job: Job) -> Plan:
        passes = job.passes or 1
        if passes == 1:
            return [_AppraiseStart(job), Restream(job)]
        rounds = ((Restream(job, self.tempering**number), Appraise(job)) for number in range(passes))
        return [_AppraiseStart(job), *(stage for stages in rounds for stage in stages), keep_best]


class _AppraiseStart(Appraise):
    """Pinned vertices, or those of an earlier partition, give the parts sizes before the first pass."""

    def needed(self, state: State) -> bool:
        return bool(state.parts.max() >= 0)


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Greedy]
