"""s3:// and gs:// on both drivers: a real S3 server, and an emulator of Google Cloud Storage."""

import json
import os
import shutil
import socket
import sys
import uuid
from pathlib import Path
from typing import NamedTuple

import deltalake
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from beam_harness import IN_PROCESS, small_edges, write_edges
from pyarrow import fs
from pyiceberg.catalog.sql import SqlCatalog

import streamcut
from cluster import BUCKET, s3_server
from servers import answers, serving
from streamcut._export.reading import Shard, Shards
from streamcut._support import object_store
from streamcut_beam import PartitionFiles
from typed_graphs import files_in, random_graph, write_chunked


class Folder(NamedTuple):
    client: fs.FileSystem
    url: str

    def put(self, name, data):
        with self.client.open_output_stream(f"{self.url[5:]}/{name}", compression=None) as file:
            file.write(data)

    def get(self, name):
        return self.client.open_input_file(f"{self.url[5:]}/{name}").read()

    def names(self):
        found = self.client.get_file_info(fs.FileSelector(self.url[5:], recursive=True))
        return {entry.path.removeprefix(f"{self.url[5:]}/") for entry in found if entry.is_file}


@pytest.fixture(scope="module")
def s3():
    if "STREAMCUT_CLUSTER" not in os.environ:
        pytest.skip("run by `make test-cluster`")
    with s3_server() as client:
        yield client


@pytest.fixture(scope="module")
def gs(tmp_path_factory):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "gcp_storage_emulator", "start", "--host=127.0.0.1", f"--port={port}"]
    command += ["--in-memory", f"--default-bucket={BUCKET}"]
    log = tmp_path_factory.mktemp("gs") / "log"
    with serving(command, log, lambda: answers(port)), pytest.MonkeyPatch.context() as patched:
        patched.setenv("STORAGE_EMULATOR_HOST", f"http://127.0.0.1:{port}")
        patched.setenv("no_proxy", "127.0.0.1")
        yield fs.GcsFileSystem(anonymous=True, scheme="http", endpoint_override=f"127.0.0.1:{port}")


@pytest.fixture(params=["gs", pytest.param("s3", marks=pytest.mark.cluster)])
def folder(request):
    return Folder(request.getfixturevalue(request.param), f"{request.param}://{BUCKET}/{uuid.uuid4().hex}")


@pytest.mark.parametrize("slash", ["", "/"])
@pytest.mark.parametrize("driver", ["local", "beam"])
def test_both_drivers_read_all_of_a_folder_and_write_one(cli, tmp_path, folder, driver, slash):
    edges = small_edges()
    for number, name in enumerate(["in/a.txt", "in/day=1/b.txt", "in/day=1/hour=2/c.txt"]):
        folder.put(name, write_edges(tmp_path / "piece", edges[number::3]).read_bytes())
    folder.put("in2/other.txt", b"no edges")
    given, flags = folder.names(), IN_PROCESS.plus(f"--temp_location={folder.url}/temp").flags
    command = [
        "partition",
        f"{folder.url}/in{slash}",
        "-k",
        8,
        "--assignment",
        "hash",
        "--shards",
        2,
        "--json",
    ]

    summary = cli(*command, "-o", f"{folder.url}/out/", *flags * (driver == "beam")).json

    streamcut.partition(edges, 8, assignment="hash", shards=2).write("out/")
    expected = {f"out/{path.name}": path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert {name: folder.get(name) for name in folder.names() - given} == expected
    assert summary["edges"] == len(edges)
    assert streamcut.evaluate(edges, f"{folder.url}/out")["cut"] == summary["cut"]


@pytest.mark.parametrize("driver", ["local", "beam"])
def test_both_drivers_read_a_delta_table_and_do_not_write_over_it(cli, tmp_path, folder, driver):
    for edges in ([[9], [8]], [[0, 0, 1], [1, 2, 2]]):
        deltalake.write_deltalake(
            "table", pa.table(edges, ["src", "dst"]), mode="overwrite", partition_by="src"
        )
    for path in filter(Path.is_file, Path("table").rglob("*")):
        folder.put(path, path.read_bytes())
    flags = ["-k", 2, "--json", *IN_PROCESS.flags * (driver == "beam")]
    assert cli("partition", f"{folder.url}/table", *flags).json["vertices"] == 3
    output = f"{folder.url}/{next(Path('table/src=0').iterdir())}"
    assert "also uses" in cli("partition", f"{folder.url}/table/", "-o", output, *flags).error


def test_a_delta_table_whose_checkpoint_has_a_sidecar(cli, folder):
    deltalake.write_deltalake("table", pa.table([[0, 0, 1], [1, 2, 2]], ["src", "dst"]))
    deltalake.DeltaTable("table").create_checkpoint()
    log, sidecar = Path("table/_delta_log"), pa.BufferOutputStream()
    pq.write_table(pq.read_table(next(log.glob("*.checkpoint.parquet")), columns=["add", "remove"]), sidecar)
    folder.put("table/_delta_log/_sidecars/files.parquet", data := sidecar.getvalue())
    features = {"readerFeatures": ["v2Checkpoint"], "writerFeatures": ["v2Checkpoint"]}
    actions = [
        {"checkpointMetadata": {"version": 0}},
        {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}},
        *(
            json.loads(line)
            for line in (log / f"{0:020}.json").read_text().splitlines()
            if '"metaData"' in line
        ),
        {"sidecar": {"path": "files.parquet", "sizeInBytes": data.size, "modificationTime": 0}},
    ]
    folder.put(
        f"table/_delta_log/{0:020}.checkpoint.{uuid.uuid4()}.json",
        "\n".join(map(json.dumps, actions)).encode(),
    )
    folder.put(f"table/_delta_log/{1:020}.json", b'{"commitInfo": {}}')
    for path in Path("table").glob("*.parquet"):
        folder.put(path, path.read_bytes())
    assert cli("partition", f"{folder.url}/table", "-k", 2, "--json").json["edges"] == 3


