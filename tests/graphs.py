"""Small graphs for tests, and checks that share no code with streamcut."""

import math
from collections import Counter

import networkx as nx
import numpy as np
from hypothesis import strategies as st
from scipy import sparse

from streamcut.plugin import Block


def planted(groups=4, size=50, inside=0.3, between=0.01, seed=0):
    return nx.planted_partition_graph(groups, size, inside, between, seed=seed)


def edges_of(graph):
    return np.array(graph.edges, np.int64).reshape(-1, 2)


def shuffled(graph, seed):
    """The graph with the ids from 0, in an order that says nothing."""
    return nx.relabel_nodes(
        graph, dict(zip(graph, np.random.default_rng(seed).permutation(len(graph)).tolist(), strict=True))
    )


def block_of(graph):
    """A NetworkX graph of the vertices from 0, or a symmetric matrix, as one block."""
    matrix = (
        graph if sparse.issparse(graph) else nx.to_scipy_sparse_array(graph, range(len(graph)), np.float64)
    )
    matrix = sparse.csr_array(matrix)
    rows = np.arange(matrix.shape[0], dtype=np.int32)
    return Block(0, rows, matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)


def parts_of(result):
    return dict(zip(result.vertices.tolist(), result.parts.tolist(), strict=True))


def cut_of(graph, parts):
    return sum(weight for u, v, weight in graph.edges(data="weight", default=1) if parts[u] != parts[v])


def assert_balanced(parts, k, weights=None, imbalance=0.03):
    """The promise: no part is empty, and none is over the bound."""
    loads = Counter()
    for vertex, part in parts.items():
        loads[part] += 1 if weights is None else weights[vertex]
    assert set(loads) == set(range(k))
    assert max(loads.values()) <= (1 + imbalance) * math.ceil(sum(loads.values()) / k) * (1 + 1e-9)


def assert_connected(graph, parts):
    """Each part is one piece in each component."""
    inner = nx.restricted_view(graph, (), [(u, v) for u, v in graph.edges if parts[u] != parts[v]])
    wanted = sum(len({parts[vertex] for vertex in component}) for component in nx.connected_components(graph))
    assert nx.number_connected_components(inner) == wanted


@st.composite
def awkward_graphs(draw, most=40):
    """Unions of stars, cliques, paths, isolated vertices and random graphs."""
    kinds = [
        nx.star_graph,
        nx.complete_graph,
        nx.path_graph,
        nx.empty_graph,
        lambda n: nx.gnp_random_graph(n, 0.2, n),
    ]
    pieces = draw(st.lists(st.tuples(st.sampled_from(kinds), st.integers(1, most)), min_size=1, max_size=6))
    return nx.disjoint_union_all([kind(size) for kind, size in pieces])
