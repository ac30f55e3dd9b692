"""Overlapping clusters beside the disjoint partition of the same maximum volume: `overlap.py DATA`."""

import logging
import sys
from pathlib import Path

import streamcut
from harness import print_table

K = 16
GRAPHS = [
    "usroads.mtx.gz",
    "4elt.graph.gz",
    "ca-CondMat.txt.gz",
    "email-Enron.txt.gz",
    "soc-Slashdot0902.txt.gz",
]


def best_disjoint(path, metrics):
    """The swap probability of the strongest partition into the fewest parts that are within the volume."""
    volume, limit = 2 * metrics["edges"], metrics["max_volume"]
    parts = volume // limit + 1
    arguments = {"balance": ["edges"], "imbalance": limit / -(-volume // parts) - 1, "preset": "strong"}
    strong = streamcut.partition(path, parts, **arguments).metrics["cut_fraction"]
    return min(strong, metrics["disjoint_swap_probability"])


def row(path, ratio):
    metrics = streamcut.partition(path, K, assignment="overlap", options={"volume_ratio": ratio}).metrics
    swaps, disjoint = metrics["swap_probability"], best_disjoint(path, metrics)
    sent, disjoint_sent = metrics["pagerank_communication"], metrics["disjoint_pagerank_communication"]
    return [
        path.name.split(".")[0],
        f"{metrics['volume_ratio']:.2f}",
        *(f"{value:.3g}" for value in (disjoint, swaps)),
        f"{swaps / disjoint:.3f}",
        *(f"{value:,}" for value in (disjoint_sent, sent)),
        f"{sent / disjoint_sent:.3f}",
    ]


if __name__ == "__main__":
    logging.getLogger("streamcut").setLevel(logging.ERROR)
    heads = [
        f"{measure}: {which}"
        for measure in ("swaps", "PageRank")
        for which in ("disjoint", "overlap", "ratio")
    ]
    rows = [row(Path(sys.argv[1]) / "graphs" / name, ratio) for name in GRAPHS for ratio in (1.5, 2)]
    print_table(["Graph", "volume ratio", *heads], rows)
