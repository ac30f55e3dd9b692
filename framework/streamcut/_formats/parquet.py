"""Reading Parquet files in little memory, however many columns they have."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from streamcut._formats.files import File
from streamcut._support.errors import scratch_errors_reported

# A column that is being read holds a buffer, a page and a dictionary, of about a megabyte each.
_BUFFER_BYTES = 1 << 20
_COLUMNS_AT_ONCE = 16


@contextlib.contextmanager
def open_parquet(file: File) -> Iterator[Any]:
    """Open a file as Arrow's `ParquetFile`."""
    import pyarrow.parquet as pq

    with file.open_seekable() as stream:
        yield pq.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)


def parquet_runs(
    table: Any, names: Sequence[str], most: int, groups: Iterable[int] | None = None
) -> Iterator[Any]:
    """Yield some columns of some row groups, up to `most` rows at a time."""
    names = list(dict.fromkeys(names))
    shares = [names[first : first + _COLUMNS_AT_ONCE] for first in range(0, len(names), _COLUMNS_AT_ONCE)]
    for group in range(table.num_row_groups) if groups is None else groups:
        readings = [table.iter_batches(most, [group], share, use_threads=False) for share in shares]
        if table.metadata.row_group(group).num_rows:
            yield from readings[0] if len(readings) == 1 else _side_by_side(readings)


def _side_by_side(readings: Sequence[Iterator[pa.RecordBatch]]) -> Iterator[pa.RecordBatch]:
    """Join readings of the same rows. Each goes to disk in turn, so that only one is ever under way."""
    with tempfile.TemporaryFile() as file:
        places: list[list[int]] = []
        for reading in readings:
            places.append([])
            for run in reading:
                with scratch_errors_reported():
                    places[-1].append(file.tell())
                    with pa.ipc.new_stream(file, run.schema) as writer:
                        writer.write_batch(run)
        for starts in zip(*places, strict=True):
            runs = []
            for start in starts:
                file.seek(start)
                runs.append(pa.ipc.open_stream(file).read_next_batch())
            yield pa.record_batch(
                [column for run in runs for column in run.columns],
                [n for run in runs for n in run.schema.names],
            )
