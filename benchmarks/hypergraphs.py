"""Connectivity and time beside Mt-KaHyPar's default: `hypergraphs.py DATA [--presets] [NAME...]`."""

import math
import sys
from collections import defaultdict
from pathlib import Path

import mtkahypar
import numpy as np
from scipy import sparse, stats

import streamcut
from harness import ALL_GRAPHS, Stopwatch, against, print_table, read_graph
from partitioners import mt_kahypar_library
from streamcut._input.opening import open_input
from streamcut._input.reader import ReadOptions

KS = (2, 16, 64)
FILES = {"ibm01": "ibm01.hgr", "ibm02": "ibm02.hgr.gz", "news20": "news20-multiclass.gz"}
#: Each vertex and its neighbours are a net. None of these four was used in tuning.
GRAPHS = ("ca-AstroPh", "cit-HepPh", "com-dblp", "wave")
METHODS = {
    "default": {},
    "a tenth in memory": {"tenth": True},
    "a tenth, 8 shards": {"tenth": True, "shards": 8},
}
PRESETS = {"`fast`": {"preset": "fast"}, "`strong`": {"preset": "strong"}}
#: A case gets up to so many seeds, while the peer has taken less than so many seconds.
SEEDS, SECONDS = 5, 4


def matrix_of(path):
    sides = zip(*(batch[:2] for batch in open_input(path, ReadOptions()).batches()), strict=True)
    ends = tuple(np.unique(np.concatenate(ids), return_inverse=True)[1] for ids in sides)
    return sparse.csr_array((np.ones(len(ends[0])), ends))


def hypergraph_named(name, data):
    if name in FILES:
        return matrix_of(data / "bipartite" / FILES[name])
    graph = read_graph(data / "graphs" / ALL_GRAPHS[name])
    return sparse.csr_array(graph + sparse.eye_array(graph.shape[0]))


def nets_of(matrix):
    return [net.tolist() for net in np.split(matrix.tocsc().indices, matrix.tocsc().indptr[1:-1])]


def mt_kahypar(matrix, k, seed):
    context = mt_kahypar_library().context_from_preset(mtkahypar.PresetType.DEFAULT)
    context.set_partitioning_parameters(k, 0.03, mtkahypar.Objective.KM1)
    context.logging = False
    mtkahypar.set_seed(seed)
    hypergraph = mt_kahypar_library().create_hypergraph(context, *matrix.shape, nets_of(matrix))
    return lambda: np.array(hypergraph.partition(context).get_partition())


def ours(matrix, k, seed, tenth=False, **arguments):
    nonzeros = dict(zip(("source", "target"), matrix.tocoo().coords, strict=True))
    arguments |= {"options": {"sketch_edges": matrix.nnz // 10} if tenth else {}, "seed": seed, "threads": 2}
    return lambda: streamcut.partition(
        nonzeros, k, bipartite=True, assignment="sketch", **arguments
    ).to_array("row")


def measured(matrix, k, solve):
    """The connectivity of balanced parts, and the seconds that they took."""
    with Stopwatch() as watch:
        parts = solve()
    assert np.bincount(parts).max() <= 1.03 * math.ceil(matrix.shape[0] / k)
    touched = sparse.csr_array((np.ones(len(parts)), (parts, np.arange(len(parts))))) @ matrix
    return touched.nnz - matrix.shape[1], watch.seconds


def compare(matrix, k):
    """The peer's connectivity and seconds, and each method's over those."""
    found = defaultdict(list)
    for seed in range(SEEDS):
        if sum(seconds for _, seconds in found["peer"]) < SECONDS:
            found["peer"].append(measured(matrix, k, mt_kahypar(matrix, k, seed)))
            for method, arguments in METHODS.items():
                found[method].append(measured(matrix, k, ours(matrix, k, seed, **arguments)))
    peer = np.mean(found.pop("peer"), axis=0)
    return peer, {method: np.mean(runs, axis=0) / peer for method, runs in found.items()}


def main(data, names):
    for arguments in METHODS.values():  # loads the kernels
        ours(hypergraph_named("ibm02", data), 16, 0, **arguments)()
    ratios = []

    def rows():
        for name in names:
            matrix = hypergraph_named(name, data)
            for k in KS:
                peer, found = compare(matrix, k)
                ratios.append(list(found.values()))
                yield (
                    name,
                    k,
                    f"{peer[0]:,.0f}",
                    f"{peer[1]:.2f}",
                    *(f"{c:.2f}, {t:.2f}" for c, t in found.values()),
                )

    print_table(["Hypergraph", "k", "Mt-KaHyPar", "seconds", *METHODS], rows())
    ratios = np.array(ratios)
    summaries = [summary(ratios, axis=0) for summary in (stats.gmean, np.median, np.max)]
    print_table(
        [
            "Over Mt-KaHyPar",
            *(f"{of}, {how}" for of in ("connectivity", "time") for how in ("mean", "median", "worst")),
        ],
        (
            [name, *(f"{found[row, of]:.3f}" for of in (0, 1) for found in summaries)]
            for row, name in enumerate(METHODS)
        ),
    )
    mean, _, worst = summaries
    print("\nconnectivity:", against(mean[0, 0], 1.05), "- worst:", against(worst[0, 0], 1.2))
    print("time:", against(mean[0, 1], 1), "- a tenth in memory:", against(mean[1, 0], 1.2))


if __name__ == "__main__":
    data, *names = (word for word in sys.argv[1:] if word != "--presets")
    METHODS |= PRESETS if "--presets" in sys.argv else {}
    main(Path(data), names or [*FILES, *GRAPHS])
