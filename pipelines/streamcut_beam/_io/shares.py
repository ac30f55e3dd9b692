"""An array in the scratch folder as its owners wrote it: a file for each shard, with its own entries."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcut._graph.owners import owners_of
from streamcut._graph.state import narrowest
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.sections import put_arrays, put_sections, whole_files


class Shares(NamedTuple):
    """Where the shards' files are. Each may also list some of its rows, and the buckets that they are in.

    Those rows then hold what the `verdicts` say of their buckets. Whoever reads a file enters that, so
    carrying out a decision takes no round of its own.
    """

    name: str  #: shard s wrote the file `name-s`
    shards: int
    narrow: str  #: a type that holds every entry
    verdicts: str = ""  #: a file with a section for each shard, in that type

    @staticmethod
    def write(scratch: Scratch, name: str, shard: int, entries: np.ndarray, *offers: np.ndarray) -> int:
        """Write a shard's entries, and any rows with their buckets. Returns the size of its narrow type."""
        entries = narrowest(entries)
        if entries.dtype.kind in "OV":
            raise TypeError(f"{entries.dtype} is no plain type, so it cannot be sent to another worker")
        put_arrays(
            scratch, f"{name}-{shard}", [entries, *(array.astype(np.int32, copy=False) for array in offers)]
        )
        return entries.itemsize

    def decided(self, scratch: Scratch, verdicts: list[np.ndarray]) -> "Shares":
        """The same files, once each shard's buckets have been given these entries."""
        joined, narrow = np.concatenate(verdicts), np.dtype(self.narrow)
        if narrow.kind == "i" and len(joined):
            narrow = np.result_type(narrow, narrowest(joined.astype(np.int64)).dtype)
        offsets, name = np.cumsum([0, *map(len, verdicts)]) * narrow.itemsize, f"{self.name}-verdicts"
        put_sections(scratch, name, offsets, [joined.astype(narrow, copy=False)])
        return self._replace(narrow=narrow.str, verdicts=name)

    def own(self, scratch: Scratch, shape: tuple[int, ...], shard: int) -> np.ndarray:
        """One shard's entries of an array of this shape, in the narrow type."""
        return next(self._entries(scratch, shape, [shard]))

    def between(self, scratch: Scratch, shape: tuple[int, ...], start: int, stop: int) -> np.ndarray:
        """The entries of a run of vertices in the narrow type, from the files of only their owners."""
        owners, array = owners_of(shape[0], self.shards), np.empty((stop - start, *shape[1:]), self.narrow)
        first, last = np.searchsorted(owners.starts, [start, stop - 1], "right").tolist()
        shards = np.unique(owners.of_slices[first - 1 : last]).tolist() if stop > start else []
        for shard, entries in zip(shards, self._entries(scratch, shape, shards), strict=True):
            owners.put(array, shard, entries, start)
        return array

    def _entries(self, scratch: Scratch, shape: tuple[int, ...], shards: list[int]) -> Iterator[np.ndarray]:
        dtype, counts = np.dtype(self.narrow), owners_of(shape[0], self.shards).counts.tolist()
        verdicts, width = _verdicts_in(scratch, self.verdicts) if self.verdicts else [], math.prod(shape[1:])
        files = whole_files(scratch, [f"{self.name}-{shard}" for shard in shards])
        for shard, (data, *offers) in zip(shards, files, strict=True):
            written = f"i{len(data) // (counts[shard] * width)}" if dtype.kind == "i" and data else dtype
            entries = np.frombuffer(data, written).astype(dtype).reshape(counts[shard], *shape[1:])
            if verdicts:
                rows, buckets = np.frombuffer(offers[0], np.int32), np.frombuffer(offers[1], np.int32)
                entries[rows] = np.frombuffer(verdicts[shard], dtype).take(buckets)
            yield entries


@remembered(2)
def _verdicts_in(scratch: Scratch, file: str) -> list[memoryview]:
    return next(whole_files(scratch, [file]))
