"""Clusters laid side by side as one graph, whose vertices are the copies that the clusters hold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcut.plugin import Block, arc_weight, arcs_of, concatenated, kernel, offsets_of, unsigned

#: int32: distinct vertices.
Cluster = np.ndarray


class Copies(NamedTuple):
    """The vertices of some clusters as one graph, with a row for each copy.

    An arc that leaves a cluster ends at a *ghost*: one for each cluster and outside neighbour.

    Ghosts are numbered after the c copies, so a vector with a value for each needs no test for them.
    """

    graph: Block  #: c rows, whose `vertices` are the vertices that they copy
    ghosts: np.ndarray  #: int32[g]: the vertex that each stands for
    strengths: np.ndarray  #: float64[c]: the weight of each copy's arcs, or 1 if that is 0

    @classmethod
    def of(cls, graph: Block, clusters: Sequence[Cluster]) -> "Copies":
        rows = graph.take(concatenated(clusters, np.int32))
        copies = cls(rows, np.empty_like(rows.neighbours), np.empty(len(rows.vertices)))
        starts = offsets_of(np.array([len(cluster) for cluster in clusters]))
        ghosts = _unfold(starts, np.zeros(len(graph.vertices), np.int32), copies)
        return copies._replace(ghosts=copies.ghosts[:ghosts].copy())

    def vector(self) -> np.ndarray:
        """Zeros, for the copies and then the ghosts."""
        return np.zeros(len(self.strengths) + len(self.ghosts))


class Cover(NamedTuple):
    """Clusters that hold every vertex between them, and each vertex's home."""

    clusters: list[Cluster]
    homes: np.ndarray  #: int32[n]: a cluster that holds the vertex

    @classmethod
    def of(cls, homes: np.ndarray, k: int, replicas: np.ndarray | None = None) -> "Cover":
        """The cover whose clusters are the k parts of `homes`, with any further copies.

        `replicas` is int32[r, 2]: a vertex and a further cluster that holds it.
        """
        keys = homes.astype(np.int64) * len(homes) + np.arange(len(homes))
        if replicas is not None:
            keys = np.concatenate([keys, replicas[:, 1].astype(np.int64) * len(homes) + replicas[:, 0]])
        keys.sort()
        owners, vertices = np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(homes))
        return cls(np.split(vertices.astype(np.int32), np.searchsorted(owners, np.arange(1, k))), homes)

    def pairs(self) -> np.ndarray:
        """int32[c, 2]: each copy's vertex and cluster."""
        owners = np.repeat(np.arange(len(self.clusters)), [len(cluster) for cluster in self.clusters])
        return np.column_stack([concatenated(self.clusters, np.int32), owners]).astype(np.int32)

    def at_home(self) -> np.ndarray:
        """bool[c]: whether each copy is in its vertex's home cluster."""
        vertices, owners = self.pairs().T
        return self.homes[vertices] == owners


def volume_of(graph: Block, cluster: Cluster) -> int:
    """The sum of the degrees of a cluster's members."""
    return int((graph.offsets[cluster + 1] - graph.offsets[cluster]).sum())


@kernel
def _unfold(starts: np.ndarray, slots: np.ndarray, copies: Copies) -> int:
    """Point the copies' arcs at copies and ghosts in place of vertices, and return the number of ghosts.

    `slots` is 1 more than a vertex's copy or ghost in the cluster at hand, or 0.
    """
    rows, ghosts = copies.graph, 0
    for cluster in range(len(starts) - 1):
        first_ghost = ghosts
        for copy in range(starts[cluster], starts[cluster + 1]):
            slots[rows.vertices[copy]] = copy + 1
        for copy in range(starts[cluster], starts[cluster + 1]):
            strength = 0.0
            for arc in arcs_of(rows, copy):
                neighbour = unsigned(rows.neighbours[arc])
                if not slots[neighbour]:
                    copies.ghosts[ghosts] = neighbour
                    ghosts += 1
                    slots[neighbour] = len(rows.vertices) + ghosts
                rows.neighbours[arc] = slots[neighbour] - 1
                strength += arc_weight(rows, arc)
            copies.strengths[copy] = strength or 1.0
        for vertex in rows.vertices[starts[cluster] : starts[cluster + 1]]:
            slots[vertex] = 0
        for vertex in copies.ghosts[first_ghost:ghosts]:
            slots[vertex] = 0
    return ghosts
