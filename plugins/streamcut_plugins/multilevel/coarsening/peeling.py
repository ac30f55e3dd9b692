"""Clustering the trees that hang on a graph, from their leaves inwards.

Label propagation also merges a tree's inner vertices, and so hides the one edge above a large subtree.
"""

import numpy as np

from streamcut.plugin import Block, Level, arcs_of, kernel
from streamcut_plugins.multilevel.coarsening.clusters import FULL, sizes_of


def peel(level: Level, caps: np.ndarray) -> tuple[np.ndarray, int]:
    """int32[n]: each vertex's cluster, numbered in the order of their roots; and their number.

    A cluster is a vertex with some of the subtrees below it. A pinned vertex stays alone.
    """
    degrees, roots = np.diff(level.graph.offsets), np.arange(level.vertices, dtype=np.int32)
    sizes = sizes_of(level.weights, caps)
    sizes[np.flatnonzero(level.pins >= 0)] = FULL + 1  # too large to join anything
    _peel(level.graph, sizes, degrees, np.empty_like(roots), roots)
    numbers = np.cumsum(roots == np.arange(level.vertices), dtype=np.int32)
    return numbers[roots] - 1, int(numbers[-1])


@kernel
def _peel(graph: Block, sizes: np.ndarray, degrees: np.ndarray, queue: np.ndarray, roots: np.ndarray) -> None:
    """Merge each leaf into its neighbour while there is room, which may make that a leaf in turn."""
    head = tail = 0
    for vertex in range(len(roots)):
        if degrees[vertex] == 1:
            queue[tail], tail = vertex, tail + 1
    while head < tail:
        leaf, head = queue[head], head + 1
        for arc in arcs_of(graph, leaf):
            stem = graph.neighbours[arc]
            if roots[stem] == stem and sizes[stem] + sizes[leaf] <= FULL:
                roots[leaf] = stem
                sizes[stem] += sizes[leaf]
                degrees[stem] -= 1
                if degrees[stem] == 1:
                    queue[tail], tail = stem, tail + 1
    for place in range(tail - 1, -1, -1):
        roots[queue[place]] = roots[roots[queue[place]]]
