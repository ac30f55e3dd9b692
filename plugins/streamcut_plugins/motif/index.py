"""The occurrences that each vertex is in, as an objective's `Tables`, and what can be read from them.

Row r's entries are `offsets[r]` to `offsets[r + 1]`. With s vertices to a motif, entry e names the other
members in `indices[e * (s - 1) : (e + 1) * (s - 1)]`. In a sample, `values[e]` is the number of occurrences
that the entry stands for. Otherwise `values` is empty.
"""

import numpy as np

from streamcut.plugin import Block, Tables, arcs_of, inline, kernel, mix, offsets_of, unsigned
from streamcut_plugins.motif.search import Occurrences


def bytes_per_occurrence(size: int) -> int:
    """The memory that one occurrence takes: as it is found, and in each member's entry."""
    return (4 * size + 8) + size * (4 * (size - 1) + 8)


def index_of(occurrences: Occurrences, vertices: int, order: np.ndarray) -> Tables:
    """List the occurrences with a row for each vertex: in this `order`, or if that is empty, by number."""
    members, others = occurrences.members, occurrences.members.shape[1] - 1
    _count_entries(members, cursors := np.zeros(vertices, np.int64))
    in_order = order if len(order) else slice(None)
    offsets = offsets_of(cursors[in_order])
    cursors[in_order] = offsets[:-1]
    values = np.empty(members.size if len(occurrences.weights) else 0)
    index = Tables(offsets, np.empty(members.size * others, np.int32), values)
    _fill_entries(occurrences, cursors, index)
    return index


@inline
def others_per_entry(index: Tables) -> int:
    """The size of the motif, less one."""
    return len(index.indices) // max(index.offsets[-1], 1)


@inline
def _weight(index: Tables, entry: int) -> float:
    return index.values[entry] if len(index.values) > 0 else 1.0


@inline
def add_whole(
    vertex: int, parts: np.ndarray, index: Tables, worth: float, ignore_unplaced: bool, gains: np.ndarray
) -> None:
    """Add `worth` to a part's gain for each occurrence that stays whole if the vertex goes there.

    If `ignore_unplaced`, members without a part do not spoil an occurrence.
    """
    others = others_per_entry(index)
    for entry in range(index.offsets[vertex], index.offsets[vertex + 1]):
        # As unsigned, an unplaced member's -1 is the largest number, so it changes neither extreme.
        highest, lowest, placed = -1, len(gains), 0
        for place in range(entry * others, (entry + 1) * others):
            part = parts[unsigned(index.indices[np.uint64(place)])]
            highest, lowest = max(highest, part), min(lowest, unsigned(part))
            placed += part >= 0
        if lowest == highest and (ignore_unplaced or placed == others):
            gains[unsigned(highest)] += worth * _weight(index, entry)


def shared_by_ends(block: Block, index: Tables) -> np.ndarray:
    """float64[arcs]: the occurrences that hold both ends of each arc. `index` is by the block's rows."""
    slots = np.full(4 << int(np.diff(block.offsets).max(initial=0)).bit_length(), -1)
    _add_shared(block, index, slots, shared := np.zeros(len(block.neighbours)))
    return shared


@inline
def _slot_of(block: Block, row: int, slots: np.ndarray, neighbour: int) -> int:
    """The slot in a hash table for a row's arc to this neighbour. Those of earlier rows count as free."""
    mask = len(slots) - 1
    slot = unsigned(mix(0, neighbour) & mask)
    while slots[slot] >= block.offsets[row] and block.neighbours[unsigned(slots[slot])] != neighbour:
        slot = unsigned((slot + 1) & mask)
    return slot


@kernel
def _add_shared(block: Block, index: Tables, slots: np.ndarray, shared: np.ndarray) -> None:
    others = others_per_entry(index)
    for row in range(len(block.vertices)):
        for arc in arcs_of(block, row):
            slots[_slot_of(block, row, slots, block.neighbours[arc])] = arc
        for entry in range(index.offsets[row], index.offsets[row + 1]):
            for place in range(entry * others, (entry + 1) * others):
                found = slots[_slot_of(block, row, slots, index.indices[place])]
                if found >= block.offsets[row]:
                    shared[unsigned(found)] += _weight(index, entry)


@kernel
def count_whole(index: Tables, vertices: np.ndarray, parts: np.ndarray) -> int:
    """Count the entries whose members all share a part. `vertices` has the vertex of each row."""
    others, whole = others_per_entry(index), 0
    for row, vertex in enumerate(vertices):
        for entry in range(index.offsets[row], index.offsets[row + 1]):
            together = True
            for place in range(entry * others, (entry + 1) * others):
                together &= parts[unsigned(index.indices[place])] == parts[vertex]
            whole += together
    return whole


@kernel
def _count_entries(members: np.ndarray, counts: np.ndarray) -> None:
    for occurrence in members:
        for vertex in occurrence:
            counts[unsigned(vertex)] += 1


@kernel
def _fill_entries(occurrences: Occurrences, cursors: np.ndarray, index: Tables) -> None:
    """Write each occurrence into the entries of each of its members, without that member."""
    size = occurrences.members.shape[1]
    for number, members in enumerate(occurrences.members):
        for own in range(size):
            entry = cursors[unsigned(members[own])]
            cursors[unsigned(members[own])] += 1
            for other in range(size - 1):
                index.indices[entry * (size - 1) + other] = members[other + (other >= own)]
            if len(occurrences.weights):
                index.values[entry] = occurrences.weights[number]
