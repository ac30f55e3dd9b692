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
    relieve,
)

# Shards that begin blind to each other split the same community in different ways, so they meet more often.
_FIRST_EXCHANGES = 8
# And before that, they agree on ever longer beginnings of the stream.
_PREFIXES = (1 / 128, 1 / 32, 1 / 8)


class Greedy(Assignment):
    """One pass in stream order; with --passes, restream and keep the best pass."""

    name = "greedy"
    accepts = frozenset({"objective", "ordering", "passes", "balance", "targets", "pins", "previous"})

    tempering: float = option(
        1.0, "factor on the size penalty from one pass to the next", minimum=0.1, maximum=2
    )

    def plan(self, job: Job) -> Plan:
        first = first_pass(job) if job.shards == 1 else _first_pass_on_shards(job)
        if job.passes in (None, 1):
            return first
        later = ((Restream(job, self.tempering**number), Appraise(job)) for number in range(1, job.passes))
        return [*first, Appraise(job), *(stage for stages in later for stage in stages), keep_best]


def first_pass(job: Job, pressure: float = 1.0) -> Plan:
    """Stages that stream the graph once.

    Pinned vertices, or those of an earlier partition, give the parts sizes before it begins.
    """
    return [*_count_sizes(job), Restream(job, pressure)]


def _first_pass_on_shards(job: Job) -> Plan:
    """A share of the room would make a shard scatter its run of neighbours, so each may use all of it."""

    def restream(prefix: float, exchanges: int) -> Restream:
        stage = Restream(job)
        stage.prefix, stage.exchanges, stage.overbooks = prefix, exchanges, not job.repartitions
        return stage

    beginnings = [] if job.repartitions else [restream(prefix, 1) for prefix in _PREFIXES]
    return [
        *_count_sizes(job),
        *beginnings,
        restream(1, _FIRST_EXCHANGES),
        *relieve(job, job.objective.graph),
    ]


def _count_sizes(job: Job) -> Plan:
    return [Recount(), *only_if(lambda state: bool(state.tally().members.any()), [Appraise(job)])]


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Greedy]
