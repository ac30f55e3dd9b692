"""Graphs in the scratch folder: written by the workers that sort them, and entered by the coordinator."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from streamcut._driver import (
    Arrays,
    Block,
    Spool,
    block_between,
    is_remote,
    register_totals,
    schedule_of,
    slice_starts,
    summarise,
)
from streamcut_beam._io.blocks import assemble_bin, block_of, packed_block
from streamcut_beam._io.messages import Message, decode
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_arrays import Piece, StoredArray
from streamcut_beam._io.stored_state import StoredState

# Blocks are large, so only a few are on their way at once.
_BLOCKS_AT_ONCE = 4
# Copies of a graph's blocks may take this share of the disk that was free. The runner needs it too.
_COPIED_DISK_SHARE = 1 / 8


class _LocalCopies:
    """Remote files that this process has read, kept on its own disk. Most runners give it the same again."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._spool, self._handles = scratch, Spool(quota=0), dict[str, int]()
        free = shutil.disk_usage(tempfile.gettempdir()).free if is_remote(scratch.folder) else 0
        self._room = int(_COPIED_DISK_SHARE * free)

    def get_bytes(self, name: str) -> np.ndarray:
        if name in self._handles:
            return self._spool.get(self._handles[name])
        data = self._scratch.get_bytes(name)
        if len(data) <= self._room:
            self._room -= len(data)
            self._handles[name] = self._spool.add(data)
        return data


class StoredGraph:
    """A graph whose blocks are listed in one scratch file. Each lies within a slice, and so in one shard."""

    def __init__(self, scratch: Scratch, file: str) -> None:
        self._scratch, self._copies, self.file = scratch, _LocalCopies(scratch), file
        self.schedule = lru_cache(self._schedule)

    @classmethod
    def listing(cls, scratch: Scratch, starts: ArrayLike, names: ArrayLike) -> "StoredGraph":
        """The graph of blocks that have been written."""
        return cls(scratch, scratch.put({"starts": np.array(starts), "names": np.array(names, "S")}))

    def starts(self) -> list[int]:
        return self._table["starts"].tolist()

    def __len__(self) -> int:
        return len(self._table["starts"])

    def __getitem__(self, index: int) -> Block:
        return block_of(decode(self._copies.get_bytes(self._table["names"][index].decode())))

    def __iter__(self) -> Iterator[Block]:
        return self.blocks(range(len(self)))

    def blocks(self, indices: Iterable[int]) -> Iterator[Block]:
        return self._scratch.map(self.__getitem__, indices, _BLOCKS_AT_ONCE)

    def close(self) -> None:
        """Do nothing: the files stay, for a retry."""

    def _schedule(self, vertices: int, shards: int, exchanges: int) -> dict[tuple[int, int], list[int]]:
        return schedule_of(self.starts(), vertices, shards, exchanges)

    @cached_property
    def _table(self) -> Arrays:
        return self._scratch.get(self.file)


#: The graph of a file, whose list of blocks a process then reads only once.
stored_graph = lru_cache(maxsize=8)(StoredGraph)


def store_blocks(scratch: Scratch, blocks: Iterable[Block]) -> tuple[list[int], list[str]]:
    """Write blocks, and return their starts and their names."""
    stored = list(
        scratch.map(lambda block: (block.start, scratch.put(packed_block(block))), blocks, _BLOCKS_AT_ONCE)
    )
    return [start for start, _ in stored], [name for _, name in stored]


def store_bin(scratch: Scratch, shards: int, messages: Iterable[Message]) -> Arrays:
    """Sort a bin, and write its blocks and its degrees. Returns a few numbers and names for `enter_graph`."""
    block, unmerged, vertices = assemble_bin(messages)
    ends = np.unique((slice_starts(vertices, shards) - block.start).clip(0, len(block.vertices))).tolist()
    starts, names = store_blocks(scratch, (block_between(block, *rows) for rows in pairwise(ends)))
    summary = summarise(block)
    degrees = Piece.of_rows(scratch, summary.pop("vertices"), summary.pop("degrees"))
    return {
        **summary,
        "starts": np.array(starts),
        "names": np.array(names, "S"),
        "degrees": degrees.packed(),
        "unmerged": np.array(unmerged),
    }


def enter_graph(scratch: Scratch, state: StoredState, name: str, bins: list[Arrays]) -> StoredGraph:
    """Enter a new graph in the state, from what `store_bin` said of each of its bins, in order."""
    degrees = tuple(Piece.unpacked(found["degrees"]) for found in bins)
    vertices = sum(piece.rows for piece in degrees)
    state.store(f"{name}.degrees", StoredArray(np.dtype(np.int32).str, (vertices,), pieces=degrees))
    register_totals(state, name, bins)
    starts, names = (np.concatenate([found[key] for found in bins]) for key in ("starts", "names"))
    return StoredGraph.listing(scratch, starts, names)
