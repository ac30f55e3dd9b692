"""Working through more rows than fit in memory: keeping tables on disk, regrouping them, and sorting them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._engine.running.spool import Spool
from streamcut._graph import ids
from streamcut._support.grouping import in_runs

#: The size of a piece, and of a row group. An export holds a few of them at once.
TABLE_BYTES = 16 << 20
_MOST_ROWS = 1 << 20


def encoded(table: pa.Table) -> np.ndarray:
    """uint8: a table as an Arrow stream."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def decoded(data: np.ndarray | bytes) -> pa.Table:
    return pa.ipc.open_stream(pa.py_buffer(data)).read_all()


class TableSpool:
    """Keeps tables in memory up to a quota, and in a temporary file beyond it."""

    def __init__(self, quota: int) -> None:
        self._spool = Spool(quota)

    def add(self, table: pa.Table) -> int:
        """Keep a table, and return its handle for `get`."""
        return self._spool.add(encoded(table))

    def get(self, handle: int) -> pa.Table:
        return decoded(self._spool.get(handle))

    def close(self) -> None:
        self._spool.close()


def gathered(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Tables of one schema, joined until each has about `TABLE_BYTES`."""
    runs = in_runs(tables, lambda t: max(t.nbytes, TABLE_BYTES * len(t) // _MOST_ROWS), TABLE_BYTES)
    return map(_joined, runs)


def rows_at_once(row_bytes: float) -> int:
    """A power of two, of rows that take at most `TABLE_BYTES`. How they were split then seldom changes it."""
    return min(1 << max(int(TABLE_BYTES / max(row_bytes, 1)).bit_length() - 1, 0), _MOST_ROWS)


def regrouped(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    """Tables of one schema, cut and joined so that all but the last have so many rows."""
    held, count = [], 0
    for table in tables:
        held.append(table)
        count += len(table)
        while count >= rows:
            whole = pa.concat_tables(held)
            yield whole[:rows].combine_chunks()
            held, count = [whole[rows:]], count - rows
    if count:
        yield _joined(held)


class Window(NamedTuple):
    """The rows for a run of places."""

    table: pa.Table  #: a row for each place: the last that came for it, or an empty one
    arrivals: np.ndarray  #: how many came for each
    replaced: pa.Table  #: the rows after which another came for the same place


def in_order(
    tables: Iterable[pa.Table],
    schema: pa.Schema,
    place: Callable[[pa.Table], np.ndarray],
    places: int,
    step: int,
) -> Iterator[Window]:
    """Put each row in its `place`, out of so many, and yield them `step` at a time.

    Rows first go to disk with the others of their window, so that only one window is ever sorted.
    """
    with closing(TableSpool(TABLE_BYTES)) as spool:
        windows = defaultdict(list)
        for table in gathered(tables):
            numbers = place(table) // step
            if (numbers[:-1] > numbers[1:]).any():
                order = np.argsort(numbers, kind="stable")
                table, numbers = table.take(ids.to_arrow(order)), numbers[order]
            starts = np.flatnonzero(np.diff(numbers, prepend=-1)).tolist()
            for start, stop in zip(starts, [*starts[1:], len(table)], strict=False):
                windows[int(numbers[start])].append(spool.add(table[start:stop]))
        for number, first in enumerate(range(0, places, step)):
            table = _joined([*map(spool.get, windows[number])] or [schema.empty_table()])
            offsets, rows = place(table) - first, np.full(min(step, places - first), -1)
            rows[offsets] = np.arange(len(table))
            replaced = table.take(ids.to_arrow(np.flatnonzero(rows[offsets] != np.arange(len(table)))))
            if not np.array_equal(rows, np.arange(len(table))):
                table = table.take(pa.array(rows, mask=rows < 0) if rows.min() < 0 else ids.to_arrow(rows))
            yield Window(table, np.bincount(offsets, minlength=len(rows)), replaced)


def _joined(tables: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables).combine_chunks()
