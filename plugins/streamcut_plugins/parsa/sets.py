"""Neighbour sets, as bitsets: uint8[columns, ceil(k / 8)], with a bit for each part that needs the column."""

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Job,
    Pass,
    State,
    Stream,
    StreamcutError,
    arcs_of,
    inline,
    kernel,
    unsigned,
)

# The state's sets, a shard's own, and those that it returns.
_COPIES = 3

#: int32[256, 8]: the bits of each byte, so that eight parts are counted in one vector addition.
BITS = (np.arange(256, dtype=np.int32)[:, None] >> np.arange(8, dtype=np.int32)) & 1


def rows_of(state: State) -> int:
    return int(state["rows"])


def columns_of(state: State) -> int:
    return state.vertices() - rows_of(state)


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


def union(results: list[Arrays]) -> np.ndarray:
    """Merge the neighbour sets that the shards returned."""
    return np.bitwise_or.reduce([result["sets"] for result in results])


class FindSets(Pass):
    """Make `parsa.sets` exactly the neighbour sets of the rows that have a part."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def needed(self, state: State) -> bool:
        return bool(state.parts[: rows_of(state)].max() >= 0)

    def scan(self, state: State, stream: Stream) -> Arrays:
        sets = np.zeros_like(state["parsa.sets"])
        for block in stream:
            _add_rows(block, state.parts, rows_of(state), sets)
        return {"sets": sets}

    def merge(self, state: State, results: list[Arrays]) -> None:
        state["parsa.sets"] = union(results)


@kernel
def _add_rows(block: Block, parts: np.ndarray, rows: int, sets: np.ndarray) -> None:
    """Add the columns of a block's placed rows to their parts' neighbour sets."""
    for row in range(len(block.vertices)):
        vertex = block.vertices[row]
        if vertex < rows and parts[vertex] >= 0:
            for arc in arcs_of(block, row):
                add_need(sets, block.neighbours[arc] - rows, parts[vertex])
