"""The partitioner for hypergraphs in memory, against counting by hand."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from checker import connectivity
from streamcut._problem.request import Request
from streamcut._problem.settings import Settings
from streamcut_plugins.hypergraph.config import CoarseningConfig, Config
from streamcut_plugins.hypergraph.context import Context
from streamcut_plugins.hypergraph.hypergraph import Hypergraph
from streamcut_plugins.hypergraph.partitioned import PartitionedHypergraph, move
from streamcut_plugins.hypergraph.refinement import refine
from streamcut_plugins.hypergraph.search import partition

CELLS = 12
NETS = st.lists(
    st.tuples(st.integers(1, 9), st.lists(st.integers(0, CELLS - 1), min_size=2, unique=True)), max_size=20
)


def labels(count):
    return st.lists(st.integers(0, count - 1), min_size=CELLS, max_size=CELLS)


def hypergraph_of(nets, cells=CELLS):
    offsets = np.cumsum([0, *(len(members) for _, members in nets)])
    members = np.array([cell for _, members in nets for cell in members], np.int32)
    weights = np.array([weight for weight, _ in nets], float)
    return Hypergraph.of(offsets, members, weights, np.ones((cells, 1)), np.full(cells, -1, np.int32))


def nets_in(hypergraph):
    members = np.split(hypergraph.cells, hypergraph.net_offsets[1:-1])
    return list(zip(hypergraph.net_weights, members, strict=False))


def context_of(threads=1, **config):
    return Context(Request(Settings(k=2, threads=threads)).job, Config(**config), np.random.default_rng(0))


def planted(groups, size, seed=0):
    """Small nets inside each group, and one for each group that has a cell of the next."""
    random = np.random.default_rng(seed)
    names = random.permutation(groups * size).reshape(groups, size)
    inner = [(1, random.choice(group, 4, replace=False)) for group in names for _ in range(4 * size)]
    return inner + [(1, [names[group - 1, 0], *names[group, 1:3]]) for group in range(groups)]


@given(NETS, labels(20), st.lists(st.tuples(st.integers(0, CELLS - 1), st.integers(1, 19)), max_size=15))
def test_the_tables_give_every_moves_true_gain_after_any_moves(nets, start, moves):
    parts = np.array(start, np.int32)
    partitioned = PartitionedHypergraph.of(hypergraph_of(nets), parts, np.full((20, 1), 99.0))
    for cell, step in moves:
        move(partitioned, cell, (int(parts[cell]) + step) % 20, 64)
    now = connectivity(nets, parts)
    assert partitioned.connectivity[0] == now
    for cell, target in product(range(CELLS), range(20)):
        if target != parts[cell]:
            gain = now - connectivity(nets, np.where(np.arange(CELLS) == cell, target, parts))
            assert partitioned.ties[cell, target] - partitioned.stakes[cell] == gain
            assert partitioned.bounds[cell] >= partitioned.ties[cell, target]


@given(NETS, labels(5), st.lists(st.integers(0, 2), min_size=5, max_size=5))
def test_contracting_changes_no_partitions_connectivity(nets, clusters, parts):
    coarse = hypergraph_of(nets).contracted(np.array(clusters, np.int32), 5)
    assert connectivity(nets_in(coarse), parts) == connectivity(nets, [parts[c] for c in clusters])
    assert len({frozenset(cells) for _, cells in nets_in(coarse)}) == len(coarse.net_weights)


@given(NETS, st.permutations([0, 1, 2] * 4))
def test_refining_keeps_the_limits_and_loses_nothing(nets, start):
    parts = np.array(start, np.int32)
    excess, found = refine(context_of(), hypergraph_of(nets), np.full((3, 1), 5.0), parts)
    assert excess == 0 and np.bincount(parts).max() <= 5
    assert found == connectivity(nets, parts) <= connectivity(nets, start)


def test_small_bisections_are_nearly_always_the_best_that_there_are():
    random, misses = np.random.default_rng(0), 0
    for _ in range(20):
        nets = [
            (random.integers(1, 5), random.choice(CELLS, random.integers(2, 5), False)) for _ in range(16)
        ]
        best = min(
            connectivity(nets, parts) for parts in product((0, 1), repeat=CELLS) if 5 <= sum(parts) <= 7
        )
        misses += (
            connectivity(nets, partition(context_of(), hypergraph_of(nets), np.full((2, 1), 7.0))) > best
        )
    assert misses <= 1


@pytest.mark.parametrize(("k", "most_parts"), [(2, 64), (12, 64), (12, 4)])
def test_planted_groups_are_found_however_few_parts_the_tables_hold(k, most_parts):
    nets = planted(k, 400)
    parts = partition(context_of(most_parts=most_parts), hypergraph_of(nets, 400 * k), np.full((k, 1), 412.0))
    assert connectivity(nets, parts) == k


def test_clustering_on_threads_gives_the_same_parts_on_any_number():
    hypergraph, limits = hypergraph_of(planted(3, 8000), 24_000), np.full((5, 1), 4900.0)
    config = {"coarsening": CoarseningConfig(least_parallel_nonzeros=0, sub_rounds=4), "tries": 1}
    first, second = (partition(context_of(threads, **config), hypergraph, limits) for threads in (1, 3))
    assert np.array_equal(first, second)
