"""What more Beam workers can share, and what each needs: `beam.py speed|growth [VERTICES [REPEATS]]`.

`tasks.py` takes the figures. `speed` runs on `hard_graphs.communities`, and `growth` on sparser communities.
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
            row("64 workers at best, and their gain", span, alone / span, 8, True),
            ["the cut, over one shard's", "", f"{cut:.3f}", "", against(cut, 1.03)],
        ],
    )


def growth(folder: str, vertices: int = 1_000_000) -> None:
    """What a task holds, and the best time, on a graph and on four times the graph and the shards."""

    def measured(vertices: int) -> tuple[dict, dict]:
        graph, shards = f"{folder}/{vertices}.txt", vertices // VERTICES_PER_SHARD
        run(*STREAMCUT, "generate", "communities", "-n", vertices, "-m", 4 * vertices, "-o", graph)
        command = ["partition", graph, "-k", K, "--shards", shards, "--set", "sketch_edges=500000"]
        measures, weighed = figures("--memory", *command, "-o", f"{folder}/parts/")
        # The best of three, because a run that compiles a kernel would distort the ratio.
        runs = [figures(*command, "-o", f"{folder}/parts/")[1] for _ in range(3)]
        timed = min(runs, key=lambda found: found["span"])
        return measures, weighed | {"work": timed["work"], "span": timed["span"], "shards": shards}

    def row(measures: dict, found: dict) -> list:
        sizes = (
            f"{found[name] / 1e6:.0f}" for name in ("task", "coordinator", "SHUFFLED_BYTES", "SCRATCH_BYTES")
        )
        times = f"{found['work']:.1f}", f"{found['span']:.2f}"
        return [
            f"{measures['vertices']:,}",
            f"{measures['edges']:,}",
            found["shards"],
            found["ROUNDS_USED"],
            *sizes,
            *times,
        ]

    (few, small), (many, large) = measured(vertices), measured(4 * vertices)
    heads = [
        "Vertices",
        "Edges",
        "Shards",
        "Rounds",
        "A task's MB",
        "The coordinator's",
        "Shuffled",
        "Scratch",
    ]
    print_table([*heads, "Seconds of work", "At best"], [row(few, small), row(many, large)])
    largest = [max(found["task"], found["coordinator"]) for found in (small, large)]
    added, slowing = (
        (largest[1] - largest[0]) / (many["vertices"] - few["vertices"]),
        large["span"] / small["span"],
    )
    print(f"\nThe largest task grows by {added:.1f} bytes for each vertex; target {against(added, 4)}")
    print(f"The best time grows {slowing:.2f} times; target {against(slowing, 1.5)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        {"speed": speed, "growth": growth}[sys.argv[1]](temporary, *map(int, sys.argv[2:]))
