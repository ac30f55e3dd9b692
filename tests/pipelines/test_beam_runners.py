"""The same bytes and the same errors on every runner."""

import random

import apache_beam as beam
import numpy as np
import pytest
from beam_harness import small_edges, write_edges

import streamcut
from graphs import parts_of
from streamcut_beam import PartitionGraph


@pytest.mark.parametrize(("assignment", "shards"), [("greedy", 1), ("greedy", 4), ("sketch", 4)])
def test_a_real_graph_gives_the_same_bytes(cli, data, tmp_path, runner, assignment, shards):
    command = ["partition", data / "graphs/com-dblp.csv.gz", "-k", 32, "--json"]
    command += ["--assignment", assignment, "--shards", shards]
    local = cli(*command, "-o", "local.tsv").json
    summary = cli(*command, "-o", "beam.tsv", *runner.flags).json
    assert (summary["vertices"], summary["edges"]) == (317_080, 1_049_866)
    assert {**summary, "seconds": 0} == {**local, "seconds": 0}
    assert (tmp_path / "beam.tsv").read_bytes() == (tmp_path / "local.tsv").read_bytes()


@pytest.mark.parametrize("shards", [1, 3])
def test_records_in_any_order_give_the_local_result(runner, shards):
    edges = [(f"v{u}", f"v{v}", 0.1 * (1 + u * v % 7)) for u, v in small_edges().tolist()]
    arguments = {"assignment": "greedy", "ordering": "bfs", "passes": 2, "shards": shards}
    local = streamcut.partition(edges, 8, **arguments)
    records = [*random.Random(0).sample(edges, len(edges)), ("v1",)]

    found = runner.run(lambda p: p | beam.Create(records) | PartitionGraph(8, dead_letters=True, **arguments))

    assert found.parts == parts_of(local)
    assert [{**metrics, "seconds": 0} for metrics in found.metrics] == [{**local.metrics, "seconds": 0}]
    assert [rejected.record for rejected in found.rejected] == [("v1",)]
    assert found.counters["records_read"] == len(edges)
    assert found.counters["vertices_assigned"] == len(local.parts)


@pytest.mark.parametrize("shards", [1, 3])
def test_a_folder_has_the_local_drivers_files(cli, tmp_path, runner, shards):
    write_edges(tmp_path / "edges.txt", small_edges())
    command = ["partition", "edges.txt", "-k", 8, "--assignment", "hash", "--shards", shards]
    assert cli(*command, "-o", "local/").status == cli(*command, "-o", "beam/", *runner.flags).status == 0
    local, on_beam = ({p.name: p.read_bytes() for p in (tmp_path / f).iterdir()} for f in ("local", "beam"))
    assert on_beam == local and len(local) == shards + 1


def test_a_workers_error_is_one_line_and_leaves_the_old_output(cli, tmp_path, runner):
    # So far down that the launcher, which looks at the head, does not see it.
    path = write_edges(tmp_path / "edges.txt", np.arange(400_000).reshape(-1, 2))
    path.write_text(path.read_text() + "7\n")
    (tmp_path / "parts.tsv").write_text("vertex\tpart\n")
    (tmp_path / "temp").mkdir()

    command = ["partition", "edges.txt", "-k", 2, "--assignment", "hash", "--shards", 2, "-o", "parts.tsv"]
    outcome = cli(*command, *runner.plus(f"--temp_location={tmp_path}/temp").flags)

    assert outcome.error == "streamcut: error: edges.txt, line 200001: expected 2 fields, found 1"
    assert (tmp_path / "parts.tsv").read_text() == "vertex\tpart\n"
    assert not list((tmp_path / "temp").iterdir())


@pytest.mark.prism
def test_the_direct_runner_is_prism_where_it_can_be_had(prism, caplog):
    caplog.set_level("INFO", "apache_beam.runners.direct.direct_runner")
    found = prism._replace(name="DirectRunner").partition(small_edges(), 8, assignment="greedy", shards=2)
    assert parts_of(found) == parts_of(streamcut.partition(small_edges(), 8, assignment="greedy", shards=2))
    assert "with PrismRunner" in caplog.text and "alling back" not in caplog.text
