"""Graphs that are already in memory. Their libraries are recognised without being imported."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._errors import StreamcutError
from streamcut._formats import values
from streamcut._formats.columnar import BATCH_ROWS, Columns, arrow_of, edges_run_across
from streamcut._formats.reader import Reader, Reading, Span
from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.ids import NO_IDS, Ids

_NAME = "the graph"


class InMemory(Columns):
    def __init__(self, columns: Mapping[str, Any], reading: Reading, vertices: Ids = NO_IDS) -> None:
        super().__init__(_NAME, list(columns), reading)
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


def reader_of(graph: Any, reading: Reading) -> Reader:
    if hasattr(graph, "tocoo"):
        return _from_scipy(graph.tocoo(), reading)
    if hasattr(graph, "adj") and hasattr(graph, "nodes"):
        return _from_networkx(graph, reading)
    if hasattr(graph, "edge_index"):
        columns = _numbered(_array(graph.edge_index))
        if getattr(graph, "edge_weight", None) is not None:
            columns["edge_weight"] = _array(graph.edge_weight)
        return InMemory(columns, reading, np.arange(getattr(graph, "num_nodes", None) or 0))
    if isinstance(graph, tuple) and len(graph) in (2, 3) and not isinstance(graph[0], tuple):
        return InMemory(dict(zip(("source", "target", "weight"), map(_array, graph), strict=False)), reading)
    if (named := columns_of(graph)) is not None:
        return InMemory(named, reading)
    if not hasattr(graph, "__array__"):
        return InMemory(_columns_of_edges(graph), reading)
    array = np.asarray(_array(graph))
    across = edges_run_across(array.shape, array.dtype, _NAME) or (
        hasattr(graph, "detach") and len(array) == 2
    )
    return InMemory(_numbered(array if across else array.T), reading)


def columns_of(table: Any) -> dict[str, Any] | None:
    """The columns of an Arrow, pandas or Polars table, or of a dictionary of sequences."""
    if isinstance(table, Mapping):
        is_table = table and all(
            isinstance(name, str) and isinstance(column, Sized) and not isinstance(column, str | Mapping)
            for name, column in table.items()
        )
        return {name: _array(column) for name, column in table.items()} if is_table else None
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        # An index with a name was a column once, and would be one again in a file.
        levels = [
            (name, table.index.get_level_values(name)) for name in table.index.names if name is not None
        ]
        columns = [*levels, *table.items()]
        if all(isinstance(name, int) for name, _ in columns):
            return _numbered([column for _, column in columns])
        return {str(name): column for name, column in columns}
    if hasattr(table, "collect_schema") and hasattr(table, "collect"):  # a lazy Polars frame
        table = table.collect()
    if hasattr(table, "columns") or isinstance(table, pa.RecordBatchReader):
        table = table.to_arrow() if hasattr(table, "to_arrow") else pa.table(table)
        return dict(zip(table.column_names, table.columns, strict=True))
    return None


def _columns_of_edges(graph: Any) -> dict[str, Any]:
    """From any collection of pairs or triples, or from two lists of ends."""
    edges: list[Any] = list(graph) if isinstance(graph, Iterable) and not isinstance(graph, dict) else [None]
    if not all(isinstance(edge, list | tuple | np.ndarray) for edge in edges):
        raise StreamcutError(f"cannot read a graph from {type(graph).__name__}")
    lengths = set(map(len, edges))
    if len(edges) == 2 and min(lengths) > 3:
        return _numbered(edges)
    if lengths not in ({2}, {3}):
        raise StreamcutError("the graph must have edges, which are all pairs or all triples")
    return dict(zip(("source", "target", "weight"), map(list, zip(*edges, strict=True)), strict=False))


def _array(column: Any) -> Any:
    return column.detach().cpu().numpy() if hasattr(column, "detach") else column


def _numbered(columns: Sequence[Any] | np.ndarray) -> dict[str, Any]:
    return {str(number): column for number, column in enumerate(columns, 1)}


def _from_scipy(matrix: Any, reading: Reading) -> Reader:
    """As in a Matrix Market file, the values are weights only on request."""
    columns = {"row": matrix.row, "column": matrix.col}
    if reading.weight is not None or (matrix.data != 1).any():
        columns["value"] = matrix.data
    rows, count = matrix.shape
    settled = Reading(weight=reading.weight and "value", bipartite=reading.bipartite or rows != count)
    return InMemory(columns, settled, np.arange(rows))


def _from_networkx(graph: Any, reading: Reading) -> Reader:
    """Edges weigh their `weight` attribute, as everywhere in NetworkX."""
    nodes = list(graph.nodes)
    plain = all(isinstance(node, int | np.integer) and not isinstance(node, bool) for node in nodes)
    names: dict[Any, Any] = {node: node if plain else str(node) for node in nodes}
    if len({*names.values()} - {""}) < len(nodes):  # such as 1 and "1"
        names = {node: number for number, node in enumerate(nodes)}
    edges = list(graph.edges(data=reading.weight or "weight"))
    columns = {"source": [names[edge[0]] for edge in edges], "target": [names[edge[1]] for edge in edges]}
    if any(edge[2] is not None for edge in edges):
        columns["weight"] = [1 if edge[2] is None else edge[2] for edge in edges]
    elif reading.weight is not None:
        raise StreamcutError(f"no edge of the graph has the attribute {reading.weight!r}")
    vertices = values.ids_of(arrow_of(list(names.values())), lambda _: _NAME) if nodes else NO_IDS
    reader = InMemory(columns, replace(reading, weight=None), vertices)
    if not (plain and isinstance(vertices, np.ndarray)):
        reader.originals = dict(zip(ids.to_arrow(vertices).to_pylist(), nodes, strict=True))
    return reader
