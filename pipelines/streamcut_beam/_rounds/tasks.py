"""What a shard does in one task: a phase of a pass, or bucketing its arcs for a new graph."""

import json
from collections.abc import Iterator

import numpy as np

from streamcut._driver import Derive, Pass, Stream, derived_batch, exchanges_of
from streamcut._graph.batch import coalesced
from streamcut._graph.bucketing import bucket_arcs
from streamcut._graph.layout import Layout
from streamcut._graph.mail import Inbox, Mail, Parcels
from streamcut_beam._io.blocks import arcs_per_sending, bin_headers, bin_pieces
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.sections import put_sections, section_of_each
from streamcut_beam._rounds.progress import Progress, status_at
from streamcut_beam._rounds.shard_state import ShardState
from streamcut_beam._rounds.writes import store_writes


def run_task(spec: JobSpec, scratch: Scratch, progress: Progress, shard: int) -> Iterator[KeyedPage]:
    """Do a shard's task. A pass's result goes to the coordinator, and a new graph's arcs to its bins."""
    stage = spec.plan[progress.stage]
    assert isinstance(stage, Pass | Derive)
    # All shards would wait for the coordinator to do this.
    if shard == spec.job.shards - 1 and not (progress.exchange or progress.phase):
        scratch.set_status(status_at(spec.plan, progress.stage))
    state = ShardState(spec, scratch, progress, stage.graph, shard)
    if isinstance(stage, Derive):
        return _derive(spec, stage, state, Layout(**scratch.get(progress.layout)))
    exchanges = exchanges_of(stage, spec.job.shards)
    stream = Stream(
        state.blocks(progress.exchange, exchanges), shard, spec.job.shards, progress.exchange, exchanges
    )
    inboxes = [
        _receive(state, f"{progress.step}-mail{progress.phase}-{box}") for box in range(progress.boxes)
    ]
    found = stage.phases()[progress.phase](state, stream, *inboxes)
    if isinstance(found, dict):
        return Message("result", store_writes(stage, state, progress, found), shard).to(COORDINATOR)
    progress = progress._replace(phase=progress.phase + 1, boxes=len(found))
    for box, mail in enumerate(found):
        _send(state, f"{progress.step}-mail{progress.phase}-{box}", mail)
    return progress.to(shard)


def _send(state: ShardState, name: str, mail: Mail) -> None:
    """Write a section for each receiver, and last one that says what they hold."""
    offsets, data, fields = Parcels.of(mail, state.owners.vertices, state.owners.shards)
    label = np.frombuffer(json.dumps(fields).encode(), np.uint8)
    put_sections(
        state.scratch, f"{name}-{state.shard}", np.append(offsets, len(data) + len(label)), [data, label]
    )


def _receive(state: ShardState, name: str) -> Inbox:
    shards = state.owners.shards
    fields = json.loads(section_of_each(state.scratch, name, [state.shard], shards).tobytes())
    return Inbox.of(section_of_each(state.scratch, name, range(shards), state.shard), fields)


def _derive(spec: JobSpec, stage: Derive, state: ShardState, layout: Layout) -> Iterator[KeyedPage]:
    """Send the bins a shard's arcs, and some of them their headers."""
    yield from bin_headers(layout, range(state.shard, layout.blocks, state.owners.shards))
    batches = (derived_batch(stage, state, block) for block in state.blocks(0, 1))
    for arcs in coalesced(batches, arcs_per_sending(2 * state.edges(stage.graph), spec.request.resources)):
        yield from bin_pieces(bucket_arcs(layout, arcs.sources, arcs.targets, arcs.weights, mirror=False))
