"""An objective's own costs, against plain sums and brute force."""

import itertools
from contextlib import closing

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, awkward_graphs, cut_of, edges_of, parts_of, planted
from levels import weighted
from streamcut import StreamcutError
from streamcut._engine.steering.rounds import Round
from streamcut._engine.steering.streamed import Steer
from streamcut._interface.stages import label_of
from streamcut._local.driver import LocalDriver
from streamcut._problem.run import Run, split_arguments
from streamcut.plugin import Costs, CountTotals, Fennel, Steering
from streamcut_plugins.multilevel import solver
from streamcut_plugins.sketch import cycles

K = 3
DISTANCES = np.array([[0, 1, 5], [1, 0, 2], [5, 2, 0.0]])


def links_of(count):
    return np.arange(0, count - 3, 2), np.arange(3, count, 2), np.arange(3, count, 2) % 5 - 3.0


class Everything(Fennel):
    def vertex_values(self, state, block):
        return np.column_stack([block.vertices % 3, block.volumes()])

    def part_distances(self, state):
        return DISTANCES

    def links(self, state):
        return links_of(state.vertices())

    @staticmethod
    def part_cost(part, totals, constants):
        return (part + 1) * totals[0] ** 2 / 50 + totals[1] * totals[2] / 200


class SlowLink(Fennel):
    @staticmethod
    def part_cost(part, totals, constants):
        return totals[0] * (10 if part == 0 else 1)


def cost_of(graph, parts):
    cost = sum(
        weight * DISTANCES[parts[u], parts[v]] for u, v, weight in graph.edges(data="weight", default=1)
    )
    cost += sum(weight for u, v, weight in zip(*links_of(len(graph)), strict=True) if parts[u] != parts[v])
    for part in range(K):
        members = [vertex for vertex in graph if parts[vertex] == part]
        cut, volume = nx.cut_size(graph, members, weight="weight"), nx.volume(graph, members, "weight")
        cost += Everything.part_cost(part, [cut, sum(vertex % 3 for vertex in members), volume], ())
    return cost


def driver_after(graph, **arguments):
    run = Run.of_partition(graph, *split_arguments({"k": K, "objective": Everything, **arguments}))
    driver = LocalDriver(run)
    driver.load()
    for stage in run.plan:
        driver.run(stage)
    return run.job, driver


def booked(job, state):
    return Costs.of(job, state).total(Steering(state).counted())


@settings(max_examples=25)
@given(awkward_graphs().filter(lambda graph: len(graph) >= K), st.integers(0, 99), st.integers(1, 3))
def test_totals_are_counted_right_and_a_lone_shard_keeps_them_so(graph, seed, shards):
    job, driver = driver_after(weighted(graph, seed), assignment="greedy", shards=shards, imbalance=0.5)
    with closing(driver):
        state = driver.state
        state.parts = np.random.default_rng(seed).integers(K, size=len(graph), dtype=np.int32)
        driver.run(CountTotals(job))
        assert booked(job, state) == pytest.approx(before := cost_of(graph, state.parts))
        for this_round in (Round.cold(seed), *Round.cooling(2, seed)) if shards == 1 else ():
            driver.run(Steer(job, this_round))
            assert booked(job, state) == pytest.approx(cost_of(graph, state.parts))
            assert this_round.stiffness < np.inf or cost_of(graph, state.parts) <= before + 1e-9


