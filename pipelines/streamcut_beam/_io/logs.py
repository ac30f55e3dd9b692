"""Keeping standard error for what the user should read."""

import contextlib
import logging
import sys
import threading
from collections.abc import Iterator
from typing import Any, TextIO

from streamcut._support.errors import log, notices_filtered

_SILENCE = logging.NullHandler()
# The loggers through which a runner's own messages reach the launcher.
_RUNNER_LOGGERS = ("apache_beam.runners.portability.portable_runner", "apache_beam.runners.dataflow")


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
def launcher_logs() -> Iterator[None]:
    """Pass on the runner's warnings; or, if streamcut's logger is set to DEBUG, all that Beam has to say."""
    verbose = log.getEffectiveLevel() <= logging.DEBUG
    source, relay = logging.getLogger("apache_beam"), _Relay(verbose)
    level = source.level
    tracebacks = contextlib.nullcontext() if verbose else _without_tracebacks()
    with without_beam_logs(), _without_repeats(), tracebacks:
        source.addHandler(relay)
        source.setLevel(logging.INFO if verbose else level)
        try:
            yield
        finally:
            source.removeHandler(relay)
            source.setLevel(level)


class _Relay(logging.Handler):
    """Logs Beam's records as streamcut's. Errors are left out, as the job's end reports their cause."""

    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self._verbose = verbose

    def emit(self, record: logging.LogRecord) -> None:
        if self._verbose:
            log.debug("%s: %s", record.name, self.format(record))
        elif record.levelno == logging.WARNING and record.name.startswith(_RUNNER_LOGGERS):
            log.warning("the runner warns: %s", record.getMessage().strip().partition("\n")[0][:300])


def _without_repeats() -> contextlib.AbstractContextManager[None]:
    """Log each notice once, since a worker in the launcher's process gives the launcher's again."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        repeated = record.getMessage() in said
        said.add(record.getMessage())
        return not repeated

    return notices_filtered(is_new)


@contextlib.contextmanager
def _without_tracebacks() -> Iterator[None]:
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
    """A text stream that drops only the tracebacks of Beam's worker, and argparse's complaints."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._dropped = stream, False

    def write(self, text: str) -> int:
        # `print` writes the end of the line by itself.
        is_traceback = text.startswith("Traceback") and "sdk_worker.py" in text
        self._dropped = is_traceback or (self._dropped and text == "\n")
        is_usage = text.startswith("usage: ") or ": error: argument --" in text
        return len(text) if self._dropped or is_usage else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
