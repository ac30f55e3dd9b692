"""The transform for unbounded input."""

import math
import time
import zlib
from collections import Counter
from pathlib import Path

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.testing import test_stream
from apache_beam.transforms.periodicsequence import PeriodicImpulse
from beam_harness import IN_PROCESS, Runner, small_edges
from hypothesis import given
from hypothesis import strategies as st

from graphs import assert_balanced
from streamcut import StreamcutError
from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut_beam import PartitionStream
from streamcut_beam._io.elements import elements_of
from streamcut_beam._streaming.known_parts import KnownParts

STREAMING = Runner("BundleBasedDirectRunner", ["--streaming"])
RELEASED = Path(__file__).parents[1] / "released"
EDGES = np.random.default_rng(0).permutation(small_edges())


def table_of(edges):
    return pa.table({"source": edges[:, 0], "target": edges[:, 1]})


def replay(arrivals, transform):
    """An arrival is a list of elements, or seconds that pass."""
    stream = test_stream.TestStream(coder=beam.coders.PickleCoder()).advance_watermark_to(0)
    stream.advance_processing_time(int(time.time()))
    for arrival in arrivals:
        stream.add_elements(arrival) if isinstance(arrival, list) else stream.advance_processing_time(arrival)
    return STREAMING.run(lambda pipeline: pipeline | stream.advance_watermark_to_infinity() | transform)


def assert_promise_kept(metrics, k, start=None):
    sizes = start or [0] * k
    for flush in sorted(metrics, key=lambda flush: flush["vertices"]):
        bound = 1.03 * math.ceil(flush["vertices"] / k)
        assert all(now <= bound or now == then for now, then in zip(flush["part_sizes"], sizes, strict=True))
        sizes = flush["part_sizes"]
    return sizes


def test_every_vertex_is_assigned_once_and_balance_holds_after_every_flush():
    arrivals = [run.tolist() for run in np.array_split(EDGES, 40)]
    found = replay(arrivals, PartitionStream(8, buffer_edges=100))

    assert set(found.parts) == set(EDGES.ravel().tolist())
    assert 10 < len(found.metrics) < 40
    sizes = Counter(found.parts.values())
    assert assert_promise_kept(found.metrics, 8) == [sizes[part] for part in range(8)]
    last = max(found.metrics, key=lambda flush: flush["edges"])
    assert last["edges"] == len(EDGES)
    assert last["cut"] == sum(found.parts[u] != found.parts[v] for u, v in EDGES.tolist())


@pytest.mark.parametrize("elements", [EDGES[:1000].tolist(), [table_of(EDGES[:1000])]])
def test_the_buffer_is_bounded_within_one_bundle(elements):
    found = IN_PROCESS.run(lambda p: p | beam.Create(elements) | PartitionStream(8, buffer_edges=100))
    assert [flush["edges"] for flush in found.metrics] == list(range(100, 1001, 100))


def test_the_timer_flushes_a_buffer_that_stays_short():
    arrivals = [[(1, 2)], 100, [(2, 3)], 2000, [(4, 5)]]
    found = replay(arrivals, PartitionStream(2, max_delay=1000))
    assert [flush["vertices"] for flush in found.metrics] == [3, 5]


def test_ids_keep_their_kind_and_faults_are_set_aside():
    arrivals = [[(1, 2)], [(2, "a"), (3, "a"), (None, 1)], [("3", 2**70), (5, 5)]]
    found = replay(arrivals, PartitionStream(2, buffer_edges=1, dead_letters=True))
    assert set(found.parts) == {1, 2, 3, 5, "a", str(2**70)}
    assert found.rejected == [((None, 1), "an id is missing")]


