"""What a shard does in one round: scan its blocks for a pass, or bucket their arcs for a new graph."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamcut._driver import (
    Arrays,
    Batch,
    Block,
    Derive,
    Layout,
    Pass,
    State,
    Stream,
    bucket_arcs,
    coalesced,
    exchanges_of,
)
from streamcut_beam._io import counters
from streamcut_beam._io.blocks import BUCKETED_ARCS, block_headers, block_pieces
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message
from streamcut_beam._io.scratch import Scratch


class Task(NamedTuple):
    """One shard's work in one round."""

    shard: int
    stage: int  #: its index in the plan
    exchange: int
    manifest: Arrays  #: of the state, for `Scratch.load`
    blocks: list[str]  #: the scratch files to read
    layout: str  #: for a `Derive`, the scratch file with the new graph's layout

    def message(self) -> Message:
        arrays = State(stage=np.array(self.stage), exchange=np.array(self.exchange))
        arrays.update(blocks=np.array(self.blocks, str), layout=np.array(self.layout))
        arrays.put("manifest", self.manifest)
        return Message("task", arrays, self.shard)

    @classmethod
    def of(cls, message: Message) -> "Task":
        arrays = State(message.arrays)
        stage, exchange, blocks, layout = (
            arrays[name].tolist() for name in ("stage", "exchange", "blocks", "layout")
        )
        return cls(message.number, stage, exchange, arrays.under("manifest"), blocks, layout)


def run_tasks(spec: JobSpec, scratch: Scratch, messages: Iterable[Message]) -> Iterator[KeyedPage]:
    """Do a shard's tasks. A pass's result goes to the coordinator, and a new graph's arcs to its blocks."""
    for task in map(Task.of, messages):
        stage, state, shards = spec.plan[task.stage], scratch.load(task.manifest), spec.job.shards
        # The next blocks are fetched while this one is read.
        blocks = _counted(spec.job.map(scratch.get_block, task.blocks))
        if isinstance(stage, Pass):
            stream = Stream(blocks, task.shard, shards, task.exchange, exchanges_of(stage, shards))
            yield from Message("result", stage.scan(state, stream), task.shard).to(COORDINATOR)
        else:
            assert isinstance(stage, Derive)
            layout = Layout(**scratch.get(task.layout))
            yield from block_headers(layout, range(task.shard, layout.blocks, shards))
            for arcs in coalesced((Batch(*stage.arcs(state, block)) for block in blocks), BUCKETED_ARCS):
                yield from block_pieces(
                    bucket_arcs(layout, arcs.sources, arcs.targets, arcs.weights, mirror=False)
                )


def _counted(blocks: Iterable[Block]) -> Iterator[Block]:
    """Yield the blocks, and count their arcs for the runner's console."""
    for block in blocks:
        counters.ARCS_STREAMED.inc(len(block.neighbours))
        yield block
