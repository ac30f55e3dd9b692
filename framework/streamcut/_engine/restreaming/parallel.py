"""Restreaming on every thread, and counting the cut on the way.

In each sub-round the threads find the vertices that a move would help, against frozen parts. Those that will
find room are then placed in order by the sequential rule, so limits hold, and a move that a neighbour spoilt
is not made.
"""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from streamcut._engine.balancing.relief import relieve
from streamcut._engine.best import remember_if_best
from streamcut._engine.connections import (
    Connections,
    add_connections,
    clear_connections,
    is_strongest,
    total_weight,
)
from streamcut._engine.loads import add_load, fits
from streamcut._engine.moves import Moves, Proposals, SubRounds
from streamcut._engine.restreaming.appraisal import Appraise
from streamcut._engine.restreaming.lightest import is_lighter, lightest
from streamcut._engine.restreaming.placement import Vertices
from streamcut._engine.restreaming.placers import Placing, WholePlacer
from streamcut._engine.restreaming.restream import Restream
from streamcut._engine.restreaming.scoring import PartStats, Rule, rewrite_gains, score_of, tables_for
from streamcut._engine.restreaming.trading import Trade
from streamcut._graph.block import Block, arc_weight, arcs_of, neighbour_ahead
from streamcut._graph.fields import Fields, Small
from streamcut._graph.state import State
from streamcut._interface.plugins import Job, Tables
from streamcut._interface.stages import Plan, Stream, only_if
from streamcut._support.jit import inline, kernel, prefetch, signed, unsigned


def restream_in_parallel(job: Job, pressure: float = 1.0) -> Plan:
    """Stages that work like `Restream` and then `Appraise`, on all threads and mostly in a single pass.

    Every vertex must have a part already.
    """
    is_cut = job.objective.is_cut
    if pressure == 0 and is_cut and not job.repartitions:
        return [_require_parts, Trade(job, job.objective.graph), Appraise(job)]
    if job.shards == 1:
        # An objective's own gain or cost is no sum over the edges, and needs a pass to itself.
        return [_require_parts, _Restream(job, pressure), *[Appraise(job)] * (not is_cut)]
    restream = Restream(job, pressure)
    # Otherwise the pass would begin by doing that in one place.
    relief = only_if(restream.may_jam, relieve(job, job.objective.graph)) if pressure else []
    return [_require_parts, *relief, restream, Appraise(job)]


def _require_parts(state: State) -> None:
    if not state.tally().is_complete:
        raise ValueError("restream_in_parallel needs every vertex to have a part; begin with a Restream")


class _Counting(Fields):
    prefix = "restream"
    arc_weights = Small(np.float64)  #: [2]: of the arcs that lie inside parts, and of all


class _View(NamedTuple):
    state: State
    placer: WholePlacer
    tables: Callable[[int], Callable[[Block], Tables]]  #: by thread, since `gain` may use them as scratch
    frozen: np.ndarray  #: the parts as the sub-round began. Bytes stay in the cache, and read faster
    counted: np.ndarray  #: bool[n]: whether a vertex's arcs are in `arc_weights`
    weighed: dict[int, np.ndarray]  #: the `inward_weights` of the sub-round's blocks, by their starts


class _Restream(Moves[_View]):
    """A `Restream` in which threads pick the vertices, and only those are placed again.

    A proposal's gain is 1 if the vertex has a better part with room or has to leave, and otherwise 0.
    """

    changes = (State.parts, Placing.sizes, _Counting.arc_weights)
    sub_rounds = SubRounds(least=16, most_arcs=1 << 21, least_arcs=1 << 12, interleaved=False)

    def __init__(self, job: Job, pressure: float) -> None:
        super().__init__(job, job.objective.graph)
        self.pressure, self._sequential = float(pressure), Restream(job, pressure)

    def begin(self, state: State) -> None:
        self._sequential.begin(state)
        _Counting(state).arc_weights = np.zeros(2)

    def view(self, state: State, admits: bool) -> _View:
        placer = WholePlacer(self.job, self.pressure, state, Stream(()), state.parts)
        tables = cache(lambda thread: tables_for(self.job.objective, state))
        frozen = state.parts.astype(np.uint8 if self.job.k < 255 else np.int32)
        return _View(state, placer, tables, frozen, np.zeros(len(frozen), bool), {})

    def propose(self, view: _View, block: Block) -> Proposals:
        placer = view.placer
        inward, total = weighed = block.inward_weights(view.frozen)
        # Weights must be added up in the same order wherever blocks end. Counts need not.
        view.weighed[block.start] = weighed if view.state.is_weighted(self.graph) else weighed.sum(1)[:, None]
        view.counted[block.vertices] = True
        # A vertex with most of its weight at home can only be moved by the parts' sizes.
        may_gain = (2 * inward <= total) | (self.pressure > 0 or placer.rule.own_gain)
        rows = block if may_gain.all() else block.take(np.flatnonzero(may_gain))
        rule = placer.rule._replace(tables=view.tables(threading.get_ident())(rows))
        targets, gains = np.full_like(rows.vertices, -1), np.zeros(len(rows.vertices), np.float32)
        scratch = Connections.of(self.job.k)
        _propose(rows, view.frozen, placer.vertices, placer.stats, rule, scratch, placer.gain, targets, gains)
        return Proposals(rows.vertices, targets, gains, rows).take(
            np.flatnonzero((targets >= 0) | (gains > 0))
        )

    def admit(self, view: _View, proposals: Proposals, share: float) -> None:
        placer = view.placer
        totals = _Counting(view.state).arc_weights
        movers, targets, gains, rows = proposals
        totals += np.concatenate([view.weighed.pop(start) for start in sorted(view.weighed)], axis=1).sum(
            axis=1
        )
        if rows is None or not len(movers):
            return
        _admit(movers, targets, gains, placer.vertices, placer.stats.loads.copy(), placer.stats.limits)
        placer.place(moving := rows.take(np.flatnonzero(gains)))
        totals[0] += _publish(moving, placer.vertices.parts, view.frozen, view.counted)
        if self.job.objective.sized_by() != "vertices":
            Placing(view.state).sizes[:] = placer.stats.sizes

    def end(self, state: State) -> None:
        self._sequential.end(state)
        inward, total = state.pop(_Counting.arc_weights)
        if self.job.objective.is_cut:
            remember_if_best(state, max(total - inward, 0.0) / max(total, 1e-300), inward)


