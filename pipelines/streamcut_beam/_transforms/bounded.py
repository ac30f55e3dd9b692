"""The transforms for a bounded graph."""

import os
from typing import Any

import apache_beam as beam

from streamcut._driver import (
    Input,
    NumberedVertices,
    StreamcutError,
    TableOptions,
    paths_in,
    refuse_overwriting,
    settings_for,
    split_arguments,
)
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.storage import BeamStorage
from streamcut_beam._loading.files import ReadBatches
from streamcut_beam._loading.records import BatchRecords, said_of_types
from streamcut_beam._transforms.delivery import Deliver, Delivery
from streamcut_beam._transforms.paths import FilePath, Files, checked_output, open_graph
from streamcut_beam._transforms.plan import RunPlan
from streamcut_beam._transforms.results import Partitioned, Unpack, conclude


class _Partition(beam.PTransform):
    """What the two bounded transforms share: running the plan on batches, and giving out its result."""

    def __init__(self, spec: JobSpec, output: FilePath | None, as_arrow: bool, text_ids: bool) -> None:
        super().__init__()
        self._spec, self._output = spec, checked_output(output)
        self._unpack = Unpack(as_arrow, text_ids, bool(spec.table_options.typed))

    def _partition(self, batches: beam.PCollection, rejected: beam.PCollection) -> Partitioned:
        scratch = Scratch.of(batches.pipeline) if self._spec.settings.shards > 1 else None
        deliver = Deliver(Delivery(self._spec, scratch, self._output, gives_rows=True), conclude)
        runs, metrics = batches | "Run" >> RunPlan(self._spec, scratch, self._output) | deliver
        return Partitioned(runs | beam.Reshuffle() | self._unpack, metrics, rejected)


class PartitionGraph(_Partition):
    """Split the graph whose edges are a bounded PCollection into k balanced parts.

    An element is (source, target) or (source, target, weight); a schema row or a dictionary, whose columns
    are chosen as a file's are; or an Arrow batch or table of such rows.

    `output` names a .parquet, .csv, .tsv or .xlsx file to write as well, or a folder if it ends in a slash.
    `as_arrow` gives the assignments as Arrow tables, and `text_ids` gives ids as text even if all are
    integers. With `dead_letters`, malformed records go to `rejected` and do not fail the job. The other
    arguments are those of `streamcut.partition`.
    """

    def __init__(
        self,
        k: int,
        *,
        output: FilePath | None = None,
        as_arrow: bool = False,
        text_ids: bool = False,
        dead_letters: bool = False,
        **arguments: Any,
    ) -> None:
        settings, read_options = split_arguments({"k": k, **arguments})
        for name in ("format", "header", "encoding", "ids", "decimal"):
            if getattr(read_options, name) is not None:
                raise StreamcutError(f"{name} is for files, which PartitionFiles reads")
        typed = said_of_types(read_options)
        listing = NumberedVertices(read_options.counts, bool(typed), read_options.bipartite)
        self._numbered = Input([listing], read_options)
        settings = settings_for(self._numbered, settings, BeamStorage())
        spec = JobSpec.of(settings, read_options.bipartite, TableOptions(typed=typed))
        if output is not None:
            refuse_overwriting(os.fspath(output), settings.paths(), spec.storage)
        super().__init__(spec, output, as_arrow, text_ids)
        self._batch = BatchRecords(
            read_options, dead_letters, reverse=spec.bipartite and not read_options.bipartite
        )

    @beam.typehints.no_annotations
    def expand(self, edges: beam.PCollection) -> Partitioned:
        if not edges.is_bounded:
            raise StreamcutError("PartitionGraph needs bounded input; PartitionStream takes an unbounded one")
        batches, rejected = edges | self._batch
        if self._numbered.read_options.counts:
            listed = edges.pipeline | "List" >> ReadBatches(self._numbered, self._spec.settings.shards)
            batches = (batches, listed) | "WithVertices" >> beam.Flatten()
        return self._partition(batches, rejected)


class PartitionFiles(_Partition):
    """Like `PartitionGraph`, for a graph in files of any format that streamcut reads. It starts a pipeline.

    `files` is a path, a folder or a glob, a list of them, or a dictionary of them by edge type. They may be
    on any of Beam's file systems.
    """

    def __init__(
        self,
        files: Files,
        k: int,
        *,
        output: FilePath | None = None,
        as_arrow: bool = False,
        text_ids: bool = False,
        **arguments: Any,
    ) -> None:
        if not paths_in(files):
            raise StreamcutError("PartitionFiles takes paths; PartitionGraph takes a PCollection of edges")
        self._input, spec = open_graph(files, *split_arguments({"k": k, **arguments}), output)
        super().__init__(spec, output, as_arrow, text_ids)

    @beam.typehints.no_annotations
    def expand(self, begin: beam.pvalue.PBegin) -> Partitioned:
        rejected = begin | "NoneRejected" >> beam.Create([])
        return self._partition(
            begin | "Read" >> ReadBatches(self._input, self._spec.settings.shards), rejected
        )
