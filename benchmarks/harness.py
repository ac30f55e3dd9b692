"""What the benchmarks share. Graphs are read and cuts are scored here without any of streamcut's code."""

import bz2
import gzip
import io
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.io
from pyarrow import csv
from scipy import sparse

STREAMCUT = [sys.executable, "-m", "streamcut"]

GRAPHS = {
    "com-dblp": "com-dblp.csv.gz",
    "cnr-2000": "cnr-2000.txt.gz",
    "email-Enron": "email-Enron.txt.gz",
    "ca-AstroPh": "ca-AstroPh.txt.gz",
    "cit-HepPh": "cit-HepPh.txt.gz",
    "Slashdot0902": "soc-Slashdot0902.txt.gz",
    "p2p-Gnutella31": "p2p-Gnutella31.txt.gz",
    "musae_facebook": "musae_facebook_edges.csv.gz",
    "usroads": "usroads.mtx.gz",
    "wave": "wave.graph.bz2",
}
SMALL_GRAPHS = {
    "ca-CondMat": "ca-CondMat.txt.gz",
    "ca-GrQc": "ca-GrQc.txt.gz",
    "ca-HepTh": "ca-HepTh.txt.gz",
    "p2p-Gnutella04": "p2p-Gnutella04.txt.gz",
    "as-caida": "as-caida20071105.txt.gz",
    "4elt": "4elt.graph.gz",
}
ALL_GRAPHS = GRAPHS | SMALL_GRAPHS

# A child's peak memory counts its parent's, so the parent must be small.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.check_call(sys.argv[1:])
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10)
"""


def read_graph(path: Path) -> sparse.csr_array:
    """A symmetric matrix of ones without a diagonal, with the vertices in the order of their ids."""
    if ".mtx" in path.name:
        matrix = scipy.io.mmread(path)
        return simple_graph(matrix.row, matrix.col, matrix.shape[0])
    if ".graph" in path.name:
        text = {".bz2": bz2, ".gz": gzip}[path.suffix].decompress(path.read_bytes())
        lists = [np.array(line.split(), int) - 1 for line in text.splitlines()[1:]]
        return simple_graph(
            np.repeat(np.arange(len(lists)), list(map(len, lists))), np.concatenate(lists), len(lists)
        )
    text = gzip.decompress(path.read_bytes()).replace(b",", b" ")
    table = pd.read_csv(io.BytesIO(text), sep=r"\s+", comment="#", header=None, usecols=[0, 1], dtype=str)
    edges = table.apply(pd.to_numeric, errors="coerce").dropna().to_numpy(int)
    ids, ends = np.unique(edges, return_inverse=True)
    return simple_graph(*ends.reshape(-1, 2).T, len(ids))


def simple_graph(sources: np.ndarray, targets: np.ndarray, vertices: int) -> sparse.csr_array:
    proper = sources != targets
    arcs = sparse.coo_array((np.ones(proper.sum()), (sources[proper], targets[proper])), (vertices, vertices))
    return ((arcs + arcs.T) > 0).astype(np.float64).tocsr()


def shuffled(graph: sparse.csr_array) -> sparse.csr_array:
    names, arcs = np.random.default_rng(12345).permutation(graph.shape[0]), graph.tocoo()
    return simple_graph(names[arcs.row], names[arcs.col], len(names))


def write_metis(graph: sparse.csr_array, path: Path, with_degrees: bool = False) -> None:
    """Write a METIS file. `with_degrees` gives each vertex two weights: 1 and its degree."""
    with open(path, "w") as file:
        print(graph.shape[0], graph.nnz // 2, *["010 2"] * with_degrees, file=file)
        for row in np.split(graph.indices + 1, graph.indptr[1:-1]):
            print(*[1, len(row)] * with_degrees, *row.tolist(), file=file)


def write_edge_list(graph: sparse.csr_array, path: str) -> None:
    ends = pa.table(sparse.triu(graph).coords, names=["source", "target"])
    csv.write_csv(ends, path, csv.WriteOptions(include_header=False, delimiter=" "))


def score(graph: sparse.csr_array, parts: Sequence[int], k: int) -> tuple[float, bool]:
    """The share of the edges cut, and whether the parts are within 3% and none is empty."""
    arcs, labels = graph.tocoo(), np.asarray(parts)
    sizes = np.bincount(labels, minlength=k)
    balanced = len(sizes) == k and sizes.all() and sizes.max() <= 1.03 * math.ceil(graph.shape[0] / k)
    return float(np.mean(labels[arcs.row] != labels[arcs.col])), bool(balanced)


def edge_balance(graph: sparse.csr_array, parts: Sequence[int], k: int) -> float:
    """The largest sum of degrees in a part, over the mean rounded up."""
    return float(np.bincount(np.asarray(parts), np.diff(graph.indptr)).max() / math.ceil(graph.nnz / k))


class Process(NamedTuple):
    seconds: float
    mebibytes: int
    output: str


def run(*command: object, repeats: int = 1, **environment: str) -> Process:
    """The fastest of some runs of a whole process."""
    # An installed package has its bytecode, so a checkout must be allowed to keep its own.
    found, environment = [], {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **environment}
    for _ in range(repeats):
        arguments = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        *lines, last = subprocess.check_output(arguments, text=True, env=environment).splitlines()
        found.append(Process(float(last.split()[0]), int(last.split()[1]), "\n".join(lines)))
    return min(found)


class Stopwatch:
    def __enter__(self) -> "Stopwatch":
        self.seconds = -time.perf_counter()
        return self

    def __exit__(self, *failure: object) -> None:
        self.seconds += time.perf_counter()


def against(value: float, target: float, at_least: bool = False) -> str:
    is_met = value >= target if at_least else value <= target
    return f"{target:g}, {'met' if is_met else '**missed**'}"


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(heads)} |\n|---|{'--:|' * (len(heads) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
