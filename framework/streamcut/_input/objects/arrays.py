"""Graphs in one array or one data frame: edges in its rows or its columns, a matrix, or elements."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from streamcut._input.arrow import arrow_of
from streamcut._input.columns import EDGE_COLUMNS, numbered
from streamcut._input.edge_table import EdgeTable
from streamcut._input.layouts import ArrayMatrix
from streamcut._input.npy import StoredArray
from streamcut._input.objects.in_memory import NAME, Nodes, Opened, from_columns
from streamcut._input.objects.neighbours import Csr
from streamcut._input.objects.tables import by_position
from streamcut._input.reader import ReadOptions, Span
from streamcut._support.errors import StreamcutError


def from_array(array: Any, options: ReadOptions, is_tensor: bool = False, origin: str = NAME) -> Opened:
    """Open records, a matrix, elements, or edges in the rows or in the columns. The array may be stored."""
    if array.dtype.names:
        return from_columns({name: np.asarray(array)[name] for name in array.dtype.names}, options)
    if options.format == "adjlist":
        return Csr.of_lists(array).open(options)
    names_columns = (options.source, options.target) != (None, None) or options.weight not in (None, "value")
    if options.format == "matrix" or (not (options.format or names_columns) and is_matrix(array, origin)):
        filled = np.ma.filled(array, 0) if isinstance(array, np.ma.MaskedArray) else array
        return ArrayMatrix(origin, options, filled), Nodes(np.arange(len(array)))
    if array.dtype.kind in "bc":
        raise StreamcutError(f"{origin}: an edge array holds integers or text, not {array.dtype}")
    rows, width = array.shape if array.ndim == 2 else (0, 0)
    if options.format != "mesh" or not width:
        if not (rows == 2 or 2 <= width <= EDGE_COLUMNS):
            advice = "; --format mesh reads each row as an element" * (width > 0 and array.dtype.kind in "iu")
            raise StreamcutError(
                f"{origin}: an edge array has the shape (m, 2), (m, 3) or (2, m), not {array.shape}{advice}"
            )
        # PyTorch Geometric's `edge_index` has an edge in each column.
        if rows == 2 and (is_tensor or (width != 2 and (width != 3 or array.dtype.kind != "f"))):
            array = array.T
    if isinstance(array, StoredArray):
        return _StoredColumns(array, options), Nodes()
    return from_columns(by_position(array.T), options)


class _StoredColumns(EdgeTable):
    has_header = False

    def __init__(self, array: StoredArray, options: ReadOptions) -> None:
        super().__init__(array.file.name, numbered(array.shape[1]), options, array.file.keys)
        self._array = array

    def runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Sequence[Any]]:
        return ([arrow_of(rows[:, position]) for position in columns] for rows in self._array.runs(most))


def is_matrix(array: Any, origin: str = NAME) -> bool:
    """Whether an array is an adjacency matrix. Raises StreamcutError if it could as well be edges."""
    if array.ndim != 2 or not 0 < len(array) == array.shape[1] or array.dtype.kind not in "biuf":
        return False
    is_plain = len(array) > EDGE_COLUMNS or array.dtype == bool
    return is_plain or ArrayMatrix(origin, ReadOptions(), np.asarray(array)).is_adjacency()


def is_matrix_frame(frame: Any, options: ReadOptions) -> bool:
    """Whether a data frame's rows and columns have the same labels. Default ones say nothing alone."""
    if options.format is not None or len(frame.index) != len(frame.columns):
        return options.format == "matrix"
    if set(map(str, frame.index)) != set(map(str, frame.columns)) or not frame.size:
        return False
    is_labelled = list(frame.columns) != list(range(len(frame)))
    return is_labelled or len(frame) > EDGE_COLUMNS or is_matrix(frame.to_numpy())


def from_matrix_frame(frame: Any, options: ReadOptions) -> Opened:
    nodes = Nodes.named(list(frame.index))
    if set(map(str, frame.columns)) == set(map(str, frame.index)):
        columns = nodes.ids_of(map(str, frame.columns), map(str, frame.index))
    else:
        columns, nodes = Nodes.named(list(frame.columns)).ids, Nodes(nodes.ids)
    entries = frame.to_numpy()
    entries = frame.astype("Float64").to_numpy(float, na_value=np.nan) if entries.dtype == object else entries
    return ArrayMatrix(NAME, options, entries, (nodes.ids, columns)), nodes
