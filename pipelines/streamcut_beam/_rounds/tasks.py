"""What a shard does in one task: a phase of a pass, or bucketing its arcs for a new graph."""

import json
from collections.abc import Iterator

import numpy as np

from streamcut._driver import Derive, Pass, Stream, derived_batch, exchanges_of
from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.bucketing import bucket_arcs
from streamcut._graph.layout import Layout
from streamcut._graph.mail import Inbox, Mail, Parcels
from streamcut._graph.state import State
from streamcut_beam._io.blocks import BUCKETED_ARCS, bin_headers, bin_pieces, bins_for
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.sections import put_sections, section_of_each
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._rounds.progress import Progress
from streamcut_beam._rounds.shard_state import ShardState
from streamcut_beam._rounds.writes import store_writes


def tasks_in(stage: Pass | Derive, state: State, shards: int) -> int:
    """How many tasks share a stage. Those of a `Derive` each send to every bin, so they are few."""
    return shards if isinstance(stage, Pass) else min(shards, bins_for(2 * state.edges(stage.graph)))


def run_task(spec: JobSpec, scratch: Scratch, progress: Progress, shard: int) -> Iterator[KeyedPage]:
    """Do a shard's task. A pass's result goes to the coordinator, and a new graph's arcs to its bins."""
    stage = spec.plan[progress.stage]
    if isinstance(stage, Derive):
        return _derive(spec, scratch, progress, stage, shard)
    assert isinstance(stage, Pass)
    state, exchanges = (
        ShardState(spec, scratch, progress, stage.graph, shard),
        exchanges_of(stage, spec.job.shards),
    )
    stream = Stream(
        state.blocks(progress.exchange, exchanges), shard, spec.job.shards, progress.exchange, exchanges
    )
    inboxes = [
        _receive(state, f"{progress.step}-mail{progress.phase}-{box}") for box in range(progress.boxes)
    ]
    found = stage.phases()[progress.phase](state, stream, *inboxes)
    if isinstance(found, dict):
        return Message("result", store_writes(stage, state, stream, progress, found), shard).to(COORDINATOR)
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


def _derive(
    spec: JobSpec, scratch: Scratch, progress: Progress, stage: Derive, task: int
) -> Iterator[KeyedPage]:
    """Send the bins the arcs of one shard, or of a few."""
    shards, layout = spec.job.shards, Layout(**scratch.get(progress.layout))
    tasks = tasks_in(stage, StoredState(scratch, progress.state, shared=True), shards)

    def batches() -> Iterator[Batch]:
        for shard in range(task, shards, tasks):
            state = ShardState(spec, scratch, progress, stage.graph, shard)
            yield from (derived_batch(stage, state, block) for block in state.blocks(0, 1))

    yield from bin_headers(layout, range(task, layout.blocks, tasks))
    for arcs in coalesced(batches(), BUCKETED_ARCS):
        yield from bin_pieces(bucket_arcs(layout, arcs.sources, arcs.targets, arcs.weights, mirror=False))
