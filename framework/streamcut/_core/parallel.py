"""Restreaming on every thread, and counting the cut on the way.

In each sub-round the threads find the vertices that a move would help, against frozen parts. Those few are
then placed in order by the sequential rule, so limits hold, and a move that a neighbour spoilt is not made.
"""

from typing import Any

import numpy as np

from streamcut._core.loads import fits, narrowed
from streamcut._core.restream import Appraise, Placer, Restream, remember_if_best
from streamcut._core.scoring import (
    Ledger,
    Rule,
    Tally,
    Vertices,
    clear_tally,
    is_lighter,
    leads,
    rewrite_gains,
    score_of,
    tally_row,
)
from streamcut._graph.block import Block, arc_weight, arcs_of, neighbour_ahead, take_rows
from streamcut._graph.subrounds import windows
from streamcut._jit import inline, kernel, prefetch, signed, unsigned
from streamcut._plan.job import Job
from streamcut._plan.stages import Plan, Stream
from streamcut._plan.state import Arrays, State

# The more sub-rounds, the sooner a vertex sees its neighbours' moves; the larger, the more threads have work.
_LEAST_SUB_ROUNDS = 16
_SUB_ROUND_ARCS = (1 << 12, 1 << 21)


def restream_in_parallel(job: Job, pressure: float = 1.0) -> Plan:
    """Stages that work like `Restream` and then `Appraise`, on all threads and mostly in a single pass.

    Every vertex must have a part already.
    """
    restream = _ParallelRestream(job, pressure)
    return [restream] if restream.counts_cut else [restream, Appraise(job)]


class _ParallelRestream(Restream):
    def __init__(self, job: Job, pressure: float) -> None:
        super().__init__(job, pressure)
        # A shard does not see the others' moves, and an objective's own gain is no sum over the edges.
        self.counts_cut = job.shards == 1 and type(job.objective).gain is None

    def begin(self, state: State) -> None:
        if state.parts.min() < 0:
            raise ValueError("restream_in_parallel needs every vertex to have a part; begin with a Restream")
        super().begin(state)

    def scan(self, state: State, stream: Stream) -> Arrays:
        placer, frozen = Placer(self.job, self.pressure, state, stream), narrowed(state.parts, self.job.k)
        counted, totals = np.zeros(state.vertices(), bool), np.zeros(2)

        def propose(block: Block) -> tuple[Block, np.ndarray]:
            weights, rule = block.inward_weights(frozen), placer.rule
            # Most vertices of a refined partition have most of their weight at home, and only sizes could move them.
            may_gain = (2 * weights[0] <= weights[1]) | (self.pressure > 0 or rule.own_gain)
            doubtful = block if may_gain.all() else block.take(np.flatnonzero(may_gain))
            wanted, tally = np.empty(len(doubtful.vertices), bool), Tally.of(self.job.k)
            _propose(doubtful, frozen, placer.vertices, placer.ledger, rule, tally, placer.gain, wanted)
            counted[block.vertices] = True
            return doubtful.take(np.flatnonzero(wanted)), weights

        arcs = np.clip(2 * state.edges(self.graph) // _LEAST_SUB_ROUNDS, *_SUB_ROUND_ARCS)
        for window in windows(stream, int(arcs)):
            movers, weights = zip(*self.job.map(propose, window), strict=True)
            totals += np.concatenate(weights, axis=1).sum(axis=1)
            moving = take_rows(movers, [np.arange(len(block.vertices), dtype=np.int32) for block in movers])
            placer.place(moving)
            totals[0] += _publish(moving, placer.vertices.parts, frozen, counted)
        return {**placer.result(), "totals": totals}

    def merge(self, state: State, results: list[Arrays]) -> None:
        super().merge(state, results)
        if self.counts_cut:
            inward, total = results[0]["totals"]
            remember_if_best(state, max(total - inward, 0.0) / max(total, 1e-300), inward)


@inline
def _would_move(
    vertex: int, touched: int, edges: float, vertices: Vertices, ledger: Ledger, rule: Rule, tally: Tally
) -> bool:
    """Whether a part with room outscores the vertex's own. It errs towards yes, since its own is priced with it."""
    own, weights, k = vertices.parts[vertex], vertices.weights, len(ledger.fullness)
    for constraint in range(weights.shape[1] if rule.pressure > 0 else 0):
        if ledger.loads[own, constraint] > ledger.limits[own, constraint]:
            return True
    staying = score_of(own, ledger, rule, tally, weights, vertex, edges)
    tally.touched[touched] = ledger.lightest[1]
    for index in range(k if rule.own_gain else touched + 1):
        part = index if rule.own_gain else tally.touched[index]
        if part == k or part == own:  # noqa: SIM109
            continue
        score = score_of(part, ledger, rule, tally, weights, vertex, edges)
        is_better = score > staying or (score == staying and is_lighter(ledger, part, own))
        if is_better and fits(ledger.loads, ledger.limits, part, weights, vertex):
            return True
    return False


@kernel
def _propose(
    block: Block,
    frozen: np.ndarray,
    vertices: Vertices,
    ledger: Ledger,
    rule: Rule,
    tally: Tally,
    gain: Any,
    wanted: np.ndarray,
) -> None:
    for row in range(len(block.vertices)):
        vertex = block.vertices[row]
        touched, own, edges = tally_row(block, row, frozen, tally), vertices.parts[vertex], 0.0
        for index in range(touched):
            edges += tally.weights[unsigned(tally.touched[index])]
        if rule.pressure == 0 and not rule.own_gain and leads(tally, touched, own):
            wanted[row] = False
        else:
            if rule.own_gain:
                rewrite_gains(vertex, vertices.parts, tally, rule.tables, gain)
            wanted[row] = _would_move(vertex, touched, edges, vertices, ledger, rule, tally)
        clear_tally(tally, touched)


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
