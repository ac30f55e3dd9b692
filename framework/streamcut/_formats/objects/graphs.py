"""Graphs that are already in memory. Their libraries are recognised without being imported."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from streamcut._formats.arrow import BATCH_ROWS, ColumnReader, arrow_of, edges_run_across
from streamcut._formats.objects.tables import by_position, columns_of, without_tensor
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.ids import NO_IDS, Ids
from streamcut._support.errors import StreamcutError

_NAME = "the graph"


class _InMemory(ColumnReader):
    """Reads edges from columns in memory, with any vertices that they do not name."""

    def __init__(self, columns: Mapping[str, Any], read_options: ReadOptions, vertices: Ids = NO_IDS) -> None:
        super().__init__(_NAME, list(columns), read_options)
        self._columns = [arrow_of(columns[name]) for name in self._names]
        self._vertices = vertices
        #: The user's own object for each id, where ids had to be made up.
        self.originals: dict[Any, Any] = {}
        if len({len(column) for column in self._columns}) > 1:
            raise StreamcutError("the graph's columns differ in length")

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        yield Batch(vertices=self._vertices)
        yield from super().batches()

    def _runs(self, span: Span) -> Iterator[tuple[int, list[Any]]]:
        for first in range(0, len(self._columns[0]), BATCH_ROWS):
            yield first, [column.slice(first, BATCH_ROWS) for column in self._columns]


def reader_of(graph: Any, read_options: ReadOptions) -> Reader:
    """The reader for a graph that is a Python object."""
    if hasattr(graph, "tocoo"):
        return _from_scipy(graph.tocoo(), read_options)
    if hasattr(graph, "adj") and hasattr(graph, "nodes"):
        return _from_networkx(graph, read_options)
    if hasattr(graph, "edge_index"):
        columns = by_position(without_tensor(graph.edge_index))
        if getattr(graph, "edge_weight", None) is not None:
            columns["edge_weight"] = without_tensor(graph.edge_weight)
        return _InMemory(columns, read_options, np.arange(getattr(graph, "num_nodes", None) or 0))
    if isinstance(graph, tuple) and len(graph) in (2, 3) and not isinstance(graph[0], tuple):
        return _InMemory(
            dict(zip(("source", "target", "weight"), map(without_tensor, graph), strict=False)), read_options
        )
    if (named := columns_of(graph)) is not None:
        return _InMemory(named, read_options)
    if not hasattr(graph, "__array__"):
        return _InMemory(_columns_of_edges(graph), read_options)
    array = np.asarray(without_tensor(graph))
    across = edges_run_across(array.shape, array.dtype, _NAME) or (
        hasattr(graph, "detach") and len(array) == 2
    )
    return _InMemory(by_position(array if across else array.T), read_options)


def _columns_of_edges(graph: Any) -> dict[str, Any]:
    """The columns of any collection of pairs or triples, or of two lists of ends."""
    edges: list[Any] = list(graph) if isinstance(graph, Iterable) and not isinstance(graph, dict) else [None]
    if not all(isinstance(edge, list | tuple | np.ndarray) for edge in edges):
        raise StreamcutError(f"cannot read a graph from {type(graph).__name__}")
    lengths = set(map(len, edges))
    if len(edges) == 2 and min(lengths) > 3:
        return by_position(edges)
    if lengths not in ({2}, {3}):
        raise StreamcutError("the graph must have edges, which are all pairs or all triples")
    return dict(zip(("source", "target", "weight"), map(list, zip(*edges, strict=True)), strict=False))


def _from_scipy(matrix: Any, read_options: ReadOptions) -> Reader:
    """Read a sparse matrix. As in a Matrix Market file, the values are weights only on request."""
    columns = {"row": matrix.row, "column": matrix.col}
    if read_options.weight is not None or (matrix.data != 1).any():
        columns["value"] = matrix.data
    rows, count = matrix.shape
    settled = ReadOptions(
        weight=read_options.weight and "value", bipartite=read_options.bipartite or rows != count
    )
    return _InMemory(columns, settled, np.arange(rows))


def _from_networkx(graph: Any, read_options: ReadOptions) -> Reader:
    """Read a NetworkX graph. Edges weigh their `weight` attribute, as everywhere in NetworkX."""
    nodes = list(graph.nodes)
    plain = all(isinstance(node, int | np.integer) and not isinstance(node, bool) for node in nodes)
    names: dict[Any, Any] = {node: node if plain else str(node) for node in nodes}
    if len({*names.values()} - {""}) < len(nodes):  # such as 1 and "1"
        names = {node: number for number, node in enumerate(nodes)}
    edges = list(graph.edges(data=read_options.weight or "weight"))
    columns = {"source": [names[edge[0]] for edge in edges], "target": [names[edge[1]] for edge in edges]}
    if any(edge[2] is not None for edge in edges):
        columns["weight"] = [1 if edge[2] is None else edge[2] for edge in edges]
    elif read_options.weight is not None:
        raise StreamcutError(f"no edge of the graph has the attribute {read_options.weight!r}")
    vertices = values.ids_of(arrow_of(list(names.values())), lambda _: _NAME) if nodes else NO_IDS
    reader = _InMemory(columns, replace(read_options, weight=None), vertices)
    if not (plain and isinstance(vertices, np.ndarray)):
        reader.originals = dict(zip(ids.to_arrow(vertices).to_pylist(), nodes, strict=True))
    return reader
