"""The occurrences that each vertex is in, as an objective's `Tables`, and what can be read from them.

Vertex v's entries are `offsets[v]` to `offsets[v + 1]`. With s vertices to a motif, entry e names the other
members in `indices[e * (s - 1) : (e + 1) * (s - 1)]`. In a sample, `values[e]` is the number of occurrences
that the entry stands for. Otherwise `values` is empty.
"""

import numpy as np

from streamcut.plugin import Block, Tables, arcs_of, inline, kernel, offsets_of, unsigned
from streamcut_plugins.motif.search import Occurrences


def bytes_per_occurrence(size: int) -> int:
    """The memory that one occurrence takes: as it is found, and in each member's entry."""
    return (4 * size + 8) + size * (4 * (size - 1) + 8)


def index_of(occurrences: Occurrences, vertices: int) -> Tables:
    """List the occurrences by vertex."""
    members, others = occurrences.members, occurrences.members.shape[1] - 1
    counts = np.zeros(vertices, np.int64)
    _count_entries(members, counts)
    values = np.empty(members.size if len(occurrences.weights) else 0)
    index = Tables(offsets_of(counts), np.empty(members.size * others, np.int32), values)
    _fill_entries(occurrences, index.offsets.copy(), index)
    return index


def is_sample(index: Tables) -> bool:
    """Whether each entry stands for several occurrences."""
    return len(index.values) > 0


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


@kernel
def shared_by_ends(block: Block, index: Tables, shared: np.ndarray, weights: np.ndarray) -> None:
    """Give each arc the number of occurrences that hold both its ends.

    `index` lists them by the block's rows, and `shared` is float64[n] to work in.
    """
    others = others_per_entry(index)
    for row in range(len(block.vertices)):
        for arc in arcs_of(block, row):
            shared[block.neighbours[arc]] = 0
        for entry in range(index.offsets[row], index.offsets[row + 1]):
            for place in range(entry * others, (entry + 1) * others):
                shared[unsigned(index.indices[place])] += _weight(index, entry)
        for arc in arcs_of(block, row):
            weights[arc] = shared[block.neighbours[arc]]


@kernel
def count_whole(index: Tables, parts: np.ndarray) -> int:
    """Count the entries whose members all share a part."""
    others, whole = others_per_entry(index), 0
    for vertex in range(len(parts)):
        for entry in range(index.offsets[vertex], index.offsets[vertex + 1]):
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
