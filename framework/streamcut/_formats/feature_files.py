"""Features in .npy and Parquet files, which are read a run of rows at a time."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._formats.containers.listing import Sources, threads_to_open
from streamcut._formats.files import File, unchanged
from streamcut._formats.npy import NPY_MAGIC, StoredArray
from streamcut._formats.objects.features import ArrayFeature
from streamcut._formats.objects.kinds import faults_reported
from streamcut._formats.other_columns import is_list, matrix_of
from streamcut._formats.schema import Feature
from streamcut._formats.tables.reading import open_table
from streamcut._graph import values
from streamcut._graph.ids import Ids
from streamcut._model.table import KEY_NAMES
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError
from streamcut._support.storage import Storage
from streamcut._support.threads import thread_map

#: Some rows, and their ids if the file has any.
_Run = tuple[Ids | None, np.ndarray]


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
        chunks = list(thread_map(_open_chunk, files, threads))
        self._chunks = [chunk for chunk in chunks if chunk.shape[0]] or chunks[:1]
        first = self._chunks[0]
        for chunk in self._chunks:
            if (chunk.dtype, chunk.shape[1:], chunk.key) != (first.dtype, first.shape[1:], first.key):
                raise StreamcutError(
                    f"the rows of {first.file.name} are {first.dtype}{list(first.shape[1:])}, but those of "
                    f"{chunk.file.name} are {chunk.dtype}{list(chunk.shape[1:])}, or only one has ids"
                )
        super().__init__(of, name, first.dtype, (sum(chunk.shape[0] for chunk in chunks), *first.shape[1:]))

    def runs(self, start: int, stop: int) -> Iterator[np.ndarray]:
        if (first := self._chunks[0]).key is not None:
            raise StreamcutError(
                f"{first.file.name}: these rows go by their order; drop the column {first.key}"
            )
        return (rows for _, rows in self._runs(start, stop))

    def runs_with_ids(self, start: int, stop: int) -> Iterator[tuple[Ids, np.ndarray]]:
        return super().runs_with_ids(start, stop) if self._chunks[0].key is None else self._runs(start, stop)

    def _runs(self, start: int, stop: int) -> Iterator[_Run]:
        for chunk in self._chunks:
            first, last = max(start, 0), min(stop, chunk.shape[0])
            if first < last:
                with unchanged([chunk.file]):
                    for named, rows in chunk.runs(first, last, self.run_rows):
                        yield named, rows.astype(self.dtype, copy=False)
            start, stop = start - chunk.shape[0], stop - chunk.shape[0]


class _Npy:
    """An array, stored by rows or by columns."""

    key = None

    def __init__(self, file: File) -> None:
        self.file, self._array = file, StoredArray(file)
        self.shape, self.dtype = self._array.shape, self._array.dtype
        if not self.shape:
            raise StreamcutError(f"{file.name} holds one value, and no rows")

    def runs(self, start: int, stop: int, most: int) -> Iterator[_Run]:
        return ((None, rows) for rows in self._array.runs(most, start, stop))


class _Columns:
    """Columns of numbers or of lists, side by side. A column with a usual name of ids is the `key`."""

    def __init__(self, file: File, table: Any) -> None:
        self.file, self._table = file, table
        names = [name for name in table.own_names if not name.startswith("__index_level_")]
        keys = [name for name in names if normalised(name) in (*KEY_NAMES, "edge_id")]
        self.key = keys[0] if keys and len(names) > 1 else None
        self._names = [name for name in names if name != self.key]
        if not (firsts := [self._numbers(name, self._first_value(name)) for name in self._names]):
            raise StreamcutError(f"{file.name} has no column of features")
        # DGL flattens each row, and notes the shape that it had.
        noted = re.findall(rb"\d+", (table.schema.metadata or {}).get(b"shape", b""))
        width, row = sum(math.prod(first.shape[1:]) for first in firsts), tuple(map(int, noted[1:]))
        if not (noted and math.prod(row) == width):
            row = firsts[0].shape[1:] if len(firsts) == 1 else (width,)
        self.dtype = np.result_type(*{first.dtype for first in firsts})
        self.shape = (table.spans(2**62)[-1][1], *row)

    def runs(self, start: int, stop: int, most: int) -> Iterator[_Run]:
        positions = list(map(self._table.own_names.index, [*self._names, *filter(None, [self.key])]))
        for arrays, locate in self._table.located_runs(positions, (start, stop), most):
            numbers = (self._numbers(name, array) for name, array in zip(self._names, arrays, strict=False))
            columns = [matrix.reshape(len(matrix), -1) for matrix in numbers]
            matrix = columns[0] if len(columns) == 1 else np.hstack(columns)
            if matrix.shape[1] != math.prod(self.shape[1:]):
                raise StreamcutError(f"{self.file.name}: the lists of a feature must all have one length")
            yield (
                values.ids_of(arrays[-1], locate) if self.key else None,
                matrix.reshape(len(matrix), *self.shape[1:]),
            )

    def _first_value(self, name: str) -> Any:
        """A column's first row, which tells the length of its lists. Plain numbers need none."""
        empty = pa.array([], self._table.schema.field(name).type)
        runs = self._table.located_runs([self._table.own_names.index(name)], None, 1)
        return next((arrays[0] for arrays, _ in runs), empty) if is_list(empty.type) else empty

    def _numbers(self, name: str, column: Any) -> np.ndarray:
        if (numbers := matrix_of(column)) is None:
            raise StreamcutError(
                f"{self.file.name}: the column {name} must hold numbers or equally long lists of them, "
                "with none missing; --vertex-table carries any column"
            )
        return numbers


def _open_chunk(file: File) -> _Npy | _Columns:
    if file.head(len(NPY_MAGIC)) == NPY_MAGIC:
        return _Npy(file)
    if (table := open_table(file)) and table.format == "parquet" and not file.view:
        return _Columns(file, table)
    raise StreamcutError(f"{file.name}: features must be in .npy or Parquet; see --vertex-table for others")
