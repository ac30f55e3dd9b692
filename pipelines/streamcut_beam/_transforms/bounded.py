"""The transforms for a bounded graph."""

from typing import Any

import apache_beam as beam

from streamcut._driver import problem_of, settings_for, split_arguments
from streamcut._input.input import Input
from streamcut._input.opening import paths_in
from streamcut._input.reader import NumberedVertices
from streamcut._input.tables.checked import TableOptions
from streamcut._output.destination import Destination
from streamcut._support.errors import StreamcutError
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.scratch import Scratch, remove_scratch
from streamcut_beam._io.storage import BeamStorage
from streamcut_beam._loading.files import Opened, read_batches
from streamcut_beam._loading.records import batch_records, said_of_types
from streamcut_beam._transforms.delivery import Delivery, deliver
from streamcut_beam._transforms.paths import FilePath, Files, check_path, open_graph
from streamcut_beam._transforms.plan import run_plan
from streamcut_beam._transforms.results import (
    EdgePart,
    Partitioned,
    TypedVertexPart,
    VertexPart,
    conclude,
    unpack,
)


class _Partition(beam.PTransform):
    """What the bounded transforms share: running the plan on a source, and giving out its result."""

    def __init__(self, source: "_Records | _Files", as_arrow: bool, text_ids: bool) -> None:
        super().__init__()
        self._source, spec = source, source.spec
        row = EdgePart if spec.places_edges else TypedVertexPart if spec.table_options.typed else VertexPart
        self._unpack = unpack(as_arrow, text_ids, row)

    @beam.typehints.no_annotations
    def expand(self, edges: Any) -> Partitioned:
        (batches, rejected), spec = self._source.batches(edges), self._source.spec
        scratch = Scratch.of(edges.pipeline) if spec.settings.shards > 1 or spec.places_edges else None
        delivery = Delivery(spec, scratch, gives_rows=True)
        runs, metrics = batches | "Run" >> run_plan(spec, scratch) | deliver(delivery, conclude)
        if scratch is not None:
            metrics = metrics | "CleanUp" >> remove_scratch(scratch)
        return Partitioned(runs | beam.Reshuffle() | self._unpack, metrics, rejected)


class _Records:
    """A graph whose edges are the elements of a PCollection."""

    def __init__(
        self, arguments: dict[str, Any], destination: Destination | None, dead_letters: bool, of_edges: bool
    ) -> None:
        settings, options = split_arguments(arguments, of_edges)
        for name in ("format", "header", "encoding", "ids", "decimal"):
            if getattr(options, name) is not None:
                raise StreamcutError(f"{name} is for files, which PartitionFiles reads")
        typed = said_of_types(options)
        self._numbered = Input([NumberedVertices(options.counts, bool(typed), options.bipartite)], options)
        settings = settings_for(self._numbered, settings, BeamStorage())
        problem = problem_of(self._numbered, of_edges)
        check_path(destination, settings.paths())
        self.spec = JobSpec.of(settings, problem, options.bipartite, TableOptions(typed=typed), destination)
        self._batch = batch_records(options, dead_letters, self.spec.bipartite and not options.bipartite)

    def batches(self, edges: beam.PCollection) -> tuple[beam.PCollection, beam.PCollection]:
        """The batches, and the records that were rejected."""
        if isinstance(edges, beam.pvalue.PBegin):
            raise StreamcutError("the transform needs a PCollection of edges, or else the graph's files")
        if not edges.is_bounded:
            raise StreamcutError("PartitionGraph needs bounded input; PartitionStream takes an unbounded one")
        batches, rejected = edges | self._batch
        if self._numbered.options.counts:
            listing = read_batches(Opened(self._numbered, None), self.spec.settings.shards)
            batches = (batches, edges.pipeline | "List" >> listing) | "WithVertices" >> beam.Flatten()
        return batches, rejected


class _Files:
    """A graph in files."""

    def __init__(
        self, files: Files, arguments: dict[str, Any], destination: Destination | None, of_edges: bool
    ) -> None:
        if not paths_in(files):
            raise StreamcutError("PartitionFiles takes paths; PartitionGraph takes a PCollection of edges")
        settings, options = split_arguments(arguments, of_edges)
        self._input, self.spec = open_graph(files, settings, options, destination, of_edges)

    def batches(self, begin: beam.pvalue.PBegin) -> tuple[beam.PCollection, beam.PCollection]:
        """The batches, and the records that were rejected, which are none."""
        rejected = begin | "NoneRejected" >> beam.Create([])
        return begin | "Read" >> read_batches(self._input, self.spec.settings.shards), rejected


class PartitionGraph(_Partition):
    """Split the graph whose edges are a bounded PCollection into k balanced parts.

    An element is (source, target) or (source, target, weight); a schema row or a dictionary, whose columns
    are chosen as a file's are; or an Arrow batch or table of such rows.

    `output` names a .parquet, .csv, .tsv or .xlsx file to write as well, or a folder if it ends in a slash.
    `force` and `allow_formulas` are those of `Partition.write`.
    `as_arrow` gives the assignments as Arrow tables, and `text_ids` gives ids as text even if they came as
    integers. With `dead_letters`, malformed records go to `rejected` and do not fail the job. The other
    arguments are those of `streamcut.partition`.
    """

    def __init__(
        self,
        k: int,
        *,
        output: FilePath | None = None,
        force: bool = False,
        allow_formulas: bool = False,
        as_arrow: bool = False,
        text_ids: bool = False,
        dead_letters: bool = False,
        **arguments: Any,
    ) -> None:
        destination = Destination.of(output, force, allow_formulas)
        source = _Records({"k": k, **arguments}, destination, dead_letters, of_edges=False)
        super().__init__(source, as_arrow, text_ids)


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
        force: bool = False,
        allow_formulas: bool = False,
        as_arrow: bool = False,
        text_ids: bool = False,
        **arguments: Any,
    ) -> None:
        destination = Destination.of(output, force, allow_formulas)
        source = _Files(files, {"k": k, **arguments}, destination, of_edges=False)
        super().__init__(source, as_arrow, text_ids)


class PartitionEdges(_Partition):
    """Split a graph's edges into k equal parts, with few copies of the vertices.

    It takes a PCollection as `PartitionGraph` does, or starts a pipeline with `files`. Its assignments are an
    `EdgePart` for each record. The further arguments are those of `streamcut.partition_edges`.
    """

    def __init__(
        self,
        k: int,
        *,
        files: Files | None = None,
        output: FilePath | None = None,
        force: bool = False,
        allow_formulas: bool = False,
        as_arrow: bool = False,
        text_ids: bool = False,
        dead_letters: bool = False,
        **arguments: Any,
    ) -> None:
        if files is not None and dead_letters:
            raise StreamcutError("dead_letters is for a PCollection; a fault in a file fails the job")
        arguments = {"k": k, **arguments}
        destination = Destination.of(output, force, allow_formulas)
        source: _Records | _Files
        if files is None:
            source = _Records(arguments, destination, dead_letters, of_edges=True)
        else:
            source = _Files(files, arguments, destination, of_edges=True)
        super().__init__(source, as_arrow, text_ids)
