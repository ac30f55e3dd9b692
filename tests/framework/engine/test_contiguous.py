"""--contiguous, and the moves that keep parts connected. Grids are in test_regular_graphs.py."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, assert_connected, block_of, edges_of, parts_of, shuffled
from streamcut import StreamcutError
from streamcut._engine.contiguity.pieces import LOOSE, Pieces, detach


@given(st.integers(0, 999), st.integers(1, 29))
def test_a_vertex_takes_along_exactly_those_that_it_cuts_off(seed, vertex):
    graph = nx.random_labeled_tree(30, seed=seed)
    graph.add_edges_from(nx.gnm_random_graph(30, seed % 12, seed).edges)
    pieces = Pieces.of(block_of(graph), np.zeros(30, np.int32), np.arange(30, dtype=np.int32))
    count = detach(pieces, vertex)
    staying = nx.node_connected_component(nx.restricted_view(graph, [vertex], ()), 0)
    assert set(pieces.queue[:count]) == set(np.flatnonzero(pieces.parts == LOOSE)) == set(graph) - staying
    for other in staying - {0}:
        assert min(pieces.depths[near] for near in staying & set(graph[other])) < pieces.depths[other]


@given(
    st.integers(0, 99),
    st.integers(2, 12),
    st.sampled_from(["sketch", "greedy", "hash"]),
    st.sampled_from([None, 0.9]),
)
def test_contiguous_parts_are_connected_and_balanced(seed, k, assignment, min_fill):
    graph = shuffled(nx.triangular_lattice_graph(20 + seed % 7, 40), seed)
    arguments = {"assignment": assignment, "seed": seed, "min_fill": min_fill}
    parts = parts_of(streamcut.partition(edges_of(graph), k, contiguous=True, **arguments))
    assert_balanced(parts, k)
    assert_connected(graph, parts)
    assert np.bincount(list(parts.values())).min() >= (min_fill or 0) * len(graph) / k


@pytest.mark.parametrize("assignment", ["sketch", "greedy", "hash"])
@pytest.mark.parametrize(
    ("graph", "k", "arguments"),
    [
        (nx.path_graph(3000), 10, {"imbalance": 0}),
        (nx.disjoint_union_all([nx.grid_2d_graph(side, 10) for side in (40, 7, 3, 1)]), 6, {}),
        (nx.powerlaw_cluster_graph(2000, 2, 0.3, 0), 8, {}),
        (nx.triangular_lattice_graph(30, 60), 8, {"balance": ["vertices", "edges"]}),
        (nx.grid_2d_graph(30, 30), 3, {"targets": [1, 2, 6], "imbalance": 0.5, "min_fill": 1}),
    ],
    ids=["path", "components", "hubs", "two constraints", "targets"],
)
def test_an_easy_answer_is_found(graph, k, arguments, assignment):
    if assignment == "hash" and arguments.keys() & {"balance", "targets"}:
        assignment, arguments = "greedy", {**arguments, "ordering": "random"}
    graph = shuffled(graph, 0)
    result = streamcut.partition(edges_of(graph), k, assignment=assignment, contiguous=True, **arguments)
    assert_connected(graph, parts_of(result))
    assert (
        result.metrics["balance"]
        <= 1 + (0 if "min_fill" in arguments else arguments.get("imbalance", 0.04)) + 1e-9
    )


def test_contiguous_parts_of_a_star_cannot_be_balanced():
    with pytest.raises(StreamcutError, match="no balanced partition with connected parts"):
        streamcut.partition(nx.star_graph(20), 2, contiguous=True)


@pytest.mark.parametrize("name", ["usroads.mtx.gz", "ca-CondMat.txt.gz"])
def test_it_costs_little_on_real_graphs(data, name):
    free, connected = (
        streamcut.partition(data / "graphs" / name, 32, contiguous=flag) for flag in (False, True)
    )
    assert connected.metrics["cut_fraction"] <= 1.1 * free.metrics["cut_fraction"] < 0.3
