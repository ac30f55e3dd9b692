"""Size-capped label propagation, for streamed blocks and for graphs in memory alike."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    arc_weight,
    arcs_of,
    kernel,
    mix,
    neighbour_ahead,
    prefetch,
    signed,
    unsigned,
)

NO_GROUPS = np.empty(0, np.int64)

_LOAD, _RATING = 0, 1
_FULL = 1.0001  # loads are sums of rounded shares of the cap


class Clustering(NamedTuple):
    """A cluster is named after the vertex that it began with."""

    labels: np.ndarray  #: int32[n]: each vertex's cluster
    bulk: np.ndarray  #: float32[n]: the share of the cap that each vertex takes
    clusters: np.ndarray  #: float32[n, 2]: load and scratch rating, side by side so that one fetch gets both
    groups: np.ndarray  #: int64[n], or empty: only vertices of one group may share a cluster
    favourites: np.ndarray  #: int32[n]: the best rated cluster next to each vertex, room or not, or -1

    @classmethod
    def of(cls, bulk: np.ndarray, groups: np.ndarray, labels: np.ndarray | None = None) -> "Clustering":
        """Without `labels`, every vertex is alone."""
        count = len(bulk)
        labels = np.arange(count, dtype=np.int32) if labels is None else labels
        clustering = cls(labels, bulk, np.zeros((count, 2), np.float32), groups, np.full(count, -1, np.int32))
        _add_loads(clustering)
        return clustering

    def numbered(self) -> tuple[np.ndarray, int]:
        """int32[n]: each vertex's cluster, numbered without gaps; and how many there are.

        Leaves around a full cluster have nobody to join. If they keep the graph from halving, those with
        the same favourite are put together.
        """
        _count_members(self.labels, sizes := np.zeros_like(self.labels))
        if 2 * np.count_nonzero(sizes) > len(sizes):
            _join_loners(self, sizes, np.full(len(sizes) + 1, -1, np.int32))
        numbers = np.cumsum(sizes > 0, dtype=np.int32) - np.int32(1)
        return numbers[self.labels], int(numbers[-1]) + 1


def bulk_of(weights: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """float32[n]: each vertex's largest share of a cap. A vertex of no weight still takes some room."""
    bulk = np.full(len(weights), 1 / len(weights), np.float32)
    for constraint in np.flatnonzero(caps > 0):
        np.maximum(bulk, weights[:, constraint] / caps[constraint], out=bulk, casting="same_kind")
    return bulk


@kernel
def propagate(
    block: Block,
    rows: np.ndarray,
    clustering: Clustering,
    cap: float,
    scale: float,
    salt: int,
    seen: np.ndarray,
) -> int:
    """Move these rows' vertices to the neighbouring cluster with room that they have most weight to.

    Clusters fill to the share `cap` of their full size. `scale` brings edge weights near 1, and `seen` has
    room for the longest row. Returns the number moved.
    """
    labels, clusters, groups = clustering.labels, clustering.clusters, clustering.groups
    moved = 0
    for row in rows:
        vertex = unsigned(block.vertices[unsigned(row)])
        count = 0
        for arc in arcs_of(block, row):
            prefetch(labels, neighbour_ahead(block, arc, 48))
            prefetch(clusters, labels[neighbour_ahead(block, arc, 20)])
            label = unsigned(labels[unsigned(block.neighbours[arc])])
            seen[unsigned(count)] = label
            count += clusters[label, _RATING] == 0
            clusters[label, _RATING] += np.float32(max(arc_weight(block, arc) * scale, 1e-30))

        own, room = labels[vertex], cap * _FULL - clustering.bulk[vertex]
        best, best_rank, favourite, top_rank = own, 0, -1, 0
        for index in range(count):
            label = unsigned(seen[index])
            # Positive floats order as their bits do. The bits below break ties at random.
            rank = signed(np.float32(clusters[label, _RATING]).view(np.int32)) << 32  # type: ignore[arg-type]
            rank |= mix(salt + vertex, label) >> 31
            clusters[label, _RATING] = 0
            if len(groups) and groups[label] != groups[vertex]:
                continue
            favourite, top_rank = (signed(label), rank) if rank > top_rank else (favourite, top_rank)
            rank *= (clusters[label, _LOAD] <= room) | (label == own)
            best, best_rank = (np.int32(label), rank) if rank > best_rank else (best, best_rank)
        clustering.favourites[vertex] = favourite
        if best != own:
            clusters[unsigned(own), _LOAD] -= clustering.bulk[vertex]
            clusters[unsigned(best), _LOAD] += clustering.bulk[vertex]
            labels[vertex] = best
            moved += 1
    return moved


@kernel
def _add_loads(clustering: Clustering) -> None:
    for vertex in range(len(clustering.labels)):
        clustering.clusters[unsigned(clustering.labels[vertex]), _LOAD] += clustering.bulk[vertex]


@kernel
def _count_members(labels: np.ndarray, sizes: np.ndarray) -> None:
    """`np.bincount` would take four times the memory."""
    for label in labels:
        sizes[unsigned(label)] += 1


@kernel
def commit(clustering: Clustering, vertices: np.ndarray, labels: np.ndarray) -> None:
    """Make the moves that a shard chose, unless another shard has filled or emptied the cluster since."""
    for index in range(len(vertices)):
        vertex, label = vertices[index], labels[index]
        if 1e-9 < clustering.clusters[label, _LOAD] <= _FULL - clustering.bulk[vertex]:
            clustering.clusters[clustering.labels[vertex], _LOAD] -= clustering.bulk[vertex]
            clustering.clusters[label, _LOAD] += clustering.bulk[vertex]
            clustering.labels[vertex] = label


@kernel
def _join_loners(clustering: Clustering, sizes: np.ndarray, leaders: np.ndarray) -> None:
    """`leaders` holds the open cluster for each favourite, and last the one for vertices without any."""
    groups = clustering.groups
    for vertex in range(len(sizes)):
        own, favourite = clustering.labels[vertex], clustering.favourites[vertex]
        if sizes[own] != 1:
            continue
        leader = leaders[favourite]
        fits = leader >= 0 and clustering.clusters[leader, _LOAD] + clustering.bulk[vertex] <= _FULL
        if fits and not (len(groups) and groups[leader] != groups[vertex]):
            clustering.labels[vertex] = leader
            clustering.clusters[leader, _LOAD] += clustering.bulk[vertex]
            sizes[own] -= 1
            sizes[leader] += 1
        else:
            leaders[favourite] = own
