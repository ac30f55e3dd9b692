"""Formats with typed columns: Parquet, Arrow IPC, JSON Lines and NumPy arrays."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa

from streamcut._errors import StreamcutError
from streamcut._formats import values
from streamcut._formats.columns import choose_columns
from streamcut._formats.files import DAMAGE, File
from streamcut._formats.reader import Reader, Reading, Span
from streamcut._formats.sample import Sample
from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED

BATCH_ROWS = 1 << 18


def batch_of(columns: Sequence[Any], locate: values.Locate) -> Batch:
    """From Arrow arrays of sources, targets and perhaps weights."""
    weights = UNWEIGHTED
    if len(columns) > 2:
        weights = values.checked_weights(values.numbers_of(columns[2], locate), locate)
    return Batch(values.ids_of(columns[0], locate), values.ids_of(columns[1], locate), weights)


def arrow_of(column: Any) -> pa.Array:
    """Any sequence as an Arrow array. Tuples, mixed types and integers of over 64 bits become text."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        return ids.to_arrow(column.astype(column.dtype.newbyteorder("="), copy=False))
    with contextlib.suppress(pa.ArrowException, OverflowError):
        if not pa.types.is_nested((array := pa.array(column, from_pandas=True)).type):
            return array
    return pa.array(
        [None if value is None or value != value else str(value) for value in column], pa.string()
    )


@contextlib.contextmanager
def reported(name: str) -> Iterator[None]:
    """Turn a library's complaint about a file into ours."""
    try:
        yield
    except StreamcutError:
        raise
    except (*DAMAGE, ValueError) as error:
        cause = " ".join(str(error).split())
        raise StreamcutError(
            f"{name}: the file is truncated, damaged or of another format ({cause})"
        ) from None


class Columns(Reader):
    """A table that comes in runs of rows."""

    def __init__(self, name: str, names: Sequence[str], reading: Reading) -> None:
        super().__init__(name)
        chosen = choose_columns(names, reading, name)
        self._positions = [position for position in chosen if position is not None]
        self._names = [names[position] for position in self._positions]
        self.bipartite, self.notices = reading.bipartite, chosen.ignored_notice(names)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        with reported(self.name):
            for first, columns in self._runs(span):
                yield batch_of(columns, lambda row, first=first: f"{self.name}, row {first + row + 1}")  # type: ignore[misc]

    def _runs(self, span: Span) -> Iterator[tuple[int, list[Any]]]:
        """The number of rows before each run, and its chosen columns."""
        raise NotImplementedError


class Parquet(Columns):
    def __init__(self, file: File, reading: Reading) -> None:
        self._file = file
        with reported(file.name), self._open() as table:
            groups = [table.metadata.row_group(index) for index in range(table.num_row_groups)]
            self._groups = [(group.num_rows, group.total_byte_size) for group in groups]
            super().__init__(file.name, table.schema_arrow.names, reading)

    def spans(self, size: int) -> list[Span]:
        starts, held = [0], 0
        for index, (rows, stored) in enumerate(self._groups):
            if held >= size:
                starts, held = [*starts, index], 0
            held += max(stored, 8 * rows)
        return list(zip(starts, [*starts[1:], len(self._groups)], strict=True))

    def _runs(self, span: Span) -> Iterator[tuple[int, list[Any]]]:
        start, stop = span or (0, len(self._groups))
        first = sum(rows for rows, _ in self._groups[:start])
        with self._open() as table:
            for group in range(start, stop):
                for run in table.iter_batches(BATCH_ROWS, [group], self._names, use_threads=False):
                    yield first, [run.column(name) for name in self._names]
                    first += len(run)

    @contextlib.contextmanager
    def _open(self) -> Iterator[Any]:
        import pyarrow.parquet as pq

        with self._file.open_seekable() as stream:
            yield pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)


class ArrowIpc(Columns):
    def __init__(self, file: File, reading: Reading) -> None:
        self._file = file
        with reported(file.name), file.open_seekable() as stream:
            super().__init__(file.name, open_ipc(stream)[0].names, reading)

    def _runs(self, span: Span) -> Iterator[tuple[int, list[Any]]]:
        first = 0
        with self._file.open_seekable() as stream:
            for batch in open_ipc(stream)[1]:
                batch.validate(full=True)  # Arrow trusts the offsets in the file
                for start in range(0, len(batch), BATCH_ROWS):
                    yield first + start, [batch.column(i).slice(start, BATCH_ROWS) for i in self._positions]
                first += len(batch)


