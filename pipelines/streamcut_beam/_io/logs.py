"""Keeping standard error for what the user should read."""

import contextlib
import logging
import sys
import threading
from collections.abc import Iterator
from typing import Any, TextIO

from streamcut._driver import log

_SILENCE = logging.NullHandler()


@contextlib.contextmanager
def without_beam_logs() -> Iterator[None]:
    """Keep Beam from setting up logging to standard error. The user's own set-up stays."""
    root = logging.getLogger()
    # With any handler on the root, Python no longer prints our own notices by itself.
    handler = logging.NullHandler() if root.handlers or log.handlers else logging.StreamHandler()
    handler.addFilter(logging.Filter(log.name))
    root.addHandler(handler)
    # This one stays, since a runner's server is stopped, with a warning, only when the process ends.
    logging.getLogger("apache_beam").addHandler(_SILENCE)
    try:
        yield
    finally:
        root.removeHandler(handler)


@contextlib.contextmanager
def without_repeats() -> Iterator[None]:
    """Log each notice once, since a worker in the launcher's process gives the launcher's again."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        repeated = record.getMessage() in said
        said.add(record.getMessage())
        return not repeated

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


@contextlib.contextmanager
def without_tracebacks() -> Iterator[None]:
    """Hide the tracebacks of a worker in the launcher's process, whose faults the runner reports again.

    Its threads also fail, noisily, when the runner hangs up on them.
    """
    earlier = threading.excepthook

    def unless_hung_up(fault: threading.ExceptHookArgs) -> None:
        if not fault.exc_type.__module__.startswith("grpc"):
            earlier(fault)

    threading.excepthook = unless_hung_up
    try:
        with contextlib.redirect_stderr(_TracebackFilter(sys.stderr)):
            yield
    finally:
        threading.excepthook = earlier


class _TracebackFilter:
    """A text stream that drops the tracebacks of Beam's worker, and passes on all else."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._dropped = stream, False

    def write(self, text: str) -> int:
        # `print` writes the end of the line by itself.
        self._dropped = (self._dropped and text == "\n") or (
            text.startswith("Traceback") and "sdk_worker.py" in text
        )
        return len(text) if self._dropped else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
