"""The refiners that every level gets, in their order."""

from collections.abc import Callable

import numpy as np

from streamcut_plugins.multilevel.context import Context
from streamcut_plugins.multilevel.heap import Heap
from streamcut_plugins.multilevel.level import total_arc_weight
from streamcut_plugins.multilevel.refinement.flows import flows
from streamcut_plugins.multilevel.refinement.fm import fm
from streamcut_plugins.multilevel.refinement.jet import jet
from streamcut_plugins.multilevel.refinement.partitioned_graph import PartitionedGraph, move_all
from streamcut_plugins.multilevel.refinement.pricing import priced_parts
from streamcut_plugins.multilevel.refinement.rebalancing import Rebalancer
from streamcut_plugins.multilevel.refinement.routing import route


def refine(context: Context, partitioned: PartitionedGraph, aims: np.ndarray, finest: bool) -> None:
    """Rebalance the parts, and then lower their cut.

    `finest` says that no finer level follows. `aims` are the limits that will hold there.
    """
    config, graph, heap = context.config.refinement, partitioned.graph, Heap.of(len(partitioned.parts))
    rebalancer = Rebalancer(context, partitioned, heap)
    is_thin = partitioned.cut[0] <= config.thin_cut * context.edge_weight

    def by_routes() -> None:
        route(partitioned, aims, heap)
        rebalancer.run()

    def by_prices() -> None:
        move_all(partitioned, priced_parts(context, partitioned))
        rebalancer.run()

    if partitioned.rank()[0] > 0 and (is_thin or len(partitioned.floors)):
        _better_of(partitioned, rebalancer.run, by_routes)
    else:
        rebalancer.run()
    is_priced = not is_thin and (
        context.edges >= config.least_priced_edges or partitioned.weights.shape[1] > 1
    )
    if is_priced:
        _better_of(partitioned, lambda: None, by_prices)
    jet_config = config.jet_after_pricing if is_priced else config.jet
    cooling = jet_config.cooling if finest else 1.0
    is_done = is_priced and context.edges > config.most_edges_after_pricing and not partitioned.rank()[0]
    for temperature in () if is_done else jet_config.temperatures:
        jet(context, partitioned, rebalancer, jet_config, temperature * cooling)
    fm(context, partitioned, heap)
    if finest and 2 * partitioned.cut[0] <= config.flow.most_cut * total_arc_weight(graph):
        flows(context, partitioned, config.flow)


def _better_of(
    partitioned: PartitionedGraph, first: Callable[[], object], second: Callable[[], object]
) -> None:
    """Try two ways to change the present parts, and end on the better result."""
    start = partitioned.parts.copy()
    first()
    rank, parts = partitioned.rank(), partitioned.parts.copy()
    move_all(partitioned, start)
    second()
    if partitioned.rank() > rank:
        move_all(partitioned, parts)
