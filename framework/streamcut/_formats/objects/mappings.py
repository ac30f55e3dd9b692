"""Graphs in a dictionary: columns by name, node-link data, weights by edge, or neighbours by vertex."""

import itertools
import json
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from streamcut._formats.columns import named_ends
from streamcut._formats.objects import neighbours
from streamcut._formats.objects.in_memory import Opened, from_columns
from streamcut._formats.objects.sequences import from_items
from streamcut._formats.objects.streams import from_pieces
from streamcut._formats.objects.tables import columns_of
from streamcut._formats.reader import ReadOptions
from streamcut._support.errors import StreamcutError

_LINK_KEYS = ("links", "edges", "relationships", "rels", "adjacency")


def from_mapping(graph: Mapping[Any, Any], read_options: ReadOptions) -> Opened:
    """Open a dictionary as whichever its keys and values show it to be."""
    links = next((graph[key] for key in _LINK_KEYS if key in graph), None)
    if links is not None and "nodes" in graph and not any(map(np.isscalar, links)):
        lists = {key: list(graph[key]) for key in ("nodes", *_LINK_KEYS) if key in graph}
        text = json.dumps(
            lists,
            default=lambda value: value.item() if isinstance(value, np.generic) else str(value),
            skipkeys=True,
        )
        return from_pieces([text.encode()], "json", read_options)
    if graph and all(isinstance(key, tuple) and len(key) == 2 and np.isscalar(graph[key]) for key in graph):
        return from_items([(*edge, weight) for edge, weight in graph.items()], read_options)
    if read_options.format == "adjlist" or not _holds_columns(graph, read_options):
        return neighbours.from_dictionary(graph, read_options)
    # pandas makes each column a dictionary by row.
    columns = {
        name: list(column.values()) if isinstance(column, Mapping) else column
        for name, column in graph.items()
    }
    return from_columns(columns_of(columns) or {}, read_options)


def _holds_columns(graph: Mapping[Any, Any], read_options: ReadOptions) -> bool:
    """Whether a dictionary's keys are the names of columns, and not vertices."""
    if not graph or not all(isinstance(key, str) and isinstance(graph[key], Sized) for key in graph):
        return False
    if any(isinstance(column, str | set | frozenset) for column in graph.values()):
        return False
    if read_options.format or read_options.source or read_options.target:
        return True
    listed = {str(value) for column in graph.values() for value in itertools.islice(column, 100)}
    is_even = len(set(map(len, graph.values()))) == 1
    if named_ends(list(graph)) and (len(graph) == 2 or not listed & graph.keys()):
        return True
    if not is_even or any(isinstance(column, Mapping) for column in graph.values()):
        return False
    if not listed & graph.keys():
        return len(graph) > 1
    if len(graph) > 2 and (listed <= graph.keys() or len(graph) > 4):
        return False
    raise StreamcutError(
        "the dictionary could hold columns or neighbours; "
        'say which with format="edgelist" or format="adjlist"'
    )
