"""Bisecting a coarsest hypergraph: several tries, each of which grows one side from a random cell."""

import numpy as np

from streamcut.plugin import kernel, mix, signed
from streamcut_plugins.hypergraph.config import BisectionConfig
from streamcut_plugins.hypergraph.context import Context
from streamcut_plugins.hypergraph.fm import Search, fm
from streamcut_plugins.hypergraph.hypergraph import Hypergraph
from streamcut_plugins.hypergraph.partitioned import PartitionedHypergraph, excess, fill_tables
from streamcut_plugins.hypergraph.rebalancing import rebalance


def bisect(context: Context, hypergraph: Hypergraph, limits: np.ndarray) -> np.ndarray:
    """int32[n]: the sides of the best try."""
    config, best = context.config.bisection, np.zeros(hypergraph.cell_count, np.int32)
    tries = max(min(config.work // max(hypergraph.nonzeros, 1), config.tries), config.least_tries)
    partitioned = PartitionedHypergraph.of(hypergraph, best.copy(), limits)
    _try(partitioned, Search.of(len(best)), config._replace(tries=tries), context.salt(), best)
    return best


@kernel
def _try(
    partitioned: PartitionedHypergraph, search: Search, config: BisectionConfig, salt: int, best: np.ndarray
) -> None:
    """Put all cells but a seed on one side, and let the rebalancer grow the other."""
    parts, pins, lowest = partitioned.parts, partitioned.hypergraph.pins, (np.inf, np.inf)
    for number in range(config.tries):
        seed = mix(salt, number) % len(parts)
        for cell in range(len(parts)):
            parts[cell] = pins[cell] if pins[cell] >= 0 else (number & 1) ^ (cell == seed)
        fill_tables(partitioned)
        rebalance(partitioned, search.heap)
        fm(partitioned, search, config.fm, signed(mix(number, salt)))
        rank = excess(partitioned), partitioned.connectivity[0]
        if rank < lowest:
            lowest = rank
            for cell in range(len(parts)):
                best[cell] = parts[cell]
