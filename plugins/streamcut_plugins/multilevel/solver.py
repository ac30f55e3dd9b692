"""The multilevel scheme: coarsen, split the coarsest graph, and refine and split further on the way back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamcut.plugin import Context, InitialPartitioner, Level, PartitionedGraph, coarse_labels
from streamcut_plugins.multilevel.coarsening.clusters import NO_GROUPS
from streamcut_plugins.multilevel.coarsening.hierarchy import Contraction, coarsen
from streamcut_plugins.multilevel.refinement.chain import checked_parts, refine
from streamcut_plugins.multilevel.split import Split
from streamcut_plugins.multilevel.splitting import bisect_parts


class Solution(NamedTuple):
    """Parts for a level, and how good they are."""

    rank: tuple[float, float]  #: the excess over the limits, and the cost or else the cut; lower is better
    cut: float
    parts: np.ndarray  #: int32[n]
    split: Split


def best_of(solutions: list[Solution]) -> Solution:
    return min(solutions, key=lambda solution: solution.rank)


def solve(
    context: Context, initial: InitialPartitioner, level: Level, split: Split, finest: bool = True
) -> Solution:
    """Partition from nothing. A level that is not the `finest` gets only the parts that it has room for."""
    hierarchy = coarsen_for(context, level, split.final_limits)
    coarsest = hierarchy[-1].level if hierarchy else level
    while not split.is_finished and 2 * split.parts <= _most_parts(context, coarsest):
        split = split.halved()
    loose = split if finest and not hierarchy else split.loosened(coarsest, context.config.coarse_slack)
    pinned = split.pinned(coarsest)
    parts = initial.partition(context, pinned, loose.limits(coarsest), split.floors())
    return uncoarsen(
        context, level, hierarchy, checked_parts(initial, pinned, parts, split.parts), split, finest
    )


def improve(
    context: Context, level: Level, split: Split, parts: np.ndarray, groups: np.ndarray | None = None
) -> Solution:
    """A V-cycle: clusters stay inside parts, or inside finer `groups`, so that whole ones can move."""
    groups = parts.astype(np.int64) if groups is None else groups
    part_weight = split.capacities().mean(axis=0)
    config = context.config.recoarsening
    if context.costs is not None:  # a cluster may then move far, or make a part, so its shape matters more
        config = config._replace(clustering=context.config.coarsening.clustering)
    hierarchy = coarsen(context, config, level, split.parts, part_weight, groups, exact=True)
    for contraction in hierarchy:
        parts = coarse_labels(parts, contraction.coarse, contraction.level.vertices)
    return uncoarsen(context, level, hierarchy, parts.copy(), split, split.is_finished)


def coarsen_for(context: Context, level: Level, limits: np.ndarray) -> list[Contraction]:
    """A hierarchy down to the size at which the first parts are made."""
    parts = min(len(limits), context.config.initial.most_parts)
    return coarsen(context, context.config.coarsening, level, parts, limits.sum(axis=0) / parts, NO_GROUPS)


def uncoarsen(
    context: Context,
    level: Level,
    hierarchy: list[Contraction],
    parts: np.ndarray,
    split: Split,
    finest: bool = True,
) -> Solution:
    """Split and refine the coarsest level's parts, then each finer level's. This empties `hierarchy`."""
    while hierarchy:
        coarse, coarser = hierarchy.pop()
        *_, parts, split = _split_and_refine(context, coarser, parts, split, finest=False)
        parts = parts[coarse]
    return _split_and_refine(context, level, parts, split, finest)


def _split_and_refine(
    context: Context, level: Level, parts: np.ndarray, split: Split, finest: bool
) -> Solution:
    """Bisect the parts for as long as the level has vertices enough, and then refine them."""
    most = len(split.final_limits) * 2 if finest else _most_parts(context, level)
    return _refine(context, level, *split_until(context, level, parts, split, most, not finest), finest)


def _most_parts(context: Context, level: Level) -> int:
    return max(
        level.vertices // context.config.coarsening.vertices_per_part, context.config.initial.most_parts
    )


def split_until(
    context: Context, level: Level, parts: np.ndarray, split: Split, most: int, loosens: bool
) -> tuple[np.ndarray, Split]:
    """Bisect the parts while that leaves at `most` so many. A coarse level `loosens` their limits."""
    while not split.is_finished and 2 * split.parts <= most:
        if split.parts > 1 and level.weights.shape[1] > 1:
            # Two-way FM often has no single move that keeps every constraint, while Jet moves many at once.
            _refine(context, level, parts, split, finest=False)
        context.job.show(f"splitting {level.vertices:,} vertices into {split.halved().parts:,} parts")
        loose = split.loosened(level, context.config.coarse_slack) if loosens else split
        parts, split = bisect_parts(context, level, parts, loose), split.halved()
    return parts, split


def _refine(context: Context, level: Level, parts: np.ndarray, split: Split, finest: bool) -> Solution:
    """Run the refiners on a level, changing `parts` in place. Only the final parts have costs."""
    context.job.show(f"refining {split.parts:,} parts of {level.vertices:,} vertices")
    context = replace(context, is_finest=finest, costs=context.costs if split.is_finished else None)
    loose, level = (
        split if finest else split.loosened(level, context.config.coarse_slack),
        split.pinned(level),
    )
    partitioned = PartitionedGraph.of(context.job, level, parts, loose.limits(level), split.floors())
    refine(context, level, partitioned, split.limits(level))
    return Solution(context.rank(level, partitioned), float(partitioned.cut[0]), parts, split)
