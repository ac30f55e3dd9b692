"""Adjacency matrices with every entry written out, in a file or in memory."""

import numpy as np

from streamcut._formats.reader import ReadOptions
from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.ids import Ids
from streamcut._support.errors import StreamcutError

#: A table of edges may have this many columns of numbers, and so be square by chance.
EDGE_COLUMNS = 4


def is_adjacency_matrix(rows: np.ndarray, where: str, edges_format: str) -> bool:
    """Whether the first rows of a square of numbers are those of a matrix, and not edges.

    Raises StreamcutError if they could be either.
    """
    size, corner = rows.shape[1], rows[:, : len(rows)]
    if size < 3:
        return False
    is_symmetric, is_loopless = np.array_equal(corner, corner.T), not corner.diagonal().any()
    if np.isin(rows, (0, 1)).all() and (is_symmetric or is_loopless or size > EDGE_COLUMNS):
        return True
    if size <= EDGE_COLUMNS and is_symmetric and is_loopless:
        raise StreamcutError(
            f"{where} could be an adjacency matrix or {size} edges; say which with --format matrix or "
            f"--format {edges_format}"
        )
    is_sparse = 2 * int(np.count_nonzero(rows)) < rows.size
    return size > EDGE_COLUMNS and (is_symmetric or is_loopless or is_sparse)


def values_notice(rows: np.ndarray, read_options: ReadOptions) -> list[str]:
    """A notice if some rows of a matrix have values other than 1, and the user has not said what to do."""
    is_said = read_options.weight is not None or read_options.unweighted
    if is_said or np.count_nonzero(rows) == np.count_nonzero(rows == 1):
        return []
    return ["ignoring the entries' values; --weight value makes them edge weights"]


def batch_of_rows(rows: np.ndarray, names: Ids, columns: Ids, weighted: bool, locate: values.Locate) -> Batch:
    """The entries that are not 0, in some rows of a matrix whose rows and columns have these names."""
    row, column = np.nonzero(rows)
    entries = rows[row, column].astype(np.float64)
    values.refuse(
        np.isnan(entries), lambda entry: locate(row[entry]), "an entry is missing; write 0 for no edge"
    )
    weights = values.checked_weights(entries, lambda entry: locate(row[entry])) if weighted else UNWEIGHTED
    return Batch(ids.take(names, row), ids.take(columns, column), weights, vertices=names)