def test_an_iceberg_table_in_a_store(cli, tmp_path, folder):
    catalog = SqlCatalog("test", uri="sqlite:///:memory:", warehouse=f"file://{tmp_path}")
    catalog.create_namespace("lake")
    table = catalog.create_table("lake.edges", pa.schema({"src": pa.int64(), "dst": pa.int64()}))
    (
        table.append(pa.table([[9], [8]], ["src", "dst"])),
        table.overwrite(pa.table([[0, 0, 1], [1, 2, 2]], ["src", "dst"])),
    )
    for path in filter(Path.is_file, Path("lake").rglob("*")):
        folder.put(path, path.read_bytes())
    shutil.rmtree("lake")
    assert cli("partition", f"{folder.url}/lake/edges", "-k", 2, "--json").json["vertices"] == 3


@pytest.mark.cluster
def test_the_launcher_fetches_only_the_head_of_a_file(s3, monkeypatch):
    folder = Folder(s3, f"s3://{BUCKET}/head")
    folder.put("edges.txt", b"1234567 7654321\n" * 600_000)
    fetched, read = [], object_store._ReadAhead.read

    def counted(file, *size):
        held, data = file._held, read(file, *size)
        fetched.append(len(file._held) * (file._held is not held))
        return data

    monkeypatch.setattr(object_store._ReadAhead, "read", counted)
    monkeypatch.setattr(object_store._ReadAhead, "read1", counted)
    PartitionFiles(f"{folder.url}/edges.txt", 2)
    assert 0 < sum(fetched) < 3_000_000


@pytest.mark.cluster
def test_a_sharded_job_makes_one_client(cli, tmp_path, s3):
    folder = Folder(s3, f"s3://{BUCKET}/clients")
    edges = np.random.default_rng(0).integers(9000, size=(73_000, 2))
    folder.put("edges.txt", write_edges(tmp_path / "edges.txt", edges).read_bytes())
    object_store._client.cache_clear()
    flags = IN_PROCESS.plus(f"--temp_location={folder.url}/temp").flags
    outcome = cli("partition", f"{folder.url}/edges.txt", "-k", 8, "--shards", 4, "--json", *flags)
    assert outcome.json["cut"] == streamcut.partition(edges, 8, shards=4).metrics["cut"]
    assert object_store._client.cache_info().misses == 1


@pytest.mark.cluster
def test_an_output_that_may_not_be_written_fails_before_the_input_is_read(cli, tmp_path, s3, monkeypatch):
    (tmp_path / "edges.txt").write_text("1 2\n" * 300_000 + "3\n")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "stranger")
    command = ["partition", "edges.txt", "-k", 2, "-o", f"s3://{BUCKET}/parts.csv"]
    for flags in ([], IN_PROCESS.flags):
        assert f"cannot write s3://{BUCKET}/parts.csv" in cli(*command, *flags).error


def test_a_runner_exports_from_a_store_into_it(tmp_path, folder):
    graph = write_chunked(random_graph(), tmp_path / "chunked")
    streamcut.partition(graph, 3).write(graph / "parts.csv")
    streamcut.export(graph, graph / "parts.csv", tmp_path / "shards")
    for name, data in files_in(graph).items():
        folder.put(f"in/{name}", data)
    given, options = folder.names(), [f"--temp_location={folder.url}/temp"]

    paths = (f"{folder.url}/{name}" for name in ("in", "in/parts.csv", "out"))
    streamcut.export(*paths, runner=IN_PROCESS.name, beam_options=options)

    written = {name.removeprefix("out/"): folder.get(name) for name in folder.names() - given}
    assert written == files_in(tmp_path / "shards")
    assert len(Shard(Shards(f"{folder.url}/out"), 0).ids)
