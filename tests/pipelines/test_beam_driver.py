"""The Beam driver against the local one, in this process."""

import os
import random
import subprocess
import sys

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from beam_harness import IN_PROCESS, Runner, assert_same, small_edges, write_edges

import streamcut
from graphs import assert_balanced, parts_of
from streamcut import StreamcutError
from streamcut_beam import PartitionFiles
from streamcut_beam._io import blocks, messages, stored_state
from streamcut_beam._loading import bucketing, files, ranges
from streamcut_beam._rounds import coordinator, shard


@pytest.fixture
def tiny_pieces(monkeypatch):
    """Make a small graph take the paths of a large one."""
    monkeypatch.setattr(messages, "PAGE_BYTES", 4096)
    monkeypatch.setattr(files, "SPAN_BYTES", 3000)
    for module in (blocks, bucketing):
        monkeypatch.setattr(module, "BUCKETED_ARCS", 1000)
    monkeypatch.setattr(blocks, "PIECE_ARCS", 100)
    monkeypatch.setattr(ranges, "_SAMPLED_ONE_IN", 20)
    monkeypatch.setattr(stored_state, "INLINE_BYTES", 64)
    monkeypatch.setattr(coordinator, "SMALL_EDGES", 0)


@pytest.fixture
def pages_seen(monkeypatch):
    """The sizes of all pages that reach the stateful DoFn, which gets them in a random order."""
    sizes = []

    def shuffled(pages):
        pages = list(pages)
        random.Random(1).shuffle(pages)
        sizes.extend(map(len, pages))
        return messages.messages_in(pages)

    monkeypatch.setattr(shard, "messages_in", shuffled)
    return sizes


CASES = {
    "sketch, contracted": {"options": {"sketch_edges": 300}, "preset": "fast"},
    "priced": {"options": {"sketch_edges": 100}, "balance": ["vertices", "edges"], "pins": {3: 7}},
    "repartitioned": {"options": {"sketch_edges": 100}, "previous": dict(enumerate(list(range(6)) * 70))},
    "filled and connected": {"assignment": "greedy", "imbalance": 1, "min_fill": 1, "contiguous": True},
    "restreaming": {"assignment": "greedy", "passes": 3, "objective": "modularity"},
    "reordered": {"assignment": "greedy", "ordering": "random", "seed": 5},
    "constrained": {"assignment": "greedy", "pins": {3: 7, 100: 7}, "balance": ["edges"], "imbalance": 0.1},
    "a graph of the objective's": {"assignment": "greedy", "objective": "motif"},
    "a sampled index": {"assignment": "greedy", "objective": "triangles", "memory": "100K"},
    "bipartite": {"assignment": "parsa"},
    "overlapping": {"assignment": "overlap"},
    "egypt": {"assignment": "egypt"},
}


@pytest.mark.parametrize(("case", "shards"), [("sketch, contracted", 1), *((case, 3) for case in CASES)])
def test_any_plan_gives_the_local_result(tmp_path, tiny_pieces, pages_seen, case, shards):
    path = write_edges(tmp_path / "edges.txt", small_edges())
    arguments = {**CASES[case], "shards": shards}
    assert_same(IN_PROCESS.partition(path, 8, **arguments), streamcut.partition(path, 8, **arguments))
    assert len(pages_seen) > 3 and max(pages_seen) <= 4096


@pytest.mark.parametrize("spelling", ["{}", "-{}000000007", "v{}", "{}é"])
@pytest.mark.parametrize("bipartite", [False, True])
def test_ids_are_numbered_in_ranges_as_in_one_place(tmp_path, tiny_pieces, spelling, bipartite):
    edges = [[spelling.format(u + 1), f"{v}"] for u, v in small_edges().tolist()]
    (tmp_path / "edges.txt").write_text("".join(f"{u} {v}\n" for u, v in edges))
    arguments = {"assignment": "parsa" if bipartite else "hash", "bipartite": bipartite, "shards": 2}
    found = IN_PROCESS.partition(tmp_path / "edges.txt", 4, **arguments)
    assert_same(found, streamcut.partition(tmp_path / "edges.txt", 4, **arguments))
    assert set(map(str, found.vertices)) == {end for edge in edges for end in edge}


