"""Improving a partition while few vertices leave their previous parts.

Each part gets a pinned anchor, and each vertex an edge to its previous part's anchor. That edge's weight
is the price of moving, which the refiners then weigh against the cut without knowing of it.
"""

import numpy as np

from streamcut.plugin import Block, Context, Level, offsets_of, part_loads
from streamcut_plugins.multilevel.solver import improve
from streamcut_plugins.multilevel.split import Split


def improve_with_few_moves(
    context: Context,
    level: Level,
    split: Split,
    parts: np.ndarray,
    previous_parts: np.ndarray,
    members: np.ndarray,
    spare: int,
    unit: float,
) -> np.ndarray:
    """Improve the parts at the lowest price that moves at most `spare` more vertices.

    Vertex v stands for `members[v]` vertices whose previous part is `previous_parts[v]`, or -1. `unit` is
    the mean weight of an edge.
    """
    k = split.parts

    def moved(parts: np.ndarray) -> int:
        return int(members[(previous_parts >= 0) & (previous_parts != parts)].sum())

    anchors = np.arange(k, dtype=np.int32)
    start = np.concatenate([parts, anchors])
    groups = start.astype(np.int64) * (k + 1) + np.concatenate([previous_parts + 1, anchors])
    for price in context.config.migration_prices:
        anchored = _anchored(level, previous_parts, price * unit * members, k)
        found = improve(context, anchored, split, start, groups).parts[:-k]
        if moved(found) <= moved(parts) + spare:
            return found
    is_overfull = (part_loads(parts, level.weights, k) > split.final_limits).any()
    return found if is_overfull else parts


def _anchored(level: Level, previous_parts: np.ndarray, prices: np.ndarray, k: int) -> Level:
    """The level with k pinned anchors, and an edge from each vertex to its previous part's."""
    graph, count = level.graph, level.vertices
    old = np.flatnonzero(previous_parts >= 0).astype(np.int32)
    by_part = old[np.argsort(previous_parts[old], kind="stable")]
    row_ends = graph.offsets[old + 1]
    neighbours = np.concatenate([np.insert(graph.neighbours, row_ends, count + previous_parts[old]), by_part])
    weights = np.concatenate([np.insert(graph.arc_weights(), row_ends, prices[old]), prices[by_part]])
    degrees = np.concatenate(
        [np.diff(graph.offsets) + (previous_parts >= 0), np.bincount(previous_parts[old], minlength=k)]
    )
    pins = level.pins if len(level.pins) else np.full(count, -1, np.int32)
    return Level(
        Block(0, np.arange(count + k, dtype=np.int32), offsets_of(degrees), neighbours, weights),
        np.concatenate([level.weights, np.zeros((k, level.weights.shape[1]))]),
        np.concatenate([pins, np.arange(k, dtype=np.int32)]),
        np.pad(level.values, [(0, k * bool(len(level.values))), (0, 0)]),
        level.links,
    )
