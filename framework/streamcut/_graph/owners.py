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
        #: int32[slices]: the owner of each
        self.of_slices = np.arange(lengths.size, dtype=np.int32) % np.int32(shards)

    def runs(self, shard: int) -> list[slice]:
        """A shard's vertices, as runs of numbers."""
        starts, stops = (self.starts[first :: self.shards].tolist() for first in (shard, shard + 1))
        return list(map(slice, starts, stops))

    def vertices_of(self, shard: int) -> np.ndarray:
        """int32: a shard's vertices, in rising order."""
        if self.shards == 1:
            return np.arange(self.vertices, dtype=np.int32)
        return np.concatenate([np.arange(run.start, run.stop, dtype=np.int32) for run in self.runs(shard)])

    def take(self, array: np.ndarray, shard: int) -> np.ndarray:
        """A shard's entries of a whole array."""
        return array if self.shards == 1 else np.concatenate([array[run] for run in self.runs(shard)])

    def put(self, array: np.ndarray, shard: int, entries: np.ndarray, start: int = 0) -> None:
        """Write a shard's entries into a contiguous array for the vertices from `start`, or some of them."""
        if len(entries) != self.counts[shard]:
            raise ValueError(f"shard {shard} owns {self.counts[shard]} vertices, and not {len(entries)}")
        if array.size:  # as bytes, so that one kernel serves every type
            whole, own = (
                np.ascontiguousarray(rows, array.dtype).reshape(-1).view(np.uint8)
                for rows in (array, entries)
            )
            _put(self.starts, self._shifts, shard, self.shards, start, array.strides[0], own, whole)

    def locate(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """int32: each vertex's owner, and its row there."""
        shards, rows = np.empty((2, len(vertices)), np.int32)
        _locate(
            checked_ends(vertices, self.vertices), self.vertices, self.of_slices, self._shifts, shards, rows
        )
        return shards, rows


#: The owners of so many vertices among so many shards.
owners_of = lru_cache(16)(Owners)


@inline
def slice_of(vertex: int, vertices: int, slices: int) -> int:
    """The slice that holds a vertex, for use in kernels."""
    return np.uint64(vertex) * np.uint64(slices) // np.uint64(vertices)  # type: ignore[return-value]


@kernel
def _put(
    starts: np.ndarray,
    shifts: np.ndarray,
    shard: int,
    shards: int,
    start: int,
    size: int,
    own: np.ndarray,
    whole: np.ndarray,
) -> None:
    """Copy each of a shard's slices to where it lies in `whole`, which begins at a vertex `start`."""
    for number in range(shard, len(shifts), shards):
        low, high = max(starts[number], start), min(starts[number + 1], start + len(whole) // size)
        source, target = np.uint64((low + shifts[number]) * size), np.uint64((low - start) * size)
        for byte in range(np.uint64(max(high - low, 0) * size)):
            whole[target + byte] = own[source + byte]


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
