"""What both stream transforms keep in a runner's state: retries, new workers, compaction and old releases."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from beam_harness import small_edges
from hypothesis import given
from hypothesis import strategies as st
from stream_harness import Job

from streamcut import StreamcutError
from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.dtypes import TEXT_DTYPES
from streamcut_beam import MaintainPartition, PartitionStream
from streamcut_beam._io import messages
from streamcut_beam._io.encoding import decode, encode
from streamcut_beam._streaming import assign, journal
from streamcut_beam._streaming.id_map import IdMap
from streamcut_beam._streaming.moving import estimate

RELEASED = Path(__file__).parents[1] / "released"
EDGES = np.random.default_rng(0).permutation(small_edges())

either = pytest.mark.parametrize("transform", [PartitionStream, MaintainPartition])


@pytest.fixture
def small_pages(monkeypatch):
    """Makes a small graph's state take many pages, commits and snapshots."""
    monkeypatch.setattr(messages, "PAGE_BYTES", 500)
    monkeypatch.setattr(journal, "_LEAST_COMPACTED_BYTES", 0)
    monkeypatch.setattr(journal, "_PACE", 1)
    monkeypatch.setattr(assign, "_WORK_BYTES", 2000)


def text(*words):
    return pa.array(words, pa.large_string())


@pytest.mark.parametrize("previous", [None, dict(enumerate([0, 1, 2, 3] * 50))])
def test_failed_bundles_and_new_workers_leave_no_trace(small_pages, previous):
    def outputs(attempts, changes_worker):
        job = Job(PartitionStream(4, buffer_edges=60, previous=previous))
        job.attempts = attempts
        for run in np.array_split(EDGES[:900], 18):
            job.send(run)
            if changes_worker:
                job.change_worker()
        return job.end().rows, job.metrics

    rows, metrics = outputs(1, changes_worker=False)
    assert len(metrics) == 9
    assert outputs(3, changes_worker=False) == outputs(1, changes_worker=True) == (rows, metrics)


def test_a_new_worker_knows_all_that_the_last_one_did(small_pages):
    def knowledge(job):
        stream = job.dofn._take_stream(job.store(), ())
        assign._CACHE.put(job.dofn._name, stream)
        arrays = stream.partitioner.snapshot()
        order = np.argsort(arrays.pop("numbers"))
        return {
            name: (array[order] if name.startswith("ids") else array).tolist()
            for name, array in arrays.items()
        }

    job = Job(MaintainPartition(8, buffer_edges=1, keep_edges=600, half_life=2000))
    for run in np.array_split(EDGES, 15):
        fork = job.send(run).checkpoint()
        assert knowledge(fork) == knowledge(job)
    assert job.metrics[-1]["total_moved"] > 100


@either
def test_a_large_start_is_saved_over_many_commits_and_then_not_needed(small_pages, tmp_path, transform):
    vertices = np.random.default_rng(0).choice(2**40, 3000, replace=False).tolist()
    (path := tmp_path / "previous.csv").write_text("".join(f"{v},{v % 4}\n" for v in vertices))
    job = Job(transform(4, buffer_edges=1, previous=path, imbalance=1)).send([(1, vertices[0])]).settle()

    assert max(job.commit_sizes) < sum(job.bag_sizes) / 4
    assert max(job.bag_sizes) < sum(job.bag_sizes) / 8
    path.unlink()
    job.change_worker()
    assert job.send([(2, vertices[-1])]).parts[2] == vertices[-1] % 4
    assert job.metrics[-1]["vertices"] == 3002


def test_a_start_that_changes_before_it_is_saved_is_refused(small_pages, tmp_path):
    (path := tmp_path / "previous.csv").write_text("".join(f"{v**3},{v % 4}\n" for v in range(3000)))
    job = Job(PartitionStream(4, buffer_edges=1, previous=path)).send([(-1, 0)])
    path.write_text("0,1\n")
    job.change_worker()
    with pytest.raises(StreamcutError, match="`previous` has changed"):
        job.send([(-2, 0)])


@pytest.mark.parametrize(
    "transform", [PartitionStream(4, buffer_edges=1), MaintainPartition(4, buffer_edges=1, keep_edges=500)]
)
def test_the_state_does_not_grow_with_the_edges(small_pages, monkeypatch, transform):
    monkeypatch.setattr(estimate, "SAMPLE_EDGES", 300)
    job, sizes = Job(transform), []
    for run in np.random.default_rng(0).integers(400, size=(100, 200, 2)):
        sizes.append(sum(job.send(run).bag_sizes))
    assert max(sizes[50:]) < 1.2 * max(sizes[:50])


