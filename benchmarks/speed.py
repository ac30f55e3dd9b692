"""Whole processes beside KaMinPar, and with other threads and memory: `speed.py [FOLDER]`.

The graphs are made in FOLDER as NAME.graph, unless it has them already.
"""

import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

import hard_graphs
from harness import STREAMCUT, against, print_table, run, shuffled, simple_graph, write_metis

K = 32
ROUNDS = 5
HARD = {"communities": hard_graphs.communities, "rmat": hard_graphs.rmat, "mesh": hard_graphs.mesh}
PEER, PEER_ALONE, ALONE, SEVEN = "KaMinPar", "KaMinPar, 1 thread", "1 thread", "7 threads"
FLAGS = {
    "default": [],
    "vertices": ["--balance", "vertices"],  # the peer's problem
    "fast": ["--preset", "fast", "--balance", "vertices"],
    "greedy": ["--assignment", "greedy"],
    ALONE: ["--threads", 1],
    SEVEN: ["--threads", 7],
    "400M": ["--memory", "400M"],
    "8G": ["--memory", "8G"],
}
# For each method, the most time and the most cut, relative to KaMinPar's.
TARGETS = {
    "communities": {"vertices": (0.4, 1.01), "fast": (0.5, 1.08), "greedy": (0.35, None)},
    "rmat": {"vertices": (0.7, 0.695), "fast": (0.6, 1.08)},
    "mesh": {"vertices": (0.7, 0.93), "fast": (0.7, 1.08)},
    "grid": {"vertices": (1.1, 0.93), "fast": (0.7, 1.08)},
}
# The least speed-up on two threads, and the most of a run on one that may be outside any map over threads.
SCALED = {"communities": (1.7, 0.08), "rmat": (1.5, None), "mesh": (1.5, None)}
PATH_EDGES, PATH_K = 1_000_000, 1000

KAMINPAR = """
import json, sys, kaminpar
path, k, threads, output = sys.argv[1:]
graph = kaminpar.load_graph(path, kaminpar.GraphFileFormat.METIS)
parts = kaminpar.KaMinPar(int(threads), kaminpar.default_context()).compute_partition(graph, int(k), 0.03)
open(output, "w").write("\\n".join(map(str, parts)))
print(json.dumps({"cut": kaminpar.edge_cut(graph, parts)}))
"""


class Runs(NamedTuple):
    """What the runs of one command came to."""

    seconds: float  #: the median
    slowest: float
    cut: float  #: the median
    mebibytes: int  #: the highest peak
    digests: set[bytes]


Results = dict[str, dict[str, Runs]]


def generate(folder: Path) -> None:
    for name, model in HARD.items():
        if not (path := folder / f"{name}.graph").exists():
            write_metis(model(), path)
    if not (path := folder / "grid.graph").exists():
        run(*STREAMCUT, "generate", "mesh", "-n", 2_000_000, "-o", path)
    os.sync()


def measure(graph: Path, output: Path) -> dict[str, Runs]:
    def command(method: str) -> list[object]:
        if method in (PEER, PEER_ALONE):
            return [sys.executable, "-c", KAMINPAR, graph, K, 2 if method == PEER else 1, output]
        return [
            *STREAMCUT,
            "partition",
            graph,
            "-k",
            K,
            "-o",
            output,
            "--force",  # the peer writes there too
            "--json",
            "--threads",
            2,
            *FLAGS[method],
        ]

    def once(method: str) -> tuple[float, int, int, bytes]:
        seconds, mebibytes, printed = run(*command(method))
        return seconds, json.loads(printed)["cut"], mebibytes, hashlib.sha256(output.read_bytes()).digest()

    methods = [PEER, "default", *TARGETS[graph.stem]]
    methods += [PEER_ALONE, ALONE, SEVEN] * (graph.stem in SCALED) + ["400M", "8G"] * (graph.stem in HARD)
    for method in ("default", *TARGETS[graph.stem]):
        once(method)  # compiling is not timed
    # In turns, so that a slow spell of the machine falls on all of them.
    rounds = [{method: once(method) for method in methods} for _ in range(ROUNDS)]
    results = {}
    for method in methods:
        seconds, cuts, peaks, digests = zip(*(found[method] for found in rounds), strict=True)
        results[method] = Runs(median(seconds), max(seconds), median(cuts), max(peaks), set(digests))
    return results


