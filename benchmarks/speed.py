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

import hard_graphs
from harness import STREAMCUT, against, print_table, run, write_metis

K = 32
ROUNDS = 5
SERVER_CORES = 16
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
    "communities": {"vertices": (0.8, 1.01), "fast": (0.5, 1.08), "greedy": (0.35, None)},
    "rmat": {"vertices": (1.0, 0.695), "fast": (0.6, 1.08)},
    "mesh": {"vertices": (1.0, 0.93), "fast": (0.7, 1.08)},
    "grid": {"vertices": (1.0, 0.93), "fast": (0.7, 1.08)},
}
SCALED = ("communities", "rmat")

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


def with_threads(results: Results) -> Iterator[list[object]]:
    """The serial share is the one with which Amdahl's law gives the speed-up found (Karp and Flatt)."""
    for graph in SCALED:
        found = results[graph]
        same = len(found[ALONE].digests | found["default"].digests | found[SEVEN].digests) == 1
        for method, alone in (("default", found[ALONE].seconds), (PEER, found[PEER_ALONE].seconds)):
            speed_up = alone / found[method].seconds
            serial = max(2 / speed_up - 1, 0)
            expected = alone * (serial + (1 - serial) / SERVER_CORES)
            verdicts = [against(speed_up, 1.7, at_least=True), "yes" if same else "**no**"]
            figures = [f"{alone:.1f}", f"{speed_up:.2f}", f"{serial:.0%}", f"{expected:.1f}"]
            yield [graph, method, *figures, *(["", ""] if method == PEER else verdicts)]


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
    heads = ["Seconds on 1 thread", "Speed-up on 2", "Serial share", f"Seconds to expect on {SERVER_CORES}"]
    print_table(["Graph", "Method", *heads, "Target", "Same bytes on 1, 2 and 7"], with_threads(results))
    heads = ["Cut", "Seconds", "Over the fastest with less", "Target", "Peak MiB", "Target"]
    print_table(["Graph", "`--memory`", *heads], with_memory(results))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(*sys.argv[1:2] or [scratch]), Path(scratch, "parts.csv"))
