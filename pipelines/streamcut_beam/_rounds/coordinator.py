"""The one key that holds the state of a sharded run, runs the steps, and gives the shards their tasks.

All that it knows from one round to the next is its `_Progress`, which it sends to itself.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from streamcut._driver import (
    Arrays,
    Derive,
    Executor,
    Pass,
    Stage,
    State,
    exchanges_of,
    register_graph,
    register_input,
    schedule_of,
)
from streamcut_beam._io import counters
from streamcut_beam._io.blocks import layout_of
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message
from streamcut_beam._io.scratch import Scratch, StoredGraph, without_ids
from streamcut_beam._rounds.tasks import Task

#: One worker streams a derived graph of fewer edges in less time than a runner takes to start a round.
SMALL_EDGES = 1 << 22
_LOADING = -1  # the stage before the plan's first
_PROGRESS = "progress"


class _Progress(NamedTuple):
    """How far the plan has come, and where its state and graphs are in the scratch folder."""

    stage: int
    exchange: int
    manifest: Arrays  #: of the state, for `Scratch.load`
    graphs: dict[str, StoredGraph]
    #: The coordinator skips a round while workers sort a new graph's arcs into blocks.
    waiting_for_blocks: bool = False

    def send(self) -> Iterator[KeyedPage]:
        """The pages that bring this to the coordinator's next round."""
        arrays = State(
            stage=np.array(self.stage),
            exchange=np.array(self.exchange),
            waiting=np.array(self.waiting_for_blocks),
        )
        arrays.put("manifest", self.manifest)
        arrays.put("starts", {name: np.array(graph.starts()) for name, graph in self.graphs.items()})
        arrays.put("blocks", {name: np.array(graph.names) for name, graph in self.graphs.items()})
        return Message(_PROGRESS, arrays).to(COORDINATOR)

    @classmethod
    def of(cls, message: Message, scratch: Scratch) -> "_Progress":
        arrays = State(message.arrays)
        graphs = {
            name: StoredGraph(scratch, starts.tolist(), arrays[f"blocks.{name}"].tolist())
            for name, starts in arrays.under("starts").items()
        }
        return cls(
            int(arrays["stage"]),
            int(arrays["exchange"]),
            arrays.under("manifest"),
            graphs,
            bool(arrays["waiting"]),
        )


def rounds_of(stage: Stage, shards: int) -> int:
    """The rounds that a stage takes if the shards run it."""
    if isinstance(stage, Pass):
        return exchanges_of(stage, shards)
    return 2 if isinstance(stage, Derive) else 0


def start_coordinator(scratch: Scratch, state: State) -> Iterator[KeyedPage]:
    """Save a run's first state, and tell the coordinator to wait for the input's blocks."""
    return _Progress(_LOADING, 0, scratch.save(state, {}), {}, waiting_for_blocks=True).send()


def coordinate(
    spec: JobSpec, scratch: Scratch, rounds_left: int, messages: Iterable[Message]
) -> Iterator[KeyedPage]:
    """Take the shards' answers and give their next tasks. The last round gives the last state instead."""
    received = sorted(messages, key=lambda message: message.number)
    (progress,) = (_Progress.of(message, scratch) for message in received if message.kind == _PROGRESS)
    if progress.waiting_for_blocks or (rounds_left and progress.stage == len(spec.plan)):
        return progress._replace(waiting_for_blocks=False).send()
    coordinator = _Coordinator(spec, scratch, progress, rounds_left)
    coordinator.merge([message.arrays for message in received if message.kind != _PROGRESS])
    return coordinator.run_until_shards_are_needed()


