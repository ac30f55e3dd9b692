"""What the readers of typed columns share, whether the columns are in a file or in memory."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa

from streamcut._formats.columns import choose_columns
from streamcut._formats.files import DAMAGE
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._support.errors import StreamcutError

BATCH_ROWS = 1 << 18


def batch_of(columns: Sequence[Any], locate: values.Locate) -> Batch:
    """Check Arrow arrays of sources, targets and perhaps weights, and make a batch of them."""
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
def damage_reported(name: str) -> Iterator[None]:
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


class ColumnReader(Reader):
    """The base of readers whose table comes in runs of rows. A subclass gives `_runs`."""

    def __init__(self, name: str, names: Sequence[str], read_options: ReadOptions) -> None:
        super().__init__(name)
        chosen = choose_columns(names, read_options, name)
        self._positions = [position for position in chosen if position is not None]
        self._names = [names[position] for position in self._positions]
        self.bipartite, self.notices = read_options.bipartite, chosen.ignored_notice(names)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        with damage_reported(self.name):
            for first, columns in self._runs(span):
                yield batch_of(columns, lambda row, first=first: f"{self.name}, row {first + row + 1}")  # type: ignore[misc]

    def _runs(self, span: Span) -> Iterator[tuple[int, list[Any]]]:
        """The number of rows before each run, and its chosen columns."""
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
    if len({array.type for array in arrays}) > 1:
        arrays = [array.cast(pa.large_string()) for array in arrays]
    return pa.concat_arrays(arrays) if arrays else ids.to_arrow(ids.NO_IDS)
