"""Several tries, where they are cheap, and the best of them carried on."""

import math
from itertools import cycle

import numpy as np

from streamcut.plugin import NO_FLOORS, Context, InitialPartitioner, Job, Level
from streamcut_plugins.multilevel.config import Config
from streamcut_plugins.multilevel.recursion import (
    bisect_recursively,
    is_lowest,
    is_thin_tree,
    suits_recursion,
)
from streamcut_plugins.multilevel.solver import Solution, best_of, coarsen_for, improve, solve, uncoarsen
from streamcut_plugins.multilevel.split import Split


def context_for(
    job: Job, config: Config, random: np.random.Generator, level: Level, edges: int, edge_weight: float
) -> Context:
    """The context for a finest level, which stands for a graph of so many edges."""
    return Context(job, config, random, max(level.arcs, config.least_sweep), edges, edge_weight)


def search(
    context: Context,
    level: Level,
    limits: np.ndarray,
    rival_cut: float = math.inf,
    floors: np.ndarray = NO_FLOORS,
) -> Solution | None:
    """Parts within these bounds, or None if a coarse level shows that the rival's cut is lower."""
    config, k, whole = context.config.search, len(limits), Split.whole(limits, floors)
    work = min(config.work * context.sweep, context.room)
    context.job.show(f"coarsening {level.vertices:,} vertices")
    hierarchy = coarsen_for(context, level, limits)
    levels = [level, *(contraction.level for contraction in hierarchy)]
    depth = next(
        (depth for depth, start in enumerate(levels) if start.arcs * config.tries <= work), len(hierarchy)
    )
    start, hierarchy = levels[depth], hierarchy[:depth]
    del levels

    cost = start.arcs + config.part_arcs * min(k, context.config.initial.most_parts)
    # In pairs, since most machines have an even number of cores.
    count = min(max(int(work // cost // 2 * 2), config.least_tries), config.tries)
    initials = context.job.chain(InitialPartitioner, *context.config.initials)

    def attempt(one: tuple[Context, InitialPartitioner]) -> Solution:
        return solve(*one, start, whole, finest=not hierarchy)

    is_small = level.arcs <= config.small_arcs and rival_cut == math.inf
    count = max(min(count, config.small_tries) if is_small else count, len(initials))
    tries = list(zip(context.forks(count), cycle(initials)))
    early = 1 if is_small else config.least_tries if rival_cut < math.inf else len(tries)
    early = max(early, len(initials))
    found = list(context.job.map(attempt, tries[:early]))
    if best_of(found).cut > config.hopeless * rival_cut:
        return None
    if not is_small:
        found += context.job.map(attempt, tries[early:])
    elif tries[early:] and (hierarchy or not suits_recursion(context, level, found[0])):
        found += map(attempt, tries[early:])  # threads would only wait for the GIL
    best, *others = sorted(found, key=lambda one: one.rank)
    for other in others[: config.mixes]:
        # Clusters that neither partition cuts let the better one take over pieces of the other.
        groups = best.parts.astype(np.int64) * k + other.parts
        best = best_of([best, improve(context, start, best.split, best.parts, groups)])
    bisected = None
    if hierarchy and is_thin_tree(context, level, best):  # there recursion often leaves nothing to gain
        bisected = bisect_recursively(context, level, whole, best)
        if is_lowest(context, level, bisected):
            return bisected
    if hierarchy:
        coarse = hierarchy.pop().coarse
        best = uncoarsen(context, level, hierarchy, best.parts[coarse], best.split)
    if bisected or suits_recursion(context, level, best):
        best = best_of([best, bisected or bisect_recursively(context, level, whole, best)])
    is_dear = level.arcs > config.most_cycled_arcs and level.weights.shape[1] == 1
    for _ in range(config.cycles * (1 if context.costs is None else 2) - is_dear):
        best = best_of([best, improve(context, level, best.split, best.parts)])
    return best
