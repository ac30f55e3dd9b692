"""The state in the scratch folder, against plain arrays in a dictionary."""

from unittest import mock

import numpy as np
import pytest
from beam_harness import IN_PROCESS, small_edges
from hypothesis import given
from hypothesis import strategies as st

from streamcut import StreamcutError
from streamcut._graph.owners import owners_of
from streamcut_beam._io import block_cache, compression, sections
from streamcut_beam._io.caches import forget_arrays
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.shares import Shares
from streamcut_beam._io.storage import BeamStorage
from streamcut_beam._io.stored_arrays import Piece, StoredArray
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._rounds import coordinator, shard, tasks

ROWS, SHARDS = 20_000, 3


@pytest.fixture
def scratch(tmp_path):
    return Scratch(str(tmp_path), BeamStorage())


@pytest.fixture
def fetched(monkeypatch):
    """The size of each read from a scratch folder."""
    sizes, get_bytes, section, whole = [], Scratch.get_bytes, sections._between, Scratch.get_each

    def counted(*arguments):
        sizes.append(len(data := get_bytes(*arguments)))
        return data

    def counted_files(*arguments):
        return (sizes.append(len(file)) or file for file in whole(*arguments))

    monkeypatch.setattr(Scratch, "get_bytes", counted)
    monkeypatch.setattr(Scratch, "get_each", counted_files)
    monkeypatch.setattr(
        sections, "_between", lambda *given: sizes.append(given[2] - given[1]) or section(*given)
    )
    return sizes


def saved(scratch, **arrays):
    state = StoredState(scratch)
    state.update(arrays)
    return state.save()


def write_by_shards(scratch, state, labels, offered, step):
    """Store an array as shards would, with the `offered` rows in a bucket each, and left to a verdict."""
    owners, verdicts, sizes = owners_of(ROWS, SHARDS), [], []
    earlier, before = state.narrow("labels"), state.stored("labels").version if len(offered) else ""
    for owner in range(SHARDS):
        vertices = owners.vertices_of(owner)
        rows, own = np.flatnonzero(np.isin(vertices, offered)), labels[vertices]
        verdicts.append(own[rows])
        own[rows] = earlier[vertices[rows]]
        sizes.append(Shares.write(scratch, f"step{step}", owner, own, vertices[rows], np.arange(len(rows))))
    written = Shares(f"step{step}", SHARDS, f"i{max(sizes)}").decided(scratch, verdicts, before)
    state.store("labels", StoredArray("<i4", (ROWS,), shares=written))


