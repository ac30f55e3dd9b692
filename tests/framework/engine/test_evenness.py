"""--min-fill, and the measure of how evenly the edges are spread."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, awkward_graphs, edges_of, parts_of, shuffled
from streamcut import StreamcutError

METHODS = [
    {},
    {"options": {"sketch_edges": 20}},
    {"options": {"sketch_edges": 20}, "shards": 3},
    {"objective": "volume"},
    {"assignment": "greedy"},
    {"assignment": "greedy", "passes": 3, "shards": 2},
    {"assignment": "hash"},
]


def core_with_leaves():
    graph = nx.complete_graph(100)
    graph.add_edges_from((leaf, leaf % 100) for leaf in range(100, 400))
    return graph


@given(
    awkward_graphs(),
    st.integers(1, 12),
    st.sampled_from([0.3, 0.8, 1]),
    st.sampled_from([0, 0.03, 2]),
    st.sampled_from(METHODS),
)
def test_no_part_is_under_its_floor(graph, k, min_fill, imbalance, method):
    k = min(k, len(graph))
    result = streamcut.partition(graph, k, min_fill=min_fill, imbalance=imbalance, **method)
    assert_balanced(parts_of(result), k, imbalance=imbalance)
    assert np.bincount(result.parts).min() >= min(min_fill * len(graph) / k - 1e-9, len(graph) // k)


@pytest.mark.parametrize("method", METHODS[:-1], ids=str)
def test_floors_follow_targets_and_hold_in_every_constraint_beside_pins(method):
    graph, targets, pins = nx.powerlaw_cluster_graph(1500, 3, 0.5, 0), np.array([1, 2, 3, 4]), {0: 0, 1: 3}
    arguments = {"balance": ["vertices", "edges"], "targets": targets.tolist(), "pins": pins, **method}
    parts = streamcut.partition(graph, 4, imbalance=0.6, min_fill=0.9, **arguments).parts
    for weights in (np.ones(1500), np.array([degree for _, degree in graph.degree])):
        shares = np.bincount(parts, weights) / weights.sum() / (targets / 10)
        assert 0.9 - 1e-9 <= shares.min() <= shares.max() <= 1.61
    assert parts[:2].tolist() == [0, 3]


@pytest.mark.parametrize("options", [{}, {"sketch_edges": 2000}])
def test_floors_cost_no_more_than_even_parts_would(options):
    edges = edges_of(shuffled(nx.grid_2d_graph(100, 100), 0))
    loose, filled = (
        streamcut.partition(edges, 16, imbalance=1, min_fill=fill, options=options) for fill in (0, 0.7)
    )
    assert np.bincount(loose.parts).min() < 0.7 * 625 <= np.bincount(filled.parts).min()
    even = streamcut.partition(edges, 16, options=options)
    assert filled.metrics["cut"] <= max(1.1 * 600, even.metrics["cut"])  # equal squares cut 600


def test_a_repartition_moves_what_the_floors_need():
    previous = dict(enumerate(np.repeat([0, 1], [900, 100]).tolist()))
    arguments = {"previous": previous, "imbalance": 1, "min_fill": 0.8}
    result = streamcut.partition(nx.path_graph(1000), 2, **arguments)
    assert result.metrics["cut"] == 1 and 300 <= result.metrics["moved"] <= 375
    with pytest.raises(StreamcutError, match=r"30\.0% of the vertices must move"):
        streamcut.partition(nx.path_graph(1000), 2, max_moved=0.1, **arguments)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"min_fill": 1.5}, "min_fill must be a number from 0 to 1"),
        ({"min_fill": math.nan}, "min_fill must be a number from 0 to 1"),
        ({"min_fill": 0.5, "assignment": "overlap"}, "does not take --min-fill"),
        (
            {"min_fill": 0.9, "pins": dict.fromkeys(range(3), 0)},
            "part 1 weighs from 2 to 4; lower --min-fill",
        ),
        ({"min_fill": 0.9, "balance": np.array([9, 1, 1, 1])}, "weighs from 6 to 12; lower --min-fill"),
    ],
)
def test_floors_that_cannot_hold_are_refused(arguments, reason):
    with pytest.raises(StreamcutError, match=reason):
        streamcut.partition(nx.path_graph(4), 2, imbalance=1, **arguments)


@given(awkward_graphs(), st.integers(1, 8), st.integers(1, 3))
def test_edge_balance_is_the_largest_sum_of_degrees_over_the_mean(graph, k, shards):
    result = streamcut.partition(graph, min(k, len(graph)), assignment="hash", shards=shards)
    sums = Counter()
    for vertex, part in parts_of(result).items():
        sums[part] += graph.degree[vertex]
    expected = max(sums.values()) / np.mean(list(sums.values())) if graph.size() else 1
    assert result.metrics["edge_balance"] == pytest.approx(expected)
    assert streamcut.evaluate(graph, result)["edge_balance"] == pytest.approx(expected)


def test_uneven_edges_get_a_notice_whose_advice_works(caplog):
    assert streamcut.partition(core_with_leaves(), 4, balance="vertices").metrics["edge_balance"] > 2
    assert "--balance vertices,edges" in caplog.text
    caplog.clear()
    assert (
        streamcut.partition(core_with_leaves(), 4, balance=["vertices", "edges"]).metrics["edge_balance"]
        <= 1.03
    )
    assert streamcut.partition(nx.path_graph(400), 4, targets=[9, 1, 1, 1]).metrics["edge_balance"] > 2
    assert not caplog.text
