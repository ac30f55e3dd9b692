"""The part of a pipeline that every bounded job has."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam

from streamcut._graph.batch import Batch
from streamcut._graph.typed import TypedIds
from streamcut_beam._io.elements import batch_in, elements_of
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._loading.bucketing import BucketArcs
from streamcut_beam._loading.numbering import NumberInOnePlace
from streamcut_beam._loading.ranges import NumberInRanges
from streamcut_beam._rounds.chain import RunInRounds
from streamcut_beam._rounds.one_shard import RunInOneShard


class RunPlan(beam.PTransform):
    """Load batches into blocks and run the job's plan on them.

    It gives one message to the coordinator's key: the `Progress`, or the last state if one shard has
    partitioned vertices.
    """

    def __init__(self, spec: JobSpec, scratch: Scratch | None, may_pause: bool = False) -> None:
        super().__init__()
        self._spec, self._scratch, self._may_pause = spec, scratch, may_pause

    def expand(self, edges: beam.PCollection) -> beam.PCollection:
        spec, scratch = self._spec, self._scratch
        if scratch is None or spec.settings.shards == 1:
            number, run = NumberInOnePlace(spec), RunInOneShard(spec, scratch)
            bucket = BucketArcs(spec.places_edges, None)
        else:
            number, run = NumberInRanges(spec, scratch), RunInRounds(spec, scratch, self._may_pause)
            bucket = BucketArcs(spec.places_edges, scratch)
        typed: Any = spec.table_options.typed
        if typed is None and spec.settings.vertex_table is not None:
            found = edges | "HasTypes" >> beam.Map(_has_types) | "AnyHasTypes" >> beam.CombineGlobally(any)
            typed = beam.pvalue.AsSingleton(found)
        once = edges.pipeline | "Once" >> beam.Impulse()
        begun = once | "Begin" >> beam.FlatMap(_begin, spec, typed).with_output_types(bytes)
        batches = (edges, begun) | "Batches" >> beam.Flatten()
        # The bins' headers come out of the same transform as the pieces. To flatten the two afterwards
        # would cost some runners another copy of every arc.
        return batches | "Bucket" >> beam.ParDo(bucket, beam.pvalue.AsIter(batches | number)) | run


def _has_types(element: bytes) -> bool:
    return isinstance(batch_in(element).sources, TypedIds)


def _begin(_: bytes, spec: JobSpec, typed: bool | None) -> Iterator[bytes]:
    """Check that workers can write the output. Gives the vertex table's ids, and the one empty element."""
    spec.check_output()
    # The empty batch has even an empty input counted, and refused.
    for batch in (Batch(), *spec.request.listed_vertices(bool(typed))):
        yield from elements_of(batch)
    yield b""
