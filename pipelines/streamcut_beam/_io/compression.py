"""Arrays of numbers, compressed in chunks that can each be read alone.

Blosc first groups the numbers' bytes by significance, so the high bytes that ids, labels and whole weights do
not use cost nothing. It is about a hundred times as fast as a shuffle or an object store.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numcodecs import Blosc, blosc

#: Fetching this much costs about as much as asking for it. It is a multiple of every number's size.
CHUNK_BYTES = 1 << 18

_CODEC = Blosc("lz4", shuffle=Blosc.SHUFFLE, blocksize=CHUNK_BYTES)
_COPYING = Blosc(clevel=0)


def chunks_of(array: np.ndarray, compress: bool = True) -> list[bytes]:
    """The chunks of an array, each of which but the last stands for `CHUNK_BYTES`."""
    flat = np.ascontiguousarray(array).reshape(-1)
    if flat.dtype.kind not in "iuf":
        flat = flat.view(np.uint8)  # the size of a string need not divide a chunk's
    codec, step = _CODEC if compress else _COPYING, CHUNK_BYTES // flat.itemsize
    return [codec.encode(flat[start : start + step]) for start in range(0, len(flat), step)]


def decompress(data: np.ndarray, offsets: Sequence[int], into: np.ndarray) -> np.ndarray:
    """Fill a contiguous array from the chunks that lie between these offsets in `data`, and return it."""
    unfilled = into.reshape(-1).view(np.uint8)
    for start, stop in pairwise(offsets):
        blosc.decompress(data[start:stop].data, unfilled[:CHUNK_BYTES].data)
        unfilled = unfilled[CHUNK_BYTES:]
    return into
