"""The levels and the band that shards make, against the graphs that NetworkX makes of the same clusters."""

from collections import Counter
from contextlib import closing
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import awkward_graphs, cut_of, edges_of, planted
from streamcut._driver import partition_plan, rounds_of
from streamcut._engine.balancing import edge_bound
from streamcut._local.driver import LocalDriver, run_locally
from streamcut._problem.constraints import set_up
from streamcut._problem.run import Run, split_arguments
from streamcut_plugins.sketch import PRESETS, connectivity, edge_cut, replication
from streamcut_plugins.sketch.band import band
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.clustering import coarsen
from streamcut_plugins.sketch.contraction import SKETCH
from streamcut_plugins.sketch.vertices import SketchVertices

K = 2


def driver_after(plan, graph, parts, shards, sketch_edges=1, **arguments):
    """Run the stages `plan(budget)` from these parts."""
    run = Run.of_partition(graph, *split_arguments({"k": K, "shards": shards, **arguments}))
    driver = LocalDriver(run)
    driver.load()
    stages = plan(Budget(run.job, PRESETS["default"], sketch_edges))
    for stage in [*set_up(run.request), lambda state: state.update(parts=parts.astype(np.int32)), *stages]:
        driver.run(stage)
    return closing(driver)


def level(share, rounds=3):
    def plan(budget):
        stages = coarsen(budget, "input", share, list(range(rounds)), sparsifies=False)
        return [lambda state: SketchVertices(state).begin(by_part=True), *stages]

    return plan


def weights_of(blocks):
    arcs = (zip(b.sources().tolist(), b.neighbours.tolist(), b.arc_weights(), strict=True) for b in blocks)
    return {(source, target): weight for block in arcs for source, target, weight in block}


@given(awkward_graphs(), st.integers(2, 9), st.sampled_from([0.1, 0.5]), st.randoms())
def test_a_level_is_the_quotient_by_clusters_that_keep_their_cap_and_their_parts(
    graph, shards, share, random
):
    graph = nx.convert_node_labels_to_integers(nx.disjoint_union(graph, nx.path_graph(2)))
    parts = np.array([random.randrange(K) for _ in graph])
    with driver_after(level(share), graph, parts, shards, unweighted=True) as driver:
        state, found = driver.state, weights_of(driver.graphs[SKETCH])
    mapping, vertices = state["sketch.level0.mapping"], SketchVertices(state)
    sizes = np.bincount(mapping)
    assert sizes.all() and sizes.max() <= max(share * state.limits.mean(), 1)
    assert vertices.weights[:, 0].tolist() == sizes.tolist() and np.array_equal(
        vertices.parts[mapping], parts
    )
    arcs = Counter((mapping[u], mapping[v]) for u, v in graph.to_directed().edges if mapping[u] != mapping[v])
    assert found == arcs


@pytest.mark.parametrize("shards", [2, 64])
def test_founders_stay_so_that_the_clusters_of_a_road_are_in_one_piece(shards):
    order = np.random.default_rng(0).permutation(3000)
    road = nx.path_graph(order.tolist())
    with driver_after(
        level(0.5, rounds=1), edges_of(road), np.zeros(3000), shards, sketch_edges=10**6
    ) as driver:
        mapping = driver.state["sketch.level0.mapping"]
    pieces = 1 + np.count_nonzero(np.diff(mapping[order]))
    assert pieces == mapping.max() + 1 < 0.7 * 3000


@pytest.mark.parametrize("shards", [1, 5])
@pytest.mark.parametrize("sketch_edges", [300, 3000])
def test_a_band_has_the_cut_of_the_graph_whatever_its_vertices_do(shards, sketch_edges):
    graph, seen = nx.convert_node_labels_to_integers(nx.grid_2d_graph(40, 40)), {}

    def improve(state, block, links):
        vertices = SketchVertices(state)
        parts = np.where(
            vertices.pins < 0, np.random.default_rng(0).integers(K, size=len(vertices.pins)), vertices.pins
        )
        cuts = [
            block.weights[labels[block.sources()] != labels[block.neighbours]].sum() / 2
            for labels in (vertices.parts, parts)
        ]
        seen.update(
            change=cuts[1] - cuts[0], weight=vertices.weights.sum(), arcs=block.offsets[-1] - block.offsets[K]
        )
        return parts

    before = np.arange(1600) // 800
    with driver_after(
        lambda budget: band(budget, "input", 1, improve), graph, before, shards, sketch_edges
    ) as driver:
        after = driver.state.parts
    assert cut_of(graph, after) - cut_of(graph, before) == seen["change"] > 0
    assert seen["weight"] == 1600 and seen["arcs"] <= sketch_edges


@pytest.mark.parametrize(
    ("problem", "most"), [("graph", 232), ("graph", 120), ("hypergraph", 150), ("edges", 140)]
)
def test_the_default_keeps_within_its_rounds_on_a_graph_that_needs_every_stage(monkeypatch, problem, most):
    default = PRESETS["default"]
    assert default.shards.most_rounds == 232
    monkeypatch.setitem(
        PRESETS, "default", default._replace(shards=default.shards._replace(most_rounds=most, stalled=2))
    )
    random = np.random.default_rng(0)
    quadrants = random.choice(4, (12, 30_000), p=[0.57, 0.19, 0.19, 0.05])
    ends = tuple((half << np.arange(12)[:, None]).sum(axis=0) for half in np.divmod(quadrants, 2))
    arguments = {"k": 16, "shards": 3, "options": {"sketch_edges": 2000}, "assignment": "sketch"}
    given = split_arguments({**arguments, "bipartite": problem == "hypergraph"}, problem == "edges")
    state = run_locally(Run.of_partition(ends, *given, of_edges=problem == "edges"))
    assert most - 60 < state.rounds <= most + 20 and state.measures()["balance"] <= 1.04


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"previous": [0, 1]},
        {"balance": ["vertices", "edges"]},
        {"bipartite": True},
        "edges",
        {"objective": "normalized-cut"},
        {"objective": "topology", "options": {"hierarchy": "2"}},
        {"objective": "affinity", "options": {"apart": [(0, 1)]}},
    ],
)
def test_a_plan_fits_a_transform_even_if_every_stage_is_needed(monkeypatch, arguments):
    class Optional(NamedTuple):
        rounds: int
        ends_by: float

        def __call__(self, state): ...

    def optional(cycles, plan):
        return [Optional(sum(rounds_of(stage, 8) for stage in plan), cycles.config.shards.most_rounds)]

    monkeypatch.setattr(edge_cut, "_if_rounds_last", optional)
    for module in (edge_cut, edge_bound, replication, connectivity):
        monkeypatch.setattr(module, "only_if", lambda condition, plan: plan)
    of_edges, most = arguments == "edges", 0
    settings = {"k": 2, "shards": 8, "assignment": "sketch", **({} if of_edges else arguments)}
    run = Run.of_partition([(0, 1)], *split_arguments(settings, of_edges), of_edges=of_edges)
    for stage in partition_plan(run.request):
        if isinstance(stage, Optional):
            most = max(most, min(most + stage.rounds, stage.ends_by))
        else:
            most += rounds_of(stage, 8)
    assert 0 < most <= 256


def test_greedy_on_shards_cuts_little_more_than_alone():
    graph = planted(16, 250, 0.04, 0.0005)
    alone, sharded = (
        streamcut.partition(graph, 16, assignment="greedy", shards=s).metrics["cut"] for s in (1, 16)
    )
    assert sharded < 1.3 * alone
