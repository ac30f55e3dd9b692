"""Which vertices go into which block, and which blocks to which shard.

The stream is cut into slices of equally many vertices, and these go to the shards in turn. So what a
shard sees between two exchanges depends only on the order and the number of shards. Blocks subdivide slices.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcut._graph.block import offsets_of

#: The most exchanges that a pass can ask for.
SLICES_PER_SHARD = 8

_NATURAL = np.empty(0, np.int32)


class Layout(NamedTuple):
    """Where each vertex is in the stream, and where the stream is cut into blocks."""

    starts: np.ndarray  #: int64[blocks + 1]: each block's first place in the stream
    places: np.ndarray  #: int32[n]: each vertex's place in the stream; empty if that is its number
    order: np.ndarray  #: int32[n]: the inverse of `places`

    @classmethod
    def of(cls, degrees: np.ndarray, order: np.ndarray | None, shards: int, block_arcs: int) -> "Layout":
        """Blocks of about `block_arcs` arcs, given at least each vertex's degree. A hub's is larger."""
        places = _NATURAL
        if order is not None:
            degrees = degrees[order]
            places = np.empty(len(order), np.int32)
            places[order] = np.arange(len(order), dtype=np.int32)
        work = offsets_of(degrees + 2)  # a row takes the room of two arcs
        by_size = np.searchsorted(work, np.arange(0, work[-1], block_arcs))
        starts = np.array(sorted({*by_size.tolist(), *slice_starts(len(degrees), shards).tolist()}))
        return cls(starts, places, _NATURAL if order is None else order.astype(np.int32))

    @classmethod
    def of_runs(cls, vertices: np.ndarray, arcs: np.ndarray, shards: int, block_arcs: int) -> "Layout":
        """The same in the natural order, given only the vertices and the arcs in each of some runs."""
        places, work = offsets_of(vertices), offsets_of(arcs + 2 * vertices)
        by_size = np.interp(np.arange(0, work[-1], block_arcs), work, places).astype(np.int64)
        return cls(np.union1d(by_size, slice_starts(int(places[-1]), shards)), _NATURAL, _NATURAL)

    @property
    def blocks(self) -> int:
        return len(self.starts) - 1

    def vertices(self, block: int) -> np.ndarray:
        """int32: a block's vertices, in stream order."""
        start, stop = self.starts[block : block + 2]
        return self.order[start:stop].copy() if len(self.order) else np.arange(start, stop, dtype=np.int32)


def schedule_of(
    starts: Sequence[int], vertices: int, shards: int, exchanges: int
) -> dict[tuple[int, int], list[int]]:
    """The blocks that are read in each (exchange, shard), given where in the stream each block starts."""
    schedule: dict[tuple[int, int], list[int]] = defaultdict(list)
    for block, start in enumerate(starts):
        lap, shard = divmod(start * shards * SLICES_PER_SHARD // vertices, shards)
        schedule[lap * exchanges // SLICES_PER_SHARD, shard].append(block)
    return schedule


def slice_starts(vertices: int, shards: int) -> np.ndarray:
    """The place at which each slice begins, and last the number of vertices."""
    slices = shards * SLICES_PER_SHARD if shards > 1 else 1
    return -(-np.arange(slices + 1) * vertices // slices)
