"""The streamed graph that stands for a larger one, and the passes that make it."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arcs,
    Arrays,
    Block,
    Derive,
    Fields,
    Pass,
    PerVertex,
    Small,
    State,
    Stream,
    arc_weight,
    arcs_of,
    kernel,
    unsigned,
)
from streamcut_plugins.multilevel.coarsening.sparsification import sampled_weight
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.sampling import GRADED, Sample, Sampling, leaving_edges
from streamcut_plugins.sketch.vertices import SketchVertices

#: The name of the contracted graph.
SKETCH = "sketch"


class Contraction(Fields):
    """What the next `Contract` goes by."""

    prefix = "sketch.contraction"
    mapping = PerVertex(np.int32)  #: the new vertex for each old one
    runs = Small(np.int64)  #: [2, shards]: on several, the new vertices that each numbered, and their arcs


class _Ends(NamedTuple):
    """A block's rows, or its arcs' neighbours."""

    clusters: np.ndarray  #: int32
    grades: np.ndarray  #: int32: each one's place in the thresholds, if there are any


class Contract(Derive):
    """Merge the vertices by their `mapping`. If they have thresholds, only a sample of the edges is kept."""

    target = SKETCH

    def __init__(self, graph: str) -> None:
        self.graph = graph

    def runs(self, state: State) -> tuple[np.ndarray, np.ndarray] | None:
        return tuple(Contraction(state).runs) if Contraction.runs in state else None

    def degrees(self, state: State) -> np.ndarray:
        if Sample.degrees in state:
            return Sample(state).degrees
        degrees = np.zeros(SketchVertices(state).count(), np.int64)
        _add_degrees(Contraction(state).mapping, state.degrees(self.graph), degrees)
        return degrees

    def order(self, state: State) -> None:
        return None

    def arcs(self, state: State, block: Block) -> Arcs:
        clusters = (
            state.entries(Contraction.mapping, block.vertices),
            state.at_neighbours(Contraction.mapping, block),
        )
        grades, thresholds = clusters, Sample(state).thresholds
        if Sample.grades in state:
            rows, others = (
                state.entries(Sample.grades, block.vertices),
                state.at_neighbours(Sample.grades, block),
            )
            grades, thresholds = (rows.astype(np.int32), others.astype(np.int32)), GRADED
        room = len(block.neighbours) + 1
        arcs = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
        count = _arcs_between(
            block, _Ends(clusters[0], grades[0]), _Ends(clusters[1], grades[1]), thresholds, arcs
        )
        return arcs[0][:count].copy(), arcs[1][:count].copy(), arcs[2][:count].copy()


class Sparsify(Pass):
    """On a lone shard, weigh the edges that leave each cluster, and decide which the `Contract` may drop."""

    def __init__(self, budget: Budget, graph: str) -> None:
        self.job, self.sampling, self.graph = budget.job, Sampling(budget, graph), graph

    def needed(self, state: State) -> bool:
        return self.sampling.pays(state, SketchVertices(state).count())

    def scan(self, state: State, stream: Stream) -> Arrays:
        mapping = Contraction(state).mapping

        def leaving(block: Block) -> Arrays:
            return leaving_edges(block, mapping[block.vertices], block.neighbour_labels(mapping))

        sums = {name: np.zeros(SketchVertices(state).count()) for name in ("arcs", "weights")}
        for rows in self.job.map(leaving, stream):
            for name, totals in sums.items():  # in order, so that sums round alike
                np.add.at(totals, rows["clusters"], rows[name].astype(np.float64, copy=False))
        return sums

    def merge(self, state: State, results: list[Arrays]) -> None:
        arcs, weights = results[0]["arcs"], results[0]["weights"]
        Sample(state).thresholds = self.sampling.thresholds(state, len(arcs), arcs, weights)
        # A cluster keeps its own choice of edges, and those that lighter ones choose.
        own = np.minimum(arcs, self.sampling.degree(state, len(arcs)))
        Sample(state).degrees = np.minimum(arcs, own + arcs * (own.sum() / max(arcs.sum(), 1))).astype(
            np.int64
        )


def end_contraction(state: State) -> None:
    """Drop what only the `Contract` before it needed."""
    Sample(state).clear()
    Contraction(state).clear()


@kernel
def _add_degrees(mapping: np.ndarray, degrees: np.ndarray, sums: np.ndarray) -> None:
    for vertex in range(len(mapping)):
        sums[mapping[vertex]] += degrees[vertex]


@kernel
def _arcs_between(block: Block, rows: _Ends, others: _Ends, thresholds: np.ndarray, arcs: Arcs) -> int:
    """Write a block's arcs between different clusters, and return how many there are.

    With `thresholds`, only a sample is written.
    """
    (sources, targets, weights), count = arcs, 0
    for row in range(len(block.vertices)):
        source, row_start = rows.clusters[row], count
        for arc in arcs_of(block, row):
            # Until the row is sampled, `sources` holds the places of its arcs that leave the cluster.
            sources[np.uint64(count)] = arc - np.uint64(block.offsets[row])
            count += others.clusters[arc] != source
        leaving, count = count, row_start
        for index in range(np.uint64(row_start), np.uint64(leaving)):
            arc, slot = np.uint64(block.offsets[row] + sources[index]), np.uint64(count)  # type: ignore[assignment]
            weight = arc_weight(block, arc)
            if len(thresholds):
                threshold = min(
                    thresholds[unsigned(rows.grades[row])], thresholds[unsigned(others.grades[arc])]
                )
                weight = sampled_weight(block.vertices[row], block.neighbours[arc], weight, threshold)
            sources[slot], targets[slot], weights[slot] = source, others.clusters[arc], weight
            count += weight > 0
    return count
