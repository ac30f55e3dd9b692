"""What one shard sees of a labelled graph, in arrays whose size follows the shard and not the graph."""

import numpy as np

from streamcut._graph.block import Block
from streamcut._support.jit import inline, kernel, prefetch, unsigned

# Most neighbours are other shards' vertices, and a search for one should end at its first slot.
_SLOTS_PER_VERTEX = 16
_SLOTS_PER_GHOST = 2
_NONE = np.empty(0, np.int32)


_FREE = -1
_LOW_HALF = 2**32 - 1


class Neighbourhood:
    """A shard's vertices under local numbers, and a *ghost* for each label that they have or touch.

    An arc to another shard's vertex leads to the ghost of that vertex's label. So a kernel that was written
    for a whole graph can relabel the shard's vertices in small arrays, while the shared labels stay frozen.
    """

    labels: np.ndarray  #: int32: the label of each local number. Those of vertices are the caller's to change
    ghosts: np.ndarray  #: int32: the ghost of that label, likewise
    added: slice  #: the local numbers that the last block brought

    def __init__(self, labels: np.ndarray) -> None:
        self._frozen, self.added = labels, slice(0, 0)
        self.labels = self.ghosts = self._vertices = _NONE
        # Hash tables from a vertex, and from a label, to its local number. An entry has the key above that.
        self._by_vertex = self._by_label = np.empty(0, np.int64)
        self._rows = 0

    def add(self, block: Block) -> Block:
        """The block in local numbers. Its rows may then repeat a neighbour, and are in no order."""
        first, rows = self.added.stop, len(block.vertices)
        own_labels, neighbour_labels = self._frozen[block.vertices], block.neighbour_labels(self._frozen)
        possible = min(np.iinfo(self._frozen.dtype).max, len(self._frozen)) + 2
        self._reserve(rows, min(rows + len(block.neighbours), possible))
        local = block._replace(
            vertices=np.arange(first, first + rows, dtype=np.int32),
            neighbours=np.empty_like(block.neighbours),
        )
        self._vertices[local.vertices], self.labels[local.vertices] = block.vertices, own_labels
        own_ghosts, ghosts = self.ghosts[first : first + rows], local.neighbours
        count = _find_ghosts(own_labels, self._by_label, self.labels, own_ghosts, first + rows)
        count = _find_ghosts(neighbour_labels, self._by_label, self.labels, ghosts, count)
        _enter_vertices(block, self._by_vertex, local)
        new = slice(first + rows, count)
        self.ghosts[new], self._vertices[new] = np.arange(new.start, new.stop, dtype=np.int32), -1
        self.added, self._rows = slice(first, count), self._rows + rows
        return local

    def grown(self, array: np.ndarray) -> np.ndarray:
        """The array, or a longer copy, with a row for each local number. New rows are not set."""
        return _with_rows(array, len(self.labels))

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """The local number and the vertex of each row that has been added."""
        local = np.flatnonzero(self._vertices[: self.added.stop] >= 0)
        return local, self._vertices[local]

    def _reserve(self, rows: int, ghosts: int) -> None:
        """Make room for so many more rows and ghosts."""
        count = self.added.stop
        if count + rows + ghosts >= len(self.labels):
            self.labels = _with_rows(self.labels, 2 * count + rows + ghosts + 1)
            self.ghosts, self._vertices = self.grown(self.ghosts), self.grown(self._vertices)
        self._by_vertex = _rehashed(self._by_vertex, _SLOTS_PER_VERTEX * (self._rows + rows))
        self._by_label = _rehashed(self._by_label, _SLOTS_PER_GHOST * (count - self._rows + ghosts))


def _with_rows(array: np.ndarray, rows: int) -> np.ndarray:
    if len(array) >= rows:
        return array
    longer = np.empty((rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def _rehashed(table: np.ndarray, least: int) -> np.ndarray:
    """The table, or its entries in over so many slots. Their number is a power of two."""
    if len(table) > least:
        return table
    _copy_entries(table, larger := np.full(1 << least.bit_length(), _FREE))
    return larger


@inline
def _first_slot(table: np.ndarray, key: int) -> int:
    # The factor is 2**64 over the golden ratio, which leaves the product's top bits well mixed.
    spread = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
    return spread & np.uint64(len(table) - 1)  # type: ignore[return-value]


@inline
def _slot_of(table: np.ndarray, key: int) -> int:
    """The slot that holds the key, or the free one where it belongs."""
    slot = _first_slot(table, key)
    # The first is 0 at the key's own slot and the second at a free one, so one test finds either.
    while min(np.uint64((table[slot] >> 32) ^ key), np.uint64(table[slot] - _FREE)):
        slot = (slot + np.uint64(1)) & np.uint64(len(table) - 1)  # type: ignore[assignment]
    return slot


@kernel
def _copy_entries(table: np.ndarray, larger: np.ndarray) -> None:
    for entry in table:
        if entry != _FREE:
            slot = _slot_of(larger, entry >> 32)
            larger[slot] = entry


@kernel
def _find_ghosts(
    wanted: np.ndarray, by_label: np.ndarray, labels: np.ndarray, found: np.ndarray, count: int
) -> int:
    """Find each wanted label's ghost. New ones are numbered from `count`, whose new value is returned."""
    for index in range(len(wanted)):
        prefetch(by_label, _first_slot(by_label, wanted[unsigned(min(index + 16, len(wanted) - 1))]))
        label = np.int64(wanted[index])
        slot = _slot_of(by_label, label)  # type: ignore[arg-type]
        # Whether a label is new cannot be predicted, so it is always written, and counted only if it is.
        is_new = by_label[slot] == _FREE
        by_label[slot] &= (label << 32 | count) | (np.int64(is_new) - 1)
        labels[unsigned(count)], found[index] = label, by_label[slot] & _LOW_HALF
        count += is_new
    return count


@kernel
def _enter_vertices(block: Block, by_vertex: np.ndarray, local: Block) -> None:
    """Enter a block's rows, and lead each arc to the shard's own vertex if it ends at one."""
    for row in range(len(block.vertices)):
        slot = _slot_of(by_vertex, block.vertices[row])
        by_vertex[slot] = np.int64(block.vertices[row]) << 32 | local.vertices[row]
    for arc in range(len(block.neighbours)):
        slot = _slot_of(by_vertex, block.neighbours[arc])
        if by_vertex[slot] != _FREE:
            local.neighbours[arc] = by_vertex[slot] & _LOW_HALF
