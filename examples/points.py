"""Clustering a stream of points with EGYPT: each point is joined to its nearest among the first B.

    python examples/points.py [--points 20000] [-k 10]

The points are drawn around k centres, and precision is measured against those.
"""

import argparse

import numpy as np

import streamcut

NEIGHBOURS = 5
DIMENSIONS = 50
BATCH = 4096


def nearest_in_buffer(points, size):
    """Edges from each point to its nearest buffered ones. No later point is needed to find them."""
    buffer, nearest = points[:size], []
    for start in range(0, len(points), BATCH):
        distances = (buffer**2).sum(axis=1) - 2 * points[start : start + BATCH] @ buffer.T
        np.fill_diagonal(distances[:, start:], np.inf)  # a point is not its own neighbour
        nearest.append(np.argpartition(distances, NEIGHBOURS)[:, :NEIGHBOURS])
    return np.repeat(np.arange(len(points)), NEIGHBOURS), np.concatenate(nearest).ravel()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=20_000)
    parser.add_argument("-k", type=int, default=10, help="the number of clusters")
    given = parser.parse_args()
    random = np.random.default_rng(0)
    truth = random.permutation(given.points) % given.k
    centres = 0.7 * random.standard_normal((given.k, DIMENSIONS))
    points = centres[truth] + random.standard_normal((given.points, DIMENSIONS))
    print(f"{'B':>6}{'egypt':>8}{'ldg':>8}")
    for size in (50, 100, 250, 500, 1000):
        edges, common = nearest_in_buffer(points, size), {"truth": truth, "ordering": "natural"}
        egypt = streamcut.partition(edges, given.k, assignment="egypt", options={"buffer": size}, **common)
        ldg = streamcut.partition(edges, given.k, assignment="greedy", objective="ldg", **common)
        print(f"{size:>6}{egypt.metrics['precision']:>8.3f}{ldg.metrics['precision']:>8.3f}")


if __name__ == "__main__":
    main()
