"""Restreaming on every thread, and counting the cut on the way.

In each sub-round the threads find the vertices that a move would help, against frozen parts. Those that will
find room are then placed in order by the sequential rule, so limits hold, and a move that a neighbour spoilt
is not made.
"""

import threading
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from streamcut._engine.connections import (
    Connections,
    add_connections,
    clear_connections,
    is_strongest,
    total_weight,
)
from streamcut._engine.loads import (
    add_load,
    fits,
)
from streamcut._engine.restreaming.appraisal import Appraise, remember_if_best
from streamcut._engine.restreaming.lightest import is_lighter, lightest
from streamcut._engine.restreaming.placement import Vertices
from streamcut._engine.restreaming.placers import Totals, WholePlacer
from streamcut._engine.restreaming.restream import Restream
from streamcut._engine.restreaming.scoring import (
    PartStats,
    Rule,
    rewrite_gains,
    score_of,
    tables_of,
)
from streamcut._engine.restreaming.trading import Trade
from streamcut._graph.block import Block, arc_weight, arcs_of, neighbour_ahead, take_rows
from streamcut._graph.state import Arrays, State
from streamcut._graph.subrounds import windows
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Plan, Stream
from streamcut._support.jit import inline, kernel, prefetch, signed, unsigned

# The more sub-rounds, the sooner a vertex sees its neighbours' moves; the larger, the more threads have work.
_LEAST_SUB_ROUNDS = 16
_SUB_ROUND_ARCS = (1 << 12, 1 << 21)


def restream_in_parallel(job: Job, pressure: float = 1.0) -> Plan:
    """Stages that work like `Restream` and then `Appraise`, on all threads and mostly in a single pass.

    Every vertex must have a part already.
    """
    if job.shards > 1:  # the shards are then what works in parallel
        only_for_gain = pressure == 0 and type(job.objective).gain is None and not job.repartitions
        return [Trade(job) if only_for_gain else Restream(job, pressure), Appraise(job)]
    restream = _ParallelRestream(job, pressure)
    return [restream] if restream.counts_cut else [restream, Appraise(job)]


class _Proposals(NamedTuple):
    """The moves that a thread found for a block's rows."""

    block: Block
    targets: np.ndarray  #: int32[rows]: the best part that outscores the row's own, with room or not; or -1
    movers: np.ndarray  #: bool[rows]: whether the row is to be placed again


class _ParallelRestream(Restream):
    """A `Restream` in which threads pick the vertices, and only those are placed again."""

    def __init__(self, job: Job, pressure: float) -> None:
        super().__init__(job, pressure)
        # An objective's own gain is no sum over the edges.
        self.counts_cut = type(job.objective).gain is None

    def begin(self, state: State) -> None:
        if state.parts.min() < 0:
            raise ValueError("restream_in_parallel needs every vertex to have a part; begin with a Restream")
        super().begin(state)

    def scan(self, state: State, stream: Stream) -> Arrays:
        placer = WholePlacer(self.job, self.pressure, state, stream, Totals.of(state))
        # Bytes stay in the cache, and read three times as fast. `State.narrow` might not hold a later part.
        frozen = state.parts.astype(np.uint8 if self.job.k < 255 else np.int32)
        counted, totals = np.zeros(state.vertices(), bool), np.zeros(2)

        @cache
        def rule_for(thread: int) -> Rule:
            """Each thread has its own tables, since an objective's `gain` may use them as scratch."""
            return placer.rule._replace(tables=tables_of(self.job.objective, state))

        def propose(block: Block) -> tuple[_Proposals, np.ndarray]:
            weights, rule = block.inward_weights(frozen), rule_for(threading.get_ident())
            # A vertex with most of its weight at home can only be moved by the parts' sizes.
            may_gain = (2 * weights[0] <= weights[1]) | (self.pressure > 0 or rule.own_gain)
            doubtful = block if may_gain.all() else block.take(np.flatnonzero(may_gain))
            rows, connections = len(doubtful.vertices), Connections.of(self.job.k)
            proposals = _Proposals(doubtful, np.full(rows, -1, np.int32), np.zeros(rows, bool))
            _propose(proposals, frozen, placer.vertices, placer.stats, rule, connections, placer.gain)
            counted[block.vertices] = True
            return proposals, weights

        arcs = np.clip(2 * state.edges(self.graph) // _LEAST_SUB_ROUNDS, *_SUB_ROUND_ARCS)
        for window in windows(stream, int(arcs)):
            proposed, weights = zip(*self.job.map(propose, window), strict=True)
            totals += np.concatenate(weights, axis=1).sum(axis=1)
            loads = placer.stats.loads.copy()
            for proposals in proposed:
                _admit(proposals, placer.vertices, loads, placer.stats.limits)
            rows = [np.flatnonzero(proposals.movers).astype(np.int32) for proposals in proposed]
            placer.place(moving := take_rows([proposals.block for proposals in proposed], rows))
            totals[0] += _publish(moving, placer.vertices.parts, frozen, counted)
        return {**placer.result(), "totals": totals}

    def merge(self, state: State, results: list[Arrays]) -> None:
        super().merge(state, results)
        if self.counts_cut:
            inward, total = results[0]["totals"]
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
    proposals: _Proposals,
    frozen: np.ndarray,
    vertices: Vertices,
    stats: PartStats,
    rule: Rule,
    connections: Connections,
    gain: Any,
) -> None:
    """Find each row's best move against the frozen parts."""
    block = proposals.block
    for row in range(len(block.vertices)):
        vertex = block.vertices[row]
        touched, own = add_connections(block, row, frozen, connections), vertices.parts[vertex]
        edges = total_weight(connections, touched)
        if rule.pressure > 0 or rule.own_gain or not is_strongest(connections, touched, own):
            if rule.own_gain:
                rewrite_gains(vertex, vertices.parts, connections, rule.tables, gain)
            move = _best_move(vertex, touched, edges, vertices, stats, rule, connections)
            proposals.targets[row], proposals.movers[row] = move
        clear_connections(connections, touched)


@kernel
def _admit(proposals: _Proposals, vertices: Vertices, loads: np.ndarray, limits: np.ndarray) -> None:
    """Play the moves through on a copy of the loads, and add the rows that earlier movers make room for."""
    for row in range(len(proposals.targets)):
        vertex, target = proposals.block.vertices[row], proposals.targets[row]
        if target >= 0 and fits(loads, limits, target, vertices.weights, vertex):
            add_load(loads, target, vertices.weights, vertex, 1.0)
            proposals.movers[row] = True
        if proposals.movers[row]:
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
