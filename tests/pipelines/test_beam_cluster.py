"""A real Flink cluster, whose nodes share nothing but an S3 server."""

import contextlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from beam_harness import Runner
from pyarrow import fs

from cluster import BUCKET, Cluster, s3_server
from servers import kill

pytestmark = [
    pytest.mark.cluster,
    pytest.mark.skipif("STREAMCUT_CLUSTER" not in os.environ, reason="run by `make test-cluster`"),
]


def files_under(client, folder):
    found = client.get_file_info(fs.FileSelector(f"{BUCKET}/{folder}", allow_not_found=True, recursive=True))
    return [entry for entry in found if entry.is_file]


def is_clustering(client):
    """Whether the job has loaded the graph, and begun its passes."""
    statuses = [entry for entry in files_under(client, "temp") if entry.base_name == "status"]
    return any(b"Cluster" in client.open_input_stream(entry.path).read() for entry in statuses)


def test_a_job_survives_a_killed_task_manager_and_leaves_no_scratch(cli, tmp_path):
    assert cli("generate", "communities", "-n", 60_000, "-m", 700_000, "-o", "edges.txt").status == 0
    settings = ["-k", 8, "--shards", 16, "--set", "sketch_edges=60000", "--json"]
    local = cli("partition", "edges.txt", *settings, "-o", "local/").json
    has_ended, tasks = threading.Event(), []

    with s3_server() as client, Cluster() as cluster, contextlib.ExitStack() as nodes:
        fs.copy_files(str(tmp_path / "edges.txt"), f"{BUCKET}/edges.txt", destination_filesystem=client)
        _, victim = (nodes.enter_context(cluster.task_manager(number)) for number in range(2))

        def replace_victim():
            while not is_clustering(client):
                assert not has_ended.wait(0.2), "the job ended before its passes"
            kill(victim)
            nodes.enter_context(cluster.task_manager(1))

        with ThreadPoolExecutor() as pool:
            replacing = pool.submit(replace_victim)
            try:
                paths = [f"s3://{BUCKET}/edges.txt", "-o", f"s3://{BUCKET}/parts/"]
                outcome = cli(
                    "partition", *paths, *settings, *Runner("PortableRunner", cluster.beam_options(2)).flags
                )
            finally:
                has_ended.set()

        assert {**outcome.json, "seconds": 0} == {**local, "seconds": 0}
        replacing.result()
        (job,) = cluster.ask("jobs/overview")["jobs"]
        assert cluster.ask(f"jobs/{job['jid']}/exceptions")["exceptionHistory"]["entries"], (
            "nothing had to restart"
        )
        written = {f.base_name: client.open_input_file(f.path).read() for f in files_under(client, "parts")}
        assert written == {path.name: path.read_bytes() for path in (tmp_path / "local").iterdir()}
        assert not files_under(client, "temp")
        assert "started the job" in outcome.err
        for step in cluster.ask(f"jobs/{job['jid']}")["vertices"]:
            if step["name"].endswith(("Stream1", "Stream2")):
                slots = cluster.ask(f"jobs/{job['jid']}/vertices/{step['id']}")["subtasks"]
                tasks += [sorted(slot["metrics"]["read-records"] for slot in slots)]
        assert tasks == [[8, 9]] * 2, "each slot gets half of the shards, and one the coordinator too"
