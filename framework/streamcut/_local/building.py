"""Building a graph's blocks on one machine, from edge records or from another graph."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.block import UNWEIGHTED, Block
from streamcut._graph.layout import Layout
from streamcut._graph.numbering import Numbering, count_records, describe, describe_input, survey
from streamcut._graph.sorting import Dealt, Piece, assemble, deal, tidied
from streamcut._local.records import Records
from streamcut._local.spool import Spool, SpooledGraph, release_freed_memory
from streamcut._plan.job import Job
from streamcut._plan.stages import Derive
from streamcut._plan.state import Arrays, State
from streamcut._progress import track

# A block is sorted fastest while it fits the processor's cache. But every block takes a piece of every
# batch, so their numbers must not grow with the edges until memory forces it to.
_LEAST_BLOCK_ARCS = 1 << 17
_MOST_BLOCKS = 1024
_LEAST_BATCH_ARCS = 1 << 20
_MOST_BATCHES = 512
_SORTING_BYTES = 128  # for each arc of each batch or block that is under way
_LEAST_FANOUT = 1 / 3  # the blocks that are read take room too


def load(job: Job, batches: Iterable[Batch], bipartite: bool) -> tuple[State, SpooledGraph]:
    """Number the vertices, and sort the records into the graph "input"."""
    with closing(Spool(_quota(job, 0) // 2)) as spool:
        records = Records(spool, bipartite)
        census = records.read(job, track(batches, "reading", lambda b: len(b.sources)))
        if not records.are_lists:
            release_freed_memory()  # what hashing the ids left, since numbering them is the peak of loading
        state, counts = census.conclude()
        del census
        vertices, mirror = len(counts), not records.are_symmetric
        spool.limit(_quota(job, vertices) // 2)
        if not (mirror or records.are_lists):
            counts //= 2  # each arc was counted at both its ends
        arcs = int(counts.sum())
        layout = Layout.of(counts, None, job.shards, _block_arcs(job, vertices, arcs))
        del counts
        release_freed_memory()
        numbering = Numbering(state)
        if records.are_lists:
            return state, _copy_lists(job, records, numbering, layout, state)
        sorter = _Sorter(job, layout, vertices)
        sorter.add(
            lambda batch: numbering.deal(batch, layout, mirror),
            coalesced(records.batches(), _batch_arcs(job, vertices, arcs) // 2),
        )
    describe_input(state, vertices, sorter.surveys(), sorter.arcs // (1 + mirror))
    return state, sorter.graph


def _copy_lists(
    job: Job, records: Records, numbering: Numbering, layout: Layout, state: State
) -> SpooledGraph:
    """Make the graph "input" of records that need no sorting, and enter it in the state."""
    vertices = int(layout.starts[-1])
    graph, loopless = new_graph(job, vertices), np.zeros(layout.blocks, np.int64)

    def build(index: int) -> Block:
        start, stop = layout.starts[index : index + 2].tolist()
        block, loopless[index] = tidied(records.lists_of(numbering, start, stop))
        return block

    describe(state, "input", vertices, _fill(job, graph, build, layout.blocks))
    count_records(state, int(loopless.sum()))
    return graph


def _fill(job: Job, graph: SpooledGraph, build: Callable[[int], Block], blocks: int) -> Iterator[Arrays]:
    """Build each block and add it to the graph, and yield its survey."""

    def add(index: int) -> Arrays:
        graph.add(block := build(index))
        return survey(block)

    return track(job.map(add, range(blocks)), "merging", lambda found: int(found["degrees"].sum()) // 2)


def derive(job: Job, stage: Derive, state: State, source: SpooledGraph) -> SpooledGraph:
    degrees = stage.degrees(state)
    arcs = int(degrees.sum(dtype=np.int64))
    block_arcs = _block_arcs(job, state.vertices(), arcs)
    layout = Layout.of(degrees, stage.order(state), job.shards, block_arcs)
    sorter = _Sorter(job, layout, state.vertices())

    def deal_run(blocks: list[Block]) -> Dealt:
        batch = next(coalesced((Batch(*stage.arcs(state, block)) for block in blocks), sys.maxsize), Batch())
        return deal(layout, batch.sources, batch.targets, batch.weights, mirror=False)

    # A run of blocks should give about a batch of arcs, be that many more than it reads or fewer.
    fanout = max(arcs / max(2 * state.edges(stage.graph), 1), _LEAST_FANOUT)
    sorter.add(deal_run, _runs(source, int(_batch_arcs(job, state.vertices(), arcs) / fanout)))
    describe(state, stage.target, len(degrees), sorter.surveys())
    return sorter.graph


def new_graph(job: Job, vertices: int) -> SpooledGraph:
    return SpooledGraph(_quota(job, vertices))


class _Sorter:
    """Holds dealt arcs until all are there, and then turns them into blocks."""

    def __init__(self, job: Job, layout: Layout, vertices: int) -> None:
        self._job, self._layout = job, layout
        self._spool = Spool(_quota(job, vertices))
        self._batches: list[tuple[np.ndarray, int, int | None]] = []
        self.graph = new_graph(job, vertices)
        self.arcs = 0

    def add(self, deal_batch: Callable[[Any], Dealt], batches: Iterable[Any]) -> None:
        def keep(batch: Any) -> tuple[np.ndarray, int, int | None]:
            dealt = deal_batch(batch)
            weights = self._spool.add(dealt.weights) if len(dealt.weights) else None
            return dealt.offsets, self._spool.add(dealt.keys), weights

        self._batches += track(self._job.map(keep, batches), "sorting", lambda kept: int(kept[0][-1]) // 2)
        self.arcs = sum(int(offsets[-1]) for offsets, _, _ in self._batches)

    def surveys(self) -> Iterator[Arrays]:
        """Fills `graph` as it goes."""
        with closing(self._spool):
            yield from _fill(self._job, self.graph, self._assemble, self._layout.blocks)

    def _assemble(self, index: int) -> Block:
        pieces = []
        for offsets, keys, weights in self._batches:
            start, stop = offsets[index : index + 2].tolist()
            if stop > start:
                found = UNWEIGHTED if weights is None else self._spool.get(weights, start, stop)
                pieces.append(Piece(self._spool.get(keys, start, stop), found))
        return assemble(int(self._layout.starts[index]), self._layout.vertices(index), pieces)


def _runs(blocks: Iterable[Block], arcs: int) -> Iterator[list[Block]]:
    run: list[Block] = []
    held = 0
    for block in blocks:
        if run and held + len(block.neighbours) > arcs:
            yield run
            run, held = [], 0
        run.append(block)
        held += len(block.neighbours)
    yield run


def _batch_arcs(job: Job, vertices: int, arcs: int) -> int:
    return min(max(arcs // _MOST_BATCHES, _LEAST_BATCH_ARCS), _affordable_arcs(job, vertices))


def _affordable_arcs(job: Job, vertices: int) -> int:
    under_way = job._threads + 2
    return max(job._spare_memory(vertices) // (_SORTING_BYTES * under_way), 1 << 10)


def _quota(job: Job, vertices: int) -> int:
    return job._spare_memory(vertices) // 4


def _block_arcs(job: Job, vertices: int, arcs: int) -> int:
    return min(max(arcs // _MOST_BLOCKS, _LEAST_BLOCK_ARCS), _affordable_arcs(job, vertices))
