"""A graph as one JSON document: node-link data, and its kin from D3, Cytoscape and Neo4j's APOC."""

from collections.abc import Generator, Iterator, Mapping
from typing import Any

from streamcut.plugin import StreamcutError
from streamcut_plugins.formats.attributed import Attributed, Edge, Node
from streamcut_plugins.formats.documents import Events, json_events, json_value

NODE_KEYS, LINK_KEYS = ("nodes", "vertices"), ("links", "edges", "relationships", "rels")
#: The keys under which a document may keep its nodes and links.
WRAPPER_KEYS = ("graph", "elements")

_NAMES = ("id", "key", "name", "label")
_ENDS = (("source", "target"), ("from", "to"), ("start", "end"), ("src", "dst"))
_ATTRIBUTES = ("data", "properties", "attributes")
_WANTED = {"type", *_NAMES, *_ATTRIBUTES, *(end for ends in _ENDS for end in ends), "index"}

#: Whether it is a link, and its value.
_Item = tuple[bool, Any]


class NodeLink(Attributed):
    """Reads the nodes and the links without holding the file.

    Links may name their ends by position, or by any field that all nodes have. A first reading finds which.
    """

    name, place_noun = "json", "link"

    def items(self) -> Iterator[Node | Edge]:
        names = self._names()
        yield from (Node(name, 1) for name in names.values())
        links = (value for is_link, value in self._parse() if is_link)
        for number, link in enumerate(links, 1):
            fields = _fields_of(link)
            source, target = (names.get(end or "", end) for end in _ends_of(fields))
            weight = next((_text_of(value) for key, value in fields.items() if self.is_weight(key)), None)
            yield Edge(source, target, weight, number)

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
        events = json_events(self.origin, self.file.pieces())
        documents, self._has_links, self._listed = 0, False, list[Any]()
        for event, _ in events:
            is_record = (
                yield from self._in_object(events, 0)
                if event == "start_map"
                else self._in_list(events, event)
            )
            documents += not is_record
            if documents > 1:
                raise StreamcutError(f"{self.origin} holds several JSON documents; save each graph by itself")
        if not self._has_links:
            raise StreamcutError(
                f"{self.origin}: expected JSON with lists of nodes and links, a list of edges, "
                'or an edge on each line, as pandas writes with orient="records"'
            )

    def _in_object(self, events: Events, depth: int) -> Generator[_Item, None, bool]:
        """Yield the items in an object. Returns whether it is itself one, as each of APOC's lines is."""
        rest = {}
        while (key := next(events)[1]) is not None:
            event, value = next(events)
            if event == "start_array" and key in (*NODE_KEYS, *LINK_KEYS, *WRAPPER_KEYS):
                yield from self._in_list(events, event, key)
            elif event == "start_array" and key == "adjacency":  # as NetworkX has it: a list for each node
                yield from self._in_adjacency(events)
            elif event == "start_map" and key in WRAPPER_KEYS and depth < 2:
                yield from self._in_object(events, depth + 1)
            elif event == "start_map" and key in NODE_KEYS:  # by id, as in the JSON Graph Format
                while (node := next(events)[1]) is not None:
                    json_value(self.origin, events, next(events), self._is_wanted)
                    yield False, node
            else:
                value = json_value(self.origin, events, (event, value), self._is_wanted)
                rest.update({key: value} if self._is_wanted(key) else {})
        if is_record := depth == 0 and rest.get("type") in ("node", "relationship"):
            self._has_links = True
            yield rest["type"] == "relationship", rest
        return is_record

    def _in_list(self, events: Events, event: str, key: str | None = None) -> Generator[_Item, None, bool]:
        """Yield the items of a list. Unless its key says what they are, a link is one with two ends."""
        self._has_links |= key in LINK_KEYS
        while event == "start_array" and (first := next(events))[0] != "end_array":
            value = json_value(self.origin, events, first, self._is_wanted)
            is_mixed = key not in (*NODE_KEYS, *LINK_KEYS)
            is_link = all(_ends_of(_fields_of(value))) if is_mixed else key in LINK_KEYS
            self._has_links |= is_link
            self._listed += [_fields_of(value).get("id")] * (key in NODE_KEYS)
            yield is_link, value
        return False

    def _in_adjacency(self, events: Events) -> Iterator[_Item]:
        self._has_links, listed = True, iter(self._listed)
        while next(events)[0] == "start_array":
            source = next(listed, None)
            while (first := next(events))[0] != "end_array":
                fields = _fields_of(json_value(self.origin, events, first, self._is_wanted))
                yield True, {**fields, "source": source, "target": fields.get("id")}

    def _is_wanted(self, key: str) -> bool:
        return key in _WANTED or self.is_weight(key)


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
    return (
        None if value is None or isinstance(value, Mapping) else str(value).encode(errors="replace").decode()
    )
