"""Lowering an objective's own costs on a graph in memory."""

from functools import partial
from itertools import chain, takewhile
from typing import Any

import numpy as np

from streamcut._engine.balancing.relief import relieve
from streamcut._engine.gather import gather
from streamcut._engine.moves import Proposals
from streamcut._engine.steering.books import Books, Scratch
from streamcut._engine.steering.costs import Costs, Steering
from streamcut._engine.steering.moves import Rows, best_moves, commit
from streamcut._engine.steering.rounds import Round
from streamcut._engine.steering.streamed import steer
from streamcut._graph.block import Block
from streamcut._graph.state import State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Plan, only_if
from streamcut._multilevel.context import Context
from streamcut._multilevel.level import Level, total_arc_weight
from streamcut._multilevel.partitioned_graph import PartitionedGraph, move_all

_SETTLING_ROUNDS, _MOST_COLD_ROUNDS, _REACH = 12, 8, 32
# After so many rounds, the vertices that the borders have left behind are no longer read.
_ROUNDS_PER_SEARCH = 16
# For `anneal_or_steer`: two arcs with weights, held twice while they are gathered, and the rounds.
_EDGE_BYTES, _ROUNDS = 48, 200


def anneal(context: Context[Any], level: Level, partitioned: PartitionedGraph, rounds: int) -> None:
    """Move vertices for the context's `costs`, in so many rounds that accept ever smaller losses.

    Those may leave a part slightly overfull. With none, moves keep the limits and only gain, until none does.
    """
    assert context.costs is not None, "the cut has refiners of its own"
    graph, parts, is_free = level.graph, partitioned.parts.copy(), partitioned.gains > -np.inf
    costs = context.costs._replace(mean_edge=total_arc_weight(graph) / max(level.arcs, 1) or 1.0)
    rows = Rows(graph, level.weights, level.values, level.links.rows(graph.vertices), parts[:0])
    totals = costs.totals(len(partitioned.limits), graph, level.values, level.links, parts)
    bounds = partitioned.loads.copy(), partitioned.limits, partitioned.floors
    books = Books.of(costs, totals, bounds, np.zeros(1, np.int64), 2 * context.edge_weight)
    part_cost, salt = costs.part_cost, context.salt()
    settling = takewhile(lambda _: (books.loads > books.limits).any(), Round.settling(_SETTLING_ROUNDS, salt))
    # Its values may make a vertex worth more in a part that is far away, such as one that is nearly empty.
    reach = _REACH * (len(level.values) > 0)
    cold = (
        Round.cold(salt + turn)._replace(reach=reach * (turn % 4 == 0)) for turn in range(_MOST_COLD_ROUNDS)
    )
    schedule = chain(Round.cooling(rounds, salt), settling) if rounds else cold

    def propose(this_round: Round, chosen: np.ndarray, start: int, stop: int) -> Proposals:
        return best_moves(rows, chosen[start:stop], parts, books, this_round, part_cost)

    for number, this_round in enumerate(schedule):
        if number % _ROUNDS_PER_SEARCH == 0:
            is_near = rows.may_gain(parts)
        chosen = np.flatnonzero(is_free & (is_near | (this_round.reach > 0)))
        work = 4 * level.arcs * len(chosen) // level.vertices
        moves = Proposals.joined(
            context.job.map_spans(partial(propose, this_round, chosen), len(chosen), work)
        )
        commit(rows, moves, parts, books, this_round, Scratch.of(books), part_cost)
        moved = moves.vertices[moves.targets >= 0]
        if not (rounds or len(moved)):
            break
        is_near[graph.take(moved).neighbours] = True
    move_all(partitioned, parts)


def anneal_or_steer(job: Job) -> Plan:
    """Stages that lower the costs of the state's parts. Memory allows many more rounds."""
    name = job.objective.graph

    def fits(state: State) -> bool:
        return state.edges(name) * _EDGE_BYTES <= job.spare_memory(state) and not job.repartitions

    def use(state: State, graph: Block) -> None:
        level = Level(graph, state.weights, state.pins, Steering(state).values, Steering(state).links)
        context = Context(
            job, None, job.random(), edge_weight=state.edge_weight(name), costs=Costs.of(job, state)
        )
        partitioned = PartitionedGraph.of(job, level, state.parts.copy(), state.limits, state.floors)
        anneal(context, level, partitioned, _ROUNDS)
        state.parts = partitioned.parts

    in_memory = [*gather(use, lambda state: state.edges(name), name), *relieve(job, name), *steer(job, 0, 0)]
    return [*only_if(fits, in_memory), *only_if(lambda state: not fits(state), steer(job, 0, 8))]
