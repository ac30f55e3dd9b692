"""Hypergraphs and partitions of edges give the same bytes on a runner as on the local driver."""

from pathlib import Path

import apache_beam as beam
import networkx as nx
import pyarrow as pa
import pytest
from apache_beam.testing.util import assert_that, equal_to
from beam_harness import IN_PROCESS

import streamcut
from streamcut import StreamcutError
from streamcut_beam import EdgePart, PartitionEdges
from streamcut_beam._io import stored_state
from typed_graphs import files_in

EDGES = list(nx.powerlaw_cluster_graph(400, 4, 0.5, seed=0).edges)
RECORDS = [*EDGES, *EDGES[::9], *(edge[::-1] for edge in EDGES[::4]), (7, 7), (7, 7), (900, 900)]


@pytest.fixture(autouse=True)
def with_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stored_state, "INLINE_BYTES", 64)
    Path("edges.csv").write_text("source,target\n" + "".join(f"{u},{v}\n" for u, v in RECORDS))
    nets = (
        f"{1 + v % 3} {v + 1} " + " ".join(str(u + 1) for u in near)
        for v, near in nx.Graph(EDGES).adjacency()
    )
    Path("nets.hgr").write_text("400 400 1\n" + "\n".join(nets) + "\n")


def assert_same_bytes(cli, runner, *command, output="parts.parquet"):
    Path("local").mkdir(), Path("beam").mkdir()
    local = cli(*command, "--json", "-o", f"local/{output}").json
    found = cli(*command, "--json", "-o", f"{Path('beam').resolve()}/{output}", *runner.flags).json
    assert found | {"seconds": 0} == local | {"seconds": 0}
    assert files_in("beam") == files_in("local") != {}


@pytest.mark.parametrize(("shards", "output"), [(1, "parts.csv"), (3, "parts/")])
def test_the_command_for_edges(cli, runner, shards, output):
    flags = ("-k", 5, "--shards", shards, "--passes", 2, "--imbalance", 0)
    assert_same_bytes(cli, runner, "partition-edges", Path("edges.csv").resolve(), *flags, output=output)


@pytest.mark.parametrize("flags", [("--assignment", "hdrf"), ("-k", 70, "--set", "sketch_edges=200")])
def test_one_file_of_edges_from_several_shards(cli, flags):
    assert_same_bytes(cli, IN_PROCESS, "partition-edges", "edges.csv", "-k", 5, "--shards", 2, *flags)


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize("flags", [(), ("--set", "sketch_edges=300", "--passes", 3)])
def test_a_hypergraph(cli, shards, flags):
    assert_same_bytes(cli, IN_PROCESS, "partition", "nets.hgr", "-k", 5, "--shards", shards, *flags)


@pytest.mark.parametrize("shards", [1, 2])
def test_the_transform_gives_a_row_for_each_record(shards):
    local = streamcut.partition_edges(RECORDS, 4, shards=shards, passes=2)
    with IN_PROCESS.pipeline() as pipeline:
        edges = pipeline | beam.Create([*RECORDS, (1, None)])
        result = edges | PartitionEdges(4, shards=shards, passes=2, dead_letters=True)
        assert_that(result.assignments, equal_to([EdgePart(**row) for row in local.to_arrow().to_pylist()]))
        assert_that(
            result.metrics | beam.Map(lambda found: found["copies"]), equal_to([local.metrics["copies"]]), "m"
        )
        assert_that(result.rejected | beam.combiners.Count.Globally(), equal_to([1]), "r")


def test_the_transform_reads_typed_files():
    files = {("user", "buys", "item"): "edges.csv"}
    local = streamcut.partition_edges(files, 3, assignment="dbh").to_arrow()
    expected = [row | {end: str(row[end]) for end in ("source", "target")} for row in local.to_pylist()]
    with IN_PROCESS.pipeline() as pipeline:
        result = pipeline | PartitionEdges(3, files=files, assignment="dbh", as_arrow=True, text_ids=True)
        assert_that(result.assignments | beam.FlatMap(pa.Table.to_pylist), equal_to(expected))


def test_what_a_runner_cannot_do_with_edges_is_refused(cli):
    with pytest.raises(StreamcutError, match="does not take --balance"):
        PartitionEdges(2, balance=["edges"])
    with pytest.raises(StreamcutError, match="needs a PCollection"):
        _ = IN_PROCESS.pipeline() | PartitionEdges(2)
    cli("partition-edges", "edges.csv", "-k", 2, "-o", "parts.csv")
    assert (
        "only the local driver"
        in cli("export", "edges.csv", "parts.csv", "-o", "out", *IN_PROCESS.flags).error
    )
