"""Large graphs that are hard to contract, and whose ids say nothing of their structure."""

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from harness import shuffled, simple_graph


def communities(vertices: int = 2_000_000, mixing: float = 0.3) -> sparse.csr_array:
    """Power-law degrees and community sizes, as in the LFR benchmark. Few edges between them merge."""
    random = np.random.default_rng(1)
    sizes = (50 * (1 + random.pareto(1.0, vertices // 50))).clip(max=vertices / 200)
    community_of = np.searchsorted(sizes.cumsum(), np.arange(vertices))
    degrees = random.poisson(6.8 * (1 + random.pareto(1.5, vertices)).clip(max=300))
    # Each vertex has a stub for each edge. Sorted by pool and then by chance, neighbouring stubs are joined.
    stubs = np.repeat(np.arange(vertices), degrees)
    pools = np.where(random.random(len(stubs)) < mixing, -1, community_of[stubs])
    stubs = stubs[np.argsort(pools + random.random(len(stubs)))]
    return shuffled(simple_graph(stubs[:-1:2], stubs[1::2], vertices))


def rmat(scale: int = 20, edges: int = 12_000_000) -> sparse.csr_array:
    """R-MAT with the chances of Graph500: hubs and a dense core, but no communities."""
    random, ends = np.random.default_rng(1), np.zeros((2, edges), np.int64)
    for bit in range(scale):
        quadrants = random.choice(4, edges, p=[0.57, 0.19, 0.19, 0.05])
        ends |= np.stack(np.divmod(quadrants, 2)) << bit
    graph = simple_graph(*ends, 2**scale)
    reached = np.flatnonzero(np.diff(graph.indptr))
    return shuffled(graph[reached][:, reached])


def mesh(vertices: int = 2_000_000) -> sparse.csr_array:
    """The Delaunay triangulation of random points in a square."""
    offsets, neighbours = Delaunay(np.random.default_rng(1).random((vertices, 2))).vertex_neighbor_vertices
    return simple_graph(np.repeat(np.arange(vertices), np.diff(offsets)), neighbours, vertices)
