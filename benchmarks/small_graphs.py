"""Many calls on small meshes, beside pymetis: `small_graphs.py [MESHES]`.

The meshes have 500 to 5,000 vertices, and are by turns triangles, tetrahedra and grids.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pymetis
from scipy import sparse
from scipy.spatial import Delaunay

import streamcut
from harness import Stopwatch, against, print_table, score, simple_graph

K, REPEATS = 8, 3
# For each preset, the most time and the most cut, relative to pymetis's.
TARGETS = {"default": (10, 0.94), "fast": (2, 0.98)}


def meshes(count: int) -> Iterator[sparse.csr_array]:
    random = np.random.default_rng(0)
    for number, size in enumerate(np.linspace(500, 5000, count).astype(int)):
        if number % 3 < 2:
            offsets, ends = Delaunay(random.random((size, 2 + number % 3))).vertex_neighbor_vertices
            yield simple_graph(np.repeat(np.arange(size), np.diff(offsets)), ends, size)
        else:
            width = int(size**0.5 * random.uniform(0.6, 1))
            cells = np.arange(size // width * width).reshape(-1, width)
            sources, targets = (np.r_[cells[:, a].ravel(), cells[a].ravel()] for a in (np.s_[1:], np.s_[:-1]))
            yield simple_graph(sources, targets, cells.size)


def measure(graph: sparse.csr_array, method: str) -> tuple[float, float]:
    """The seconds of the fastest of some calls, and the cut."""
    lists, times = (graph.indptr, graph.indices), []
    for _ in range(REPEATS):
        with Stopwatch() as watch:
            if method == "pymetis":
                parts = pymetis.part_graph(K, pymetis.CSRAdjacency(*lists)).vertex_part
            else:
                parts = streamcut.partition(lists, K, preset=method).parts
        times.append(watch.seconds)
    cut, is_balanced = score(graph, parts, K)
    assert is_balanced or method == "pymetis"
    return min(times), cut


def main(count: int = 30) -> None:
    found = np.array(
        [[measure(graph, method) for method in ("pymetis", *TARGETS)] for graph in meshes(count)]
    )

    def row(number: int, preset: str) -> list[str]:
        cells = [preset, f"{1e3 * found[:, number, 0].mean():.1f}"]
        times, cuts = (found[:, number] / found[:, 0]).T
        means = found[:, number, 0].sum() / found[:, 0, 0].sum(), np.exp(np.log(cuts).mean())
        for ratios, mean, target in zip((times, cuts), means, TARGETS[preset], strict=True):
            cells += [f"{mean:.3g} ({np.median(ratios):.3g}, {ratios.max():.3g})", against(mean, target)]
        return cells

    heads = [
        "Preset",
        "Milliseconds",
        "Time ratio (median, worst)",
        "Target",
        "Cut ratio (median, worst)",
        "Target",
    ]
    print(f"pymetis takes {1e3 * found[:, 0, 0].mean():.1f} ms for each mesh.")
    print_table(heads, (row(number, preset) for number, preset in enumerate(TARGETS, 1)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
