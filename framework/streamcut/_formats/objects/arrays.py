"""Graphs in one array or one data frame: edges in its rows or its columns, or a matrix."""

from typing import Any

import numpy as np

from streamcut._formats.adjacency import EDGE_COLUMNS, is_adjacency_matrix
from streamcut._formats.arrow import edges_run_across
from streamcut._formats.objects import neighbours
from streamcut._formats.objects.in_memory import NAME, DenseMatrix, Nodes, Opened, from_columns
from streamcut._formats.objects.tables import by_position
from streamcut._formats.reader import ReadOptions
from streamcut._graph import ids
from streamcut._support.errors import StreamcutError


def from_array(array: np.ndarray, read_options: ReadOptions, is_tensor: bool = False) -> Opened:
    """Open records, a matrix, or edges in the rows or in the columns."""
    if array.dtype.names:
        return from_columns({name: array[name] for name in array.dtype.names}, read_options)
    if read_options.format == "adjlist":
        return neighbours.from_csr(neighbours.csr_of_lists(array), read_options)
    if read_options.format == "matrix" or (read_options.format is None and is_matrix(array)):
        if array.ndim != 2:
            raise StreamcutError(f"a matrix has two dimensions, not {array.ndim}")
        rows, columns = map(np.arange, array.shape)
        return DenseMatrix(
            np.ma.filled(array, 0), rows, columns, read_options, len(rows) != len(columns)
        ), Nodes(rows)
    if array.dtype.kind in "bc":
        raise StreamcutError(f"an edge array holds integers or text, not {array.dtype}")
    across = edges_run_across(array.shape, array.dtype, NAME) or (is_tensor and len(array) == 2)
    return from_columns(by_position(array if across else array.T), read_options)


def is_matrix(array: np.ndarray) -> bool:
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.dtype.kind not in "biuf":
        return False
    return len(array) > EDGE_COLUMNS or array.dtype == bool or is_adjacency_matrix(array, NAME, "edgelist")


def is_matrix_frame(frame: Any, read_options: ReadOptions) -> bool:
    """Whether a data frame's rows and columns have the same labels. Default ones say nothing alone."""
    if read_options.format is not None or len(frame.index) != len(frame.columns):
        return read_options.format == "matrix"
    if set(map(str, frame.index)) != set(map(str, frame.columns)) or not frame.size:
        return False
    if len(frame) > EDGE_COLUMNS or list(frame.columns) != list(range(len(frame))):
        return True
    return frame.to_numpy().dtype.kind in "biuf" and is_adjacency_matrix(frame.to_numpy(), NAME, "edgelist")


def from_matrix_frame(frame: Any, read_options: ReadOptions) -> Opened:
    nodes = Nodes.named(list(frame.index))
    numbers = {str(label): row for row, label in enumerate(frame.index)}
    is_square = set(map(str, frame.columns)) == numbers.keys()
    if is_square:
        columns = ids.take(nodes.ids, np.array([numbers[str(label)] for label in frame.columns], np.int64))
    else:
        columns, nodes = Nodes.named(list(frame.columns)).ids, Nodes(nodes.ids)
    return DenseMatrix(frame.to_numpy(), nodes.ids, columns, read_options, not is_square), nodes
