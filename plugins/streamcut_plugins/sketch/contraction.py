"""The streamed graph that stands for a larger one, and the passes that make it."""

from collections.abc import Iterable

import numpy as np

from streamcut.plugin import (
    Arcs,
    Arrays,
    Block,
    Derive,
    Fields,
    Pass,
    PerVertex,
    State,
    Stream,
    arc_weight,
    arcs_of,
    kernel,
    part_loads,
    unsigned,
)
from streamcut_plugins.multilevel.coarsening.sparsification import sampled_weight
from streamcut_plugins.multilevel.level import coarse_labels
from streamcut_plugins.sketch.budget import Budget

#: The name of the contracted graph.
SKETCH = "sketch"


class SketchVertices(Fields):
    """What is known of the sketch's vertices. Before any contraction they are the graph's own."""

    prefix = "sketch.vertices"
    coarse = PerVertex(np.int32)  #: the sketch's vertex for each of the graph's; empty before any contraction
    mapping = PerVertex(np.int32)  #: the same for each of the last level's, for the `Contract` that follows
    weights = PerVertex(np.float64)  #: [vertices, c]
    pins = PerVertex(np.int32)  #: or empty
    groups = PerVertex(np.int64)  #: only vertices of one group may be merged; or empty
    parts = PerVertex(np.int32)  #: only while the sketch is refined by prices

    @staticmethod
    def number_in(state: State) -> int:
        """How many there are. This copies no array on Beam."""
        return len(state.narrow(SketchVertices.weights))

    def merge(self, mapping: np.ndarray, count: int) -> None:
        """Merge the vertices into so many."""
        self.mapping, self.coarse = mapping, mapping[self.coarse] if len(self.coarse) else mapping
        self.pins = coarse_labels(self.pins, mapping, count)
        self.groups = coarse_labels(self.groups, mapping, count)
        self.weights = part_loads(mapping, self.weights, count)


class _Sample(Fields):
    """Which of its edges each cluster keeps, if the next level is sparsified."""

    prefix = "sketch.sample"
    thresholds = PerVertex(np.float64, np.empty(0))  #: an edge of this weight is sure to stay
    degrees = PerVertex(np.int64)  #: about how many do


class Contract(Derive):
    """Merge the vertices by their `mapping`. After a `Sparsify`, only a sample of the edges is kept."""

    target = SKETCH

    def __init__(self, graph: str) -> None:
        self.graph = graph

    def degrees(self, state: State) -> np.ndarray:
        if _Sample.degrees in state:
            return _Sample(state).degrees
        degrees = np.zeros(SketchVertices.number_in(state), np.int64)
        _add_degrees(SketchVertices(state).mapping, state.degrees(self.graph), degrees)
        return degrees

    def order(self, state: State) -> None:
        return None

    def arcs(self, state: State, block: Block) -> Arcs:
        arcs, mapping = room_for_arcs(len(block.neighbours) + 1), SketchVertices(state).mapping
        thresholds = _Sample(state).thresholds
        count = _arcs_between(block, mapping, block.neighbour_labels(mapping), thresholds, arcs)
        return arcs[0][:count].copy(), arcs[1][:count].copy(), arcs[2][:count].copy()


def room_for_arcs(count: int) -> Arcs:
    """Sources, targets and weights for a kernel to fill."""
    return np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)


