"""Clusterers, initial partitioners and refiners from others, and the default method in their plans."""

import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, block_of, cut_of, edges_of, parts_of, planted
from levels import context_of, level_of
from streamcut import StreamcutError
from streamcut.plugin import (
    Assignment,
    Clusterer,
    InitialPartitioner,
    Level,
    Multilevel,
    Refiner,
    move_all,
    option,
)
from streamcut.testing import Conformance
from streamcut_plugins.multilevel.coarsening.clusterers import clusters_by

ROOT = Path(__file__).parents[3]
GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30))
EDGES = edges_of(GRID)
CALLS = []


class Noted(Refiner):
    tag: str = option("", "what it notes")

    def refine(self, context, level, partitioned):
        CALLS.append((self.tag, level.vertices, context.is_finest))


class Scramble(Refiner):
    def refine(self, context, level, partitioned):
        partitioned.parts[:] = context.random.integers(len(partitioned.limits), size=level.vertices)


class AllInOne(Clusterer):
    def cluster(self, context, level, caps, groups):
        return np.full(level.vertices, -7)


class Alone(Clusterer):
    def cluster(self, context, level, caps, groups):
        return np.arange(level.vertices)


class Dealt(InitialPartitioner):
    def partition(self, context, level, limits, floors):
        return np.arange(level.vertices) % len(limits)


def partition(k=4, **arguments):
    return streamcut.partition(EDGES, k, **arguments)


def test_the_presets_phases_by_name_are_the_default(cli, tmp_path):
    nx.write_edgelist(GRID, tmp_path / "g.txt", data=False)
    flags = "--clusterer label-propagation --initial default --refiner pricing,jet --refiner fm,flows"
    named = cli("partition", "g.txt", "-k", 4, "--json", *flags.split()).json
    assert named["part_cuts"] == partition().metrics["part_cuts"]
    assert "did you mean" in cli("partition", "g.txt", "-k", 4, "--refiner", "jett").err


def test_refiners_run_in_order_on_every_level_each_with_its_options():
    CALLS.clear()
    result = partition(refiner=[Noted(tag="a"), "default", Noted(tag="b")], threads=1)
    assert "".join(tag for tag, *_ in CALLS) == "ab" * (len(CALLS) // 2)
    assert {(vertices == 900, is_finest) for _, vertices, is_finest in CALLS} == {
        (False, False),
        (True, True),
    }
    assert np.array_equal(result.parts, partition().parts)
    partition(refiner=Noted, options={"tag": "c"})
    assert CALLS[-1][0] == "c"


@pytest.mark.parametrize("more", [{}, {"options": {"sketch_edges": 300}}, {"k": 70}, {"min_fill": 0.9}])
def test_careless_phases_break_no_promise(more):
    pins = {0: 1, 899: 1, 450: 3}
    result = partition(clusterer=AllInOne, initial=Dealt, refiner=["default", Scramble], pins=pins, **more)
    assert_balanced(parts := parts_of(result), more.get("k", 4))
    assert pins.items() <= parts.items()


def test_a_refiner_that_does_harm_is_undone():
    assert partition(refiner=["default", Scramble]).metrics["cut"] <= 1.1 * partition().metrics["cut"]


def test_the_next_clusterer_takes_over_when_one_stalls():
    for clusterers, shrinks in ((Alone, False), ([Alone, "default"], True)):
        CALLS.clear()
        partition(clusterer=clusterers, refiner=Noted)
        assert (min(vertices for _, vertices, _ in CALLS) < 900) == shrinks


def test_the_best_initial_partition_goes_on():
    alone, both = (
        partition(clusterer=Alone, initial=initial, refiner=Noted, preset="fast").metrics["cut"]
        for initial in (Dealt, [Dealt, "bisection"])
    )
    assert alone == cut_of(GRID, np.arange(900) % 4) and both < 100


@given(st.integers(0, 999), st.integers(1, 9))
def test_clusters_are_split_by_groups_and_caps_and_no_further(seed, cap):
    random, level = np.random.default_rng(seed), level_of(nx.path_graph(50))
    given_labels, groups = random.integers(-3, 3, 50), random.integers(2, size=50)

    class Fixed(Clusterer):
        def cluster(self, context, level, caps, groups):
            return given_labels

    labels, count = clusters_by(Fixed(), context_of(level), level, np.array([cap + 0.5]), groups)
    sizes = np.unique([given_labels, groups], axis=1, return_counts=True)[1]
    assert count == len(set(labels)) == len(set(zip(labels, given_labels, groups, strict=True)))
    assert np.bincount(labels).max() <= cap and count == np.ceil(sizes / cap).sum()


@pytest.mark.parametrize(
    ("base", "method", "body"),
    [
        (Clusterer, "cluster", lambda *_: np.zeros(3, int)),
        (Clusterer, "cluster", lambda *_: None),
        (InitialPartitioner, "partition", lambda self, context, level, *_: np.full(level.vertices, 4)),
        (InitialPartitioner, "partition", lambda self, context, level, *_: np.zeros(level.vertices)),
        (Refiner, "refine", lambda self, context, level, partitioned: partitioned.parts.fill(-1)),
    ],
)
def test_a_phase_that_gives_nonsense_is_named(base, method, body):
    with pytest.raises(StreamcutError, match=f"{base.plugin_kind} 'Mine' did not give every vertex"):
        partition(**{base.plugin_kind: type("Mine", (base,), {method: body})})


@pytest.mark.parametrize("more", [{"assignment": "greedy"}, {"bipartite": True, "assignment": "sketch"}])
def test_phases_are_refused_where_they_would_not_run(more):
    with pytest.raises(StreamcutError, match="does not take --refiner"):
        partition(refiner="fm", **more)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda level, partitioned: partitioned.parts.fill(0), "other than by `move`"),
        (lambda level, partitioned: move_all(partitioned, np.roll(partitioned.parts, 1)), "rank rose"),
        (lambda level, partitioned: level.graph.vertices.fill(0), "changed the level"),
    ],
)
def test_the_conformance_suite_catches_a_broken_promise(harm, cause):
    class Mine(Refiner):
        keeps_rules = True

        def refine(self, context, level, partitioned):
            harm(level, partitioned)

    suite = Conformance()
    suite.arguments = {"refiner": Mine}
    with pytest.raises(AssertionError, match=cause):
        suite.test_phases_keep_their_promises()


