"""Improving a partition while few vertices leave their homes.

Each part gets a pinned anchor, and each vertex an edge to its home's anchor. That edge's weight is the
price of moving, which the refiners then weigh against the cut without knowing of it.
"""

import numpy as np

from streamcut.plugin import Block, offsets_of, part_loads
from streamcut_plugins.multilevel.context import Context
from streamcut_plugins.multilevel.initial.splitting import Split
from streamcut_plugins.multilevel.level import Level
from streamcut_plugins.multilevel.solver import improve


def improve_with_few_moves(
    context: Context,
    level: Level,
    limits: np.ndarray,
    parts: np.ndarray,
    homes: np.ndarray,
    members: np.ndarray,
    spare: int,
    unit: float,
) -> np.ndarray:
    """Vertex v stands for `members[v]` vertices from part `homes[v]`, or -1. `spare` more may leave."""
    k = len(limits)

    def moved(parts: np.ndarray) -> int:
        return int(members[(homes >= 0) & (homes != parts)].sum())

    anchors = np.arange(k, dtype=np.int32)
    start = np.concatenate([parts, anchors])
    groups = start.astype(np.int64) * (k + 1) + np.concatenate([homes + 1, anchors])
    for price in context.config.migration_prices:
        anchored = _anchored(level, homes, price * unit * members, k)
        found = improve(context, anchored, Split.finished(limits), start, groups).parts[:-k]
        if moved(found) <= moved(parts) + spare:
            return found
    is_overfull = (part_loads(parts, level.weights, k) > limits).any()
    return found if is_overfull else parts


def _anchored(level: Level, homes: np.ndarray, prices: np.ndarray, k: int) -> Level:
    graph, count = level.graph, level.vertices
    housed = np.flatnonzero(homes >= 0).astype(np.int32)
    by_home = housed[np.argsort(homes[housed], kind="stable")]
    row_ends = graph.offsets[housed + 1]
    neighbours = np.concatenate([np.insert(graph.neighbours, row_ends, count + homes[housed]), by_home])
    weights = np.concatenate([np.insert(graph.arc_weights(), row_ends, prices[housed]), prices[by_home]])
    degrees = np.concatenate([np.diff(graph.offsets) + (homes >= 0), np.bincount(homes[housed], minlength=k)])
    pins = level.pins if len(level.pins) else np.full(count, -1, np.int32)
    return Level(
        Block(0, np.arange(count + k, dtype=np.int32), offsets_of(degrees), neighbours, weights),
        np.concatenate([level.weights, np.zeros((k, level.weights.shape[1]))]),
        np.concatenate([pins, np.arange(k, dtype=np.int32)]),
    )