def test_many_small_flushes_are_compacted():
    job = Job(PartitionStream(4, buffer_edges=1))
    for vertex in range(400):
        job.send([(vertex, vertex + 1)])
    assert sum(len(job.state[name]) for name in assign._BAGS) < 80


def saved_by_release(folder, transform):
    """A job with this state. Each file is a cell, or a page of the bag that is named before its dot."""
    state = {}
    for path in sorted((RELEASED / folder).iterdir()):
        state.setdefault(path.stem, []).append(path.read_bytes())
    return Job(transform, header=state.pop("totals")[0], **state)


@pytest.mark.parametrize("folder", ["1/stream", "3/stream"])
def test_state_that_a_release_saved_is_taken_up_and_saved_anew(folder):
    """In it, 1 and "a" have part 0, and 2 and "b" have part 1."""
    job = saved_by_release(folder, PartitionStream(2, buffer_edges=1))
    assert job.send(Batch(text("1", "b"), text("x", "y"))).parts == {"x": 0, "y": 1}
    assert (job.metrics[-1]["vertices"], job.metrics[-1]["edges"]) == (6, 4)
    assert not job.settle().state["log"]

    job.change_worker()
    assert job.send(Batch(text("2", "a"), text("v", "w"))).parts == {"x": 0, "y": 1, "v": 1, "w": 0}


@either
def test_a_stream_that_began_with_text_gives_text_on_any_worker(transform):
    job = Job(transform(2, buffer_edges=1)).send(Batch(np.array([1]), np.array([2]), dtypes=TEXT_DTYPES))
    job.change_worker()
    assert job.send([(2, 3)]).parts.keys() == {"1", "2", "3"}


def test_a_released_savepoint_with_text_ids_goes_on():
    """It has the edges from "1" to "2", and from "3" to "4", in the parts 0 and 1."""
    job = saved_by_release("4/stream", PartitionStream(2, buffer_edges=1))
    assert job.send([(1, 5), (4, 6)]).parts == {"5": 0, "6": 1}


def test_a_released_savepoint_with_types_goes_on():
    """It has the edges from user 0 to item 0, and from user 1 to item 1, in the parts 0 and 1."""
    job = saved_by_release("2/stream", PartitionStream(2, buffer_edges=1))
    job.send(Batch(np.array([1, 2]), np.array([2, 0])).with_types("user", "item"))
    assert job.rows == [{"vertex": 2, "part": 1, "type": "item"}, {"vertex": 2, "part": 0, "type": "user"}]


def test_a_released_savepoint_of_a_maintained_partition_goes_on():
    """It has had the edges of edges.csv, and has refined them. Its placements are beside it."""
    job = saved_by_release("3/maintained", MaintainPartition(3, buffer_edges=1, keep_edges=100, max_moved=0))
    expected = dict(pd.read_csv(RELEASED / "3/maintained.csv").to_numpy().tolist())
    assert job.send(Batch(text("v0"), text("v1"))).end().parts == expected


@pytest.mark.parametrize(
    ("transform", "change", "message"),
    [
        (PartitionStream(2, buffer_edges=1), {"format": np.array(99)}, "a newer streamcut"),
        (PartitionStream(3, buffer_edges=1), {}, "has k = 2, not 3"),
        (MaintainPartition(2, buffer_edges=1), {}, "saved by PartitionStream"),
    ],
)
def test_state_that_does_not_fit_is_refused(transform, change, message):
    job = saved_by_release("1/stream", transform)
    job.state["header"] = encode({**decode(job.state["header"]), **change})
    with pytest.raises(StreamcutError, match=message):
        job.send([(1, 2)])


@given(
    st.lists(st.lists(st.integers(-5, 60) | st.integers(2**40, 2**41) | st.sampled_from("abc"), unique=True))
)
def test_the_id_map_is_a_dictionary(runs):
    def as_ids(run):
        return ids.simplest(text(*map(str, run)))

    known, expected = IdMap(), {}
    for number, run in enumerate(runs):
        assert known.find(as_ids(run)).tolist() == [expected.get(vertex, -1) for vertex in run]
        new = {vertex: number + place for place, vertex in enumerate(run) if vertex not in expected}
        known.add(as_ids(new), np.array(list(new.values()), np.int32))
        expected |= new
    vertices, values = known.items()
    assert sorted(zip(map(str, vertices.tolist()), values.tolist(), strict=True)) == sorted(
        (str(vertex), value) for vertex, value in expected.items()
    )
