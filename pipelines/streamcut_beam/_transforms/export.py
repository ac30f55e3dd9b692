"""The transform that writes a partitioned graph as shards."""

import os
from dataclasses import fields
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from streamcut._driver import split_arguments
from streamcut._export.steps.export import Export, ShardOptions
from streamcut._export.steps.spread import PartitionSource
from streamcut._input.opening import open_input, paths_in
from streamcut._input.reader import ReadOptions
from streamcut._support.errors import StreamcutError, muted, unknown
from streamcut_beam._exporting.halo import grow_halos
from streamcut_beam._exporting.owners import read_partition
from streamcut_beam._exporting.reading import read_export
from streamcut_beam._exporting.writing import write_shards
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.storage import BeamStorage
from streamcut_beam._loading.files import SPAN_BYTES, Recipe
from streamcut_beam._transforms.paths import FilePath, Files, refuse_pipes


class ExportShards(beam.PTransform):
    """Write a graph in files as a shard for each part, as `streamcut.export` does. It gives the manifest.

    Apply it to a pipeline, or to a PCollection that it should wait for, such as the `metrics` of the
    transform whose `output` is `partition`. The other arguments are those of `streamcut.export`.
    """

    #: A launcher gives a scratch folder of its own, which it watches and removes.
    _scratch: Scratch | None = None

    def __init__(self, files: Files, partition: Any, folder: FilePath, **arguments: Any) -> None:
        super().__init__()
        if not paths_in(files):
            raise StreamcutError("a runner exports only a graph that is in files")
        options, vertex_table = ShardOptions.taken_from(arguments), arguments.pop("vertex_table", None)
        known = {"memory", *(field.name for field in fields(ReadOptions))}
        for name in arguments.keys() - known:
            raise unknown("argument", name, {*known, *vars(options), "vertex_table"})
        self._folder, storage = os.fspath(folder).rstrip("/"), BeamStorage()
        refuse_pipes(files, storage)
        storage.check_scheme(self._folder)
        if any(storage.listing(self._folder)):
            raise StreamcutError(
                f"{self._folder} exists and is not an empty folder; remove it, or name another"
            )
        opened = open_input(files, split_arguments({"k": 1, **arguments})[1], storage, carries=options.data)
        self._halo = Export.of(opened, vertex_table, options, storage).halo  # which also checks the rest
        self._open = partial(_open_export, Recipe.of(files, opened, storage), vertex_table, options)
        self._partition = PartitionSource(partition, storage, opened.table_options())

    @beam.typehints.no_annotations
    def expand(self, before: Any) -> beam.PCollection:
        scratch = self._scratch or Scratch.of(before.pipeline)
        if isinstance(before, beam.pvalue.PBegin):
            ready = before | "Begin" >> beam.Impulse()
        else:
            windowed = before | "Window" >> beam.WindowInto(GlobalWindows())
            ready = windowed | "Wait" >> beam.combiners.Count.Globally()
        owners = ready | "ReadPartition" >> read_partition(self._partition, scratch)
        progress = owners | "Read" >> read_export(self._open, SPAN_BYTES)
        for hop in range(1, self._halo + 1):
            progress = progress | f"Hop{hop}" >> grow_halos()
        return progress | "Write" >> write_shards(self._folder, scratch)


def _open_export(recipe: Any, vertex_table: Any, options: ShardOptions) -> Export:
    with muted():
        return Export.of(recipe.open(), vertex_table, options, recipe.storage)
