"""The refiners that every level gets, in their order."""

from streamcut_plugins.multilevel.context import Context
from streamcut_plugins.multilevel.heap import Heap
from streamcut_plugins.multilevel.refinement.fm import fm
from streamcut_plugins.multilevel.refinement.jet import jet
from streamcut_plugins.multilevel.refinement.partitioned_graph import PartitionedGraph
from streamcut_plugins.multilevel.refinement.rebalancing import Rebalancer


def refine(context: Context, partitioned: PartitionedGraph, finest: bool) -> None:
    """Rebalance the parts, and then lower their cut. `finest` says that no finer level follows."""
    config, heap = context.config.refinement, Heap.of(len(partitioned.parts))
    rebalancer = Rebalancer(context, partitioned, heap)
    rebalancer.run()
    for temperature in config.jet.temperatures:
        jet(context, partitioned, rebalancer, temperature * (config.jet.cooling if finest else 1.0))
    fm(context, partitioned, heap)
