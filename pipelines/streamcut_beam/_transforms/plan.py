"""The part of a pipeline that every bounded job has."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam

from streamcut._graph.batch import Batch
from streamcut._graph.typed import TypedIds
from streamcut_beam._io.composite import composite
from streamcut_beam._io.elements import batch_in, elements_of
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.keys import group_evenly
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._loading.bucketing import BucketArcs
from streamcut_beam._loading.numbering import number_in_one_place
from streamcut_beam._loading.ranges import bucket_in_ranges
from streamcut_beam._rounds.chain import run_in_rounds
from streamcut_beam._rounds.one_shard import run_in_one_shard


@composite
def run_plan(
    edges: beam.PCollection, spec: JobSpec, scratch: Scratch | None, may_pause: bool = False
) -> beam.PCollection:
    """Load batches into blocks and run the job's plan on them.

    It gives one message to the coordinator's key: the `Progress`, or the last state if one shard has
    partitioned vertices.
    """
    typed: Any = spec.table_options.typed
    if typed is None and spec.settings.vertex_table is not None:
        found = edges | "HasTypes" >> beam.Map(_has_types) | "AnyHasTypes" >> beam.CombineGlobally(any)
        typed = beam.pvalue.AsSingleton(found)
    once = edges.pipeline | "Once" >> beam.Impulse()
    sources = [edges, once | "Begin" >> beam.FlatMap(_begin, spec).with_output_types(bytes)]
    if spec.settings.vertex_table is not None:
        shards = once | "Shards" >> beam.FlatMap(_shards, spec).with_output_types(tuple[int, bytes])
        listing = beam.FlatMap(_list_vertices, spec, typed).with_output_types(bytes)
        sources.append(shards | "SpreadShards" >> group_evenly() | "ListVertices" >> listing)
    batches = sources | "Batches" >> beam.Flatten()
    if scratch is not None and spec.settings.shards > 1:
        return batches | bucket_in_ranges(spec, scratch) | run_in_rounds(spec, scratch, may_pause)
    # The bins' headers come out of the same transform as the pieces. To flatten the two afterwards
    # would cost some runners another copy of every arc.
    bucket = beam.ParDo(BucketArcs(spec), beam.pvalue.AsIter(batches | number_in_one_place(spec)))
    return batches | "Bucket" >> bucket | run_in_one_shard(spec, scratch)


def _has_types(element: bytes) -> bool:
    return isinstance(batch_in(element).sources, TypedIds)


def _begin(_: bytes, spec: JobSpec) -> Iterator[bytes]:
    """Check that workers can write the output. Gives the one empty element."""
    spec.check_output()
    yield from elements_of(Batch())  # so that even an empty input is counted, and refused
    yield b""


def _shards(_: bytes, spec: JobSpec) -> Iterator[tuple[int, bytes]]:
    return ((shard, b"") for shard in range(spec.job.shards))


def _list_vertices(group: tuple[int, Any], spec: JobSpec, typed: bool | None) -> Iterator[bytes]:
    """The ids in one shard's share of the vertex tables."""
    for batch in spec.request.listed_vertices(bool(typed), group[0], spec.job.shards):
        yield from elements_of(batch)
