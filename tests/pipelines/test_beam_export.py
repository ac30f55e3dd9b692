"""An export on a runner writes what the local driver does."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from beam_harness import IN_PROCESS, small_edges, write_edges

import streamcut
from streamcut import StreamcutError
from streamcut_beam import ExportShards, PartitionFiles
from streamcut_beam._exporting import owners, reading
from streamcut_beam._io import elements
from streamcut_beam._transforms import export
from typed_graphs import files_in, frame_of, random_graph, write_chunked

GRAPH = random_graph()


@pytest.fixture(autouse=True)
def in_small_tasks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(export, "SPAN_BYTES", 5000)
    monkeypatch.setattr(reading, "FEATURE_SPAN_BYTES", 1000)
    monkeypatch.setattr(owners, "OWNER_ROWS", 64)
    monkeypatch.setattr(elements, "PAGE_BYTES", 4000)


def assert_same_files(graph, partition, **arguments):
    streamcut.export(graph, partition, "local", **arguments)
    with IN_PROCESS.pipeline() as pipeline:
        _ = pipeline | ExportShards(graph, partition, "beam", **arguments)
    assert files_in("beam") == files_in("local")


def test_the_command_writes_the_same_bytes(cli, runner):
    write_chunked(GRAPH, "chunked")
    assert cli("partition", "chunked", "-k", 4, "-o", "parts/").status == 0
    command = ["export", "chunked", "parts/", "--halo", 2, "--owner", "target", "--json"]
    local = cli(*command, "-o", "local").json
    Path("temp").mkdir()
    found = cli(*command, "-o", "beam", *runner.plus(f"--temp_location={Path('temp').resolve()}").flags).json
    assert found == {name: local[name] for name in ("vertices", "records", "k")}
    assert files_in("beam") == files_in("local") and not list(Path("temp").iterdir())


@pytest.mark.parametrize(("k", "hops"), [(3, 0), (70, 1), (3, 3)])
def test_spans_of_one_table_number_its_edges_as_a_single_reading_does(k, hops):
    frame = frame_of(GRAPH)
    frame.assign(weight=np.arange(len(frame)) / 4, n=[*range(len(frame) - 1), 0.5]).to_csv("g.csv")
    np.save("z.npy", np.arange(3.0 * len(frame)).reshape(-1, 3))
    Path("users.csv").write_text("id,name\n" + "".join(f"{n},u{n}\n" for n in range(90)))
    table = {"user": "users.csv"}
    streamcut.partition("g.csv", k, assignment="hash", vertex_table=table).write("p.parquet")
    assert_same_files("g.csv", "p.parquet", halo=hops, vertex_table=table, edge_features={"z": "z.npy"})


@pytest.mark.parametrize(
    "arguments", [{"assignment": "parsa"}, {"assignment": "overlap", "options": {"max_volume": 1500}}]
)
def test_other_shapes_of_result(arguments):
    streamcut.partition(write_edges("g.txt", small_edges()), 4, **arguments).write("p.csv")
    assert_same_files("g.txt", "p.csv")


@pytest.mark.parametrize("hops", [0, 1])
def test_ids_keep_the_order_of_text_where_only_some_files_have_any(hops):
    Path("parts").mkdir()
    for number, names in enumerate((range(-80, 0), range(80), ["w"])):
        Path(f"parts/{number}.csv").write_text(
            "vertex,part\n" + "".join(f"{n},{len(str(n))}\n" for n in names)
        )
    write_edges("g.txt", [*((n, n + 9) for n in range(-80, 71)), ("w", -3)])
    assert_same_files("g.txt", "parts/", halo=hops)


def test_rows_without_types_and_features_by_id_find_their_vertices():
    rows = "".join(f"{n},user,{n + 100},item\n{n},user,{n // 2 + 100},item\n" for n in range(100))
    Path("g.csv").write_text(f"source,source_type,target,target_type\n{rows}")
    Path("t.csv").write_text("id,size\n" + "".join(f"{n},{n % 7}\n" for n in range(50, 150)))
    order = np.random.default_rng(0).permutation(100)
    pd.DataFrame({"id": order + 100, "x": order / 2}).to_parquet("x.parquet")
    streamcut.partition("g.csv", 3, assignment="hash").write("p.csv")
    assert_same_files("g.csv", "p.csv", vertex_table="t.csv", vertex_features={"item/x": "x.parquet"})


def test_libsvm_lines_and_an_empty_part():
    Path("data").write_text("".join(f"{n % 2} {n % 7 + 1}:0.5 9:1\n" for n in range(30)))
    table = streamcut.partition("data", 2).to_pandas()
    table.assign(part=2 * table["part"]).to_csv("p.csv", index=False)
    assert_same_files("data", "p.csv")
    assert "part-00002/rows.libsvm" in files_in("beam")


def test_one_pipeline_partitions_and_exports(runner):
    write_chunked(GRAPH, "chunked")
    with runner.pipeline() as pipeline:
        result = pipeline | PartitionFiles("chunked", 3, assignment="hash", output="parts/")
        _ = result.metrics | ExportShards("chunked", "parts/", "beam")
    streamcut.export("chunked", "parts/", "local")
    assert files_in("beam") == files_in("local")
    assert json.loads(Path("beam/streamcut.json").read_text())["k"] == 3


@pytest.mark.parametrize(
    ("partition", "cause"),
    [
        ("vertex,part\n0,0\n1,1\n", "g.txt has the vertex 2, which the partition has not"),
        ("0\n1\n1\n", "parts alone"),
        ("vertex,part\n0,0\n1,1\n2,1\n1,0\n", "p.csv, line 3: a later row gives this vertex another part"),
        ("vertex,part,home\n0,0,1\n1,1,1\n2,1,0\n", "p.csv: no part for vertex 2"),
    ],
)
def test_a_failed_export_has_no_manifest(cli, partition, cause):
    Path("g.txt").write_text("0 1\n1 2\n"), Path("p.csv").write_text(partition)
    assert cause in cli("export", "g.txt", "p.csv", "-o", "out", *IN_PROCESS.flags).error
    assert not Path("out/streamcut.json").exists()


def test_arguments_are_checked_before_the_pipeline_runs():
    write_edges("g.txt", small_edges())
    for arguments, more, cause in (
        (([(0, 1)], "p.csv", "out"), {}, "in files"),
        (("g.txt", "p.csv", "."), {}, "not an empty folder"),
        (("g.txt", "p.csv", "out"), {"hallo": 2}, "did you mean halo"),
        (("g.txt", "p.csv", "out"), {"vertex_features": {"x": "x.npy"}}, "no such file"),
    ):
        with pytest.raises(StreamcutError, match=cause):
            ExportShards(*arguments, **more)