@inline
def _best_move(
    vertex: int,
    touched: int,
    edges: float,
    vertices: Vertices,
    stats: PartStats,
    rule: Rule,
    connections: Connections,
) -> tuple[int, bool]:
    """The best part that outscores the vertex's own, or -1; and whether it can leave, or has to.

    It errs towards moving, as its own part is priced with the vertex in it.
    """
    own, weights, k = vertices.parts[vertex], vertices.weights, len(stats.loads)
    staying = score_of(own, stats, rule, connections, weights, vertex, edges)
    best, best_score, leaves = -1, -np.inf, False
    for constraint in range(weights.shape[1] if rule.pressure > 0 else 0):
        leaves |= stats.loads[own, constraint] > stats.limits[own, constraint]
    connections.touched[touched] = lightest(stats.tournament)
    for index in range(k if rule.own_gain else touched + 1):
        part = index if rule.own_gain else connections.touched[index]
        if part == k or part == own:  # noqa: SIM109
            continue
        score = score_of(part, stats, rule, connections, weights, vertex, edges)
        if score > staying or (score == staying and is_lighter(stats.tournament, part, own)):
            leaves = leaves or fits(stats.loads, stats.limits, part, weights, vertex)
            if score > best_score:
                best, best_score = part, score
    return best, leaves


@kernel
def _propose(
    block: Block,
    frozen: np.ndarray,
    vertices: Vertices,
    stats: PartStats,
    rule: Rule,
    connections: Connections,
    gain: Any,
    targets: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Find each row's best move against the frozen parts."""
    for row in range(len(block.vertices)):
        vertex = block.vertices[row]
        touched, own = add_connections(block, row, frozen, connections), vertices.parts[vertex]
        edges = total_weight(connections, touched)
        if rule.pressure > 0 or rule.own_gain or not is_strongest(connections, touched, own):
            if rule.own_gain:
                rewrite_gains(row if rule.by_row else vertex, vertices.parts, connections, rule.tables, gain)
            move = _best_move(vertex, touched, edges, vertices, stats, rule, connections)
            targets[row], gains[row] = move
        clear_connections(connections, touched)


@kernel
def _admit(
    movers: np.ndarray,
    targets: np.ndarray,
    gains: np.ndarray,
    vertices: Vertices,
    loads: np.ndarray,
    limits: np.ndarray,
) -> None:
    """Play the moves through on a copy of the loads, and mark those that others make room for."""
    for move, vertex in enumerate(movers):
        if targets[move] >= 0 and fits(loads, limits, targets[move], vertices.weights, vertex):
            add_load(loads, targets[move], vertices.weights, vertex, 1.0)
            gains[move] = 1
        if gains[move]:
            add_load(loads, vertices.parts[vertex], vertices.weights, vertex, -1.0)


@kernel
def _publish(movers: Block, parts: np.ndarray, frozen: np.ndarray, counted: np.ndarray) -> float:
    """Copy the moves to `frozen`. Returns what they add to the weight inside parts, over the counted rows."""
    added = 0.0
    for row in range(len(movers.vertices)):
        vertex = movers.vertices[row]
        source, target = frozen[vertex], parts[vertex]
        if source == target:
            continue
        for arc in arcs_of(movers, row):
            prefetch(counted, neighbour_ahead(movers, arc, 16))
            neighbour = unsigned(movers.neighbours[arc])
            change = signed(frozen[neighbour] == target) - signed(frozen[neighbour] == source)
            added += arc_weight(movers, arc) * change * (1 + counted[neighbour])
        frozen[vertex] = target
    return added
