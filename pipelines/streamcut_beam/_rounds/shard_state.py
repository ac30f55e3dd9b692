"""The state as one shard's task sees it: with its own entries and its ghosts', and no wide array whole."""

import threading
from collections.abc import Iterator
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from streamcut._driver import spool_quota
from streamcut._graph.block import Block
from streamcut._graph.owners import owners_of
from streamcut._graph.state import State
from streamcut._support.errors import StreamcutError
from streamcut_beam._io import counters
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.sections import put_sections, section_of_each
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._rounds.ghosts import HALVES, Places, ghost_cache, ghosts_purpose, places_of, wanted_of
from streamcut_beam._rounds.graphs import stored_graph
from streamcut_beam._rounds.progress import Progress

# A process holds a byte or two for each vertex, of the 48 that `Resources` reckons with.
_HELD_SHARE = 1 / 24


class ShardState(StoredState):
    """A shared state for the task of one shard on one graph."""

    def __init__(self, spec: JobSpec, scratch: Scratch, progress: Progress, graph: str, shard: int) -> None:
        super().__init__(scratch, progress.state, shared=True)
        self.shard, self.owners = shard, owners_of(self.vertices(graph), spec.job.shards)
        self._graph = stored_graph(scratch, progress.graphs[graph])
        self._quota = spool_quota(spec.request.resources, int(_HELD_SHARE * self.vertices()))
        self._own: dict[str, np.ndarray] = {}
        self._ghosts: dict[tuple[str, int], np.ndarray] = {}
        self._places: dict[Any, Any] = {}
        self._given = WeakValueDictionary[int, np.ndarray]()
        self._lock = threading.RLock()

    @property
    def streams_own(self) -> bool:
        """Whether the shard's blocks have the rows of its own vertices, which another order would undo."""
        return self.length(State.order) != self.owners.vertices

    def blocks(self, exchange: int, exchanges: int) -> Iterator[Block]:
        """Yield the shard's blocks for one exchange, and count their arcs for the runner's console."""
        for block in self._blocks(exchange, exchanges):
            counters.ARCS_STREAMED.inc(len(block.neighbours))
            self._given[block.start] = block.neighbours
            yield block

    def owned(self, name: str, shard: int, shards: int) -> np.ndarray:
        if (shard, shards) != (self.shard, self.owners.shards):
            return super().owned(name, shard, shards)
        with self._lock:
            if name not in self._own:
                self._own[name] = super().owned(name, shard, shards)
            return self._own[name]

    def set_own(self, name: str, entries: np.ndarray) -> None:
        """Let `owned` give what the task has written."""
        self._own[name] = entries

    def entries(self, name: str, rows: np.ndarray | slice) -> np.ndarray:
        stored = self.stored(name)
        if (
            stored
            and stored.shape[0] == self.owners.vertices
            and not (stored.is_constant or isinstance(rows, slice))
        ):
            shards, places = self.owners.locate(rows)
            if (shards == self.shard).all():
                return self.owned(name, self.shard, self.owners.shards).take(places, axis=0)
        return super().entries(name, rows)

    def at_neighbours(self, name: str, block: Block) -> np.ndarray:
        if not len(block.neighbours):
            return self.entries(name, block.neighbours)
        stored, half = self.stored(name), block.start * HALVES // self.owners.vertices
        sent = self.noted(name, ghosts_purpose(self._graph.file, half))
        if not (stored and sent and self._given.get(block.start) is block.neighbours):
            return super().at_neighbours(name, block)
        with self._lock:
            if (name, half) not in self._ghosts:
                data = section_of_each(self.scratch, sent, range(self.owners.shards), self.shard)
                self._ghosts[name, half] = data.view(stored.dtype)
            ghosts, places = self._ghosts[name, half], self._places_in(half)
        if len(ghosts) != places.ghosts:
            raise StreamcutError("a derived graph lacks the reverse of some arcs; a Derive must give both")
        return block._replace(neighbours=places.by_block[block.start]).neighbour_labels(ghosts)

    def share(self, name: str, half: int, stem: str) -> None:
        """Write the entries of an array that the other shards need for one half of their streams."""
        offsets, rows = self._remembered("wanted", lambda: wanted_of(self.owners, self._blocks(0, 1)))[half]
        own = self.owned(name, self.shard, self.owners.shards)
        entries = Block(0, rows, offsets, rows, own[:0]).neighbour_labels(own)
        put_sections(self.scratch, f"{stem}-{self.shard}", offsets * own.itemsize, [entries])

    def _places_in(self, half: int) -> Places:
        return self._remembered(half, lambda: places_of(self.owners, list(self._blocks(half, HALVES))))

    def _remembered(self, what: Any, make: Any) -> Any:
        """Something about the shard's ghosts, which takes at most a number for each of its arcs."""
        if what not in self._places:
            self._places[what] = ghost_cache(self._graph.file).get((self.shard, what), make, self._quota)
        return self._places[what]

    def _blocks(self, exchange: int, exchanges: int) -> Iterator[Block]:
        schedule = self._graph.schedule(self.owners.vertices, self.owners.shards, exchanges)
        return self._graph.blocks(schedule[exchange, self.shard], self._quota)
