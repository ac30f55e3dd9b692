"""How a shard learns the entries of its *ghosts*: the neighbours of its vertices.

Every edge is an arc of both its ends. So an owner knows from its own blocks which shards need which of its
entries, and in what order. It sends only those entries, and nobody has to ask.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamcut._graph.block import Block, arcs_of, concatenated, gathered, offsets_of
from streamcut._graph.mail import grouped
from streamcut._graph.owners import Owners, slice_of
from streamcut._graph.vertex_set import VertexSet
from streamcut._support.jit import kernel, unsigned


class Wanted(NamedTuple):
    """Which of one shard's entries each of the others needs."""

    offsets: np.ndarray  #: int64[shards + 1]
    rows: np.ndarray  #: int32, rising for each shard

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes


class Places(NamedTuple):
    """Where the neighbours in a shard's blocks are among the entries that it is sent."""

    ghosts: int
    by_block: dict[int, np.ndarray]  #: int32[arcs], by the block's start

    @property
    def nbytes(self) -> int:
        return sum(places.nbytes for places in self.by_block.values())


def wanted_of(owners: Owners, blocks: Iterable[Block]) -> Wanted:
    """What is wanted of a shard, given its blocks in order."""
    first, rows, readers = 0, [], []
    for block in blocks:
        found = readers_of(owners, block)
        rows.append(found[0] + np.int32(first))
        readers.append(found[1])
        first += len(block.vertices)
    return Wanted(*grouped(concatenated(readers, np.int32), owners.shards, concatenated(rows, np.int32)))


def readers_of(owners: Owners, block: Block) -> tuple[np.ndarray, np.ndarray]:
    """int32: each pair of a block's row and a shard that owns any of its neighbours."""
    rows, shards = np.empty((2, len(block.neighbours) + 1), np.int32)
    last_rows = np.full(owners.shards, -1, np.int32)
    count = _list_readers(block, owners.vertices, owners.of_slices, last_rows, shards, rows)
    return rows[:count], shards[:count]


def places_of(owners: Owners, blocks: list[Block]) -> Places:
    """The places for a shard's blocks. Entries come by owner, and then in the order of their vertices."""
    ghosts = VertexSet((block.neighbours for block in blocks), owners.vertices)
    ranks = ghosts.below(owners.starts)
    by_owner = np.diff(ranks).reshape(-1, owners.shards).T
    shifts = offsets_of(by_owner.ravel())[:-1].reshape(by_owner.shape).T.ravel() - ranks[:-1]
    places = np.arange(ranks[-1], dtype=np.int32) + np.repeat(shifts.astype(np.int32), np.diff(ranks))
    by_block = {block.start: gathered(places, ghosts.places(block.neighbours)) for block in blocks}
    return Places(len(places), by_block)


@kernel
def _list_readers(
    block: Block,
    vertices: int,
    readers: np.ndarray,
    last_rows: np.ndarray,
    found: np.ndarray,
    rows: np.ndarray,
) -> int:
    """List each shard that owns a neighbour of each row, and return how many pairs that makes.

    `readers` has the owner of each slice.
    """
    count = 0
    for row in range(len(block.vertices)):
        for arc in arcs_of(block, row):
            reader = unsigned(readers[slice_of(block.neighbours[arc], vertices, len(readers))])
            found[np.uint64(count)], rows[np.uint64(count)] = reader, row
            count += last_rows[reader] != row
            last_rows[reader] = row
    return count
