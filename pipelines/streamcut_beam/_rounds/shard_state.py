"""The state as one shard's task sees it: with its own entries and its ghosts', and no wide array whole."""

import math
import threading
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from streamcut._driver import spool_quota
from streamcut._graph.block import Block, gathered
from streamcut._graph.ghosts import Places, Wanted, places_of, wanted_of
from streamcut._graph.owners import owners_of
from streamcut._graph.state import State
from streamcut._support.errors import StreamcutError
from streamcut_beam._io import counters
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.sections import put_sections, section_of_each
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._rounds.graphs import stored_graph
from streamcut_beam._rounds.progress import Progress

# A process holds a byte or two for each vertex, of the 48 that `Resources` reckons with.
_HELD_SHARE = 1 / 24


class _Cache:
    """What this process has worked out for its shards of one graph, up to a quota of bytes."""

    def __init__(self, graph: str) -> None:
        self._kept, self._held = dict[tuple[int, str], Any](), 0

    def get(self, key: tuple[int, str], make: Callable[[], Any], quota: int) -> Any:
        if key in self._kept:
            return self._kept[key]
        if self._held + (made := make()).nbytes <= quota:
            self._kept[key], self._held = made, self._held + made.nbytes
        return made


_cache_of = remembered(1)(_Cache)


class ShardState(StoredState):
    """A shared state for the task of one shard on one graph."""

    def __init__(self, spec: JobSpec, scratch: Scratch, progress: Progress, graph: str, shard: int) -> None:
        super().__init__(scratch, progress.state, shared=True)
        self.shard, self.owners = shard, owners_of(self.vertices(graph), spec.job.shards)
        self._graph = stored_graph(scratch, progress.graphs[graph])
        self._quota = spool_quota(spec.request.resources, int(_HELD_SHARE * self.vertices()))
        self._own: dict[str, np.ndarray] = {}
        self._ghosts: dict[str, np.ndarray] = {}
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

    def own(self, name: str) -> np.ndarray:
        """The shard's own entries of an array."""
        with self._lock:
            if name not in self._own:
                fetch, stored = (
                    partial(super().owned, name, self.shard, self.owners.shards),
                    self.stored(name),
                )
                # An array that is in pieces takes a read for each slice, and seldom changes.
                self._own[name] = (
                    self._remembered(stored.version, fetch) if stored and stored.pieces else fetch()
                )
            return self._own[name]

    def set_own(self, name: str, entries: np.ndarray) -> None:
        """Let `own` give what the task has written."""
        self._own[name] = entries

    def owned(self, name: str, shard: int, shards: int) -> np.ndarray:
        is_this_one = (shard, shards) == (self.shard, self.owners.shards)
        return self.own(name) if is_this_one else super().owned(name, shard, shards)

    def entries(self, name: str, rows: np.ndarray | slice) -> np.ndarray:
        stored = self.stored(name)
        is_by_vertex = stored and not stored.is_constant and stored.shape[0] == self.owners.vertices
        if is_by_vertex and isinstance(rows, np.ndarray) and rows.dtype.kind == "i" and rows.ndim == 1:
            shards, places = self.owners.locate(rows)
            if (shards == self.shard).all():
                return self.own(name).take(places, axis=0)
        return super().entries(name, rows)

    def at_neighbours(self, name: str, block: Block) -> np.ndarray:
        if not len(block.neighbours):
            return self.entries(name, block.neighbours)
        stored, sent = self.stored(name), self.noted(name, self._graph.file)
        if not (stored and sent) or (places := self._places_for(block)) is None:
            return super().at_neighbours(name, block)
        with self._lock:
            if name not in self._ghosts:
                data = section_of_each(self.scratch, sent, range(self.owners.shards), self.shard)
                self._ghosts[name] = data.view(stored.dtype).reshape(-1, *stored.shape[1:])
            if len(ghosts := self._ghosts[name]) != self._places.ghosts:
                raise StreamcutError(
                    "a derived graph lacks the reverse of some arcs; a Derive must give both"
                )
        return gathered(ghosts, places)

    def share(self, name: str, stem: str) -> None:
        """Write the entries of an array that the other shards need."""
        own, (offsets, rows) = self.own(name), self.wanted
        if len(own) != self.owners.counts[self.shard]:
            raise StreamcutError(f"{name} cannot be shared, as it has not one entry for each vertex")
        size = own.itemsize * math.prod(own.shape[1:])
        put_sections(self.scratch, f"{stem}-{self.shard}", offsets * size, [gathered(own, rows)])

    def _places_for(self, block: Block) -> np.ndarray | None:
        """The place of each arc's neighbour among the ghosts, unless any is none."""
        with self._lock:
            if self._given.get(block.start) is block.neighbours:
                return self._places.by_block[block.start]
            vertices, places = self._sorted_ghosts
        found = np.searchsorted(vertices, block.neighbours)
        is_known = found.max() < len(vertices) and np.array_equal(vertices[found], block.neighbours)
        return places[found] if is_known else None

    @cached_property
    def _sorted_ghosts(self) -> tuple[np.ndarray, np.ndarray]:
        """int32: the ghosts in order, and the place of each."""
        vertices = np.empty(self._places.ghosts, np.int32)
        for block in self._blocks(0, 1):
            vertices[self._places.by_block[block.start]] = block.neighbours
        places = np.argsort(vertices).astype(np.int32)
        return vertices[places], places

    @cached_property
    def wanted(self) -> Wanted:
        """Which of the shard's rows each shard has a neighbour of."""
        return self._remembered("wanted", lambda: wanted_of(self.owners, self._blocks(0, 1)))

    @cached_property
    def _places(self) -> Places:
        return self._remembered("places", lambda: places_of(self.owners, list(self._blocks(0, 1))))

    def _remembered(self, what: str, make: Callable[[], Any]) -> Any:
        return _cache_of(self._graph.file).get((self.shard, what), make, self._quota)

    def _blocks(self, exchange: int, exchanges: int) -> Iterator[Block]:
        schedule = self._graph.schedule(self.owners.vertices, self.owners.shards, exchanges)
        return self._graph.blocks(schedule[exchange, self.shard], self._quota)
