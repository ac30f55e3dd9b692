"""Telling the user when Numba compiles, which makes a first run slow."""

import contextlib
from typing import Any

from numba.core import event

from streamcut._support.errors import log
from streamcut._support.progress import phase


class _CompilingNotice(event.Listener):
    """Says once that kernels are being compiled, and shows each on the progress line."""

    def __init__(self) -> None:
        self.said = False
        self._depth = 0  # compiling a kernel compiles its helpers; Numba's lock guards the count
        self._phase = contextlib.ExitStack()

    def on_start(self, started: Any) -> None:
        if not self.said:
            self.said = True
            log.info("compiling kernels; later runs load them from Numba's cache")
        if not self._depth:
            name = started.data["dispatcher"].py_func.__name__.strip("_")
            self._phase.enter_context(phase(f"compiling {name}"))
        self._depth += 1

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self._phase.close()


_notice = _CompilingNotice()


def announce_compiling() -> None:
    """From now on, tell the user when a kernel is compiled."""
    event.register("numba:compile", _notice)


def has_compiled() -> bool:
    """Whether this process has compiled a kernel, and not only loaded them from the cache."""
    return _notice.said
