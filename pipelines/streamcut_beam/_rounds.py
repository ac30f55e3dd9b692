"""A run with several shards, as a chain of rounds.

Beam has no loops, so the rounds are laid out beforehand. They are all alike, and the coordinator decides what
each is used for: a stage that is not needed takes none, and spare rounds only pass the baton on.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions

from streamcut._errors import StreamcutError
from streamcut._graph.numbering import survey
from streamcut_beam import _sorting
from streamcut_beam._coordinator import begin, coordinate, rounds_of
from streamcut_beam._loading import COORDINATOR, DealInput
from streamcut_beam._orders import carry_out
from streamcut_beam._parcels import Mail, Parcel, opened
from streamcut_beam._recipe import Recipe
from streamcut_beam._scratch import Scratch
from streamcut_beam._shard import Shard

# Enough for the default assignment on any graph. Flink 1.x plans a batch job by recursion, and runs out of
# stack at about 50 rounds; a job server does not say which Flink it is.
_MOST_ROUNDS = 128
_MOST_ROUNDS_ON_FLINK = 32
_FLINK_RUNNERS = ("FlinkRunner", "PortableRunner")


class RoundOptions(PipelineOptions):
    @classmethod
    def _add_argparse_args(cls, parser: Any) -> None:
        parser.add_argument(
            "--max_rounds",
            type=int,
            help="The most rounds that streamcut lays out. One worker runs any passes that are left over.",
        )


class RunInRounds(beam.PTransform):
    """From batches to the pages of the last state."""

    def __init__(self, recipe: Recipe, scratch: Scratch) -> None:
        super().__init__()
        self._recipe, self._scratch = recipe, scratch

    def expand(self, batches: beam.PCollection) -> beam.PCollection:
        recipe, scratch = self._recipe, self._scratch
        most = _most_rounds(batches.pipeline)
        # The input's blocks are assembled in a round of their own.
        rounds = 1 + min(sum(rounds_of(stage, recipe.job.shards) for stage in recipe.plan), most)
        mail = batches | DealInput(recipe, partial(begin, scratch))
        for number in range(rounds + 1):
            mail = (
                mail
                | f"Gather{number}" >> beam.GroupByKey()
                | f"Coordinate{number}" >> beam.ParDo(_Gathered(recipe, scratch, rounds - number))
            )
            if number < rounds:
                mail = mail | f"Stream{number}" >> beam.ParDo(Shard(partial(carry_out, recipe, scratch)))
        return mail


def _most_rounds(pipeline: beam.Pipeline) -> int:
    most = pipeline.options.view_as(RoundOptions).max_rounds
    if most is None:
        return _MOST_ROUNDS_ON_FLINK if type(pipeline.runner).__name__ in _FLINK_RUNNERS else _MOST_ROUNDS
    if most < 0:
        raise StreamcutError(f"--max_rounds must be at least 0, not {most}")
    return int(most)


class _Gathered(beam.DoFn):
    """Every key but the coordinator's is a block of a new graph."""

    def __init__(self, recipe: Recipe, scratch: Scratch, rounds_left: int) -> None:
        self._recipe, self._scratch, self._rounds_left = recipe, scratch, rounds_left

    def process(self, group: tuple[int, Iterable[bytes]]) -> Iterator[Mail]:
        key, pages = group
        if key == COORDINATOR:
            return coordinate(self._recipe, self._scratch, self._rounds_left, opened(pages))
        block, arcs = _sorting.assembled(opened(pages))
        where = {"start": np.array(block.start), "name": np.array(self._scratch.put_block(block))}
        return Parcel("survey", {**survey(block), **where, "arcs": np.array(arcs)}, key).to(COORDINATOR)
