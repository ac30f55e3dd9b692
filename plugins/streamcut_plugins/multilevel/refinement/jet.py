"""Jet refinement (Gilbert, Madduri, Boman and Rajamanickam).

Many vertices move at once, at a small loss and with no regard for balance; then balance is restored. That
leaves optima which hold a refiner that makes one feasible move at a time. Threads propose and filter the
moves against frozen parts, and one thread commits them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Connections,
    Context,
    PartitionedGraph,
    arc_weight,
    arcs_of,
    kernel,
    may_leave,
    move,
    move_all,
    signed,
    unsigned,
    update_gain,
    work_of,
)
from streamcut_plugins.multilevel.config import JetConfig
from streamcut_plugins.multilevel.refinement.rebalancing import Rebalancer
from streamcut_plugins.multilevel.refinement.selection import select


class _Round(NamedTuple):
    """One round of Jet, and the arrays that last from round to round."""

    number: int
    temperature: float
    proposals: np.ndarray  #: int32[n]: the part that a vertex would move to in this round, or -1
    moved_in: np.ndarray  #: int16[n]: the round of its last move, after which it sits one out


def jet(
    context: Context,
    partitioned: PartitionedGraph,
    rebalancer: Rebalancer,
    config: JetConfig,
    temperature: float,
) -> None:
    """Lower the cut by rounds of moves and rebalancing, and end on the best parts seen.

    A vertex may try a move that loses up to `temperature` of its weight to its own part.
    """
    job, count = context.job, len(partitioned.parts)
    proposals, moved_in = np.full(count, -1, np.int32), np.full(count, -2, np.int16)
    buffer = np.empty(count, np.int32)
    best_parts, degree = partitioned.parts.copy(), len(partitioned.graph.neighbours) // count + 8
    best = milestone = partitioned.rank()
    idle_rounds = idle_work = 0
    for number in range(config.most_rounds):
        this_round = _Round(number, temperature, proposals, moved_in)
        candidates, work = select(job, _propose, partitioned, this_round, buffer)
        accepted = np.empty(len(candidates), bool)
        filter_span = partial(_filter, partitioned, proposals, candidates, accepted)
        work += sum(job.map_spans(filter_span, len(candidates), degree * len(candidates)))
        moving = _commit(partitioned, this_round, candidates, accepted)
        idle_rounds, idle_work = idle_rounds + 1, idle_work + work + moving + rebalancer.run()

        if (rank := partitioned.rank()) <= best:
            best, best_parts[:] = rank, partitioned.parts
        least_progress = config.progress + config.price * idle_work / context.sweep
        if best[0] < milestone[0] or best[1] < milestone[1] * (1 - least_progress):
            milestone, idle_rounds, idle_work = best, 0, 0
        is_stuck = not moving and idle_rounds > 1
        if is_stuck or idle_rounds >= config.patience or idle_work > config.idle_work * context.sweep:
            break
    move_all(partitioned, best_parts)


@kernel
def _propose(
    partitioned: PartitionedGraph,
    this_round: _Round,
    connections: Connections,
    start: int,
    stop: int,
    candidates: np.ndarray,
) -> int:
    """List the span's vertices whose best move loses little enough, and return how many there are."""
    gains, inward, count = partitioned.gains, partitioned.inward, 0
    for vertex in range(np.uint64(start), np.uint64(stop)):
        if gains[vertex] < -this_round.temperature * inward[vertex]:
            continue
        if this_round.moved_in[vertex] == this_round.number - 1:
            continue
        if partitioned.stale[vertex]:
            update_gain(partitioned, connections, signed(vertex))
        if partitioned.targets[vertex] >= 0 and gains[vertex] >= -this_round.temperature * inward[vertex]:
            this_round.proposals[vertex], candidates[count] = partitioned.targets[vertex], vertex
            count += 1
    return count


@kernel
def _filter(
    partitioned: PartitionedGraph,
    proposals: np.ndarray,
    candidates: np.ndarray,
    accepted: np.ndarray,
    start: int,
    stop: int,
) -> int:
    """Accept a move that loses nothing if the neighbours with better gains move first. Returns the work."""
    graph, parts, gains, work = partitioned.graph, partitioned.parts, partitioned.gains, 0
    for index in range(start, stop):
        vertex = unsigned(candidates[index])
        own, target, mine, gain = parts[vertex], proposals[vertex], gains[vertex], 0.0
        for arc in arcs_of(graph, vertex):
            neighbour = unsigned(graph.neighbours[arc])
            theirs, proposal, part = gains[neighbour], proposals[neighbour], parts[neighbour]
            moves_first = (proposal >= 0) & ((theirs > mine) | ((theirs == mine) & (neighbour < vertex)))
            part += (proposal - part) * moves_first  # its proposal if it moves first, without a branch
            gain += arc_weight(graph, arc) * (signed(part == target) - signed(part == own))
        accepted[index] = gain >= 0
        work += work_of(graph, vertex)
    return work


@kernel
def _commit(
    partitioned: PartitionedGraph, this_round: _Round, candidates: np.ndarray, accepted: np.ndarray
) -> int:
    """Make the accepted moves, and return the work that they took."""
    work = 0
    for index in range(len(candidates)):
        vertex = signed(candidates[index])
        if accepted[index] and may_leave(partitioned, vertex):
            work += move(partitioned, vertex, signed(this_round.proposals[vertex]))
            this_round.moved_in[vertex] = this_round.number
        this_round.proposals[vertex] = -1
    return work