CHANGES = st.tuples(
    st.sampled_from(["in place", "by a shard", "by a verdict", "fill"]),
    st.sampled_from([1, 50, ROWS // 2]),
    st.sampled_from([2, 200, 2**31]),
    st.booleans(),
)


@given(st.lists(CHANGES, max_size=6), st.integers(0, 99))
def test_every_version_reads_as_it_was_saved(tmp_path_factory, changes, seed):
    scratch, random = Scratch(str(tmp_path_factory.mktemp("s")), BeamStorage()), np.random.default_rng(seed)
    expected = random.integers(-1, 9, ROWS, np.int32)
    versions = {(file := saved(scratch, labels=expected.copy())): expected.copy()}
    for how, count, top, in_new_process in changes:
        if in_new_process:
            forget_arrays()
        state, values = StoredState(scratch, file), random.integers(-1, top, count, np.int32)
        rows = random.permutation(ROWS)[:count]
        expected[rows] = values
        if how == "in place":
            state["labels"][rows] = values
        elif how == "fill":
            state.fill("labels", (ROWS,), values[0])
            expected[:] = values[0]
        else:
            write_by_shards(scratch, state, expected, rows if "verdict" in how else rows[:0], len(versions))
        versions[file := state.save()] = expected.copy()

    some = random.integers(ROWS, size=9)
    # In any order, as a retry of an earlier round would.
    for file in random.permutation(list(versions)):
        state, expected = StoredState(scratch, str(file), shared=True), versions[file]
        assert np.array_equal(state.entries("labels", some), expected[some])
        assert np.array_equal(state.entries("labels", slice(5, 900)), expected[5:900])
        assert np.array_equal(
            state.owned("labels", 1, SHARDS), expected[owners_of(ROWS, SHARDS).vertices_of(1)]
        )
        assert np.array_equal(state.narrow("labels"), expected)
        assert np.array_equal(state["labels"], expected) and state["labels"].dtype == np.int32


def test_a_worker_fetches_only_what_it_asks_for_and_then_only_changes(scratch, fetched, monkeypatch):
    random = np.random.default_rng(0)
    first = saved(scratch, parts=random.integers(32, size=ROWS), weights=random.random((ROWS, 1)))
    (state := StoredState(scratch, first))["parts"][5] += 1
    second = state.save()
    forget_arrays()

    def bytes_for(read):
        fetched.clear()
        read()
        return sum(fetched)

    assert ROWS <= bytes_for(lambda: StoredState(scratch, first, True).narrow("parts")) < 1.1 * ROWS
    assert bytes_for(lambda: StoredState(scratch, second, True).narrow("parts")) < 1000
    monkeypatch.setattr(compression, "CHUNK_BYTES", 400)
    in_small_chunks = StoredState(scratch, saved(scratch, weights=random.random((ROWS, 1))), True)
    assert bytes_for(lambda: in_small_chunks.entries("weights", np.arange(50))) <= 800


@given(st.integers(0, ROWS), st.integers(0, ROWS), st.sampled_from([(), (3,)]), st.booleans())
def test_any_run_of_rows_can_be_read_across_chunks(tmp_path_factory, start, length, width, is_remote):
    scratch = Scratch(str(tmp_path_factory.mktemp("s")), BeamStorage())
    array, rows = np.random.default_rng(0).integers(9, size=(ROWS, *width)) / 4, slice(start, start + length)
    with (
        mock.patch.object(compression, "CHUNK_BYTES", 8000),
        mock.patch.object(Scratch, "is_remote", is_remote),
    ):
        state = StoredState(scratch, saved(scratch, values=array), shared=True)
        assert np.array_equal(state.entries("values", rows), array[rows])


@pytest.mark.parametrize("dtype", ["?", "U3", "S5", "M8[s]", "c16", "f2", "u8"])
def test_a_plugin_may_keep_an_array_of_any_type(scratch, dtype):
    array = np.random.default_rng(0).integers(999, size=300_000).astype(dtype)
    file = saved(scratch, mine=array)
    assert np.array_equal(
        StoredState(scratch, file).entries("mine", slice(60_000, 99_000)), array[60_000:99_000]
    )
    assert np.array_equal(StoredState(scratch, file)["mine"], array)


def test_a_worker_reads_its_blocks_once_if_it_has_the_memory(monkeypatch):
    reads, decode = [], block_cache.decode
    monkeypatch.setattr(block_cache, "decode", lambda data: reads.append(len(data)) or decode(data))

    def bytes_read(passes, memory):
        reads.clear()
        IN_PROCESS.partition(small_edges(), 4, assignment="greedy", passes=passes, shards=2, memory=memory)
        return sum(reads)

    assert bytes_read(3, "1G") == bytes_read(1, "1G") < bytes_read(3, "100K") / 2


def test_a_dictionarys_methods_hand_out_arrays(scratch):
    labels = np.arange(ROWS)
    file = saved(scratch, labels=labels)
    reads = [
        lambda state: dict(state)["labels"],
        lambda state: {**state}["labels"],
        lambda state: state.copy()["labels"],
        lambda state: next(iter(state.values())),
        lambda state: next(iter(state.items()))[1],
        lambda state: state.get("labels"),
        lambda state: state.setdefault("labels", None),
        lambda state: state.pop("labels"),
    ]
    assert all(np.array_equal(read(StoredState(scratch, file)), labels) for read in reads)


def test_a_file_that_was_cut_short_is_noticed(scratch, tmp_path):
    file = saved(scratch, labels=np.arange(ROWS))
    (piece,) = (path for path in tmp_path.iterdir() if path.name != file)
    piece.write_bytes(piece.read_bytes()[:-1])
    with pytest.raises(StreamcutError, match="cut short"):
        StoredState(scratch, file)["labels"]


@pytest.fixture
def fetched_by_tasks(monkeypatch, fetched):
    """What each task of a pass reads from scratch, on a worker that has read nothing before."""
    totals, begin, end = [], shard.messages_in, tasks.store_writes

    def on_a_new_worker(pages):
        forget_arrays()
        fetched.clear()
        return begin(pages)

    monkeypatch.setattr(shard, "messages_in", on_a_new_worker)
    monkeypatch.setattr(tasks, "store_writes", lambda *given: totals.append(sum(fetched)) or end(*given))
    return totals


@pytest.mark.parametrize("ordering", ["natural", "random"])
def test_a_shard_fetches_only_its_share_of_a_motifs_index(monkeypatch, fetched_by_tasks, ordering):
    monkeypatch.setattr(compression, "CHUNK_BYTES", 1 << 16)
    monkeypatch.setattr(coordinator, "SMALL_EDGES", 0)
    cliques, size = 50, 40
    ends = np.random.default_rng(0).permutation(cliques * size).reshape(cliques, size)
    edges = [ends[:, side].ravel() for side in np.triu_indices(size, 1)]
    arguments = {"assignment": "greedy", "objective": "motif", "ordering": ordering, "shards": 8}
    found = IN_PROCESS.partition(tuple(edges), 4, **arguments)
    # A triangle is listed under each of its vertices, with the other two in two bytes each.
    assert max(fetched_by_tasks) < 12 * found.metrics["motifs"] / 4


def test_a_new_worker_of_greedy_fetches_little_more_than_a_byte_for_each_vertex(fetched_by_tasks):
    ring = np.arange(vertices := 400_000)
    IN_PROCESS.partition((ring, np.roll(ring, 1)), 32, assignment="greedy", shards=16)
    own_rows = 24 * vertices / 16
    assert len(fetched_by_tasks) > 16 and max(fetched_by_tasks) < 2 * vertices + own_rows


def test_a_shift_may_take_a_piece_beyond_its_narrow_type(scratch):
    piece = Piece.of_run(scratch, np.array([0, 100]))._replace(shift=100)
    assert piece.values(scratch, 0, 2).tolist() == [100, 200]
