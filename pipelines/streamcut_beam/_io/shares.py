"""An array in the scratch folder as its owners wrote it: a file for each shard, with its own entries."""

import math
from typing import NamedTuple

import numpy as np

from streamcut._graph.owners import owners_of
from streamcut._graph.state import narrowest
from streamcut._support.storage import REQUESTS
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.sections import all_sections, put_arrays


class Shares(NamedTuple):
    """Where the shards' files are. Each may also list some of its rows, and the buckets that they are in.

    Those rows then hold what the `verdicts` say of their buckets. Whoever reads a file enters that, so carrying
    out a decision takes no round of its own.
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

    def own(self, scratch: Scratch, shape: tuple[int, ...], shard: int) -> np.ndarray:
        """One shard's entries of an array of this shape, in the narrow type."""
        dtype, shape = (
            np.dtype(self.narrow),
            (int(owners_of(shape[0], self.shards).counts[shard]), *shape[1:]),
        )
        data, *offers = all_sections(scratch, f"{self.name}-{shard}")
        written = f"i{len(data) // math.prod(shape)}" if dtype.kind == "i" and len(data) else dtype
        entries = data.view(written).astype(dtype, copy=False).reshape(shape)
        if self.verdicts:
            rows, buckets = (array.view(np.int32) for array in offers)
            entries[rows] = _verdicts_in(scratch, self.verdicts)[shard].view(dtype).take(buckets)
        return entries

    def between(self, scratch: Scratch, shape: tuple[int, ...], start: int, stop: int) -> np.ndarray:
        """The entries of a run of vertices in the narrow type, from the files of only their owners."""
        owners, array = owners_of(shape[0], self.shards), np.empty((stop - start, *shape[1:]), self.narrow)
        first, last = np.searchsorted(owners.starts, [start, stop - 1], "right").tolist()
        shards = sorted({number % self.shards for number in range(first - 1, last)}) if stop > start else []
        fetched = scratch.map(lambda shard: self.own(scratch, shape, shard), shards, REQUESTS)
        for shard, entries in zip(shards, fetched, strict=True):
            owners.put(array, shard, entries, start)
        return array


_verdicts_in = remembered(2)(all_sections)
