"""How streamcut tells the user that something is wrong, or worth knowing."""

import contextlib
import difflib
import logging
import re
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator

log = logging.getLogger("streamcut")

#: Stands in decoded text for bytes that its encoding lacks. Unicode reserves this character for such use.
UNDECODED = "\ufdd0"
NOT_UTF8 = "the text is not UTF-8; name its --encoding, such as cp1252 for Western Windows, or try another"


class StreamcutError(ValueError):
    """Bad input or options. The message is one line that names the cause."""

    def __str__(self) -> str:
        """Text that the message quotes may not have been UTF-8, which then is the likely cause."""
        message, marks = re.subn(r"\ufdd0|\\ufdd0", "\N{REPLACEMENT CHARACTER}", super().__str__())
        return f"{message}; {NOT_UTF8}" if marks and NOT_UTF8 not in message else message


def unknown(what: str, name: str, known: Iterable[str]) -> StreamcutError:
    """The error for a misspelt name, with the nearest valid ones."""
    known = sorted(known)
    if nearest := difflib.get_close_matches(name, known):
        return StreamcutError(f"unknown {what} {name!r}; did you mean {' or '.join(nearest)}?")
    advice = f"choose from {', '.join(known)}" if known else "there are none to choose from"
    return StreamcutError(f"unknown {what} {name!r}; {advice}")


@contextlib.contextmanager
def scratch_errors_reported() -> Iterator[None]:
    """Name the folder in an error about a temporary file, which has no name of its own."""
    try:
        yield
    except OSError as error:
        where = tempfile.tempdir or "the temporary folder"
        raise StreamcutError(
            f"cannot write scratch data in {where}: {error.strerror or error}; set TMPDIR"
        ) from None


@contextlib.contextmanager
def notices_filtered(is_kept: Callable[[logging.LogRecord], bool]) -> Iterator[None]:
    """Give only the notices that a function keeps."""
    log.addFilter(is_kept)
    try:
        yield
    finally:
        log.removeFilter(is_kept)


def muted() -> contextlib.AbstractContextManager[None]:
    """Drop the notices that this thread gives."""
    thread = threading.get_ident()
    return notices_filtered(lambda record: record.thread != thread)


def some_of(names: Iterable[str], most: int = 4) -> str:
    """The first few of some names, for a message."""
    listed = list(names)
    return ", ".join(listed[:most]) + f" and {len(listed) - most:,} more" * (len(listed) > most)
