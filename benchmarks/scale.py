"""Ten times the edges in the same memory: `scale.py`. Or a billion edges from Parquet: `scale.py billion`."""

import json
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from harness import STREAMCUT, against, print_table, run


class Case(NamedTuple):
    file: str
    vertices: int
    drawn: int  #: some of the edges that are drawn are repeats
    gibibytes: int


GROWING = [Case("graph.txt", 10_000_000, drawn, 1) for drawn in (25_000_000, 250_000_000)]
BILLION = [Case("graph.parquet", 40_000_000, 1_350_000_000, 4)]


def measure(case: Case, folder: Path) -> tuple[float, list[object]]:
    graph, memory = folder / case.file, f"{case.gibibytes}G"
    for vertices, drawn in ((300_000, 6_000_000), (case.vertices, case.drawn)):  # the first only compiles
        run(*STREAMCUT, "generate", "communities", "-n", vertices, "-m", drawn, "-o", graph, "--force")
        flags = ["-k", 32, "--memory", memory, "-o", folder / "parts.parquet", "--json"]
        seconds, peak, output = run(*STREAMCUT, "partition", graph, *flags)
    found = json.loads(output)
    sizes = f"{found['vertices']:,}", f"{found['edges']:,}", graph.suffix, memory
    verdict = against(peak, 1024 * case.gibibytes - 1)
    return seconds, [*sizes, f"{seconds:.0f}", f"{found['cut_fraction']:.2%}", peak, verdict]


def main(cases: list[Case], folder: Path) -> None:
    times, rows = zip(*(measure(case, folder) for case in cases), strict=True)
    print_table(["Vertices", "Edges", "Input", "`--memory`", "Seconds", "Cut", "Peak MiB", "Target"], rows)
    if cases is GROWING:
        ratio = times[1] / times[0]
        print(f"\nTen times the edges take {ratio:.1f} times as long (target {against(ratio, 12)}).")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(BILLION if sys.argv[1:] == ["billion"] else GROWING, Path(scratch))
