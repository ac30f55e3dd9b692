"""Graphs in the scratch folder: written by the workers that sort them, and entered by the coordinator."""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import accumulate, pairwise

import numpy as np

from streamcut._graph.block import Block, block_between
from streamcut._graph.layout import schedule_of, slice_starts
from streamcut._graph.state import Arrays, GraphFields
from streamcut._graph.summaries import register_totals, summarise
from streamcut._graph.tally import counts_of
from streamcut._support.grouping import in_runs
from streamcut_beam._io.block_cache import Address, block_cache
from streamcut_beam._io.blocks import assemble_bin, packed_block
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.encoding import encode
from streamcut_beam._io.messages import Message
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_arrays import Piece, StoredArray
from streamcut_beam._io.stored_state import StoredState

# Blocks are large, so only a few are on their way at once.
_BLOCKS_AT_ONCE = 4
# Blocks share a file up to this size, since a write costs far more than a read.
_FILE_BYTES = 8 << 20


class StoredGraph:
    """A graph whose blocks are listed in one scratch file. Each lies within a slice, and so in one shard."""

    def __init__(self, scratch: Scratch, file: str) -> None:
        self._scratch, self.file = scratch, file
        self.schedule = lru_cache(self._schedule)

    @classmethod
    def listing(cls, scratch: Scratch, tables: list[Arrays]) -> "StoredGraph":
        """The graph of the blocks in these tables of `store_blocks`."""
        columns = ("starts", "files", "bytes")
        joined = {name: np.concatenate([table[name] for table in tables]) for name in columns}
        return cls(scratch, scratch.put(joined))

    def starts(self) -> list[int]:
        return self._table["starts"].tolist()

    def __len__(self) -> int:
        return len(self._table["starts"])

    def __getitem__(self, index: int) -> Block:
        return next(self.blocks([index]))

    def __iter__(self) -> Iterator[Block]:
        return self.blocks(range(len(self)))

    def blocks(self, indices: Iterable[int], quota: int = 0) -> Iterator[Block]:
        """Yield some blocks. The process may keep `quota` bytes of all that it reads in memory."""
        files, spans, cache = self._table["files"], self._table["bytes"], block_cache(self._scratch)
        addresses = (Address(files[index].decode(), *spans[index].tolist()) for index in indices)
        return self._scratch.map(partial(cache.get, quota=quota), addresses, _BLOCKS_AT_ONCE)

    def close(self) -> None:
        """Do nothing: the files stay, for a retry."""

    def _schedule(self, vertices: int, shards: int, exchanges: int) -> dict[tuple[int, int], list[int]]:
        return schedule_of(self.starts(), vertices, shards, exchanges)

    @cached_property
    def _table(self) -> Arrays:
        return self._scratch.get(self.file)


#: The graph of a file, whose list of blocks a process then reads only once.
stored_graph = remembered(8)(StoredGraph)


def store_blocks(scratch: Scratch, blocks: Iterable[Block]) -> Arrays:
    """Write blocks. Returns a table of each one's start in the stream, its file, and its bytes in that."""
    starts, files, spans = list[int](), list[str](), list[tuple[int, int]]()
    encoded = ((block.start, encode(packed_block(block), scratch.is_remote)) for block in blocks)
    for together in in_runs(encoded, lambda found: len(found[1]), _FILE_BYTES):
        starts += [start for start, _ in together]
        files += [scratch.put_bytes(runs := [data for _, data in together])] * len(together)
        spans += pairwise(accumulate(map(len, runs), initial=0))
    return {"starts": np.array(starts), "files": np.array(files, "S"), "bytes": np.array(spans)}


def store_bin(scratch: Scratch, shards: int, messages: Iterable[Message]) -> Arrays:
    """Sort a bin, and write its blocks and its degrees. Returns a few numbers and names for `enter_graph`."""
    block, unmerged, vertices = assemble_bin(messages)
    ends = np.unique((slice_starts(vertices, shards) - block.start).clip(0, len(block.vertices))).tolist()
    table = store_blocks(scratch, (block_between(block, *rows) for rows in pairwise(ends)))
    summary = summarise(block)
    summary["degree_counts"] = counts_of(summary["degrees"])
    degrees = Piece.of_rows(scratch, summary.pop("vertices"), summary.pop("degrees"))
    return {**summary, **table, "degrees": degrees.packed(), "unmerged": np.array(unmerged)}


def enter_graph(scratch: Scratch, state: StoredState, name: str, bins: list[Arrays]) -> StoredGraph:
    """Enter a new graph in the state, from what `store_bin` said of each of its bins, in order."""
    degrees = tuple(Piece.unpacked(found["degrees"]) for found in bins)
    vertices = sum(piece.rows for piece in degrees)
    key = GraphFields(state, name).key(GraphFields.degrees)
    state.store(key, StoredArray(np.dtype(np.int32).str, (vertices,), pieces=degrees))
    register_totals(state, name, bins)
    GraphFields(state, name).runs = np.array([[piece.rows for piece in degrees], [b["arcs"] for b in bins]])
    if name == "input":
        values, counts = np.concatenate([found["degree_counts"] for found in bins], axis=1)
        distinct, places = np.unique(values, return_inverse=True)
        GraphFields(state, name).degree_counts = np.stack(
            [distinct, np.bincount(places, counts).astype(np.int64)]
        )
    return StoredGraph.listing(scratch, bins)
