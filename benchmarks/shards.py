"""What shards cost in cut, on the sixteen real graphs: `shards.py DATA`."""

import itertools
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.stats import gmean

import streamcut
from harness import ALL_GRAPHS, against, print_table, read_graph, score, shuffled

# Each with its arguments, its shards and its target. A graph that fits in memory is solved by one worker
# whatever the shards, so `sketch` is measured only where it streams.
METHODS = {
    "streamcut, a tenth in memory": ({}, 64, 1.03),
    "greedy, 10 passes": ({"assignment": "greedy", "passes": 10}, 16, 1.05),
    "greedy": ({"assignment": "greedy"}, 16, 1.05),
}
WORST_CASE = 1.15  # for `sketch`


def cut_of(graph: sparse.csr_array, k: int, method: str, shards: int) -> float:
    options = {"sketch_edges": graph.nnz // 20} if "tenth" in method else {}
    everyone, edges = {"vertex": np.arange(graph.shape[0])}, sparse.triu(graph).coords
    arguments = {"shards": shards, "threads": 1, "options": options, **METHODS[method][0]}
    result = streamcut.partition(edges, k, vertex_table=everyone, **arguments)
    cut, is_balanced = score(graph, result.parts, k)
    assert is_balanced
    return cut


def losses(path: Path) -> list[list[float]]:
    """For each k and each numbering of a graph, every method's cut with shards over its cut without."""
    graph = read_graph(path)
    return [
        [cut_of(ids, k, name, shards) / cut_of(ids, k, name, 1) for name, (_, shards, _) in METHODS.items()]
        for ids, k in itertools.product((graph, shuffled(graph)), (4, 32))
    ]


def rows(data: str) -> Iterator[list[object]]:
    with ProcessPoolExecutor() as pool:
        found = np.concatenate(list(pool.map(losses, (Path(data, "graphs", f) for f in ALL_GRAPHS.values()))))
    for (name, (_, shards, target)), ratios in zip(METHODS.items(), found.T, strict=True):
        spread = (
            f"{np.median(ratios):.2f}",
            f"{ratios.max():.2f}" + f"; {against(ratios.max(), WORST_CASE)}" * ("tenth" in name),
        )
        yield [name, shards, f"{gmean(ratios):.3f}", against(gmean(ratios), target), *spread]


if __name__ == "__main__":
    print_table(["Method", "Shards", "Over one shard", "Target", "Median", "Worst case"], rows(sys.argv[1]))
