"""Stages that work on the vertices' entries, and read no edges."""

from collections.abc import Callable, Sequence

from streamcut._engine.loads import starting_parts
from streamcut._engine.running.results import enter_results
from streamcut._graph.state import Arrays, State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Pass, Plan, Stage, Stream, label_of

#: Gives new arrays by their keys, each with an entry for every vertex that the stream's shard owns.
Update = Callable[[State, Stream], Arrays]


def for_each_shard(job: Job, update: Update, *writes: str) -> Stage:
    """A stage in which each shard computes its own entries of some of the arrays that it `writes`."""
    return without_edges(job, _Update(update, writes))


def without_edges(job: Job, stage: Pass) -> Stage:
    """A pass that reads no blocks. For a lone shard it is a step, after which no checkpoint is saved."""

    def step(state: State) -> None:
        if stage.needed(state):
            stage.begin(state)
            enter_results(stage, state, [stage.scan(state, Stream(()))])
            stage.end(state)

    step.__name__ = label_of(stage)
    return step if job.shards == 1 else stage


def restart(job: Job) -> Stage:
    """The stage that puts each vertex back where the run began: in its pin, its previous part, or none."""

    def restart(state: State, stream: Stream) -> Arrays:
        pins, previous = (stream.own(state, key) for key in (State.pins, State.previous))
        return {
            State.parts: starting_parts(pins, previous, len(stream.own_vertices(state.vertices())), job.k)
        }

    return for_each_shard(job, restart, State.parts)


class _Update(Pass):
    def __init__(self, update: Update, writes: tuple[str, ...]) -> None:
        self.update, self.own_writes, self.__name__ = update, writes, label_of(update)  # type: ignore[arg-type]

    def scan(self, state: State, stream: Stream) -> Arrays:
        return self.update(state, stream)


def share(job: Job, *names: str) -> Plan:
    """Stages after which the input's blocks can read these arrays with `at_neighbours`."""
    return [_Share(names)] * (job.shards > 1)


class _Share(Pass):
    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names

    def shared(self, state: State) -> Sequence[str]:
        return self.names

    def scan(self, state: State, stream: Stream) -> Arrays:
        return {}


class Recount(Pass):
    """Have the shards count their vertices, so that `state.tally()` need not read them all in one place.

    On a cluster, any pass does that on the way, except for the parts that its `merge` decides. The driver
    skips this one if the tally is at hand.
    """

    def needed(self, state: State) -> bool:
        return state.shards > 1

    def scan(self, state: State, stream: Stream) -> Arrays:
        return {}
