"""A job on a real Flink cluster with one TaskManager and with two: `flink.py [EDGE_LIST...]`.

Each TaskManager has one core, which it shares with its Python worker. Input, scratch and output are on an S3
server. A time is the median of three whole commands, with the servers already running. One and two take
turns, since a shared host changes its speed.
"""

import json
import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from pyarrow import fs

import hard_graphs
from harness import STREAMCUT, Process, against, print_table, run, write_edge_list

sys.path.append(TOOLS := str(Path(__file__).resolve().parent.parent / "tools"))
from cluster import BUCKET, Cluster, s3_server

K, SHARDS, REPEATS = 32, 32, 3
# The smallest shows what a job costs whatever its size.
VERTICES = (20_000, 2_500_000, 8_000_000)
LEAST_EDGES_FOR_TARGET = 20_000_000


def partition(graph: str, output: str, *more: object) -> Process:
    paths = [f"s3://{BUCKET}/{graph}", "-o", f"s3://{BUCKET}/{output}/"]
    return run(
        *STREAMCUT, "partition", *paths, "-k", K, "--shards", SHARDS, "--threads", 1, "--memory", "4G", *more
    )


def upload(client: fs.FileSystem, graph: str | int) -> str:
    """Put a file, or a graph of communities with so many vertices, on the server. Returns its name there."""
    with tempfile.NamedTemporaryFile() as file:
        if isinstance(graph, int):
            write_edge_list(hard_graphs.communities(graph), file.name)
        path = file.name if isinstance(graph, int) else os.path.abspath(graph)
        fs.copy_files(path, f"{BUCKET}/{os.path.basename(path)}", destination_filesystem=client)
    return os.path.basename(path)


def marker(client: fs.FileSystem, folder: str) -> bytes:
    """A folder's marker, which holds a digest of each of its files."""
    return client.open_input_stream(f"{BUCKET}/{folder}/_SUCCESS").read()


def timed(client: fs.FileSystem, cluster: Cluster, graph: str) -> tuple[Process, list[float], list[float]]:
    """The local run, and the times on one TaskManager and on two. At parallelism 1, the other idles."""
    local, seconds = partition(graph, "local", "--json"), {1: [], 2: []}
    for count in [2, 1] * REPEATS:
        runner = ["--runner", "PortableRunner", "--", *cluster.beam_options(count)]
        seconds[count].append(partition(graph, "parts", *runner).seconds)
        assert marker(client, "parts") == marker(client, "local")
    return local, seconds[1], seconds[2]


def row(local: Process, one: list[float], two: list[float]) -> list[str]:
    edges, gain = json.loads(local.output)["edges"], median(one) / median(two)
    times = (f"{median(times):.0f} s ({min(times):.0f} to {max(times):.0f})" for times in (one, two))
    target = against(gain, 1.4, at_least=True) if edges >= LEAST_EDGES_FOR_TARGET else ""
    return [f"{edges:,}", f"{local.seconds:.0f} s", *times, f"{gain:.2f}", target]


def main(*paths: str) -> None:
    if "STREAMCUT_CLUSTER" not in os.environ:
        isolated = [sys.executable, f"{TOOLS}/with_runner.py", "cluster"]
        os.execv(sys.executable, [*isolated, sys.executable, *sys.argv])
    with s3_server() as client, Cluster() as cluster, cluster.task_manager(0), cluster.task_manager(1):
        graphs = [upload(client, graph) for graph in paths or VERTICES]
        rows = [row(*timed(client, cluster, graph)) for graph in graphs]
    print_table(["Edges", "Local, one thread", "One TaskManager", "Two", "Gain", "Target"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
