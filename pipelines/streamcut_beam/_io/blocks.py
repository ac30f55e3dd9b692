"""Sorting arcs into blocks by a shuffle whose key is the block's index."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamcut._driver import Block, Buckets, Layout, Piece, assemble
from streamcut_beam._io import counters
from streamcut_beam._io.messages import KeyedPage, Message

# Every block takes a piece of every batch. So that pieces stay worth an element each, batches are large, and
# blocks grow with the graph until sorting one takes about half a gigabyte.
BUCKETED_ARCS = 1 << 22
LEAST_BLOCK_ARCS = 1 << 18
_MOST_BLOCK_ARCS = 1 << 24
_MOST_BLOCKS = 2048


def layout_of(degrees: np.ndarray, order: np.ndarray | None, shards: int) -> Layout:
    """The layout of a graph with these degrees, in blocks of a size that suits a shuffle."""
    block_arcs = max(int(degrees.sum(dtype=np.int64)) // _MOST_BLOCKS, LEAST_BLOCK_ARCS)
    return Layout.of(degrees, order, shards, min(block_arcs, _MOST_BLOCK_ARCS))


def block_headers(layout: Layout, blocks: Iterable[int]) -> Iterator[KeyedPage]:
    """Tell each block its vertices. One that gets no arcs is built all the same."""
    for block in blocks:
        yield from Message("header", {"vertices": layout.vertices(block)}, int(layout.starts[block])).to(
            block
        )


def block_pieces(buckets: Buckets) -> Iterator[KeyedPage]:
    """Send each block its arcs."""
    for block, piece in buckets.pieces():
        yield from Message("piece", piece._asdict()).to(block)


def assemble_block(messages: Iterable[Message]) -> tuple[Block, int]:
    """The block of a header and its pieces, and how many arcs it had before repeats were merged."""
    held = list(messages)
    (header,) = (message for message in held if message.kind == "header")
    arcs = [Piece(**message.arrays) for message in held if message.kind == "piece"]
    counters.BLOCKS_BUILT.inc()
    return assemble(header.number, header.arrays["vertices"], arcs), sum(len(piece.keys) for piece in arcs)
