"""The block: the only form in which kernels see edges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcut._jit import inline, unsigned

UNWEIGHTED = np.empty(0, np.float64)


class Block(NamedTuple):
    """A run of the stream's vertices with their adjacency lists, as CSR arrays.

    Row r is vertex `vertices[r]`, and its arcs are `offsets[r]` to `offsets[r + 1]`, in order of
    neighbour. Every edge is an arc of both its ends. There are no repeats and no self loops.
    """

    start: int  #: the place of row 0 in the stream
    vertices: np.ndarray  #: int32[rows]
    offsets: np.ndarray  #: int64[rows + 1]
    neighbours: np.ndarray  #: int32[arcs]
    weights: np.ndarray  #: float64[arcs], or empty if every edge weighs 1

    def sources(self) -> np.ndarray:
        """int32[arcs]: the vertex that each arc leaves."""
        return np.repeat(self.vertices, np.diff(self.offsets))

    def arc_weights(self) -> np.ndarray:
        """float64[arcs], also in an unweighted graph."""
        return self.weights if len(self.weights) else np.ones(len(self.neighbours))


@inline
def arcs_of(block: Block, row: int) -> range:
    """A row's arcs, for use in kernels. They are unsigned, which makes indexing with them faster."""
    return range(np.uint64(block.offsets[unsigned(row)]), np.uint64(block.offsets[unsigned(row + 1)]))


@inline
def arc_weight(block: Block, arc: int) -> float:
    """The weight of an arc, for use in kernels."""
    return block.weights[arc] if len(block.weights) else 1.0


@inline
def neighbour_ahead(block: Block, arc: int, arcs: int) -> int:
    """The neighbour so many arcs further on in the block, to `prefetch` what is known of it."""
    return unsigned(
        block.neighbours[min(np.uint64(arc) + np.uint64(arcs), np.uint64(len(block.neighbours) - 1))]
    )


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """int64[len + 1]: where each run begins when runs of these lengths are laid end to end."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def concatenated(arrays: Sequence[np.ndarray], dtype: type) -> np.ndarray:
    """Like `np.concatenate`, but a shard that saw no block has an answer too."""
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype)