def beside_peer(results: Results) -> Iterator[list[object]]:
    for graph, found in results.items():
        for method, targets in {PEER: (None, None), "default": (None, None), **TARGETS[graph]}.items():
            runs, peer = found[method], found[PEER]
            time, cut = (
                [f"{ratio:.{digits}f}", against(ratio, target) if target else ""]
                for ratio, target, digits in zip(
                    (runs.seconds / peer.seconds, runs.cut / peer.cut), targets, (2, 3), strict=True
                )
            )
            seconds = f"{runs.seconds:.1f} ({runs.slowest:.1f})"
            yield [graph, method, seconds, *time, f"{runs.cut:,}", *cut, runs.mebibytes]


def with_threads(results: Results, folder: Path) -> Iterator[list[object]]:
    for graph, (least, most_serial) in SCALED.items():
        found = results[graph]
        same = len(found[ALONE].digests | found["default"].digests | found[SEVEN].digests) == 1
        ours, theirs = (
            found[a].seconds / found[b].seconds for a, b in ((ALONE, "default"), (PEER_ALONE, PEER))
        )
        command = ["partition", folder / f"{graph}.graph", "-k", K, "-o", folder / "serial.csv", "--force"]
        serial = float(
            run(sys.executable, Path(__file__).with_name("serial.py"), *command).output.split()[-1]
        )
        speed_ups = [f"{ours:.2f}", against(ours, least, at_least=True), f"{theirs:.2f}"]
        shares = [f"{serial:.2f}", against(serial, most_serial) if most_serial else ""]
        yield [graph, f"{found[ALONE].seconds:.1f}", *speed_ups, *shares, "yes" if same else "**no**"]


def on_a_path(folder: Path) -> list[object]:
    """A path in random order, beside METIS."""
    vertices = np.arange(PATH_EDGES + 1)
    write_metis(
        shuffled(simple_graph(vertices[1:], vertices[:-1], len(vertices))), path := folder / "path.graph"
    )
    command = [*STREAMCUT, "partition", path, "-k", PATH_K, "-o", folder / "path.csv", "--force", "--json"]
    runs = [(run(*command), run("gpmetis", path, PATH_K)) for _ in range(ROUNDS)]
    ours, theirs = (median(one.seconds for one in some) for some in zip(*runs, strict=True))
    cuts = json.loads(runs[0][0].output)["cut"], runs[0][1].output.partition("Edgecut: ")[2].partition(",")[0]
    return ["path", f"{ours:.1f}", f"{ours / theirs:.2f}", against(ours / theirs, 2), *cuts]


def with_memory(results: Results) -> Iterator[list[object]]:
    for graph in HARD:
        fastest = float("inf")
        for memory, method, budget in (("400M", "400M", 400), ("1G", "default", 1024), ("8G", "8G", 8192)):
            runs = results[graph][method]
            ratio, fastest = runs.seconds / fastest, min(fastest, runs.seconds)
            slowing = [f"{ratio:.2f}", against(ratio, 1.3)] if ratio else ["", ""]
            peak = [runs.mebibytes, against(runs.mebibytes, budget - 1)]
            yield [graph, memory, f"{runs.cut:,}", f"{runs.seconds:.1f}", *slowing, *peak]


def main(folder: Path, output: Path) -> None:
    generate(folder)
    results = {name: measure(folder / f"{name}.graph", output) for name in TARGETS}
    relative = [f"Over {PEER}", "Target"]
    heads = ["Seconds (slowest)", *relative, "Cut", *relative, "Peak MiB"]
    print_table(["Graph", "Method", *heads], beside_peer(results))
    heads = ["Seconds on 1 thread", "Speed-up on 2", "Target", f"{PEER}'s", "Serial share", "Target"]
    print_table(["Graph", *heads, "Same bytes on 1, 2 and 7"], with_threads(results, folder))
    print_table(["Graph", "Seconds", "Over METIS", "Target", "Cut", "METIS's"], [on_a_path(folder)])
    heads = ["Cut", "Seconds", "Over the fastest with less", "Target", "Peak MiB", "Target"]
    print_table(["Graph", "`--memory`", *heads], with_memory(results))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(*sys.argv[1:2] or [scratch]), Path(scratch, "parts.csv"))
