"""Streaming assignment: each vertex joins the part that the objective scores highest."""

from streamcut.plugin import (
    Appraise,
    Assignment,
    Job,
    Plan,
    Recount,
    Restream,
    hookimpl,
    keep_best,
    only_if,
    option,
)

# Shards that begin blind to each other split the same community in different ways, so they meet more often.
_FIRST_EXCHANGES = 8


class Greedy(Assignment):
    """One pass in stream order; with --passes, restream and keep the best pass."""

    name = "greedy"
    accepts = frozenset({"objective", "ordering", "passes", "balance", "targets", "pins", "previous"})

    tempering: float = option(
        1.0, "factor on the size penalty from one pass to the next", minimum=0.1, maximum=2
    )

    def plan(self, job: Job) -> Plan:
        first = first_pass(job, exchanges=_FIRST_EXCHANGES)
        if job.passes in (None, 1):
            return first
        later = ((Restream(job, self.tempering**number), Appraise(job)) for number in range(1, job.passes))
        return [*first, Appraise(job), *(stage for stages in later for stage in stages), keep_best]


def first_pass(job: Job, pressure: float = 1.0, exchanges: int = Restream.exchanges) -> Plan:
    """Stages that stream the graph once.

    Pinned vertices, or those of an earlier partition, give the parts sizes before it begins.
    """
    restream = Restream(job, pressure)
    restream.exchanges = exchanges
    return [Recount(), *only_if(lambda state: state.tally().members.any(), [Appraise(job)]), restream]


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Greedy]
