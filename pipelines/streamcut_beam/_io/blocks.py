"""Sorting arcs into blocks by a shuffle. Its key is the index of a *bin*: a run of the stream's vertices."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from streamcut._driver import Sizes
from streamcut._graph.block import Block
from streamcut._graph.bucketing import Buckets, Piece
from streamcut._graph.fields import Bundle, Fields, Scalar
from streamcut._graph.layout import Layout
from streamcut._graph.repeats import compacted
from streamcut._graph.sorting import assemble
from streamcut._graph.state import Arrays, narrowest
from streamcut._support.resources import Resources
from streamcut_beam._io import counters
from streamcut_beam._io.messages import KeyedPage, Message

# Every bin takes a piece from every sender. So that pieces stay worth an element each, both numbers grow only
# with the root of the arcs, until sorting a bin takes about half a gigabyte.
PIECE_ARCS = 1 << 13
_MOST_BIN_ARCS = 1 << 24
#: The most arcs that a sender buckets at once.
BUCKETED_ARCS = 1 << 22
# What each takes while ids are counted and found, with as much again left for the runner's own buffers.
_SENDING_BYTES = 256


class Bins(Fields):
    """What the senders of the input's arcs are told, along with the first state."""

    prefix = "bins"

    layout = Bundle(Layout)
    arcs = Scalar(int)  #: about how many there are in all


def bins_for(arcs: int) -> int:
    """How many keys a shuffle of so many arcs should have."""
    return max(math.isqrt(arcs // PIECE_ARCS), -(-arcs // _MOST_BIN_ARCS), 1)


def arcs_per_sending(arcs: int, resources: Resources) -> int:
    """How many of so many arcs a sender should hold before it sends them."""
    affordable = max(resources.spare_memory(0) // _SENDING_BYTES, PIECE_ARCS)
    return min(2 * PIECE_ARCS * bins_for(arcs), affordable, BUCKETED_ARCS)


def layout_of(sizes: Sizes) -> Layout:
    """The bins of a graph of these sizes."""
    work = sizes.arcs + 2 * sizes.vertices
    return sizes.layout(1, -(-work // bins_for(work)))


def bin_headers(layout: Layout, bins: Iterable[int]) -> Iterator[KeyedPage]:
    """Tell each bin its vertices. One that gets no arcs is built all the same."""
    for index in bins:
        start, stop = layout.starts[index : index + 2]
        places = np.array([start, stop, layout.starts[-1]])
        yield from Message("header", {"places": places, "order": layout.order[start:stop]}).to(index)


def bin_pieces(buckets: Buckets) -> Iterator[KeyedPage]:
    """Send each bin its arcs."""
    for index, piece in buckets._replace(weights=_narrowed(buckets.weights)).pieces():
        yield from Message("piece", piece._asdict()).to(index)


def _narrowed(weights: np.ndarray) -> np.ndarray:
    """Weights as uint8 or uint16 if that loses nothing, as with most in a contracted graph."""
    if not len(weights) or not 0 <= weights.min() <= (most := weights.max()) < 1 << 16:
        return weights
    narrow = weights.astype(np.uint8 if most < 1 << 8 else np.uint16)
    return narrow if np.array_equal(narrow, weights) else weights


def assemble_bin(messages: Iterable[Message]) -> tuple[Block, int, int]:
    """A bin as one block, its arcs before repeats were merged, and the vertices in its whole graph."""
    header, sizes = {}, []

    def pieces() -> Iterator[Piece]:
        for kind, arrays, _ in messages:
            if kind == "header":
                header.update(arrays)
            else:
                sizes.append(len(arrays["keys"]))
                yield Piece(arrays["keys"], arrays["weights"].astype(np.float64, copy=False))

    arcs = compacted(pieces(), BUCKETED_ARCS)
    start, stop, total = header["places"].tolist()
    vertices = header["order"] if len(header["order"]) else np.arange(start, stop, dtype=np.int32)
    counters.BLOCKS_BUILT.inc()
    return assemble(start, vertices, arcs), sum(sizes), total


def packed_block(block: Block) -> Arrays:
    """A block in its narrowest types, to be stored or sent."""
    return block._replace(offsets=narrowest(block.offsets), weights=_narrowed(block.weights))._asdict()


def block_of(arrays: Arrays) -> Block:
    """The block of `packed_block`."""
    offsets, weights = arrays["offsets"].astype(np.int64), arrays["weights"].astype(np.float64, copy=False)
    return Block(int(arrays["start"]), arrays["vertices"], offsets, arrays["neighbours"], weights)
