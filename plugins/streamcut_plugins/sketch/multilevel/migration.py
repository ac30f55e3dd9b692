"""Improving a partition while few vertices leave their homes.

Each part gets a pinned anchor, and each vertex an edge to its home's anchor. That edge's weight is the
price of moving, which the refiners then weigh against the cut without knowing of it.
"""

import numpy as np

from streamcut.plugin import Block, offsets_of
from streamcut_plugins.sketch.multilevel.board import Board
from streamcut_plugins.sketch.multilevel.level import Level
from streamcut_plugins.sketch.multilevel.solver import Solver

# In edges of mean weight. The first at which few enough vertices move is taken.
_PRICES = (0.02, 0.15, 0.45, 0.9, 1.5, 3, 6, 15, 100)


def improve_with_few_moves(
    solver: Solver,
    level: Level,
    parts: np.ndarray,
    homes: np.ndarray,
    members: np.ndarray,
    spare: int,
    unit: float,
) -> np.ndarray:
    """Vertex v stands for `members[v]` vertices from part `homes[v]`, or -1. `spare` more may leave."""
    k = len(solver.limits)

    def moved(parts: np.ndarray) -> int:
        return int(members[(homes >= 0) & (homes != parts)].sum())

    anchors = np.arange(k, dtype=np.int32)
    start = np.concatenate([parts, anchors])
    groups = start.astype(np.int64) * (k + 1) + np.concatenate([homes + 1, anchors])
    for price in _PRICES:
        found = solver.improve(_anchored(level, homes, price * unit * members, k), start, groups).parts[:-k]
        if moved(found) <= moved(parts) + spare:
            return found
    is_overfull = Board.of(level, parts, solver.limits).rank()[0] > 0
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
