"""What the readers of typed columns share, whether the columns are in a file or in memory."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import IO, Any

import numpy as np
import pyarrow as pa

from streamcut._formats.edge_table import EdgeTable
from streamcut._formats.files import damage_reported
from streamcut._formats.reader import Span
from streamcut._formats.spelling import Spelling
from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.values import LONGEST_ID
from streamcut._support.errors import StreamcutError

BATCH_ROWS = 1 << 18
_TEXT_ROWS = 1 << 14  # ids that are text take ten times the memory or more


def arrow_of(column: Any) -> pa.Array:
    """Any sequence as an Arrow array. Tuples, mixed types and integers of over 64 bits become text."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    if str(getattr(column, "dtype", "")) in ("Int128", "UInt128"):  # Polars has them, and Arrow has not
        return column.cast(str).to_arrow()
    if isinstance(column, np.ma.MaskedArray):
        return pa.array(column)
    if isinstance(column, np.ndarray) and column.ndim != 1:
        raise StreamcutError(f"a column has one dimension, not the shape {column.shape}")
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf" and column.dtype.itemsize <= 8:
        return ids.to_arrow(column.astype(column.dtype.newbyteorder("="), copy=False))
    with contextlib.suppress(pa.ArrowException, OverflowError, TypeError):
        if not pa.types.is_nested((array := pa.array(column, from_pandas=True)).type):
            return array
    return pa.array(
        [None if value is None or value != value else str(value) for value in column], pa.string()
    )


def texts_of(column: Any) -> list[str]:
    """The values of a short Arrow array as text. One that is missing, or cannot be an id, is empty."""
    column = one_array([column])
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_temporal(column.type) and not pa.types.is_interval(column.type):
        # Python's own types lack the range and the precision of Arrow's.
        return [f"1970-01-01 0+{tick}" for tick in column.view(f"int{column.type.bit_width}").to_pylist()]
    if pa.types.is_nested(column.type):
        return [""] * len(column)
    return [_text_of(value)[:LONGEST_ID] for value in column.to_pylist()]


def _text_of(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else value.decode(errors="replace") if isinstance(value, bytes) else str(value)


class ColumnReader(EdgeTable):
    """The base of readers whose table comes in runs of rows. A subclass gives `_runs`."""

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        most = BATCH_ROWS if self.spelling >= Spelling.INTEGERS else _TEXT_ROWS
        chosen, carried = self._own(self.columns), self._carried_own()
        with damage_reported(self.name):
            for first, arrays in self._runs(span, chosen + carried, _TEXT_ROWS if carried else most):
                batch = self._batch_of(arrays[: len(chosen)], partial(self._locate, first))
                batch = batch._replace(
                    dtypes=self._end_dtypes({p: a.type for p, a in zip(chosen, arrays, strict=False)})
                )
                yield self._with_columns(batch, dict(zip(carried, arrays[len(chosen) :], strict=True)))

    def _locate(self, first: int, row: int) -> str:
        return f"{self.name}, row {first + row + 1}"

    def _sample(self, rows: int, positions: Sequence[int]) -> list[list[str]]:
        sample: list[list[str]] = [[] for _ in positions]
        with damage_reported(self.name):
            for _, arrays in self._runs(None, positions, rows):
                for column, array in zip(sample, arrays, strict=True):
                    column += texts_of(array)
                if len(sample[0]) >= rows:
                    break
        return sample

    def _runs(self, span: Span, positions: Sequence[int], most: int) -> Iterator[tuple[int, list[Any]]]:
        """The number of rows before each run of up to `most`, and its columns at these positions."""
        raise NotImplementedError


def open_ipc(stream: IO[bytes]) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    """The schema and the batches of an Arrow file or stream."""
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


def one_array(pieces: Sequence[Any]) -> pa.Array:
    """Join arrays into one, as text if their types differ."""
    arrays = [chunk for piece in pieces for chunk in getattr(piece, "chunks", [piece])]
    if len(types := {array.type for array in arrays}) > 1:
        if nested := next(filter(pa.types.is_nested, types), None):
            raise StreamcutError(f"a table's column is {nested} in some rows, and of another kind in others")
        arrays = [array.cast(pa.large_string()) for array in arrays]
    return pa.concat_arrays(arrays) if arrays else ids.to_arrow(ids.NO_IDS)
