"""Totals over each part's vertices. Shards count their own, so no worker needs all the parts and weights."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from streamcut._support.jit import inline, kernel, unsigned
from streamcut._support.threads import thread_map

_MEMBERS, _BALANCED, _DEGREES, _PLACED_BEFORE, _MOVED, _PINNED_DEGREES, _UNPINNED, _LOADS = range(8)
_RUN = 1 << 17  # vertices are counted in fixed runs, so that sums round alike on any threads
# Vertices go to so many tables in turn, or each sum would wait for the last wherever parts come in runs.
_LANES, _MOST_LANED = 4, 256
_MOST_COUNTED = 1 << 16  # larger numbers are few, and are sorted


class Counted(NamedTuple):
    """The entries of some vertices, in rising order. The last three may be empty."""

    parts: np.ndarray  #: int32
    weights: np.ndarray  #: float64[vertices, c]
    degrees: np.ndarray  #: int32
    previous: np.ndarray  #: int32
    pins: np.ndarray  #: int32


class Tally(NamedTuple):
    """What the parts hold. The tallies of different vertices are added by adding their tables."""

    #: A row for each part, one for the vertices that have none, and one for those in a part beyond k.
    table: np.ndarray

    @classmethod
    def of(cls, counted: Counted, k: int, balanced: int, most_degree: int, threads: int = 1) -> "Tally":
        """Count some vertices, of which the first are `balanced`. No degree counts as over `most_degree`."""
        parts, weights, *others = counted
        if len(parts) != len(weights):
            raise IndexError(f"parts must give each vertex a part below {k}")
        if parts.dtype != np.int32:
            parts = parts.clip(max=min(k, np.iinfo(parts.dtype).max)).astype(np.int64).clip(-1)
        parts, *others = (np.require(array, np.int32, ["C", "W"]) for array in (parts, *others))
        weights, run = np.require(weights, None, ["C", "W"]), max(_RUN, 64 * k)

        def table_from(start: int) -> np.ndarray:
            some = Counted(*(array[start : start + run] for array in (parts, weights, *others)))
            tables = np.zeros((_LANES if k <= _MOST_LANED else 1, k + 2, _LOADS + weights.shape[1]))
            _count(some, balanced - start, most_degree, tables)
            return tables.sum(axis=0)

        return cls(reduce(np.add, thread_map(table_from, range(0, max(len(parts), 1), run), threads)))

    @property
    def loads(self) -> np.ndarray:
        """float64[k, c]: each part's weight. Raises IndexError if any vertex is in a part beyond k."""
        if self.table[-1, _MEMBERS]:
            raise IndexError(f"parts must give each vertex a part below {len(self.table) - 2}")
        return self.table[:-2, _LOADS:].copy()

    @property
    def weight(self) -> np.ndarray:
        """float64[c]: that of all vertices, placed or not."""
        return self.table[:, _LOADS:].sum(axis=0)

    @property
    def members(self) -> np.ndarray:
        """int64[k]: each part's vertices."""
        return self.table[:-2, _MEMBERS].astype(np.int64)

    @property
    def sizes(self) -> np.ndarray:
        """int64[k]: those of them that count towards balance, which a bipartite graph's columns do not."""
        return self.table[:-2, _BALANCED].astype(np.int64)

    @property
    def degrees(self) -> np.ndarray:
        """int64[k]: the sum of its vertices' degrees, if the run bounds that."""
        return self.table[:-2, _DEGREES].astype(np.int64)

    @property
    def pinned_degrees(self) -> np.ndarray:
        """int64[k]: the same for its pinned vertices."""
        return self.table[:-2, _PINNED_DEGREES].astype(np.int64)

    @property
    def unplaced(self) -> int:
        """How many vertices have no part."""
        return int(self.table[-2, _MEMBERS])

    @property
    def is_complete(self) -> bool:
        """Whether every vertex has a part below k."""
        return not self.table[-2:, _MEMBERS].any()

    @property
    def placed_before(self) -> int:
        """How many vertices have a previous part."""
        return int(self.table[:, _PLACED_BEFORE].sum())

    @property
    def moved(self) -> int:
        """How many vertices have left their previous part."""
        return int(self.table[:, _MOVED].sum())

    @property
    def keeps_pins(self) -> bool:
        return not self.table[:, _UNPINNED].any()


def counts_of(values: np.ndarray) -> np.ndarray:
    """int64[2, distinct]: some numbers that are not negative, in rising order, and how often each occurs."""
    values = np.require(values, np.int32, ["C", "W"])
    _count_small(values, counts := np.zeros(min(int(values.max(initial=0)), _MOST_COUNTED) + 1, np.int64))
    small, large = np.flatnonzero(counts), np.unique(values[values > _MOST_COUNTED], return_counts=True)
    return np.concatenate([np.stack([small, counts[small]]), np.stack(large)], axis=1)


@kernel
def _count_small(values: np.ndarray, counts: np.ndarray) -> None:
    for value in values:
        if value < len(counts):
            counts[unsigned(value)] += 1


@kernel
def _count(counted: Counted, balanced: int, most_degree: int, tables: np.ndarray) -> None:
    (parts, weights, degrees, previous, pins), k, table = counted, tables.shape[1] - 2, tables[0]
    for vertex in range(len(parts)):
        lane, row = unsigned(vertex & (len(tables) - 1)), _row_of(parts[vertex], k)
        tables[lane, row, _MEMBERS] += 1
        tables[lane, row, _LOADS] += weights[vertex, 0]
        tables[lane, row, _DEGREES] += min(degrees[vertex], most_degree) if len(degrees) else 0
    for lane in range(len(tables)):
        for row in range(len(table)):
            tables[lane, row, _BALANCED] = tables[lane, row, _MEMBERS]
    if balanced >= len(parts) and weights.shape[1] == 1 and not (len(previous) or len(pins)):
        return
    for vertex in range(len(parts)):
        part, row = parts[vertex], _row_of(parts[vertex], k)
        table[row, _BALANCED] -= vertex >= balanced
        for constraint in range(1, weights.shape[1]):
            table[row, _LOADS + constraint] += weights[vertex, constraint]
        if len(previous):
            table[row, _PLACED_BEFORE] += previous[vertex] >= 0
            table[row, _MOVED] += 0 <= previous[vertex] != part
        if len(pins) and pins[vertex] >= 0:
            table[row, _PINNED_DEGREES] += min(degrees[vertex], most_degree) if len(degrees) else 0
            table[row, _UNPINNED] += pins[vertex] != part


@inline
def _row_of(part: int, k: int) -> int:
    return unsigned(k if part < 0 else k + 1 if part >= k else part)
