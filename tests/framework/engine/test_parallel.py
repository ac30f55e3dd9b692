"""Threads, sub-rounds, the parallel restream, and the loading that needs no sort."""

import io
import threading

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import assert_balanced, awkward_graphs, block_of, cut_of, edges_of, planted, shuffled
from streamcut._engine.running.spool import Spool
from streamcut._graph.batch import Batch
from streamcut._graph.bucketing import Piece
from streamcut._graph.counting import Counter
from streamcut._graph.sorting import assemble
from streamcut._graph.subrounds import sub_rounds, sub_rounds_in_pieces
from streamcut._local import loading
from streamcut._local.driver import LocalDriver
from streamcut._output.writing import write_runs
from streamcut._problem.constraints import set_up
from streamcut._problem.run import Run, split_arguments
from streamcut._support.keyed import key_map
from streamcut._support.resources import Resources
from streamcut._support.threads import span_map, thread_map
from streamcut.plugin import Restream, restream_in_parallel


@given(st.integers(0, 5000), st.integers(0, 10**8), st.integers(1, 9))
def test_spans_cover_every_row_once_and_in_order(rows, arcs, threads):
    assert [row for span in span_map(range, rows, arcs, threads) for row in span] == list(range(rows))


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_each_key_has_one_thread_which_gets_its_places_in_order(threads):
    keys = np.random.default_rng(threads).integers(50_000, size=200_000, dtype=np.int32)
    shares = key_map(np.copy, keys, threads)
    assert np.array_equal(np.sort(np.concatenate(shares)), np.arange(len(keys)))
    assert all((np.diff(places) > 0).all() and len(places) > 0.8 * len(keys) / threads for places in shares)
    assert sum(len(np.unique(keys[places])) for places in shares) == len(np.unique(keys))


@pytest.mark.parametrize("dtype", [np.int64, str])
def test_threads_count_ids_as_numpy_does(dtype):
    runs, counter = np.random.default_rng(0).zipf(1.3, (6, 1 << 20)) % 90_000, Counter(threads=3)
    runs = runs if dtype is np.int64 else runs[:, :100_000].astype(str)
    for run in runs:
        counter.add(run if dtype is np.int64 else pa.array(run.tolist(), pa.large_string()))
    (ids, counts), expected = counter.totals(), np.unique(runs, return_counts=True)
    assert dict(zip(ids.tolist(), counts, strict=True)) == dict(zip(*expected, strict=True))


def test_nested_maps_finish_and_use_no_more_threads_than_asked():
    def inner(number):
        return list(thread_map(lambda other: (number * other, threading.get_ident()), range(20), 3))

    products, threads = zip(
        *(pair for pairs in thread_map(inner, range(20), 3) for pair in pairs), strict=True
    )
    assert list(products) == [first * second for first in range(20) for second in range(20)]
    assert len(set(threads)) <= 3


def test_threads_really_work_at_once():
    meeting = threading.Barrier(4, timeout=60)
    assert sorted(thread_map(lambda _: meeting.wait(), range(4), 4)) == [0, 1, 2, 3]


@pytest.mark.parametrize("threads", [1, 4])
def test_the_first_fault_in_the_stream_is_the_one_raised(threads):
    def items():
        yield from (1, 0)
        raise KeyError

    with pytest.raises(ZeroDivisionError):
        list(thread_map(lambda item: 1 / item, items(), threads))
    with pytest.raises(KeyError):
        list(thread_map(str, items(), threads))


def rows_of(blocks):
    return [
        (vertex, block.neighbours[start:stop].tolist(), block.arc_weights()[start:stop].tolist())
        for block in blocks
        for vertex, start, stop in zip(
            block.vertices.tolist(), block.offsets, block.offsets[1:], strict=False
        )
    ]


@pytest.mark.parametrize("is_scattered", [True, False])
def test_rows_are_interleaved_only_where_they_are_neighbours(is_scattered):
    graph = nx.path_graph(20_000)
    whole = block_of(shuffled(graph, 0) if is_scattered else graph)
    halves = [whole.take(rows) for rows in np.split(np.arange(20_000), [777])]
    found, again = (
        list(map(rows_of, sub_rounds_in_pieces(blocks, 1200, map))) for blocks in ([whole], halves)
    )
    assert found == again and sorted(row for rows in found for row in rows) == rows_of([whole])
    assert all((rows[1][0] - rows[0][0] == 1) == is_scattered for rows in found)


@given(awkward_graphs(), st.integers(1, 60), st.lists(st.integers(0, 240), max_size=8))
def test_sub_rounds_have_each_row_once_wherever_blocks_end(graph, arcs, ends):
    whole = block_of(graph)
    blocks = [whole.take(rows) for rows in np.split(whole.vertices, sorted(ends))]
    expected, found = (
        [rows_of([block]) for block in sub_rounds(stream, arcs)] for stream in ([whole], blocks)
    )
    assert found == expected
    assert sorted(row for rows in found for row in rows) == rows_of([whole])


def test_a_block_refuses_rows_that_it_lacks():
    with pytest.raises(IndexError):
        block_of(nx.path_graph(3)).take(np.array([3]))


def driver_for(graph, k, **arguments):
    run = Run.of_partition(graph, *split_arguments({"k": k, "assignment": "greedy", **arguments}))
    driver = LocalDriver(run)
    driver.load()
    for stage in set_up(run.request):
        driver.run(stage)
    return driver, run.job


