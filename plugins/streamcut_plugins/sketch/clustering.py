"""The stages that cluster a streamed graph."""

import numpy as np

from streamcut.plugin import Arrays, Job, Pass, State, Stream, concatenated
from streamcut_plugins.multilevel.coarsening.clusters import (
    FULL,
    Clustering,
    commit_late,
    sizes_of,
)
from streamcut_plugins.multilevel.coarsening.label_propagation import Round, propagate, propose
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.config import Config
from streamcut_plugins.sketch.contraction import SketchVertices


def begin_clustering(share: float, state: State) -> None:
    """Put each vertex in a cluster of its own, which may grow to this share of a part."""
    sizes = sizes_of(SketchVertices.of(state).weights, share * state["limits"].mean(axis=0))
    state.put("sketch.clustering", {"sizes": sizes, "labels": np.arange(len(sizes), dtype=np.int32)})


def end_clustering(config: Config, state: State) -> None:
    """Number the clusters, and make them the sketch's vertices."""
    clustering = _clustering(state, state["sketch.clustering.labels"])
    clustering = clustering._replace(favourites=state.take("sketch.clustering")["favourites"])
    mapping, count = clustering.numbered(config.in_memory.coarsening.clustering)
    del clustering
    SketchVertices.of(state).merge(state, mapping, count)


def _clustering(state: State, labels: np.ndarray) -> Clustering:
    """The state's clustering. Its loads are summed afresh, since a run takes the most memory here."""
    return Clustering.of(state["sketch.clustering.sizes"], state["sketch.vertices.groups"], labels)


class Cluster(Pass):
    """One round of label propagation. Of several shards, each only proposes, and `merge` commits."""

    def __init__(self, config: Config, budget: Budget, graph: str, number: int, salt: int) -> None:
        self.job, self.config, self.budget = budget.job, config, budget
        self.graph, self.number, self.salt = graph, number, salt
        self.exchanges = config.shards.cluster_exchanges

    def needed(self, state: State) -> bool:
        """Whether to run: a sparse graph skips the later rounds once its clusters fit the budget."""
        config, degree = self.config.shrinking, self._mean_degree(state)
        if self.number < config.least_passes or degree > config.low_degree:
            return True
        clusters = int(state["sketch.clustering.count"])
        return clusters * degree > self.budget.max_edges(state, clusters)

    def begin(self, state: State) -> None:
        state.pop("sketch.clustering.favourites", None)
        if self.job.shards > 1:
            state.fill("sketch.clustering.favourites", (state.vertices(self.graph),), np.int32(-1))
            if "sketch.clustering.loads" not in state:
                state["sketch.clustering.loads"] = state["sketch.clustering.sizes"].copy()
        # Left to grow at once, a cluster would follow the stream into a long strip.
        growth = max(self._mean_degree(state), self.config.shrinking.least_growth)
        cap = min(state["sketch.clustering.sizes"].mean() * growth ** (self.number + 1), FULL)
        state["sketch.clustering.cap"] = np.array(int(cap))

    def scan(self, state: State, stream: Stream) -> Arrays:
        config, edges = self.config.in_memory.coarsening.clustering, state.edges(self.graph)
        cap, scale = int(state["sketch.clustering.cap"]), edges / max(state.edge_weight(self.graph), 1e-280)
        this_round = Round(cap, scale, self.salt, config.most_neighbours)
        if stream.shards > 1:
            return _propose_in_shard(self.job, state, stream, this_round)
        own = _clustering(state, state["sketch.clustering.labels"].copy())
        # Where most vertices have no edge, they are the work.
        arcs = min(config.sub_round_arcs, max(2 * edges, len(own.labels)) // config.least_sub_rounds)
        for block in self.job.sub_rounds(stream, arcs):
            propagate(self.job, block, own, this_round)
        return {"labels": own.labels, "favourites": own.favourites, "count": np.array(own.clusters())}

    def merge(self, state: State, results: list[Arrays]) -> None:
        if len(results) == 1:
            state.put("sketch.clustering", results[0])
            return
        clustering, cap = _shared_clustering(state), int(state["sketch.clustering.cap"])
        clustering = clustering._replace(favourites=state["sketch.clustering.favourites"])
        for result in results:
            clustering.favourites[result["lonely"]] = result["favourites"]
            commit_late(clustering, result["vertices"], result["labels"], cap)
        state["sketch.clustering.count"] = np.array(clustering.clusters())

    def _mean_degree(self, state: State) -> float:
        return 2 * state.edges(self.graph) / state.vertices(self.graph)


def _shared_clustering(state: State) -> Clustering:
    """The clustering that several shards read. Its loads are kept, so that none of them has to sum those."""
    labels, sizes, loads = (state[f"sketch.clustering.{name}"] for name in ("labels", "sizes", "loads"))
    return Clustering(labels, sizes, loads, state["sketch.vertices.groups"], np.empty(0, np.int32))


def _propose_in_shard(job: Job, state: State, stream: Stream, this_round: Round) -> Arrays:
    """The moves that a shard's vertices would make, and the favourites of those that stay alone."""
    clustering = _shared_clustering(state)
    unlimited = this_round._replace(cap=2**31 - 1)
    found: dict[str, list[np.ndarray]] = {"vertices": [], "labels": [], "lonely": [], "favourites": []}
    for block in stream:
        proposals, own = propose(job, block, clustering, this_round), clustering.labels[block.vertices]
        moves = (proposals >= 0) & (proposals != own)
        found["vertices"].append(block.vertices[moves])
        found["labels"].append(proposals[moves])
        if len(rows := np.flatnonzero(proposals < 0)):
            found["lonely"].append(block.vertices[rows])
            found["favourites"].append(propose(job, block.take(rows), clustering, unlimited))
    return {name: concatenated(arrays, np.int32) for name, arrays in found.items()}
