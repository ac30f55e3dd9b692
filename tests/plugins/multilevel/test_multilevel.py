"""The phases of the in-memory partitioner, each against a plain reference and on several threads."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from graphs import awkward_graphs, cut_of
from levels import CONFIG, context_of, level_of, matrix_of, random_level, weighted
from streamcut.plugin import PartitionedGraph
from streamcut_plugins.multilevel.coarsening.clusters import FULL, NO_GROUPS, Clustering, admit
from streamcut_plugins.multilevel.coarsening.contraction import contract
from streamcut_plugins.multilevel.coarsening.hierarchy import coarsen
from streamcut_plugins.multilevel.coarsening.label_propagation import Round, cluster, propagate
from streamcut_plugins.multilevel.coarsening.peeling import peel
from streamcut_plugins.multilevel.coarsening.sparsification import sparsify
from streamcut_plugins.multilevel.heap import Heap
from streamcut_plugins.multilevel.initial.bisection import bisect
from streamcut_plugins.multilevel.refinement.fm import fm
from streamcut_plugins.multilevel.refinement.jet import jet
from streamcut_plugins.multilevel.refinement.pricing import priced_parts
from streamcut_plugins.multilevel.refinement.rebalancing import Rebalancer
from streamcut_plugins.multilevel.search import search


@given(awkward_graphs(), st.integers(0, 999), st.integers(1, 6))
def test_a_vertex_proposes_the_best_cluster_with_room(graph, seed, cap):
    level, random = level_of(weighted(graph, seed)), np.random.default_rng(seed)
    labels = random.integers(len(graph), size=len(graph), dtype=np.int32)
    loads, job = Counter(labels.tolist()), context_of(level).job
    for vertex in random.choice(len(graph), 5).tolist():
        clustering = Clustering.of(job, np.ones(len(graph), np.int32), NO_GROUPS, labels.copy())
        propagate(job, level.graph.take(np.array([vertex])), clustering, Round(cap, 1.0, seed, 4096))
        ratings = Counter()
        for neighbour, edge in graph[vertex].items():
            if labels[neighbour] == labels[vertex] or loads[labels[neighbour]] < cap:
                ratings[labels[neighbour]] += edge["weight"]
        best = [label for label in ratings if ratings[label] == max(ratings.values())]
        assert clustering.labels[vertex] in (best or [labels[vertex]])


def test_a_tie_does_not_favour_a_label_far_from_the_others():
    graph = nx.empty_graph(4001)
    graph.add_edges_from((0, leaf) for leaf in (*range(1, 10), 4000))
    level, chosen = level_of(graph), Counter()
    job, hub = context_of(level).job, level.graph.take(np.array([0]))
    for salt in range(1000):
        clustering = Clustering.of(job, np.ones(4001, np.int32), NO_GROUPS)
        propagate(job, hub, clustering, Round(2, 1.0, salt, 4096))
        chosen[clustering.labels[0]] += 1
    assert len(chosen) == 10 and 50 < min(chosen.values()) <= max(chosen.values()) < 170


def test_moves_that_were_proposed_together_do_not_overfill_a_cluster():
    level = level_of(nx.star_graph(10_000))  # more leaves than a hub looks at
    job = context_of(level).job
    clustering = Clustering.of(job, np.full(10_001, FULL // 10, np.int32), NO_GROUPS)
    leaves_first = level.graph.take(np.arange(10_001)[::-1])
    propagate(job, leaves_first, clustering, Round(FULL, 1.0, 0, 4096))
    assert np.bincount(clustering.labels)[0] in (9, 10)
    assert (clustering.loads >= np.bincount(clustering.labels, clustering.sizes, 10_001)).all()


@pytest.mark.parametrize("threads", [1, 5])
def test_threads_admit_to_clusters_as_a_plain_loop_does(threads):
    random, job = np.random.default_rng(0), context_of(random_level(9, 9), threads).job
    sizes, targets = (
        random.integers(1, 4, 100_000, np.int32),
        random.integers(30_000, size=100_000, dtype=np.int32),
    )
    vertices, clustering = random.permutation(100_000).astype(np.int32), Clustering.of(job, sizes, NO_GROUPS)
    labels, loads = list(range(100_000)), sizes.tolist()
    for vertex, target in zip(vertices, targets, strict=True):
        if loads[target] + sizes[vertex] <= 7:
            labels[vertex], loads[target] = target, loads[target] + sizes[vertex]
    admit(job, clustering, vertices, targets, 7)
    assert clustering.labels.tolist() == labels


def test_two_vertices_that_ask_for_each_other_end_together():
    level = level_of(nx.path_graph(2))
    clustering = Clustering.of(job := context_of(level).job, np.ones(2, np.int32), NO_GROUPS)
    propagate(job, level.graph, clustering, Round(2, 1.0, 0, 4096))
    assert clustering.labels[0] == clustering.labels[1]


@pytest.mark.parametrize("count", [1, 300, 20_000])
def test_contraction_is_a_product_of_matrices(count):
    level = random_level(30_000, 200_000)
    coarse = np.random.default_rng(0).integers(count, size=30_000, dtype=np.int32)
    members = sparse.csr_array((np.ones(30_000), (np.arange(30_000), coarse)), (30_000, count))
    expected = members.T @ matrix_of(level) @ members
    expected -= sparse.diags_array(expected.diagonal())
    found = contract(context_of(level, threads=3).job, level, coarse, count)
    assert abs(matrix_of(found) - expected).max() < 1e-9 and found.arcs == expected.count_nonzero()


def test_a_hierarchy_keeps_every_cut():
    graph, random = nx.powerlaw_cluster_graph(3000, 2, 0.3, 0), np.random.default_rng(0)
    level, coarse = level_of(graph), np.arange(3000)
    context = context_of(level)
    steps = coarsen(context, CONFIG.coarsening._replace(growth=8.0), level, 2, np.array([1550.0]), NO_GROUPS)
    assert len(steps) > 1
    for step in steps:
        coarse, parts = step.coarse[coarse], random.integers(2, size=step.level.vertices, dtype=np.int32)
        partitioned = PartitionedGraph.of(context.job, step.level, parts, np.full((2, 1), 1550.0))
        assert partitioned.cut[0] == cut_of(graph, parts[coarse])
        assert np.array_equal(step.level.weights[:, 0], np.bincount(coarse))
        assert step.level.weights.max() <= 1550 * CONFIG.coarsening.cluster_share + 1


def test_a_sample_is_symmetric_keeps_cuts_and_spares_vertices_with_few_edges():
    graph = nx.complete_graph(600)
    nx.add_path(graph, range(599, 700))
    level = level_of(graph)
    sample = matrix_of(sparsify(context_of(level).job, level, 30.0))
    assert (sample != sample.T).nnz == 0 and sample.nnz < 1.1 * 30 * 600 + 200
    assert sample[:300, 300:600].sum() == pytest.approx(300 * 300, rel=0.05)
    assert (sample[600:] != matrix_of(level)[600:]).nnz == 0


def test_graphs_side_by_side_are_each_bisected_best():
    graphs = [nx.gnp_random_graph(12, 0.35, seed) for seed in range(20)]
    level = level_of(nx.disjoint_union_all(graphs))
    sides = bisect(context_of(level), level, np.arange(0, 241, 12), np.full((20, 2, 1), 6.0), None).reshape(
        20, 12
    )
    assert (sides.sum(axis=1) == 6).all()
    best = [min(nx.cut_size(graph, half) for half in itertools.combinations(graph, 6)) for graph in graphs]
    assert sum(map(cut_of, graphs, sides)) <= 1.03 * sum(best)


@given(st.integers(0, 999), st.integers(2, 6))
def test_refiners_track_the_cut_and_never_raise_it(seed, k):
    graph = weighted(nx.gnp_random_graph(90, 0.06, seed), seed)
    level, heap = level_of(graph), Heap.of(90)
    context = context_of(level, seed=seed)
    parts = context.random.integers(k - 1, size=90, dtype=np.int32)
    partitioned = PartitionedGraph.of(context.job, level, parts, np.full((k, 1), 90 // k + 2.0))
    rebalancer = Rebalancer(context, partitioned)
    rebalancer.run()
    assert partitioned.rank() == (0, cut_of(graph, parts))
    for refine in (
        lambda: fm(context, partitioned, heap),
        lambda: jet(context, partitioned, rebalancer, CONFIG.refinement.jet, 0.5),
    ):
        before = cut_of(graph, parts)
        refine()
        assert partitioned.rank() == (0, cut_of(graph, parts)) <= (0, before)
        assert np.array_equal(partitioned.loads[:, 0], np.bincount(parts, minlength=k))


def test_rebalancing_moves_the_boundary_rather_than_cutting_anew():
    level, parts = level_of(nx.path_graph(1000)), (np.arange(1000) >= 800).astype(np.int32)
    context = context_of(level)
    partitioned = PartitionedGraph.of(context.job, level, parts, np.full((2, 1), 500.0))
    Rebalancer(context, partitioned).run()
    assert np.array_equal(parts, np.arange(1000) >= 500)


def clustered(context, level):
    return cluster(context, CONFIG.coarsening.clustering, level, np.array([16.0]), NO_GROUPS)[0]


def refined(context, level):
    parts = (context.random.random(level.vertices) ** 1.2 * 8).astype(np.int32)
    partitioned = PartitionedGraph.of(context.job, level, parts, np.full((8, 1), level.vertices / 7.8))
    jet(context, partitioned, Rebalancer(context, partitioned), CONFIG.refinement.jet, 0.25)
    return np.append(parts, partitioned.cut)


def priced(context, level):
    parts = context.random.integers(8, size=level.vertices, dtype=np.int32)
    limits = np.full((8, 1), level.vertices / 7.8)
    return priced_parts(context, PartitionedGraph.of(context.job, level, parts, limits))


def searched_in_zones(context, level):
    parts, limits = context.random.integers(37, size=level.vertices, dtype=np.int32), np.full((37, 1), 1400.0)
    partitioned = PartitionedGraph.of(context.job, level, parts, limits)
    before, arcs = partitioned.cut[0], matrix_of(level).tocoo()
    fm(context, partitioned, Heap.of(level.vertices))
    assert partitioned.cut[0] == pytest.approx(arcs.data[parts[arcs.row] != parts[arcs.col]].sum() / 2)
    assert partitioned.cut[0] < 0.95 * before
    assert np.array_equal(partitioned.loads[:, 0], np.bincount(parts))
    return parts


def sampled(context, level):
    return np.concatenate(sparsify(context.job, level, 4.0).graph[2:])


def split_deep(context, level):
    return search(context, level, np.full((300, 1), level.vertices / 290)).parts


@pytest.mark.parametrize("phase", [clustered, sampled, refined, searched_in_zones, priced, split_deep])
def test_each_phase_is_the_same_on_any_threads(phase):
    level = random_level(50_000, 600_000)
    assert level.arcs > CONFIG.coarsening.clustering.least_parallel_arcs
    first, *others = (phase(context_of(level, threads), level) for threads in (1, 2, 7))
    assert all(np.array_equal(first, other) for other in others)


@given(st.integers(0, 999), st.integers(1, 40))
def test_peeling_merges_only_whole_subtrees_within_the_cap(seed, cap):
    graph = nx.random_labeled_tree(80, seed=seed)
    graph.add_edges_from(nx.gnm_random_graph(80, seed % 4, seed).edges)
    coarse, count = peel(level_of(graph), np.array([cap + 0.5]))
    clusters = [set(np.flatnonzero(coarse == label)) for label in range(count)]
    assert all(0 < len(members) <= cap and nx.is_tree(graph.subgraph(members)) for members in clusters)
    assert all(len(nx.node_boundary(graph, set(graph) - members)) <= 1 for members in clusters)
    assert cap < 2 or count < 80
