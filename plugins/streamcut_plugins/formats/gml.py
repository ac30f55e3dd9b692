"""GML, as NetworkX, igraph, yEd and Gephi write it."""

import html
import re
from collections.abc import Iterator
from itertools import chain

from streamcut.plugin import InputFile, StreamcutError
from streamcut_plugins.formats.documents import Document, Edge, Node, check_limits

_START = r'(\s*+(#.*+|(?i:creator|version|comment)\s++("[^"]*+"|\S++)))*+\s*+graph\s*+\['

_TOKEN = re.compile(rb'"[^"]*"?|#[^\r\n]*|[\[\]]|[^\s\[\]"]+|\n')
_KEY = re.compile(rb"[A-Za-z_][\w.:-]*")
_REFERENCE = re.compile(r"&#([0-9]{1,7});|&#?\w{1,32};")
_NAMES = ("label", "name")


class Gml(Document):
    """GML. Vertices are named by their labels if each has its own, and else by their ids."""

    name, signature = "gml", _START

    @classmethod
    def recognises(cls, file: InputFile) -> bool:
        return super().recognises(file) or (
            file.suffix == ".gml" and bool(re.search(r"graph\s*\[", file.start(1 << 20)))
        )

    def items(self) -> Iterator[Node | Edge]:
        names = self._names()
        yield from (Node(1, name) for name in names.values())
        for _, fields, line in (found for found in self._lists() if found[0] == "edge"):
            source, target = fields.get("source", ""), fields.get("target", "")
            for end in (end for end in (source, target) if end and end not in names):
                raise StreamcutError(f"{self.origin}, line {line}: no node has the id {end[:40]}")
            yield Edge(line, names.get(source), names.get(target), fields.get("weight"))

    def _names(self) -> dict[str, str]:
        """The name of the node with each id. This takes a reading of its own, as edges may come first."""
        nodes: dict[str, list[str | None]] = {}
        for kind, fields, line in self._lists():
            if kind == "node":
                if not fields.get("id") or fields["id"] in nodes:
                    raise StreamcutError(f"{self.origin}, line {line}: each node needs an id of its own")
                nodes[fields["id"]] = [fields.get(key) for key in _NAMES]
        for names in zip(*nodes.values(), strict=True):
            if all(names) and len(set(names)) == len(names):
                return dict(zip(nodes, names, strict=True))
        return {node: node for node in nodes}

    def _lists(self) -> Iterator[tuple[str, dict[str, str], int]]:
        """Yield the key, the fields that matter and the line of each list directly in the graph's."""
        keys: list[str] = []  # of the lists that are open
        key, graphs, start = None, 0, 0
        fields: dict[str, str] = {}
        for token, line in self._tokens():
            if key is None and token == b"]" and keys:
                if len(keys) == 2 and keys[0] == "graph":
                    yield keys[1], fields, start
                keys.pop()
            elif key is None and _KEY.fullmatch(token):
                key = token.decode()
            elif key is None or token == b"]":
                raise StreamcutError(f"{self.origin}, line {line}: malformed GML at {_text_of(token)[:40]!r}")
            elif token == b"[":
                keys.append(key)
                graphs, key = graphs + (keys == ["graph"]), None
                fields, start = ({}, line) if len(keys) == 2 else (fields, start)
                check_limits(self.origin, len(keys))
                if graphs > 1:
                    raise StreamcutError(
                        f"{self.origin}, line {line}: a second graph begins; save each by itself"
                    )
            else:
                if len(keys) == 2 and self.is_weight(key):
                    fields["weight"] = _text_of(token)
                if len(keys) == 2 and key in ("id", "source", "target", *_NAMES):
                    fields[key] = _text_of(token)
                key = None
        if keys or key or not graphs:
            raise StreamcutError(f"{self.origin}: the file is truncated, or has no 'graph [ ... ]'")

    def _tokens(self) -> Iterator[tuple[bytes, int]]:
        """Yield each token with its line. The last of a piece may be cut short, so it waits for the next."""
        held, line = b"", 1
        for piece in chain(self.file.pieces(), [b"\n\n"]):
            text = held + piece
            tokens = _TOKEN.findall(text)
            held = tokens.pop() if tokens and text.endswith(tokens[-1]) else b""
            check_limits(f"{self.origin}, line {line}", token_bytes=len(held))
            for token in tokens:
                if token[0] not in b"#\n":
                    yield token, line
                line += token.count(b"\n")
        if held != b"\n":
            raise StreamcutError(f"{self.origin}, line {line}: a string does not end")


def _text_of(token: bytes) -> str:
    return _REFERENCE.sub(_character, token.strip(b'"').decode())


def _character(reference: re.Match[str]) -> str:
    """The character that a reference stands for. Unlike HTML, GML means control characters too."""
    code = int(reference[1]) if reference[1] else None
    return chr(code) if code is not None and code < 0xD800 else html.unescape(reference[0])
