"""A run with one shard: all blocks go to one key, which runs the whole plan."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial

import apache_beam as beam
import numpy as np

from streamcut._driver import Executor, Stage, new_graph
from streamcut._graph.state import State
from streamcut._graph.summaries import register_input, summarise
from streamcut_beam._io import counters
from streamcut_beam._io.blocks import assemble_bin, block_of, packed_block
from streamcut_beam._io.composite import composite
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message, messages_in
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._rounds.graphs import StoredGraph, store_blocks
from streamcut_beam._rounds.progress import Progress, status_at
from streamcut_beam._rounds.shard import ShardFn

_SHARD = 0


@composite
def run_in_one_shard(pages: beam.PCollection, spec: JobSpec, scratch: Scratch | None) -> beam.PCollection:
    """Run the plan under one key: from the blocks' pieces to the pages of the last state."""
    blocks = pages | "Sort" >> beam.GroupByKey() | "Assemble" >> beam.FlatMap(_assemble)
    return blocks | "Stream" >> beam.ParDo(ShardFn(partial(_run_plan, spec, scratch)))


def _assemble(group: tuple[int, Iterable[bytes]]) -> Iterator[KeyedPage]:
    """Build a block of its pieces and send it to the shard, or pass the first state on to it."""
    key, pages = group
    if key == COORDINATOR:
        (state,) = messages_in(pages)
        return state.to(_SHARD)
    block, arcs, _ = assemble_bin(messages_in(pages))
    return Message("block", {**packed_block(block), "arcs": np.array(arcs)}).to(_SHARD)


def _run_plan(
    spec: JobSpec, scratch: Scratch | None, _: int, messages: Iterable[Message]
) -> Iterator[KeyedPage]:
    """Run every stage on the blocks that have come, and give the last state."""
    with closing(Executor(spec.request.resources, shards=1, logs_notices=False)) as executor:
        _receive(executor, messages)
        for number, stage in enumerate(spec.plan):
            arcs = _arcs_of(stage, executor)
            if arcs and scratch is not None:
                scratch.set_status(status_at(spec.plan, number))
            counters.ARCS_STREAMED.inc(arcs * executor.run(stage))
            counters.STAGES_DONE.inc()
        if spec.places_edges:
            assert scratch is not None
            return _left_in_scratch(scratch, executor, len(spec.plan)).to(COORDINATOR)
    return Message("state", executor.state).to(COORDINATOR)


def _left_in_scratch(scratch: Scratch, executor: Executor, stages: int) -> Progress:
    """Save the last state and the graph "input" as shards would have, for the edges to be written from."""
    (state := StoredState(scratch)).update(executor.state)
    graph = StoredGraph.listing(scratch, [store_blocks(scratch, executor.graphs["input"])])
    return Progress(stages, 0, state.save(), {"input": graph.file})


def _receive(executor: Executor, messages: Iterable[Message]) -> None:
    """Fill an executor with the first state and the graph "input"."""
    graph = executor.graphs["input"] = new_graph(executor.resources, vertices=0)
    summaries, arcs = [], 0
    for message in messages:
        if message.kind == "state":
            executor.state = State(message.arrays)
            continue
        block = block_of(message.arrays)
        graph.add(block)
        # A view would keep the whole block in memory after the spool has let go of it.
        summaries.append(summarise(block._replace(vertices=block.vertices.copy())))
        arcs += int(message.arrays["arcs"])
    register_input(executor.state, sum(len(found["vertices"]) for found in summaries), summaries, arcs // 2)


def _arcs_of(stage: Stage, executor: Executor) -> int:
    """The arcs that a stage reads if it is needed."""
    if callable(stage) or stage.graph not in executor.graphs:
        return 0
    return 2 * executor.state.edges(stage.graph)
