"""The first half of sorting: grouping a batch's arcs by the block that they belong to.

An arc travels as one int64 key, which sorts by row and then by neighbour. Its row's place in the stream is in
bits 32 and up, its neighbour is in bits 1 to 31, and bit 0 says that it is the mirror of a record.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcut._graph.block import offsets_of
from streamcut._graph.layout import Layout
from streamcut._support.jit import inline, kernel, unsigned

_SHORTCUT_BITS = 14  # the table that takes a place to its block then stays in the cache


class Piece(NamedTuple):
    """Arcs on their way to one block."""

    keys: np.ndarray  #: int64[arcs]
    weights: np.ndarray  #: float64[arcs], or empty if all weigh 1


class Buckets(NamedTuple):
    """One batch's arcs, grouped by block."""

    offsets: np.ndarray  #: int64[blocks + 1]
    keys: np.ndarray
    weights: np.ndarray

    def pieces(self) -> Iterator[tuple[int, Piece]]:
        """Yield the index and the arcs of each block that has any."""
        for block in np.flatnonzero(np.diff(self.offsets)).tolist():
            span = slice(self.offsets[block], self.offsets[block + 1])
            yield block, Piece(self.keys[span], self.weights[span])


def bucket_arcs(
    layout: Layout,
    sources: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    mirror: bool,
    keeps_loops: bool = False,
) -> Buckets:
    """Group arcs by their source's block, as a rule without self loops. `mirror` adds each arc's reverse."""
    vertices = int(layout.starts[-1])
    sources, targets = (checked_ends(ends, vertices) for ends in (sources, targets))
    weights = np.ascontiguousarray(weights, np.float64)
    if len(targets) != len(sources) or len(weights) not in (0, len(sources)):
        raise ValueError("the arcs' sources, targets and weights differ in length")
    shift = max(vertices.bit_length() - _SHORTCUT_BITS, 0)
    shortcuts = np.searchsorted(layout.starts, np.arange(0, vertices, 1 << shift), side="right") - 1
    finder = _BlockFinder(layout.starts, layout.places, shortcuts.astype(np.int32), shift)

    counts = np.zeros(layout.blocks, np.int64)
    _count_arcs(finder, sources, targets, mirror, keeps_loops, counts)
    offsets = offsets_of(counts)
    buckets = Buckets(offsets, np.empty(offsets[-1], np.int64), np.empty(offsets[-1] if len(weights) else 0))
    _fill_buckets(finder, sources, targets, weights, mirror, keeps_loops, offsets.copy(), buckets)
    return buckets


def checked_ends(ends: np.ndarray, vertices: int) -> np.ndarray:
    """The ends of some arcs as int32, once they are known to be vertices. Kernels trust them."""
    if len(ends) and not 0 <= ends.min() <= ends.max() < vertices:
        raise IndexError(f"an arc ends outside the graph's {vertices} vertices")
    return np.ascontiguousarray(ends, np.int32)


class _BlockFinder(NamedTuple):
    """A layout, with a table that finds a place's block in a step or two."""

    starts: np.ndarray
    places: np.ndarray
    shortcuts: np.ndarray  # the block of every 2**shift-th place
    shift: int


@inline
def _locate(finder: _BlockFinder, vertex: int) -> tuple[int, int]:
    """A vertex's place in the stream, and its block."""
    place = finder.places[unsigned(vertex)] if len(finder.places) else vertex
    block = finder.shortcuts[unsigned(place >> finder.shift)]
    while finder.starts[unsigned(block + 1)] <= place:
        block += 1
    return place, unsigned(block)


@kernel
def _count_arcs(
    finder: _BlockFinder,
    sources: np.ndarray,
    targets: np.ndarray,
    mirror: bool,
    keeps_loops: bool,
    counts: np.ndarray,
) -> None:
    for arc in range(len(sources)):
        if sources[arc] != targets[arc] or keeps_loops:
            counts[_locate(finder, sources[arc])[1]] += 1
            if mirror:
                counts[_locate(finder, targets[arc])[1]] += 1


@kernel
def _fill_buckets(
    finder: _BlockFinder,
    sources: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    mirror: bool,
    keeps_loops: bool,
    cursors: np.ndarray,
    buckets: Buckets,
) -> None:
    """Write each arc's key, and perhaps its mirror's, at its block's cursor."""
    for arc in range(len(sources)):
        row, neighbour = sources[arc], targets[arc]
        if row == neighbour and not keeps_loops:
            continue
        for mirrored in range(1 + mirror):
            place, block = _locate(finder, row)
            slot = np.uint64(cursors[block])
            buckets.keys[slot] = (np.int64(place) << 32) | (np.int64(neighbour) << 1) | mirrored
            if len(weights):
                buckets.weights[slot] = weights[arc]
            cursors[block] += 1
            row, neighbour = neighbour, row
