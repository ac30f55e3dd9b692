"""What a shard does in one round: scan its blocks for a pass, or bucket their arcs for a new graph."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamcut._driver import Derive, Pass, Stream, derived_batch, exchanges_of, spool_quota, take_writes
from streamcut._graph.batch import coalesced
from streamcut._graph.block import Block
from streamcut._graph.bucketing import bucket_arcs
from streamcut._graph.layout import Layout
from streamcut._graph.state import Arrays, State
from streamcut_beam._io import counters
from streamcut_beam._io.blocks import BUCKETED_ARCS, bin_headers, bin_pieces, bins_for
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_arrays import Piece
from streamcut_beam._io.stored_state import INLINE_BYTES, StoredState
from streamcut_beam._rounds.graphs import stored_graph
from streamcut_beam._rounds.progress import Progress


def tasks_in(stage: Pass | Derive, state: State, shards: int) -> int:
    """How many tasks share a stage. Those of a `Derive` each send to every bin, so they are few."""
    return shards if isinstance(stage, Pass) else min(shards, bins_for(2 * state.edges(stage.graph)))


def run_task(spec: JobSpec, scratch: Scratch, task: Message) -> Iterator[KeyedPage]:
    """Do a shard's task. A pass's result goes to the coordinator, and a new graph's arcs to its bins."""
    progress, shard, shards = Progress.of(task), task.number, spec.job.shards
    stage, state = spec.plan[progress.stage], StoredState(scratch, progress.state, shared=True)
    assert isinstance(stage, Pass | Derive)
    graph = stored_graph(scratch, progress.graphs[stage.graph])
    exchanges = exchanges_of(stage, shards) if isinstance(stage, Pass) else 1
    schedule = graph.schedule(state.vertices(stage.graph), shards, exchanges)
    quota = spool_quota(spec.request.resources, state.vertices())
    if isinstance(stage, Pass):
        blocks = _counted(graph.blocks(schedule[progress.exchange, shard], quota))
        result = stage.scan(state, Stream(blocks, shard, shards, progress.exchange, exchanges))
        yield from Message("result", _with_writes_stored(scratch, stage, result), shard).to(COORDINATOR)
        return
    layout, tasks = Layout(**scratch.get(progress.layout)), tasks_in(stage, state, shards)
    yield from bin_headers(layout, range(shard, layout.blocks, tasks))
    indices = (index for own in range(shard, shards, tasks) for index in schedule[0, own])
    blocks = _counted(graph.blocks(indices, quota))
    for arcs in coalesced((derived_batch(stage, state, block) for block in blocks), BUCKETED_ARCS):
        yield from bin_pieces(bucket_arcs(layout, arcs.sources, arcs.targets, arcs.weights, mirror=False))


def _with_writes_stored(scratch: Scratch, stage: Pass, result: Arrays) -> Arrays:
    """The result with its own writes as pieces in scratch, unless they are too few to be worth a file."""
    if not stage.own_writes or result["vertices"].nbytes <= INLINE_BYTES:
        return result
    pieces = {name: Piece.of_rows(scratch, *write).packed() for name, *write in take_writes(stage, result)}
    return result | pieces


def enter_writes(scratch: Scratch, state: StoredState, stage: Pass, results: list[Arrays]) -> None:
    """Move the shards' own writes from their results to the state. Those that came along share a file."""
    for name in stage.own_writes:
        stored = [Piece.unpacked(result.pop(name)) for result in results if "vertices" not in result]
        sent = [(result["vertices"], result.pop(name)) for result in results if "vertices" in result]
        if any(len(vertices) for vertices, _ in sent):
            stored.append(Piece.of_rows(scratch, *map(np.concatenate, zip(*sent, strict=True))))
        state.write_over(name, stored)
    for result in results if stage.own_writes else ():
        result.pop("vertices", None)


def _counted(blocks: Iterable[Block]) -> Iterator[Block]:
    """Yield the blocks, and count their arcs for the runner's console."""
    for block in blocks:
        counters.ARCS_STREAMED.inc(len(block.neighbours))
        yield block
