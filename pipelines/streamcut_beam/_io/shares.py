"""An array in the scratch folder as its owners wrote it: a file for each shard, with its own entries."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamcut._graph.owners import owners_of
from streamcut._graph.state import narrowest
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.scratch import Scratch


class Shares(NamedTuple):
    """Where the shards' files are. Each shard may also *offer* some of its vertices, in numbered buckets.

    Those then hold what the `verdicts` say of their buckets. Whoever reads the array enters that, so carrying
    out a decision takes no round of its own.
    """

    name: str  #: shard s wrote the file `name-s`, and any offers to `name-offers-s`
    shards: int
    narrow: str  #: a type that holds every entry
    verdicts: str = ""  #: a file with each bucket's entry
    before: str = ""  #: the version of the array that differs from this one only by the verdicts

    @staticmethod
    def write(scratch: Scratch, name: str, shard: int, entries: np.ndarray, *offers: np.ndarray) -> int:
        """Write a shard's entries, and any vertices and their buckets. Returns its narrow type's size."""
        entries = np.ascontiguousarray(narrowest(entries))
        if entries.dtype.kind in "OV":
            raise TypeError(f"{entries.dtype} is no plain type, so it cannot be sent to another worker")
        scratch.publish(f"{name}-{shard}", [entries.reshape(-1).view(np.uint8).data])
        if offers:
            scratch.publish(f"{name}-offers-{shard}", [np.column_stack(offers).astype(np.int32).tobytes()])
        return entries.itemsize

    def decided(self, scratch: Scratch, verdicts: list[np.ndarray], before: str) -> "Shares":
        """The same files, once each shard's buckets have been given these entries."""
        entries, narrow = np.concatenate(verdicts), np.dtype(self.narrow)
        if narrow.kind == "i" and len(entries):
            narrow = np.result_type(narrow, narrowest(entries.astype(np.int64)).dtype)
        firsts = np.cumsum([0, *map(len, verdicts)])
        file = scratch.put({"firsts": firsts, "entries": entries.astype(narrow, copy=False)})
        return self._replace(narrow=narrow.str, verdicts=file, before=before)

    def own(self, scratch: Scratch, shape: tuple[int, ...], shard: int) -> np.ndarray:
        """One shard's entries of an array of this shape, in the narrow type."""
        (entries,) = self._entries(scratch, shape, [shard])
        if self.verdicts:
            vertices, values = self.changes(scratch, [shard])
            entries[owners_of(shape[0], self.shards).locate(vertices)[1]] = values
        return entries

    def between(self, scratch: Scratch, shape: tuple[int, ...], start: int, stop: int) -> np.ndarray:
        """The entries of a run of vertices in the narrow type, from the files of only their owners."""
        owners, array = owners_of(shape[0], self.shards), np.empty((stop - start, *shape[1:]), self.narrow)
        first, last = np.searchsorted(owners.starts, [start, stop - 1], "right").tolist()
        shards = np.unique(owners.of_slices[first - 1 : last]).tolist() if stop > start else []
        for shard, entries in zip(shards, self._entries(scratch, shape, shards), strict=True):
            owners.put(array, shard, entries, start)
        if self.verdicts and shards:
            vertices, values = self.changes(scratch, shards)
            is_inside = (vertices >= start) & (vertices < stop)
            array[vertices[is_inside] - start] = values[is_inside]
        return array

    def changes(self, scratch: Scratch, shards: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The vertices that some shards offered, and the entries that the verdicts give them."""
        files = list(scratch.get_each(f"{self.name}-offers-{shard}" for shard in shards))
        vertices, buckets = np.frombuffer(b"".join(files), np.int32).reshape(-1, 2).T.copy()
        verdicts = _verdicts_in(scratch, self.verdicts)
        firsts = np.repeat(verdicts["firsts"][shards], [len(file) // 8 for file in files])
        return vertices, verdicts["entries"].take(firsts + buckets, axis=0)

    def _entries(self, scratch: Scratch, shape: tuple[int, ...], shards: list[int]) -> Iterator[np.ndarray]:
        """Yield what each of some shards wrote."""
        dtype, counts = np.dtype(self.narrow), owners_of(shape[0], self.shards).counts[shards].tolist()
        files, width = scratch.get_each(f"{self.name}-{shard}" for shard in shards), math.prod(shape[1:])
        for count, data in zip(counts, files, strict=True):
            written = f"i{len(data) // (count * width)}" if dtype.kind == "i" and data else dtype
            yield np.frombuffer(data, written).astype(dtype).reshape(count, *shape[1:])


_verdicts_in = remembered(2)(Scratch.get)
