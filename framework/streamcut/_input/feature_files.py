"""Features in .npy and Parquet files, which are read a run of rows at a time."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import values
from streamcut._graph.ids import Ids
from streamcut._input.arrow import is_list, matrix_of
from streamcut._input.containers.listing import Sources, threads_to_open
from streamcut._input.files import File, unchanged
from streamcut._input.kinds import faults_reported
from streamcut._input.npy import NPY_MAGIC, StoredArray
from streamcut._input.schema import ArrayFeature, Feature
from streamcut._input.tables.reading import open_table
from streamcut._interface.table import KEY_NAMES
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError
from streamcut._support.storage import Storage
from streamcut._support.threads import thread_map


def open_feature(of: str, name: str, source: Any, storage: Storage) -> Feature:
    """The feature in an array, or in the files of a path, a folder, a glob or a list of them."""
    paths = source if isinstance(source, list | tuple) else [source]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        threads = threads_to_open(list(map(os.fspath, paths)))
        listed = thread_map(lambda path: _files_of(path, storage), paths, threads)
        return FileFeature(of, name, [file for files in listed for file in files], threads)
    with faults_reported(f"the feature {name}", source):
        return ArrayFeature(of, name, source)


def by_number(name: str) -> list[Any]:
    """A key by which `x-2.npy` precedes `x-10.npy`."""
    return [int(run) if place % 2 else run for place, run in enumerate(re.split(r"([0-9]+)", name))]


def _files_of(path: Any, storage: Storage) -> list[File]:
    return sorted(Sources([path], storage, hold_edges=False).files, key=lambda file: by_number(file.name))


class FileFeature(Feature):
    """Reads the rows of several files, one after the other."""

    def __init__(self, of: str, name: str, files: Sequence[File], threads: int) -> None:
        chunks = list(zip(files, thread_map(partial(_open_chunk, of, name), files, threads), strict=True))
        self._chunks = [(file, chunk) for file, chunk in chunks if len(chunk)] or chunks[:1]
        self._first, first = self._chunks[0]
        for file, chunk in self._chunks:
            if (chunk.dtype, chunk.shape[1:], chunk.key) != (first.dtype, first.shape[1:], first.key):
                raise StreamcutError(
                    f"the rows of {self._first.name} are {first.dtype}{list(first.shape[1:])}, but those of "
                    f"{file.name} are {chunk.dtype}{list(chunk.shape[1:])}, or only some files have ids"
                )
        self.key = first.key
        super().__init__(of, name, first.dtype, (sum(len(chunk) for _, chunk in chunks), *first.shape[1:]))

    def runs(self, start: int, stop: int) -> Iterator[np.ndarray]:
        if self.key:
            raise StreamcutError(
                f"{self._first.name}: these rows go by their order; drop the column {self.key}"
            )
        return (rows for _, rows in self.runs_with_ids(start, stop))

    def runs_with_ids(self, start: int, stop: int) -> Iterator[tuple[Ids, np.ndarray]]:
        before = 0
        for file, chunk in self._chunks:
            if (first := max(start - before, 0)) < (last := min(stop - before, len(chunk))):
                with unchanged([file]):
                    for named, rows in chunk.runs_with_ids(first, last):
                        yield named if self.key else named + before, rows
            before += len(chunk)


class _ColumnFeature(Feature):
    """Columns of numbers or of lists, side by side. A column with a usual name of ids is the `key`."""

    def __init__(self, of: str, name: str, table: Any) -> None:
        names = [name for name in table.own_names if not name.startswith("__index_level_")]
        keys = [name for name in names if normalised(name) in (*KEY_NAMES, "edge_id")]
        self._table, self.key = table, keys[0] if keys and len(names) > 1 else None
        self._names = [name for name in names if name != self.key]
        if not (firsts := [self._numbers(name, self._first_value(name)) for name in self._names]):
            raise StreamcutError(f"{table.origin} has no column of features")
        # DGL flattens each row, and notes the shape that it had.
        noted = re.findall(rb"\d+", (table.schema.metadata or {}).get(b"shape", b""))
        width, row = sum(math.prod(first.shape[1:]) for first in firsts), tuple(map(int, noted[1:]))
        if not (noted and math.prod(row) == width):
            row = firsts[0].shape[1:] if len(firsts) == 1 else (width,)
        dtype = np.result_type(*{first.dtype for first in firsts})
        super().__init__(of, name, dtype, (table.spans(2**62)[-1][1], *row))

    def runs_with_ids(self, start: int, stop: int) -> Iterator[tuple[Ids, np.ndarray]]:
        positions = list(map(self._table.own_names.index, [*self._names, *filter(None, [self.key])]))
        for arrays, locate in self._table.located_runs(positions, (start, stop), self.run_rows):
            count, numbers = len(arrays[0]), map(self._numbers, self._names, arrays)
            matrix = np.hstack([column.reshape(count, -1) for column in numbers], dtype=self.dtype)
            if matrix.shape[1] != math.prod(self.shape[1:]):
                raise StreamcutError(f"{self._table.origin}: the lists of a feature must all have one length")
            named = values.ids_of(arrays[-1], locate) if self.key else np.arange(start, start + count)
            start += count
            yield named, matrix.reshape(count, *self.shape[1:])

    def _first_value(self, name: str) -> Any:
        """A column's first row, which tells the length of its lists. Plain numbers need none."""
        empty = pa.array([], self._table.schema.field(name).type)
        runs = self._table.located_runs([self._table.own_names.index(name)], None, 1)
        return next((arrays[0] for arrays, _ in runs), empty) if is_list(empty.type) else empty

    def _numbers(self, name: str, column: Any) -> np.ndarray:
        if (numbers := matrix_of(column)) is None:
            raise StreamcutError(
                f"{self._table.origin}: the column {name} must hold numbers or equally long lists of them, "
                "with none missing; --vertex-table carries any column"
            )
        return numbers


def _open_chunk(of: str, name: str, file: File) -> Feature:
    if file.head(len(NPY_MAGIC)) == NPY_MAGIC:
        return ArrayFeature(of, name, StoredArray(file))
    if (table := open_table(file)) and table.format == "parquet":
        return _ColumnFeature(of, name, table)
    raise StreamcutError(f"{file.name}: features must be in .npy or Parquet; see --vertex-table for others")
