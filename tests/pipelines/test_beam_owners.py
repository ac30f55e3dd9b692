"""No worker of a sharded run holds a wide array with an entry for each vertex."""

import numpy as np
import pytest
from beam_harness import IN_PROCESS, assert_same

import streamcut
from streamcut import StreamcutError
from streamcut._graph.block import block_between
from streamcut._graph.dictionary import Dictionary
from streamcut._graph.owners import Owners
from streamcut.plugin import Derive, Pass, State
from streamcut_beam._exporting import owners
from streamcut_beam._io import blocks, stored_state
from streamcut_beam._io.stored_arrays import StoredArray
from streamcut_beam._loading import buffering, ranges
from streamcut_beam._rounds import coordinator
from streamcut_plugins.greedy import Greedy
from typed_graphs import files_in

VERTICES = 6000


def edges_with_a_core():
    """Communities, and so many edges among a few vertices that these have to be spread."""
    random = np.random.default_rng(0)
    sources = np.repeat(np.arange(VERTICES), 4)
    targets = sources // 100 * 100 + random.integers(100, size=len(sources))
    return tuple(np.concatenate([[sources, targets], random.integers(300, size=(2, 20_000))], axis=1))


def write_inputs(folder):
    """The edges, and tables with the vertices in no order, each as a folder of files."""
    vertices = np.random.default_rng(0).permutation(VERTICES)
    parts = np.column_stack([vertices, vertices * 8 // VERTICES])
    for name, header, rows in (
        ("edges", "source,target", np.column_stack(edges_with_a_core())),
        ("all", "vertex,part", parts),
        ("old", "vertex,part", parts[200:]),
        ("pins", "vertex,part", parts[:60]),
        ("table", "vertex,w,c", np.column_stack([vertices, 1 + vertices % 5, vertices % 3])),
    ):
        (folder / name).mkdir()
        for number, run in enumerate(np.array_split(rows, 30)):
            np.savetxt(folder / f"{name}/{number:02}.csv", run, "%d", ",", header=header, comments="")


@pytest.fixture
def read_whole(monkeypatch):
    """The rows, and the bytes in each, of every array that a worker fetches whole or counts alone."""
    found, read, index, tally = set(), StoredArray.read, Dictionary.__init__, State.tally

    def watched(stored, *given):
        array = read(stored, *given)
        found.add((len(array), array[:1].nbytes))
        return array

    monkeypatch.setattr(StoredArray, "read", watched)
    monkeypatch.setattr(
        Dictionary, "__init__", lambda self, ids: found.add((len(ids), 8)) or index(self, ids)
    )
    monkeypatch.setattr(State, "tally", lambda state: found.add((state.vertices(), 8)) or tally(state))
    monkeypatch.setattr(coordinator, "SMALL_EDGES", 0)
    monkeypatch.setattr(stored_state, "INLINE_BYTES", 2000)
    monkeypatch.setattr(blocks, "PIECE_ARCS", 100)
    monkeypatch.setattr(ranges, "_SAMPLED_ONE_IN", 20)
    return found


@pytest.mark.parametrize(
    "flags",
    [
        "partition --set sketch_edges=2000",
        "partition --set sketch_edges=2000 --balance vertices,edges --imbalance 0.1 --min-fill 0.9",
        "partition --set sketch_edges=2000 --from old --pins pins",
        "partition --set sketch_edges=2000 --vertex-table table --balance w,c:each --imbalance 0.1",
        "partition --set sketch_edges=2000 --bipartite --assignment sketch",
        "partition-edges --set sketch_edges=2000",
        "partition --assignment greedy --passes 2",
    ],
)
def test_only_narrow_parts_are_ever_whole(cli, tmp_path, monkeypatch, read_whole, flags):
    monkeypatch.setattr(buffering, "arcs_per_sending", lambda *_: 3000)
    write_inputs(tmp_path)
    command = [flags.split()[0], "edges", "-k", 8, "--shards", 3, *flags.split()[1:], "--json"]
    on_beam = cli(*command, "-o", "parts/", *IN_PROCESS.flags).json
    assert {size for rows, size in read_whole if rows >= VERTICES} == {1}
    assert {**cli(*command, "-o", "local/").json, "seconds": 0} == {**on_beam, "seconds": 0}
    assert files_in("parts") == files_in("local")


@pytest.mark.parametrize("halo", [0, 2])
def test_no_worker_of_an_export_holds_all_vertices(cli, tmp_path, monkeypatch, read_whole, halo):
    monkeypatch.setattr(owners, "OWNER_ROWS", 500)
    write_inputs(tmp_path)
    command = ["export", "edges", "all", "--vertex-table", "table", "--halo", halo]
    assert cli(*command, "-o", "beam", *IN_PROCESS.flags).status == 0
    assert 0 < max(rows for rows, _ in read_whole) < VERTICES * 0.8
    assert cli(*command, "-o", "local").status == 0 and files_in("beam") == files_in("local")


@pytest.mark.parametrize("ordering", ["natural", "random"])
def test_owners_give_the_local_parts_in_any_order_of_the_stream(read_whole, ordering):
    arguments = {"options": {"sketch_edges": 8000}, "ordering": ordering, "shards": 5, "balance": "vertices"}
    assert_same(
        IN_PROCESS.partition(edges_with_a_core(), 8, **arguments),
        streamcut.partition(edges_with_a_core(), 8, **arguments),
    )


@pytest.mark.parametrize("bipartite", [False, True])
def test_shards_write_their_edges_with_ids_of_any_kind(cli, read_whole, bipartite):
    sources, targets = edges_with_a_core()
    np.savetxt("g.txt", np.column_stack([np.char.add("v", sources.astype(str)), targets])[::9], "%s")
    command = [
        "partition-edges",
        "g.txt",
        "-k",
        70,
        "--shards",
        3,
        "--passes",
        1,
        *["--bipartite"] * bipartite,
    ]
    assert cli(*command, "-o", "beam/", *IN_PROCESS.flags).status == cli(*command, "-o", "local/").status == 0
    assert files_in("beam") == files_in("local")


class Share(Pass):
    own_writes = ("test.numbers",)

    def __init__(self, graph="input"):
        self.graph = graph

    def shared(self, state):
        return self.own_writes

    def scan(self, state, stream):
        return {"test.numbers": 7 * stream.own_vertices(state.vertices()).astype(np.int64)}


class Check(Share):
    own_writes, exchanges = (), 2

    def scan(self, state, stream):
        for block in stream:
            for given in (
                block,
                block.take(np.arange(len(block.vertices))[::-1]),
                block_between(block, 0, 0),
            ):
                assert np.array_equal(state.at_neighbours("test.numbers", given), 7 * given.neighbours)
        return {}


class OneWay(Derive):
    target = "one way"

    def arcs(self, state, block):
        forward = block.sources() < block.neighbours
        return block.sources()[forward], block.neighbours[forward], np.empty(0)


class Trespass(Pass):
    own_writes = ("parts",)

    def scan(self, state, stream):
        return {"vertices": Owners(state.vertices(), 3).vertices_of(0), "parts": 0}


def run_after_greedy(monkeypatch, stages):
    plan = Greedy.plan
    monkeypatch.setattr(Greedy, "plan", lambda *given: [*plan(*given), *stages])
    return IN_PROCESS.partition(edges_with_a_core(), 4, assignment="greedy", shards=3)


def test_a_shard_is_told_the_entry_of_every_neighbour(monkeypatch):
    assert len(run_after_greedy(monkeypatch, [Share(), Check()]).parts) == VERTICES


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([OneWay(), Share("one way"), Check("one way")], "lacks the reverse of some arcs"),
        ([Trespass()], "entries for another shard's vertices"),
    ],
)
def test_a_pass_that_breaks_the_rules_is_stopped(monkeypatch, read_whole, stages, message):
    with pytest.raises(StreamcutError, match=message):
        run_after_greedy(monkeypatch, stages)
