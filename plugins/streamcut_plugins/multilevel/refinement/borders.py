"""Which parts are neighbours, and the vertices at which they meet."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import Block, Connections, PartitionedGraph, add_connections, kernel, signed


class Borders(NamedTuple):
    """The quotient graph. Its arcs are borders, each with the source's vertices that touch the target."""

    offsets: np.ndarray  #: int64[k + 1]: the borders of each source
    sources: np.ndarray  #: int64[borders]
    targets: np.ndarray  #: int64[borders]
    opposites: np.ndarray  #: int64[borders]: the border from the target to the source
    starts: np.ndarray  #: int64[borders + 1]: into `vertices`
    vertices: np.ndarray  #: int32

    @classmethod
    def of(cls, partitioned: PartitionedGraph) -> "Borders":
        graph, k = partitioned.graph, len(partitioned.loads)
        near = np.flatnonzero((partitioned.targets >= 0) | partitioned.stale)
        room = int(np.minimum(graph.offsets[near + 1] - graph.offsets[near], k).sum())
        keys, vertices = np.empty(room, np.int64), np.empty(room, np.int32)
        count = _list_borders(graph, partitioned.parts, near, Connections.of(k), keys, vertices)
        order = np.argsort(keys[:count], kind="stable")
        keys, starts = np.unique(keys[order], return_index=True)
        sources, targets = np.divmod(keys, k)
        offsets, opposites = sources.searchsorted(np.arange(k + 1)), keys.searchsorted(targets * k + sources)
        return cls(offsets, sources, targets, opposites, np.append(starts, count), vertices[order])


@kernel
def _list_borders(
    graph: Block,
    parts: np.ndarray,
    near: np.ndarray,
    connections: Connections,
    keys: np.ndarray,
    vertices: np.ndarray,
) -> int:
    """List each of these vertices with every other part that it touches, and return how many that makes."""
    count, k = 0, len(connections.weights)
    for vertex in near:
        for index in range(add_connections(graph, vertex, parts, connections)):
            part = connections.parts[index]
            connections.weights[part] = 0.0
            if part != parts[vertex]:
                keys[count], vertices[count] = signed(parts[vertex]) * k + part, vertex
                count += 1
    return count
