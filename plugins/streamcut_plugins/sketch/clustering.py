"""The stages that cluster a streamed graph."""

from functools import partial

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Fields,
    Moves,
    PerVertex,
    Plan,
    Proposals,
    Scalar,
    State,
    SubRounds,
)
from streamcut_plugins.multilevel.coarsening.clusters import FULL, Clustering, commit, commit_late, sizes_of
from streamcut_plugins.multilevel.coarsening.label_propagation import Round, best_clusters
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.config import Config
from streamcut_plugins.sketch.contraction import SketchVertices


class _Clusters(Fields):
    """A `Clustering` between two passes."""

    prefix = "sketch.clustering"
    labels = PerVertex(np.int32)
    sizes = PerVertex(np.int32)
    loads = PerVertex(np.int32)  #: only shards keep these; a lone one sums them afresh, to save memory
    favourites = PerVertex(np.int32)
    count = Scalar(int)  #: the clusters that have a member
    cap = Scalar(int)  #: the load to which they may fill in this pass


def cluster(budget: Budget, graph: str, share: float, salts: list[int]) -> Plan:
    """Stages that merge the sketch's vertices, by a round of label propagation for each salt."""
    rounds = (Cluster(budget, graph, number, salt) for number, salt in enumerate(salts))
    return [partial(begin_clustering, share), *rounds, partial(end_clustering, budget.config)]


def begin_clustering(share: float, state: State) -> None:
    """Put each vertex in a cluster of its own, which may grow to this share of a part."""
    clusters = _Clusters(state)
    clusters.sizes = sizes_of(SketchVertices(state).weights, share * state.limits.mean(axis=0))
    clusters.labels = np.arange(len(clusters.sizes), dtype=np.int32)


def end_clustering(config: Config, state: State) -> None:
    """Number the clusters, and make them the sketch's vertices."""
    clusters, vertices = _Clusters(state), SketchVertices(state)
    clustering = Clustering.of(clusters.sizes, vertices.groups, clusters.labels)
    clustering = clustering._replace(favourites=clusters.favourites)
    clusters.clear()
    mapping, count = clustering.numbered(config.in_memory.coarsening.clustering)
    del clustering
    vertices.merge(mapping, count)


_View = tuple[Clustering, Round]


class Cluster(Moves[_View]):
    """One round of label propagation: each vertex joins its best rated cluster that has room.

    A shard also proposes, with a gain below 0, the favourite cluster of a vertex that finds no room.
    """

    changes = (_Clusters.labels, _Clusters.loads, _Clusters.favourites)

    def __init__(self, budget: Budget, graph: str, number: int, salt: int) -> None:
        super().__init__(budget.job, graph)
        self.budget, self.number, self.salt = budget, number, salt
        self.config, self.in_memory = budget.config.shrinking, budget.config.in_memory.coarsening.clustering
        self.exchanges = budget.config.shards.cluster_exchanges
        self.sub_rounds = SubRounds(self.in_memory.least_sub_rounds, self.in_memory.sub_round_arcs)

    def needed(self, state: State) -> bool:
        """Whether to run: a sparse graph skips the later rounds once its clusters fit the budget."""
        config, degree = self.config, self._mean_degree(state)
        if self.number < config.least_passes or degree > config.low_degree:
            return True
        return _Clusters(state).count * degree > self.budget.max_edges(state, _Clusters(state).count)

    def begin(self, state: State) -> None:
        clusters = _Clusters(state)
        del clusters.favourites
        if self.job.shards > 1:
            state.fill(_Clusters.favourites, (state.vertices(self.graph),), np.int32(-1))
            if _Clusters.loads not in state:
                clusters.loads = clusters.sizes.copy()
        # Left to grow at once, a cluster would follow the stream into a long strip.
        growth = max(self._mean_degree(state), self.config.least_growth)
        clusters.cap = int(min(clusters.sizes.mean() * growth ** (self.number + 1), FULL))

    def working_copies(self, state: State) -> Arrays:
        clusters = _Clusters(state)
        own = Clustering.of(clusters.sizes, SketchVertices(state).groups, clusters.labels.copy())
        return dict(zip(self.changes, (own.labels, own.loads, own.favourites), strict=True))

    def view(self, state: State, admits: bool) -> _View:
        clusters, groups = _Clusters(state), SketchVertices(state).groups
        favourites = clusters.favourites if admits else np.empty(0, np.int32)
        scale = state.edges(self.graph) / max(state.edge_weight(self.graph), 1e-280)
        clustering = Clustering(clusters.labels, clusters.sizes, clusters.loads, groups, favourites)
        return clustering, Round(clusters.cap, scale, self.salt, self.in_memory.most_neighbours)

    def propose(self, view: _View, block: Block) -> Proposals:
        clustering, this_round = view
        targets = best_clusters(block, clustering, this_round)
        if self.job.shards == 1:
            return Proposals(block.vertices, targets)
        gains = np.where(targets < 0, np.float32(-1), np.float32(0))
        lonely = np.flatnonzero(gains)
        targets[lonely] = best_clusters(block.take(lonely), clustering, this_round._replace(cap=2**31 - 1))
        is_news = (targets >= 0) & (targets != clustering.labels[block.vertices])
        return Proposals(block.vertices, targets, gains).take(np.flatnonzero(is_news))

    def admit(self, view: _View, proposals: Proposals, share: float) -> None:
        (vertices, targets, gains, _), (clustering, this_round) = proposals, view
        if self.job.shards == 1:
            commit(clustering, vertices, targets, this_round.cap)
        else:
            clustering.favourites[vertices[gains < 0]] = targets[gains < 0]
            commit_late(clustering, vertices[gains == 0], targets[gains == 0], this_round.cap)

    def end(self, state: State) -> None:
        clusters = _Clusters(state)
        clusters.count = int(np.count_nonzero(clusters.loads))
        if self.job.shards == 1:
            del clusters.loads

    def _mean_degree(self, state: State) -> float:
        return 2 * state.edges(self.graph) / state.vertices(self.graph)
