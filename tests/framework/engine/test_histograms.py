"""Moves that are decided from histograms, and the balancer that is built on them."""

from contextlib import closing

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphs import cut_of, planted
from streamcut._local.driver import LocalDriver
from streamcut._problem.constraints import set_up
from streamcut._problem.run import Run, split_arguments
from streamcut.plugin import PartMoves, Proposals, buckets_of, part_loads, rebalance, relieve


def state_after(plan, graph, parts, **arguments):
    """Run the stages `plan(job)` from these parts."""
    run = Run.of_partition(graph, *split_arguments({"k": 4, **arguments}))
    with closing(LocalDriver(run)) as driver:
        driver.load()
        for stage in [
            *set_up(run.request),
            lambda state: state.update(parts=parts.astype(np.int32)),
            *plan(run.job),
        ]:
            driver.run(stage)
        return driver.state


class ToTheNext(PartMoves):
    """Every vertex asks for the next part, and those that are even gain by it."""

    sub_rounds = None

    def propose(self, view, block):
        targets = (view.parts[block.vertices].astype(np.int32) + 1) % 4
        return Proposals(block.vertices, targets, np.where(block.vertices % 2, -1, 1).astype(np.float32))

    def decide(self, state, moves, share):
        state.record(buckets=len(moves.gains), weight=moves.weights.sum(), gain=moves.gains.sum())
        return np.where(moves.gains > 0, moves.targets, moves.sources)


@pytest.mark.parametrize("shards", [1, 3])
def test_buckets_move_as_their_vertices_would(shards):
    ring = np.arange(vertices := 200_000)
    before = np.random.default_rng(0).integers(4, size=vertices)
    state = state_after(lambda job: [ToTheNext(job)], (ring, np.roll(ring, 1)), before, shards=shards)
    assert np.array_equal(state.parts, np.where(ring % 2, before, (before + 1) % 4))
    measures = state.measures()
    assert (measures["weight"], measures["gain"]) == (vertices, 0)
    assert measures["buckets"] == vertices if shards == 1 else measures["buckets"] < 4 * 4096 + 1000


@given(st.lists(st.tuples(st.integers(-2, 3), st.sampled_from([0, 0.3, 1, 9])), max_size=60))
def test_a_bucket_has_one_key_and_is_light_or_a_single_vertex(vertices):
    keys, weights = np.array(vertices).reshape(-1, 2).T
    buckets, members = buckets_of(keys.astype(int), weights[:, None], np.full((2, 1), 4096.0))
    assert buckets[members].tolist() == list(range(len(members))) and np.array_equal(
        keys[members][buckets], keys
    )
    assert ((np.bincount(buckets, weights) <= 1) | (np.bincount(buckets) == 1)).all()


@given(st.integers(0, 99), st.integers(2, 9), st.sampled_from([["vertices"], ["vertices", "edges"]]))
def test_shards_relieve_overfull_parts_and_keep_the_pins(seed, shards, balance):
    graph, before = (
        nx.gnm_random_graph(400, 1200, seed),
        np.random.default_rng(seed).choice(4, 400, p=[0.6, 0.3, 0.1, 0]),
    )
    pins = {vertex: int(before[vertex]) for vertex in range(20)}
    state = state_after(relieve, graph, before, shards=shards, balance=balance, imbalance=0.1, pins=pins)
    assert (part_loads(state.parts, state.weights, 4) <= state.limits).all()
    assert np.array_equal(state.parts[:20], before[:20])


def test_shards_relieve_a_part_of_those_that_belong_elsewhere():
    graph, planted_parts = planted(4, 200, 0.2, 0.005), np.arange(800) // 200
    before = np.where(np.arange(800) % 5, planted_parts, 0)
    relieved = state_after(relieve, graph, before, shards=4, imbalance=0).parts
    blind = state_after(
        lambda _: [lambda state: rebalance(state, state.parts)], graph, before, imbalance=0
    ).parts
    assert np.array_equal(relieved, planted_parts) and cut_of(graph, blind) > 2 * cut_of(graph, relieved)
