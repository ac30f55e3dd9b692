"""XML and JSON as streams of events, within limits that keep a hostile file from taking the memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple
from xml.parsers import expat

from streamcut.plugin import StreamcutError

MAX_DEPTH = 200
#: The longest tag, string or number.
MAX_TOKEN_BYTES = 8 << 20

#: ijson's events, each a kind and a value.
Events = Iterator[tuple[str, Any]]

# A list in a record is kept only if it could be a tuple that names a node, or an edge.
_KEPT_ITEMS, _KEPT_DEPTH = 32, 3
_KEPT_CHARACTERS = 1 << 16


class Tag(NamedTuple):
    """The start or the end of an XML element. Names are without their namespaces."""

    name: str
    attributes: dict[str, str] | None  #: None at the end
    text: str  #: what stands between the tag before and this one, cut short if it is long
    line: int


def too_deep(where: str) -> StreamcutError:
    return StreamcutError(f"{where}: the file nests over {MAX_DEPTH} levels deep, which no graph needs")


def too_long(where: str) -> StreamcutError:
    return StreamcutError(f"{where}: a value is longer than the limit of {MAX_TOKEN_BYTES >> 20} MiB")


class _XmlParser:
    """Turns pieces of XML into tags."""

    def __init__(self, name: str) -> None:
        self._name, self._expat = name, expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler = self._add_text
        self._expat.StartDoctypeDeclHandler = self._check_doctype
        self._tags: list[Tag] = []
        self._text, self._depth, self._fed = "", 0, 0

    def feed(self, piece: bytes) -> list[Tag]:
        """The tags that this piece completes. An empty one ends the document."""
        try:
            self._expat.Parse(piece, not piece)
        except expat.ExpatError as error:
            raise StreamcutError(
                f"{self._place()}: malformed XML ({expat.ErrorString(error.code)})"
            ) from None
        self._fed += len(piece)
        if self._fed - self._expat.CurrentByteIndex > MAX_TOKEN_BYTES and piece:
            raise too_long(self._place())
        tags, self._tags = self._tags, []
        return tags

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise too_deep(self._place())
        self._add(name, attributes)

    def _end(self, name: str) -> None:
        self._depth -= 1
        self._add(name, None)

    def _add(self, name: str, attributes: dict[str, str] | None) -> None:
        self._tags.append(Tag(name.rpartition(":")[2], attributes, self._text, self._expat.CurrentLineNumber))
        self._text = ""

    def _add_text(self, text: str) -> None:
        if len(self._text) < _KEPT_CHARACTERS:
            self._text += text

    def _check_doctype(self, name: str, system: str | None, public: str | None, has_subset: bool) -> None:
        """Refuse declarations in the file. Those that it only points to are never fetched."""
        if has_subset:
            raise StreamcutError(f"{self._place()}: XML entities are refused, as they can expand without end")

    def _place(self) -> str:
        return f"{self._name}, line {self._expat.CurrentLineNumber}"


def xml_tags(name: str, pieces: Iterable[bytes]) -> Iterator[Tag]:
    """Yield the tags in UTF-8 text, whichever encoding it declares."""
    parser = _XmlParser(name)
    for piece in filter(None, pieces):
        yield from parser.feed(piece)
    yield from parser.feed(b"")


def json_events(name: str, pieces: Iterable[bytes]) -> Events:
    """Yield ijson's events for the values in UTF-8 text."""
    import ijson

    events, silent = ijson.sendable_list(), 0
    parser = ijson.basic_parse_coro(events, multiple_values=True)
    try:
        for piece in filter(None, pieces):
            parser.send(piece)
            silent = 0 if events else silent + len(piece)
            if silent > MAX_TOKEN_BYTES:
                raise too_long(name)
            yield from events
            events.clear()
        parser.close()
    except StreamcutError:
        raise
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        cause = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else str(error)
        raise StreamcutError(
            f"{name}: malformed JSON ({' '.join(cause.split()).partition(' (right')[0][:200]})"
        ) from None
    yield from events


def json_value(
    name: str, events: Events, first: tuple[str, Any], wanted: Callable[[str], bool], depth: int = 0
) -> Any:
    """The value that begins with this event, with only the wanted keys. A long or deep one is None."""
    event, value = first
    if depth > MAX_DEPTH:
        raise too_deep(name)
    if event == "start_map":
        value = {}
        while (key := next(events)[1]) is not None:
            item = json_value(name, events, next(events), wanted, depth + 1)
            value.update({key: item} if wanted(key) else {})
    elif event == "start_array":
        value, count = [], 0
        while (start := next(events))[0] != "end_array":
            item, count = json_value(name, events, start, wanted, depth + 1), count + 1
            value += [item] * (count <= _KEPT_ITEMS)
        value = value if count <= _KEPT_ITEMS else None
    return value if depth < _KEPT_DEPTH or not event.startswith("start_") else None
