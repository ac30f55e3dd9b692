"""The motif, workload and topology objectives beside edge-cut partitions: `objectives.py DATA`."""

import sys
import time
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pymetis
from scipy import sparse
from scipy.stats import gmean

import streamcut
from harness import print_table, read_graph

K = 16
MOTIF_GRAPHS = ["ca-AstroPh.txt.gz", "ca-CondMat.txt.gz", "email-Enron.txt.gz", "musae_facebook_edges.csv.gz"]
TOPOLOGY_GRAPHS = [
    "ca-AstroPh.txt.gz",
    "cit-HepPh.txt.gz",
    "email-Enron.txt.gz",
    "4elt.graph.gz",
    "usroads.mtx.gz",
]
QUERIES = 200_000
# As METIS does, so that only the objectives differ.
partition = partial(streamcut.partition, balance="vertices")


def timed(graph, **arguments):
    """The result, and the least processor time of three runs."""
    seconds = []
    for _ in range(3):
        started = time.process_time()
        result = partition(graph, K, **arguments)
        seconds.append(time.process_time() - started)
    return result, min(seconds)


def motifs(folder):
    rows, ratios = [], []
    for name in MOTIF_GRAPHS:
        path, matrix = folder / name, read_graph(folder / name)
        lists = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
        metis = np.array(
            pymetis.part_graph(K, lists, recursive=False, options=pymetis.Options(ufactor=30))[1]
        )
        (plain, plain_seconds), (ours, seconds) = timed(path), timed(path, objective="motif")
        splits = [
            streamcut.evaluate(path, parts, objective="motif")["motifs_split_fraction"]
            for parts in (metis, plain, ours)
        ]
        ratios.append(splits[2] / splits[0])
        shares = [f"{split:.1%}" for split in splits]
        rows.append([name.split(".")[0], *shares, f"{ratios[-1]:.2f}", f"{seconds / plain_seconds:.1f}"])
    rows.append(["geometric mean", "", "", "", f"{gmean(ratios):.2f}", ""])
    print_table(["Triangles split", "METIS", "edge cut", "`motif`", "over METIS", "time over edge cut"], rows)


def two_hop_queries(matrix, starts, random):
    hops = [starts]
    for _ in range(2):
        hops.append(matrix.indices[random.integers(matrix.indptr[hops[-1]], matrix.indptr[hops[-1] + 1])])
    return np.column_stack(hops)


def workload(folder):
    matrix, rows = read_graph(folder / "com-dblp.csv.gz"), []
    plain = partition(matrix, K)
    for skew in (0, 0.8, 1.2):
        random = np.random.default_rng(0)
        by_popularity = random.permutation(np.flatnonzero(np.diff(matrix.indptr)))
        chances = np.arange(1.0, len(by_popularity) + 1) ** -skew
        starts = random.choice(by_popularity, 2 * QUERIES, p=chances / chances.sum())
        logs = np.split(two_hop_queries(matrix, starts, random), 2)
        results = {"edge cut": plain}
        for background in (0.05, None):
            options = {"paths": logs[0].tolist(), "background": background}
            result = partition(matrix, K, objective="workload", options=options)
            chosen = result.metrics.get("background")
            results[f"default, which chose {chosen:.2g}" if chosen else f"`background={background}`"] = result
        for name, result in results.items():
            shares = [(result.parts[log[:, 1:]] != result.parts[log[:, :-1]]).mean() for log in logs]
            rows.append(
                [skew, name, *(f"{share:.1%}" for share in (*shares, result.metrics["cut_fraction"]))]
            )
    print_table(["Zipf exponent", "partition", "logged visits cut", "new visits cut", "edges cut"], rows)


@numba.njit
def best_placed(traffic, costs, kicks=1000):
    """The least cost that iterated local search finds for these parts, in any order on the machines."""
    np.random.seed(0)
    k, best, least = len(costs), np.arange(len(costs)), np.inf
    for kick in range(kicks):
        places = best.copy()
        for _ in range(kick % k):
            first, second = np.random.randint(k), np.random.randint(k)
            places[first], places[second] = places[second], places[first]
        improved = True
        while improved:
            improved = False
            for pair in range(k * k):
                first, second = pair // k, pair % k
                change = 0.0
                for other in range(k):
                    farther = costs[places[second], places[other]] - costs[places[first], places[other]]
                    if other != first and other != second:
                        change += (traffic[first, other] - traffic[second, other]) * farther
                if change < 0:
                    places[first], places[second], improved = places[second], places[first], True
        cost = (traffic * costs[places][:, places]).sum()
        if cost < least:
            best, least = places, cost
    return least


def topology(folder):
    racks = np.arange(32) // 8
    x, y = np.divmod(np.arange(32), 4)
    networks = {
        "4 racks of 8": np.where(racks[:, None] != racks, 10, 1 - np.eye(32)),
        "8 x 4 grid": abs(x[:, None] - x) + abs(y[:, None] - y),
    }
    rows = []
    for name in TOPOLOGY_GRAPHS:
        matrix = read_graph(folder / name)
        members = sparse.csr_array(np.eye(32)[partition(matrix, 32).parts])
        traffic = (members.T @ matrix @ members).toarray() / 2
        for network, costs in networks.items():
            placed = best_placed(traffic, costs.astype(np.float64))
            ours = partition(matrix, 32, objective="topology", options={"costs": costs})
            values = [(traffic * costs).sum(), placed, ours.metrics["topology_cost"]]
            rows.append(
                [name.split(".")[0], network, *(f"{v:,.0f}" for v in values), f"{values[2] / placed:.2f}"]
            )
    print_table(["Cost", "network", "edge cut", "best placed", "`topology`", "over best placed"], rows)


if __name__ == "__main__":
    for table in (motifs, workload, topology):
        table(Path(sys.argv[1]) / "graphs")
