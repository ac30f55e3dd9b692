"""GraphML and GEXF. A graph nested in a node is part of the one around it."""

import re
from collections.abc import Iterator

from streamcut.plugin import InputFile, StreamcutError
from streamcut_plugins.formats.attributed import Attributed, Edge, Node
from streamcut_plugins.formats.documents import Tag, xml_tags

_ROOT = r"(?s)(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*+(?:\[.*?\])?\s*>)*+<(?:\w+:)?(\w+)"
_ENCODING = r"""<\?xml[^>]*encoding=["']((?!utf-?(?:16|32))[\w.-]+)"""


class _XmlGraph(Attributed):
    """Reads `node` and `edge` elements. A subclass finds the weights in the tags around and inside them."""

    @classmethod
    def recognises(cls, file: InputFile) -> bool:
        if not file.start().startswith("<"):
            return False
        root = re.match(_ROOT, file.start(1 << 16))
        return root[1] == cls.name if root else file.suffix == f".{cls.name}"

    def items(self) -> Iterator[Node | Edge]:
        self._keys: set[str | None] = set()  # the ids under which the weight attribute is declared
        self._default: str | None = None
        edges: list[Edge] = []  # those that are open
        for tag, around in self._tags():
            if tag.name == "edge" and tag.attributes is None and around[-1].name in ("graph", "edges"):
                yield edges.pop()
            elif tag.attributes is None or around[-1].name not in ("graph", "nodes", "edges"):
                weight = self._weight_in(tag, around)
                if weight is not None and edges:
                    edges[-1] = edges[-1]._replace(weight=weight.strip() or None)
            elif tag.name == "node":
                yield Node(tag.attributes.get("id"), tag.line)
            elif tag.name == "edge":
                own = tag.attributes.get("weight") if self.is_weight("weight") else None
                ends = tag.attributes.get("source"), tag.attributes.get("target")
                edges.append(Edge(*ends, own or self._default, tag.line))
            elif tag.name == "hyperedge":
                raise StreamcutError(
                    f"{self.origin}, line {tag.line}: a hyperedge cannot be read; save a hypergraph as hMETIS does"
                )

    def _tags(self) -> Iterator[tuple[Tag, list[Tag]]]:
        """Yield each tag inside the root, with those around it. At an end, `_opened` has its attributes."""
        declared = re.match(_ENCODING, self.file.start(), re.IGNORECASE)
        around: list[Tag] = []
        graphs = 0
        for tag in xml_tags(self.origin, self.file.pieces(declared[1] if declared else None)):
            if tag.attributes is None:
                self._opened = around.pop().attributes or {}
            if around:
                yield tag, around
            elif tag.name != self.name:
                raise StreamcutError(f"{self.origin} is XML with the root {tag.name!r}, and not {self.name}")
            if tag.attributes is not None:
                graphs += tag.name == "graph" and len(around) == 1
                if graphs > 1:
                    raise StreamcutError(
                        f"{self.origin}, line {tag.line}: a second graph begins; save each by itself"
                    )
                around.append(tag)

    def _weight_in(self, tag: Tag, around: list[Tag]) -> str | None:
        """Take note of a tag that declares the weight, or return the weight that it gives its edge."""
        raise NotImplementedError


class GraphML(_XmlGraph):
    """GraphML, where an edge's `data` refers to a `key`."""

    name = "graphml"

    def _weight_in(self, tag: Tag, around: list[Tag]) -> str | None:
        if tag.attributes is not None:
            if tag.name == "key" and tag.attributes.get("for", "all") in ("edge", "all"):
                key = tag.attributes.get("id")
                self._keys |= {key} if self.is_weight(tag.attributes.get("attr.name", key)) else set()
        elif tag.name == "default" and (around[-1].attributes or {}).get("id", "") in self._keys:
            self._default = tag.text.strip() or None
        elif tag.name == "data" and around[-1].name == "edge":
            key = self._opened.get("key")
            # APOC declares no keys unless it is asked to.
            return tag.text if key in self._keys or self.is_weight(key) else None
        return None


class Gexf(_XmlGraph):
    """GEXF, where an edge has its own `weight`, and an `attvalue` for any other attribute."""

    name = "gexf"

    def _weight_in(self, tag: Tag, around: list[Tag]) -> str | None:
        given, outer = tag.attributes, around[-1].attributes or {}
        if given is None:
            if tag.name == "default" and outer.get("id", "") in self._keys and _declares_edges(around[:-1]):
                self._default = tag.text.strip() or None
        elif tag.name == "attribute" and _declares_edges(around) and self.is_weight(given.get("title")):
            self._keys.add(given.get("id"))
        elif tag.name == "attvalue" and given.get("for", given.get("id")) in self._keys:
            if given.keys() & {"start", "end", "timestamp"} and any(
                element.name == "edge" for element in around
            ):
                raise StreamcutError(
                    f"{self.origin}, line {tag.line}: the weight changes with time; see --unweighted"
                )
            return given.get("value")
        return None


def _declares_edges(around: list[Tag]) -> bool:
    return bool(around) and (around[-1].attributes or {}).get("class") == "edge"
