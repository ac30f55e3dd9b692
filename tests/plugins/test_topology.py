import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, parts_of, planted
from streamcut import StreamcutError

LINE = abs(np.arange(6)[:, None] - np.arange(6))


def cost_of(graph, parts, costs):
    return sum(weight * costs[parts[u], parts[v]] for u, v, weight in graph.edges(data="weight", default=1))


def partition(graph, k, options, **arguments):
    return streamcut.partition(graph, k, objective="topology", options=options, **arguments)


@given(st.integers(0, 99), st.sampled_from(["greedy", "sketch"]))
def test_the_cost_is_right_and_no_order_of_the_parts_is_cheaper(seed, assignment):
    graph, random = planted(4, 12, 0.5, 0.1, seed), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: int(random.integers(1, 9)) for edge in graph.edges}, "weight")
    costs = random.integers(1, 20, (4, 4)) * (1 - np.eye(4))
    result = partition(graph, 4, {"costs": costs}, assignment=assignment)
    parts, costs = parts_of(result), (costs + costs.T) / 2
    assert_balanced(parts, 4)
    orders = [
        cost_of(graph, parts, costs[np.ix_(order, order)]) for order in itertools.permutations(range(4))
    ]
    assert result.metrics["topology_cost"] == orders[0] == min(orders)


def test_a_hierarchy_charges_for_the_highest_level_crossed():
    graph, parts = nx.complete_graph(8), list(range(8))
    for options, cost in [({}, 16 * 100 + 8 * 10 + 4), ({"distances": "7,3,2"}, 16 * 7 + 8 * 3 + 4 * 2)]:
        metrics = streamcut.evaluate(
            graph, parts, objective="topology", options={"hierarchy": "2x2x2", **options}
        )
        assert metrics["topology_cost"] == cost


def test_it_beats_the_edge_cut_partition_in_its_best_order():
    graph = nx.powerlaw_cluster_graph(800, 4, 0.3, seed=0)
    plain, traffic = parts_of(streamcut.partition(graph, 6)), np.zeros((6, 6))
    np.add.at(traffic, tuple(np.array([(plain[u], plain[v]) for u, v in graph.edges]).T), 1)
    placed = min((traffic * LINE[np.ix_(order, order)]).sum() for order in itertools.permutations(range(6)))
    assert partition(graph, 6, {"costs": LINE}).metrics["topology_cost"] < placed


def test_pins_and_targets_survive_the_arrangement():
    result = partition(planted(6, 30), 6, {"costs": LINE}, pins={0: 5, 31: 0}, targets=[1, 1, 2, 1, 2, 1])
    assert result.parts[[0, 31]].tolist() == [5, 0]
    assert (np.array(result.metrics["part_sizes"]) <= result.metrics["part_limits"]).all()


def test_costs_are_read_from_a_file(cli, tmp_path):
    (tmp_path / "path.txt").write_text("1 2\n2 3\n")
    (tmp_path / "costs.txt").write_text("0 9 1\n9 0 2.5\n1 2.5 0\n")
    command = [
        "partition",
        "path.txt",
        "-k",
        3,
        "--objective",
        "topology",
        "--set",
        "costs=costs.txt",
        "--json",
    ]
    assert cli(*command).json["topology_cost"] == 3.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs either"),
        ({"hierarchy": "2x4"}, "8 machines, but k is 6"),
        ({"hierarchy": "racks"}, "such as 4x8"),
        ({"hierarchy": "2x3", "distances": "5"}, "2 numbers"),
        ({"costs": LINE[:4, :4]}, "4 x 4, but k is 6"),
        ({"costs": LINE + 1}, "to itself"),
        ({"costs": -LINE}, "row 2"),
    ],
)
def test_bad_networks_are_refused(options, cause):
    with pytest.raises(StreamcutError, match=cause):
        partition(planted(), 6, options)


def test_threads_do_not_share_the_scratch_row():
    # Enough edges for several blocks in a sub-round, so that threads call `gain` at once.
    edges = np.random.default_rng(0).integers(60_000, size=(1_500_000, 2))
    options = {"hierarchy": "4x8", "sketch_edges": 20_000}
    alone, together = (partition(edges, 32, options, preset="fast", threads=threads) for threads in (1, 4))
    assert np.array_equal(alone.parts, together.parts)
