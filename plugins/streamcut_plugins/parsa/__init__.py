"""Placing data on workers and parameters on servers.

After Li, Andersen and Smola, "Graph Partitioning via Parallel Submodular Approximation". A part's
*neighbour set* is the columns that its rows need.
"""

from functools import partial

from streamcut.plugin import Assignment, Job, Plan, State, StreamcutError, hookimpl, option
from streamcut_plugins.bipartite import measure_traffic
from streamcut_plugins.parsa.columns import place_columns
from streamcut_plugins.parsa.moves import restream
from streamcut_plugins.parsa.rows import PlaceRows, Rehearse, Schedule, WarmUp, WarmUpOnSample, allot_rows
from streamcut_plugins.parsa.sets import FindSets, Placement

# Without a common start, each shard would mean something else by "part 3".
_SAMPLE = 1 / 8
# Shards cannot see each other's newest rows. A second warm-up wins back most of what that costs.
_REHEARSALS = 2


class Parsa(Assignment):
    """Rows to workers, so that each needs few columns; columns to servers, so that little is sent."""

    name = "parsa"
    shape = "bipartite"
    accepts = frozenset({"ordering", "passes", "balance", "targets", "pins", "previous"})
    default_ordering = "random"
    compile_with = ({"passes": 2},)

    subgraphs: int = option(
        16, "how many groups the rows are placed in; more if --memory demands it", minimum=1
    )
    warm_up: float = option(
        1.0, "the share of the rows that is placed once beforehand, to seed the parts", minimum=0, maximum=1
    )
    sample: float | None = option(
        None,
        "the share of the rows that seeds the parts in one place; 1/8 with several shards",
        minimum=0,
        maximum=1,
    )
    exchanges: int = option(4, "how often in a pass shards share their neighbour sets: 1, 2, 4 or 8")

    def plan(self, job: Job) -> Plan:
        if self.exchanges not in (1, 2, 4, 8):
            raise StreamcutError(f"exchanges must be 1, 2, 4 or 8, not {self.exchanges}")
        schedule = Schedule(job, self.subgraphs, self.exchanges)
        sample = _SAMPLE * (job.shards > 1) if self.sample is None else self.sample
        warm_up = (Rehearse if job.shards > 1 else WarmUp)(schedule, self.warm_up)
        return [
            partial(allot_rows, job),
            FindSets(job),
            WarmUpOnSample(schedule, sample),
            *[warm_up] * (_REHEARSALS if job.shards > 1 else 1),
            PlaceRows(schedule),
            *restream(job, (job.passes or 1) - 1),
            FindSets(job),
            partial(place_columns, job),
            _tidy_up,
        ]

    def measure(self, job: Job) -> Plan:
        return measure_traffic(job)


def _tidy_up(state: State) -> None:
    """Drop the plugin's arrays from the state."""
    Placement(state).clear()


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Parsa]
