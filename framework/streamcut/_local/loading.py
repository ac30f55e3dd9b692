"""Loading the input on one machine: from edge records to the first state and the graph "input"."""

from collections.abc import Iterable
from contextlib import closing
from functools import partial

import numpy as np

from streamcut._driver import (
    Sorter,
    Spool,
    SpooledGraph,
    add_blocks,
    affordable_arcs,
    arcs_per_batch,
    arcs_per_block,
    new_graph,
)
from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.block import Block
from streamcut._graph.layout import Layout
from streamcut._graph.numbering import Numbering
from streamcut._graph.sorting import sorted_lists
from streamcut._graph.state import State
from streamcut._graph.summaries import count_records, register_graph, register_input
from streamcut._local.records import Records, records_quota
from streamcut._support.progress import track
from streamcut._support.resources import Resources


def load(
    resources: Resources, shards: int, batches: Iterable[Batch], bipartite: bool, keeps_records: bool = False
) -> tuple[State, SpooledGraph]:
    """Number the vertices, and sort the records into the graph "input"."""
    with closing(Spool(records_quota(resources, 0))) as spool:
        records = Records(spool, bipartite, keeps_records)
        census = records.read(resources, track(batches, "reading", lambda b: len(b.sources)))
        if not records.are_lists:
            spool.release_freed_memory()  # what hashing the ids left, since numbering them is the peak
        state, counts = census.conclude()
        resources = resources.with_text(census.text_bytes)
        del census
        vertices, mirror = len(counts), not records.are_symmetric
        spool.limit(records_quota(resources, vertices), resources.map)
        if not (mirror or records.are_lists):
            counts //= 2  # each arc was counted at both its ends
        arcs = int(counts.sum())
        layout = Layout.of(counts, None, shards, arcs_per_block(resources, vertices, arcs))
        # A list is copied whole, while sorting merges its repeats as they come.
        is_copied = records.are_lists and counts.max() <= max(vertices, affordable_arcs(resources, vertices))
        del counts
        spool.release_freed_memory()
        numbering = Numbering(state)
        if is_copied:
            return state, _copy_lists(resources, records, numbering, layout, state)
        sorter = Sorter(resources, layout, vertices)
        bucket = numbering.bucket_records if keeps_records else partial(numbering.bucket_arcs, mirror=mirror)
        batches = coalesced(records.batches(), arcs_per_batch(resources, vertices, arcs) // 2)
        sorter.add(lambda batch: bucket(batch, layout), batches)
    register_input(state, vertices, sorter.summaries(), sorter.arcs // (1 + mirror))
    return state, sorter.graph


def _copy_lists(
    resources: Resources, records: Records, numbering: Numbering, layout: Layout, state: State
) -> SpooledGraph:
    """Make the graph "input" of records that need no sorting, and enter it in the state."""
    vertices = int(layout.starts[-1])
    graph, loopless = new_graph(resources, vertices), np.zeros(layout.blocks, np.int64)

    def build(index: int) -> Block:
        start, stop = layout.starts[index : index + 2].tolist()
        block, loopless[index] = sorted_lists(records.lists_of(numbering, start, stop))
        return block

    register_graph(state, "input", vertices, add_blocks(resources, graph, build, layout.blocks))
    count_records(state, int(loopless.sum()))
    return graph
