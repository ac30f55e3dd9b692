"""Which shard owns each vertex, and so its entry in every array that has one for each vertex."""

from functools import lru_cache

import numpy as np

from streamcut._graph.bucketing import checked_ends
from streamcut._graph.layout import slice_starts
from streamcut._support.jit import inline, kernel


class Owners:
    """The vertices' numbers, cut into slices that go to the shards in turn.

    In the natural order, a shard thus owns the vertices that it streams. Its *rows* count them from 0.
    """

    def __init__(self, vertices: int, shards: int) -> None:
        self.vertices, self.shards = vertices, shards
        self.starts = slice_starts(vertices, shards)
        lengths = np.diff(self.starts).reshape(-1, shards)
        #: int64[shards]: how many vertices each owns
        self.counts = lengths.sum(axis=0)
        self._shifts = (lengths.cumsum(axis=0) - lengths).ravel() - self.starts[:-1]
        self._owners = np.arange(lengths.size, dtype=np.int32) % np.int32(shards)

    def runs(self, shard: int) -> list[slice]:
        """A shard's vertices, as runs of numbers."""
        starts, stops = (self.starts[first :: self.shards].tolist() for first in (shard, shard + 1))
        return list(map(slice, starts, stops))

    def vertices_of(self, shard: int) -> np.ndarray:
        """int32: a shard's vertices, in rising order."""
        return np.concatenate([np.arange(run.start, run.stop, dtype=np.int32) for run in self.runs(shard)])

    def take(self, array: np.ndarray, shard: int) -> np.ndarray:
        """A shard's entries of a whole array."""
        return array if self.shards == 1 else np.concatenate([array[run] for run in self.runs(shard)])

    def put(self, array: np.ndarray, shard: int, entries: np.ndarray, start: int = 0) -> None:
        """Write a shard's entries into an array for all vertices, or for a run of them from `start`."""
        if len(entries) != self.counts[shard]:
            raise ValueError(f"shard {shard} owns {self.counts[shard]} vertices, and not {len(entries)}")
        row, stop = 0, start + len(array)
        for run in self.runs(shard):
            if (low := max(run.start, start)) < (high := min(run.stop, stop)):
                array[low - start : high - start] = entries[row + low - run.start : row + high - run.start]
            row += run.stop - run.start

    def locate(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """int32: each vertex's owner, and its row there."""
        shards, rows = np.empty((2, len(vertices)), np.int32)
        _locate(
            checked_ends(vertices, self.vertices), self.vertices, self._owners, self._shifts, shards, rows
        )
        return shards, rows


#: The owners of so many vertices among so many shards.
owners_of = lru_cache(16)(Owners)


@inline
def slice_of(vertex: int, vertices: int, slices: int) -> int:
    """The slice that holds a vertex, for use in kernels."""
    return np.uint64(vertex) * np.uint64(slices) // np.uint64(vertices)  # type: ignore[return-value]


@kernel
def _locate(
    wanted: np.ndarray,
    vertices: int,
    owners: np.ndarray,
    shifts: np.ndarray,
    shards: np.ndarray,
    rows: np.ndarray,
) -> None:
    """`owners` has each slice's shard, and `shifts` what turns its vertices into rows."""
    for index in range(len(wanted)):
        number = slice_of(wanted[index], vertices, len(owners))
        shards[index], rows[index] = owners[number], wanted[index] + shifts[number]
