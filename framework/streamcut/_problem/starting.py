"""Where a run starts: the pins, the previous partition, and how many vertices may leave that."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from streamcut._engine.loads import floors_of, part_loads, starting_parts, surplus_vertices
from streamcut._graph.state import Arrays, State
from streamcut._graph.tally import Tally
from streamcut._interface.stages import Stream
from streamcut._problem.joining import Found, Join, Lookup
from streamcut._problem.partitions import advice_on, parts_in, parts_lookup
from streamcut._problem.request import Request
from streamcut._support.errors import StreamcutError

# Unless told otherwise, a repartition moves this share, or a quarter more than it must.
_DEFAULT_MOVED = 0.05
_MOVE_SLACK = 1.25
_DEFAULT_DROPPED = 0.2


class ReadStart(Join):
    """Enter the pins and the previous partition, and the parts that they give.

    The result `replaces` the previous partition, unless the run only measures.
    """

    own_writes = (State.pins, State.previous, State.parts)

    def __init__(self, request: Request, replaces: bool) -> None:
        super().__init__(request)
        self.replaces = replaces
        self.given = [
            key for key in (State.pins, State.previous) if getattr(request.settings, key) is not None
        ]

    def lookups(self, state: State) -> Sequence[Lookup]:
        parts, table_of = partial(parts_in, lowest=-1), self.request.table_of_parts
        return [parts_lookup(table_of(key), state, parts, key == State.previous) for key in self.given]

    def begin(self, state: State) -> None:
        super().begin(state)
        for key in self.given:  # so that shards tally them too
            state.fill(key, (state.vertices(),), np.int32(-1))

    def enter(self, state: State, stream: Stream, found: Iterable[Found]) -> Arrays:
        k, weights = self.request.job.k, stream.own(state, State.weights)
        own, result = State(), Arrays()
        for key, rows in zip(self.given, found, strict=True):
            if key == State.pins:
                rows.refuse_unknown(state, advice_on(rows.lookup.table.head))
            else:
                is_listed = rows.values >= 0
                result["rows"] = np.array(
                    [np.count_nonzero(is_listed & marks) for marks in (rows.rows >= 0, rows.rows < 0)]
                )
            own[key] = rows.by_vertex(len(weights), np.int32(-1), "part")
        del rows
        own.parts = starting_parts(own.pins, own.previous, len(weights), k)
        if State.pins in own:
            if own.pins.max(initial=0) >= k:
                vertex = stream.own_vertices(state.vertices())[own.pins.argmax()]
                name = self.request.job.id_of(state, vertex)
                raise StreamcutError(f"vertex {name} is pinned to part {own.pins.max()}, but k is {k}")
            result["pinned"] = part_loads(own.pins, weights, k)
        if State.previous in own:
            staying = np.where(own.previous == own.parts, own.previous, np.int32(-1))
            result["loads"] = part_loads(staying, weights, k)
            result["members"] = np.bincount(staying + 1, minlength=k + 1)[1:]
            result["range"] = np.stack([weights.min(axis=0, initial=np.inf), weights.max(axis=0, initial=0)])
        return own | result

    def merge(self, state: State, results: list[Arrays]) -> None:
        totals = {name: np.sum([result[name] for result in results], axis=0) for name in results[0]}
        if State.pins in self.given:
            _refuse_heavy_pins(totals["pinned"], state.limits)
        if State.previous in self.given:
            if not (tally := state.tally()).placed_before:
                raise StreamcutError("the previous partition has no vertex of this graph")
            self._count_dropped(state, *totals["rows"].tolist())
            least, most = np.stack([result["range"] for result in results], axis=1)
            if self.replaces:
                are_alike = bool((least.min(axis=0) == most.max(axis=0)).all())
                state.may_move = self._allowance(state, tally, totals, are_alike)

    def _count_dropped(self, state: State, kept: int, dropped: int) -> None:
        """Count the vertices that the graph lacks. If they are many, it probably has only the new edges."""
        listed, most = kept + dropped, self.request.settings.max_dropped
        state.record(dropped=dropped, dropped_fraction=dropped / listed)
        if dropped and self.replaces:
            source = self.request.table_of_parts(State.previous).head.source
            lack = f"the graph lacks {dropped:,} of the {listed:,} vertices in {source}"
            if dropped / listed > (_DEFAULT_DROPPED if most is None else most):
                raise StreamcutError(
                    f"{lack}, which would lose their parts; give all the edges and not only the new ones, "
                    f"or --max-dropped {math.ceil(100 * dropped / listed) / 100:g} if they are gone"
                )
            state.notify(f"{lack}, so the result leaves them out")

    def _allowance(self, state: State, tally: Tally, totals: Arrays, are_alike: bool) -> int:
        """How many vertices may leave their previous part. The `totals` are of those that can stay."""
        old, vertices = tally.placed_before, state.vertices()
        members, loads = totals["members"], totals["loads"]
        forced = old - int(members.sum()) + round(surplus_vertices(members, loads, state.limits))
        mean_weights = (tally.weight / vertices).clip(1e-300)
        lacking = ((floors_of(state) - loads).clip(0).sum(axis=0) / mean_weights).max()
        forced = max(forced, math.ceil(lacking) - (vertices - old))  # new vertices fill parts for nothing
        if (share := self.request.settings.max_moved) is None:
            return max(int(_DEFAULT_MOVED * old), math.ceil(_MOVE_SLACK * forced))
        if forced > share * old and are_alike:
            least = math.ceil(1000 * forced / old) / 1000
            raise StreamcutError(f"{least:.1%} of the vertices must move for balance; raise --max-moved")
        return int(share * old)


def _refuse_heavy_pins(loads: np.ndarray, limits: np.ndarray) -> None:
    for part, constraint in np.argwhere(loads > limits)[:1]:
        load, limit = loads[part, constraint], limits[part, constraint]
        raise StreamcutError(
            f"the vertices pinned to part {part} weigh {load:.15g}; its limit is {limit:.15g}"
        )
