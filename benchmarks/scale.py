"""Ten million vertices under --memory 1G, with 20 and with 200 million edges: `scale.py`."""

import json
import tempfile
from pathlib import Path

from harness import STREAMCUT, against, print_table, run

VERTICES = 10_000_000
# Some of the edges that are drawn are repeats.
DRAWN = (25_000_000, 250_000_000)


def main(folder: Path) -> None:
    rows, times = [], []
    for drawn in DRAWN:
        graph = folder / "graph.txt"
        made = run(*STREAMCUT, "generate", "communities", "-n", VERTICES, "-m", drawn, "-o", graph)
        seconds, peak, output = run(
            *STREAMCUT,
            "partition",
            graph,
            "-k",
            32,
            "--memory",
            "1G",
            "-o",
            folder / "parts.parquet",
            "--json",
        )
        found = json.loads(output)
        times.append(seconds)
        rows.append(
            [
                f"{found['edges']:,}",
                f"{made.seconds:.0f}",
                f"{seconds:.0f}",
                f"{found['cut_fraction']:.2%}",
                peak,
                against(peak, 1023),
            ]
        )
    print_table(["Edges", "Seconds to generate", "Seconds to partition", "Cut", "Peak MiB", "Target"], rows)
    ratio = times[1] / times[0]
    print(f"\nTen times the edges take {ratio:.1f} times as long (target {against(ratio, 12)}).")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
