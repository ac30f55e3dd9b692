"""A run with several shards, as a chain of rounds.

Beam has no loops, so the rounds are laid out beforehand. They are all alike, and the coordinator decides what
each is used for: a stage that is not needed takes none, and in a spare round it only waits.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions

from streamcut._driver import StreamcutError, summarise
from streamcut_beam._io.blocks import assemble_block
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message, messages_in
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._rounds.coordinator import coordinate, rounds_of
from streamcut_beam._rounds.shard import ShardFn
from streamcut_beam._rounds.tasks import run_tasks

# Enough for the default assignment on any graph. Flink 1.x plans a batch job by recursion, and runs out of
# stack at about 50 rounds; a job server does not say which Flink it is.
_MOST_ROUNDS = 128
_MOST_ROUNDS_ON_FLINK = 32
_FLINK_RUNNERS = ("FlinkRunner", "PortableRunner")


class RoundOptions(PipelineOptions):
    """The Beam option --max_rounds."""

    @classmethod
    def _add_argparse_args(cls, parser: Any) -> None:
        parser.add_argument(
            "--max_rounds",
            type=int,
            help="The most rounds that streamcut lays out. One worker runs any passes that are left over.",
        )


class RunInRounds(beam.PTransform):
    """Run the plan on several shards: from the blocks' pieces to the pages of the last state."""

    def __init__(self, spec: JobSpec, scratch: Scratch) -> None:
        super().__init__()
        self._spec, self._scratch = spec, scratch

    def expand(self, pages: beam.PCollection) -> beam.PCollection:
        spec, scratch = self._spec, self._scratch
        most = _most_rounds(pages.pipeline)
        # The input's blocks are assembled in a round of their own.
        rounds = 1 + min(sum(rounds_of(stage, spec.job.shards) for stage in spec.plan), most)
        for number in range(rounds + 1):
            pages = (
                pages
                | f"Gather{number}" >> beam.GroupByKey()
                | f"Coordinate{number}" >> beam.ParDo(_CoordinateOrAssemble(spec, scratch, rounds - number))
            )
            if number < rounds:
                pages = pages | f"Stream{number}" >> beam.ParDo(ShardFn(partial(run_tasks, spec, scratch)))
        return pages


def _most_rounds(pipeline: beam.Pipeline) -> int:
    most = pipeline.options.view_as(RoundOptions).max_rounds
    if most is None:
        return _MOST_ROUNDS_ON_FLINK if type(pipeline.runner).__name__ in _FLINK_RUNNERS else _MOST_ROUNDS
    if most < 0:
        raise StreamcutError(f"--max_rounds must be at least 0, not {most}")
    return int(most)


class _CoordinateOrAssemble(beam.DoFn):
    """Runs the coordinator under its key, and builds a new graph's block under any other."""

    def __init__(self, spec: JobSpec, scratch: Scratch, rounds_left: int) -> None:
        self._spec, self._scratch, self._rounds_left = spec, scratch, rounds_left

    def process(self, group: tuple[int, Iterable[bytes]]) -> Iterator[KeyedPage]:
        key, pages = group
        if key == COORDINATOR:
            return coordinate(self._spec, self._scratch, self._rounds_left, messages_in(pages))
        block, arcs = assemble_block(messages_in(pages))
        where = {"start": np.array(block.start), "name": np.array(self._scratch.put_block(block))}
        return Message("summary", {**summarise(block), **where, "arcs": np.array(arcs)}, key).to(COORDINATOR)
