"""The transform that gives each vertex of an unbounded stream its part for good."""

import math
import time
import zlib
from collections import Counter

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms.periodicsequence import PeriodicImpulse
from beam_harness import IN_PROCESS, small_edges
from stream_harness import assert_promise_kept, by_date, replay, table_of

from graphs import assert_balanced
from streamcut import StreamcutError
from streamcut_beam import PartitionStream

EDGES = np.random.default_rng(0).permutation(small_edges())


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
    edges = by_date(np.loadtxt(data / "graphs/cit-HepPh.txt.gz", np.int64))
    arrivals = [[table_of(run)] for run in np.array_split(edges, 100)]
    parts = replay(arrivals, PartitionStream(8, buffer_edges=4000)).parts

    def cut(part_of):
        return sum(part_of(u) != part_of(v) for u, v in edges.tolist()) / len(edges)

    assert_balanced(parts, 8)
    assert cut(parts.get) < 0.5 * cut(lambda vertex: zlib.crc32(b"%d" % vertex) % 8)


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
