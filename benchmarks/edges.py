"""Partitions of edges beside neighbour expansion, and their memory: `edges.py DATA`."""

import json
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, stats

import streamcut
from harness import STREAMCUT, Stopwatch, against, print_table, read_graph, run

METHODS = {
    "default": {},
    "a tenth in memory": {"tenth": True},
    "a tenth, 8 shards": {"tenth": True, "shards": 8},
    "`--imbalance 0`": {"imbalance": 0},
    "`fast`": {"preset": "fast"},
    "`strong`": {"preset": "strong"},
    "`hdrf`": {"assignment": "hdrf"},
    "`dbh`": {"assignment": "dbh"},
}
GENERATE = ("communities", "-n", 10_000_000, "-m", 102_000_000)
LARGE = ((32, "sketch"), (1024, "sketch"), (32, "hdrf"), (32, "dbh"))


def measured(graph, k, tenth=False, **arguments):
    """The replication factor of balanced parts that have each edge once, and the seconds that they took."""
    edges = sparse.triu(graph).coords
    options = {"sketch_edges": len(edges[0]) // 10} if tenth else {}
    with Stopwatch() as watch:
        result = streamcut.partition_edges(edges, k, options=options, threads=2, **arguments)
        ends, parts = np.array([result.sources, result.targets]), result.parts
    assert (sparse.coo_array((np.ones(len(parts)), tuple(ends)), graph.shape) != sparse.triu(graph)).nnz == 0
    assert np.bincount(parts).max() <= (1 + arguments.get("imbalance", 0.03)) * math.ceil(len(parts) / k)
    return len(np.unique(ends * k + parts)) / len(np.unique(ends)), watch.seconds


def quality(data):
    found = []

    def rows():
        for file, k, peer in pd.read_csv(data / "baseline-replication.tsv", sep="\t").to_numpy():
            graph = read_graph(data / "graphs" / file)
            found.append([np.divide(measured(graph, k, **given), [peer, 1]) for given in METHODS.values()])
            yield file.partition(".")[0], k, peer, *(f"{ratio:.3f}" for ratio, _ in found[-1])

    print_table(["Graph", "k", "NE", *METHODS], rows())
    ratios, seconds = np.transpose(found)
    print_table(
        ["Over NE", "mean", "median", "worst", "seconds in all"],
        (
            [
                name,
                *(f"{summary(own):.3f}" for summary in (stats.gmean, np.median, np.max)),
                f"{times.sum():.0f}",
            ]
            for name, own, times in zip(METHODS, ratios, seconds, strict=True)
        ),
    )
    print("\nmean:", against(stats.gmean(ratios[0]), 0.96), "- worst:", against(ratios[0].max(), 1.1))


def scale():
    with tempfile.TemporaryDirectory() as folder:
        run(*STREAMCUT, "generate", *GENERATE, "-o", path := f"{folder}/edges.parquet")
        for k, assignment in LARGE:
            flags = ["-k", k, "--assignment", assignment, "-o", f"{folder}/parts.parquet", "--json"]
            seconds, peak, output = run(*STREAMCUT, "partition-edges", path, *flags)
            found = json.loads(output)
            sizes = (f"{found[name]:,}" for name in ("edges", "vertices", "k"))
            yield (
                assignment,
                *sizes,
                f"{found['replication_factor']:.2f}",
                f"{seconds:.0f}",
                peak,
                against(peak, 1023),
            )


if __name__ == "__main__":
    quality(Path(sys.argv[1]))
    print_table(
        ["Assignment", "Edges", "Vertices", "k", "Replication", "Seconds", "Peak MiB", "Target"], scale()
    )
