"""Clusters of capped size: their labels and loads, and the moves between them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut.plugin import Job, inline, kernel, prefetch, unsigned
from streamcut_plugins.multilevel.config import ClusteringConfig

NO_GROUPS = np.empty(0, np.int64)

#: The size of a full cluster. Sizes are whole numbers, so that loads add up exactly.
FULL = 1 << 28


class Clustering(NamedTuple):
    """Which cluster each vertex is in. A cluster is named after the vertex that it began with."""

    labels: np.ndarray  #: int32[n]: each vertex's cluster
    sizes: np.ndarray  #: int32[n]: how much of `FULL` each vertex takes
    loads: np.ndarray  #: int32[n]: and each cluster
    groups: np.ndarray  #: int64[n], or empty: only vertices of one group may share a cluster
    favourites: np.ndarray  #: int32[n]: the best rated cluster next to each vertex, room or not, or -1

    @classmethod
    def of(
        cls, job: Job, sizes: np.ndarray, groups: np.ndarray, labels: np.ndarray | None = None
    ) -> "Clustering":
        """The clustering with a copy of these labels, or without any, with every vertex alone."""
        count = len(sizes)
        arrays = [np.empty(count, np.int32) for _ in range(3)]

        def fill(start: int, stop: int) -> None:  # new memory is slow to touch, so the threads share that
            own_labels, loads, favourites = (array[start:stop] for array in arrays)
            own_labels[:] = np.arange(start, stop, dtype=np.int32) if labels is None else labels[start:stop]
            loads[:], favourites[:] = sizes[start:stop] if labels is None else 0, -1

        job.map_spans(fill, count, count)
        if labels is not None:
            job.map_keys(partial(_add_loads, labels, sizes, arrays[1]), labels)
        return cls(arrays[0], sizes, arrays[1], groups, arrays[2])

    def clusters(self) -> int:
        """How many clusters have a member."""
        return int(np.count_nonzero(self.loads))

    def numbered(self, config: ClusteringConfig) -> tuple[np.ndarray, int]:
        """int32[n]: each vertex's cluster, numbered without gaps; and their number. This uses up `self`.

        Leaves around a full cluster have nobody to join. If they keep the graph from shrinking, those with
        the same favourite are put together.
        """
        if self.clusters() > config.least_shrinkage * len(self.loads):
            _join_singletons(self, np.full(len(self.loads) + 1, -1, np.int32))
        return self.labels, _renumber(self.labels, self.loads)


def loads_of(job: Job, labels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """int32[n]: the sizes in each cluster."""
    job.map_keys(partial(_add_loads, labels, sizes, loads := np.zeros_like(sizes)), labels)
    return loads


def admit(job: Job, clustering: Clustering, vertices: np.ndarray, targets: np.ndarray, cap: int) -> int:
    """Let each cluster's thread admit those who ask for it, in order, while there is room. Returns how many.

    As on shards, a cluster gets no room back from those who leave, until the loads are summed again.
    """
    return sum(job.map_keys(partial(_admit, clustering, vertices, targets, cap), targets))


def sizes_of(weights: np.ndarray, caps: np.ndarray, among: int = 0) -> np.ndarray:
    """int32: each vertex's largest share of a cap. They may be some `among` more.

    A vertex of no weight still takes some room.
    """
    sizes, least = np.empty(len(weights), np.int32), max(FULL // max(among or len(weights), 1), 1)
    _measure_sizes(weights, np.divide(FULL, caps, out=np.zeros_like(caps), where=caps > 1e-290), least, sizes)
    return sizes


@inline
def _move(clustering: Clustering, vertex: int, label: int) -> None:
    size = clustering.sizes[unsigned(vertex)]
    clustering.loads[unsigned(clustering.labels[unsigned(vertex)])] -= size
    clustering.loads[unsigned(label)] += size
    clustering.labels[unsigned(vertex)] = label


@kernel
def move_in_turn(clustering: Clustering, vertices: np.ndarray, proposals: np.ndarray, cap: int) -> int:
    """Make the moves in order, unless an earlier one has filled or emptied the cluster. Returns how many."""
    moved = 0
    for index in range(len(vertices)):
        ahead = unsigned(min(index + 16, len(vertices) - 1))
        prefetch(clustering.loads, proposals[ahead])
        prefetch(clustering.loads, clustering.labels[unsigned(vertices[ahead])])
        vertex, label = unsigned(vertices[index]), proposals[index]
        if label < 0 or label == clustering.labels[vertex]:
            continue
        if 0 < clustering.loads[unsigned(label)] <= cap - clustering.sizes[vertex]:
            _move(clustering, vertex, label)
            moved += 1
    return moved


@kernel
def _admit(
    clustering: Clustering, vertices: np.ndarray, targets: np.ndarray, cap: int, own: np.ndarray
) -> int:
    moved = 0
    for index in range(len(own)):
        ahead = targets[unsigned(own[min(index + 16, len(own) - 1)])]
        prefetch(clustering.loads, ahead)
        prefetch(clustering.favourites, ahead)
        vertex, label = unsigned(vertices[unsigned(own[index])]), unsigned(targets[unsigned(own[index])])
        source = clustering.labels[vertex]
        if (clustering.favourites[label] == source) & (label > source):
            continue  # its founder would come here, and the two would only swap
        if clustering.loads[label] <= cap - clustering.sizes[vertex]:
            clustering.loads[label] += clustering.sizes[vertex]
            clustering.labels[vertex] = label
            moved += 1
    return moved


@kernel
def _add_loads(labels: np.ndarray, sizes: np.ndarray, loads: np.ndarray, vertices: np.ndarray) -> None:
    for index in range(len(vertices)):
        prefetch(loads, labels[unsigned(vertices[min(index + 32, len(vertices) - 1)])])
        loads[unsigned(labels[unsigned(vertices[index])])] += sizes[unsigned(vertices[index])]


@kernel
def _measure_sizes(weights: np.ndarray, scales: np.ndarray, least: int, sizes: np.ndarray) -> None:
    for vertex in range(len(sizes)):
        size = float(least)
        for constraint in range(len(scales)):
            size = max(size, weights[vertex, constraint] * scales[constraint])
        sizes[vertex] = min(size, 2.0 * FULL)


@kernel
def _join_singletons(clustering: Clustering, leaders: np.ndarray) -> None:
    """Put lone vertices together if they have the same favourite, while there is room.

    `leaders` holds the open cluster for each favourite, and last the one for vertices without any.
    """
    groups = clustering.groups
    for vertex in range(len(clustering.labels)):
        own, favourite = clustering.labels[vertex], clustering.favourites[vertex]
        if clustering.loads[own] != clustering.sizes[vertex]:
            continue
        leader = leaders[favourite]
        fits = leader >= 0 and clustering.loads[leader] + clustering.sizes[vertex] <= FULL
        if fits and not (len(groups) and groups[leader] != groups[vertex]):
            _move(clustering, vertex, leader)
        else:
            leaders[favourite] = own


@kernel
def _renumber(labels: np.ndarray, loads: np.ndarray) -> int:
    """Number the clusters that have a load, in order. `loads` is overwritten with the numbers."""
    count = 0
    for label in range(len(loads)):
        loads[label], count = count, count + (loads[label] > 0)
    for vertex in range(len(labels)):
        labels[vertex] = loads[unsigned(labels[vertex])]
    return count
