"""The streamed graph that stands for a larger one, and the passes that make it."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arcs,
    Arrays,
    Block,
    Derive,
    Pass,
    State,
    Stream,
    arc_weight,
    arcs_of,
    kernel,
    neighbour_ahead,
    part_loads,
    prefetch,
    unsigned,
)
from streamcut_plugins.sketch.clustering import Clustering, bulk_of, commit, propagate
from streamcut_plugins.sketch.multilevel.level import coarse_labels

#: The name of the contracted graph.
SKETCH = "sketch"


class Sketched(NamedTuple):
    """What is known of the sketch's vertices. Before any contraction they are the graph's own."""

    coarse: np.ndarray  #: int32[n]: the sketch's vertex for each of the graph's; empty before any contraction
    weights: np.ndarray  #: float64[vertices, c]
    pins: np.ndarray  #: int32[vertices], or empty
    groups: np.ndarray  #: int64[vertices], or empty: only vertices of one group may be merged

    @classmethod
    def of(cls, state: State) -> "Sketched":
        return cls(**state.under("sketch.vertices"))

    def save(self, state: State) -> None:
        state.put("sketch.vertices", self._asdict())

    def merge(self, state: State, step: np.ndarray, count: int) -> None:
        """Save these vertices as merged by `step`, for the `Contract` that follows."""
        state["sketch.step"] = step
        coarse = step[self.coarse] if len(self.coarse) else step
        pins, groups = (coarse_labels(labels, step, count) for labels in (self.pins, self.groups))
        Sketched(coarse, part_loads(step, self.weights, count), pins, groups).save(state)


class Contract(Derive):
    target = SKETCH

    def __init__(self, graph: str) -> None:
        self.graph = graph

    def degrees(self, state: State) -> np.ndarray:
        degrees = np.zeros(len(Sketched.of(state).weights), np.int64)
        _add_degrees(state["sketch.step"], state.degrees(self.graph), degrees)
        return degrees

    def order(self, state: State) -> None:
        return None

    def arcs(self, state: State, block: Block) -> Arcs:
        room = len(block.neighbours) + 1
        sources, targets, weights = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
        count = _arcs_between(block, state["sketch.step"], sources, targets, weights)
        return sources[:count], targets[:count], weights[:count]


def open_clustering(share: float, state: State) -> None:
    """A cluster may weigh this share of a part."""
    bulk = bulk_of(Sketched.of(state).weights, share * state["limits"].mean(axis=0))
    state.put("sketch.clustering", {"bulk": bulk, "labels": np.arange(len(bulk), dtype=np.int32)})


def close_clustering(state: State) -> None:
    clustering = _clustering(state, state["sketch.clustering.labels"])
    step, count = clustering._replace(favourites=state.take("sketch.clustering")["favourites"]).numbered()
    del clustering
    Sketched.of(state).merge(state, step, count)


def _clustering(state: State, labels: np.ndarray) -> Clustering:
    """The clusters' loads are not kept in the state, since this is where a run takes the most memory."""
    return Clustering.of(state["sketch.clustering.bulk"], Sketched.of(state).groups, labels)


class Cluster(Pass):
    exchanges = 2

    def __init__(self, graph: str, number: int, salt: int) -> None:
        self.graph, self.number, self.salt = graph, number, salt

    def begin(self, state: State) -> None:
        state.pop("sketch.clustering.favourites", None)

    def scan(self, state: State, stream: Stream) -> Arrays:
        own = _clustering(state, state["sketch.clustering.labels"].copy())
        scale = state.edges(self.graph) / max(state.edge_weight(self.graph), 1e-280)
        seen = np.empty(state.degrees(self.graph).max() + 1, np.int32)
        # Left to grow at once, a cluster would follow the stream into a long strip.
        degree = max(2 * state.edges(self.graph) / state.vertices(self.graph), 4)
        cap = min(float(own.bulk.mean()) * degree ** (self.number + 1), 1.0)
        read = np.zeros(len(own.labels), bool)
        for block in stream:
            propagate(block, np.arange(len(block.vertices), dtype=np.int32), own, cap, scale, self.salt, seen)
            read[block.vertices] = True
        if stream.shards == 1:
            return {"labels": own.labels, "favourites": own.favourites}
        vertices = np.flatnonzero(read).astype(np.int32)
        return {"vertices": vertices, "labels": own.labels[vertices], "favourites": own.favourites[vertices]}

    def merge(self, state: State, results: list[Arrays]) -> None:
        if len(results) == 1:
            state.put("sketch.clustering", results[0])
            return
        clustering = _clustering(state, state["sketch.clustering.labels"])
        favourites = state.setdefault("sketch.clustering.favourites", clustering.favourites)
        for result in results:
            favourites[result["vertices"]] = result["favourites"]
            commit(clustering, result["vertices"], result["labels"])


@kernel
def _add_degrees(step: np.ndarray, degrees: np.ndarray, sums: np.ndarray) -> None:
    for vertex in range(len(step)):
        sums[step[vertex]] += degrees[vertex]


@kernel
def _arcs_between(
    block: Block, step: np.ndarray, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray
) -> int:
    count = 0
    for row in range(len(block.vertices)):
        source = step[block.vertices[row]]
        for arc in arcs_of(block, row):
            prefetch(step, neighbour_ahead(block, arc, 32))
            target, slot = step[unsigned(block.neighbours[arc])], np.uint64(count)
            sources[slot], targets[slot], weights[slot] = source, target, arc_weight(block, arc)
            count += target != source
    return count
