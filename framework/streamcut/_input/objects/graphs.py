"""Telling what a graph in memory is. Where its shape allows two readings, `format` must say which."""

import itertools
import json
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from streamcut._input.columns import named_ends
from streamcut._input.detection import Formats
from streamcut._input.format import InputFile
from streamcut._input.kinds import faults_reported, has_methods, is_a, is_tensor, without_tensor
from streamcut._input.npy import StoredArray
from streamcut._input.objects.arrays import from_array, from_matrix_frame, is_matrix_frame
from streamcut._input.objects.in_memory import Nodes, Opened, from_columns, two_readings
from streamcut._input.objects.libraries import from_edge_index, opener_of
from streamcut._input.objects.neighbours import Csr, csr_in, from_dictionary
from streamcut._input.objects.sequences import from_items, from_iterable, from_tuple
from streamcut._input.objects.streams import batches_in, from_batches, from_pieces, is_batch
from streamcut._input.objects.tables import columns_of, is_frame
from streamcut._input.reader import Reader, ReadOptions

_LINK_KEYS = ("links", "edges", "relationships", "rels", "adjacency")


def open_object(graph: Any, file: InputFile) -> Reader:
    """The reader for what a format has loaded from a file: any object that `streamcut.partition` takes."""
    if isinstance(graph, StoredArray):
        reader = from_array(graph, file.options, origin=file.name)[0]
    else:
        reader = from_object(graph, file.options)[0]
    reader.origin = file.name
    return reader


def from_object(graph: Any, options: ReadOptions) -> Opened:
    """The reader for a graph that is a Python object, and the vertices that it lists."""
    with faults_reported("a graph", graph):
        if (batches := batches_in(graph)) is not None:
            return from_batches(batches, options)
        if opener := opener_of(graph):
            return opener(graph, options)
        if is_a(graph, "networkx", "OutEdgeView", "NodeView"):  # mappings too, but only to attributes
            return from_iterable(graph, options)
        if (arrays := csr_in(graph)) or options.format == "csr":
            return Csr.of_arrays(arrays or graph).open(options)
        if is_frame(graph) and is_matrix_frame(graph, options):
            return from_matrix_frame(graph, options)
        if isinstance(graph, Mapping):
            return _from_mapping(graph, options)
        if (columns := columns_of(graph)) is not None:
            return from_columns(columns, options)
        if not isinstance(graph, type) and np.ndim(without_tensor(getattr(graph, "edge_index", None))) == 2:
            return from_edge_index(graph, options)
        if has_methods(graph, "__array__") or is_tensor(graph):
            array = graph if isinstance(graph, np.ma.MaskedArray) else np.asarray(without_tensor(graph))
            if array.ndim == 1 and array.dtype == object:
                return from_iterable(list(array), options)
            return from_array(array, options, is_tensor(graph))
        if isinstance(graph, tuple) and len(graph) in (2, 3) and _is_column(graph[0], options):
            return from_tuple(graph, options)
        if not isinstance(graph, list | tuple) and (reader := Formats().from_object(graph, options)):
            return reader, Nodes()
        return from_iterable(graph, options)


def _is_column(item: Any, options: ReadOptions) -> bool:
    return not (isinstance(item, tuple | Mapping) or is_batch(item) or options.format in ("mesh", "adjlist"))


def _from_mapping(graph: Mapping[Any, Any], options: ReadOptions) -> Opened:
    """Open a dictionary as whichever its keys and values show it to be."""
    links = next((graph[key] for key in _LINK_KEYS if key in graph), None)
    if links is not None and "nodes" in graph and not any(map(np.isscalar, links)):
        lists = {key: list(graph[key]) for key in ("nodes", *_LINK_KEYS) if key in graph}
        return from_pieces([json.dumps(lists, default=_plain, skipkeys=True).encode()], "json", options)
    if graph and all(isinstance(key, tuple) and len(key) == 2 and np.isscalar(graph[key]) for key in graph):
        return from_items([(*edge, weight) for edge, weight in graph.items()], options)
    if options.format == "adjlist" or not _holds_columns(graph, options):
        return from_dictionary(graph, options)
    # pandas makes each column a dictionary by row.
    columns = {name: list(c.values()) if isinstance(c, Mapping) else c for name, c in graph.items()}
    return from_columns(columns_of(columns) or {}, options)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def _holds_columns(graph: Mapping[Any, Any], options: ReadOptions) -> bool:
    """Whether a dictionary's keys are the names of columns, and not vertices."""
    if not graph or not all(isinstance(key, str) and isinstance(graph[key], Sized) for key in graph):
        return False
    if any(isinstance(column, str | set | frozenset) for column in graph.values()):
        return False
    if options.format or options.source or options.target:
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
    raise two_readings("the dictionary could hold columns or neighbours", "adjlist")
