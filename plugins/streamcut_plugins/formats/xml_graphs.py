"""GraphML and GEXF. A graph nested in a node is part of the one around it."""

import re
from collections.abc import Iterator
from itertools import chain
from xml.parsers import expat

from streamcut.plugin import InputFile, StreamcutError
from streamcut_plugins.formats.documents import Document, Edge, Node, check_limits

_ROOT = r"(?s)(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*+(?:\[.*?\])?\s*>)*+<(?:\w+:)?(\w+)"
_ENCODING = r"""(?i)<\?xml[^>]*encoding=["']((?!utf-?(?:16|32))[\w.-]+)"""
_KEPT_CHARACTERS = 1 << 16


class _XmlGraph(Document):
    @classmethod
    def recognises(cls, file: InputFile) -> bool:
        root = re.match(_ROOT, file.start(1 << 16)) if file.start().startswith("<") else None
        return root[1] == cls.name if root else file.suffix == f".{cls.name}"

    def items(self) -> Iterator[Node | Edge]:
        parser, declared = _Parser(self), re.match(_ENCODING, self.file.start())
        for piece in chain(filter(None, self.file.pieces(declared[1] if declared else None)), [b""]):
            yield from parser.feed(piece)


class GraphML(_XmlGraph):
    """GraphML, where an edge's `data` refers to a `key`."""

    name = "graphml"


class Gexf(_XmlGraph):
    """GEXF, where an edge has its own `weight`, and an `attvalue` for any other attribute."""

    name = "gexf"


class _Parser:
    """Turns the tags of either format into nodes and edges."""

    def __init__(self, document: Document) -> None:
        self._document, self._expat = document, expat.ParserCreate("utf-8")
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler, self._expat.EntityDeclHandler = self._add_text, self._refuse_entity
        self._open: list[tuple[str, dict[str, str]]] = [("", {})]  # each tag with its attributes
        self._items, self._edges = list[Node | Edge](), list[Edge]()  # those finished, and those open
        self._keys = set[str | None]()  # the ids under which the weight is declared
        self._default, self._text, self._graphs, self._fed = "", "", 0, 0

    def feed(self, piece: bytes) -> list[Node | Edge]:
        """The items that this piece completes. An empty one ends the document."""
        try:
            self._expat.Parse(piece, not piece)
        except expat.ExpatError as error:
            raise self._fault(f"malformed XML ({expat.ErrorString(error.code)})") from None
        self._fed += len(piece)
        check_limits(self._document.origin, 0, self._fed - self._expat.CurrentByteIndex if piece else 0)
        items, self._items = self._items, []
        return items

    def _start(self, tag: str, given: dict[str, str]) -> None:
        (outer, around), tag, line = self._open[-1], tag.rpartition(":")[2], self._expat.CurrentLineNumber
        self._open.append((tag, given))
        check_limits(self._document.origin, len(self._open))
        self._text, is_weight, is_listed = "", self._document.is_weight, outer in ("graph", "nodes", "edges")
        self._graphs += tag == "graph" and outer == self._document.name
        if not outer and tag != self._document.name:
            raise self._fault(f"this is XML with the root {tag!r}, and not {self._document.name}")
        if self._graphs > 1:
            raise self._fault("a second graph begins; save each by itself")
        if tag == "hyperedge" and is_listed:
            raise self._fault("a hyperedge cannot be read; save a hypergraph as hMETIS does")
        if tag == "node" and is_listed:
            self._items.append(Node(line, given.get("id")))
        elif tag == "edge" and is_listed:
            weight = (is_weight("weight") and given.get("weight")) or self._default or None
            self._edges.append(Edge(line, given.get("source"), given.get("target"), weight))
        elif tag in ("key", "attribute") and given.get("for", around.get("class", "all")) in ("edge", "all"):
            if is_weight(given.get("attr.name") or given.get("title") or given.get("id")):
                self._keys.add(given.get("id"))
        elif tag == "attvalue" and self._edges and given.get("for", given.get("id")) in self._keys:
            if given.keys() & {"start", "end", "timestamp"}:
                raise self._fault("the weight changes with time; see --unweighted")
            self._weigh(given.get("value", ""))

    def _end(self, _: str) -> None:
        (tag, given), (outer, around) = self._open.pop(), self._open[-1]
        if tag == "edge" and outer in ("graph", "nodes", "edges"):
            self._items.append(self._edges.pop())
        elif tag == "default" and around.get("id", "") in self._keys:
            self._default = self._default if self._open[-2][1].get("class") == "node" else self._text.strip()
        elif tag == "data" and outer == "edge" and self._edges:
            key = given.get("key")  # APOC declares none unless it is asked to
            if key in self._keys or self._document.is_weight(key):
                self._weigh(self._text)

    def _weigh(self, text: str) -> None:
        self._edges[-1] = self._edges[-1]._replace(weight=text.strip() or None)

    def _add_text(self, text: str) -> None:
        self._text += text if len(self._text) < _KEPT_CHARACTERS else ""

    def _refuse_entity(self, *_: object) -> None:
        raise self._fault("XML entities are refused, as they can expand without end")

    def _fault(self, cause: str) -> StreamcutError:
        return StreamcutError(f"{self._document.origin}, line {self._expat.CurrentLineNumber}: {cause}")
