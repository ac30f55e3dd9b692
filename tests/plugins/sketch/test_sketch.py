import itertools

import networkx as nx
import numpy as np
import pymetis
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, awkward_graphs, cut_of, edges_of, parts_of, planted
from streamcut_plugins.sketch.config import PRESETS
from streamcut_plugins.sketch.pricing import PricedRound
from streamcut_plugins.sketch.sampling import Sampling

presets = st.sampled_from(list(PRESETS))


def grid(side):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))


@given(awkward_graphs(), st.integers(1, 40), presets, st.sampled_from([None, 1, 20]), st.integers(1, 3))
def test_balance_holds(graph, k, preset, sketch_edges, shards):
    k = min(k, len(graph))
    result = streamcut.partition(
        graph, k, preset=preset, options={"sketch_edges": sketch_edges}, shards=shards
    )
    assert_balanced(parts_of(result), k)
    assert result.metrics["cut"] == cut_of(graph, parts_of(result))


@given(
    awkward_graphs(),
    st.integers(2, 8),
    st.integers(0, 99),
    st.sampled_from(["sketch", "greedy"]),
    st.booleans(),
)
def test_balance_holds_under_skewed_weights(graph, k, seed, assignment, whole):
    """The weights are those of k equal piles, so a balanced partition exists."""
    graph.add_nodes_from(range(max(len(graph), 8 * k)))
    random = np.random.default_rng(seed)
    weights = np.minimum(random.pareto(0.8, len(graph)), 60)
    weights = np.ceil(weights) if whole else weights
    piles = np.bincount(np.arange(len(graph)) % k, weights)
    weights[:k] += piles.max() - piles
    table = {"vertex": np.arange(len(graph)), "load": weights}
    result = streamcut.partition(graph, k, assignment=assignment, vertex_table=table, balance=["load"])
    assert_balanced(parts_of(result), k, weights)


@pytest.mark.parametrize("seed", range(5))
def test_small_bisections_are_optimal(seed):
    graph = nx.gnp_random_graph(14, 0.3, seed)
    best = min(nx.cut_size(graph, half) for half in itertools.combinations(graph, 7))
    assert streamcut.partition(graph, 2).metrics["cut"] == best


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("sketch_edges", [None, 1500])
def test_planted_groups_are_found_within_the_budget(preset, sketch_edges):
    graph = planted(8, 200, 0.08, 0.002)
    metrics = streamcut.partition(graph, 8, preset=preset, options={"sketch_edges": sketch_edges}).metrics
    assert metrics["cut"] <= (1.4 if preset == "fast" and sketch_edges else 1.02) * cut_of(
        graph, dict(graph.nodes(data="block"))
    )
    assert 0 < metrics["sketch_edges"] <= (sketch_edges or graph.size())


def test_a_grid_is_cut_nearly_along_straight_lines():
    for options in ({}, {"sketch_edges": 3000}):
        assert streamcut.partition(edges_of(grid(120)), 4, options=options).metrics["cut"] <= 1.25 * 240


def test_a_dense_core_stays_together():
    graph = nx.complete_graph(150)
    graph.add_edges_from((leaf, (leaf * step) % 150) for leaf in range(150, 600) for step in (7, 11))
    parts = parts_of(streamcut.partition(graph, 4, balance="vertices", options={"sketch_edges": 200}))
    assert len({parts[vertex] for vertex in range(150)}) == 1


def test_many_parts():
    result = streamcut.partition(edges_of(grid(128)), 4096, preset="fast")
    assert_balanced(parts_of(result), 4096)
    assert result.metrics["cut_fraction"] < 0.6  # squares of four would cut 0.496


@pytest.mark.parametrize("options", [{}, {"sketch_edges": 4000}])
def test_results_do_not_depend_on_threads_or_row_order(options):
    edges = edges_of(nx.powerlaw_cluster_graph(6000, 4, 0.3, 1))
    rows = np.column_stack([edges, np.random.default_rng(0).random(len(edges))])
    shuffled = np.random.default_rng(1).permutation(rows)[:, [1, 0, 2]]
    first = streamcut.partition(rows, 7, weight=3, options=options, threads=1)
    assert np.array_equal(
        first.parts, streamcut.partition(shuffled, 7, weight=3, options=options, threads=4).parts
    )


@pytest.mark.parametrize("sketch_edges", [None, 100_000])
@pytest.mark.parametrize("skew", [1, 4])
def test_a_graph_large_enough_to_share_out_gives_the_same_parts_on_any_threads(sketch_edges, skew):
    """The groups have hubs if `skew` is over 1. Fractional weights would show any sum in another order."""
    random = np.random.default_rng(0)
    ends = (random.random((2, 600_000)) ** skew * 500).astype(np.int64)
    groups = random.integers(80, size=(2, 600_000))
    groups[1] = np.where(random.random(600_000) < 0.7, groups[0], groups[1])
    graph = (*(ends * 80 + groups), random.random(600_000))
    first, *others = (
        streamcut.partition(graph, 8, options={"sketch_edges": sketch_edges}, threads=threads)
        for threads in (1, 2, 7)
    )
    for other in others:
        assert np.array_equal(first.parts, other.parts)
        assert {**first.metrics, "seconds": 0} == {**other.metrics, "seconds": 0}
    # The planted groups cut 0.3 * 7 / 8, and hashing 7 / 8. Edges given both ways count once.
    assert first.metrics["cut_fraction"] < 0.3


