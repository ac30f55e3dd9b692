"""How a shard learns the entries of its *ghosts*: the neighbours of its vertices.

Every edge is an arc of both its ends. So an owner knows from its own blocks which shards need which of its
entries, and in what order. It sends only those entries, and nobody has to ask. That is worked out for each
half of the stream, since an exchange often reads only one.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from streamcut._graph.block import Block, arcs_of, concatenated, offsets_of
from streamcut._graph.mail import grouped
from streamcut._graph.owners import Owners, slice_of
from streamcut._graph.vertex_set import VertexSet
from streamcut._support.jit import kernel, unsigned
from streamcut_beam._io.caches import remembered

HALVES = 2


class Wanted(NamedTuple):
    """Which of one shard's entries the others need, in one half of their streams."""

    offsets: np.ndarray  #: int64[shards + 1]
    rows: np.ndarray  #: rising for each shard


class Places(NamedTuple):
    """Where the neighbours in one half of a shard's stream are among the entries that it is sent."""

    ghosts: int
    by_block: dict[int, np.ndarray]  #: int32[arcs], by the block's start


def ghosts_purpose(graph: str, half: int) -> str:
    """What the state notes an array's shared entries under, for one half of the graph of a file."""
    return f"ghosts {graph} {half}"


def wanted_of(owners: Owners, blocks: Iterable[Block]) -> list[Wanted]:
    """What is wanted in each half, given all of a shard's blocks in order."""
    slices, shards = len(owners.starts) - 1, owners.shards
    readers = (np.arange(slices) * HALVES // slices * shards + np.arange(slices) % shards).astype(np.int32)
    last_rows, first, found = np.full(HALVES * shards, -1, np.int32), 0, []
    for block in blocks:
        pairs = np.empty((2, len(block.neighbours) + 1), np.int32)
        count = _list_readers(block, first, owners.vertices, readers, last_rows, pairs[0], pairs[1])
        found.append(pairs[:, :count])
        first += len(block.vertices)
    offsets, order = grouped(concatenated([pairs[0] for pairs in found], np.int32), HALVES * shards)
    rows = concatenated([pairs[1] for pairs in found], np.int32).take(order)
    halves = (offsets[half * shards : (half + 1) * shards + 1] for half in range(HALVES))
    return [Wanted(ends - ends[0], rows[ends[0] : ends[-1]]) for ends in halves]


def places_of(owners: Owners, blocks: list[Block]) -> Places:
    """The places for the blocks of one half. Entries come by owner, and then in the order of their vertices."""
    ghosts = VertexSet((block.neighbours for block in blocks), owners.vertices)
    ranks = ghosts.below(owners.starts)
    by_owner = np.diff(ranks).reshape(-1, owners.shards).T
    shifts = offsets_of(by_owner.ravel())[:-1].reshape(by_owner.shape).T.ravel() - ranks[:-1]
    places = np.arange(ranks[-1], dtype=np.int32) + np.repeat(shifts.astype(np.int32), np.diff(ranks))
    by_block = {
        b.start: b._replace(neighbours=ghosts.places(b.neighbours)).neighbour_labels(places) for b in blocks
    }
    return Places(len(places), by_block)


class _Cache:
    """What this process has worked out for one graph, up to a quota of bytes."""

    def __init__(self, graph: str) -> None:
        self._kept: dict[Any, Any] = {}
        self._held = 0

    def get(self, key: Any, make: Callable[[], Any], quota: int) -> Any:
        if key in self._kept:
            return self._kept[key]
        if self._held + (needed := _size_of(made := make())) <= quota:
            self._kept[key], self._held = made, self._held + needed
        return made


def _size_of(made: list[Wanted] | Places) -> int:
    arrays = made.by_block.values() if isinstance(made, Places) else (wanted.rows for wanted in made)
    return sum(array.nbytes for array in arrays)


#: This process's cache for the graph of a file.
ghost_cache = remembered(1)(_Cache)


@kernel
def _list_readers(
    block: Block,
    first: int,
    vertices: int,
    readers: np.ndarray,
    last_rows: np.ndarray,
    found: np.ndarray,
    rows: np.ndarray,
) -> int:
    """List each reader that has a neighbour of each row, and return how many pairs that makes.

    A reader is a half and a shard, and `readers` has that of each slice. The block's rows count from `first`.
    """
    count = 0
    for row in range(len(block.vertices)):
        for arc in arcs_of(block, row):
            reader = unsigned(readers[slice_of(block.neighbours[arc], vertices, len(readers))])
            found[np.uint64(count)], rows[np.uint64(count)] = reader, first + row
            count += last_rows[reader] != first + row
            last_rows[reader] = first + row
    return count
