"""Running a plan on one machine."""

import copy
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cache, partial
from typing import Any, Protocol

from streamcut._engine.running.building import derive, spool_quota
from streamcut._engine.running.post import Post
from streamcut._engine.running.results import enter_results
from streamcut._engine.running.spool import release_freed_memory
from streamcut._graph.block import Block
from streamcut._graph.layout import schedule_of
from streamcut._graph.state import Arrays, State
from streamcut._interface.stages import Derive, Pass, Stage, Stream, exchanges_of, label_of, rounds_of
from streamcut._support.debugging import raise_failure
from streamcut._support.errors import log
from streamcut._support.progress import Phase, counted, phase
from streamcut._support.resources import Resources

# With fewer, what a pass leaves behind is too little to be worth fetching from the system again.
_MANY_VERTICES = 4_000_000


class Graph(Protocol):
    """A graph's blocks in stream order, wherever they are kept."""

    def starts(self) -> list[int]:
        """The place in the stream of each block's first row."""

    def __getitem__(self, index: int) -> Block: ...

    def __iter__(self) -> Iterator[Block]: ...

    def close(self) -> None: ...


class Executor:
    """A state, and the graphs that its stages read. Close it to free their scratch space."""

    def __init__(self, resources: Resources, shards: int, logs_notices: bool = True) -> None:
        self.resources, self.shards, self._logs_notices = resources, shards, logs_notices
        self.state = State()
        self.graphs: dict[str, Graph] = {}
        self._notices = 0

    def run(self, stage: Stage) -> bool:
        """Run a stage if it is needed, and log its notices. Returns whether it read a graph."""
        started, self.state.threads = time.perf_counter(), self.resources.threads
        reads = isinstance(stage, Pass | Derive) and stage.needed(self.state)
        if callable(stage):
            stage(self.state)
        elif reads and isinstance(stage, Pass):
            with phase(label_of(stage), self.state.edges(stage.graph)) as progress:
                self._run_pass(stage, progress)
        elif reads and isinstance(stage, Derive):
            with phase(label_of(stage)):
                resources = self.resources.with_text(self.state.text_bytes)
                derived = derive(resources, self.shards, stage, self.state, self.graphs[stage.graph])
            if stage.target in self.graphs:
                self.graphs[stage.target].close()
            self.graphs[stage.target] = derived
        raise_failure()
        if reads and self.shards > 1:
            self.state.rounds += rounds_of(stage, self.shards)
        if reads:
            log.debug("%s took %.2f s", label_of(stage), time.perf_counter() - started)
        if reads and self.state.vertices() > _MANY_VERTICES:
            release_freed_memory()
        for notice in self.state.notices()[self._notices :] if self._logs_notices else ():
            log.warning("%s", notice)
            self._notices += 1
        return reads

    def close(self) -> None:
        for graph in self.graphs.values():
            graph.close()

    def _run_pass(self, stage: Pass, progress: Phase) -> None:
        """Scan each shard's blocks and merge the results, for one exchange after another."""
        state, graph, shards = self.state, self.graphs[stage.graph], self.shards
        exchanges = exchanges_of(stage, shards)
        schedule = schedule_of(graph.starts(), state.vertices(stage.graph), shards, exchanges)

        def stream_of(exchange: int, shard: int) -> Stream:
            # The next blocks are fetched while this one is read.
            blocks = self.resources.map(graph.__getitem__, schedule[exchange, shard])
            blocks = counted(blocks, progress, lambda block: len(block.neighbours) // 2)
            return Stream(blocks, shard, shards, exchange, exchanges)

        stage.begin(state)
        for exchange in range(exchanges):
            enter_results(stage, state, self._run_phases(stage, partial(stream_of, exchange)))
        stage.end(state)

    def _run_phases(self, stage: Pass, stream_of: Callable[[int], Stream]) -> list[Arrays]:
        """Run one exchange on every shard, and deliver their mail between its phases."""
        # A lone shard stays on this thread, so that the pass can use all the others.
        state, each = (self.state, map) if self.shards == 1 else (_frozen(self.state), self.resources.map)
        (*sending, last), quota = stage.phases(), spool_quota(self.resources, state.vertices())

        def run(phase: Any, post: Post, shard: int) -> Any:
            return phase(state, stream_of(shard), *post.inboxes(shard))

        post = Post(state.vertices(stage.graph), self.shards, quota)
        for sender in sending:
            with closing(post):
                sent = each(partial(run, sender, post), range(self.shards))
                post = Post(state.vertices(stage.graph), self.shards, quota, sent)
        with closing(post):
            return list(each(partial(run, last, post), range(self.shards)))


def _frozen(state: State) -> State:
    """The state for the length of one exchange, in which the shards share each narrow array."""
    frozen = copy.copy(state)
    frozen.narrow = cache(state.narrow)  # type: ignore[method-assign]
    return frozen
