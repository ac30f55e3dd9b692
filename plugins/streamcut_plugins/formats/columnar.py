"""Binary formats: Parquet, Arrow IPC, and the arrays and matrices that NumPy and SciPy save."""

import contextlib
import tempfile
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import IO, Any

import pyarrow as pa

from streamcut.plugin import Format, InputFile, Reader, Span, StreamcutError, TableFormat, open_object

# A column that is being read holds a buffer, a page and a dictionary, of about a megabyte each.
_BUFFER_BYTES, _COLUMNS_AT_ONCE = 1 << 20, 16
_RUN_BYTES = 16 << 20


class Parquet(TableFormat):
    """A table of edges in Parquet."""

    name, signature = "parquet", rb"PAR1(?![\w \t,;])"  # PAR1 is also a gene

    def read_schema(self) -> pa.Schema:
        with self._opened() as table:
            groups = [table.metadata.row_group(index) for index in range(table.num_row_groups)]
            self._starts = [0, *accumulate(group.num_rows for group in groups)]
            self._sizes = [max(group.total_byte_size, 8 * group.num_rows) for group in groups]
            return table.schema_arrow

    def spans(self, size: int) -> list[Span]:
        starts, held = [0], 0
        for start, stored in zip(self._starts, self._sizes, strict=False):
            if held >= size:
                starts, held = [*starts, start], 0
            held += stored
        return list(pairwise([*starts, self._starts[-1]]))

    def runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Sequence[Any]]:
        start, stop = span or (0, self._starts[-1])
        names = [self.own_names[position] for position in columns]
        with self._opened() as table:
            for group, (first, last) in enumerate(pairwise(self._starts)):
                if max(first, start) >= min(last, stop):
                    continue
                for run in _group_runs(table, group, names, most):
                    if len(wanted := run[max(start - first, 0) : stop - first]):
                        yield [wanted[name] for name in names]
                    if (first := first + len(run)) >= stop:
                        return

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        import pyarrow.parquet as pq

        with self.file.open() as stream:
            yield pq.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)


def _group_runs(table: Any, group: int, names: Sequence[str], most: int) -> Iterator[pa.RecordBatch]:
    """Yield some columns of a row group, in little memory however many and however wide they are."""
    names, stored = list(dict.fromkeys(names)), table.metadata.row_group(group)
    paths, chunks = tuple(f"{name}." for name in names), map(stored.column, range(stored.num_columns))
    read = (chunk for chunk in chunks if f"{chunk.path_in_schema}.".startswith(paths))
    row_bytes = 1 + sum(max(c.total_uncompressed_size, 8 * c.num_values) for c in read) // stored.num_rows
    most = min(most, _RUN_BYTES // row_bytes + 1)
    shares = (names[first : first + _COLUMNS_AT_ONCE] for first in range(0, len(names), _COLUMNS_AT_ONCE))
    readings = [table.iter_batches(most, [group], share, use_threads=False) for share in shares]
    return readings[0] if len(readings) == 1 else _side_by_side(readings)


def _side_by_side(readings: Sequence[Iterator[pa.RecordBatch]]) -> Iterator[pa.RecordBatch]:
    """Join readings of the same rows. Each goes to disk in turn, so that only one is ever under way."""
    with tempfile.TemporaryFile() as file:
        places = [[_append(run, file) for run in reading] for reading in readings]
        for starts in zip(*places, strict=True):
            runs = [(file.seek(start), pa.ipc.open_stream(file).read_next_batch())[1] for start in starts]
            yield pa.record_batch({name: run[name] for run in runs for name in run.schema.names})


def _append(run: pa.RecordBatch, file: IO[bytes]) -> int:
    """Write a batch, and return where it begins."""
    start = file.tell()
    try:
        with pa.ipc.new_stream(file, run.schema) as writer:
            writer.write_batch(run)
    except OSError as error:
        raise StreamcutError(
            f"cannot write scratch data in {tempfile.gettempdir()}: {error}; set TMPDIR"
        ) from None
    return start


class Arrow(TableFormat):
    """A table of edges in an Arrow IPC file or stream, which Feather is too."""

    name, signature = "arrow", rb"ARROW1\0|\xff{4}"

    def read_schema(self) -> pa.Schema:
        with self.file.open() as stream:
            return self._opened(stream)[0]

    def runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Sequence[Any]]:
        with self.file.open() as stream:
            for batch in self._opened(stream)[1]:
                batch.validate(full=True)  # Arrow trusts the offsets in the file
                for start in range(0, len(batch), most):
                    yield [batch.column(position).slice(start, most) for position in columns]

    def _opened(self, stream: IO[bytes]) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
        if self.file.head(6) != b"ARROW1":
            return (reader := pa.ipc.open_stream(stream)).schema, iter(reader)
        reader = pa.ipc.open_file(stream)
        return reader.schema, map(reader.get_batch, range(reader.num_record_batches))


class Npy(Format):
    """NumPy's array, of shape (m, 2), (m, 3) or (2, m), or a square matrix."""

    name, signature = "npy", rb"\x93NUMPY"

    @classmethod
    def open(cls, file: InputFile) -> Reader:
        return open_object(file.array(), file)


class Npz(Format):
    """SciPy's sparse matrix, which is held in memory."""

    name, signature = "npz", rb"(?s)PK\x03\x04.{26}(indices|row|offsets|coords)\.npy"

    @classmethod
    def open(cls, file: InputFile) -> Reader:
        from scipy import sparse

        with file.open() as stream:
            try:
                matrix = sparse.load_npz(stream)
                getattr(matrix, "check_format", lambda: None)()  # compiled code trusts the indices
            except Exception as error:  # whatever the library runs into
                raise StreamcutError(f"{file.name} is no matrix that SciPy saved ({error})") from None
        return open_object(matrix, file)
