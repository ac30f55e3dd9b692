"""What every level goes through."""

import numpy as np

from streamcut_plugins.hypergraph.context import Context
from streamcut_plugins.hypergraph.fm import Search, fm
from streamcut_plugins.hypergraph.hypergraph import Hypergraph
from streamcut_plugins.hypergraph.partitioned import PartitionedHypergraph, excess, fill_tables
from streamcut_plugins.hypergraph.rebalancing import rebalance


def refine(
    context: Context, hypergraph: Hypergraph, limits: np.ndarray, parts: np.ndarray
) -> tuple[float, float]:
    """Improve the parts in place, and return their rank.

    Full parts block the best moves. So the first rounds may overfill them, and are undone if relieving them
    costs more than was gained.
    """
    config, partitioned = context.config, PartitionedHypergraph.of(hypergraph, parts, limits)
    search, one_round = Search.of(len(parts)), config.fm._replace(rounds=1)
    if excess(partitioned):
        rebalance(partitioned, search.heap)
    for overload in config.overloads:
        rank, before = partitioned.rank(), parts.copy()
        fm(partitioned._replace(limits=limits * (1 + overload)), search, one_round, context.salt())
        if excess(partitioned):
            rebalance(partitioned, search.heap)
            fm(partitioned, search, one_round, context.salt())
        if partitioned.rank() > rank:
            parts[:] = before
            fill_tables(partitioned)
    fm(partitioned, search, config.fm, context.salt())
    return partitioned.rank()
