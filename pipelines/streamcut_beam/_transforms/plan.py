"""The part of a pipeline that every bounded job has."""

from collections.abc import Iterator

import apache_beam as beam

from streamcut._driver import Batch, check_output
from streamcut_beam._io.elements import elements_of
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._loading.bucketing import BucketArcs, BucketArcsOfShards
from streamcut_beam._loading.numbering import NumberInOnePlace
from streamcut_beam._loading.ranges import NumberInRanges
from streamcut_beam._rounds.chain import RunInRounds
from streamcut_beam._rounds.coordinator import first_progress
from streamcut_beam._rounds.one_shard import RunInOneShard


class RunPlan(beam.PTransform):
    """Load batches into blocks and run the job's plan on them.

    It gives one message to the coordinator's key: with one shard the last state, and else the `Progress`.
    """

    def __init__(
        self, spec: JobSpec, scratch: Scratch | None, output: str | None, may_pause: bool = False
    ) -> None:
        super().__init__()
        self._spec, self._scratch, self._output, self._may_pause = spec, scratch, output, may_pause

    def expand(self, edges: beam.PCollection) -> beam.PCollection:
        spec, scratch = self._spec, self._scratch
        if scratch is None or spec.settings.shards == 1:
            number, bucket, run = NumberInOnePlace(spec), BucketArcs(), RunInOneShard(spec, scratch)
        else:
            number, bucket = NumberInRanges(spec, scratch), BucketArcsOfShards(scratch, _start_rounds)
            run = RunInRounds(spec, scratch, self._may_pause)
        once = edges.pipeline | "Once" >> beam.Impulse()
        begun = once | "Begin" >> beam.FlatMap(_begin, spec, self._output).with_output_types(bytes)
        batches = (edges, begun) | "Batches" >> beam.Flatten()
        # The bins' headers come out of the same transform as the pieces. To flatten the two afterwards
        # would cost some runners another copy of every arc.
        return batches | "Bucket" >> beam.ParDo(bucket, beam.pvalue.AsIter(batches | number)) | run


def _begin(_: bytes, spec: JobSpec, output: str | None) -> Iterator[bytes]:
    """Check that workers can write the output. Gives the vertex table's ids, and the one empty element."""
    if output is not None:
        check_output(output, spec.storage)
    for batch in (Batch(), *spec.request.listed_vertices()):  # an empty input too is counted, and refused
        yield from elements_of(batch)
    yield b""


def _start_rounds(state: str) -> Iterator[KeyedPage]:
    return first_progress(state).to(COORDINATOR)
