"""Passes whose shards see only their own vertices, against passes that see all."""

from contextlib import closing

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, awkward_graphs, block_of, edges_of, parts_of, planted
from streamcut._engine.restreaming import placers
from streamcut._engine.restreaming.neighbourhood import Neighbourhood
from streamcut._local.driver import LocalDriver
from streamcut._problem.run import Run, split_arguments
from streamcut.plugin import Histogram, Pass, State, concatenated, trade


@given(awkward_graphs(), st.integers(1, 5), st.randoms())
def test_a_neighbourhood_shows_the_part_of_every_neighbour(graph, k, random):
    frozen = np.array([random.randrange(-1, k) for _ in graph], np.int8)
    near, truth, whole = Neighbourhood(frozen, k), frozen.astype(np.int32), block_of(graph)
    own = np.array(random.sample(range(len(graph)), (len(graph) + 1) // 2))
    for block in map(whole.take, np.array_split(own, 3)):
        local = near.add(block)
        assert near.parts[local.neighbours].tolist() == truth[block.neighbours].tolist()
        near.parts[local.vertices] = truth[block.vertices] = [random.randrange(k) for _ in block.vertices]
    assert dict(zip(*near.moves(), strict=True)) == {v: truth[v] for v in own if truth[v] != frozen[v]}


@pytest.mark.parametrize(
    "arguments",
    [
        {"objective": "fennel", "ordering": "random"},
        {"objective": "modularity", "pins": {3: 1, 90: 1}},
        {"objective": "motif", "balance": ["vertices", "edges"], "imbalance": 0.2},
        {"objective": "linear-triangles", "ordering": "degree"},
        {"previous": [vertex % 3 for vertex in range(200)], "max_moved": 0.4},
    ],
)
def test_a_shard_places_its_vertices_as_if_it_had_the_whole_state(monkeypatch, arguments):
    arguments = {"assignment": "greedy", "passes": 3, "shards": 3, **arguments}
    with monkeypatch.context() as patched:
        patched.setattr(placers.WholePlacer, "place", None)
        found = streamcut.partition(planted(), 4, **arguments)
    monkeypatch.setattr(placers.ShardPlacer, "serves", lambda _: False)
    assert parts_of(found) == parts_of(streamcut.partition(planted(), 4, **arguments))


def state_after(plan, shards):
    """Run the stages `plan(job)` after those of hashing."""
    run = Run.of_partition(
        edges_of(planted()), *split_arguments({"k": 4, "shards": shards, "assignment": "hash"})
    )
    with closing(LocalDriver(run)) as driver:
        driver.load()
        for stage in [*run.plan, *plan(run.job)]:
            driver.run(stage)
        return driver.state


class CountDegrees(Pass):
    exchanges, own_writes = 2, ("test.degrees",)

    def begin(self, state):
        state.fill("test.degrees", (state.vertices(),), np.int64(-1))

    def scan(self, state, stream):
        blocks = list(stream)
        return {
            "vertices": concatenated([block.vertices for block in blocks], np.int32),
            "test.degrees": concatenated([np.diff(block.offsets) for block in blocks], np.int64),
            "blocks": np.array(len(blocks)),
        }

    def merge(self, state, results):
        assert all(result.keys() == {"blocks"} for result in results)


@pytest.mark.parametrize("shards", [1, 5])
def test_the_driver_enters_a_shards_own_writes(shards):
    degrees = state_after(lambda _: [CountDegrees()], shards)["test.degrees"]
    assert degrees.tolist() == [degree for _, degree in sorted(planted().degree)]


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(1, 3), st.integers(1, 4)), max_size=30), st.randoms()
)
def test_a_trade_makes_the_moves_that_are_left_after_taking_back_the_worst(proposed, random):
    sources, steps, weights = np.array(proposed, np.int32).reshape(-1, 3).T.copy()
    targets, before = (sources + steps) % 4, np.full(4, 200.0)
    limits = before + [random.randrange(-2, 6) for _ in range(4)]

    def loads_after(made):
        return before + np.bincount(targets, made * weights, 4) - np.bincount(sources, made * weights, 4)

    expected = np.ones(len(proposed), bool)
    while (over := loads_after(expected) > np.maximum(limits, before)).any():
        expected[np.flatnonzero(expected & over[targets])[-1]] = False

    loads, falling = before[:, None].copy(), np.arange(len(proposed), 0, -1)
    parts = trade(
        Histogram(sources, targets, np.float32(falling * weights), 1.0 * weights[:, None], 0 * sources),
        loads,
        limits[:, None].copy(),
    )
    assert parts.tolist() == np.where(expected, targets, sources).tolist()
    assert loads[:, 0].tolist() == loads_after(expected).tolist()


@given(st.lists(st.tuples(st.integers(-9, 9), st.sampled_from([1, 2, 4, 8])), max_size=30))
def test_buckets_are_ranked_by_gain_for_weight_and_then_by_their_order(buckets):
    gains, weights = np.array(buckets, float).reshape(-1, 2).T
    none = np.zeros(len(buckets), np.int32)
    moves = Histogram(none, none, np.float32(gains), weights[:, None].copy(), none)
    expected = sorted(range(len(buckets)), key=lambda bucket: -gains[bucket] / weights[bucket])
    assert moves.best_first(np.full((2, 1), 64.0)).tolist() == expected


@given(awkward_graphs(), st.integers(2, 6), st.sampled_from([2, 7]))
def test_a_sharded_sketch_keeps_the_promise(graph, k, shards):
    k = min(k, len(graph))
    assert_balanced(parts_of(streamcut.partition(graph, k, shards=shards, options={"sketch_edges": 20})), k)


def test_many_shards_find_planted_parts_through_a_small_sketch():
    graph = nx.planted_partition_graph(8, 500, 0.03, 0.0005, seed=1)
    planted_cut = sum(u // 500 != v // 500 for u, v in graph.edges)
    result = streamcut.partition(graph, 8, shards=32, options={"sketch_edges": len(graph.edges) // 10})
    assert result.metrics["cut"] <= 1.03 * planted_cut


@pytest.mark.parametrize(("top", "kind"), [(127, np.int8), (128, np.int16), (2**15, np.int32)])
def test_a_narrow_array_holds_the_same_numbers(top, kind):
    narrow = State(labels=np.array([-1, top])).narrow("labels")
    assert narrow.tolist() == [-1, top] and narrow.dtype == kind
