"""Running the chain of refiners on a level, so that none leaves its parts worse."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from streamcut.plugin import (
    Context,
    InitialPartitioner,
    Level,
    PartitionedGraph,
    Refiner,
    StreamcutError,
    move_all,
)
from streamcut_plugins.multilevel.heap import Heap
from streamcut_plugins.multilevel.refinement.rebalancing import Rebalancer
from streamcut_plugins.multilevel.refinement.routing import route


def refine(context: Context, level: Level, partitioned: PartitionedGraph, aims: np.ndarray) -> None:
    """Rebalance the parts, and then run each refiner. `aims` are the limits on the finest level."""
    _rebalance(context, partitioned, aims)
    for refiner in chain_of(context):
        if refiner.keeps_rules and context.costs is None:
            refiner.refine(context, level, partitioned)
        elif not (refiner.needs_costs and context.costs is None):
            with kept_unless_worse(partitioned, partial(context.rank, level, partitioned)):
                refiner.refine(context, level, trial := partitioned.copy())
                move_all(partitioned, checked_parts(refiner, level, trial.parts, len(aims)))
                _rebalance(context, partitioned, aims)


def chain_of(context: Context) -> tuple[Refiner, ...]:
    return context.job.chain(Refiner, *context.config.refinement.refiners)


def is_thin(context: Context, partitioned: PartitionedGraph) -> bool:
    """Whether as few edges are cut as on a mesh."""
    return bool(partitioned.cut[0] <= context.config.refinement.thin_cut * context.edge_weight)


def is_tree(level: Level) -> bool:
    """Whether a graph has as many edges as a tree, and all weigh alike."""
    return level.arcs == 2 * level.vertices - 2 and not len(level.graph.weights)


def checked_parts(
    plugin: Refiner | InitialPartitioner, level: Level, parts: np.ndarray, k: int
) -> np.ndarray:
    """int32[n]: a copy of the parts that a plugin gave, with the pins restored."""
    parts = np.asarray(parts)
    if (
        parts.shape != (level.vertices,)
        or parts.dtype.kind not in "biu"
        or not 0 <= parts.min() <= parts.max() < k
    ):
        raise StreamcutError(
            f"{plugin.plugin_kind} {plugin.name!r} did not give every vertex a part below {k}"
        )
    return (np.where(level.pins >= 0, level.pins, parts) if len(level.pins) else parts).astype(np.int32)


@contextmanager
def kept_unless_worse(
    partitioned: PartitionedGraph, rank: Callable[[], tuple[float, float]]
) -> Iterator[None]:
    """Undo the moves that are made within it, if they raise the rank."""
    before, parts = rank(), partitioned.parts.copy()
    yield
    if rank() > before:
        move_all(partitioned, parts)


def _rebalance(context: Context, partitioned: PartitionedGraph, aims: np.ndarray) -> None:
    if not partitioned.rank()[0]:
        return
    rebalancer, start = Rebalancer(context, partitioned), partitioned.parts.copy()
    may_route = is_thin(context, partitioned) or len(partitioned.floors)
    rebalancer.run()
    if may_route:
        with kept_unless_worse(partitioned, partitioned.rank):
            move_all(partitioned, start)
            route(partitioned, aims, Heap.of(len(start)))
            rebalancer.run()