def test_a_sketch_that_cannot_beat_the_core_is_given_up():
    """R-MAT has a dense core and no communities, so only the core's start is measured."""
    quadrants = np.random.default_rng(0).choice(4, (200_000, 14), p=[0.57, 0.19, 0.19, 0.05])
    edges = tuple(bits @ 2 ** np.arange(14) for bits in np.divmod(quadrants, 2))
    result = streamcut.partition(
        edges, 32, balance="vertices", preset="fast", options={"sketch_edges": 20_000}
    )
    filled, restreamed = result.metrics["pass_cuts"]
    assert filled > restreamed == pytest.approx(result.metrics["cut_fraction"])


@pytest.mark.parametrize("shards", [1, 3])
def test_a_sparsified_sketch_keeps_planted_groups(shards, monkeypatch):
    """Most edges survive contraction, since they are spread over groups of 20,000 vertices."""
    random, sampled, thresholds = np.random.default_rng(0), [], Sampling.thresholds
    monkeypatch.setattr(
        Sampling, "thresholds", lambda *given: sampled.append(thresholds(*given)) or sampled[-1]
    )
    ends, groups = random.integers(50, size=(2, 1_000_000)), random.integers(1600, size=(2, 1_000_000))
    chance = random.random(1_000_000)
    groups[1] = np.select(
        [chance < 0.4, chance < 0.95], [groups[0], groups[1] // 4 * 4 + groups[0] % 4], groups[1]
    )
    edges = tuple(ends * 1600 + groups)
    result = streamcut.partition(edges, 4, options={"sketch_edges": 100_000}, shards=shards)
    assert any(map(np.any, sampled))
    assert result.metrics["cut"] <= 1.02 * np.count_nonzero(edges[0] % 4 != edges[1] % 4)


def test_a_ring_of_cliques_is_cut_at_its_bridges():
    graph = nx.ring_of_cliques(320, 40)
    assert streamcut.partition(edges_of(graph), 4, options={"sketch_edges": 5000}).metrics["cut"] <= 12


def test_pins_and_targets_hold_when_parts_are_split_on_the_way_up():
    pins, targets = {0: 99, 5000: 0, 9999: 50}, np.resize([1, 2, 3], 100)
    result = streamcut.partition(edges_of(grid(100)), 100, pins=pins, targets=targets.tolist())
    assert pins.items() <= parts_of(result).items()
    assert (np.bincount(result.parts) <= 1.03 * np.ceil(targets / targets.sum() * 10_000)).all()
    assert result.metrics["cut"] < 1.25 * 1800  # equal squares would cut 1,800


def test_heavy_edges_are_spared():
    graph = nx.cycle_graph(400)
    nx.set_edge_attributes(graph, 1e6, "weight")
    nx.set_edge_attributes(graph, {(start, start + 1): 1e-3 for start in (37, 137, 237, 337)}, "weight")
    assert streamcut.partition(graph, 4).metrics["cut"] == pytest.approx(4e-3)


@pytest.mark.parametrize(
    ("name", "k", "metis"), [("email-Enron.txt.gz", 32, 0.3909), ("usroads.mtx.gz", 32, 0.0057)]
)
def test_cuts_on_real_graphs_are_near_those_of_metis(data, name, k, metis):
    whole = streamcut.partition(data / "graphs" / name, k).metrics
    tenth = streamcut.partition(
        data / "graphs" / name, k, options={"sketch_edges": whole["edges"] // 10}
    ).metrics
    assert whole["cut_fraction"] <= 0.97 * metis
    assert tenth["cut_fraction"] <= 0.99 * metis


@pytest.mark.parametrize("shards", [1, 4])
@pytest.mark.parametrize("model", ["cliques", "weak communities"])
def test_a_streamed_graph_is_cut_below_metis(model, shards):
    if model == "cliques":  # as of authors who write papers together, mostly with their neighbours
        random, graph = np.random.default_rng(0), nx.empty_graph(10_000)
        for centre in random.integers(10_000, size=6000):
            authors = (centre + 30 * random.standard_cauchy(random.integers(2, 9))).astype(int) % 10_000
            graph.add_edges_from(itertools.combinations(set(authors.tolist()), 2))
    else:
        graph = nx.powerlaw_cluster_graph(10_000, 4, 0.5, 0)
    lists = [list(graph[vertex]) for vertex in range(len(graph))]
    peer = pymetis.part_graph(16, lists, recursive=False, options=pymetis.Options(ufactor=30))
    metrics = streamcut.partition(
        graph, 16, options={"sketch_edges": graph.size() // 10}, shards=shards
    ).metrics
    assert metrics["sketch_edges"] <= graph.size() // 10
    assert metrics["cut"] <= peer.edge_cuts


@pytest.mark.parametrize(("between", "is_loose"), [(0.001, False), (0.06, True)])
def test_the_priced_cycle_is_spent_only_on_a_loose_cut(between, is_loose, monkeypatch):
    rounds, merge = [], PricedRound.merge
    monkeypatch.setattr(PricedRound, "merge", lambda *arguments: rounds.append(merge(*arguments)))
    streamcut.partition(planted(8, 200, 0.2, between), 8, options={"sketch_edges": 8000})
    assert bool(rounds) == is_loose
