"""The clusters of a streamed graph, and the terms of each round of label propagation."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import Fields, PerVertex, Scalar, State
from streamcut_plugins.multilevel.coarsening.clusters import FULL, loads_of
from streamcut_plugins.multilevel.coarsening.label_propagation import Round
from streamcut_plugins.sketch.budget import Budget


class Clusters(Fields):
    """The clusters between two passes."""

    prefix = "sketch.clustering"
    labels = PerVertex(np.int32)
    sizes = PerVertex(np.int32)
    groups = PerVertex(np.signedinteger, np.empty(0, np.int64))  #: only vertices of one group may be merged
    favourites = PerVertex(np.int32)
    #: On a lone shard each cluster's, and only during a pass. On several, that of each vertex's cluster.
    loads = PerVertex(np.int32)
    grades = PerVertex(np.uint8)  #: the latter in a byte, for the neighbours
    count = Scalar(int)  #: on several shards, about how many clusters have a member
    has_stalled = Scalar(bool, False)  #: whether shards have found that a round hardly lowers that
    mean_size = Scalar(float)


class Rounds(NamedTuple):
    """The round of this number among those that cluster a graph."""

    budget: Budget
    graph: str
    number: int
    salt: int
    is_extra: bool = False  #: shards get one more, since their vertices all choose at once

    def is_needed(self, state: State) -> bool:
        """Whether to run it. Once the clusters fit the budget, a sparse graph skips the later rounds, and any
        graph skips an extra one."""
        config, degree = self.budget.config.shrinking, self._mean_degree(state)
        least = config.least_passes + (self.budget.job.shards > 1)
        if not self.is_extra and (self.number < least or degree > config.low_degree):
            return True
        clusters, job = Clusters(state), self.budget.job
        if job.shards > 1:
            count = clusters.count
        else:
            count = int(np.count_nonzero(loads_of(job, clusters.labels, clusters.sizes)))
        return count * degree > self.budget.max_edges(state, count, is_shrunk=False)

    def terms(self, state: State) -> Round:
        config = self.budget.config
        # Left to grow at once, a cluster would follow the stream into a long strip.
        growth = max(self._mean_degree(state), config.shrinking.least_growth)
        cap = int(min(Clusters(state).mean_size * growth ** (self.number + 1), FULL))
        scale = state.edges(self.graph) / max(state.edge_weight(self.graph), 1e-280)
        return Round(cap, scale, self.salt, config.in_memory.coarsening.clustering.most_neighbours)

    def _mean_degree(self, state: State) -> float:
        return 2 * state.edges(self.graph) / state.vertices(self.graph)
