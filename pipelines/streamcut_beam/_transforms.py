"""The transforms for a bounded graph."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import apache_beam as beam

from streamcut._errors import StreamcutError
from streamcut._formats.input import Input, open_input
from streamcut._formats.output import output_suffix
from streamcut._formats.reader import Reading
from streamcut._plan.settings import Settings
from streamcut._run import split_arguments
from streamcut_beam._batches import ReadBatches
from streamcut_beam._one_shard import RunInOneShard
from streamcut_beam._recipe import Recipe
from streamcut_beam._records import BatchRecords
from streamcut_beam._results import METRICS, Deliver, Unpack
from streamcut_beam._rounds import RunInRounds
from streamcut_beam._scratch import Scratch
from streamcut_beam._storage import BeamStorage

Path = str | os.PathLike[str]


class Partitioned(NamedTuple):
    """The PCollections that a transform gives."""

    assignments: beam.PCollection  #: a `VertexPart` for each row of the result, or Arrow tables of them
    metrics: beam.PCollection  #: dictionaries: one for a bounded graph, and one for each flush of a stream
    rejected: beam.PCollection  #: a `Rejected` for each malformed record, if dead letters were asked for


class _Partition(beam.PTransform):
    def __init__(self, recipe: Recipe, output: Path | None, as_arrow: bool, text_ids: bool) -> None:
        super().__init__()
        self._recipe, self._output = recipe, checked_output(output)
        self._unpack = Unpack(as_arrow, text_ids)

    def _partition(self, batches: beam.PCollection, rejected: beam.PCollection) -> Partitioned:
        scratch = Scratch.of(batches.pipeline) if self._recipe.settings.shards > 1 else None
        deliver = beam.ParDo(Deliver(self._recipe, scratch, self._output)).with_outputs(METRICS, main="runs")
        delivered = run_plan(batches, self._recipe, scratch) | "Deliver" >> deliver
        return Partitioned(delivered.runs | beam.Reshuffle() | self._unpack, delivered[METRICS], rejected)


class PartitionGraph(_Partition):
    """Split the graph whose edges are a bounded PCollection into k balanced parts.

    An element is (source, target) or (source, target, weight); a schema row or a dictionary, whose columns
    are chosen as a file's are; or an Arrow batch or table of such rows.

    `output` names a .parquet, .csv or .tsv file to write as well. `as_arrow` gives the assignments as Arrow
    tables, and `text_ids` gives ids as text even if all are integers. With `dead_letters`, malformed records
    go to `rejected` and do not fail the job. The other arguments are those of `streamcut.partition`.
    """

    def __init__(
        self,
        k: int,
        *,
        output: Path | None = None,
        as_arrow: bool = False,
        text_ids: bool = False,
        dead_letters: bool = False,
        **arguments: Any,
    ) -> None:
        settings, reading = split_arguments({"k": k, **arguments})
        for name in ("format", "header", "encoding"):
            if getattr(reading, name) is not None:
                raise StreamcutError(f"{name} is for files, which PartitionFiles reads")
        recipe = Recipe.of(settings, reading.bipartite)
        super().__init__(recipe, output, as_arrow, text_ids)
        self._batch = BatchRecords(reading, dead_letters, reverse=recipe.bipartite and not reading.bipartite)

    @beam.typehints.no_annotations
    def expand(self, edges: beam.PCollection) -> Partitioned:
        if not edges.is_bounded:
            raise StreamcutError("PartitionGraph needs bounded input; PartitionStream takes an unbounded one")
        return self._partition(*(edges | self._batch))


class PartitionFiles(_Partition):
    """Like `PartitionGraph`, for a graph in files of any format that streamcut reads. It starts a pipeline.

    `files` is a path, a folder or a glob, or a list of them, on any of Beam's file systems.
    """

    def __init__(
        self,
        files: Path | Sequence[Path],
        k: int,
        *,
        output: Path | None = None,
        as_arrow: bool = False,
        text_ids: bool = False,
        **arguments: Any,
    ) -> None:
        paths = files if isinstance(files, list | tuple) else [files]
        if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
            raise StreamcutError("PartitionFiles takes paths; PartitionGraph takes a PCollection of edges")
        self._input, recipe = open_graph(paths, *split_arguments({"k": k, **arguments}))
        super().__init__(recipe, output, as_arrow, text_ids)

    @beam.typehints.no_annotations
    def expand(self, begin: beam.pvalue.PBegin) -> Partitioned:
        rejected = begin | "NoneRejected" >> beam.Create([])
        return self._partition(begin | "Read" >> ReadBatches(self._input.readers), rejected)


def open_graph(graph: Any, settings: Settings, reading: Reading) -> tuple[Input, Recipe]:
    """Looks only at the head of each file."""
    storage = BeamStorage()
    for path in graph if isinstance(graph, list | tuple) else [graph]:
        if isinstance(path, str | os.PathLike):
            _refuse_pipe(os.fspath(path), storage)
    opened = open_input(graph, reading, storage)
    recipe = Recipe.of(settings, opened.bipartite)
    return opened.two_sided() if recipe.bipartite else opened, recipe


def _refuse_pipe(path: str, storage: BeamStorage) -> None:
    if path == "-" or (storage.is_pipe(path) and not os.path.isdir(path)):
        name = "standard input" if path == "-" else f"the pipe {path}"
        raise StreamcutError(f"a runner's workers cannot read {name}; save it to a file")


def checked_output(output: Path | None) -> str | None:
    if output is None:
        return None
    output_suffix(output)
    BeamStorage().check_scheme(os.fspath(output))
    return os.fspath(output)


def run_plan(batches: beam.PCollection, recipe: Recipe, scratch: Scratch | None) -> beam.PCollection:
    """One group, of the last state's pages."""
    if scratch is None or recipe.settings.shards == 1:
        pages = batches | "Run" >> RunInOneShard(recipe)
    else:
        pages = batches | "Run" >> RunInRounds(recipe, scratch)
    return pages | "GatherResult" >> beam.GroupByKey()
