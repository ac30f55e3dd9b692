"""The partitioner that places new vertices at once, and refines all parts on a thread of its own."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from streamcut._driver import Request
from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.ids import Ids
from streamcut._graph.state import Arrays, State
from streamcut_beam._io import counters
from streamcut_beam._io.messages import Message
from streamcut_beam._streaming.journal import SNAPSHOT
from streamcut_beam._streaming.moving.edges import Edges
from streamcut_beam._streaming.moving.known_graph import KnownGraph
from streamcut_beam._streaming.moving.policy import MOST_CATCH_UPS, MOST_PLACEMENTS, Policy
from streamcut_beam._streaming.moving.refinement import Terms, refine, share_room
from streamcut_beam._streaming.moving.synopsis import Synopsis
from streamcut_beam._streaming.partitioner import Event, Partitioner, tables_of
from streamcut_beam._streaming.placement import graph_of, place, size_limit


@dataclass
class _History:
    """The counts that are saved in the header."""

    version: int = 0
    inherited: int = 0  #: the vertices of `previous`
    refinements: int = 0
    moves: int = 0
    last_moves: int = 0
    refined_edges: int = 0  #: how many edges had come when the last refinement began
    catch_ups: int = 0  #: the refinements since then that had no new edge


class _Refinement(NamedTuple):
    """One that is under way."""

    result: Future[tuple[np.ndarray, Synopsis]]
    absorbed: int  #: how many of the newest edges it has
    reserved: np.ndarray  #: int64[k]: the vertices that it may add to each part
    is_only_thinning: bool
    edges: int  #: how many had come when it began
    deadline: float  #: how many may have come before it must have ended


class MovingParts(Partitioner):
    """Keeps a synopsis of the edges, and moves vertices to lower the cut of that.

    A refinement ends when it is done, or at a number of edges for which the stream then waits. So a
    replay that outruns the thread gives the same parts every time.
    """

    name = "MaintainPartition"

    def __init__(self, request: Request, policy: Policy) -> None:
        super().__init__(request)
        self._policy, self._graph, self._history = policy, KnownGraph(self.known), _History()
        self._running: _Refinement | None = None
        self._to_restate = range(0)
        # One for all refinements, since glibc gives each new thread another heap, which keeps what is freed.
        self._thread = ThreadPoolExecutor(1, "streamcut-refinement")

    def start_from(self, vertices: Ids, parts: np.ndarray) -> None:
        self._graph.add_vertices(vertices, parts)
        self.totals, self._history.inherited = self.totals.with_vertices(parts), len(parts)

    def flush(self, batches: Sequence[Batch]) -> Iterator[Event]:
        vertices, block = graph_of(batches, self.known)
        numbers = self.known.find(vertices)
        new, arrived = np.flatnonzero(numbers < 0), len(block.neighbours) // 2
        limit = size_limit(self.request, self.totals.vertices + len(new))
        if self._must_wait(arrived, len(new), limit):
            yield from self._finish_refinement()

        known = np.full_like(numbers, -1)
        known[numbers >= 0] = self._graph.parts[numbers[numbers >= 0]]
        limits = limit - (self._running.reserved if self._running else 0)
        parts = place(self.request.job, block, known, self.totals.with_edges(block), limits)[new]
        numbers[new], vertices = self.totals.vertices + np.arange(len(new)), ids.take(vertices, new)
        entry = State(parts=parts, position=np.array(self.totals.edges))
        entry.put("ids", ids.pack(vertices))
        entry.put("edges", Edges.of_block(block, numbers)._asdict())
        self.replay(message := Message("arrived", entry))
        self.totals = self.totals.with_edges(block).with_vertices(parts)
        counters.VERTICES_ASSIGNED.inc(len(new))
        yield message
        yield from self._placements(vertices, parts)
        yield self._metrics(moved=0)
        yield from self._refine_if_due()

    @property
    def is_busy(self) -> bool:
        return self._running is not None or len(self._to_restate) > 0

    @property
    def may_improve(self) -> bool:
        if self._unrefined_edges:
            return True
        return self._has_moves_left_over and self._history.catch_ups < MOST_CATCH_UPS

    def work(self) -> Iterator[Event]:
        if self._running is None:
            yield from self._refine_if_due()
        if self._running is not None and self._running.result.done():
            yield from self._finish_refinement()
        else:
            yield from self._restate()

    def pause(self) -> Iterator[Event]:
        if self._running is None and self.may_improve:
            self._begin_refinement(room=1 / 2, may_only_thin=False)
        return iter(())

    def end(self) -> Iterator[Event]:
        if self._running is not None:
            yield from self._finish_refinement()
        while self.may_improve:
            self._begin_refinement(room=1, may_only_thin=False)
            yield from self._finish_refinement()
        while self._to_restate:
            yield from self._restate()

    def replay(self, message: Message) -> None:
        graph, arrays = self._graph, State(message.arrays)
        if message.kind == SNAPSHOT:
            graph.unpack(arrays)
        elif message.kind == "arrived":
            graph.add_vertices(ids.unpack(arrays.under("ids")), arrays["parts"])
            graph.add_edges(Edges(**arrays.under("edges")), int(arrays["position"]), self._policy.half_life)
        else:
            # The synopsis is made again, since it is far larger than what it takes to make it.
            absorbed, vertices = int(arrays["absorbed"]), int(arrays["vertices"])
            graph.parts[arrays["moved"]] = arrays["parts"]
            synopsis = self._absorbing(graph.synopsis, graph.newest().take(slice(absorbed)), vertices)
            graph.replace_synopsis(self._thinned(synopsis, graph.parts[:vertices]), absorbed)

    def snapshot(self) -> Arrays:
        return self._graph.pack()

    def header(self) -> Arrays:
        return {**super().header(), **asdict(self._history)}

    def resume(self, header: Arrays) -> None:
        """Go on, and give out every vertex again: the sink may have seen moves that were never committed."""
        super().resume(header)
        self._history = _History(*(int(header[field.name]) for field in fields(_History)))
        self._to_restate = range(self.totals.vertices)

    def _must_wait(self, arrived: int, new_vertices: int, limit: int) -> bool:
        """Whether a running refinement must end before so many more edges and vertices can be taken."""
        if self._running is None:
            return False
        room = (limit - self._running.reserved - self.totals.sizes).clip(0).sum()
        return self.totals.edges + arrived > self._running.deadline or room < new_vertices

    def _refine_if_due(self) -> Iterator[Event]:
        kept, unrefined = self._graph.kept_edges, self._unrefined_edges
        if self._running is not None:
            return
        if kept > self._policy.keep_edges:
            self._begin_refinement(room=1, may_only_thin=True)
            yield from self._finish_refinement()
        elif unrefined and (self._policy.is_full(kept) or unrefined >= self._interval()):
            self._begin_refinement(room=1 / 2, may_only_thin=True)

    def _interval(self) -> float:
        refined = self._history.refined_edges
        return self._policy.interval(refined, self.totals.vertices, self._has_moves_left_over)

    @property
    def _unrefined_edges(self) -> int:
        return self.totals.edges - self._history.refined_edges

    @property
    def _has_moves_left_over(self) -> bool:
        """Whether the last refinement was held back by its budget. Balance can cost it some of that."""
        return 2 * self._history.last_moves > self._policy.budget(self.totals.vertices)

    def _begin_refinement(self, room: float, may_only_thin: bool) -> None:
        """Start one. It may fill a share of the parts' `room`, and new vertices have the rest."""
        graph, policy, totals = self._graph, self._policy, self.totals
        synopsis, newest, parts = graph.synopsis, graph.newest(), graph.parts.copy()
        is_only_thinning = may_only_thin and not policy.is_worth_refining(
            self._unrefined_edges, self._interval(), len(parts), self._history.last_moves
        )
        budget = 0 if is_only_thinning else policy.budget(len(parts))
        limit = size_limit(self.request, len(parts))
        limits = share_room(totals.sizes, limit, room) if budget else totals.sizes
        prices = policy.prices(totals, self._history.inherited)
        terms = Terms(limits, budget, prices, self._history.refinements)

        def run() -> tuple[np.ndarray, Synopsis]:
            whole = self._absorbing(synopsis, newest, len(parts))
            found = refine(whole, parts, terms)
            return found, self._thinned(whole, found)

        lag = min(policy.keep_edges - graph.kept_edges, max(newest.size, len(parts)) / 2)
        reserved = (limits - totals.sizes).clip(0)
        result = self._thread.submit(run)
        deadline = totals.edges + lag
        self._running = _Refinement(result, newest.size, reserved, is_only_thinning, totals.edges, deadline)

    def _finish_refinement(self) -> Iterator[Event]:
        """Wait for the thread, and make its moves."""
        running, self._running = self._running, None
        assert running is not None
        (found, synopsis), graph, history = running.result.result(), self._graph, self._history
        has_moved = np.zeros(self.totals.vertices, bool)
        has_moved[: len(found)] = found != graph.parts[: len(found)]
        moved = np.flatnonzero(has_moved).astype(np.int32)
        graph.parts[moved] = found[moved]
        graph.replace_synopsis(synopsis, running.absorbed)
        self.totals = self.totals._replace(sizes=np.bincount(graph.parts, minlength=self.request.job.k))
        extent = {"absorbed": np.array(running.absorbed), "vertices": np.array(len(found))}
        yield Message("refined", {"moved": moved, "parts": found[moved], **extent})
        if not running.is_only_thinning:
            history.catch_ups = history.catch_ups + 1 if history.refined_edges == running.edges else 0
            history.refined_edges, history.refinements = running.edges, history.refinements + 1
            history.last_moves, history.moves = len(moved), history.moves + len(moved)
            counters.VERTICES_MOVED.inc(len(moved))
            yield from self._placements_of(has_moved)
            yield self._metrics(len(moved))

    def _absorbing(self, synopsis: Synopsis, newest: Edges, vertices: int) -> Synopsis:
        return synopsis.with_edges(newest, vertices, self._policy.decay(newest.size))

    def _thinned(self, synopsis: Synopsis, parts: np.ndarray) -> Synopsis:
        return synopsis.thinned(parts, self.request.job.k, self._policy.sample_edges)

    def _restate(self) -> Iterator[Event]:
        """Give out the next vertices again."""
        now, self._to_restate = self._to_restate[:MOST_PLACEMENTS], self._to_restate[MOST_PLACEMENTS:]
        if now:
            is_chosen = np.zeros(self.totals.vertices, bool)
            is_chosen[now.start : now.stop] = True
            yield from self._placements_of(is_chosen)

    def _placements_of(self, is_chosen: np.ndarray) -> Iterator[Event]:
        vertices, numbers = self.known.items(is_chosen)
        return self._placements(vertices, self._graph.parts[numbers])

    def _placements(self, vertices: Ids, parts: np.ndarray) -> Iterator[Event]:
        """Rows with a new version.

        It follows the clock, since a count would repeat the versions that were given out after a checkpoint.
        """
        self._history.version = max(self._history.version + 1, time.time_ns() // 1000)
        return tables_of(vertices, part=parts, version=np.full(len(parts), self._history.version))

    def _metrics(self, moved: int) -> dict[str, Any]:
        cut = self._graph.estimate.cut_fraction(self._graph.parts) * self.totals.edge_weight
        return {
            **self.totals._replace(cut=cut).metrics(),
            "version": self._history.version,
            "moved": moved,
            "total_moved": self._history.moves,
            "refinements": self._history.refinements,
            "kept_edges": self._graph.kept_edges,
        }
