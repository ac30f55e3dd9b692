"""What one shard sees of the parts, in arrays whose size follows the shard and not the graph."""

import numpy as np

from streamcut._graph.block import Block
from streamcut._support.jit import inline, kernel, prefetch, unsigned

_FREE = -1
_SLOTS_PER_VERTEX = 2
# Most neighbours are other shards' vertices. A filter of this many bits for each slot turns nearly all away.
_FILTER_BITS = 16


class Neighbourhood:
    """A shard's vertices under local numbers, after a *ghost* for no part and one for each part.

    An arc to another shard's vertex leads to the ghost of that vertex's part. So a kernel that was written
    for a whole graph can move the shard's vertices in small arrays, while the shared parts stay frozen.
    """

    parts: np.ndarray  #: int32: the part of each local number. Those of vertices are the caller's to change

    def __init__(self, frozen: np.ndarray, k: int) -> None:
        self._frozen, self._ghosts, self._count = frozen, k + 1, k + 1
        self.parts, self._vertices = np.arange(-1, k, dtype=np.int32), np.full(k + 1, -1, np.int32)
        self._slots, self._filter = np.empty(0, np.int32), np.empty(0, np.uint8)

    def add(self, block: Block) -> Block:
        """The block in local numbers. Its rows may then repeat a neighbour."""
        first, self._count = self._count, self._count + len(block.vertices)
        self.parts, self._vertices = self.grown(self.parts), self.grown(self._vertices)
        self.parts[first : self._count] = self._frozen[block.vertices]
        self._vertices[first : self._count] = block.vertices
        unindexed = first
        if len(self._slots) < _SLOTS_PER_VERTEX * self._count:
            slots, unindexed = 2 << (_SLOTS_PER_VERTEX * self._count).bit_length(), self._ghosts
            self._slots = np.full(slots, _FREE, np.int32)
            self._filter = np.zeros(slots * _FILTER_BITS // 8, np.uint8)
        _index(self._vertices, unindexed, self._count, self._slots, self._filter)
        rows = np.arange(first, self._count, dtype=np.int32)
        return block._replace(vertices=rows, neighbours=self.local(block.neighbours))

    def local(self, vertices: np.ndarray) -> np.ndarray:
        """int32: the local number of each vertex that has been added, and for any other that of its ghost."""
        _localise(
            vertices,
            self._frozen,
            self._vertices,
            self._slots,
            self._filter,
            found := np.empty_like(vertices),
        )
        return found

    def grown(self, array: np.ndarray) -> np.ndarray:
        """The array, or a longer copy, with a row for each local number. New rows are not set."""
        if len(array) >= self._count:
            return array
        longer = np.empty((2 * self._count, *array.shape[1:]), array.dtype)
        longer[: len(array)] = array
        return longer

    def moves(self) -> tuple[np.ndarray, np.ndarray]:
        """The vertices that are no longer in their frozen parts, and the parts that they are in."""
        vertices, parts = (array[self._ghosts : self._count] for array in (self._vertices, self.parts))
        moved = parts != self._frozen[vertices]
        return vertices[moved], parts[moved]


@inline
def _slot_of(vertices: np.ndarray, slots: np.ndarray, vertex: int) -> int:
    """The slot that holds the vertex's local number, or the free one where it belongs."""
    mask = np.uint64(len(slots) - 1)
    # The factor is 2**64 over the golden ratio, which leaves the product's top bits well mixed.
    slot = (np.uint64(vertex) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
    while slots[slot] != _FREE and vertices[unsigned(slots[slot])] != vertex:
        slot = (slot + np.uint64(1)) & mask
    return slot  # type: ignore[return-value]


@kernel
def _index(vertices: np.ndarray, start: int, stop: int, slots: np.ndarray, bits: np.ndarray) -> None:
    """Enter these local numbers in the hash table, and set the filter's bit for each vertex's low bits."""
    for number in range(start, stop):
        vertex = vertices[number]
        slot = _slot_of(vertices, slots, vertex)
        slots[slot] = number
        bits[(vertex >> 3) & (len(bits) - 1)] |= 1 << (vertex & 7)


@kernel
def _localise(
    wanted: np.ndarray,
    frozen: np.ndarray,
    vertices: np.ndarray,
    slots: np.ndarray,
    bits: np.ndarray,
    local: np.ndarray,
) -> None:
    """Fill in what `Neighbourhood.local` returns."""
    for index in range(len(wanted)):
        prefetch(frozen, wanted[unsigned(min(index + 32, len(wanted) - 1))])
        vertex = wanted[index]
        local[index] = frozen[unsigned(vertex)] + 1
        if bits[unsigned((vertex >> 3) & (len(bits) - 1))] >> (vertex & 7) & 1:
            slot = _slot_of(vertices, slots, vertex)
            if slots[slot] != _FREE:
                local[index] = slots[slot]
