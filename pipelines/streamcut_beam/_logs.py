"""Keeping standard error for what the user should read."""

import contextlib
import logging
from collections.abc import Iterator

from streamcut._errors import log

_SILENCE = logging.NullHandler()


@contextlib.contextmanager
def without_beam_logs() -> Iterator[None]:
    """Beam sets up logging to standard error if nobody has. What the user did set up is left as it is."""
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
    """A worker in the launcher's process gives the same notices as the launcher."""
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
