"""Recursive bisection of the finest level, for graphs on which a few edges decide.

On a tree, a ring or a grid, one bisection that is slightly off on a coarse level spoils all those after it,
and no move between neighbouring parts mends that. Here each is finished, with flows, before the next begins.
"""

import math

import numpy as np

from streamcut.plugin import Context, InitialPartitioner, Level
from streamcut_plugins.multilevel.coarsening.clusters import NO_GROUPS
from streamcut_plugins.multilevel.coarsening.hierarchy import coarsen
from streamcut_plugins.multilevel.initials import Bisection
from streamcut_plugins.multilevel.refinement.chain import is_tree
from streamcut_plugins.multilevel.solver import Solution, uncoarsen
from streamcut_plugins.multilevel.split import Split


def suits_recursion(context: Context, level: Level, found: Solution) -> bool:
    """Whether a solution shows that the graph has small separators, and that the cost is bearable."""
    config, k = context.config.recursion, found.split.parts
    edges_cut = _edges_cut(context, level, found)
    if is_lowest(context, level, found) or not bisects(context):
        return False
    if edges_cut <= config.few_edges * k:
        return True
    is_lattice = np.bincount(np.diff(level.graph.offsets)).max() >= config.lattice_share * level.vertices
    if level.arcs > config.most_arcs * (config.lattice_factor if is_lattice else 1):
        return False
    # Parts are numbered in the order of their bisections, so this is about the first of those.
    sides = (found.parts >= Split.whole(found.split.final_limits).halved().bounds[1]).astype(np.int32)
    inward, total = level.graph._replace(weights=np.empty(0)).inward_weights(sides).sum(axis=1)
    return bool((total - inward) / 2 <= config.separator * math.sqrt(level.arcs / 2))


def is_thin_tree(context: Context, level: Level, coarse: Solution) -> bool:
    """Whether a graph has the edges of a tree, all alike, and a coarse solution cuts few for each part."""
    has_few_edges = (
        _edges_cut(context, level, coarse) <= context.config.recursion.few_edges * coarse.split.parts
    )
    return is_tree(level) and has_few_edges and bisects(context)


def is_lowest(context: Context, level: Level, found: Solution) -> bool:
    """Whether it cuts as few edges as a connected graph must, and nothing else is asked for."""
    is_least = _edges_cut(context, level, found) < found.split.parts - 0.5
    return is_least and not found.rank[0] and context.costs is None


def bisects(context: Context) -> bool:
    """Whether the built-in bisection is among the job's initial partitioners."""
    return Bisection() in context.job.chain(InitialPartitioner, *context.config.initials)


def _edges_cut(context: Context, level: Level, found: Solution) -> float:
    """A cut in edges of mean weight."""
    return found.cut * level.arcs / max(2 * context.edge_weight, 1e-300)


def bisect_recursively(context: Context, level: Level, split: Split, rival: Solution) -> Solution:
    """Partition from nothing, with as many tries of each bisection as the work allows."""
    config, k = context.config.recursion, len(split.final_limits)
    depth, hierarchy = math.log2(k), []
    if level.arcs * depth > config.most_work:
        vertices = level.vertices * config.shrunk_work / (level.arcs * depth)
        coarsening = config.shrinking._replace(vertices_per_part=int(vertices / k))
        part_weight = split.final_limits.mean(axis=0)
        hierarchy = coarsen(context, coarsening, level, k, part_weight, NO_GROUPS, exact=True)
    start = hierarchy[-1].level if hierarchy else level
    is_forest = level.arcs < 2 * level.vertices  # then a try is cheap, as one step peels nearly all of it
    is_mesh = level.arcs <= config.most_arcs and _edges_cut(context, level, rival) > config.few_edges * k
    work = config.work * (config.forest_factor if is_forest else config.mesh_share if is_mesh else 1)
    tries = 1 if hierarchy else 1 + int(work / (level.arcs * depth + 1))
    tries = min(tries, 2 + level.vertices // config.vertices_per_try)
    initial = config.initial._replace(growths=config.initial.growths[:tries])
    found = uncoarsen(
        context.configured(initial=initial), start, [], np.zeros(start.vertices, np.int32), split
    )
    return uncoarsen(context, level, hierarchy, found.parts, found.split) if hierarchy else found
