"""How many cells each net has in each part that it touches, in memory that does not grow with k.

A net has a run of entries, each a part above 8 bits of count. One that counts 0 is free.
"""

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Fields,
    Job,
    Large,
    Plan,
    State,
    arcs_of,
    inline,
    kernel,
    offsets_of,
    signed,
    unsigned,
)
from streamcut_plugins.bipartite import ColumnPass
from streamcut_plugins.csr import places_of

#: A count that gets here stays. So many cells do not leave a part before the next counting.
MANY = 255
# The entries are held three times while they are made, and the driver keeps blocks in half the memory.
_SPARE_SHARE = 1 / 6


class Counts(Fields):
    prefix = "sketch.counts"
    offsets = Large(np.int64)  #: [columns + 1]: where each net's entries begin
    entries = Large(np.uint32)


def count_cells(job: Job) -> Plan:
    """Stages that make the counts of the present parts."""
    return [_MakeRoom(job), _Count(job)]


def spreads_of(nets: Block, cell_parts: np.ndarray, k: int) -> np.ndarray:
    """int32: how many parts each of a block's nets touches, given the part of each arc's cell."""
    _count_parts(
        nets, cell_parts, np.full(k, -1, np.int32), spreads := np.zeros(len(nets.vertices), np.int32)
    )
    return spreads


def entries_of(nets: Block, cell_parts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The entries of a block's nets, whose runs begin at these offsets."""
    _count(nets, cell_parts, offsets, entries := np.zeros(offsets[-1], np.uint32))
    return entries


@inline
def add_cell(offsets: np.ndarray, entries: np.ndarray, net: int, part: int) -> None:
    """Count one more cell of a net in a part, if the net has an entry for it or a free one."""
    free = -1
    for place in places_of(offsets, net):
        if entries[place] >> 8 == part and entries[place] & MANY:
            entries[place] += entries[place] & MANY < MANY
            return
        if free < 0 and not entries[place] & MANY:
            free = signed(place)
    if free >= 0:
        entries[free] = part << 8 | 1


@inline
def remove_cell(offsets: np.ndarray, entries: np.ndarray, net: int, part: int) -> None:
    for place in places_of(offsets, net):
        if entries[place] >> 8 == part and 0 < entries[place] & MANY < MANY:
            entries[place] -= 1


class _MakeRoom(ColumnPass):
    """Give each net room for the parts that it touches, and a few more.

    If that is too much, the nets that touch the most get none. They are the least likely to change.
    """

    def begin(self, state: State) -> None:
        del Counts(state).entries

    def values(self, state: State, columns: Block, parts: np.ndarray) -> np.ndarray:
        spreads = spreads_of(columns, columns.neighbour_labels(parts), self.job.k)
        return np.minimum(spreads + spreads // 2 + 2, self.job.k)

    def store(self, state: State, room: np.ndarray) -> None:
        sizes = state.degrees()[state.rows :]
        room = np.minimum(room, sizes) * (sizes > 1)
        totals = np.cumsum(np.bincount(room) * np.arange(room.max(initial=0) + 1))
        widest = np.searchsorted(totals, _SPARE_SHARE * self.job.spare_memory(state) / 4, "right") - 1
        Counts(state).offsets = offsets_of(room * (room <= widest))


class _Count(ColumnPass):
    """Fill in the entries. Nets differ in how many they have, so it merges them itself."""

    def values(self, state: State, columns: Block, parts: np.ndarray) -> np.ndarray:
        nets, offsets = columns.vertices - state.rows, Counts(state).offsets
        own = offsets_of(offsets[nets + 1] - offsets[nets])
        return entries_of(columns, columns.neighbour_labels(parts), own)

    def merge(self, state: State, results: list[Arrays]) -> None:
        entries = np.empty(Counts(state).offsets[-1], np.uint32)
        for result in results:
            _scatter(result["columns"], result["values"], Counts(state).offsets, entries)
        Counts(state).entries = entries


@kernel
def _count_parts(columns: Block, parts: np.ndarray, last_seen: np.ndarray, spreads: np.ndarray) -> None:
    """Count the distinct `parts` of each column's arcs."""
    for row in range(len(spreads)):
        for arc in arcs_of(columns, row):
            spreads[row] += last_seen[unsigned(parts[arc])] != row
            last_seen[unsigned(parts[arc])] = row


@kernel
def _count(columns: Block, parts: np.ndarray, offsets: np.ndarray, entries: np.ndarray) -> None:
    for row in range(len(columns.vertices)):
        for arc in arcs_of(columns, row):
            add_cell(offsets, entries, row, signed(parts[arc]))


@kernel
def _scatter(nets: np.ndarray, runs: np.ndarray, offsets: np.ndarray, entries: np.ndarray) -> None:
    """Copy the nets' runs, which lie end to end, to their places."""
    index = 0
    for net in nets:
        for place in places_of(offsets, net):
            entries[place], index = runs[index], index + 1
