"""Building a graph's blocks on one machine, from edge records or from another graph."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from streamcut._engine.running.spool import Spool, SpooledGraph
from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.block import UNWEIGHTED, Block
from streamcut._graph.bucketing import Buckets, Piece, bucket_arcs
from streamcut._graph.layout import Layout
from streamcut._graph.repeats import compacted
from streamcut._graph.sorting import assemble
from streamcut._graph.state import Arrays, State
from streamcut._graph.summaries import register_graph, summarise
from streamcut._interface.stages import Derive, Sizes, derived_batch
from streamcut._support.progress import track
from streamcut._support.resources import Resources

# A block is sorted fastest while it fits the processor's cache. But every block takes a piece of every
# batch, so their numbers must not grow with the edges until memory forces it to.
_LEAST_BLOCK_ARCS = 1 << 17
_MOST_BLOCKS = 1024
_LEAST_BATCH_ARCS = 1 << 20
_MOST_BATCHES = 512
_SORTING_BYTES = 128  # for each arc of each batch or block that is under way
_LEAST_FANOUT = 1 / 3  # the blocks that are read take room too


def add_blocks(
    resources: Resources, graph: SpooledGraph, build: Callable[[int], Block], blocks: int
) -> Iterator[Arrays]:
    """Build each block and add it to the graph, and yield its summary."""

    def add(index: int) -> Arrays:
        graph.add(block := build(index))
        return summarise(block)

    return track(resources.map(add, range(blocks)), "merging", lambda found: int(found["arcs"]) // 2)


def derive(
    resources: Resources, shards: int, stage: Derive, state: State, source: Iterable[Block]
) -> SpooledGraph:
    """Build the graph that a `Derive` makes of the source's blocks, and enter it in the state."""
    vertices, arcs, lay_out = Sizes.of(stage, state)
    layout = lay_out(shards, arcs_per_block(resources, state.vertices(), arcs))
    sorter = Sorter(resources, layout, state.vertices())

    def bucket_run(blocks: list[Block]) -> Buckets:
        batch = next(
            coalesced((derived_batch(stage, state, block) for block in blocks), sys.maxsize), Batch()
        )
        return bucket_arcs(layout, batch.sources, batch.targets, batch.weights, mirror=False)

    # A run of blocks should give about a batch of arcs, be that many more than it reads or fewer.
    fanout = max(arcs / max(2 * state.edges(stage.graph), 1), _LEAST_FANOUT)
    sorter.add(bucket_run, _runs(source, int(arcs_per_batch(resources, state.vertices(), arcs) / fanout)))
    register_graph(state, stage.target, vertices, sorter.summaries())
    return sorter.graph


def new_graph(resources: Resources, vertices: int) -> SpooledGraph:
    """An empty graph, which spills to disk beyond its share of the memory."""
    return SpooledGraph(spool_quota(resources, vertices))


class Sorter:
    """Holds bucketed arcs until all are there, and then turns them into blocks."""

    def __init__(self, resources: Resources, layout: Layout, vertices: int) -> None:
        self._resources, self._layout = resources, layout
        self._spool = Spool(spool_quota(resources, vertices))
        self._batches: list[tuple[np.ndarray, int, int | None]] = []
        self.graph = new_graph(resources, vertices)
        self.arcs, self._most_arcs = 0, 2 * affordable_arcs(resources, vertices)

    def add(self, bucket_batch: Callable[[Any], Buckets], batches: Iterable[Any]) -> None:
        """Bucket each batch on the threads, and keep its arcs."""

        def keep(batch: Any) -> tuple[np.ndarray, int, int | None]:
            buckets = bucket_batch(batch)
            weights = self._spool.add(buckets.weights) if len(buckets.weights) else None
            return buckets.offsets, self._spool.add(buckets.keys), weights

        self._batches += track(
            self._resources.map(keep, batches), "sorting", lambda kept: int(kept[0][-1]) // 2
        )
        self.arcs = sum(int(offsets[-1]) for offsets, _, _ in self._batches)

    def summaries(self) -> Iterator[Arrays]:
        """Build the blocks of `graph`, and yield the summary of each."""
        with closing(self._spool):
            yield from add_blocks(self._resources, self.graph, self._assemble, self._layout.blocks)

    def _assemble(self, index: int) -> Block:
        pieces = compacted(self._pieces(index), self._most_arcs)
        return assemble(int(self._layout.starts[index]), self._layout.vertices(index), pieces)

    def _pieces(self, index: int) -> Iterator[Piece]:
        for offsets, keys, weights in self._batches:
            start, stop = offsets[index : index + 2].tolist()
            if stop > start:
                found = UNWEIGHTED if weights is None else self._spool.get(weights, start, stop)
                yield Piece(self._spool.get(keys, start, stop), found)


def _runs(blocks: Iterable[Block], arcs: int) -> Iterator[list[Block]]:
    """Group the blocks into runs of up to so many arcs."""
    run: list[Block] = []
    held = 0
    for block in blocks:
        if run and held + len(block.neighbours) > arcs:
            yield run
            run, held = [], 0
        run.append(block)
        held += len(block.neighbours)
    yield run


def arcs_per_batch(resources: Resources, vertices: int, arcs: int) -> int:
    """How many arcs to bucket at a time."""
    return min(max(arcs // _MOST_BATCHES, _LEAST_BATCH_ARCS), affordable_arcs(resources, vertices))


def affordable_arcs(resources: Resources, vertices: int) -> int:
    """The most arcs that each thread can sort at once."""
    under_way = resources.threads + 2
    return max(resources.spare_memory(vertices) // (_SORTING_BYTES * under_way), 1 << 10)


def spool_quota(resources: Resources, vertices: int) -> int:
    """The bytes that one spool may hold in memory."""
    return resources.spare_memory(vertices) // 4


def arcs_per_block(resources: Resources, vertices: int, arcs: int) -> int:
    """How many arcs a block should have."""
    return min(max(arcs // _MOST_BLOCKS, _LEAST_BLOCK_ARCS), affordable_arcs(resources, vertices))
