"""The built-in refiners as plugins: when each is worth its time, and with which tuning."""

from functools import partial

import numpy as np

from streamcut.plugin import (
    Context,
    Level,
    PartitionedGraph,
    Refiner,
    anneal,
    hookimpl,
    move_all,
    total_arc_weight,
)
from streamcut_plugins.multilevel.heap import Heap
from streamcut_plugins.multilevel.refinement.chain import chain_of, is_thin, is_tree, kept_unless_worse
from streamcut_plugins.multilevel.refinement.flows import flows
from streamcut_plugins.multilevel.refinement.fm import fm
from streamcut_plugins.multilevel.refinement.jet import jet
from streamcut_plugins.multilevel.refinement.pricing import priced_parts
from streamcut_plugins.multilevel.refinement.rebalancing import Rebalancer


class Pricing(Refiner):
    """Full parts trade vertices, as each charges a rising price for weight. It skips meshes."""

    name = "pricing"
    keeps_rules = True

    def refine(self, context: Context, level: Level, partitioned: PartitionedGraph) -> None:
        if _suits_prices(context, partitioned):
            with kept_unless_worse(partitioned, partitioned.rank):
                move_all(partitioned, priced_parts(context, partitioned))
                Rebalancer(context, partitioned).run()


class Jet(Refiner):
    """Many vertices move at once, also at a small loss, and then balance is restored."""

    name = "jet"
    keeps_rules = True

    def refine(self, context: Context, level: Level, partitioned: PartitionedGraph) -> None:
        config = context.config.refinement
        is_priced = Pricing() in chain_of(context) and _suits_prices(context, partitioned)
        if is_priced and context.edges > config.most_edges_after_pricing and not partitioned.rank()[0]:
            return
        own, rebalancer = (
            config.jet_after_pricing if is_priced else config.jet,
            Rebalancer(context, partitioned),
        )
        for temperature in own.temperatures:
            jet(
                context,
                partitioned,
                rebalancer,
                own,
                temperature * (own.cooling if context.is_finest else 1.0),
            )


class Fm(Refiner):
    """Local searches that each keep their best run of moves (Fiduccia and Mattheyses)."""

    name = "fm"
    keeps_rules = True

    def refine(self, context: Context, level: Level, partitioned: PartitionedGraph) -> None:
        fm(context, partitioned, Heap.of(level.vertices))


class Flows(Refiner):
    """Minimum cuts between pairs of parts, on the finest level, if few of its edges are cut."""

    name = "flows"
    keeps_rules = True

    def refine(self, context: Context, level: Level, partitioned: PartitionedGraph) -> None:
        config = context.config.refinement.flow
        if is_tree(level) and partitioned.rank() < (0, len(partitioned.limits)):
            return  # a tree has no lower cut than an edge for each part but one
        if context.is_finest and 2 * partitioned.cut[0] <= config.most_cut * total_arc_weight(level.graph):
            flows(context, partitioned, config)


class Annealing(Refiner):
    """Moves by an objective's own costs, at first also at a loss. It skips the plain cut."""

    name = "annealing"
    needs_costs = True
    compile_with = ()  # the objectives that steer reach it

    def refine(self, context: Context, level: Level, partitioned: PartitionedGraph) -> None:
        config = context.config.refinement.annealing
        inward, total = level.graph.inward_weights(partitioned.parts)
        near_arcs = np.diff(level.graph.offsets)[inward < total].sum() + level.vertices // 8
        rounds = int(np.clip(config.work * context.sweep / max(near_arcs, 1), *config.rounds))
        anneal(context, level, partitioned, 0)
        with kept_unless_worse(partitioned, partial(context.rank, level, partitioned)):
            anneal(context, level, partitioned, rounds)
            Rebalancer(context, partitioned).run()
            anneal(context, level, partitioned, 0)


def _suits_prices(context: Context, partitioned: PartitionedGraph) -> bool:
    is_large = context.edges >= context.config.refinement.least_priced_edges
    return not is_thin(context, partitioned) and (is_large or partitioned.weights.shape[1] > 1)


@hookimpl
def streamcut_refiners() -> list[type[Refiner]]:
    return [Pricing, Jet, Fm, Flows, Annealing]
