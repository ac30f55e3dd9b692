"""Weights, targets, pins, repartitioning and connected parts."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import streamcut
from graphs import assert_balanced, cut_of, edges_of, parts_of, planted
from streamcut import StreamcutError

METHODS = [
    {"assignment": "greedy", "passes": 3},
    {"assignment": "greedy", "shards": 3, "passes": 3},
    {"assignment": "sketch"},
    {"assignment": "sketch", "options": {"sketch_edges": 2000}},
]
methods = pytest.mark.parametrize("method", METHODS, ids=["greedy", "sharded", "sketch", "streamed"])


@pytest.fixture(scope="module")
def graph():
    return nx.compose(planted(6, 300, 0.03, 0.0005), nx.barabasi_albert_graph(1800, 1, seed=0))


def weighed(weights):
    return {
        "vertex_table": {"vertex": np.arange(len(weights)), "load": np.array(weights)},
        "balance": ["load"],
    }


@methods
def test_several_constraints_hold_at_once(graph, method):
    vertices = np.arange(len(graph))
    table = pd.DataFrame(
        {"id": vertices, "train": vertices % 7 == 0, "kind": np.where(vertices % 3, "user", "item")}
    )
    result = streamcut.partition(
        graph, 6, vertex_table=table, balance=["vertices", "edges", "train", "kind"], **method
    )
    for weights in (None, graph.degree, table.train, table.kind == "user", table.kind == "item"):
        assert_balanced(parts_of(result), 6, weights)
    assert len(result.metrics["balances"]) == 5
    assert result.metrics["cut_fraction"] < 0.62  # hashing cuts 0.83


def test_restreaming_gets_past_parts_that_are_each_full_in_one_constraint():
    hubs_first = edges_of(nx.powerlaw_cluster_graph(3000, 4, 0.8, seed=0))
    once, again = (
        streamcut.partition(hubs_first, 16, assignment="greedy", balance=["vertices", "edges"], passes=passes)
        for passes in (1, 5)
    )
    assert again.metrics["cut"] < 0.97 * once.metrics["cut"]


@methods
def test_unequal_targets(graph, method):
    result = streamcut.partition(graph, 3, targets=[3, 2, 1], **method)
    assert (np.bincount(result.parts) <= [927, 618, 309]).all()
    assert result.metrics["balance"] == pytest.approx(max(np.bincount(result.parts) / [900, 600, 300]))


@methods
def test_pins_hold(graph, method):
    pins = {vertex: 5 - vertex // 300 for vertex in range(0, 1800, 10)} | {1: 0}
    parts = parts_of(streamcut.partition(graph, 6, pins=pins, **method))
    assert pins.items() <= parts.items()
    assert_balanced(parts, 6)
    assert np.mean([parts[vertex] == 5 - vertex // 300 for vertex in graph]) > 0.6


@methods
@pytest.mark.parametrize(
    ("k", "max_moved", "most"), [(6, None, 0.05), (6, 0.0, 0), (7, None, 0.16), (5, 0.3, 0.3)]
)
def test_repartitioning_moves_few_vertices(graph, method, k, max_moved, most):
    old = parts_of(streamcut.partition(graph.subgraph(v for v in graph if v % 20), 6, **method))
    result = streamcut.partition(graph, k, previous=old, max_moved=max_moved, **method)
    parts = parts_of(result)
    assert (
        result.metrics["moved"]
        == sum(parts[vertex] != part for vertex, part in old.items())
        <= most * len(old)
    )
    assert_balanced(parts, k)
    assert result.metrics["cut"] <= 1.25 * streamcut.partition(graph, k, **method).metrics["cut"]


def test_repartitioning_a_grown_real_graph(data):
    edges = pd.read_csv(data / "graphs/com-dblp.csv.gz", sep="\t", header=None).to_numpy()
    random = np.random.default_rng(0)
    is_old = (random.random(edges.max() + 1) > 0.05)[edges].all(axis=1) & (random.random(len(edges)) > 0.05)
    result = streamcut.partition(edges, 32, previous=streamcut.partition(edges[is_old], 32))
    assert result.metrics["moved_fraction"] <= 0.05
    assert result.metrics["cut"] <= 1.05 * streamcut.partition(edges, 32).metrics["cut"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"k": 4}, "only 3 vertices"),
        ({"k": 2, **weighed([10, 1, 1])}, "vertex 0 weighs 10, but no part may weigh over 6"),
        ({"k": 2, **weighed([5, 5, 5])}, r"vertex 2 \(weight 5\) fits in no part"),
        ({"k": 2, **weighed([1, -1, 1])}, "row 2, column load: a weight must be finite and not negative"),
        ({"k": 2, "pins": {0: 2}}, "pinned to part 2, but k is 2"),
        ({"k": 2, "pins": {9: 0}}, "not in the graph"),
        ({"k": 2, "pins": {0: 0, 1: 0, 2: 0}}, "pinned to part 0 weigh 3"),
        ({"k": 2, "targets": [1, 2, 3]}, "each of the 2 parts"),
        ({"k": 2, "targets": [1, 0]}, "above 0"),
        ({"k": 2, "balance": ["edgs"]}, "did you mean edges"),
        ({"k": 2, "previous": [0, 0, 0], "max_moved": 0.1}, "must move"),
        ({"k": 2, "max_moved": 0.1}, "needs a previous partition"),
        ({"k": 2, "imbalance": [0.1, 0.1]}, "2 values for 1 constraints"),
    ],
)
def test_impossible_demands_are_refused_with_the_reason(arguments, cause):
    with pytest.raises(StreamcutError, match=cause):
        streamcut.partition([(0, 1), (1, 2)], **arguments)


@pytest.mark.parametrize("weights", [[0, 0, 0, 0], [0, 0, 1, 1], [1e-9] * 4, [3, 3, 2, 2, 2], [2**30] * 4])
def test_awkward_weights(weights):
    parts = parts_of(streamcut.partition(nx.path_graph(len(weights)), 2, imbalance=0, **weighed(weights)))
    assert set(parts.values()) == {0, 1}
    assert sum(weights[vertex] for vertex in parts if parts[vertex]) == pytest.approx(sum(weights) / 2, abs=0)


def test_the_volume_objective_lowers_the_volume():
    graph = nx.powerlaw_cluster_graph(2000, 3, 0.4, 0)
    by_cut, by_volume = (parts_of(streamcut.partition(graph, 8, objective=name)) for name in (None, "volume"))

    def volume(parts):
        return sum(len({parts[other] for other in graph[vertex]} - {parts[vertex]}) for vertex in graph)

    assert volume(by_volume) < 0.98 * volume(by_cut)
    assert cut_of(graph, by_volume) >= cut_of(graph, by_cut)
    assert_balanced(by_volume, 8)


def test_a_vertex_table_is_read_once_for_all_its_uses(graph, tmp_path):
    class Counted:
        reads = 0

        def __streamcut_table__(self):
            self.reads += 1
            return {"vertex": list(graph), "load": [1] * len(graph), "kind": ["a", "b"] * (len(graph) // 2)}

    result = streamcut.partition(graph, 3, vertex_table=(table := Counted()), balance=["load", "kind"])
    assert table.reads == 1
    typed = {"layout": "dgl", "type_column": "kind"}
    streamcut.export(graph, result, tmp_path / "dgl", vertex_table=(table := Counted()), **typed)
    assert table.reads == 1


@pytest.mark.parametrize("more", [[], ["--assignment", "greedy"], ["--runner", "FnApiRunner"]], ids=str)
def test_a_repartition_of_only_the_new_edges_stops_and_leaves_the_map(cli, more):
    nx.write_edgelist(nx.cycle_graph(1000), "ring.txt", data=False)
    nx.write_edgelist(nx.path_graph(range(980, 1020)), "new.txt", data=False)
    assert cli("partition", "ring.txt", "-k", 4, "-o", "map.csv").status == 0
    command = ["partition", "new.txt", "-k", 4, "--from", "map.csv", "-o", "map.csv", *more]
    error = cli(*command).error
    assert "lacks 980 of the 1,000 vertices" in error and "--max-dropped 0.98" in error
    assert len(pd.read_csv("map.csv")) == 1000
    assert cli(*command, "--max-dropped", 0.98, "--json").json["dropped"] == 980
    assert len(pd.read_csv("map.csv")) == 40


@pytest.mark.parametrize("gone", [0, 1, 20, 21])
def test_dropped_vertices_are_always_reported_and_may_be_a_fifth(caplog, gone):
    graph, previous = nx.path_graph(100 - gone), {vertex: vertex % 2 for vertex in range(100)}
    if gone > 20:
        with pytest.raises(StreamcutError, match="would lose their parts"):
            streamcut.partition(graph, 2, previous=previous)
    else:
        metrics = streamcut.partition(graph, 2, previous=previous).metrics
        assert (metrics["dropped"], metrics["dropped_fraction"]) == (gone, gone / 100)
        assert (f"lacks {gone} of the 100 vertices" in caplog.text) == bool(gone)