def open_ipc(stream: IO[bytes]) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    is_file = stream.read(6) == b"ARROW1"
    stream.seek(0)
    if not is_file:
        reader = pa.ipc.open_stream(stream)
        return reader.schema, iter(reader)
    reader = pa.ipc.open_file(stream)
    return reader.schema, map(reader.get_batch, range(reader.num_record_batches))


def edges_run_across(shape: tuple[int, ...], dtype: np.dtype, name: str) -> bool:
    """Whether an array has one edge in each column, as PyTorch Geometric's `edge_index` does."""
    if len(shape) != 2 or not (shape[0] == 2 or 2 <= shape[1] <= 4):
        raise StreamcutError(f"{name}: an edge array has the shape (m, 2), (m, 3) or (2, m), not {shape}")
    return shape[0] == 2 and shape[1] != 2 and (shape[1] != 3 or dtype.kind != "f")


class Npy(Columns):
    def __init__(self, file: File, reading: Reading) -> None:
        self._file = file
        with reported(file.name), file.open() as stream:
            version = np.lib.format.read_magic(stream)
            read_header = (
                np.lib.format.read_array_header_1_0
                if version == (1, 0)
                else np.lib.format.read_array_header_2_0
            )
            shape, fortran, self._dtype = read_header(stream)
            self._start = stream.tell()
        if self._dtype.kind not in "iufU":
            raise StreamcutError(f"{file.name}: an edge array holds numbers or text, not {self._dtype}")
        across = edges_run_across(shape, self._dtype, file.name)
        self._rows, self._width = shape[::-1] if across else shape
        self._by_column = across != fortran
        super().__init__(file.name, [str(number + 1) for number in range(self._width)], reading)

    def _runs(self, span: Span) -> Iterator[tuple[int, list[Any]]]:
        with self._file.open_seekable() as stream:
            for first in range(0, self._rows, BATCH_ROWS):
                count = min(BATCH_ROWS, self._rows - first)
                if self._by_column:
                    columns = [self._read(stream, i * self._rows + first, count) for i in self._positions]
                else:
                    run = self._read(stream, first * self._width, count * self._width)
                    columns = [run[position :: self._width] for position in self._positions]
                yield first, list(map(arrow_of, columns))

    def _read(self, stream: IO[bytes], start: int, count: int) -> np.ndarray:
        stream.seek(self._start + start * self._dtype.itemsize)
        return np.frombuffer(stream.read(count * self._dtype.itemsize), self._dtype, count)


class JsonLines(Columns):
    """One object, or one array, on each line."""

    def __init__(self, sample: Sample, reading: Reading) -> None:
        self._text = sample.text
        number, text = sample.lines[0]
        first = _record(sample.text.name, number, text)
        self._keyed = isinstance(first, dict)
        names = list(first) if self._keyed else [str(position + 1) for position in range(len(first))]
        super().__init__(sample.text.name, names, reading)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for line, chunk in self._text.chunks():
            try:
                yield batch_of(self._parse_with_arrow(chunk), str)
            except (pa.ArrowException, StreamcutError):
                yield self._parse_each_line(line, chunk)

    def _parse_with_arrow(self, chunk: bytearray) -> list[Any]:
        import pyarrow.json

        def parse(kind: pa.DataType) -> list[Any]:
            schema = pa.schema(zip(self._names, (kind, kind, pa.float64()), strict=False))
            options = pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore")
            return pyarrow.json.read_json(pa.BufferReader(chunk), parse_options=options).columns

        try:
            return parse(pa.int64())
        except pa.ArrowInvalid:
            return parse(pa.string())

    def _parse_each_line(self, first: int, chunk: bytearray) -> Batch:
        """Slow, but it takes ids of mixed types, and can name the line of a fault."""
        lines = [(number, text) for number, text in enumerate(chunk.splitlines(), first) if text.strip()]
        keys: list[Any] = self._names if self._keyed else self._positions
        columns: list[list[str | None]] = [[] for _ in keys]
        for number, text in lines:
            record = _record(self.name, number, text.decode())
            fields = record if isinstance(record, dict) else dict(enumerate(record))
            for key, column in zip(keys, columns, strict=True):
                column.append(fields[key] if isinstance(fields.get(key), str) else None)
        with reported(self.name):
            arrays = [pa.array(column, pa.string()) for column in columns]
        return batch_of(arrays, lambda row: f"{self.name}, line {lines[row][0]}")


def _record(name: str, number: int, text: str) -> dict[str, Any] | list[Any]:
    """Numbers stay text, so that no id is rounded."""
    try:
        record = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict | list):
        raise StreamcutError(f"{name}, line {number}: JSON Lines has one whole object on each line")
    return record
