"""A hierarchy of ever smaller graphs."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import Clusterer, Context, Level, coarse_labels
from streamcut_plugins.multilevel.coarsening.clusterers import LabelPropagation, clusters_by
from streamcut_plugins.multilevel.coarsening.contraction import contract
from streamcut_plugins.multilevel.coarsening.peeling import peel
from streamcut_plugins.multilevel.coarsening.sparsification import sparsify
from streamcut_plugins.multilevel.config import CoarseningConfig

# Pins are below 2**24, so they fit under a group that is shifted by this many bits.
_PIN_BITS = 25


class Contraction(NamedTuple):
    """A coarser level, and how the vertices of the one before map to it."""

    coarse: np.ndarray  #: int32: the vertex of `level` that each finer vertex became
    level: Level


def coarsen(
    context: Context,
    config: CoarseningConfig,
    level: Level,
    parts: int,
    part_weight: np.ndarray,
    groups: np.ndarray,
    exact: bool = False,
) -> list[Contraction]:
    """Contract until there are few enough vertices for so many parts, or clusters have reached their caps.

    Only vertices of one group are merged. Where edges do not shrink with the vertices, levels are dropped,
    and unless cuts must stay `exact`, sparsified.
    """
    hierarchy: list[Contraction] = []
    context, arcs = context.configured(coarsening=config), [level.arcs]
    clusterers = (
        context.job.chain(Clusterer, *config.clusterers) if config.takes_choice else [LabelPropagation()]
    )
    if len(level.pins):
        groups = level.pins.astype(np.int64) + (groups << _PIN_BITS if len(groups) else 0)
    totals, caps, growth = level.weights.sum(axis=0), config.cluster_share * part_weight, config.growth
    if config.peels:
        coarse, count = peel(level, caps)
        if count <= config.stalled * level.vertices:
            level, groups = contract(context.job, level, coarse, count), coarse_labels(groups, coarse, count)
            hierarchy.append(Contraction(coarse, level))
            arcs.append(level.arcs)
    while level.vertices > config.vertices_per_part * parts:
        step_caps = np.minimum(caps, growth * totals / level.vertices)
        for clusterer in clusterers:
            coarse, count = clusters_by(clusterer, context, level, step_caps, groups)
            if count <= config.stalled * level.vertices:
                break
        else:
            if (step_caps == caps).all():
                break
            growth *= config.regrowth
            continue
        level, groups = contract(context.job, level, coarse, count), coarse_labels(groups, coarse, count)
        if not exact:
            level = sparsified_if_dense(context, config, level)
        crowded = sum(contraction.level.arcs for contraction in hierarchy) + level.arcs > context.room
        if hierarchy and (crowded or arcs[-1] > config.worth_keeping * arcs[-2]):
            coarse = coarse[hierarchy.pop().coarse]
        arcs[len(hierarchy) + 1 :] = [level.arcs]
        hierarchy.append(Contraction(coarse, level))
    return hierarchy


def sparsified_if_dense(context: Context, config: CoarseningConfig, level: Level) -> Level:
    """The level, or a sample of its edges if it is both dense and large."""
    is_dense = level.arcs > max(2 * config.sparse_degree * level.vertices, config.dense_work * context.sweep)
    return sparsify(context.job, level, config.sparse_degree) if is_dense else level
