"""Sampling the edges of a dense graph, so that every cut keeps its expected weight.

An edge's chance is its share of the weight at its lighter end, times the degree that is wanted (after
Spielman and Teng). So heavy edges stay as they are, and so do all the edges of a vertex that has few.
"""

from functools import partial

import numpy as np

from streamcut.plugin import Block, Job, Level, arc_weight, arcs_of, inline, kernel, uniform, unsigned
from streamcut_plugins.multilevel.coarsening.contraction import Rows, build_graph


@inline
def sampled_weight(first: int, second: int, weight: float, threshold: float) -> float:
    """The weight of an edge in the sample, or 0. One below the threshold is raised to it, or dropped."""
    stays = weight >= threshold * uniform(min(first, second), max(first, second))
    return max(weight, threshold) * stays


def sparsify(job: Job, level: Level, degree: float) -> Level:
    """A sample in which each vertex keeps about `degree` edges of its own choosing."""
    graph, thresholds = level.graph, np.empty(level.vertices)
    job.map_spans(partial(_weigh, graph, degree, thresholds), level.vertices, level.arcs)
    sample = build_graph(job, graph.offsets, partial(_sample, graph, thresholds), level.arcs)
    return level._replace(graph=sample)


@kernel
def _weigh(graph: Block, degree: float, thresholds: np.ndarray, start: int, stop: int) -> None:
    """Find the weight below which each vertex lets its edges be sampled."""
    for vertex in range(start, stop):
        total = 0.0
        for arc in arcs_of(graph, vertex):
            total += arc_weight(graph, arc)
        thresholds[vertex] = total / degree if len(arcs_of(graph, vertex)) > degree else 0.0


@kernel
def _sample(graph: Block, thresholds: np.ndarray, start: int, stop: int, rows: Rows) -> int:
    """Write the sampled rows from `start` to `stop`, and return the number of their arcs."""
    arcs = 0
    for vertex in range(start, stop):
        row_start = arcs
        for arc in arcs_of(graph, vertex):
            neighbour = graph.neighbours[arc]
            threshold = min(thresholds[vertex], thresholds[unsigned(neighbour)])
            weight = sampled_weight(vertex, neighbour, arc_weight(graph, arc), threshold)
            rows.neighbours[np.uint64(arcs)], rows.weights[np.uint64(arcs)] = neighbour, weight
            arcs += weight > 0
        rows.degrees[vertex - start] = arcs - row_start
    return arcs
