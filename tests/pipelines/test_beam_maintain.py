"""The transform that moves a stream's vertices."""

import math
import time
from collections import Counter
from itertools import groupby
from operator import itemgetter

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms.periodicsequence import PeriodicImpulse
from beam_harness import IN_PROCESS, small_edges
from hypothesis import given
from hypothesis import strategies as st
from stream_harness import Job, assert_promise_kept, by_date, planted_edges, replay, table_of, winners

import streamcut
from graphs import assert_balanced
from streamcut import StreamcutError
from streamcut_beam import MaintainPartition, PartitionStream, Placement, TypedPlacement
from streamcut_beam._streaming.moving import estimate
from streamcut_beam._streaming.moving.edges import Edges

EDGES = np.random.default_rng(0).permutation(small_edges())


def cut(parts, edges):
    return np.mean([parts[u] != parts[v] for u, v in edges.tolist()])


def fed(transform, edges, run=100):
    job = Job(transform)
    for start in range(0, len(edges), run):
        job.send(edges[start : start + run])
    return job


def parts_in(outputs):
    return winners(row._asdict() for row in outputs.assignments)


def assert_every_version_keeps_the_promises(rows, k, max_moved, start=()):
    parts = dict(start)
    for _, version in groupby(sorted(rows, key=itemgetter("version")), itemgetter("version")):
        placed, before = [(row["vertex"], row["part"]) for row in version], Counter(parts.values())
        assert len(dict(placed)) == len(placed)
        assert sum(parts.get(vertex, part) != part for vertex, part in placed) <= max_moved * len(parts)
        parts.update(placed)
        sizes, limit = Counter(parts.values()), 1.03 * math.ceil(len(parts) / k)
        assert all(size <= max(limit, before[part]) for part, size in sizes.items())
        assert before.keys() <= sizes.keys(), "a part was emptied"


def test_a_pipeline_gives_placements_that_cut_far_less_than_fixed_parts():
    arrivals = [[table_of(run)] for run in np.array_split(EDGES, 20)]
    found = replay(arrivals, MaintainPartition(8, buffer_edges=100, max_moved=0.5))
    parts, last = parts_in(found), max(found.metrics, key=itemgetter("version"))

    assert {type(row) for row in found.assignments} == {Placement}
    assert_balanced(parts, 8)
    assert cut(parts, EDGES) < 0.6 * cut(fed(PartitionStream(8, buffer_edges=100), EDGES).end().parts, EDGES)
    assert last["cut_fraction"] == pytest.approx(cut(parts, EDGES))
    assert last["total_moved"] == len(found.assignments) - len(parts)
    assert assert_promise_kept(found.metrics, 8) == np.bincount(list(parts.values())).tolist()


@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 70), st.integers(0, 70)), min_size=1, max_size=60), min_size=1
    ),
    st.integers(1, 9),
    st.sampled_from([1, 30, 1000]),
    st.sampled_from([0, 0.05, 0.3, 1]),
    st.sampled_from([None, 1, 50]),
    st.booleans(),
)
def test_every_version_keeps_the_promises(runs, k, keep_edges, max_moved, half_life, has_time):
    arguments = {"keep_edges": keep_edges, "max_moved": max_moved, "half_life": half_life}
    job = Job(MaintainPartition(k, buffer_edges=1, **arguments))
    for run in runs:
        assert job.send(run).parts.keys() >= set(np.ravel(run).tolist()), "a new vertex had to wait"
        if has_time:
            job.settle()
    assert_every_version_keeps_the_promises(job.end().rows, k, max_moved)
    assert job.metrics[-1]["kept_edges"] <= keep_edges


