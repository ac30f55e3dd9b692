"""A hierarchy of ever smaller graphs."""

from typing import NamedTuple

import numpy as np

from streamcut_plugins.sketch.clustering import NO_GROUPS, Clustering, bulk_of, propagate
from streamcut_plugins.sketch.multilevel.level import Level, Map, coarse_labels, contract

#: A cluster weighs at most this share of a part: about the usual slack, so that clusters can still move.
CLUSTER_SHARE = 1 / 32

_LEAST_SHRINKAGE = 0.95
_ROUNDS = 3
# A level with over this share of the arcs of the one before costs as much to refine, and adds little.
_WORTH_KEEPING = 0.8
# Large graphs are visited in runs of this many vertices, which are likely to be near each other in memory.
_RUN = 32
_CACHED_VERTICES = 1 << 16


class Step(NamedTuple):
    """From one level to the next."""

    coarse: np.ndarray  #: int32: the vertex of `level` that each finer vertex became
    level: Level


def coarsen(
    level: Level,
    caps: np.ndarray,
    groups: np.ndarray,
    enough: int,
    growth: float,
    room: float,
    random: np.random.Generator,
    each: Map = map,
) -> list[Step]:
    """Contract until there are few `enough` vertices, or clusters have reached their caps.

    A cluster takes at most `growth` vertices of mean weight in one step. Where edges do not shrink with the
    vertices, levels are dropped, so that the steps hold about `room` arcs.
    """
    steps: list[Step] = []
    arcs = [level.arcs]
    if len(level.pins):
        groups = level.pins.astype(np.int64) + (groups << 25 if len(groups) else 0)
    totals = level.weights.sum(axis=0)
    while level.vertices > enough:
        step_caps = np.minimum(caps, growth * totals / level.vertices)
        coarse, count = _cluster(level, bulk_of(level.weights, step_caps), groups, random)
        if count > _LEAST_SHRINKAGE * level.vertices:
            if (step_caps == caps).all():
                break
            growth *= 4
            continue
        level, groups = contract(level, coarse, count, each), coarse_labels(groups, coarse, count)
        crowded = sum(step.level.arcs for step in steps) + level.arcs > room
        if steps and (crowded or steps[-1].level.arcs > _WORTH_KEEPING * arcs[len(steps) - 1]):
            coarse = coarse[steps.pop().coarse]
        arcs[len(steps) + 1 :] = [level.arcs]
        steps.append(Step(coarse, level))
    return steps


def _cluster(
    level: Level, bulk: np.ndarray, groups: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, int]:
    graph, clustering = level.graph, Clustering.of(bulk, groups if len(groups) else NO_GROUPS)
    degrees = np.diff(graph.offsets)
    run = _RUN if level.vertices > _CACHED_VERTICES else 1
    order = (random.permutation(-(-level.vertices // run))[:, None] * run + random.permutation(run)).ravel()
    order = order[order < level.vertices].astype(np.int32)
    # Small vertices choose first, so that hubs do not drag their neighbourhoods together.
    order = order[np.argsort(np.frexp(degrees[order])[1].astype(np.uint8), kind="stable")]
    scale = 1 / max(graph.weights.mean(), 1e-300) if len(graph.weights) else 1.0
    seen = np.empty(degrees.max() + 1, np.int32)
    for _ in range(_ROUNDS):
        moved = propagate(graph, order, clustering, 1.0, scale, int(random.integers(2**62)), seen)
        if moved < level.vertices // 20:
            break
    return clustering.numbered()
