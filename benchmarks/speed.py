"""Time and memory on generated graphs of two million vertices, as ratios to peers: `speed.py`."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pandas as pd

from harness import (
    STREAMCUT,
    Stopwatch,
    against,
    print_table,
    run,
    shuffled,
    simple_graph,
    write_metis,
)
from streamcut._core.constraints import set_up
from streamcut._local.driver import LocalDriver
from streamcut._plan.job import Job
from streamcut._run import Run, split_arguments
from streamcut.plugin import Restream

sys.path.append(str(Path(__file__).parents[1] / "examples/plugin"))
from streamcut_example.objective import Headroom

K = 32
VERTICES = 2_000_000
# A sixth of the edges that are drawn are repeats, which leaves 20 million.
MODELS = {"communities": ["communities", "-m", 24_700_000], "mesh": ["mesh"]}
TINY = Path(__file__).parents[1] / "examples/towns.csv"
ROUNDS = 4
GREEDY = "greedy, from an edge list"
TARGETS = {"default": 1.0, "fast": 0.5, GREEDY: 0.35}

KAMINPAR = """
import json, sys, kaminpar
graph = kaminpar.load_graph(sys.argv[1], kaminpar.GraphFileFormat.METIS)
parts = kaminpar.KaMinPar(2, kaminpar.default_context()).compute_partition(graph, int(sys.argv[2]), 0.03)
open(sys.argv[3], "w").write("\\n".join(map(str, parts)))
print(json.dumps({"cut_fraction": 2 * kaminpar.edge_cut(graph, parts) / graph.m()}))
"""


def generate(folder: Path) -> None:
    for name, model in MODELS.items():
        for suffix in (".graph", ".txt"):
            run(*STREAMCUT, "generate", *model, "-n", VERTICES, "-o", folder / f"{name}{suffix}")
    ends = pd.read_csv(folder / "mesh.txt", sep=" ", header=None).to_numpy().T
    write_metis(shuffled(simple_graph(*ends, VERTICES)), folder / "shuffled mesh.graph")
    os.sync()


def whole_processes(folder: Path) -> Iterator[list[object]]:
    def ours(file: str, *flags: str) -> list[object]:
        common = ["-k", K, "-o", folder / "parts.csv", "--threads", 2, "--json"]
        return [*STREAMCUT, "partition", folder / file, *common, *flags]

    for name in ("communities", "shuffled mesh", "mesh"):
        commands = {
            "KaMinPar": [sys.executable, "-c", KAMINPAR, folder / f"{name}.graph", K, folder / "parts"],
            "default": ours(f"{name}.graph"),
            "fast": ours(f"{name}.graph", "--preset", "fast"),
        }
        if name == "communities":
            commands[GREEDY] = ours(f"{name}.txt", "--assignment", "greedy")
        # In turns, so that a slow spell of the machine falls on all of them.
        rounds = [[run(*command) for command in commands.values()] for _ in range(ROUNDS)]
        best = dict(zip(commands, map(min, zip(*rounds, strict=True)), strict=True))
        for method, (seconds, mebibytes, output) in best.items():
            ratio, cut = seconds / best["KaMinPar"].seconds, json.loads(output)["cut_fraction"]
            verdict = against(ratio, TARGETS[method]) if method in TARGETS else ""
            yield [name, method, f"{cut:.2%}", f"{seconds:.1f}", f"{ratio:.2f}", verdict, mebibytes]


@numba.njit
def read_labels(neighbours: np.ndarray, parts: np.ndarray) -> int:
    total = 0
    for neighbour in neighbours:
        total += parts[np.uint32(neighbour)]
    return total


def passes(path: Path) -> Iterator[list[object]]:
    """One pass over blocks in memory."""

    def time_of(k: int, objective: Headroom | None = None) -> float:
        driver.job = job = Job(replace(settings, k=k))
        job.objective = objective or job.objective
        set_up(job, driver.state)
        with Stopwatch() as watch:
            driver.run(Restream(job))
        return watch.seconds

    def bare_time() -> float:
        with Stopwatch() as watch:
            for block in driver.graphs["input"]:
                read_labels(block.neighbours, driver.state.parts)
        return watch.seconds

    settings, reading = split_arguments({"k": K, "assignment": "greedy", "memory": "8G"})
    loading = Run.of_partition(path, settings, reading)
    with closing(LocalDriver(loading.job)) as driver:
        driver.load(loading.batches(), bipartite=False)
        rounds = [(time_of(K), bare_time(), time_of(1024), time_of(K, Headroom())) for _ in range(6)]
    fennel, bare, many, example = np.min(rounds, axis=0)
    for name, seconds, ratio, target in (
        ("Fennel at k=32, over a loop that only reads each neighbour's label", fennel, fennel / bare, 6),
        ("Fennel at k=1024, over k=32", many, many / fennel, 1.5),
        ("The example's objective, over Fennel", example, example / fennel, 1.5),
    ):
        yield [name, f"{seconds:.2f}", f"{ratio:.2f}", against(ratio, target)]


def starts(folder: Path) -> Iterator[list[object]]:
    command = [*STREAMCUT, "partition", TINY, "-k", 4, "-o", folder / "parts.csv"]
    streamed = run(*command, "--set", "sketch_edges=50", NUMBA_CACHE_DIR=str(folder / "cache")).seconds
    yield ["First run, compiling every kernel of `sketch`", f"{streamed:.1f}", against(streamed, 45)]
    again = run(*command, repeats=5, NUMBA_CACHE_DIR=str(folder / "cache")).seconds
    yield ["A later run on a tiny graph", f"{again:.2f}", against(again, 1.5)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["Start-up", "Seconds", "Target"], starts(Path(scratch)))
        generate(Path(scratch))
        print_table(["One pass", "Seconds", "Ratio", "Target"], passes(Path(scratch, "communities.graph")))
        heads = ["Graph", "Method", "Cut", "Seconds", "Over KaMinPar", "Target", "Peak MiB"]
        print_table(heads, whole_processes(Path(scratch)))