def test_the_direct_runner_writes_the_same_bytes_from_blocks_out_of_order(cli, data, tmp_path, pages_seen):
    command = [
        "partition",
        data / "graphs/com-dblp.csv.gz",
        "-k",
        32,
        "--assignment",
        "greedy",
        "--passes",
        10,
    ]
    assert cli(*command, "-o", "local.tsv").status == 0
    assert cli(*command, "-o", "beam.tsv", "--runner", "DirectRunner").status == 0
    assert len(pages_seen) > 8
    assert (tmp_path / "beam.tsv").read_bytes() == (tmp_path / "local.tsv").read_bytes()


@pytest.mark.parametrize("rounds", [0, 7])
def test_a_transforms_passes_beyond_the_last_round_give_the_same_result(tmp_path, caplog, rounds):
    path = write_edges(tmp_path / "edges.txt", small_edges())
    arguments = {"assignment": "greedy", "ordering": "degree", "passes": 2, "shards": 4}
    found = IN_PROCESS.plus(f"--max_rounds={rounds}").run(lambda p: p | PartitionFiles(path, 8, **arguments))
    assert found.parts == parts_of(streamcut.partition(path, 8, **arguments))
    assert caplog.text.count("raise the Beam option --max_rounds") == 1


def test_the_launcher_starts_more_jobs_when_the_rounds_run_out(monkeypatch, caplog):
    monkeypatch.setattr(coordinator._Coordinator, "_run_alone", None)
    arguments = {"assignment": "greedy", "passes": 3, "shards": 4}
    found = IN_PROCESS.plus("--max_rounds=8").partition(small_edges(), 8, **arguments)
    assert_same(found, streamcut.partition(small_edges(), 8, **arguments))
    assert "--max_rounds" not in caplog.text


