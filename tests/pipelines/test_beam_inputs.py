"""Lakes, archives and documents on a runner, which sends their readers to its workers."""

from pathlib import Path

import deltalake
import meshio
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from beam_harness import IN_PROCESS, assert_same
from scipy import sparse
from scipy.spatial import Delaunay

import streamcut
from graphs import planted
from reading import write
from streamcut import StreamcutError
from streamcut_beam import PartitionFiles

GRAPH = nx.Graph(planted(3, 10).edges)
FRAME = pd.DataFrame(GRAPH.edges, columns=["src", "dst"])
WRITERS = {
    "hive": lambda path: FRAME.to_parquet(path, partition_cols="src"),
    "delta": lambda path: [
        deltalake.write_deltalake(path, rows, mode="overwrite") for rows in (FRAME + 1, FRAME)
    ],
    "g.xlsx": lambda path: FRAME.to_excel(path),
    "g.csv.zip": lambda path: FRAME.astype({"dst": float}).to_csv(path),
    "g.json": lambda path: FRAME.to_json(path, orient="records"),
    "g.graphml": lambda path: nx.write_graphml(GRAPH, path),
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", WRITERS)
def test_a_runner_reads_what_the_local_driver_does(name):
    WRITERS[name](name)
    assert_same(
        IN_PROCESS.partition(name, 3, assignment="greedy"), streamcut.partition(GRAPH, 3, assignment="greedy")
    )


@pytest.mark.parametrize("shards", [1, 2])
def test_workers_read_tables_in_the_graphs_encoding_and_write_a_workbook(cli, shards):
    (
        write("g.csv", "source,target\n東,西\n西,南\n南,北\n", "shift_jis"),
        write("pins.csv", "東,1\n", "shift_jis"),
    )
    flags = ["g.csv", "-k", 2, "--encoding", "shift_jis", "--pins", "pins.csv", "--shards", shards]
    flags += ["--assignment", "greedy"]
    assert cli("partition", *flags, "-o", "local.xlsx").status == 0
    assert cli("partition", *flags, "-o", "beam.xlsx", *IN_PROCESS.flags).status == 0
    assert Path("beam.xlsx").read_bytes() == Path("local.xlsx").read_bytes()
    assert pd.read_excel("beam.xlsx").set_index("vertex").part["東"] == 1


@pytest.mark.parametrize("form", ["file", "table", "object"])
def test_a_runner_reads_a_mesh(form):
    points = np.random.default_rng(0).random((60, 2))
    (mesh := meshio.Mesh(points, [("triangle", Delaunay(points).simplices)])).write("g.vtu")
    np.savetxt("g.txt", mesh.cells[0].data, "%d")
    graph, arguments = (
        {"file": "g.vtu", "table": "g.txt", "object": mesh}[form],
        {"format": "mesh", "assignment": "parsa"},
    )
    assert_same(IN_PROCESS.partition(graph, 3, **arguments), streamcut.partition(graph, 3, **arguments))


def test_a_runner_reads_what_a_format_has_loaded():
    sparse.save_npz("g.npz", matrix := nx.to_scipy_sparse_array(GRAPH))
    assert_same(
        IN_PROCESS.partition("g.npz", 3, assignment="greedy"),
        streamcut.partition(matrix, 3, assignment="greedy"),
    )


def test_a_runner_reads_batches_that_come_only_once():
    on_beam = IN_PROCESS.partition(iter(pa.table(FRAME).to_batches(9)), 3, assignment="greedy")
    assert_same(on_beam, streamcut.partition(GRAPH, 3, assignment="greedy"))


def test_a_runner_balances_by_an_attribute():
    graph = GRAPH.copy()
    nx.set_node_attributes(graph, {vertex: vertex % 4 for vertex in graph}, "load")
    arguments = {"assignment": "greedy", "balance": "load"}
    assert_same(IN_PROCESS.partition(graph, 3, **arguments), streamcut.partition(graph, 3, **arguments))


def test_a_file_that_changes_before_a_worker_reads_it_fails_the_job():
    FRAME.to_csv("g.csv")
    transform = PartitionFiles("g.csv", 3, output="parts.csv")
    FRAME[:5].to_csv("g.csv")
    with pytest.raises(Exception, match=r"g\.csv: the input changed"):
        IN_PROCESS.run(lambda pipeline: pipeline | transform)
    assert not Path("parts.csv").exists()


def test_a_transform_does_not_replace_its_input():
    FRAME.to_csv(write("edges/g.csv", ""))
    with pytest.raises(StreamcutError, match="the run also uses it"):
        PartitionFiles("edges", 3, output="./edges/g.csv")