def test_shards_book_the_true_effects_of_moves_that_are_far_apart():
    # Only the one free vertex of each star moves, and no two of those are neighbours or linked.
    graph = nx.disjoint_union_all([nx.star_graph(5)] * 40)
    pins = {vertex: (vertex // 6 + (vertex % 6 > 3)) % K for vertex in graph if vertex % 6}
    job, driver = driver_after(graph, assignment="greedy", shards=4, imbalance=1, pins=pins)
    with closing(driver):
        driver.state.parts[::6] = 2
        before = cost_of(graph, driver.state.parts)
        driver.run(CountTotals(job))
        driver.run(Steer(job, Round.cold(0)))
        assert booked(job, driver.state) == pytest.approx(after := cost_of(graph, driver.state.parts))
        assert after < before


@pytest.mark.parametrize("shards", [1, 3])
def test_what_a_band_gains_the_whole_graph_gains(shards, monkeypatch):
    graph, gaps, bands = nx.convert_node_labels_to_integers(nx.grid_2d_graph(40, 40)), [], []

    def improve(context, level, split, parts):
        before = context.costs.total(context.costs.totals(K, level.graph, level.values, level.links, parts))
        found = solver.improve(context, level, split, parts)
        gaps.append(before - found.rank[1])
        return found

    def run(stage):
        before, count = driver.state.get("parts", np.array([-1])).copy(), len(gaps)
        driver.run(stage)
        if len(gaps) > count and label_of(stage) == "Improve":
            bands.append(stage)
            assert cost_of(graph, before) - cost_of(graph, driver.state.parts) == pytest.approx(gaps[-1])

    monkeypatch.setattr(cycles, "improve", improve)
    arguments = {"k": K, "objective": Everything, "shards": shards, "options": {"sketch_edges": 1200}}
    plan = Run.of_partition(graph, *split_arguments(arguments))
    with closing(driver := LocalDriver(plan)):
        driver.load()
        for stage in plan.plan:
            run(stage)
    assert bands


@pytest.mark.parametrize("seed", range(5))
def test_a_tiny_graph_ends_near_its_optimum(seed):
    graph = weighted(nx.gnp_random_graph(9, 0.45, seed), seed)
    costs = sorted(cost_of(graph, parts) for parts in set(itertools.permutations([0, 1, 2] * 3)))
    found = cost_of(graph, streamcut.partition(graph, K, objective=Everything, balance="vertices").parts)
    assert found <= costs[len(costs) // 100]


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"assignment": "greedy"},
        {"options": {"sketch_edges": 200}},
        {"options": {"sketch_edges": 200}, "shards": 4},
        {"min_fill": 0.97, "pins": {0: 2, 1: 1}},
    ],
)
def test_steering_beats_the_cut_on_its_own_costs(more):
    graph = nx.powerlaw_cluster_graph(600, 3, 0.5, seed=0)
    results = [streamcut.partition(graph, K, objective=one, **more) for one in (SlowLink, None)]
    assert_balanced(ours := parts_of(results[0]), K)
    steered, plain = (np.dot(result.metrics["part_cuts"], [10, 1, 1]) for result in results)
    assert steered < plain
    assert more.get("pins", {}).items() <= ours.items()
    assert np.bincount(list(ours.values())).min() >= 200 * more.get("min_fill", 0)


@pytest.mark.parametrize(
    "more", [{}, {"assignment": "greedy"}, {"options": {"sketch_edges": 200}, "shards": 3}]
)
def test_a_repartition_lowers_the_cost_within_its_moves(more):
    graph = nx.powerlaw_cluster_graph(600, 3, 0.5, seed=0)
    old = streamcut.partition(graph, K)
    new = streamcut.partition(graph, K, objective=Everything, previous=old, max_moved=0.1, **more)
    assert np.count_nonzero(old.parts != new.parts) <= 60
    assert cost_of(graph, new.parts) < cost_of(graph, old.parts)


def test_a_score_alone_chooses_between_tries():
    class Lopsided(Fennel):
        def total_cost(self, totals):
            return totals[0, 0]

    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30))
    cuts = [
        [
            streamcut.partition(graph, 9, objective=one, seed=seed).metrics["part_cuts"][0]
            for one in (Lopsided, None)
        ]
        for seed in range(4)
    ]
    assert all(ours <= plain for ours, plain in cuts) and np.subtract(*np.sum(cuts, axis=0)) < 0
    assert cut_of(graph, streamcut.partition(graph, 9, objective=Lopsided).parts) < 200


@pytest.mark.parametrize(
    ("member", "value"),
    [
        ("part_distances", np.ones((2, 2))),
        ("part_distances", np.triu(np.ones((K, K)))),
        ("links", ([0], [200], [1.0])),
        ("links", ([0], [1], [np.nan])),
        ("vertex_values", np.ones(7)),
        ("total_cost", np.nan),
    ],
)
def test_numbers_that_kernels_could_not_take_are_refused(member, value):
    objective = type(
        "Mine", (Fennel,), {"name": "mine", "total_cost": lambda *_: 0, member: lambda *_: value}
    )
    with pytest.raises(StreamcutError, match="objective 'mine'"):
        streamcut.partition(edges_of(planted()), K, objective=objective)