class Refined(Assignment):
    accepts = frozenset({"pins"})
    edges: int | None = option(None, "in memory")

    def plan(self, job):
        def deal(state):
            state.parts = np.arange(state.vertices(), dtype=np.int32) % np.int32(job.k - 1)

        return [deal, *Multilevel.default(sketch_edges=self.edges).refine(job)]


@pytest.mark.parametrize(("edges", "shards"), [(None, 1), (300, 1), (300, 3)])
def test_the_default_balances_and_improves_a_plugins_parts(edges, shards):
    graph = planted(4, 100, 0.2, 0.002)
    parts = parts_of(streamcut.partition(edges_of(graph), 4, assignment=Refined(edges=edges), shards=shards))
    assert_balanced(parts, 4)
    assert cut_of(graph, parts) < 0.4 * cut_of(graph, np.arange(400) % 3)


class TestRefined(Conformance):
    arguments = {"assignment": Refined(edges=20)}


def test_the_default_partitions_a_graph_in_memory():
    level = Level(block_of(GRID), np.ones(900))
    solve = lambda *more, **named: Multilevel.default().partition(  # noqa: E731
        context_of(level_of(GRID)).job, level, np.array([300, 610]), *more, **named
    )
    assert np.bincount(parts := solve())[0] in range(290, 301) and cut_of(GRID, parts) <= 32
    assert cut_of(GRID, solve(np.arange(900) % 2)) < 100
    parts = solve(groups=np.arange(900) % 30).reshape(30, 30)
    assert (parts == parts[0]).all() and parts[0].sum() == 20
    for bad, cause in ((np.full(900, 2), "below k"), (np.zeros(5, int), "an entry for each vertex")):
        with pytest.raises(StreamcutError, match=cause):
            solve(bad)


def test_the_spectral_example_ends_near_the_default(monkeypatch, data):
    monkeypatch.syspath_prepend(ROOT / "examples/spectral")
    from streamcut_spectral import Spectral

    spectral, usual = (
        np.mean(
            [
                streamcut.partition(data / "graphs/4elt.graph.gz", 16, initial=initial, seed=seed).metrics[
                    "cut"
                ]
                for seed in range(3)
            ]
        )
        for initial in (Spectral, "default")
    )
    assert spectral <= 1.05 * usual


def test_the_guides_examples_run_as_scripts():
    pages = ((ROOT / "docs" / name).read_text() for name in ("multilevel.md", "plugins.md"))
    code = "\n".join(block for page in pages for block in re.findall(r"(?s)```python\n(.*?)```", page))
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).splitlines()
    cuts = [int(line) for line in printed if line.isdigit()]
    assert len(cuts) == 5 and max(cuts) < 150
