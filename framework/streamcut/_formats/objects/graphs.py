"""Telling what a graph in memory is. Where its shape allows two readings, `format` must say which."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from streamcut._formats.adjacency import is_adjacency_matrix
from streamcut._formats.arrow import edges_run_across
from streamcut._formats.columns import named_ends
from streamcut._formats.graphs.node_link import LINK_KEYS, NodeLink
from streamcut._formats.objects import neighbours
from streamcut._formats.objects.in_memory import NAME, DenseMatrix, Nodes, Opened, from_columns
from streamcut._formats.objects.kinds import faults_reported, has_methods, is_a, is_tensor, without_tensor
from streamcut._formats.objects.libraries import from_edge_index, opener_of, weights_or_ones
from streamcut._formats.objects.tables import by_position, columns_of, columns_of_records, is_frame
from streamcut._formats.reader import ReadOptions
from streamcut._graph import ids
from streamcut._support.errors import StreamcutError

_EDGE_FIELDS = ("source", "target", "weight")
_ENDLESS = (itertools.count, itertools.cycle, itertools.repeat)


def open_object(graph: Any, read_options: ReadOptions) -> Opened:
    """The reader for a graph that is a Python object, and the vertices that it lists."""
    with faults_reported("a graph", graph):
        if opener := opener_of(graph):
            return opener(graph, read_options)
        if is_a(graph, "networkx", "OutEdgeView"):  # a mapping too, from edges to their attributes
            return _from_items(_items_of(graph), read_options)
        if (arrays := neighbours.csr_in(graph)) or read_options.format == "csr":
            return neighbours.from_csr(arrays or graph, read_options)
        if is_frame(graph) and _is_matrix_frame(graph, read_options):
            return _from_matrix_frame(graph, read_options)
        if isinstance(graph, Mapping):
            return _from_mapping(graph, read_options)
        if (columns := columns_of(graph)) is not None:
            return from_columns(columns, read_options)
        if not isinstance(graph, type) and np.ndim(without_tensor(getattr(graph, "edge_index", None))) == 2:
            return from_edge_index(graph, read_options)
        if has_methods(graph, "__array__") or is_tensor(graph):
            return _from_array(np.asarray(without_tensor(graph)), is_tensor(graph), read_options)
        if isinstance(graph, tuple) and len(graph) in (2, 3) and not isinstance(graph[0], tuple | Mapping):
            return _from_tuple(graph, read_options)
        return _from_items(_items_of(graph), read_options)


def _is_matrix_frame(frame: Any, read_options: ReadOptions) -> bool:
    """Whether a data frame's rows and columns have the same labels. Default ones say nothing alone."""
    if read_options.format is not None or len(frame.index) != len(frame.columns):
        return read_options.format == "matrix"
    if set(map(str, frame.index)) != set(map(str, frame.columns)) or not frame.size:
        return False
    if len(frame) > 4 or list(frame.columns) != list(range(len(frame))):
        return True
    return frame.to_numpy().dtype.kind in "biuf" and is_adjacency_matrix(frame.to_numpy(), NAME, "edgelist")


def _from_matrix_frame(frame: Any, read_options: ReadOptions) -> Opened:
    nodes, numbers = (
        Nodes.named(list(frame.index)),
        {str(label): row for row, label in enumerate(frame.index)},
    )
    is_square = set(map(str, frame.columns)) == numbers.keys()
    if is_square:
        columns = ids.take(nodes.ids, np.array([numbers[str(label)] for label in frame.columns], np.int64))
    else:
        columns, nodes = Nodes.named(list(frame.columns)).ids, Nodes(nodes.ids)
    return DenseMatrix(frame.to_numpy(), nodes.ids, columns, read_options, not is_square), nodes


def _from_mapping(graph: Mapping[Any, Any], read_options: ReadOptions) -> Opened:
    """Open columns by name, node-link data, weights by edge, or neighbours by vertex."""
    links = next((graph[key] for key in LINK_KEYS if key in graph), None)
    if links is not None and "nodes" in graph:
        items = [*((False, node) for node in graph["nodes"]), *((True, link) for link in links)]
        return NodeLink(NAME, items.__iter__, read_options), Nodes()
    if graph and all(isinstance(key, tuple) and len(key) == 2 and np.isscalar(graph[key]) for key in graph):
        return _from_items([(*edge, weight) for edge, weight in graph.items()], read_options)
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


def _from_array(array: np.ndarray, is_tensor: bool, read_options: ReadOptions) -> Opened:
    """Open records, a matrix, or edges in the rows or in the columns."""
    if array.dtype.names:
        return from_columns({name: array[name] for name in array.dtype.names}, read_options)
    if array.ndim == 1 and array.dtype == object:
        return _from_items(_items_of(list(array)), read_options)
    if read_options.format == "adjlist":
        return neighbours.from_csr(neighbours.csr_of_lists(array), read_options)
    if read_options.format == "matrix" or (read_options.format is None and _is_matrix(array)):
        if array.ndim != 2:
            raise StreamcutError(f"a matrix has two dimensions, not {array.ndim}")
        rows, columns = map(np.arange, array.shape)
        return DenseMatrix(array, rows, columns, read_options, len(rows) != len(columns)), Nodes(rows)
    if array.dtype.kind in "bc":
        raise StreamcutError(f"an edge array holds integers or text, not {array.dtype}")
    across = edges_run_across(array.shape, array.dtype, NAME) or (is_tensor and len(array) == 2)
    return from_columns(by_position(array if across else array.T), read_options)


def _is_matrix(array: np.ndarray) -> bool:
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.dtype.kind not in "biuf":
        return False
    return len(array) > 4 or array.dtype == bool or is_adjacency_matrix(array, NAME, "edgelist")