def test_a_transform_has_the_rounds_for_the_default_assignment(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(coordinator, "SMALL_EDGES", 0)
    path = write_edges(tmp_path / "edges.txt", small_edges())
    arguments = {"options": {"sketch_edges": 2000}, "shards": 2}
    found = IN_PROCESS.run(lambda pipeline: pipeline | PartitionFiles(path, 8, **arguments))
    assert found.parts == parts_of(streamcut.partition(path, 8, **arguments))
    assert found.counters["rounds_used"] > 30 and "--max_rounds" not in caplog.text


def test_small_derived_graphs_take_no_rounds(tmp_path):
    path = write_edges(tmp_path / "edges.txt", small_edges())
    arguments = {"options": {"sketch_edges": 100}, "shards": 2, "preset": "fast"}
    found = IN_PROCESS.run(lambda pipeline: pipeline | PartitionFiles(path, 8, **arguments))
    assert found.parts == parts_of(streamcut.partition(path, 8, **arguments))
    assert 0 < found.counters["rounds_used"] < found.counters["stages_done"]


@pytest.mark.parametrize("shards", [1, 2])
def test_a_hub_of_millions_travels_in_pages(monkeypatch, shards):
    sizes, pages = [], messages.Message.pages

    def measured(message, compress=True):
        for page in pages(message, compress):
            sizes.append(len(page))
            yield page

    monkeypatch.setattr(messages.Message, "pages", measured)
    leaves = np.arange(1, 3_200_000)
    star = (np.zeros_like(leaves), leaves, np.random.default_rng(0).random(len(leaves)))
    found = IN_PROCESS.partition(star, 4, assignment="greedy", shards=shards)
    assert_same(found, streamcut.partition(star, 4, assignment="greedy", shards=shards))
    assert messages.PAGE_BYTES / 2 < max(sizes) <= messages.PAGE_BYTES <= 32 << 20


def test_a_partition_in_memory_can_be_the_start():
    earlier = streamcut.partition(small_edges(), 8, assignment="greedy")
    arguments = {"assignment": "greedy", "previous": earlier, "truth": earlier, "shards": 2}
    found = IN_PROCESS.partition(small_edges(seed=1), 8, **arguments)
    assert_same(found, streamcut.partition(small_edges(seed=1), 8, **arguments))


def test_more_shards_than_vertices():
    edges = [(1, 2), (2, 3), (4, 4)]
    found = IN_PROCESS.partition(edges, 2, assignment="greedy", shards=16)
    assert_same(found, streamcut.partition(edges, 2, assignment="greedy", shards=16))
    assert_balanced(parts_of(found), 2)


def test_files_of_several_formats_with_vertex_weights_and_listed_vertices(tmp_path, tiny_pieces):
    edges = small_edges() + 1
    pq.write_table(
        pa.table({"src": edges[:, 0], "dst": edges[:, 1]}), tmp_path / "a.parquet", row_group_size=100
    )
    (tmp_path / "b.graph").write_text("3 2 10\n5 2\n1 1 3\n2 2\n")
    (tmp_path / "c.csv").write_text("source,target,weight\nx,1,2.5\n1,x,4\n")
    (tmp_path / "vertices.tsv").write_text("vertex\nlonely\n")
    files = [tmp_path / name for name in ("a.parquet", "b.graph", "c.csv")]
    arguments = {"assignment": "greedy", "shards": 2, "vertex_table": tmp_path / "vertices.tsv"}
    found = IN_PROCESS.partition(files, 4, **arguments)
    assert_same(found, streamcut.partition(files, 4, **arguments))
    assert "lonely" in found.vertices


def test_the_launcher_reads_only_the_head_of_a_file(tmp_path):
    path = write_edges(tmp_path / "edges.txt", np.arange(600_000).reshape(-1, 2))
    with path.open("ab") as file:
        file.write(b"\0")
    pipeline = IN_PROCESS.pipeline()
    _ = pipeline | PartitionFiles(path, 2)
    with pytest.raises(Exception, match="zero bytes"):
        pipeline.run()


@pytest.mark.parametrize("shards", [1, 2])
def test_a_notice_of_the_state_reaches_the_log_once(caplog, shards):
    edges = np.random.default_rng(0).integers(2000, size=(20_000, 2))
    IN_PROCESS.partition(edges, 2, assignment="greedy", ordering="bfs", memory="1M", shards=shards)
    assert caplog.text.count("follows a sample of the edges") == 1


@pytest.mark.parametrize(
    ("runner", "graph", "k", "message"),
    [
        (IN_PROCESS, [(1, 2)], 3, "^k is 3, but the graph has only 2 vertices$"),
        (IN_PROCESS, "-", 2, "cannot read standard input"),
        (IN_PROCESS, "missing.txt", 2, "^missing.txt: no such file$"),
        (IN_PROCESS, "nowhere://edges.txt", 2, "^nowhere://edges.txt: Unable to get filesystem"),
        (IN_PROCESS.plus("--max_rounds=many"), [(1, 2)], 2, "^Beam options: .*invalid int value: 'many'$"),
        (IN_PROCESS.plus("--max_rounds=-1"), [(1, 2)], 2, "at least 0"),
        (Runner("FlinkRuner", []), [(1, 2)], 2, "did you mean FlinkRunner"),
        (Runner("FlinkRunner", []), [(1, 2)], 2, "--temp_location must name a folder"),
    ],
)
def test_what_cannot_work_is_refused_by_name(runner, graph, k, message):
    with pytest.raises(StreamcutError, match=message):
        runner.partition(graph, k, assignment="greedy", shards=2)


def test_a_misspelt_beam_option_gets_a_notice(caplog):
    IN_PROCESS.plus("--max_round_count=3").partition([(1, 2)], 2, assignment="hash")
    assert "has no option --max_round_count" in caplog.text


def test_the_command_prints_nothing_of_beams(tmp_path):
    write_edges(tmp_path / "edges.txt", small_edges())
    command = [
        sys.executable,
        "-m",
        "streamcut",
        "partition",
        "edges.txt",
        "-k",
        "9999",
        "--assignment",
        "hash",
    ]
    ended = subprocess.run(
        [*command, "--runner", "FnApiRunner"], cwd=tmp_path, capture_output=True, text=True
    )
    said = [line for line in ended.stderr.splitlines() if "compiling" not in line]
    assert said == ["streamcut: error: k is 9,999, but the graph has only 480 vertices"]
    assert ended.returncode == 1


def test_relative_paths_start_from_the_launchers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_edges("edges.txt", small_edges())
    (tmp_path / "elsewhere").mkdir()
    with IN_PROCESS.plus("--temp_location=temp").pipeline() as pipeline:
        result = pipeline | PartitionFiles("edges.txt", 8, assignment="hash", shards=2, output="parts.csv")
        _ = result.metrics | beam.Map(len)
        os.chdir("elsewhere")
    assert streamcut.evaluate(tmp_path / "edges.txt", tmp_path / "parts.csv")["k"] == 8
    assert not list((tmp_path / "temp").iterdir()) and not os.listdir()