def test_a_saved_partition_is_kept_and_draws_its_neighbours(tmp_path):
    saved = {vertex: min(vertex // 10, 2) for vertex in range(60)}  # part 2 is far too large
    (tmp_path / "saved.csv").write_text("vertex,part\n" + "".join(f"{v},{p}\n" for v, p in saved.items()))
    arrivals = [[(100, 1), (100, 2), (101, 11), (101, 12), (102, 55), (1, 11)]]
    found = replay(arrivals, PartitionStream(3, previous=tmp_path / "saved.csv"))
    assert found.parts in ({100: 0, 101: 1, 102: 0}, {100: 0, 101: 1, 102: 1})
    assert sum(assert_promise_kept(found.metrics, 3, [10, 10, 40])) == 63


def test_a_replay_of_citations_cuts_far_less_than_hashing(data):
    edges = np.loadtxt(data / "graphs/cit-HepPh.txt.gz", np.int64)
    # The ids are arXiv's, which begin with the year, and have lost their leading zeros.
    edges = edges[
        np.argsort(np.where(edges[:, 0] < 9_000_000, edges[:, 0] + 10**7, edges[:, 0]), kind="stable")
    ]
    arrivals = [[table_of(run)] for run in np.array_split(edges, 100)]
    parts = replay(arrivals, PartitionStream(8, buffer_edges=4000)).parts

    def cut(part_of):
        return sum(part_of(u) != part_of(v) for u, v in edges.tolist()) / len(edges)

    assert_balanced(parts, 8)
    assert cut(parts.get) < 0.5 * cut(lambda vertex: zlib.crc32(b"%d" % vertex) % 8)


class Cell:
    """State or a timer, as a runner keeps them: a bundle works on a copy."""

    def __init__(self, value):
        self.value, self.empty = value, [] if isinstance(value, list) else None

    def read(self):
        return self.value

    def write(self, value):
        self.value = value

    def add(self, value):
        self.value = [*self.value, value]

    def clear(self):
        self.value = self.empty

    set = write


@pytest.mark.parametrize("previous", [None, {0: 1, 1: 1}])
def test_bundles_that_fail_after_a_flush_leave_no_trace(previous):
    def outputs(attempts, moves):
        committed, kept = [[], None, [], None, None, None], []
        for number, run in enumerate(np.array_split(EDGES[:900], 9)):
            if number == 0 or moves:
                assign = PartitionStream(4, buffer_edges=150, previous=previous)._assign
                assign.setup()
            (element,) = elements_of(Batch(run[:, 0].copy(), run[:, 1].copy()))
            for _ in range(attempts):
                cells = [Cell(value) for value in committed]
                given = list(assign.process((0, element), beam.window.GlobalWindow(), *cells))
            committed = [cell.value for cell in cells]
            kept += [getattr(output, "value", output) for output in given]
        return kept

    assert len(outputs(1, moves=False)) == 8
    assert outputs(3, moves=False) == outputs(1, moves=True) == outputs(1, moves=False)


def test_state_that_a_release_saved_is_taken_up():
    """In it, 1 and "a" have part 0, and 2 and "b" have part 1."""
    log, totals = ((RELEASED / "1/stream" / name).read_bytes() for name in ("log", "totals"))
    assign = PartitionStream(2, buffer_edges=1)._assign
    assign.setup()
    (element,) = elements_of(Batch(*(pa.array(run, pa.large_string()) for run in (["1", "b"], ["x", "y"]))))

    run, metrics = assign.process(
        (0, element), beam.window.GlobalWindow(), *map(Cell, ([], None, [log], totals, None, None))
    )

    assert pa.ipc.open_stream(run).read_all().to_pydict() == {"vertex": ["x", "y"], "part": [0, 1]}
    assert (metrics.value["vertices"], metrics.value["edges"]) == (6, 4)


def test_a_released_savepoint_with_types_goes_on():
    """It has the edges from user 0 to item 0, and from user 1 to item 1, in the parts 0 and 1."""
    log, totals = ((RELEASED / "2/stream" / name).read_bytes() for name in ("log", "totals"))
    assign = PartitionStream(2, buffer_edges=1)._assign
    assign.setup()
    (element,) = elements_of(Batch(np.array([1, 2]), np.array([2, 0])).with_types("user", "item"))

    run, _ = assign.process(
        (0, element), beam.window.GlobalWindow(), *map(Cell, ([], None, [log], totals, None, None))
    )

    assert pa.ipc.open_stream(run).read_all().to_pydict() == {
        "vertex": [2, 2],
        "part": [1, 0],
        "type": ["item", "user"],
    }


@given(
    st.lists(st.lists(st.integers(-5, 60) | st.integers(2**40, 2**41) | st.sampled_from("abc"), unique=True))
)
def test_the_roster_is_a_dictionary(runs):
    def as_ids(run):
        return ids.simplest(pa.array(map(str, run), pa.large_string()))

    known_parts, expected = KnownParts(), {}
    for number, run in enumerate(runs):
        assert known_parts.parts_of(as_ids(run)).tolist() == [expected.get(vertex, -1) for vertex in run]
        new = {vertex: number + place for place, vertex in enumerate(run) if vertex not in expected}
        known_parts = known_parts.plus(as_ids(new), np.array(list(new.values()), np.int32))
        expected |= new


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"buffer_edges": 0}, "buffer_edges must be"),
        ({"previous": {0: 5}}, "k is 2"),
        ({"max_delay": -1}, "max_delay must be"),
        ({"imbalance": (0.1, 0.2)}, "imbalance must be a number"),
        ({"objective": "modularity"}, "needs the whole graph"),
    ],
)
def test_arguments_are_checked(arguments, message):
    with pytest.raises(StreamcutError, match=message):
        PartitionStream(2, **arguments)


@pytest.mark.parametrize(
    "name", [pytest.param("flink", marks=pytest.mark.flink), pytest.param("prism", marks=pytest.mark.prism)]
)
def test_a_real_runner_in_streaming_mode(request, name):
    runs = [run.tolist() for run in np.array_split(EDGES, 10)]

    def build(pipeline):
        start = math.floor(time.time())
        ticks = pipeline | PeriodicImpulse(start, start + len(runs), 1)
        edges = ticks | beam.FlatMap(lambda tick: runs[round(tick - start)])
        assert not edges.is_bounded
        return edges | PartitionStream(8, buffer_edges=600, max_delay=0.5)

    found = request.getfixturevalue(name).plus("--streaming").run(build)

    assert set(found.parts) == set(EDGES.ravel().tolist())
    assert_balanced(found.parts, 8)
    assert_promise_kept(found.metrics, 8)


def typed_rows(edges):
    return [{"src_type": "user", "src": u, "dst_type": "item", "dst": v} for u, v in edges.tolist()]


def test_a_stream_keeps_the_types_apart():
    previous = {"vertex": [0], "type": ["user"], "part": [3]}
    found = replay(
        list(map(typed_rows, np.array_split(EDGES, 5))),
        PartitionStream(8, buffer_edges=300, previous=previous),
    )
    expected = {
        (kind, end) for kind, ends in zip(("user", "item"), EDGES.T.tolist(), strict=True) for end in ends
    }
    assert sorted((row.type, row.vertex) for row in found.assignments) == sorted(expected - {("user", 0)})
    assert_promise_kept(found.metrics, 8)


def test_a_stream_that_began_without_types_goes_on_so(caplog):
    found = replay([typed_rows(EDGES)], PartitionStream(8, previous={0: 3}))
    assert set(found.parts) == set(EDGES.ravel().tolist()) - {0}
    assert "began without types" in caplog.text
