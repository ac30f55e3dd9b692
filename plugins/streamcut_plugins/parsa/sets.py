"""Neighbour sets, as bitsets: uint8[columns, ceil(k / 8)], with a bit for each part that needs the column."""

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Fields,
    Job,
    Large,
    PerVertex,
    State,
    StreamcutError,
    arcs_of,
    inline,
    kernel,
    unsigned,
)
from streamcut_plugins.bipartite import ColumnPass, columns_of

# The state's sets, a shard's own, and those that it returns.
_COPIES = 3

#: int32[256, 8]: the bits of each byte, so that eight parts are counted in one vector addition.
BITS = (np.arange(256, dtype=np.int32)[:, None] >> np.arange(8, dtype=np.int32)) & 1


class Placement(Fields):
    prefix = "parsa"
    sets = Large(np.uint8)
    waiting = Large(np.int32)  #: the rows that had no part at the start, in the order of the stream
    allotted = PerVertex(np.int32)  #: the part that is owed each of those rows' weight; -1 for other vertices


def require_memory(job: Job, state: State, size: int, purpose: str) -> None:
    """Raise StreamcutError unless the copies of an array of `size` bytes fit in memory."""
    if _COPIES * size > job.spare_memory(state):
        raise StreamcutError(
            f"parsa needs {_COPIES * size / 2**20:,.0f} MB for {purpose} of {columns_of(state):,} columns "
            f"in {job.k:,} parts; raise --memory or lower k"
        )


@inline
def needs(sets: np.ndarray, column: int, part: int) -> int:
    """1 if the part needs the column, and else 0. Part p is bit p % 8 of byte p // 8."""
    return (sets[unsigned(column), unsigned(part >> 3)] >> (part & 7)) & 1


@inline
def add_need(sets: np.ndarray, column: int, part: int) -> None:
    """Put the column in the part's neighbour set."""
    sets[unsigned(column), unsigned(part >> 3)] |= 1 << (part & 7)


def set_sizes(sets: np.ndarray, k: int) -> np.ndarray:
    """int64[k]: how many columns each part needs."""
    return np.concatenate([np.bincount(byte, minlength=256) @ BITS for byte in sets.T])[:k]


def used_columns(sets: np.ndarray) -> Arrays:
    """The columns that are in any set, and their bits: what a shard has to send of its sets."""
    columns = np.flatnonzero(sets.any(axis=1)).astype(np.int32)
    return {"columns": columns, "sets": sets[columns]}


def union(state: State, results: list[Arrays]) -> np.ndarray:
    """Merge the `used_columns` that the shards returned."""
    sets = np.zeros_like(Placement(state).sets)
    for result in results:
        sets[result["columns"]] |= result["sets"]
    return sets


class FindSets(ColumnPass):
    """Make the sets exactly the neighbour sets of the rows that have a part."""

    def needed(self, state: State) -> bool:
        return bool(state.narrow(State.parts)[: state.rows].max() >= 0)

    def values(self, state: State, columns: Block, parts: np.ndarray) -> np.ndarray:
        sets = np.zeros((len(columns.vertices), -(-self.job.k // 8)), np.uint8)
        _add_users(columns, columns.neighbour_labels(parts), sets)
        return sets

    def store(self, state: State, values: np.ndarray) -> None:
        Placement(state).sets = values


@kernel
def _add_users(columns: Block, neighbour_parts: np.ndarray, sets: np.ndarray) -> None:
    """Put a block's columns in the sets of their placed rows' parts. `sets` is by place in the block."""
    for column in range(len(columns.vertices)):
        for arc in arcs_of(columns, column):
            if neighbour_parts[arc] >= 0:
                add_need(sets, column, neighbour_parts[arc])
