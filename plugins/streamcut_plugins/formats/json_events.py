"""JSON as a stream of events, since a document may not fit in memory."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import Any

from streamcut.plugin import InputFile, StreamcutError
from streamcut_plugins.formats.documents import check_limits

# A list in a record is kept only if it could be a tuple that names a node, or an edge.
_KEPT_ITEMS, _KEPT_DEPTH = 32, 3


class Events:
    """Gives ijson's events for a file, each a kind and a value, or whole values that are small."""

    def __init__(self, file: InputFile, is_wanted: Callable[[str], bool] = lambda key: True) -> None:
        self._name, self._is_wanted, self._events = file.name, is_wanted, _events(file)

    def starts(self) -> Iterator[tuple[str, Any]]:
        """Yield the first event of each document, or of each item of the list that has just begun."""
        return takewhile(lambda event: event[0] != "end_array", self._events)

    def entries(self) -> Iterator[tuple[str, tuple[str, Any]]]:
        """Yield each key of the object that has just begun, with the first event of its value."""
        while (key := next(self._events)[1]) is not None:
            yield key, next(self._events)

    def value(self, start: tuple[str, Any], depth: int = 0) -> Any:
        """The value that begins with this event, with only the wanted keys. A long or deep one is None."""
        kind, value = start
        if kind not in ("start_map", "start_array"):
            return value
        check_limits(self._name, depth)
        if kind == "start_map":
            found = ((key, self.value(first, depth + 1)) for key, first in self.entries())
            value = {key: item for key, item in found if self._is_wanted(key)}
        else:
            value = deque((self.value(first, depth + 1) for first in self.starts()), _KEPT_ITEMS + 1)
            value = list(value) if len(value) <= _KEPT_ITEMS else None
        return value if depth < _KEPT_DEPTH else None


def _events(file: InputFile) -> Iterator[tuple[str, Any]]:
    import ijson

    events, silent = ijson.sendable_list(), 0
    parser = ijson.basic_parse_coro(events, multiple_values=True)
    try:
        for piece in filter(None, file.pieces()):
            parser.send(piece)
            check_limits(file.name, token_bytes=(silent := 0 if events else silent + len(piece)))
            yield from events
            events.clear()
        parser.close()
    except (ijson.JSONError, ArithmeticError) as error:
        cause = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else str(error)
        cause = cause.strip().partition("\n")[0][:200]
        raise StreamcutError(f"{file.name}: malformed JSON ({cause})") from None
    yield from events
