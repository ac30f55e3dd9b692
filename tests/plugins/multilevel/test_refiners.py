"""Refinement by flows, by prices and along routes, each against a plain reference."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphs import awkward_graphs, cut_of, planted
from levels import CONFIG, context_of, level_of, weighted
from streamcut.plugin import NO_FLOORS, PartitionedGraph, kernel, part_loads
from streamcut_plugins.multilevel.config import FlowConfig
from streamcut_plugins.multilevel.heap import Heap
from streamcut_plugins.multilevel.refinement.borders import Borders
from streamcut_plugins.multilevel.refinement.chain import refine
from streamcut_plugins.multilevel.refinement.flows import flows
from streamcut_plugins.multilevel.refinement.network import (
    NEITHER,
    SINK,
    SOURCE,
    Network,
    add_edge,
    add_node,
    augment,
)
from streamcut_plugins.multilevel.refinement.pricing import Prices, Round, Rows, priced_parts, propose
from streamcut_plugins.multilevel.refinement.routing import route

seeds = st.integers(0, 999)


def partitioned_of(graph, parts, limits, floors=NO_FLOORS, **fields):
    level = level_of(graph)._replace(**fields)
    context, limits = context_of(level), np.array(limits, np.float64).reshape(len(limits), -1)
    return context, PartitionedGraph.of(context.job, level, np.array(parts, np.int32), limits, floors)


@kernel
def build(network, sides, ends, capacities):
    for side in sides:
        add_node(network, side)
    for edge in range(len(ends)):
        add_edge(network, ends[edge, 0], ends[edge, 1], capacities[edge])


@given(seeds)
def test_the_flow_is_the_maximum_also_after_terminals_are_added(seed):
    graph, random = nx.gnp_random_graph(40, 0.15, seed), np.random.default_rng(seed)
    capacities, sides = random.random(graph.size()), np.array([SOURCE, SINK, *[NEITHER] * 38])
    build(network := Network.of(40, 2 * graph.size()), sides, np.array(graph.edges), capacities)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, capacities, strict=True)), "capacity")
    flow = 0.0
    for node in range(8):
        network.sides[node] = node % 2
        graph.add_edge("st"[node % 2], node)  # with no capacity given, it has no bound
        if node:
            flow += augment(network, np.inf)
            assert flow == pytest.approx(nx.maximum_flow_value(graph, "s", "t"))


@given(awkward_graphs(), seeds, st.integers(1, 6))
def test_borders_list_who_touches_whom(graph, seed, k):
    parts = np.random.default_rng(seed).integers(k, size=len(graph))
    borders = Borders.of(partitioned_of(graph, parts, [1] * k)[1])
    listed = np.repeat(borders.targets, np.diff(borders.starts))
    assert sorted(zip(borders.vertices, listed, strict=True)) == sorted(
        {(u, parts[v]) for u in graph for v in graph[u] if parts[u] != parts[v]}
    )
    assert np.array_equal(borders.sources[borders.opposites], borders.targets)


@given(seeds)
def test_flows_find_the_best_cut_between_pinned_vertices(seed):
    graph = weighted(nx.connected_watts_strogatz_graph(12, 4, 0.3, seed=seed), seed)
    nx.set_edge_attributes(graph, {edge: data["weight"] + 1 for edge, data in graph.edges.items()}, "weight")
    pins = np.array([0, 1, *[-1] * 10], np.int32)
    context, partitioned = partitioned_of(graph, np.arange(12) % 2, [12, 12], pins=pins)
    flows(context, partitioned, FlowConfig(rounds=8, share=1.0))
    best = min(cut_of(graph, (0, 1, *others)) for others in itertools.product((0, 1), repeat=10))
    assert partitioned.cut[0] == cut_of(graph, partitioned.parts) == best


def test_flows_straighten_a_slanted_cut_with_no_room_to_spare():
    rows, columns = np.divmod(np.arange(1600), 40)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(40, 40))
    context, partitioned = partitioned_of(graph, 4 * (columns - 19.5) > rows - 19.5, [800, 800])
    assert partitioned.rank() == (0, 50)
    flows(context, partitioned, FlowConfig())
    assert np.array_equal(partitioned.parts, columns >= 20)


@given(seeds, st.integers(2, 5), st.integers(1, 2), st.booleans())
def test_all_refiners_keep_bounds_and_pins_and_never_raise_the_cut(seed, k, constraints, only_flows):
    graph, random = (
        weighted(nx.random_geometric_graph(120, 0.15, seed=seed), seed),
        np.random.default_rng(seed),
    )
    parts, weights = random.integers(k, size=120), random.integers(4, size=(120, constraints)).astype(float)
    pins = np.where(random.random(120) < 0.1, parts, -1).astype(np.int32)
    loads, before = part_loads(parts, weights, k), cut_of(graph, parts)
    context, partitioned = partitioned_of(graph, parts, loads + 9, loads - 4, weights=weights, pins=pins)
    if only_flows:
        flows(context, partitioned, FlowConfig())
    else:
        refine(context, level_of(graph)._replace(weights=weights, pins=pins), partitioned, partitioned.limits)
    assert partitioned.rank() == (0, cut_of(graph, partitioned.parts)) and partitioned.cut[0] <= before
    assert np.array_equal(partitioned.loads, part_loads(partitioned.parts, weights, k))
    assert (loads - 4 <= partitioned.loads).all() and (partitioned.loads <= loads + 9).all()
    assert np.array_equal(partitioned.parts[pins >= 0], pins[pins >= 0])


@pytest.mark.parametrize(("limit", "floor"), [(250, 0), (1000, 250)])
def test_routes_shift_every_border_on_the_way(limit, floor):
    parts = np.repeat(range(4), [400, 250, 250, 100])
    _, partitioned = partitioned_of(nx.path_graph(1000), parts, [limit] * 4, np.full((4, 1), float(floor)))
    route(partitioned, partitioned.limits, Heap.of(1000))
    assert np.array_equal(partitioned.parts, np.arange(1000) // 250)


@given(seeds, st.integers(2, 6))
def test_a_vertex_proposes_the_part_that_is_worth_most_after_its_price(seed, k):
    graph, random = weighted(nx.gnp_random_graph(60, 0.15, seed), seed), np.random.default_rng(seed)
    level, parts, weights = (
        level_of(graph),
        random.integers(k, size=60, dtype=np.int32),
        random.random((60, 2)),
    )
    prices = Prices(
        np.ones((k, 2)),
        np.ones((k, 2)),
        NO_FLOORS,
        random.random((k, 2)),
        np.array([1.0, 3.0]),
        np.zeros(1, int),
    )
    rows, cold = Rows(level.graph, weights, np.arange(60) < 5), Round(0.0, 0.0, 0.0, 1.0, seed)
    moves = propose(rows, parts, prices, cold, 0, 60)
    targets = dict(zip(moves.vertices.tolist(), moves.targets.tolist(), strict=True))
    assert min(targets) >= 5
    for vertex in range(5, 60):
        edges = Counter({parts[vertex]: 0})
        for neighbour, edge in graph[vertex].items():
            edges += {parts[neighbour]: edge["weight"]}
        worth = [
            edges[part] - prices.multipliers[part] @ (prices.units * weights[vertex]) for part in range(k)
        ]
        assert worth[targets.get(vertex, parts[vertex])] >= max(
            worth[part] for part in (parts[vertex], *edges)
        )


def test_prices_let_parts_trade_that_are_full_in_two_constraints():
    graph, random = planted(4, 200, 0.1, 0.004), np.random.default_rng(0)
    truth, parts = np.arange(800) // 200, np.arange(800) // 200
    strays = random.choice(800, 240, replace=False)
    parts[strays] = random.permutation(parts[strays])
    weights = np.column_stack([np.ones(800), [degree for _, degree in graph.degree]])
    context, partitioned = partitioned_of(
        graph, parts, 1.005 * part_loads(truth, weights, 4), weights=weights
    )
    assert CONFIG.refinement.pricing.aim > 1 / 1.005
    assert np.array_equal(priced_parts(context, partitioned), truth)
