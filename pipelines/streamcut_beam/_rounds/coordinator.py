"""The one key that runs the steps of a sharded run, merges the shards' results, and gives them their tasks.

All that it knows from one round to the next is the `Progress`, which it sends to itself.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

from streamcut._driver import (
    Derive,
    Executor,
    Pass,
    Recount,
    Sizes,
    exchanges_of,
    rounds_of,
    rounds_per_exchange,
)
from streamcut._graph.state import Arrays
from streamcut._graph.summaries import count_records
from streamcut_beam._io import counters
from streamcut_beam._io.blocks import layout_of
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._rounds.graphs import StoredGraph, enter_graph, store_blocks, stored_graph
from streamcut_beam._rounds.progress import LOADING, PROGRESS, Progress
from streamcut_beam._rounds.writes import enter_writes

#: One worker streams a derived graph of fewer edges in less time than a runner takes to start a round.
SMALL_EDGES = 1 << 18


class Rounds(NamedTuple):
    """The rounds that the coordinator can still use."""

    left: int  #: in this job
    in_next_job: int  #: if the launcher can start another; else 0


def coordinate(
    spec: JobSpec, scratch: Scratch, rounds: Rounds, messages: Iterable[Message]
) -> Iterator[KeyedPage]:
    """Take the shards' answers, and give their next tasks. Once there are none, only pass the progress on."""
    received = sorted(messages, key=lambda message: message.number)
    if received[0].kind == "state":  # the loader's, while the input's bins are still being sorted
        return Progress(LOADING, 0, str(received[0].arrays["file"]), {}).to(COORDINATOR)
    (progress,) = (Progress.of(message) for message in received if message.kind == PROGRESS)
    if progress.waiting or progress.paused or progress.stage == len(spec.plan):
        return progress._replace(waiting=max(progress.waiting - 1, 0)).to(COORDINATOR)
    coordinator = _Coordinator(spec, scratch, progress, rounds)
    if answers := [message.arrays for message in received if message.kind != PROGRESS]:
        coordinator.merge(progress, answers)
    return coordinator.run_until_shards_are_needed()


class _Coordinator:
    """The coordinator for the length of one round."""

    def __init__(self, spec: JobSpec, scratch: Scratch, progress: Progress, rounds: Rounds) -> None:
        self._resources, self._shards, self._plan = spec.request.resources, spec.job.shards, spec.plan
        self._scratch, self._rounds = scratch, rounds
        self._stage, self._exchange = progress.stage, progress.exchange
        self._graphs = {name: stored_graph(scratch, file) for name, file in progress.graphs.items()}
        self._state = StoredState(scratch, progress.state)

    def merge(self, progress: Progress, answers: list[Arrays]) -> None:
        """Fold in what the last tasks brought: the shards' results, or the summaries of new bins."""
        scratch, state = self._scratch, self._state
        if self._stage == LOADING:
            self._graphs["input"] = enter_graph(scratch, state, "input", answers)
            count_records(state, sum(int(summary["unmerged"]) for summary in answers) // 2)
            self._stage = 0
            return
        stage = self._plan[self._stage]
        if isinstance(stage, Derive):
            self._graphs[stage.target] = enter_graph(scratch, state, stage.target, answers)
        elif isinstance(stage, Pass):
            enter_writes(stage, state, progress, answers)
            self._exchange += 1
            if self._exchange < exchanges_of(stage, self._shards):
                return
            stage.end(state)
        state.rounds += rounds_of(stage, self._shards)
        self._advance()

    def run_until_shards_are_needed(self) -> Iterator[KeyedPage]:
        """Run the plan up to the shards' next tasks, or to its end."""
        while self._stage < len(self._plan):
            stage = self._plan[self._stage]
            if callable(stage):
                stage(self._state)
            elif self._exchange:
                return self._give_tasks(stage)
            elif stage.needed(self._state):
                rounds = rounds_of(stage, self._shards)
                if self._is_small(stage.graph):
                    self._run_alone(stage)
                elif isinstance(stage, Recount) and not self._state.lacks_tally():
                    self._state.rounds += rounds
                elif rounds <= self._rounds.left:
                    return self._give_tasks(stage)
                elif rounds <= self._rounds.in_next_job:
                    return self._saved()._replace(paused=True).to(COORDINATOR)
                else:
                    self._state.notify(
                        "one worker ran the last passes alone; raise the Beam option --max_rounds"
                    )
                    self._run_alone(stage)
            self._advance()
        return self._saved().to(COORDINATOR)

    def _advance(self) -> None:
        self._stage, self._exchange = self._stage + 1, 0
        counters.STAGES_DONE.inc()

    def _is_small(self, graph: str) -> bool:
        return graph != "input" and max(self._state.edges(graph), self._state.vertices(graph)) < SMALL_EDGES

    def _run_alone(self, stage: Pass | Derive) -> None:
        """Run a stage in this process. It takes each shard's turn, so the result is the same."""
        counters.ARCS_STREAMED.inc(2 * self._state.edges(stage.graph))
        with closing(Executor(self._resources, self._shards, logs_notices=False)) as executor:
            executor.state, executor.graphs = self._state, dict(self._graphs)
            executor.run(stage)
            if isinstance(stage, Derive):
                stored = store_blocks(self._scratch, executor.graphs[stage.target])
                self._graphs[stage.target] = StoredGraph.listing(self._scratch, [stored])

    def _give_tasks(self, stage: Pass | Derive) -> Iterator[KeyedPage]:
        """Save the state, and tell each shard how far the plan has come."""
        state, layout = self._state, ""
        if self._exchange == 0:
            counters.ROUNDS_USED.inc(rounds_of(stage, self._shards))
        if isinstance(stage, Derive):
            layout = self._scratch.put(layout_of(Sizes.of(stage, state))._asdict())
        elif self._exchange == 0:
            stage.begin(state)
        progress = self._saved()._replace(layout=layout, waiting=rounds_per_exchange(stage) - 1)
        pages = list(progress.message().pages())
        return ((key, page) for key in (*range(self._shards), COORDINATOR) for page in pages)

    def _saved(self) -> Progress:
        graphs = {name: graph.file for name, graph in self._graphs.items()}
        return Progress(self._stage, self._exchange, self._state.save(), graphs)
