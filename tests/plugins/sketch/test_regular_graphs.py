"""Trees, rings, grids and the like, whose best cuts are known. Shuffled ids give no hint of them."""

import networkx as nx
import numpy as np
import pymetis
import pytest

import streamcut
from graphs import assert_balanced, assert_connected, cut_of, edges_of, parts_of, shuffled

seeds = pytest.mark.parametrize("seed", range(2))


def assert_near(graph, k, known, seed, **arguments):
    """The cut is within a tenth of the known one, or one edge."""
    graph = shuffled(graph, seed)
    parts = parts_of(streamcut.partition(edges_of(graph), k, **arguments))
    assert_balanced(parts, k, imbalance=arguments.get("imbalance", 0.03))
    assert cut_of(graph, parts) <= max(1.1 * known, known + 1)
    if arguments.get("contiguous"):
        assert_connected(graph, parts)


@seeds
@pytest.mark.parametrize(
    ("children", "depth", "k"),
    [(2, 8, 2), (2, 11, 8), (2, 10, 4), (2, 13, 16), (3, 7, 3), (3, 7, 9), (4, 6, 4)],
)
def test_a_full_tree_falls_into_its_subtrees(children, depth, k, seed):
    assert_near(nx.balanced_tree(children, depth), k, k - 1, seed)


@seeds
@pytest.mark.parametrize(("vertices", "k"), [(1000, 2), (2000, 8), (5000, 16)])
def test_a_random_tree_is_cut_as_well_as_metis_does(vertices, k, seed):
    tree = nx.random_labeled_tree(vertices, seed=seed)
    lists = [list(tree[vertex]) for vertex in range(vertices)]
    peer = pymetis.part_graph(k, lists, recursive=False, options=pymetis.Options(ufactor=30))
    assert_near(tree, k, peer.edge_cuts, seed)


@seeds
@pytest.mark.parametrize(
    ("vertices", "k", "imbalance"), [(10_000, 16, 0), (10_000, 16, 0.03), (1001, 7, 0), (3000, 100, 0)]
)
def test_a_ring_is_cut_once_for_each_part(vertices, k, imbalance, seed):
    assert_near(nx.cycle_graph(vertices), k, k, seed, imbalance=imbalance)


def test_a_path_that_is_too_long_for_recursion_is_contracted_first():
    ends = np.random.default_rng(0).permutation(400_001)
    metrics = streamcut.partition((ends[:-1], ends[1:]), 400).metrics
    assert metrics["cut"] <= 1.01 * 399 and max(metrics["part_sizes"]) <= 1.03 * 1001


@seeds
@pytest.mark.parametrize(("rungs", "k", "imbalance"), [(500, 4, 0.03), (2000, 8, 0), (1200, 12, 0.03)])
def test_a_ladder_is_cut_between_its_rungs(rungs, k, imbalance, seed):
    assert_near(nx.ladder_graph(rungs), k, 2 * (k - 1), seed, imbalance=imbalance)
    assert_near(nx.circular_ladder_graph(rungs), k, 2 * k, seed, imbalance=imbalance)


@seeds
@pytest.mark.parametrize(
    ("cliques", "size", "k"), [(16, 8, 4), (64, 10, 16), (24, 30, 8), (32, 16, 32), (1000, 5, 8)]
)
def test_a_ring_of_cliques_is_cut_between_them(cliques, size, k, seed):
    assert_near(nx.ring_of_cliques(cliques, size), k, k, seed)


@seeds
@pytest.mark.parametrize("contiguous", [False, True])
@pytest.mark.parametrize(
    ("rows", "columns", "down", "across"),
    [(24, 24, 12, 12), (40, 40, 10, 10), (32, 32, 8, 8), (30, 30, 3, 3), (48, 96, 4, 8), (100, 100, 2, 2)],
)
def test_a_grid_is_cut_into_blocks(rows, columns, down, across, contiguous, seed):
    blocks = columns * (down - 1) + rows * (across - 1)
    assert_near(nx.grid_2d_graph(rows, columns), down * across, blocks, seed, contiguous=contiguous)


@pytest.mark.parametrize("seed", range(4))
def test_a_cube_is_cut_into_eighths(seed):
    assert_near(nx.grid_graph((16, 16, 16)), 8, 3 * 16 * 16, seed)


@pytest.mark.parametrize("preset", ["fast", "default", "strong"])
@pytest.mark.parametrize(("length", "girth"), [(300, 20), (2000, 30)])
def test_a_mesh_in_the_shape_of_a_ring_gets_no_cut_too_many(length, girth, preset):
    assert_near(nx.grid_2d_graph(length, girth, periodic=True), 4, 4 * girth, 0, preset=preset)


@pytest.mark.parametrize("assignment", ["greedy", "hash"])
@pytest.mark.parametrize(("side", "k"), [(24, 144), (40, 100), (32, 64), (12, 72)])
def test_parts_with_no_room_to_spare_are_connected_from_any_start(side, k, assignment):
    graph = shuffled(nx.grid_2d_graph(side, side), 0)
    parts = parts_of(streamcut.partition(edges_of(graph), k, assignment=assignment, contiguous=True))
    assert np.array_equal(np.bincount(list(parts.values())), np.full(k, side * side // k))
    assert_connected(graph, parts)
