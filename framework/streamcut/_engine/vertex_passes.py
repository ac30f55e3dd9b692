"""Stages that work on the vertices' entries, and read no edges."""

from collections.abc import Callable

from streamcut._graph.state import Arrays, State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Pass, Stage, Stream, label_of

#: Gives new arrays by their keys, each with an entry for every vertex that the stream's shard owns.
Update = Callable[[State, Stream], Arrays]


def for_each_shard(job: Job, update: Update, *writes: str) -> Stage:
    """A stage in which each shard computes its own entries of some of the arrays that it `writes`."""
    if job.shards > 1:
        return _Update(update, writes)

    def step(state: State) -> None:
        state.update(update(state, Stream(())))

    step.__name__ = label_of(update)  # type: ignore[arg-type]
    return step


class _Update(Pass):
    def __init__(self, update: Update, writes: tuple[str, ...]) -> None:
        self.update, self.own_writes, self.__name__ = update, writes, label_of(update)  # type: ignore[arg-type]

    def scan(self, state: State, stream: Stream) -> Arrays:
        return self.update(state, stream)


class Recount(Pass):
    """Have the shards count their vertices, so that `state.tally()` need not read them all in one place.

    On a cluster, any pass does that on the way, except for the parts that its `merge` decides. The driver
    skips this one if the tally is at hand.
    """

    def needed(self, state: State) -> bool:
        return state.shards > 1

    def scan(self, state: State, stream: Stream) -> Arrays:
        return {}
