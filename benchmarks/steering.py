"""The objectives that steer, and a spectral start, beside the default and a peer: `steering.py DATA`."""

import logging
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.stats import gmean
from sklearn.cluster import spectral_clustering

import streamcut
from harness import ALL_GRAPHS, Stopwatch, against, print_table, read_graph

sys.path.append(str(Path(__file__).parents[1] / "examples/spectral"))
from streamcut_spectral import Spectral

K, SEEDS = 16, 5
WAYS = {"in memory": (False, 1), "a tenth in memory": (True, 1), "the same, with 8 shards": (True, 8)}
# Spectral clustering takes too long on larger graphs.
MOST_SPECTRAL_VERTICES = 40_000


def measures(graph: sparse.csr_array, parts: np.ndarray) -> dict[str, float]:
    arcs = graph.tocoo()
    cuts = np.bincount(parts[arcs.row], parts[arcs.row] != parts[arcs.col], K)
    volumes = np.bincount(parts[arcs.row], minlength=K)
    shares = np.where(volumes > 0, cuts / volumes.clip(1), 1)
    return {"worst": cuts.max(), "cut": cuts.sum() / 2, "normalized": shares.sum()}


def run(
    graph: sparse.csr_array, tenth: bool = False, shards: int = 1, **arguments: object
) -> dict[str, float]:
    options = {"sketch_edges": graph.nnz // 20} if tenth else {}
    with Stopwatch() as watch:
        parts = streamcut.partition(graph, K, options=options, shards=shards, **arguments).parts
    return measures(graph, parts) | {"seconds": watch.seconds}


def spread(ratios: list[float]) -> str:
    return f"{gmean(ratios):.3f} ({np.median(ratios):.3f}, {max(ratios):.2f})"


def beside_default(graphs: list[sparse.csr_array]) -> list[list[str]]:
    rows = []
    for way, how in WAYS.items():
        usual, even = (
            [run(graph, *how, balance=balance) for graph in graphs] for balance in ((), ["vertices", "edges"])
        )
        for objective, measure, target in (("worst-part", "worst", 0.9), ("normalized-cut", "normalized", 1)):
            ours = [run(graph, *how, objective=objective) for graph in graphs]
            rivals = zip(usual, even if measure == "worst" else usual, strict=True)
            own = [
                one[measure] / min(other[measure] for other in pair)
                for one, pair in zip(ours, rivals, strict=True)
            ]
            others = (
                [a[name] / b[name] for a, b in zip(ours, usual, strict=True)] for name in ("cut", "seconds")
            )
            rows.append(
                [f"`{objective}`", way, spread(own), against(gmean(own), target), *map(spread, others)]
            )
    return rows


def beside_spectral_clustering(graph: sparse.csr_array) -> list[float]:
    """The peer keeps no balance, so streamcut gets the peer's. It needs a connected graph."""
    labels = sparse.csgraph.connected_components(graph)[1]
    largest = np.flatnonzero(labels == np.bincount(labels).argmax())
    graph = sparse.csr_array(graph[largest][:, largest])
    small = sparse.csr_matrix((graph.data, graph.indices.astype(np.int32), graph.indptr.astype(np.int32)))
    parts = spectral_clustering(small, n_clusters=K, eigen_solver="lobpcg", random_state=0)
    balance = np.bincount(parts).max() * K / len(parts)
    ours, usual = (
        run(graph, objective=objective, balance="vertices", imbalance=balance - 1)["normalized"]
        for objective in ("normalized-cut", None)
    )
    return [balance, theirs := measures(graph, parts)["normalized"], ours, ours / theirs, ours / usual]


def main(data: str) -> None:
    logging.getLogger("streamcut").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")  # the peer's, about its solver's accuracy
    graphs = {name: read_graph(Path(data, "graphs", file)) for name, file in ALL_GRAPHS.items()}
    beside_default([graphs["ca-GrQc"]])  # compiling is not timed
    heads = ["Objective", "Run", "Its measure (median, worst)", "Target", "Cut", "Time"]
    print_table(heads, beside_default(list(graphs.values())))

    found = {
        name: beside_spectral_clustering(g)
        for name, g in graphs.items()
        if g.shape[0] <= MOST_SPECTRAL_VERTICES
    }
    heads = ["Graph", "Balance", "Spectral clustering", "`normalized-cut`", "Ratio", "Over the default"]
    rows = [[name, *(f"{value:.3f}" for value in row)] for name, row in found.items()]
    print_table(
        heads, [*rows, ["all", "", "", "", *(spread([row[at] for row in found.values()]) for at in (3, 4))]]
    )

    cuts = np.array(
        [
            [run(graphs["4elt"], seed=seed, initial=one)["cut"] for one in (Spectral, ())]
            for seed in range(SEEDS)
        ]
    )
    ratios = list(cuts[:, 0] / cuts[:, 1])
    row = ["4elt", *(f"{cut:.0f}" for cut in cuts.mean(axis=0)), spread(ratios), against(gmean(ratios), 1.05)]
    print_table(["Graph", "From a spectral start", "Default", "Ratio over the seeds", "Target"], [row])


if __name__ == "__main__":
    main(*sys.argv[1:])
