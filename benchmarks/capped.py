"""A graph on a real Flink cluster whose Python workers each have a third of a local run's memory.

`capped.py [GRAPH]` partitions a graph locally, in as little memory as it can. It then does so on two
TaskManagers, with `ulimit -d` on their workers, and kills one on the way. The graph is by default one of
communities with 56 million vertices. The nodes share a folder in .cache, which then needs 50 GB.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import STREAMCUT, against, print_table, run

sys.path.append(TOOLS := str(Path(__file__).resolve().parent.parent / "tools"))
from cluster import Cluster, capping
from servers import CACHE, kill

K, SHARDS, VERTICES, EDGES = 32, 64, 64_000_000, 128_000_000


def is_clustering(folder: Path) -> bool:
    return any("Cluster" in status.read_text() for status in folder.glob("temp/*/status"))


def measure(folder: Path, graph: str | None = None) -> None:
    if graph is None:
        graph = f"{folder}/edges.parquet"
        run(*STREAMCUT, "generate", "communities", "-n", VERTICES, "-m", EDGES, "-o", graph)
    command = [*STREAMCUT, "partition", graph, "-k", K, "--memory", "512M", "--threads", 1, "--json"]
    local = run(*command, "-o", f"{folder}/local/")
    cap = local.mebibytes // 3
    print(f"A local run took {local.mebibytes} MiB", flush=True)
    capped = ["sh", "-c", f'{capping(cap)} && exec "$@"', "-", *map(str, command)]
    assert subprocess.run(capped, capture_output=True).returncode, "a local run fits the cap"

    with Cluster() as cluster, contextlib.ExitStack() as nodes, ThreadPoolExecutor() as pool:
        _, victim = (nodes.enter_context(cluster.task_manager(number, cap)) for number in range(2))
        options = [*cluster.beam_options(2), f"--temp_location={folder}/temp"]
        flags = ["--shards", SHARDS, "-o", f"{folder}/parts/", "--runner", "PortableRunner", "--", *options]
        job = pool.submit(run, *command, *flags)
        while not (job.done() or is_clustering(folder)):
            time.sleep(0.5)
        assert not job.done(), job.result()
        kill(victim)
        nodes.enter_context(cluster.task_manager(1, cap))
        on_flink = job.result()
        failures = [
            cluster.ask(f"jobs/{job['jid']}/exceptions") for job in cluster.ask("jobs/overview")["jobs"]
        ]
    causes = [entry["stacktrace"] for failure in failures for entry in failure["exceptionHistory"]["entries"]]
    assert causes and not any("MemoryError" in cause for cause in causes)

    alone, sharded = json.loads(local.output), json.loads(on_flink.output)
    cut = sharded["cut"] / alone["cut"]
    print_table(
        [f"{alone['vertices']:,} vertices, {alone['edges']:,} edges", "MiB", "Seconds", "Cut ratio"],
        [
            ["local, one thread, at its peak", local.mebibytes, f"{local.seconds:.0f}", ""],
            [
                "Flink, the cap on each worker",
                cap,
                f"{on_flink.seconds:.0f}",
                f"{cut:.3f}; {against(cut, 1.03)}",
            ],
        ],
    )


if __name__ == "__main__":
    if "STREAMCUT_CLUSTER" not in os.environ:
        os.execv(
            sys.executable, [sys.executable, f"{TOOLS}/with_runner.py", "cluster", sys.executable, *sys.argv]
        )
    with tempfile.TemporaryDirectory(dir=CACHE) as temporary:
        measure(Path(temporary), *map(os.path.abspath, sys.argv[1:]))
