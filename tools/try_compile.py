"""Check that `streamcut compile` leaves a worker nothing to compile."""

import importlib
import os
import pkgutil
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

GRAPH = ["generate", "communities", "--vertices", 100_000, "-o", "edges.txt"]
# The script, and the adapters, which need their libraries. None has a kernel.
NOT_IMPORTED = ("streamcut.__main__", "streamcut.dgl", "streamcut.pyg")
ON_BEAM = ["--shards", 4, "--runner", "FnApiRunner"]
JOBS = [
    ["-k", 32],
    ["-k", 32, "--set", "sketch_edges=100000", *ON_BEAM],
    ["-k", 32, "--set", "sketch_edges=100000", "--from", "parts/", *ON_BEAM],
    ["-k", 200, "--set", "sketch_edges=100000", "--balance", "vertices,edges", "--imbalance", 0.2, *ON_BEAM],
    ["-k", 32, "--assignment", "greedy", "--passes", 2, "--ordering", "random", *ON_BEAM],
    ["-k", 32, "--objective", "motif", *ON_BEAM],
    ["-k", 32, "--bipartite", "--assignment", "sketch", "--set", "sketch_edges=100000", *ON_BEAM],
    ["-k", 32, "--assignment", "parsa", "--passes", 2, *ON_BEAM],
]


def uncompiled_kernels() -> Iterator[str]:
    """Run the command in this process, and name the kernels that it did not reach."""
    from numba.core.dispatcher import Dispatcher

    from streamcut._cli import run

    # What a helper process compiled would not show here, if only other kernels call it.
    with mock.patch("streamcut._support.resources.available_cores", return_value=1):
        assert not run(["compile"])
    for package in map(importlib.import_module, ("streamcut", "streamcut_plugins")):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            members = {} if found.name in NOT_IMPORTED else vars(importlib.import_module(found.name))
            for name, member in members.items():
                # Helpers hold the GIL, and are compiled into their callers.
                if (
                    isinstance(member, Dispatcher)
                    and member.targetoptions.get("nogil")
                    and not member.overloads
                ):
                    yield f"{found.name}.{name}"


def main(folder: Path) -> None:
    def streamcut(*arguments: object) -> None:
        command = [sys.executable, "-m", "streamcut", *map(str, arguments)]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    processor = "x86-64-v3" if platform.machine() == "x86_64" else "generic"  # as in the Dockerfile
    os.environ.update(NUMBA_CACHE_DIR=f"{folder}/cache", NUMBA_CPU_NAME=processor, NUMBA_CPU_FEATURES="")
    if missed := list(uncompiled_kernels()):
        sys.exit(f"`streamcut compile` does not reach {', '.join(missed)}")
    cached = set(folder.rglob("*.nbc"))
    streamcut(*GRAPH)
    for job in JOBS:
        streamcut("partition", "edges.txt", "-o", "parts/", *job)
    streamcut("export", "edges.txt", "parts/", "-o", "shards", *ON_BEAM[2:])
    streamcut("partition-edges", "edges.txt", "-k", 32, "-o", "edges/", *ON_BEAM)
    if added := sorted(path.name for path in set(folder.rglob("*.nbc")) - cached):
        sys.exit(f"`streamcut compile` misses a type of the arguments of {', '.join(added)}")
    print(f"No job had to add to the {len(cached)} compiled kernels.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
