"""Running a plan on one machine."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial

from streamcut._errors import log
from streamcut._graph.batch import Batch
from streamcut._graph.layout import turn_of
from streamcut._local.building import derive, load
from streamcut._local.spool import SpooledGraph, release_freed_memory
from streamcut._plan.job import Job
from streamcut._plan.stages import Derive, Pass, Stage, Stream, exchanges_of, label_of
from streamcut._plan.state import Arrays, State
from streamcut._progress import Phase, counted, phase

# With fewer, what a pass leaves behind is too little to be worth fetching from the system again.
_MANY_VERTICES = 4_000_000


class LocalDriver:
    """A state, and the graphs that its stages read. Close it to free their scratch space."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.state = State()
        self.graphs: dict[str, SpooledGraph] = {}
        self._notices = 0

    def load(self, batches: Iterable[Batch], bipartite: bool) -> None:
        self.state, self.graphs["input"] = load(self.job, batches, bipartite)

    def run(self, stage: Stage) -> bool:
        """Returns whether the stage read a graph."""
        reads = isinstance(stage, Pass | Derive) and stage.needed(self.state)
        if callable(stage):
            stage(self.state)
        elif reads and isinstance(stage, Pass):
            with phase(label_of(stage), self.state.edges(stage.graph)) as progress:
                self._run_pass(stage, progress)
        elif reads and isinstance(stage, Derive):
            with phase(label_of(stage)):
                derived = derive(self.job, stage, self.state, self.graphs[stage.graph])
            if stage.target in self.graphs:
                self.graphs[stage.target].close()
            self.graphs[stage.target] = derived
        if reads and self.state.vertices() > _MANY_VERTICES:
            release_freed_memory()
        for notice in self.state.notices()[self._notices :]:
            log.warning("%s", notice)
            self._notices += 1
        return reads

    def close(self) -> None:
        for graph in self.graphs.values():
            graph.close()

    def _run_pass(self, stage: Pass, progress: Phase) -> None:
        state, graph, shards = self.state, self.graphs[stage.graph], self.job.shards
        exchanges = exchanges_of(stage, shards)
        turns = defaultdict(list)
        for index, start in enumerate(graph.starts()):
            turns[turn_of(start, state.vertices(stage.graph), shards, exchanges)].append(index)

        def scan(exchange: int, shard: int) -> Arrays:
            # The next blocks are fetched while this one is read.
            blocks = self.job.map(graph.__getitem__, turns[exchange, shard])
            blocks = counted(blocks, progress, lambda block: len(block.neighbours) // 2)
            return stage.scan(state, Stream(blocks, shard, shards, exchange, exchanges))

        stage.begin(state)
        # A lone shard stays on this thread, so that the pass can use all the others.
        each = map if shards == 1 else self.job.map
        for exchange in range(exchanges):
            stage.merge(state, list(each(partial(scan, exchange), range(shards))))
        stage.end(state)
