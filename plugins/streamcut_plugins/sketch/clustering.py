"""The stages that cluster a streamed graph and contract it, and those of them that a lone shard runs."""

from functools import partial

import numpy as np

from streamcut.plugin import Arrays, Block, Moves, Plan, Proposals, State, Stream, SubRounds
from streamcut_plugins.multilevel.coarsening.clusters import Clustering, admit, loads_of, sizes_of
from streamcut_plugins.multilevel.coarsening.label_propagation import Round, requests_of
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.clusters import Clusters, Rounds
from streamcut_plugins.sketch.contraction import Contract, Contraction, Sparsify, end_contraction
from streamcut_plugins.sketch.vertices import SketchVertices


def coarsen(budget: Budget, graph: str, share: float, salts: list[int], sparsifies: bool = True) -> Plan:
    """Stages that make the sketch's next level, by a round of label propagation for each salt."""
    if budget.job.shards > 1:
        from streamcut_plugins.sketch.owners import cluster_on_shards  # late, so that other runs start sooner

        return [*cluster_on_shards(budget, graph, share, salts, sparsifies), Contract(graph), end_contraction]
    return [
        partial(begin_clustering, budget, share),
        *(Cluster(budget, graph, number, salt) for number, salt in enumerate(salts)),
        partial(end_clustering, budget),
        *[Sparsify(budget, graph)] * sparsifies,
        Contract(graph),
        end_contraction,
    ]


def begin_clustering(budget: Budget, share: float, state: State) -> None:
    """Put each vertex in a cluster of its own, which may grow to this share of a part."""
    clusters, vertices = Clusters(state), SketchVertices(state)
    clusters.sizes = sizes_of(vertices.weights, share * state.limits.mean(axis=0))
    clusters.labels, clusters.mean_size = (
        np.arange(len(clusters.sizes), dtype=np.int32),
        clusters.sizes.mean(),
    )
    if (groups := vertices.own_groups(Stream(()), budget.job.k)) is not None:
        clusters.groups = groups.astype(np.int64)


def end_clustering(budget: Budget, state: State) -> None:
    """Number the clusters, and make them the sketch's vertices."""
    clusters = Clusters(state)
    loads = loads_of(budget.job, clusters.labels, clusters.sizes)
    clustering = Clustering(clusters.labels, clusters.sizes, loads, clusters.groups, clusters.favourites)
    clusters.clear()
    Contraction(state).mapping, count = clustering.numbered(budget.config.in_memory.coarsening.clustering)
    del clustering, loads
    SketchVertices(state).merge(Contraction(state).mapping, count)
    SketchVertices(state).descend(Contraction.mapping)


_View = tuple[Clustering, Round]


class Cluster(Moves[_View]):
    """One round of label propagation: each vertex joins its best rated cluster that has room."""

    changes = (Clusters.labels, Clusters.loads, Clusters.favourites)

    def __init__(self, budget: Budget, graph: str, number: int, salt: int) -> None:
        super().__init__(budget.job, graph)
        self.rounds, config = (
            Rounds(budget, graph, number, salt),
            budget.config.in_memory.coarsening.clustering,
        )
        self.sub_rounds = SubRounds(config.least_sub_rounds, config.sub_round_arcs)

    def needed(self, state: State) -> bool:
        return self.rounds.is_needed(state)

    def begin(self, state: State) -> None:
        del Clusters(state).favourites

    def working_copies(self, state: State) -> Arrays:
        clusters = Clusters(state)
        labels = clusters.labels if self.rounds.number else None
        own = Clustering.of(self.job, clusters.sizes, clusters.groups, labels)
        return dict(zip(self.changes, (own.labels, own.loads, own.favourites), strict=True))

    def view(self, state: State, admits: bool) -> _View:
        found = Clusters(state)
        return Clustering(
            found.labels, found.sizes, found.loads, found.groups, found.favourites
        ), self.rounds.terms(state)

    def propose(self, view: _View, block: Block) -> Proposals:
        return requests_of(block, *view, 0, len(block.vertices))

    def admit(self, view: _View, proposals: Proposals, share: float) -> None:
        admit(self.job, view[0], proposals.vertices, proposals.targets, view[1].cap)

    def end(self, state: State) -> None:
        del Clusters(state).loads  # the next round sums them afresh