class Sparsify(Pass):
    """Weigh the edges that leave each cluster, and decide which of them the `Contract` that follows may drop.

    It is needed where the clusters have many edges each, which would then hardly shrink with the vertices.
    """

    def __init__(self, budget: Budget, graph: str) -> None:
        self.job, self.config, self.budget, self.graph = budget.job, budget.config, budget, graph

    def needed(self, state: State) -> bool:
        edges, clusters = state.edges(self.graph), SketchVertices.number_in(state)
        if 2 * edges <= self.config.shrinking.low_degree * state.vertices(self.graph):
            return False
        return min(edges / clusters, (clusters - 1) / 2) > self._degree(state)

    def scan(self, state: State, stream: Stream) -> Arrays:
        mapping = SketchVertices(state).mapping

        def weighed(block: Block) -> Arrays:
            inward, total = counts = block.inward_weights(mapping)
            if len(block.weights):
                counts = block._replace(weights=block.weights[:0]).inward_weights(mapping)
            arcs = counts[1] - counts[0]
            return {"clusters": mapping[block.vertices], "arcs": arcs, "weights": total - inward}

        if stream.shards == 1:
            return _sums_by_cluster(state, self.job.map(weighed, stream))
        return self.job.collect(weighed, stream)  # sums for all clusters would grow with the shards

    def merge(self, state: State, results: list[Arrays]) -> None:
        sums = results[0] if len(results) == 1 else _sums_by_cluster(state, results)
        arcs, weights = sums["arcs"], sums["weights"]
        degree = self._degree(state)
        thresholds = np.where(arcs > degree, weights / degree, 0.0)
        # Whole weights stay whole, and can then be added up in any order.
        _Sample(state).thresholds = np.where(thresholds > 1, np.floor(thresholds), thresholds)
        # A cluster keeps its own choice of edges, and those that lighter ones choose.
        kept = np.minimum(arcs, degree) + arcs * (np.minimum(arcs, degree).sum() / max(arcs.sum(), 1))
        _Sample(state).degrees = np.minimum(arcs, kept).astype(np.int64)

    def _degree(self, state: State) -> float:
        """About how many edges each cluster may keep."""
        clusters = SketchVertices.number_in(state)
        # A sample is noisy, and on a small graph would save no time to speak of.
        edges = max(self.budget.max_edges(state, clusters), self.config.in_memory.least_sweep)
        return max(self.config.in_memory.coarsening.sparse_degree, edges / clusters)


def _sums_by_cluster(state: State, found: Iterable[Arrays]) -> Arrays:
    """Add up the "arcs" and the "weights" of some vertices by their "clusters"."""
    sums = {name: np.zeros(SketchVertices.number_in(state)) for name in ("arcs", "weights")}
    for vertices in found:
        for name, totals in sums.items():
            np.add.at(totals, vertices["clusters"], vertices[name])  # in order, so that sums round alike
    return sums


def end_contraction(state: State) -> None:
    """Drop what only the `Contract` before it needed."""
    _Sample(state).clear()
    del SketchVertices(state).mapping


@kernel
def _add_degrees(mapping: np.ndarray, degrees: np.ndarray, sums: np.ndarray) -> None:
    for vertex in range(len(mapping)):
        sums[mapping[vertex]] += degrees[vertex]


@kernel
def _arcs_between(
    block: Block, mapping: np.ndarray, clusters: np.ndarray, thresholds: np.ndarray, arcs: Arcs
) -> int:
    """Write a block's arcs between different clusters, and return how many there are.

    `clusters` has the cluster of each arc's neighbour. With `thresholds`, only a sample is written.
    """
    (sources, targets, weights), count = arcs, 0
    for row in range(len(block.vertices)):
        vertex, row_start = block.vertices[row], count
        source = mapping[vertex]
        for arc in arcs_of(block, row):
            slot = np.uint64(count)
            # Until the row is sampled, `sources` holds the neighbours, on which an edge's luck depends.
            sources[slot], targets[slot] = block.neighbours[arc], clusters[arc]
            weights[slot] = arc_weight(block, arc)
            count += clusters[arc] != source
        leaving, count = count, row_start
        for index in range(np.uint64(row_start), np.uint64(leaving)):
            target, weight, slot = targets[index], weights[index], np.uint64(count)
            if len(thresholds):
                threshold = min(thresholds[unsigned(source)], thresholds[unsigned(target)])
                weight = sampled_weight(vertex, sources[index], weight, threshold)
            sources[slot], targets[slot], weights[slot] = source, target, weight
            count += weight > 0
    return count