@pytest.mark.parametrize("k", [8, 32])
def test_citations_by_date_end_near_a_batch_run(data, k):
    edges = by_date(np.loadtxt(data / "graphs/cit-HepPh.txt.gz", np.int64))
    job = fed(MaintainPartition(k, buffer_edges=4000, keep_edges=len(edges) // 4), edges, 4000).end()
    assert cut(job.parts, edges) < 1.25 * streamcut.partition(tuple(edges.T), k).metrics["cut_fraction"]
    assert len(job.rows) <= 2 * len(job.parts)
    assert job.metrics[-1]["cut_fraction"] == pytest.approx(cut(job.parts, edges), abs=0.015)


def test_with_a_half_life_the_cut_recovers_after_communities_are_reshuffled():
    random = np.random.default_rng(0)
    before, after = (planted_edges(random.permutation(2000) % 8, 40_000, random) for _ in range(2))

    def final_cut(half_life):
        transform = MaintainPartition(8, buffer_edges=1000, keep_edges=10_000, half_life=half_life)
        job = fed(transform, np.concatenate([before, after]), 1000).end()
        return cut(job.parts, after), job.metrics[-1]["cut_fraction"]

    found, estimated = final_cut(half_life=5000)
    assert found < 0.11 < 0.3 < final_cut(half_life=None)[0]  # the planted cut is 0.0875
    assert estimated == pytest.approx(found, abs=0.02)


def test_settled_parts_are_refined_less_often_and_still_follow_new_communities():
    random = np.random.default_rng(0)
    old, new = (planted_edges(np.arange(2000) % 8, count, random) for count in (200_000, 40_000))
    new += 2000
    job = fed(MaintainPartition(8, buffer_edges=500, keep_edges=10_000), old[:100_000], 500).settle()
    before = job.metrics[-1]["refinements"]
    for run in np.split(old[100_000:], 200):
        job.send(run)
    assert 7 <= job.settle().metrics[-1]["refinements"] - before <= 10  # the sample was full 40 times
    assert max(step["kept_edges"] for step in job.metrics) <= 10_000

    for run in np.split(new, 80):
        job.send(run)
    assert cut(job.settle().parts, new) < 0.12  # the planted cut is 0.0875


def test_heavy_edges_are_the_last_to_be_cut():
    random = np.random.default_rng(0)
    heavy, light = (planted_edges(random.permutation(400) % 4, size, random, 0) for size in (3000, 6000))
    rows = [(*edge, 20.0) for edge in heavy.tolist()] + [(*edge, 1.0) for edge in light.tolist()]
    transform = MaintainPartition(4, buffer_edges=300, keep_edges=2500, max_moved=1)
    found = IN_PROCESS.run(lambda p: p | beam.Create([rows[i] for i in random.permutation(9000)]) | transform)
    assert cut(parts_in(found), heavy) < 0.02


def test_a_pause_brings_a_refinement():
    job = fed(MaintainPartition(8, buffer_edges=100), EDGES[:2200]).settle()
    before = job.metrics[-1]
    after = job.fire("idle").settle().metrics[-1]
    assert after["refinements"] == before["refinements"] + 1
    assert after["cut_fraction"] < before["cut_fraction"]


def test_moves_that_did_not_fit_the_budget_follow_in_later_pauses_but_not_for_ever():
    def cuts(max_moved):
        job, found = (
            fed(MaintainPartition(8, buffer_edges=100, max_moved=max_moved, imbalance=0.2), EDGES).settle(),
            [],
        )
        while job.state["idle"] is not None:
            found.append(job.fire("idle").settle().metrics[-1]["cut_fraction"])
        return found

    assert len(slow := cuts(0.04)) <= 7 and slow[-1] < 0.95 * slow[0]
    assert len(cuts(1)) <= 3


def test_a_start_is_given_out_only_where_it_moves_and_an_overfull_part_drains():
    previous = {vertex: max(vertex // 60 - 1, 0) for vertex in range(480)}
    job = fed(MaintainPartition(8, buffer_edges=100, previous=previous), EDGES).end()
    assert_every_version_keeps_the_promises(job.rows, 8, 0.15, previous)
    assert_balanced(previous | job.parts, 8)
    assert len(job.rows) < 160


@pytest.mark.parametrize("seed", range(3))
def test_what_was_given_out_after_a_checkpoint_is_overruled(seed):
    """The sink keeps what the lost worker gave it, and the edges come again in another order."""
    lost = fed(MaintainPartition(8, buffer_edges=50, keep_edges=600), EDGES[: 200 + 300 * seed], 50)
    restored, rest = lost.checkpoint(), EDGES[200 + 300 * seed :]
    for job, edges in ((lost, rest), (restored, np.random.default_rng(seed).permutation(rest))):
        for run in np.array_split(edges, 20):
            job.send(run)
        job.end()
    parts = winners(lost.rows + restored.rows)
    assert parts == restored.parts != lost.parts
    assert_balanced(parts, 8)


def test_ids_keep_their_kinds_and_types_when_they_move():
    def named(end):
        return ("even", end) if end % 2 == 0 else ("odd", f"v{end}")

    names = ("src_type", "src", "dst_type", "dst")
    rows = [dict(zip(names, (*named(u), *named(v)), strict=True)) for u, v in EDGES.tolist()]
    found = IN_PROCESS.run(lambda p: p | beam.Create(rows) | MaintainPartition(8, buffer_edges=200))
    assert {type(row) for row in found.assignments} == {TypedPlacement}
    assert {(row.type, row.vertex) for row in found.assignments} == set(map(named, EDGES.ravel().tolist()))
    assert found.counters["vertices_moved"] == len(found.assignments) - 480 > 100


@pytest.mark.parametrize("half_life", [math.inf, 50_000])
def test_the_estimate_is_near_the_weighted_cut(half_life):
    random, sample = np.random.default_rng(0), estimate.CutEstimate()
    ends, parts = random.integers(1000, size=(2, 300_000), dtype=np.int32), np.arange(1000) % 2
    is_cut, age = parts[ends[0]] != parts[ends[1]], np.arange(300_000)[::-1] // 1000 * 1000
    weights = random.pareto(2, 300_000) * np.where(is_cut, 1 + age / 50_000, 1)
    for start in range(0, 300_000, 1000):
        sample = sample.with_edges(Edges(*ends, weights).take(slice(start, start + 1000)), start, half_life)
    assert sample.sample.size == estimate.SAMPLE_EDGES
    expected = np.average(is_cut, weights=weights * 0.5 ** (age / half_life))
    assert sample.cut_fraction(parts) == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize(
    "arguments",
    [{"keep_edges": 0}, {"max_moved": 1.5}, {"max_moved": "all"}, {"half_life": 0}, {"max_idle": -1}],
)
def test_arguments_are_checked(arguments):
    with pytest.raises(StreamcutError, match=f"{next(iter(arguments))} must be"):
        MaintainPartition(2, **arguments)


@pytest.mark.parametrize(
    "name", [pytest.param("flink", marks=pytest.mark.flink), pytest.param("prism", marks=pytest.mark.prism)]
)
def test_a_real_runner_in_streaming_mode(request, name):
    runs = [run.tolist() for run in np.array_split(EDGES, 6)]

    def build(pipeline):
        start = math.floor(time.time())
        ticks = pipeline | PeriodicImpulse(start, start + len(runs), 1)
        edges = ticks | beam.FlatMap(lambda tick: runs[round(tick - start)])
        return edges | MaintainPartition(8, buffer_edges=100, max_delay=0.5, max_moved=0.5, max_idle=0.7)

    found = request.getfixturevalue(name).plus("--streaming").run(build)

    assert_every_version_keeps_the_promises([row._asdict() for row in found.assignments], 8, 0.5)
    assert cut(parts_in(found), EDGES) < 0.35
