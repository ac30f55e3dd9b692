"""Partitioning a graph that another plugin holds in memory."""

import numpy as np

from streamcut.plugin import Job, Level, StreamcutError, coarse_labels, total_arc_weight
from streamcut_plugins.multilevel.coarsening.contraction import contract
from streamcut_plugins.multilevel.config import Config
from streamcut_plugins.multilevel.search import context_for, search
from streamcut_plugins.multilevel.solver import improve
from streamcut_plugins.multilevel.split import Split


def partition_alone(
    job: Job,
    config: Config,
    level: Level,
    limits: np.ndarray,
    parts: np.ndarray | None,
    groups: np.ndarray | None,
) -> np.ndarray:
    """Do the work of `Multilevel.partition`."""
    level, limits = _checked(level, limits, parts, groups)
    if len(limits) == 1 or not level.vertices:
        return np.zeros(level.vertices, np.int32)
    context = context_for(
        job, config, job.random(len(limits)), level, level.arcs // 2, total_arc_weight(level.graph) / 2
    )
    coarse = level.graph.vertices
    if groups is not None:
        keys = np.stack([groups, level.pins]) if len(level.pins) else groups[None]  # pins come first
        coarse = np.unique(keys, axis=1, return_inverse=True)[1].ravel().astype(np.int32)
        level = contract(job, level, coarse, int(coarse.max()) + 1)
    if parts is None:
        found = search(context, level, limits)
        assert found is not None, "only a rival makes it give up"
        return found.parts[coarse]
    parts = coarse_labels(parts.astype(np.int32), coarse, level.vertices)
    parts = np.where(level.pins >= 0, level.pins, parts) if len(level.pins) else parts
    return improve(context, level, Split.finished(limits), parts).parts[coarse]


def _checked(
    level: Level, limits: np.ndarray, parts: np.ndarray | None, groups: np.ndarray | None
) -> tuple[Level, np.ndarray]:
    """The level and the limits as kernels take them. Those check no index, so all are checked here."""
    graph, count = level.graph, len(level.graph.vertices)
    weights, limits = (
        np.ascontiguousarray(np.column_stack([array]), np.float64) for array in (level.weights, limits)
    )
    labelled = [labels for labels in (parts, level.pins if len(level.pins) else None) if labels is not None]
    faults = {
        "row r of the graph must be vertex r": not np.array_equal(graph.vertices, np.arange(count)),
        "a neighbour is no vertex": level.arcs
        and not 0 <= graph.neighbours.min() <= graph.neighbours.max() < count,
        "weights must be [n, c], and limits [k, c]": weights.shape != (count, limits.shape[1])
        or not len(limits),
        "parts, pins and groups need an entry for each vertex": any(
            len(labels) != count for labels in (*labelled, groups) if labels is not None
        ),
        "parts and pins must be below k": any(labels.max(initial=0) >= len(limits) for labels in labelled),
        "every vertex needs a part": parts is not None and parts.min(initial=0) < 0,
    }
    for fault in filter(faults.get, faults):
        raise StreamcutError(f"cannot partition a graph in memory: {fault}")
    return Level(graph, weights, level.pins.astype(np.int32)), limits
