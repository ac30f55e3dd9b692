"""Sorting arcs into blocks by a shuffle whose key is the block's index."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamcut._graph.block import Block
from streamcut._graph.layout import Layout
from streamcut._graph.sorting import Dealt, Piece, assemble
from streamcut_beam import _counters
from streamcut_beam._parcels import Mail, Parcel

# Every block takes a piece of every deal. So that pieces stay worth an element each, deals are large, and
# blocks grow with the graph until sorting one takes about half a gigabyte.
DEALT_ARCS = 1 << 22
LEAST_BLOCK_ARCS = 1 << 18
_MOST_BLOCK_ARCS = 1 << 24
_MOST_BLOCKS = 2048


def layout_of(degrees: np.ndarray, order: np.ndarray | None, shards: int) -> Layout:
    block_arcs = max(int(degrees.sum(dtype=np.int64)) // _MOST_BLOCKS, LEAST_BLOCK_ARCS)
    return Layout.of(degrees, order, shards, min(block_arcs, _MOST_BLOCK_ARCS))


def frames(layout: Layout, blocks: Iterable[int]) -> Iterator[Mail]:
    """Tell each block its vertices. One that gets no arcs is built all the same."""
    for block in blocks:
        yield from Parcel("frame", {"vertices": layout.vertices(block)}, int(layout.starts[block])).to(block)


def pieces(dealt: Dealt) -> Iterator[Mail]:
    for block, piece in dealt.pieces():
        yield from Parcel("piece", piece._asdict()).to(block)


def assembled(parcels: Iterable[Parcel]) -> tuple[Block, int]:
    """The block of a frame and its pieces, and how many arcs it had before repeats were merged."""
    held = list(parcels)
    (frame,) = (parcel for parcel in held if parcel.kind == "frame")
    arcs = [Piece(**parcel.arrays) for parcel in held if parcel.kind == "piece"]
    _counters.BLOCKS_BUILT.inc()
    return assemble(frame.number, frame.arrays["vertices"], arcs), sum(len(piece.keys) for piece in arcs)
