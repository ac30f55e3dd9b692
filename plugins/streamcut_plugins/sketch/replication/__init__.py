"""The plan for edges, which holds nothing for an edge.

At first each edge goes with its owner, the end of lower degree. After that the state is only the parts in
which each vertex has a copy. The ends of every edge have one in common, and a hash picks among several.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from streamcut.plugin import Arcs, Block, Derive, Job, Plan, Stage, State, only_if
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.edge_cut import STAND_IN_WEIGHT, plan_for_stand_in
from streamcut_plugins.sketch.replication.copies import (
    CountLoads,
    FindCopies,
    Replication,
    parts_of_edges,
    words_for,
)
from streamcut_plugins.sketch.replication.trading import TradeCopies
from streamcut_plugins.sketch.row_moves import salts_for

# A pass holds the copies twice, and the driver keeps blocks in half of the memory.
_SPARE_SHARE = 1 / 4


def plan_for_replication(budget: Budget) -> Plan:
    """Stages that place the owners, and then lower the number of copies."""
    job, config = budget.job, budget.config.replication
    passes = job.passes or config.passes
    trades: list[Stage] = [_begin_trading, FindCopies(job)]
    for number, salt in enumerate(salts_for(job, passes)):
        trade = TradeCopies(budget, salt)
        trades += [*only_if(trade.needed, [CountLoads(job)] * (number % config.recount == 0)), trade]
    return [
        _deal_out,
        *only_if(lambda state: state.vertices() >= job.k, plan_for_stand_in(budget, _ByDegree())),
        partial(_notify_of_lacking_room, job),
        *only_if(partial(_has_room, job), trades if job.k > 1 else []),
    ]


def placer_of(state: State) -> Callable[[Block], np.ndarray] | None:
    """What gives each of a block's edges its part, or None if the edges stay with their owners."""
    return partial(parts_of_edges, Replication(state).copies) if Replication.copies in state else None


class _ByDegree(Derive):
    """The graph in which an edge weighs 1 over the degree of its larger end, which has that many to share."""

    target = "sketch.by_degree"

    def arcs(self, state: State, block: Block) -> Arcs:
        degrees, sources = state.narrow(State.input_degrees), block.sources()
        larger = np.maximum(degrees[sources], block.neighbour_labels(degrees))
        return sources, block.neighbours, np.ceil(STAND_IN_WEIGHT / larger.astype(np.float64))


def _deal_out(state: State) -> None:
    """Make the owners fit the parts. With fewer vertices than parts, each gets its own."""
    limits = state.limits
    state.weights = np.minimum(state.weights, limits.min())
    if state.vertices() < len(limits):
        state.parts = np.arange(state.vertices(), dtype=np.int32)


def _begin_trading(state: State) -> None:
    """Free the owners' weights, whose room the first word of the copies takes."""
    del state.weights
    Replication(state).saved = np.array([state.vertices()])


def _has_room(job: Job, state: State) -> bool:
    return 8 * (words_for(job.k) - 1) * state.vertices() <= _SPARE_SHARE * job.spare_memory(state)


def _notify_of_lacking_room(job: Job, state: State) -> None:
    if not _has_room(job, state):
        state.notify("--memory has no room for a bit for each vertex and part, so more copies remain")
