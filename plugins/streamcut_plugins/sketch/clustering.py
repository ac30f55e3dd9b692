"""The stages that cluster a streamed graph."""

import numpy as np

from streamcut.plugin import Arrays, Pass, State, Stream, concatenated
from streamcut_plugins.multilevel.coarsening.clusters import FULL, Clustering, commit, sizes_of
from streamcut_plugins.multilevel.coarsening.label_propagation import Round, propagate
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
    return Clustering.of(state["sketch.clustering.sizes"], SketchVertices.of(state).groups, labels)


class Cluster(Pass):
    """One round of label propagation. Each shard proposes what its own threads have committed."""

    exchanges = 2

    def __init__(self, config: Config, budget: Budget, graph: str, number: int, salt: int) -> None:
        self.job, self.config, self.budget = budget.job, config, budget
        self.graph, self.number, self.salt = graph, number, salt

    def needed(self, state: State) -> bool:
        """Whether to run: a sparse graph skips the later rounds once its clusters fit the budget."""
        config, degree = self.config.shrinking, self._mean_degree(state)
        if self.number < config.least_passes or degree > config.low_degree:
            return True
        clusters = int(state["sketch.clustering.count"])
        return clusters * degree > self.budget.max_edges(state, clusters)

    def begin(self, state: State) -> None:
        state.pop("sketch.clustering.favourites", None)

    def scan(self, state: State, stream: Stream) -> Arrays:
        config, edges = self.config.in_memory.coarsening.clustering, state.edges(self.graph)
        own = _clustering(state, state["sketch.clustering.labels"].copy())
        # Left to grow at once, a cluster would follow the stream into a long strip.
        growth = max(self._mean_degree(state), self.config.shrinking.least_growth)
        cap = int(min(own.sizes.mean() * growth ** (self.number + 1), FULL))
        this_round = Round(
            cap, edges / max(state.edge_weight(self.graph), 1e-280), self.salt, config.most_neighbours
        )
        read = []
        for block in self.job.sub_rounds(
            stream, min(config.sub_round_arcs, 2 * edges // config.least_sub_rounds)
        ):
            propagate(self.job, block, own, this_round)
            read += [block.vertices] if stream.shards > 1 else []
        if stream.shards == 1:
            return {"labels": own.labels, "favourites": own.favourites, "count": np.array(own.clusters())}
        vertices = concatenated(read, np.int32)
        return {"vertices": vertices, "labels": own.labels[vertices], "favourites": own.favourites[vertices]}

    def merge(self, state: State, results: list[Arrays]) -> None:
        if len(results) == 1:
            state.put("sketch.clustering", results[0])
            return
        clustering = _clustering(state, state["sketch.clustering.labels"])
        favourites = state.setdefault("sketch.clustering.favourites", clustering.favourites)
        for result in results:
            favourites[result["vertices"]] = result["favourites"]
            commit(clustering, result["vertices"], result["labels"], FULL)
        state["sketch.clustering.count"] = np.array(clustering.clusters())

    def _mean_degree(self, state: State) -> float:
        return 2 * state.edges(self.graph) / state.vertices(self.graph)
