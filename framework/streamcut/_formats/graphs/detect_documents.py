"""Telling XML, GML and JSON by how they begin. All of such a file may be on one line."""

import json
import re

from streamcut._formats.files import File
from streamcut._formats.graphs.gml import GML_START
from streamcut._formats.graphs.node_link import LINK_KEYS, NODE_KEYS, WRAPPER_KEYS
from streamcut._formats.text.file import wide_encoding
from streamcut._support.errors import StreamcutError

_GLANCE_BYTES, _HEAD_BYTES = 512, 1 << 20
_XML_START = r"<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf|graph|html)[\s>])"
_XML_ROOT = r"(\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*+(\[.*?\])?\s*>)*+<(\w+:)?(?P<root>\w+)"
_APOC_RECORD = r'[\s\[]*\{\s*"type":\s*"(node|relationship)",\s*"id"'
# Formats that would else be read as an edge list of their keywords.
_REFUSED = {
    "Graphviz's DOT": r'(?s)(/\*.*?\*/\s*)?(strict\s+)?(di)?graph\s*("[^"]*"|\w*)\s*\{',
    "GUESS's GDF": r"nodedef>",
    "UCINET's DL": r"(?i)dl[\s,]+(n[rcm]?|format)\s*=",
    "LEDA's format": r"LEDA\.GRAPH",
    "Tulip's format": r"\(tlp ",
}


def document_format(file: File, encoding: str | None) -> str | None:
    """The format of a file that is one document, or None if it is to be read by lines."""
    glance = _head(file, encoding, _GLANCE_BYTES)
    if re.match(_XML_START, glance, re.IGNORECASE):
        found = re.match(_XML_ROOT, _head(file, encoding, _HEAD_BYTES // 16), re.DOTALL)
        if found and found["root"] not in ("graphml", "gexf"):
            raise StreamcutError(
                f"{file.name} is XML with the root {found['root']!r}; save it as GraphML or GEXF"
            )
        return found["root"] if found else "gexf" if file.suffix == ".gexf" else "graphml"
    refused = [name for name, start in _REFUSED.items() if re.match(start, glance)]
    for name in refused + ["the Trivial Graph Format"] * (file.suffix == ".tgf"):
        raise StreamcutError(f"{file.name} is in {name}; save it as GraphML or GML")
    if re.match(GML_START, glance) or (
        file.suffix == ".gml" and re.search(r"graph\s*\[", _head(file, encoding))
    ):
        return "gml"
    return "json" if re.match(r'\{\s*"|\[\s*[\[{\]]', glance) and not is_json_lines(file, encoding) else None


def is_json_list(file: File, encoding: str | None) -> bool:
    """Whether a JSON document is a list of a table's rows, and not of nodes and links mixed."""
    glance = _head(file, encoding, _GLANCE_BYTES)
    return glance.startswith("[") and not re.match(
        rf'{_APOC_RECORD}|\[\s*\{{\s*"(data":\s*\{{|group":)', glance
    )


def is_json_lines(file: File, encoding: str | None) -> bool:
    """Whether the first line is by itself an object that is a row of a table."""
    head = _head(file, encoding)
    try:
        record = json.loads(re.split("[\r\n]", head, maxsplit=1)[0], parse_int=str)
    except (ValueError, RecursionError):
        return False
    if not isinstance(record, dict) or re.match(_APOC_RECORD, head):
        return False
    nested = {key for key, value in record.items() if isinstance(value, dict | list)}
    return len(nested) < len(record) and not nested & {*NODE_KEYS, *LINK_KEYS, *WRAPPER_KEYS}


def _head(file: File, encoding: str | None, size: int = _HEAD_BYTES) -> str:
    head = file.head(size)
    return head.decode(encoding or wide_encoding(head[:64]) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
