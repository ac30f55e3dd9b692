"""The objectives `worst-part` and `normalized-cut`."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, awkward_graphs, parts_of
from levels import weighted

MEASURES = {"worst-part": "worst_part_cut", "normalized-cut": "normalized_cut"}


def measured(graph, parts, objective):
    groups = [[vertex for vertex in graph if parts[vertex] == part] for part in set(parts)]
    cuts = [nx.cut_size(graph, members, weight="weight") for members in groups]
    volumes = [nx.volume(graph, members, "weight") for members in groups]
    return (
        max(cuts)
        if objective == "worst-part"
        else sum(c / v if v else 1 for c, v in zip(cuts, volumes, strict=True))
    )


@pytest.mark.parametrize("objective", MEASURES)
@given(awkward_graphs(most=15), st.integers(0, 99), st.integers(1, 5))
def test_any_graph_gets_balanced_parts_that_are_measured_right(objective, graph, seed, k):
    k = min(k, len(weighted(graph, seed)))
    result = streamcut.partition(graph, k, objective=objective, preset="fast")
    assert_balanced(parts_of(result), k)
    for metrics in (result.metrics, streamcut.evaluate(graph, result, objective=objective)):
        assert metrics[MEASURES[objective]] == pytest.approx(measured(graph, result.parts, objective))


@pytest.mark.parametrize(
    "more", [{}, {"options": {"sketch_edges": 900}}, {"options": {"sketch_edges": 900}, "shards": 4}]
)
def test_the_worst_part_beats_the_defaults_and_that_of_even_edges(more):
    graph = nx.disjoint_union(
        nx.powerlaw_cluster_graph(1000, 6, 0.5, seed=0), nx.random_geometric_graph(1000, 0.05, seed=0)
    )
    ours, *others = (
        max(streamcut.partition(graph, 8, **own, **more).metrics["part_cuts"])
        for own in ({"objective": "worst-part"}, {}, {"balance": ["vertices", "edges"]})
    )
    assert ours <= min(others) and ours < 0.9 * others[0]


@pytest.mark.parametrize("objective", MEASURES)
@pytest.mark.parametrize("seed", range(3))
def test_in_memory_neither_loses_to_the_default(objective, seed):
    graph = nx.random_geometric_graph(800, 0.06, seed=seed)
    ours, plain = (
        streamcut.partition(graph, 6, objective=one, balance="vertices").parts for one in (objective, None)
    )
    assert measured(graph, ours, objective) <= measured(graph, plain, objective)


def test_with_loose_balance_the_normalized_cut_finds_the_clusters_that_hang_on():
    graph = nx.disjoint_union_all([nx.gnp_random_graph(600, 0.03, 0), *[nx.complete_graph(10)] * 3])
    graph.add_edges_from([(0, 600), (1, 610), (2, 620), *((leaf, leaf - 600) for leaf in range(630, 660))])
    parts = streamcut.partition(graph, 4, objective="normalized-cut", imbalance=3, balance="vertices").parts
    assert sorted(np.bincount(parts)) == [10, 10, 10, 630]
    assert measured(graph, parts, "normalized-cut") == pytest.approx(3 / 91, rel=0.01)
