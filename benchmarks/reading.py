"""Reading edge lists beside Arrow's CSV reader, and the memory that long ids take: `reading.py`."""

import hashlib
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from harness import STREAMCUT, Stopwatch, against, print_table, run
from streamcut._input.opening import open_input
from streamcut._input.reader import ReadOptions

VERTICES, EDGES = 3_000_000, 6_000_000


def write_graphs(folder: Path) -> dict[str, Path]:
    """One graph in random order: with integer ids, with weights too, and with ids of 66 bytes."""
    random = np.random.default_rng(0)
    sources = random.permutation(EDGES) % VERTICES
    targets = (sources + random.integers(1, 100, EDGES)) % VERTICES
    names = pa.array(f"0x{hashlib.sha256(b'%d' % vertex).hexdigest()}" for vertex in range(VERTICES))
    tables = {
        "integers": {"source": sources, "target": targets},
        "weights": {"source": sources, "target": targets, "weight": random.random(EDGES).round(3)},
        "text": {"source": names.take(sources), "target": names.take(targets)},
    }
    for name, columns in tables.items():
        csv.write_csv(pa.table(columns), folder / f"{name}.csv", csv.WriteOptions(quoting_style="none"))
    return {name: folder / f"{name}.csv" for name in tables}


def reading_times(paths: dict[str, Path]) -> Iterator[list[object]]:
    """The best of five readings on one thread, with all the checks."""

    def times(path: Path) -> tuple[float, float]:
        with Stopwatch() as ours:
            deque(open_input(path, ReadOptions()).batches(), maxlen=0)
        with Stopwatch() as arrow:
            deque(csv.open_csv(path, csv.ReadOptions(use_threads=False)), maxlen=0)
        return ours.seconds, arrow.seconds

    for name, path in paths.items():
        ours, arrow = np.min([times(path) for _ in range(5)], axis=0)
        yield [name, f"{ours:.2f}", f"{ours / arrow:.2f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        paths = write_graphs(Path(scratch))
        print_table(["Reading", "Seconds", "Over Arrow"], reading_times(paths))
        command = [*STREAMCUT, "partition", paths["text"], "-k", 8, "--memory", "400M", "-o"]
        peaks = {
            suffix: run(*command, Path(scratch, f"parts.{suffix}")).mebibytes for suffix in ("csv", "parquet")
        }
        print_table(
            ["Long ids, written as", "MiB", "Target"],
            ([s, peak, against(peak, 700)] for s, peak in peaks.items()),
        )
