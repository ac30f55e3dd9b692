"""Rows and copies, moved by the shards that own them."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from checker import connectivity
from streamcut._local.driver import LocalDriver
from streamcut._problem.run import Run, split_arguments
from streamcut_plugins.sketch.replication.on_shards import TradeOnShards


def skewed(scale, edges, seed=0):
    quadrants = np.random.default_rng(seed).choice(4, (scale, edges), p=[0.57, 0.19, 0.19, 0.05])
    return tuple((half << np.arange(scale)[:, None]).sum(axis=0) for half in np.divmod(quadrants, 2))


@given(st.integers(0, 99), st.sampled_from([3, 8, 70]), st.sampled_from([2, 9]))
def test_the_ends_of_every_edge_keep_a_part_in_common_and_the_savings_are_true(seed, k, shards):
    ends = skewed(7, 600, seed)
    sources, targets = np.unique(ends, return_inverse=True)[1].reshape(2, -1)
    run = Run.of_partition(
        ends, *split_arguments({"k": k, "shards": shards, "passes": 2}, True), of_edges=True
    )
    with closing(LocalDriver(run)) as driver:
        driver.load()
        trades = 0
        for stage in run.plan:
            if isinstance(stage, TradeOnShards) and not stage.turn:
                before = driver.state["sketch.replication.copies"]
            if driver.run(stage) and isinstance(stage, TradeOnShards):
                after, trades = driver.state["sketch.replication.copies"], trades + 1
                assert (after[sources] & after[targets]).any(axis=1).all()
                counts = [
                    sum(word.bit_count() for word in copies.ravel().tolist()) for copies in (before, after)
                ]
                assert driver.state["sketch.replication.saved"] == counts[0] - counts[1]
    assert trades


def test_shards_make_about_as_few_copies_as_one():
    alone, sharded = (
        streamcut.partition_edges(skewed(11, 20_000), 8, shards=shards).metrics for shards in (1, 16)
    )
    assert sharded["copies"] < 1.06 * alone["copies"]


def partition_rows(ends, k, **arguments):
    options = {"sketch_edges": len(ends[0]) // 10}
    return streamcut.partition(ends, k, bipartite=True, assignment="sketch", options=options, **arguments)


def test_shards_do_as_well_as_one_where_all_rows_want_the_core():
    alone, sharded = (partition_rows(skewed(13, 80_000), 8, shards=shards).metrics for shards in (1, 16))
    assert sharded["connectivity"] < 1.04 * alone["connectivity"]


def test_parts_that_moved_too_many_rows_lose_to_earlier_ones():
    ends = skewed(14, 200_000)
    old = streamcut.partition(ends, 128, bipartite=True, assignment="parsa")
    found = partition_rows(ends, 128, shards=16, previous=old, max_moved=0.1).metrics
    assert found["moved_fraction"] <= 0.1 and found["connectivity"] < old.metrics["connectivity"]


@pytest.mark.parametrize("ordering", ["natural", "random"])
@pytest.mark.parametrize("weighted", [False, True])
def test_shards_mend_a_spoilt_partition_of_rows(ordering, weighted):
    """Each of 8 groups of cells shares nets only within itself. Some rows, but no column, begin astray."""
    random = np.random.default_rng(0)
    nets = np.repeat(np.arange(800), 5)
    cells = nets // 100 * 50 + random.integers(50, size=len(nets))
    cells, nets = np.unique([cells, nets], axis=1)
    old = np.arange(400) // 50
    astray = random.choice(400, 40, replace=False)
    old[astray] = old[np.roll(astray, 1)]
    nonzeros = {"source": cells, "target": nets, **({"weight": 1.0 + nets % 3} if weighted else {})}
    result = streamcut.partition(
        nonzeros,
        8,
        bipartite=True,
        assignment="sketch",
        previous=old,
        max_moved=0.15,
        ordering=ordering,
        shards=5,
    )
    members = [(1, cells[nets == net].tolist()) for net in range(800)]
    assert connectivity(members, old) > 200 and connectivity(members, result.to_array("row")) == 0
