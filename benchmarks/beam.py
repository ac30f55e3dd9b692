"""What more Beam workers can share, and what each needs: `beam.py speed|sizes [VERTICES [REPEATS]]`.

The graph is `hard_graphs.communities` as an edge list. `tasks.py` takes the figures.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import hard_graphs
from harness import STREAMCUT, against, print_table, run, write_edge_list

K = 32
VERTICES_PER_SHARD = 31_250
TASKS = [sys.executable, Path(__file__).with_name("tasks.py")]


def figures(*command: object) -> tuple[dict, dict]:
    """A run's measures, and the figures of its tasks."""
    *summary, last = run(*TASKS, *command, "--json").output.splitlines()
    return json.loads("".join(summary)), json.loads(last)


def graph_of(vertices: int, folder: str) -> str:
    write_edge_list(hard_graphs.communities(vertices), path := f"{folder}/{vertices}.txt")
    return path


def speed(folder: str, vertices: int = 2_000_000, repeats: int = 5) -> None:
    """The default assignment, with shards in proportion to the graph, by turns with one local thread."""
    shards = vertices // VERTICES_PER_SHARD
    warm_up = ["partition", graph_of(50_000, folder), "-k", K, "--set", "sketch_edges=50000"]
    run(*STREAMCUT, *warm_up)
    figures(*warm_up, "--shards", 2)
    command = ["partition", graph_of(vertices, folder), "-k", K, "--memory", "4G", "-o", f"{folder}/parts/"]
    seconds = np.empty((repeats, 3))
    for turn in seconds:
        local = run(*STREAMCUT, *command, "--threads", 1, "--json")
        measures, tasks = figures(*command, "--shards", shards)
        turn[:] = local.seconds, tasks["work"], tasks["span"]
    alone, work, span = seconds.T
    cut = measures["cut"] / json.loads(local.output)["cut"]

    def row(name: str, times: np.ndarray, ratios: np.ndarray, target: float, at_least: bool) -> list[str]:
        median, worst = float(np.median(ratios)), ratios.min() if at_least else ratios.max()
        return [
            name,
            f"{np.median(times):.1f}",
            f"{median:.2f}",
            f"{worst:.2f}",
            against(median, target, at_least),
        ]

    print_table(
        [f"{measures['edges']:,} edges, {shards} shards", "Seconds", "Median ratio", "Worst", "Target"],
        [
            ["one local thread", f"{np.median(alone):.1f}", "", "", ""],
            row("all tasks, over that", work, work / alone, 2, False),
            row("64 workers at best, and their gain", span, alone / span, 4, True),
            ["the cut, over one shard's", "", f"{cut:.3f}", "", against(cut, 1.03)],
        ],
    )


def sizes(folder: str, vertices: int = 2_000_000) -> None:
    """Memory and traffic at several numbers of shards, and how a shard's memory grows with the graph."""
    whole, half = graph_of(vertices, folder), graph_of(vertices // 2, folder)

    def row(graph: str, assignment: str, shards: int) -> list:
        command = ["partition", graph, "-k", K, "--assignment", assignment, "--shards", shards]
        measures, found = figures("--memory", *command, "-o", f"{folder}/parts/")
        peaks[graph, assignment, shards] = found["shard"]
        names = ("shard", "coordinator", "shard reads", "SHUFFLED_BYTES", "SCRATCH_BYTES")
        size = f"{measures['vertices'] / 1e6:.0f}M, {measures['edges'] / 1e6:.0f}M"
        return [assignment, size, shards, found["ROUNDS_USED"], *(f"{found[n] / 1e6:.0f}" for n in names)]

    peaks: dict[tuple, int] = {}
    cases = [(whole, name, shards) for name in ("greedy", "sketch") for shards in (16, 64, 200)]
    cases += [(half, name, 64) for name in ("greedy", "sketch")]
    heads = ["Assignment", "Vertices, edges", "Shards", "Rounds", "A shard holds", "The coordinator holds"]
    print_table([*heads, "A shard reads", "Shuffled", "Scratch"], (row(*case) for case in cases))
    growth = (peaks[whole, "greedy", 64] - peaks[half, "greedy", 64]) / (vertices // 2)
    print(f"\nA shard of greedy grows by {growth:.1f} bytes for each vertex; target {against(growth, 8)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        {"speed": speed, "sizes": sizes}[sys.argv[1]](temporary, *map(int, sys.argv[2:]))
