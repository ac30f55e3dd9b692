"""Streaming assignment: each vertex joins the part that the objective scores highest."""

from streamcut.plugin import Appraise, Assignment, Job, Plan, Restream, hookimpl, keep_best, only_if, option


class Greedy(Assignment):
    """One pass in stream order; with --passes, restream and keep the best pass."""

    name = "greedy"
    accepts = frozenset({"objective", "ordering", "passes", "balance", "targets", "pins", "previous"})

    tempering: float = option(
        1.0, "factor on the size penalty from one pass to the next", minimum=0.1, maximum=2
    )

    def plan(self, job: Job) -> Plan:
        if job.passes in (None, 1):
            return first_pass(job)
        later = ((Restream(job, self.tempering**number), Appraise(job)) for number in range(1, job.passes))
        return [*first_pass(job), Appraise(job), *(stage for stages in later for stage in stages), keep_best]


def first_pass(job: Job, pressure: float = 1.0) -> Plan:
    """Pinned vertices, or those of an earlier partition, give the parts sizes before it begins."""
    return [*only_if(lambda state: state.parts.max() >= 0, [Appraise(job)]), Restream(job, pressure)]


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Greedy]
