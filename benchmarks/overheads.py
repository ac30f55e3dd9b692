"""One pass of the core over blocks in memory: `overheads.py`."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np

from harness import STREAMCUT, Stopwatch, against, print_table, run
from streamcut._local.driver import LocalDriver
from streamcut._problem.constraints import set_up
from streamcut._problem.request import Request
from streamcut._problem.run import Run, split_arguments
from streamcut.plugin import Restream

sys.path.append(str(Path(__file__).parents[1] / "examples/plugin"))
from streamcut_example.objective import Headroom

K = 32
# A sixth of the edges that are drawn are repeats, which leaves 20 million.
MODEL = ["communities", "-n", 2_000_000, "-m", 24_700_000]


@numba.njit
def read_labels(neighbours: np.ndarray, parts: np.ndarray) -> int:
    total = 0
    for neighbour in neighbours:
        total += parts[np.uint32(neighbour)]
    return total


def passes(path: Path) -> Iterator[list[object]]:
    """One pass over blocks in memory."""

    def time_of(k: int, objective: Headroom | None = None) -> float:
        request = Request(replace(settings, k=k))
        job = request.job
        job.objective = objective or job.objective
        for stage in set_up(request):
            driver.run(stage)
        with Stopwatch() as watch:
            driver.run(Restream(job))
        return watch.seconds

    def bare_time() -> float:
        with Stopwatch() as watch:
            for block in driver.graphs["input"]:
                read_labels(block.neighbours, driver.state.parts)
        return watch.seconds

    settings, reading = split_arguments({"k": K, "assignment": "greedy", "memory": "8G"})
    loading = Run.of_partition(path, settings, reading)
    with closing(LocalDriver(loading)) as driver:
        driver.load()
        rounds = [(time_of(K), bare_time(), time_of(1024), time_of(K, Headroom())) for _ in range(6)]
    fennel, bare, many, example = np.min(rounds, axis=0)
    for name, seconds, ratio, target in (
        ("Fennel at k=32, over a loop that only reads each neighbour's label", fennel, fennel / bare, 6),
        ("Fennel at k=1024, over k=32", many, many / fennel, 1.5),
        ("The example's objective, over Fennel", example, example / fennel, 1.5),
    ):
        yield [name, f"{seconds:.2f}", f"{ratio:.2f}", against(ratio, target)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(*STREAMCUT, "generate", *MODEL, "-o", graph := Path(scratch, "communities.graph"))
        print_table(["One pass", "Seconds", "Ratio", "Target"], passes(graph))
