"""Several tries, and the best of them carried on."""

import math
from collections.abc import Iterable

import numpy as np

from streamcut_plugins.hypergraph.coarsening import coarsen, coarsest_labels
from streamcut_plugins.hypergraph.communities import communities
from streamcut_plugins.hypergraph.context import Context
from streamcut_plugins.hypergraph.hypergraph import Hypergraph
from streamcut_plugins.hypergraph.solver import Solution, divide, improve, solve, uncoarsen


def partition(context: Context, hypergraph: Hypergraph, limits: np.ndarray) -> np.ndarray:
    """int32[n]: parts of low connectivity, within the limits as far as moving single cells brings them."""
    config, k = context.config, len(limits)
    if k > config.most_parts:
        ways = min(-(-k // config.most_parts), config.most_parts)
        return divide(context, hypergraph, limits, ways, partition, partition)
    context.job.show(f"partitioning {hypergraph.cell_count:,} cells into {k:,} parts")
    tries: list[Solution] = []
    for start in range(0, config.tries, config.tries_at_once):
        forks = context.forks(min(config.tries_at_once, config.tries - start))
        tries += context.job.map(lambda fork: _try(fork, hypergraph, limits), forks)
    best = _best_of(tries)
    others = [other for other in tries if other is not best]
    for number in range(config.cycles - (k == 2)):
        # Clusters that neither partition cuts let the better one take over pieces of the other.
        groups = best.parts * k + (others[number].parts if number < len(others) else 0)
        best = _best_of([best, improve(context, hypergraph, limits, best.parts, groups)])
    return best.parts


def _best_of(solutions: Iterable[Solution]) -> Solution:
    return min(solutions, key=lambda solution: solution.rank)


def _try(context: Context, hypergraph: Hypergraph, limits: np.ndarray) -> Solution:
    """Coarsen within communities. Few parts are cheap, so a coarse level is then solved several times."""
    groups = communities(context, hypergraph)
    if (tries := int(context.config.coarse_tries / math.log2(len(limits)))) < 2:
        return solve(context, hypergraph, limits, groups)
    hierarchy = coarsen(context, hypergraph, len(limits), groups, hypergraph.nonzeros // tries)
    start = hierarchy[-1].hypergraph if hierarchy else hypergraph
    # The communities may be wrong, so every other try forgets them.
    groupings = [coarsest_labels(groups, hierarchy), None]
    best = _best_of(solve(context, start, limits, groupings[number % 2]) for number in range(tries))
    if not hierarchy:
        return best
    coarse = hierarchy.pop().coarse
    return uncoarsen(context, hypergraph, limits, hierarchy, best.parts[coarse])
