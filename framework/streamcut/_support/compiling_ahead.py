"""Compiling on several cores. Numba's compiler holds the GIL, so helper processes fill the cache meanwhile.

A run compiles each kernel as it comes to it, while the helpers begin with those that it will need last.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from streamcut._support.kernel_cache import folder_of_kernel, is_filled, on_miss
from streamcut._support.progress import phase
from streamcut._support.resources import Resources
from streamcut._support.signatures import listed_signatures

_HELPER_BYTES = 256 << 20
_ONE_TEAM = threading.Lock()


@contextlib.contextmanager
def compiling_ahead(resources: Resources, only_usual: bool = True) -> Iterator[None]:
    """Start helpers if the block meets a kernel that is not in the cache, and end them with the block."""
    with contextlib.ExitStack() as stack:
        if _ONE_TEAM.acquire(blocking=False):
            stack.callback(_ONE_TEAM.release)
            team = _Team(min(resources.threads - 1, resources.memory // _HELPER_BYTES), only_usual)
            stack.callback(team.end)
            on_miss.append(team.start)
            stack.callback(on_miss.remove, team.start)
            stack.enter_context(phase(team))
        yield


class _Team:
    """Some helpers. As text, it is a bar of the kernels that they and the run have compiled."""

    def __init__(self, size: int, only_usual: bool) -> None:
        self._size, self._only_usual, self._unstarted = size, only_usual, threading.Lock()
        self._missing: dict[int, Path] = {}
        self._helpers: list[subprocess.Popen] = []

    def start(self) -> None:
        if not self._unstarted.acquire(blocking=False):
            return
        folders = enumerate(folder_of_kernel(*listed) for listed in listed_signatures(self._only_usual))
        self._missing = {number: folder for number, folder in folders if folder and not is_filled(folder)}
        numbers = [str(number) for number in self._missing]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        # In a frozen program or an embedded Python, the executable is no interpreter.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        for helper in range(min(self._size, len(numbers) - 1) * is_python):
            command = [sys.executable, "-P", "-m", __name__, *numbers[helper :: self._size]]
            none = subprocess.DEVNULL
            with contextlib.suppress(OSError):
                self._helpers.append(
                    subprocess.Popen(command, stdin=none, stdout=none, stderr=none, env=environment)
                )

    def end(self) -> None:
        for helper in self._helpers:
            helper.kill()
            helper.wait()

    def __str__(self) -> str:
        from tqdm import tqdm

        done, total = sum(map(is_filled, self._missing.values())), len(self._missing)
        shape = "compiling kernels |{bar:16}| {n}/{total}"
        return tqdm.format_meter(done, total, 0, ascii=True, bar_format=shape) if done < total else ""


def _compile(numbers: list[int]) -> None:
    signatures = listed_signatures(only_usual=False)
    for kernel, types in map(signatures.__getitem__, numbers):
        with contextlib.suppress(Exception):  # if a run needs this kernel, it reports the fault itself
            kernel.compile(types)


if __name__ == "__main__":
    _compile(list(map(int, sys.argv[1:])))
