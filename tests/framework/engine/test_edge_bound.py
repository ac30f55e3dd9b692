"""The default holds each part to twice its share of the edges, wherever it can."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, awkward_graphs, parts_of, planted

K = 16
METHODS = [
    {},
    {"preset": "fast"},
    {"options": {"sketch_edges": 3000}},
    {"options": {"sketch_edges": 3000}, "shards": 4},
    {"objective": "volume"},
]


def rmat(scale=12, records=40_000):
    quadrants = np.random.default_rng(0).choice(4, (records, scale), p=[0.57, 0.19, 0.19, 0.05])
    ends = np.column_stack(
        [(quadrants // 2) @ 2 ** np.arange(scale), (quadrants % 2) @ 2 ** np.arange(scale)]
    )
    return nx.Graph(ends[ends[:, 0] != ends[:, 1]].tolist())


GRAPH = rmat()


def edge_shares(graph, result, targets=None):
    """Each part's sum of degrees over its share."""
    degrees = np.bincount(result.parts, [graph.degree[vertex] for vertex in result.vertices])
    targets = np.ones(len(degrees)) if targets is None else np.array(targets)
    return degrees / degrees.sum() / (targets / targets.sum())


@pytest.fixture(scope="module")
def classical():
    result = streamcut.partition(GRAPH, K, balance="vertices")
    assert edge_shares(GRAPH, result).max() > 6
    return result


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_a_dense_core_is_spread_for_less_than_even_edges_cost(method, caplog):
    result = streamcut.partition(GRAPH, K, **method)
    assert_balanced(parts_of(result), K)
    assert result.metrics["edge_balance"] == pytest.approx(edge_shares(GRAPH, result).max())
    assert result.metrics["edge_balance"] <= 2 and "share of the edges" not in caplog.text
    even = streamcut.partition(GRAPH, K, balance=["vertices", "edges"], **method)
    measure = "communication_volume" if "objective" in method else "cut"
    assert result.metrics[measure] < even.metrics[measure]
    assert "balances" not in result.metrics


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_a_graph_within_the_bound_gets_the_classical_parts_from_the_same_passes(method):
    graph = planted(8, 150, 0.1, 0.002)
    default, plain = (
        streamcut.partition(graph, 8, **method, **more) for more in ({}, {"balance": "vertices"})
    )
    assert np.array_equal(default.parts, plain.parts)
    assert default.metrics.get("pass_cuts") == plain.metrics.get("pass_cuts")


def test_gpmetis_solves_the_classical_problem(cli):
    graph = nx.convert_node_labels_to_integers(GRAPH, 1)
    with open("g.graph", "w") as file:
        print(len(graph), graph.size(), file=file)
        file.writelines(" ".join(map(str, graph[vertex])) + "\n" for vertex in graph)
    assert cli("gpmetis", "g.graph", K).status == 0
    assert np.array_equal(
        np.loadtxt(f"g.graph.part.{K}"), streamcut.partition("g.graph", K, balance="vertices").parts
    )


def test_the_bound_follows_the_targets():
    targets = [1, 1, 2, 4] * 4
    assert edge_shares(GRAPH, streamcut.partition(GRAPH, K, targets=targets), targets).max() <= 2


def test_it_yields_to_a_hub_and_still_holds_for_the_other_parts(caplog):
    graph = nx.disjoint_union(nx.star_graph(3000), nx.complete_graph(60))
    result = streamcut.partition(graph, K)
    assert_balanced(parts_of(result), K)
    assert np.delete(edge_shares(graph, result), parts_of(result)[0]).max() <= 2
    assert "only partition-edges" in caplog.text


def test_it_yields_to_pins():
    pins = dict.fromkeys(sorted(GRAPH, key=GRAPH.degree)[-60:], 3)
    result = streamcut.partition(GRAPH, K, pins=pins)
    assert_balanced(parts_of(result), K)
    assert pins.items() <= parts_of(result).items()
    assert np.delete(edge_shares(GRAPH, result), 3).max() <= 2


@pytest.mark.parametrize("max_moved", [0, 0.02, None, 1])
def test_it_yields_to_the_moves_that_are_allowed(classical, max_moved):
    result = streamcut.partition(GRAPH, K, previous=classical, max_moved=max_moved)
    assert_balanced(parts_of(result), K)
    assert (result.parts != classical.parts).mean() <= (0.05 if max_moved is None else max_moved)
    worst = edge_shares(GRAPH, result).max()
    assert worst <= 2 if max_moved == 1 else (worst < edge_shares(GRAPH, classical).max()) == (max_moved != 0)


def test_a_repartition_stays_within_it():
    result = streamcut.partition(GRAPH, K, previous=streamcut.partition(GRAPH, K), seed=1)
    assert edge_shares(GRAPH, result).max() <= 2


@given(
    awkward_graphs(),
    st.integers(2, 12),
    st.sampled_from([0, 0.03, 1]),
    st.sampled_from([{}, {"options": {"sketch_edges": 20}}, {"min_fill": 1}, {"pins": {0: 1}}]),
)
def test_it_never_fails_a_run_or_breaks_the_balance(graph, k, imbalance, method):
    graph = nx.disjoint_union(graph, nx.empty_graph(12))
    assert_balanced(
        parts_of(streamcut.partition(graph, k, imbalance=imbalance, **method)), k, None, imbalance
    )
