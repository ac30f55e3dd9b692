"""Building a graph's blocks on one machine, from edge records or from another graph."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import closing

import numpy as np

from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.block import UNWEIGHTED, Block
from streamcut._graph.layout import Layout
from streamcut._graph.numbering import Census, Numbering, describe, describe_input, survey
from streamcut._graph.sorting import Dealt, Piece, assemble, deal
from streamcut._jit import kernel, mix
from streamcut._local.spool import Spool, SpooledGraph, release_freed_memory
from streamcut._plan.job import Job
from streamcut._plan.stages import Derive
from streamcut._plan.state import Arrays, State
from streamcut._progress import track

# A block is sorted fastest while it fits the processor's cache. But every block takes a piece of every
# batch, so their number must not grow with the edges until memory forces it to.
_LEAST_BLOCK_ARCS = 1 << 17
_MOST_BLOCKS = 1024
_MOST_BATCH_ARCS = 1 << 20
_SORTING_BYTES = 128  # for each arc of each batch or block that is under way


def load(job: Job, batches: Iterable[Batch], bipartite: bool) -> tuple[State, SpooledGraph]:
    """Number the vertices, and sort the records into the graph "input"."""
    census, asymmetry = Census(bipartite), 0
    with closing(Spool(_quota(job, 0) // 2)) as records:
        tickets = []
        for batch, edges, lopsided in job.map(_examine, track(batches, "reading", lambda b: len(b.sources))):
            census.add(batch)
            asymmetry += lopsided
            tickets.append({name: records.add(array) for name, array in edges.items()})
        state, counts = census.conclude()
        del census
        release_freed_memory()
        vertices, mirror = len(counts), bipartite or asymmetry % 2**64 != 0
        records.limit(_quota(job, vertices) // 2)
        block_arcs = _block_arcs(job, vertices, int(counts.sum()) // (2 - mirror))
        counts //= 2 - mirror
        layout = Layout.of(counts, None, job.shards, block_arcs)
        del counts
        release_freed_memory()
        numbering = Numbering(state)
        spooled = (
            Batch.unpack({name: records.get(ticket) for name, ticket in held.items()}) for held in tickets
        )
        sorter = _Sorter(job, layout, vertices)
        sorter.add(
            job.map(
                lambda batch: numbering.deal(batch, layout, mirror),
                coalesced(spooled, _batch_arcs(job, vertices) // 2),
            )
        )
    describe_input(state, vertices, sorter.surveys(), sorter.arcs // (1 + mirror))
    return state, sorter.graph


def derive(job: Job, stage: Derive, state: State, source: SpooledGraph) -> SpooledGraph:
    degrees = stage.degrees(state)
    block_arcs = _block_arcs(job, state.vertices(), int(degrees.sum(dtype=np.int64)))
    layout = Layout.of(degrees, stage.order(state), job.shards, block_arcs)
    sorter = _Sorter(job, layout, state.vertices())

    def deal_run(blocks: list[Block]) -> Dealt:
        batch = next(coalesced((Batch(*stage.arcs(state, block)) for block in blocks), sys.maxsize), Batch())
        return deal(layout, batch.sources, batch.targets, batch.weights, mirror=False)

    # A run that gives many more arcs than it reads must still fit.
    fanout = max(1, degrees.sum(dtype=np.int64) // max(2 * state.edges(stage.graph), 1))
    sorter.add(job.map(deal_run, _runs(source, _batch_arcs(job, state.vertices()) // fanout)))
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

    def add(self, batches: Iterable[Dealt]) -> None:
        for dealt in track(batches, "sorting", lambda dealt: len(dealt.keys) // 2):
            weights = self._spool.add(dealt.weights) if len(dealt.weights) else None
            self._batches.append((dealt.offsets, self._spool.add(dealt.keys), weights))
            self.arcs += len(dealt.keys)

    def surveys(self) -> Iterator[Arrays]:
        """Fills `graph` as it goes."""
        with closing(self._spool):
            blocks = self._job.map(self._assemble, range(self._layout.blocks))
            for block in track(blocks, "merging", lambda block: len(block.neighbours) // 2):
                self.graph.add(block)
                yield survey(block)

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


def _batch_arcs(job: Job, vertices: int) -> int:
    under_way = job._threads + 2
    return min(max(job._spare_memory(vertices) // (_SORTING_BYTES * under_way), 1 << 10), _MOST_BATCH_ARCS)


def _quota(job: Job, vertices: int) -> int:
    return job._spare_memory(vertices) // 4


def _block_arcs(job: Job, vertices: int, arcs: int) -> int:
    return min(max(arcs // _MOST_BLOCKS, _LEAST_BLOCK_ARCS), _batch_arcs(job, vertices))


def _examine(batch: Batch) -> tuple[Batch, Arrays, int]:
    return batch, Batch(batch.sources, batch.targets, batch.weights).pack(), _asymmetry_of(batch)


def _asymmetry_of(batch: Batch) -> int:
    """Sums to 0 over an input that lists every edge both ways, whose arcs then need no mirroring."""
    if not (isinstance(batch.sources, np.ndarray) and isinstance(batch.targets, np.ndarray)):
        return 1
    sources, targets = (ends.astype(np.int64, copy=False) for ends in (batch.sources, batch.targets))
    return int(_sum_signed_hashes(sources, targets, batch.weights.view(np.int64)))


@kernel
def _sum_signed_hashes(sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.uint64:
    total = np.uint64(0)
    for record in range(len(sources)):
        low, high = min(sources[record], targets[record]), max(sources[record], targets[record])
        bits = mix(mix(weights[record] if len(weights) else 0, low), high)
        total += np.uint64(bits * (np.int64(sources[record] < high) - np.int64(targets[record] < high)))
    return total
