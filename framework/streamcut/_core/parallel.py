"""Restreaming on every thread, and counting the cut on the way.

In each sub-round the threads find the vertices that a move would help, against frozen parts. Those few are
then placed in order by the sequential rule, so limits hold, and a move that a neighbour spoilt is not made.
"""

from functools import partial
from typing import Any, NamedTuple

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
from streamcut._graph.block import Block, arc_weight, arcs_of, neighbour_ahead
from streamcut._jit import inline, kernel, prefetch, signed, unsigned
from streamcut._plan.job import Job
from streamcut._plan.stages import Plan, Stream
from streamcut._plan.state import Arrays, State

# Any size gives valid moves. This one keeps the threads busy for some milliseconds between commits.
_SUB_ROUND_ARCS = 1 << 19


def restream_in_parallel(job: Job, pressure: float = 1.0) -> Plan:
    """Stages that work like `Restream` and then `Appraise`, on all threads and mostly in a single pass.

    They are for improving parts: vertices that have none yet are placed by one thread.
    """
    restream = _ParallelRestream(job, pressure)
    return [restream] if restream.counts_cut else [restream, Appraise(job)]


class _Proposals(NamedTuple):
    wanted: np.ndarray  #: bool[rows]: whether a move seems to help
    weights: np.ndarray  #: float64[rows, 2]: the weight of the row's arcs, and of those inside its part


class _ParallelRestream(Restream):
    def __init__(self, job: Job, pressure: float) -> None:
        super().__init__(job, pressure)
        # A shard does not see the others' moves, and an objective's own gain is no sum over the edges.
        self.counts_cut = job.shards == 1 and type(job.objective).gain is None

    def scan(self, state: State, stream: Stream) -> Arrays:
        placer, frozen = Placer(self.job, self.pressure, state, stream), narrowed(state.parts, self.job.k)
        counted, totals = np.zeros(state.vertices(), bool), np.zeros(2)

        def propose(block: Block, proposals: _Proposals, start: int, stop: int) -> None:
            rules = placer.vertices, placer.ledger, placer.rule, Tally.of(self.job.k), placer.gain
            _propose(block, start, stop, frozen, *rules, proposals)

        for block in self.job.sub_rounds(stream, max(_SUB_ROUND_ARCS, self.job.k)):
            rows = len(block.vertices)
            proposals = _Proposals(np.empty(rows, bool), np.empty((rows, 2)))
            self.job.map_spans(partial(propose, block, proposals), rows, len(block.neighbours))
            movers = block.take(np.flatnonzero(proposals.wanted))
            placer.place(movers)
            counted[block.vertices] = True
            totals += proposals.weights[:, 0].sum(), proposals.weights[:, 1].sum()
            totals[1] += _publish(movers, placer.vertices.parts, frozen, counted)
        return {**placer.result(), "totals": totals}

    def merge(self, state: State, results: list[Arrays]) -> None:
        super().merge(state, results)
        if self.counts_cut:
            total, inward = results[0]["totals"]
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
    start: int,
    stop: int,
    frozen: np.ndarray,
    vertices: Vertices,
    ledger: Ledger,
    rule: Rule,
    tally: Tally,
    gain: Any,
    proposals: _Proposals,
) -> None:
    for row in range(start, stop):
        vertex = block.vertices[row]
        touched, own, edges = tally_row(block, row, frozen, tally), vertices.parts[vertex], 0.0
        for index in range(touched):
            edges += tally.weights[unsigned(tally.touched[index])]
        proposals.weights[row, 0], proposals.weights[row, 1] = edges, tally.weights[own] if own >= 0 else 0.0
        if own < 0:
            proposals.wanted[row] = True
        elif rule.pressure == 0 and not rule.own_gain and leads(tally, touched, own):
            proposals.wanted[row] = False
        else:
            if rule.own_gain:
                rewrite_gains(vertex, vertices.parts, tally, rule.tables, gain)
            proposals.wanted[row] = _would_move(vertex, touched, edges, vertices, ledger, rule, tally)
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
        was_placed = source < np.iinfo(frozen.dtype).max
        for arc in arcs_of(movers, row):
            prefetch(counted, neighbour_ahead(movers, arc, 16))
            neighbour = unsigned(movers.neighbours[arc])
            change = signed(frozen[neighbour] == target) - signed((frozen[neighbour] == source) & was_placed)
            added += arc_weight(movers, arc) * change * (1 + counted[neighbour])
        frozen[vertex] = target
    return added
