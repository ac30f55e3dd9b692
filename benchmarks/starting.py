"""What a first run and a later one take on a tiny graph, from a wheel and without one: `starting.py`."""

import os
import subprocess
import tempfile
import venv
from pathlib import Path
from statistics import median

from harness import against, print_table, run

ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 15


def main(folder: Path) -> None:
    venv.create(folder / "environment", with_pip=True)
    python = folder / "environment/bin/python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", ROOT], check=True)
    os.sync()
    command = [python.with_name("streamcut"), "partition", ROOT / "examples/towns.csv", "-k", 4]
    command += ["-o", folder / "parts.csv"]
    peer = [python, "-c", "import numba, pyarrow.parquet"]
    run(*peer)  # so that the first run finds the libraries in the system's cache, as the later ones do
    first = run(*command).seconds
    later, importing = map(
        median, zip(*((run(*command).seconds, run(*peer).seconds) for _ in range(ROUNDS)), strict=True)
    )

    def compiling(threads: int) -> float:
        """A first run on a processor that the wheel has no kernels for."""
        cache = str(folder / f"cache-{threads}")
        return run(*command, "--threads", threads, NUMBA_CPU_NAME="x86-64-v2", NUMBA_CACHE_DIR=cache).seconds

    alone, together = compiling(1), compiling(2)
    rows = [
        ("The first run from a wheel, over a later one", first, first / later, against(first / later, 3)),
        (
            "A later run, over importing Numba and Arrow",
            later,
            later / importing,
            against(later / importing, 1.3),
        ),
        ("A first run that compiles on two cores, over one core", together, together / alone, ""),
    ]
    print_table(
        ["Run", "Seconds", "Ratio", "Target"], ([a, f"{b:.2f}", f"{c:.2f}", d] for a, b, c, d in rows)
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
