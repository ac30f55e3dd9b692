"""Pairs and groups that are kept together or apart."""

import networkx as nx
import numpy as np
import pytest

import streamcut
from graphs import assert_balanced, cut_of, parts_of, planted
from streamcut import StreamcutError

GRAPH = planted(4, 100, 0.15, 0.003)


def partition(graph=GRAPH, k=4, **options):
    more = {name: options.pop(name) for name in ("shards", "pins") if name in options}
    return streamcut.partition(graph, k, objective="affinity", options=options, **more)


@pytest.mark.parametrize("more", [{}, {"sketch_edges": 400}, {"sketch_edges": 400, "shards": 3}])
def test_firm_pairs_and_groups_hold_against_the_edges(more):
    together = {"vertex": [0, 100, 200, 1, 301], "group": ["a", "a", "a", "b", "b"]}
    apart = [(10, 11), (110, 111), (0, 1), (210, 211)]
    result = partition(together=together, apart=apart, **more)
    assert_balanced(parts := parts_of(result), 4)
    assert parts[0] == parts[100] == parts[200] and parts[1] == parts[301]
    assert all(parts[u] != parts[v] for u, v in apart)
    assert (result.metrics["together_pairs_split"], result.metrics["apart_pairs_joined"]) == (0, 0)
    assert result.metrics["cut"] == cut_of(GRAPH, parts) < cut_of(GRAPH, np.arange(400) // 100) + 10 * 22


def test_a_group_of_more_than_k_is_spread_evenly():
    parts = partition(apart={"vertex": range(8), "group": [7] * 8}).parts
    assert np.bincount(parts[:8]).tolist() == [2] * 4


@pytest.mark.parametrize(("weight", "holds"), [(0.5, False), (99, True)])
def test_a_weighted_pair_holds_only_if_it_outweighs_the_edges(weight, holds, caplog):
    parts = partition(together=[(0, 100, weight)], apart=[(200, 201, weight)]).parts
    assert (parts[0] == parts[100]) == (parts[200] != parts[201]) == holds and not caplog.text


def test_a_chain_of_pairs_holds_through_a_light_vertex():
    graph = GRAPH.copy()
    graph.add_node(400)
    parts = partition(graph, together=[(0, 400), (400, 100)]).parts
    assert parts[0] == parts[100] == parts[400]


def test_balance_and_pins_come_first_and_the_user_is_told(caplog):
    result = partition(
        together={"vertex": range(150), "group": [0] * 150}, apart=[(300, 301)], pins={300: 0, 301: 0}
    )
    assert_balanced(parts := parts_of(result), 4)
    assert parts[300] == parts[301] == 0
    assert "of the 149 pairs to keep together are split" in caplog.text
    assert "1 of the 1 pairs to keep apart are joined" in caplog.text


def test_files_with_text_ids_are_read_and_any_partition_is_scored(cli, tmp_path):
    nx.write_edgelist(nx.relabel_nodes(nx.cycle_graph(12), "v{}".format), tmp_path / "g.txt", data=False)
    (tmp_path / "groups.csv").write_text("\ufeffVertex;Group\r\nv0;Zürich\r\nv6;Zürich\r\nv6;Zürich\r\n")
    (tmp_path / "pairs.txt").write_text("v0 v1\n")
    flags = ["--objective", "affinity", "--set", "together=groups.csv", "--set", "apart=pairs.txt", "--json"]
    ours = cli("partition", "g.txt", "-k", 2, *flags).json
    cli("partition", "g.txt", "-k", 2, "-o", "plain.csv")
    assert (ours["together_pairs"], ours["together_pairs_split"], ours["apart_pairs_joined"]) == (1, 0, 0)
    assert cli("evaluate", "g.txt", "plain.csv", *flags).json["together_pairs_split"] == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs --set together"),
        ({"together": [(0, 1), (2, 999)]}, "row 2.*999 is not in the graph"),
        ({"apart": [(3, 3)]}, "apart from itself"),
        ({"apart": [(0, 1, -2)]}, "row 1"),
        ({"apart": {"a": [0], "b": [1]}}, "source and target, or vertex and group"),
        ({"together": [(0, 1), (1, 2)], "apart": [(2, 0)]}, "2 and 0 are to be kept both"),
    ],
)
def test_bad_tables_are_refused(options, cause):
    with pytest.raises(StreamcutError, match=cause):
        partition(**options)
