import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streamcut_plugins.sketch.multilevel.board import Board
from streamcut_plugins.sketch.multilevel.fm import fm
from streamcut_plugins.sketch.multilevel.heap import Heap
from streamcut_plugins.sketch.multilevel.jet import jet
from streamcut_plugins.sketch.multilevel.level import Level
from streamcut_plugins.sketch.multilevel.rebalancer import rebalance
from streamcut_plugins.sketch.multilevel.solver import Solver
from streamcut_plugins.sketch.presets import PRESETS

import streamcut
from graphs import assert_balanced, awkward_graphs, cut_of, edges_of, parts_of, planted
from streamcut.plugin import Block, offsets_of
from streamcut_plugins.sketch.clustering import NO_GROUPS

presets = st.sampled_from(list(PRESETS))


def grid(side):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))


def level_of(graph):
    matrix = nx.to_scipy_sparse_array(graph, range(len(graph)), np.float64)
    rows = np.arange(len(graph), dtype=np.int32)
    block = Block(0, rows, offsets_of(np.diff(matrix.indptr)), matrix.indices.astype(np.int32), matrix.data)
    return Level(block, np.ones((len(graph), 1)))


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
    parts = parts_of(streamcut.partition(graph, 4, options={"sketch_edges": 200}))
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


def test_heavy_edges_are_spared():
    graph = nx.cycle_graph(400)
    nx.set_edge_attributes(graph, 1e6, "weight")
    nx.set_edge_attributes(graph, {(start, start + 1): 1e-3 for start in (37, 137, 237, 337)}, "weight")
    assert streamcut.partition(graph, 4).metrics["cut"] == pytest.approx(4e-3)


@given(st.integers(0, 999), st.integers(2, 6))
def test_refiners_track_the_cut_and_never_raise_it(seed, k):
    graph, random = nx.gnp_random_graph(90, 0.06, seed), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: random.integers(4) for edge in graph.edges}, "weight")
    board = Board.of(
        level_of(graph), random.integers(k - 1, size=90, dtype=np.int32), np.full((k, 1), 90 // k + 2.0)
    )
    heap = Heap.of(90)
    assert rebalance(board, heap)
    for refine in (lambda: fm(board, heap, 2, random), lambda: jet(board, heap, 0.5, 5)):
        before = cut_of(graph, board.parts)
        refine()
        assert board.rank() == (0, cut_of(graph, board.parts)) <= (0, before)
        assert np.array_equal(board.loads[:, 0], np.bincount(board.parts, minlength=k))


def test_contraction_keeps_every_cut():
    graph, random = nx.powerlaw_cluster_graph(3000, 2, 0.3, 0), np.random.default_rng(0)
    limits, coarse = np.full((2, 1), 1550.0), np.arange(3000)
    steps = Solver(limits, PRESETS["strong"], random).coarsen(level_of(graph), NO_GROUPS)
    assert len(steps) > 1
    for step in steps:
        coarse, parts = step.coarse[coarse], random.integers(2, size=step.level.vertices, dtype=np.int32)
        assert Board.of(step.level, parts, limits).cut[0] == cut_of(graph, parts[coarse])
        assert np.array_equal(step.level.weights[:, 0], np.bincount(coarse))
        assert step.level.weights.max() <= 1550 / 32 + 1


@pytest.mark.parametrize(
    ("name", "k", "metis"), [("email-Enron.txt.gz", 32, 0.3909), ("usroads.mtx.gz", 32, 0.0057)]
)
def test_cuts_on_real_graphs_are_near_those_of_metis(data, name, k, metis):
    whole = streamcut.partition(data / "graphs" / name, k).metrics
    tenth = streamcut.partition(
        data / "graphs" / name, k, options={"sketch_edges": whole["edges"] // 10}
    ).metrics
    assert whole["cut_fraction"] <= 1.02 * metis
    assert tenth["cut_fraction"] <= 1.2 * metis