def _from_tuple(graph: tuple, read_options: ReadOptions) -> Opened:
    """Open arrays of sources, targets and perhaps weights, or CSR arrays."""
    if not all(isinstance(column, Iterable) and not isinstance(column, str | bytes) for column in graph):
        raise StreamcutError("a tuple must hold the sources, the targets and perhaps the weights")
    # An iterator that goes on past the others is then refused as too long.
    most = min((len(column) + 1 for column in graph if isinstance(column, Sized)), default=None)
    if most is None and any(isinstance(column, _ENDLESS) for column in graph):
        raise StreamcutError("a column of the graph never ends")
    columns = [
        without_tensor(column) if has_methods(column, "__getitem__") else list(itertools.islice(column, most))
        for column in graph
    ]
    if read_options.format == "adjlist":
        return neighbours.from_csr(neighbours.csr_of_lists(columns), read_options)
    if read_options.format is None and _is_csr(getattr(columns[0], "iloc", columns[0]), columns[1]):
        if len(columns[0]) == len(columns[1]):
            raise StreamcutError(
                'the arrays could be edges or CSR; say which with format="edgelist" or format="csr"'
            )
        return _with_notice(neighbours.from_csr(columns, read_options), "csr")
    return from_columns(dict(zip(_EDGE_FIELDS, columns, strict=False)), read_options)


def _is_csr(offsets: Any, ends: Any) -> bool:
    bounds = [str(value) for piece in (offsets[:1], offsets[-1:]) for value in piece]
    return bounds == ["0", str(len(ends))] and neighbours.is_undirected_csr(
        np.asarray(offsets), np.asarray(ends)
    )


def _items_of(graph: Any) -> list[Any]:
    """The items of a collection. It is refused at its first item if that is no edge and no list."""
    if is_a(graph, "networkx", "OutMultiEdgeView"):
        graph = [edge[:2] for edge in graph]  # the third item is a key
    elif is_a(graph, "networkx", "OutMultiEdgeDataView") and graph.keys is True:
        graph = [(source, target, *data) for source, target, _, *data in graph]
    if isinstance(graph, Iterable) and not isinstance(graph, _ENDLESS):
        items: Iterator[Any] = iter(graph)
        first = list(itertools.islice(items, 1))
        if all(map(_is_item, first)) and all(map(_is_item, every := [*first, *items])):
            return every
    raise StreamcutError(f"cannot read a graph from {type(graph).__name__}")


def _is_item(item: Any) -> bool:
    return isinstance(item, tuple | list) or (
        isinstance(item, Collection) and not isinstance(item, str | bytes)
    )


def _from_items(items: Sequence[Any], read_options: ReadOptions) -> Opened:
    """Open records, pairs or triples, two lists of ends, the rows of a matrix, or lists of neighbours."""
    if (columns := columns_of_records(items)) is not None:
        return from_columns(columns, read_options)
    if items and is_tensor(items[0]):
        items = list(map(without_tensor, items))
    lengths, format = set(map(len, items)), read_options.format
    if format == "matrix" or (
        format is None and lengths == {len(items)} and _is_matrix(np.array(items, _kind(items)))
    ):
        return _from_array(np.array(items), False, replace(read_options, format="matrix"))
    if format == "adjlist":
        return neighbours.from_csr(neighbours.csr_of_lists(items), read_options)
    if format is None and _are_lists(items):
        if lengths not in ({2}, {3}):
            return _with_notice(neighbours.from_csr(neighbours.csr_of_lists(items), read_options), "adjlist")
        if len(items) > 3:  # a triangle reads the same either way
            raise StreamcutError(
                'the lists could be edges or neighbours; say which with format="edgelist" or format="adjlist"'
            )
    if len(items) == 2 and min(lengths) > 3:
        return _from_tuple(tuple(items), read_options)
    if lengths not in ({2}, {3}):
        raise StreamcutError(
            "the graph must have edges, which are all pairs or all triples; "
            'for lists of neighbours, pass format="adjlist"'
        )
    return _from_edges(items, read_options)


def _kind(rows: Sequence[Any]) -> type:
    """The type of array for these rows: one of numbers if they hold nothing else."""
    return (
        float if all(isinstance(value, int | float | np.number) for row in rows for value in row) else object
    )


def _are_lists(items: Sequence[Any]) -> bool:
    """Whether item i lists the neighbours of vertex i in an undirected graph. Most edges fail at a glance."""
    first = next((vertex for vertex, near in enumerate(items) if len(near)), None)
    if first is None or not all(
        isinstance(other, int | np.integer) and 0 <= other < len(items) and first in items[int(other)]
        for other in items[first]
    ):
        return False
    return neighbours.is_undirected_csr(*neighbours.csr_of_lists(items))


def _from_edges(edges: Sequence[Any], read_options: ReadOptions) -> Opened:
    """Open pairs or triples. The third item is a weight, or NetworkX's dictionary of attributes."""
    sources, targets, *rest = map(list, zip(*edges, strict=True))
    weights = next(iter(rest), None)
    if weights and all(isinstance(weight, Mapping) or weight is None for weight in weights):
        weights = weights_or_ones([(given or {}).get(read_options.weight or "weight") for given in weights])
        read_options = replace(read_options, weight=None) if weights else read_options
    reader, nodes = from_columns(
        dict(zip(_EDGE_FIELDS, filter(None, (sources, targets, weights)), strict=False)), read_options
    )
    if weights and not read_options.unweighted and 2 * weights.count(0) > len(weights):
        reader.notices.append(
            "most third items are 0, and are weights; if they are a multigraph's keys, pass unweighted=True"
        )
    return reader, nodes


def _with_notice(opened: Opened, format: str) -> Opened:
    opened[0].notices.append(f'read as format="{format}"')
    return opened
