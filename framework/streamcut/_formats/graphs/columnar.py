"""Formats with typed columns: Parquet, Arrow IPC and NumPy arrays."""

import io
import tokenize
from collections.abc import Iterator, Sequence
from functools import partial
from typing import IO, Any

import numpy as np

from streamcut._formats.arrow import ColumnReader, arrow_of, edges_run_across, open_ipc
from streamcut._formats.columns import numbered
from streamcut._formats.files import File, damage_reported
from streamcut._formats.parquet import open_parquet, parquet_runs
from streamcut._formats.reader import ReadOptions, Span
from streamcut._support.errors import StreamcutError

_NPY_HEADER_BYTES = 1 << 14  # more than NumPy accepts


class Parquet(ColumnReader):
    """Reads a Parquet file. A span is a range of its row groups."""

    def __init__(self, file: File, read_options: ReadOptions) -> None:
        self._file = file
        with damage_reported(file.name), open_parquet(file) as table:
            groups = [table.metadata.row_group(index) for index in range(table.num_row_groups)]
            self._groups = [(group.num_rows, group.total_byte_size) for group in groups]
            super().__init__(file.name, table.schema_arrow.names, read_options, file.keys)

    def spans(self, size: int) -> list[Span]:
        starts, held = [0], 0
        for index, (rows, stored) in enumerate(self._groups):
            if held >= size:
                starts, held = [*starts, index], 0
            held += max(stored, 8 * rows)
        return list(zip(starts, [*starts[1:], len(self._groups)], strict=True))

    def _runs(self, span: Span, positions: Sequence[int], most: int) -> Iterator[tuple[int, list[Any]]]:
        start, stop = span or (0, len(self._groups))
        first = sum(rows for rows, _ in self._groups[:start])
        names = [self.own_names[position] for position in positions]
        with open_parquet(self._file) as table:
            for run in parquet_runs(table, names, most, range(start, stop)):
                yield first, [run.column(name) for name in names]
                first += len(run)


class ArrowIpc(ColumnReader):
    """Reads an Arrow IPC file or stream."""

    def __init__(self, file: File, read_options: ReadOptions) -> None:
        self._file = file
        with damage_reported(file.name), file.open_seekable() as stream:
            super().__init__(file.name, open_ipc(stream)[0].names, read_options, file.keys)

    def _runs(self, span: Span, positions: Sequence[int], most: int) -> Iterator[tuple[int, list[Any]]]:
        first = 0
        with self._file.open_seekable() as stream:
            for batch in open_ipc(stream)[1]:
                batch.validate(full=True)  # Arrow trusts the offsets in the file
                for start in range(0, len(batch), most):
                    yield first + start, [batch.column(i).slice(start, most) for i in positions]
                first += len(batch)


class Npy(ColumnReader):
    """Reads a NumPy array with an edge in each row, or in each column."""

    has_header = False

    def __init__(self, file: File, read_options: ReadOptions) -> None:
        self._file = file
        shape, fortran, self._dtype, self._start = npy_header(file)
        if self._dtype.kind not in "iufU":
            raise StreamcutError(f"{file.name}: an edge array holds numbers or text, not {self._dtype}")
        across = edges_run_across(shape, self._dtype, file.name)
        self._rows, self._width = shape[::-1] if across else shape
        self._by_column = across != fortran
        super().__init__(file.name, numbered(self._width), read_options, file.keys)

    def _runs(self, span: Span, positions: Sequence[int], most: int) -> Iterator[tuple[int, list[Any]]]:
        with self._file.open_seekable() as stream:
            read = partial(npy_values, stream, self._start, self._dtype)
            for first in range(0, self._rows, most):
                count = min(most, self._rows - first)
                if self._by_column:
                    columns = [read(i * self._rows + first, count) for i in positions]
                else:
                    run = read(first * self._width, count * self._width)
                    columns = [run[position :: self._width] for position in positions]
                yield first, list(map(arrow_of, columns))


def npy_values(stream: IO[bytes], start: int, dtype: np.dtype, first: int, count: int) -> np.ndarray:
    """Some values, in their stored order, of an array that begins at byte `start`."""
    stream.seek(start + first * dtype.itemsize)
    return np.frombuffer(stream.read(count * dtype.itemsize), dtype, count)


def npy_header(file: File) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    """An array's shape, whether it is stored by columns, its type, and the byte at which it begins."""
    formats, head = np.lib.format, io.BytesIO(file.head(_NPY_HEADER_BYTES))
    with damage_reported(file.name, SyntaxError, tokenize.TokenError, TypeError, RecursionError):
        is_first = formats.read_magic(head) == (1, 0)
        header = (formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0)(head)
    return *header, head.tell()
