"""Choosing which of its edges each cluster keeps, where they would hardly shrink with the vertices."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import Arrays, Block, Fields, PerVertex, State, arc_weight, arcs_of, kernel
from streamcut_plugins.sketch.budget import Budget

# Thresholds go to other shards as grades: the leading bits of their float64, with eight to a doubling.
_GRADE_SHIFT = 49


class Sample(Fields):
    """The thresholds of a level that is sparsified. An edge of a threshold's weight is sure to stay."""

    prefix = "sketch.sample"
    thresholds = PerVertex(np.float64, np.empty(0))  #: on a lone shard, each cluster's
    degrees = PerVertex(np.int64)  #: and about how many edges it keeps
    grades = PerVertex(np.int16)  #: on several, the grade of the threshold of each vertex's cluster


class Sampling(NamedTuple):
    """The rules for sampling the contraction of a graph."""

    budget: Budget
    graph: str

    def is_dense(self, state: State) -> bool:
        """Whether the graph can bear it. Sampling ruins a sparse one."""
        return 2 * state.edges(self.graph) > self.budget.config.shrinking.low_degree * state.vertices(
            self.graph
        )

    def excess(self, state: State) -> float:
        """Up to how many budgets of its edges are sampled, sooner than spending rounds on another level."""
        config, vertices = self.budget.config, state.vertices(self.graph)
        if self.budget.job.shards == 1 or not self.is_dense(state):
            return 1.0
        sampled_degree = 2 * self.budget.max_edges(state, vertices) / vertices
        stays_dense = sampled_degree >= config.in_memory.coarsening.sparse_degree
        return config.shards.dense_excess if stays_dense else config.shards.excess

    def pays(self, state: State, clusters: int) -> bool:
        """Whether so many clusters would have more edges each than they may keep."""
        edges = min(state.edges(self.graph) / clusters, (clusters - 1) / 2)
        return self.is_dense(state) and edges > self.degree(state, clusters)

    def degree(self, state: State, clusters: int) -> float:
        """About how many edges each of so many clusters may keep."""
        config = self.budget.config.in_memory
        # A sample is noisy, and on a small graph would save no time to speak of.
        edges = max(self.budget.max_edges(state, clusters), config.least_sweep)
        return max(config.coarsening.sparse_degree * self.budget.shrinkage(state, clusters), edges / clusters)

    def thresholds(self, state: State, clusters: int, arcs: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The thresholds of some of the clusters, given the arcs that leave each and their weight."""
        degree = self.degree(state, clusters)
        return _whole(np.where(arcs > degree, weights / degree, 0.0))


def leaving_edges(block: Block, clusters: np.ndarray, neighbours: np.ndarray) -> Arrays:
    """The `clusters` of a block's rows, and how many arcs of what weight lead to other clusters."""
    arcs, weights = np.zeros(len(clusters), np.int32), np.zeros(len(clusters))
    _count_leaving(block, clusters, neighbours, arcs, weights)
    return {"clusters": clusters, "arcs": arcs, "weights": weights}


def grades_of(thresholds: np.ndarray) -> np.ndarray:
    """int16: the place in `GRADED` of each threshold, or of one slightly below it."""
    return (thresholds.view(np.int64) >> _GRADE_SHIFT).astype(np.int16)


def _whole(thresholds: np.ndarray) -> np.ndarray:
    """Whole weights stay whole, and can then be added up in any order."""
    return np.where(thresholds > 1, np.floor(thresholds), thresholds)


#: The threshold of each grade.
GRADED = _whole((np.arange(2047 << 52 - _GRADE_SHIFT, dtype=np.int64) << _GRADE_SHIFT).view(np.float64))


@kernel
def _count_leaving(
    block: Block, clusters: np.ndarray, neighbours: np.ndarray, arcs: np.ndarray, weights: np.ndarray
) -> None:
    for row in range(len(clusters)):
        count, weight = 0, 0.0
        for arc in arcs_of(block, row):
            count += neighbours[arc] != clusters[row]
            weight += arc_weight(block, arc) * (neighbours[arc] != clusters[row])
        arcs[row], weights[row] = count, weight