@given(st.integers(0, 999), st.sampled_from([2, 5, 300]), st.sampled_from([0, 1]), st.integers(1, 2))
def test_a_parallel_restream_counts_its_cut_and_keeps_the_limits(seed, k, pressure, shards):
    graph, random = nx.gnm_random_graph(1500, 6000, seed), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: random.integers(1, 4) for edge in graph.edges}, "weight")
    driver, job = driver_for(graph, k, shards=shards, imbalance=0.2)
    driver.state.parts = random.permutation(1500).astype(np.int32) % k
    before = cut_of(graph, driver.state.parts)
    for stage in restream_in_parallel(job, pressure):
        driver.run(stage)
    after = cut_of(graph, driver.state.parts)
    assert driver.state.measures()["pass_cuts"] == [pytest.approx(after / graph.size("weight"))]
    assert after < before and np.bincount(driver.state.parts).max() <= 1.2 * 1500 / k


@pytest.mark.parametrize("pressure", [0, 1])
def test_a_parallel_restream_gains_nearly_what_a_sequential_one_does(pressure):
    graph, gains = planted(8, 500, 0.03, 0.001), []
    start = np.where(np.arange(4000) % 3, np.arange(4000) // 500, np.arange(4000) % 8).astype(np.int32)
    for plan in (restream_in_parallel, lambda *given: [Restream(*given)]):
        driver, job = driver_for(graph, 8, imbalance=0.1)
        driver.state.parts = start.copy()
        for stage in plan(job, pressure):
            driver.run(stage)
        assert_balanced(dict(enumerate(driver.state.parts)), 8, imbalance=0.1)
        gains.append(cut_of(graph, start) - cut_of(graph, driver.state.parts))
    assert gains[0] > 0.9 * gains[1] > 0


def test_a_parallel_restream_fills_the_room_that_an_earlier_move_made():
    """Part 0 is full until vertex 0 leaves it, and vertex 11 waits for that."""
    graph = nx.disjoint_union_all(
        [nx.empty_graph(1), nx.complete_graph(4), nx.complete_graph(3), nx.empty_graph(4)]
    )
    graph.add_edges_from([(0, 5), (11, 1)])
    driver, job = driver_for(graph, 3, imbalance=0.25)
    driver.state.parts = np.array([0, 0, 0, 0, 0, 1, 1, 1, 2, 2, 2, 2], np.int32)
    for stage in restream_in_parallel(job, pressure=0):
        driver.run(stage)
    assert cut_of(graph, driver.state.parts) == 0


def test_a_parallel_restream_refuses_vertices_without_a_part():
    driver, job = driver_for(nx.path_graph(9), 2)
    with pytest.raises(ValueError, match="every vertex to have a part"):
        driver.run(restream_in_parallel(job)[0])


edge_lists = st.lists(
    st.tuples(st.integers(-3, 25), st.integers(-3, 25), st.integers(0, 3)), min_size=1, max_size=80
)


@given(
    edge_lists,
    st.booleans(),
    st.booleans(),
    st.sampled_from([1, 2**40]),
    st.lists(st.integers(0, 160), max_size=6),
)
def test_lists_load_as_the_same_graph_as_their_records_in_any_order(
    edges, both_ways, weighted, spacing, ends
):
    """With repeats, self loops, rows out of order within, and lists that span batches and blocks."""

    def loaded(records):
        batches = [
            Batch(run[:, 0] * spacing, run[:, 1] * spacing, run[: len(run) * weighted, 2].astype(float))
            for run in np.split(records, sorted(ends))
        ]
        state, graph = loading.load(
            Resources(1 << 10), 2, [*batches, Batch(vertices=np.array([30]))], bipartite=False
        )
        return rows_of(graph), state.measures(), state.edge_weight()

    records = np.array(edges + [(v, u, weight) for u, v, weight in edges] * both_ways)
    in_order = records[np.argsort(records[:, 0], kind="stable")]
    assert loaded(in_order) == loaded(in_order[::-1])


def test_a_metis_file_is_not_sorted_again(tmp_path, monkeypatch):
    (tmp_path / "g.graph").write_text("4 3\n3 2\n1\n1 4\n3\n")
    monkeypatch.delattr(loading, "Sorter")
    assert streamcut.partition(tmp_path / "g.graph", 2, assignment="hash").metrics["edges"] == 3


@pytest.mark.parametrize("rows", [1, 40, 3000])
@pytest.mark.parametrize("weighted", [False, True])
def test_blocks_are_sorted_whether_rows_are_long_or_short(rows, weighted):
    random = np.random.default_rng(0)
    sources, targets = random.integers(rows, size=9000), random.integers(2**31 - 1, size=9000)
    weights = random.integers(9, size=9000 * weighted).astype(float)
    block = assemble(0, np.arange(rows, dtype=np.int32), [Piece(sources << 32 | targets << 1, weights)])
    order = np.lexsort((targets, sources))
    assert np.array_equal(block.sources(), sources[order]) and np.array_equal(
        block.neighbours, targets[order]
    )
    assert np.array_equal(block.weights, weights[order] if weighted else [])


def test_weights_that_are_all_one_take_no_room_and_still_count_as_weights(monkeypatch):
    spool = Spool(quota=0)
    with monkeypatch.context() as patch:
        patch.delattr(Spool, "_write")
        assert spool.get(spool.add(np.ones(1000)), 10, 13).tolist() == [1, 1, 1]
    edges = edges_of(planted())
    assert streamcut.partition((*edges.T, np.ones(len(edges))), 4).metrics["edge_weight"] == len(edges)


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1))
def test_integers_are_written_as_python_writes_them(numbers):
    write_runs([pa.table({"a": numbers, "b": numbers[::-1]})], ".csv", file := io.BytesIO(), threads=2)
    lines = [f"{first},{second}" for first, second in zip(numbers, numbers[::-1], strict=True)]
    assert file.getvalue().decode() == "\n".join(["a,b", *lines, ""])
