"""A job on a real Flink cluster with one TaskManager and with two: `flink.py [EDGE_LIST]`.

Each TaskManager has one core, which it shares with its Python worker. Input, scratch and output are on an S3
server. A time is that of the whole command, with the servers already running and warmed by a small job.
"""

import contextlib
import json
import os
import sys
import tempfile
from pathlib import Path

from pyarrow import fs

import hard_graphs
from harness import STREAMCUT, Process, against, print_table, run, write_edge_list

sys.path.append(TOOLS := str(Path(__file__).resolve().parent.parent / "tools"))
from cluster import BUCKET, Cluster, s3_server

K, SHARDS, VERTICES = 32, 32, 8_000_000


def partition(graph: str, output: str, *more: object) -> Process:
    paths = [f"s3://{BUCKET}/{graph}", "-o", f"s3://{BUCKET}/{output}/"]
    return run(*STREAMCUT, "partition", *paths, "-k", K, "--shards", SHARDS, "--threads", 1, *more)


def upload(client: fs.FileSystem, name: str, vertices: int) -> None:
    """Put a graph of communities on the server."""
    with tempfile.NamedTemporaryFile() as file:
        write_edge_list(hard_graphs.communities(vertices), file.name)
        fs.copy_files(file.name, f"{BUCKET}/{name}", destination_filesystem=client)


def marker(client: fs.FileSystem, folder: str) -> bytes:
    """A folder's marker, which holds a digest of each of its files."""
    return client.open_input_stream(f"{BUCKET}/{folder}/_SUCCESS").read()


def main(path: str | None = None) -> None:
    if "STREAMCUT_CLUSTER" not in os.environ:
        isolated = [sys.executable, f"{TOOLS}/with_runner.py", "cluster"]
        os.execv(sys.executable, [*isolated, sys.executable, *sys.argv])
    with s3_server() as client, Cluster() as cluster, contextlib.ExitStack() as nodes:
        upload(client, "small.txt", 20_000)
        if path:
            fs.copy_files(os.path.abspath(path), f"{BUCKET}/graph.txt", destination_filesystem=client)
        else:
            upload(client, "graph.txt", VERTICES)
        local, seconds = partition("graph.txt", "local", "--json"), {}
        for count in (1, 2):
            nodes.enter_context(cluster.task_manager(count - 1))
            runner = ["--runner", "PortableRunner", "--", *cluster.beam_options(count)]
            seconds[count] = [
                partition(name, f"on{count}", *runner).seconds for name in ("small.txt", "graph.txt")
            ]
            assert marker(client, f"on{count}") == marker(client, "local")
    (_, one), (tiny, two) = seconds.values()
    times = (f"{time:.0f} s" for time in (tiny, local.seconds, one, two))
    print_table(
        ["Edges", "A tiny job", "Local, one thread", "One TaskManager", "Two", "Gain", "Target"],
        [
            [
                f"{json.loads(local.output)['edges']:,}",
                *times,
                f"{one / two:.2f}",
                against(one / two, 1.4, at_least=True),
            ]
        ],
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
