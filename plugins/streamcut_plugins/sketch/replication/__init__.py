"""The plan for edges, which holds nothing for an edge.

At first each edge goes with its owner, the end of lower degree. After that the state is only the parts in
which each vertex has a copy. The ends of every edge have one in common, and a hash picks among several.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from streamcut.plugin import (
    Arcs,
    Arrays,
    Block,
    Derive,
    Job,
    Plan,
    Stage,
    State,
    Stream,
    for_each_shard,
    only_if,
)
from streamcut_plugins.sketch.budget import Budget, salts_for
from streamcut_plugins.sketch.edge_cut import STAND_IN_WEIGHT, plan_for_stand_in
from streamcut_plugins.sketch.replication.copies import (
    CountLoads,
    FindCopies,
    Replication,
    parts_of_edges,
    words_for,
)
from streamcut_plugins.sketch.replication.on_shards import trade_on_shards
from streamcut_plugins.sketch.replication.trading import TradeCopies

# A pass holds the copies twice, and the driver keeps blocks in half of the memory.
_SPARE_SHARE = 1 / 4


def plan_for_replication(budget: Budget) -> Plan:
    """Stages that place the owners, and then lower the number of copies."""
    job, trade = budget.job, _trade_alone if budget.job.shards == 1 else trade_on_shards
    salts = salts_for(job, job.passes or budget.config.replication.passes)
    trades: Plan = [_begin_trading, FindCopies(job), *trade(budget, salts)]
    return [
        for_each_shard(job, _fit_owners, State.weights),
        _deal_out,
        *only_if(lambda state: state.vertices() >= job.k, plan_for_stand_in(budget, _ByDegree(), trades)),
        partial(_notify_of_lacking_room, job),
        *only_if(partial(_has_room, job), trades if job.k > 1 else []),
    ]


def _trade_alone(budget: Budget, salts: list[int]) -> Plan:
    recount, plan = budget.config.replication.recount, list[Stage]()
    for number, salt in enumerate(salts):
        trade = TradeCopies(budget, salt)
        plan += [*only_if(trade.needed, [CountLoads(budget.job)] * (number % recount == 0)), trade]
    return plan


def placer_of(state: State) -> Callable[[Block], np.ndarray] | None:
    """What gives each of a block's edges its part, or None if the edges stay with their owners."""
    return partial(parts_of_edges, state) if Replication.copies in state else None


class _ByDegree(Derive):
    """The graph in which an edge weighs 1 over the degree of its larger end, which has that many to share."""

    target = "sketch.by_degree"

    def arcs(self, state: State, block: Block) -> Arcs:
        ours = np.repeat(state.entries(State.input_degrees, block.vertices), np.diff(block.offsets))
        larger = np.maximum(ours, state.at_neighbours(State.input_degrees, block))
        return block.sources(), block.neighbours, np.ceil(STAND_IN_WEIGHT / larger.astype(np.float64))


def _fit_owners(state: State, stream: Stream) -> Arrays:
    return {State.weights: np.minimum(stream.own(state, State.weights), state.limits.min())}


def _deal_out(state: State) -> None:
    """With fewer vertices than parts, give each its own."""
    if state.vertices() < len(state.limits):
        state.parts = np.arange(state.vertices(), dtype=np.int32)


def _begin_trading(state: State) -> None:
    """Free the owners' weights, whose room the first word of the copies takes."""
    del state.weights
    Replication(state).saved = np.array([state.vertices()])


def _has_room(job: Job, state: State) -> bool:
    """Whether a shard can hold the copies of its vertices and their neighbours."""
    return _fit(job, state, min((state.vertices() + 2 * state.edges()) // job.shards, state.vertices()))


def _fit(job: Job, state: State, vertices: int) -> bool:
    return 8 * (words_for(job.k) - 1) * vertices <= _SPARE_SHARE * job.spare_memory(state)


def _notify_of_lacking_room(job: Job, state: State) -> None:
    if not _has_room(job, state):
        state.notify("--memory has no room for a bit for each vertex and part, so more copies remain")
    elif not (state.is_spread or _fit(job, state, state.vertices())):
        state.notify("--memory may be exceeded: one machine holds all shards' bits for each vertex and part")
