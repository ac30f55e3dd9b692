"""The core's loop against the rule as the papers state it: score every part, take the best."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, awkward_graphs, cut_of, parts_of, planted
from streamcut.plugin import State, fill_lightest


class Reference:
    def __init__(self, graph, k):
        self.graph, self.k, self.parts = graph, k, {}
        self.n, self.m = len(graph), graph.size("weight")
        self.limit = math.floor(1.03 * math.ceil(self.n / k))

    def members(self, part):
        return {vertex for vertex, own in self.parts.items() if own == part}

    def links(self, vertex, members):
        return sum(edge.get("weight", 1) for other, edge in self.graph[vertex].items() if other in members)

    def size(self, members, counting):
        edges = self.graph.edges(data="weight", default=1)
        return {
            "vertices": lambda: len(members),
            "edges": lambda: sum(w for u, v, w in edges if u in members or v in members),
            "inner_edges": lambda: sum(w for u, v, w in edges if u in members and v in members),
            "volume": lambda: sum(degree for _, degree in self.graph.degree(members, "weight")),
        }[counting]()

    def stream(self, score, counting):
        self.capacity = self.limit if self.parts else self.n / self.k
        for vertex in sorted(self.graph):
            self.parts.pop(vertex, None)
            roomy = {p: members for p in range(self.k) if len(members := self.members(p)) < self.limit}
            ranks = {
                p: (-round(score(self, vertex, s), 9), self.size(s, counting), p) for p, s in roomy.items()
            }
            self.parts[vertex] = min(ranks, key=ranks.get)
        return dict(self.parts)


def fennel(gamma=1.5, alpha=None, size="vertices"):
    def score(run, vertex, members):
        total = run.n if size == "vertices" else run.m
        scale = run.m * run.k ** (gamma - 1) / total**gamma if alpha is None else alpha
        growth = run.size(members | {vertex}, size) - run.size(members, size)
        return run.links(vertex, members) - scale * gamma * run.size(members, size) ** (gamma - 1) * growth

    return score


def modularity(run, vertex, members):
    return run.links(vertex, members) - run.size({vertex}, "volume") * run.size(members, "volume") / (
        2 * run.m
    )


RULES = [
    ("fennel", {}, fennel()),
    ("fennel", {"gamma": 2.2}, fennel(gamma=2.2)),
    ("fennel", {"alpha": 0.37}, fennel(alpha=0.37)),
    ("fennel", {"size": "edges"}, fennel(size="edges")),
    ("fennel", {"size": "inner_edges"}, fennel(size="inner_edges")),
    ("modularity", {}, modularity),
    ("deterministic-greedy", {}, lambda run, v, s: run.links(v, s)),
    ("ldg", {}, lambda run, v, s: run.links(v, s) * (1 - len(s) / run.capacity)),
    ("exponential-greedy", {}, lambda run, v, s: run.links(v, s) * (1 - math.exp(len(s) - run.capacity))),
    ("non-neighbours", {}, lambda run, v, s: run.links(v, s) - len(s)),
]


@pytest.mark.parametrize(("objective", "options", "score"), RULES)
@pytest.mark.parametrize("seed", range(4))
def test_choices_match_the_reference(objective, options, score, seed):
    graph, k = nx.gnp_random_graph(41, 0.15, seed), 3 + seed
    if seed % 2:
        random = np.random.default_rng(seed)
        nx.set_edge_attributes(
            graph, {edge: random.integers(1, 4096) / 1024 for edge in graph.edges}, "weight"
        )
    counting = "volume" if objective == "modularity" else options.get("size", "vertices")
    reference = Reference(graph, k)
    streamed = [reference.stream(score, counting) for _ in range(3)]
    arguments = {"assignment": "greedy", "objective": objective, "options": options}

    assert parts_of(streamcut.partition(graph, k, **arguments)) == streamed[0]
    restreamed = streamcut.partition(graph, k, passes=3, **arguments)
    assert parts_of(restreamed) == min(streamed, key=lambda parts: cut_of(graph, parts))


@pytest.mark.parametrize(
    "rules", [("deterministic-greedy", "ldg", "exponential-greedy"), ("triangles", "exponential-triangles")]
)
def test_the_rivals_give_different_parts(rules):
    graph = nx.powerlaw_cluster_graph(600, 5, 0.5, seed=0)
    found = [streamcut.partition(graph, 4, assignment="greedy", objective=r, imbalance=0.1) for r in rules]
    assert len({result.parts.tobytes() for result in found}) == len(rules)
    # Only a rule without a capacity fills a part up to the limit.
    assert [max(result.metrics["part_sizes"]) == 165 for result in found] == [True] + [False] * (
        len(rules) - 1
    )


@pytest.mark.parametrize(("k", "cut"), [(4, 66.6), (16, 93.0), (128, 98.9)])
def test_hidden_partitions_gain_on_hashing_as_in_the_fennel_trial(cli, k, cut):
    """Hashing cuts within a point of these figures, so it is the lead over hashing that must agree."""
    cli("generate", "hidden-partition", "-n", 5000, "-k", k, "-p", 0.8, "-q", 0.5, "-o", "g.parquet")
    flags = ["-k", k, "--imbalance", 0.1, "--json", "--assignment"]
    found, hashed = (
        cli("partition", "g.parquet", *flags, a).json["cut_fraction"] for a in ("greedy", "hash")
    )
    assert hashed - found == pytest.approx(1 - 1 / k - cut / 100, rel=0.25)


def test_fennel_on_a_real_graph(data):
    for passes, most in ((1, 0.31), (10, 0.25)):
        result = streamcut.partition(data / "graphs/com-dblp.csv.gz", 32, assignment="greedy", passes=passes)
        assert result.metrics["cut_fraction"] <= most
        assert_balanced(parts_of(result), 32)


@given(
    awkward_graphs(), st.integers(1, 12), st.sampled_from(["greedy", "hash", "balanced"]), st.integers(1, 5)
)
def test_balance_holds(graph, k, assignment, shards):
    k = min(k, len(graph))
    assert_balanced(parts_of(streamcut.partition(graph, k, assignment=assignment, shards=shards)), k)


def stream_order(graph, ordering):
    """With a part for each vertex, `balanced` gives out the parts in stream order."""
    parts = parts_of(streamcut.partition(graph, len(graph), assignment="balanced", ordering=ordering, seed=3))
    return sorted(parts, key=parts.get)


def test_orderings():
    graph = planted(3, 15, 0.3, 0.05)
    assert nx.is_connected(graph)
    assert stream_order(graph, "natural") == sorted(graph) != stream_order(graph, "random")
    assert stream_order(graph, "degree") == sorted(graph, key=lambda vertex: (-graph.degree[vertex], vertex))
    order = stream_order(graph, "bfs")
    assert order[1:] == [v for _, v in nx.bfs_edges(graph, order[0], sort_neighbors=sorted)]
    order = stream_order(graph, "dfs")
    assert order == list(nx.dfs_preorder_nodes(graph, order[0], sort_neighbors=sorted))


@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=40), st.lists(st.integers(1, 4), min_size=1, max_size=9)
)
def test_fill_lightest_agrees_with_looking_at_every_part(weights, sizes):
    shares, loads, expected = np.array(sizes) / sum(sizes), np.zeros(len(sizes)), []
    for weight in weights:
        expected.append(int(np.argmin(loads / (shares * sum(weights)))))
        loads[expected[-1]] += weight
    state = State(
        parts=np.full(len(weights), -1, np.int32),
        weights=np.array(weights, float)[:, None],
        shares=shares[:, None],
    )
    fill_lightest(state, np.arange(len(weights), dtype=np.int32))
    assert state.parts.tolist() == expected
    with pytest.raises(IndexError):
        fill_lightest(state, np.array([len(weights)], np.int32))
