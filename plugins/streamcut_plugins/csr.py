"""Lists that lie end to end in one array, with offsets to where each begins (compressed sparse rows)."""

import numpy as np

from streamcut.plugin import inline, kernel, unsigned


@inline
def places_of(offsets: np.ndarray, row: int) -> range:
    """The places of a row's entries. They are unsigned, which makes indexing with them faster."""
    return range(np.uint64(offsets[unsigned(row)]), np.uint64(offsets[unsigned(row + 1)]))


def transposed(offsets: np.ndarray, columns: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """From each row's columns, the offsets and the rows of each of `width` columns, in rising order."""
    cursors, rows = np.zeros(width + 2, np.int64), np.empty_like(columns)
    _transpose(offsets, columns, cursors, rows)
    return cursors[:-1], rows


@kernel
def _transpose(offsets: np.ndarray, columns: np.ndarray, cursors: np.ndarray, rows: np.ndarray) -> None:
    """A counting sort. Column c's cursor is `cursors[c + 1]`, which ends where the next column starts."""
    for column in columns:
        cursors[unsigned(column + 2)] += 1
    for column in range(2, len(cursors)):
        cursors[column] += cursors[column - 1]
    for row in range(len(offsets) - 1):
        for place in places_of(offsets, row):
            cursor = unsigned(columns[place] + 1)
            rows[np.uint64(cursors[cursor])] = row
            cursors[cursor] += 1