class _Coordinator:
    """The coordinator for the length of one round, with the state in memory."""

    def __init__(self, spec: JobSpec, scratch: Scratch, progress: _Progress, rounds_left: int) -> None:
        self._resources, self._shards, self._plan = spec.request.resources, spec.job.shards, spec.plan
        self._scratch, self._rounds_left = scratch, rounds_left
        self._stage, self._exchange = progress.stage, progress.exchange
        self._manifest, self._graphs = progress.manifest, progress.graphs
        self._state = scratch.load(self._manifest)

    def merge(self, answers: list[Arrays]) -> None:
        """Fold in what the last tasks brought: the shards' results, or the summaries of new blocks."""
        if self._stage == _LOADING:
            loopless = sum(int(summary["arcs"]) for summary in answers) // 2
            register_input(self._state, self._add_graph("input", answers), answers, loopless)
            self._stage = 0
        elif self._stage < len(self._plan):
            stage = self._plan[self._stage]
            if isinstance(stage, Derive):
                register_graph(self._state, stage.target, self._add_graph(stage.target, answers), answers)
            elif isinstance(stage, Pass):
                stage.merge(self._state, answers)
                self._exchange += 1
                if self._exchange < exchanges_of(stage, self._shards):
                    return
                stage.end(self._state)
            self._advance()

    def run_until_shards_are_needed(self) -> Iterator[KeyedPage]:
        """Run the plan up to the shards' next tasks, or to its end."""
        while self._stage < len(self._plan):
            stage = self._plan[self._stage]
            if callable(stage):
                stage(self._state)
            elif self._exchange or stage.needed(self._state):
                if self._exchange or self._is_for_shards(stage):
                    yield from self._give_tasks(stage)
                    return
                self._run_alone(stage)
            self._advance()
        if self._rounds_left:
            self._manifest = self._scratch.save(self._state, self._manifest)
            yield from self._progress().send()
        else:
            yield from Message("state", self._state).to(COORDINATOR)

    def _advance(self) -> None:
        self._stage, self._exchange = self._stage + 1, 0
        counters.STAGES_DONE.inc()

    def _add_graph(self, name: str, summaries: list[Arrays]) -> int:
        """Note where a new graph's blocks are, and return the number of its vertices."""
        starts = [int(summary["start"]) for summary in summaries]
        self._graphs[name] = StoredGraph(
            self._scratch, starts, [str(summary["name"]) for summary in summaries]
        )
        return sum(len(summary["vertices"]) for summary in summaries)

    def _is_for_shards(self, stage: Pass | Derive) -> bool:
        """Whether the stage is worth its rounds, and enough of them are left."""
        if stage.graph != "input" and self._state.edges(stage.graph) < SMALL_EDGES:
            return False
        if rounds_of(stage, self._shards) > self._rounds_left:
            self._state.notify("one worker ran the last passes alone; raise the Beam option --max_rounds")
            return False
        return True

    def _run_alone(self, stage: Pass | Derive) -> None:
        """Run a stage in this process. It takes each shard's turn, so the result is the same."""
        counters.ARCS_STREAMED.inc(2 * self._state.edges(stage.graph))
        with closing(Executor(self._resources, self._shards)) as executor:
            executor.state, executor.graphs = self._state, dict(self._graphs)
            executor.run(stage)
            if isinstance(stage, Derive):
                derived = executor.graphs[stage.target]
                names = [self._scratch.put_block(block) for block in derived]
                self._graphs[stage.target] = StoredGraph(self._scratch, derived.starts(), names)

    def _give_tasks(self, stage: Pass | Derive) -> Iterator[KeyedPage]:
        """Save the state, and send each shard its blocks of this exchange."""
        state, shards, graph, layout = self._state, self._shards, self._graphs[stage.graph], ""
        if isinstance(stage, Derive):
            layout = self._scratch.put(layout_of(stage.degrees(state), stage.order(state), shards)._asdict())
        elif self._exchange == 0:
            stage.begin(state)
        self._manifest = self._scratch.save(state, self._manifest)
        manifest = without_ids(self._manifest)

        exchanges = exchanges_of(stage, shards) if isinstance(stage, Pass) else 1
        schedule = schedule_of(graph.starts(), state.vertices(stage.graph), shards, exchanges)
        for shard in range(shards):
            blocks = [graph.names[index] for index in schedule[self._exchange, shard]]
            yield from Task(shard, self._stage, self._exchange, manifest, blocks, layout).message().to(shard)
        counters.ROUNDS_USED.inc(rounds_of(stage, shards) // exchanges)
        yield from self._progress(waiting_for_blocks=isinstance(stage, Derive)).send()

    def _progress(self, waiting_for_blocks: bool = False) -> _Progress:
        return _Progress(self._stage, self._exchange, self._manifest, self._graphs, waiting_for_blocks)
