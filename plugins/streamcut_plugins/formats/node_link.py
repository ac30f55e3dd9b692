"""A graph as one JSON document: node-link data, and its kin from D3, Cytoscape and Neo4j's APOC."""

from collections.abc import Generator, Iterator, Mapping
from itertools import chain, repeat
from typing import Any

from streamcut.plugin import StreamcutError
from streamcut_plugins.formats.documents import Document, Edge, Node
from streamcut_plugins.formats.json_events import Events

NODE_KEYS, LINK_KEYS = ("nodes", "vertices"), ("links", "edges", "relationships", "rels")
#: The keys under which a document may keep its nodes and links.
WRAPPER_KEYS = ("graph", "elements")

_CONTAINERS = (*NODE_KEYS, *LINK_KEYS, *WRAPPER_KEYS, "adjacency")
_NAMES = ("id", "key", "name", "label")
_ENDS = (("source", "target"), ("from", "to"), ("start", "end"), ("src", "dst"))
_ATTRIBUTES = ("data", "properties", "attributes")
_WANTED = {"type", *_NAMES, *_ATTRIBUTES, *(end for ends in _ENDS for end in ends), "index"}

#: Whether it is a link, and its value.
_Item = tuple[bool, Any]


class NodeLink(Document):
    """Reads the nodes and the links without holding the file.

    Links may name their ends by position, or by any field that all nodes have. A first reading finds which.
    """

    name, place_noun = "json", "link"

    def items(self) -> Iterator[Node | Edge]:
        names = self._names()
        yield from (Node(1, name) for name in names.values())
        links = (value for is_link, value in self._parse() if is_link)
        for number, link in enumerate(links, 1):
            fields = _fields_of(link)
            source, target = (names.get(end or "", end) for end in _ends_of(fields))
            weight = next((_text_of(value) for key, value in fields.items() if self.is_weight(key)), None)
            yield Edge(number, source, target, weight)

    def _names(self) -> dict[str, str]:
        """The name of each node, by how the links refer to it."""
        columns: list[list[Any]] = [[] for _ in _NAMES]
        ends: set[str | None] = set()
        for is_link, value in self._parse():
            fields = _fields_of(value) if is_link or isinstance(value, Mapping) else {"id": value}
            if is_link:
                ends.update(_ends_of(fields))
            elif isinstance(fields.get("id"), str):
                self.stores_text = True
            for key, column in zip(_NAMES, () if is_link else columns, strict=False):
                column.append(_text_of(fields.get(key)))
        ends.discard(None)
        complete = [column for column in columns if all(column)]
        for names in (column for column in complete if ends <= set(column)):
            if names is columns[0] or len(set(names)) == len(names):
                return dict(zip(names, names, strict=True))
        positions = list(map(str, range(len(columns[0]))))
        if ends <= set(positions):
            return dict(zip(positions, columns[0] if all(columns[0]) else positions, strict=True))
        if complete and (not positions or ends & set(complete[0])):
            return dict(zip(complete[0], complete[0], strict=True))  # the links bring a few more
        raise StreamcutError(f"{self.origin}: the links name neither the nodes' ids nor their positions")

    def _parse(self) -> Iterator[_Item]:
        events = Events(self.file, lambda key: key in _WANTED or self.is_weight(key))
        documents, self._has_links, self._listed = 0, False, list[Any]()
        for start in events.starts():
            rest = yield from self._items_in(events, start, None)
            if rest.get("type") in ("node", "relationship"):  # one of APOC's lines
                self._has_links = True
                yield rest["type"] == "relationship", rest
            elif (documents := documents + 1) > 1:
                raise StreamcutError(f"{self.origin} holds several JSON documents; save each graph by itself")
        if not self._has_links:
            raise StreamcutError(
                f"{self.origin}: expected JSON with lists of nodes and links, a list of edges, "
                'or an edge on each line, as pandas writes with orient="records"'
            )

    def _items_in(
        self, events: Events, start: tuple[str, Any], key: str | None, depth: int = 0
    ) -> Generator[_Item, None, dict]:
        """Yield the nodes and the links in the value of a key, and return its other fields."""
        rest, kind = {}, start[0]
        if kind == "start_array" and key == "adjacency":  # as NetworkX has it: a list for each node
            self._has_links = True
            for source, _ in zip(chain(self._listed, repeat(None)), events.starts(), strict=False):
                for fields in map(_fields_of, map(events.value, events.starts())):
                    yield True, {**fields, "source": source, "target": fields.get("id")}
        elif kind == "start_array":
            self._has_links |= key in LINK_KEYS
            for value in map(events.value, events.starts()):
                # Unless the key says what they are, a link is what has two ends.
                is_link = key in LINK_KEYS or (key not in NODE_KEYS and all(_ends_of(_fields_of(value))))
                self._has_links |= is_link
                self._listed += [] if is_link else [_fields_of(value).get("id")]
                yield is_link, value
        for name, first in events.entries() if kind == "start_map" else ():
            if name in _CONTAINERS and depth < 3 and key not in NODE_KEYS:
                yield from self._items_in(events, first, name, depth + 1)
                continue
            value = events.value(first)
            if key in NODE_KEYS:  # by id, as in the JSON Graph Format
                yield False, name
            elif name in _WANTED or self.is_weight(name):
                rest[name] = value
        return rest


def _fields_of(item: Any) -> Mapping[str, Any]:
    """An item's fields and attributes. A list is a link's ends and weight."""
    if isinstance(item, list | tuple):
        return dict(zip(("source", "target", "weight"), item, strict=False))
    if not isinstance(item, Mapping):
        return {}
    nested = (item[key] for key in _ATTRIBUTES if isinstance(item.get(key), Mapping))
    return {**next(nested, {}), **item}


def _ends_of(link: Mapping[str, Any]) -> list[str | None]:
    """A link's ends. APOC, and D3 once it has run, put the whole node there."""
    ends = next(([link[a], link[b]] for a, b in _ENDS if a in link and b in link), [None, None])
    return [_text_of(end.get("id", end.get("index")) if isinstance(end, Mapping) else end) for end in ends]


def _text_of(value: Any) -> str | None:
    """A value as text. A list was a tuple before NetworkX saved it."""
    if isinstance(value, list):
        return str(tuple(value))
    if value is None or isinstance(value, Mapping):
        return None
    return str(value).encode(errors="replace").decode()
