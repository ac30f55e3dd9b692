"""Adjacency matrices with every entry written out, in a file or in memory."""

import numpy as np

from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.ids import Ids
from streamcut._support.errors import StreamcutError

VALUES_NOTICE = "ignoring the entries' values; --weight value makes them edge weights"

# A table of edges may have this many columns of numbers, and so be square by chance.
_EDGE_COLUMNS = 4


def is_adjacency_matrix(rows: np.ndarray, where: str, edges_format: str) -> bool:
    """Whether the first rows of a square of numbers are those of a matrix, and not edges.

    Raises StreamcutError if they could be either.
    """
    size, corner = rows.shape[1], rows[:, : len(rows)]
    if size < 3:
        return False
    if np.isin(rows, (0, 1)).all():
        return True
    is_symmetric, is_loopless = np.array_equal(corner, corner.T), not corner.diagonal().any()
    if size <= _EDGE_COLUMNS and is_symmetric and is_loopless:
        raise StreamcutError(
            f"{where} could be an adjacency matrix or {size} edges; say which with --format matrix or "
            f"--format {edges_format}"
        )
    is_sparse = 2 * int(np.count_nonzero(rows)) < rows.size
    return size > _EDGE_COLUMNS and (is_symmetric or is_loopless or is_sparse)


def batch_of_rows(rows: np.ndarray, names: Ids, columns: Ids, weighted: bool, locate: values.Locate) -> Batch:
    """The entries that are not 0, in some rows of a matrix whose rows and columns have these names."""
    row, column = np.nonzero(rows)
    entries = rows[row, column].astype(np.float64)
    values.refuse(
        np.isnan(entries), lambda entry: locate(row[entry]), "an entry is missing; write 0 for no edge"
    )
    weights = values.checked_weights(entries, lambda entry: locate(row[entry])) if weighted else UNWEIGHTED
    return Batch(ids.take(names, row), ids.take(columns, column), weights, vertices=names)
