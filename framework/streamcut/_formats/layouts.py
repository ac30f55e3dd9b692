"""Tables of numbers that are no edge lists: an adjacency matrix, and the elements of a mesh."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._formats.arrow import one_array
from streamcut._formats.columns import EDGE_COLUMNS, is_made_up
from streamcut._formats.edge_table import BATCH_ROWS, SAMPLE_ROWS, EdgeTable
from streamcut._formats.guesses.profiles import Kind, Profile
from streamcut._formats.npy import StoredArray, row_runs
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.spelling import Spelling, checked_ids
from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.ids import Ids
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError

_RUN_ENTRIES = 1 << 20
_ELEMENT_NAMES = (
    "",
    "id",
    "index",
    "eid",
    "element",
    "element_id",
    "elem",
    "cell",
    "cell_id",
    "__index_level_0__",
)


def is_adjacency_matrix(rows: np.ndarray, where: str) -> bool:
    """Whether the first rows of a square of numbers are those of a matrix, and not edges.

    Raises StreamcutError if they could be either.
    """
    rows = _without_gaps(rows)
    size, corner = rows.shape[1], rows[:, : len(rows)]
    if size < 3:
        return False
    is_symmetric, is_loopless = np.array_equal(corner, corner.T), not corner.diagonal().any()
    if np.isin(rows, (0, 1)).all() and (is_symmetric or is_loopless or size > EDGE_COLUMNS):
        return True
    if size <= EDGE_COLUMNS and is_symmetric and is_loopless:
        raise StreamcutError(
            f"{where} could be an adjacency matrix or {size} edges; say which with --format matrix or "
            "--format edgelist"
        )
    return size > EDGE_COLUMNS and (is_symmetric or is_loopless or 2 * np.count_nonzero(rows) < rows.size)


class MatrixReader(Reader):
    """Reads the entries of a matrix that are edges: not 0, not infinite and not missing.

    A subclass gives `runs`. The entries' values are weights only on request.
    """

    def __init__(
        self, origin: str, options: ReadOptions, columns: Ids, first: np.ndarray, is_square: bool
    ) -> None:
        """The `first` rows tell whether there are values to give notice of."""
        Reader.__init__(self, origin)
        self.columns, self._is_weighted = columns, options.uses_weights(by_default=False)
        self.bipartite = options.bipartite or not is_square
        self.spelling = Spelling.INTEGERS if isinstance(columns, np.ndarray) else Spelling.VERBATIM
        if not (self._is_weighted or options.unweighted or np.isin(_without_gaps(first), (0, 1)).all()):
            self.notices.append("ignoring the entries' values; --weight value makes them edge weights")

    def runs(self, threads: int) -> Iterator[tuple[Ids, np.ndarray, values.Locate]]:
        """Yield the ids of some rows, their entries, and the function that names each row's place."""
        raise NotImplementedError

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for named, rows, locate in self.runs(threads):
            row, column = np.nonzero(_without_gaps(rows))
            weights = UNWEIGHTED
            if self._is_weighted:
                weights = values.weights_of(rows[row, column], lambda entry: locate(row[entry]))  # noqa: B023
            yield Batch(ids.take(named, row), ids.take(self.columns, column), weights, vertices=named)


class ArrayMatrix(MatrixReader):
    """Reads a matrix that is an array, in memory or in a file. By default its vertices are named from 0."""

    def __init__(
        self,
        origin: str,
        options: ReadOptions,
        array: Any,
        labels: Sequence[Ids] = (),
        is_square: bool = True,
    ) -> None:
        if array.ndim != 2 or not all(array.shape):
            raise StreamcutError(f"{origin}: a matrix has rows and columns, not the shape {array.shape}")
        self._rows, columns = labels or map(np.arange, array.shape)
        is_square = is_square and len(self._rows) == len(columns)
        # A file that is stored by columns is read that way, as the direction of an edge does not matter.
        is_turned = (
            isinstance(array, StoredArray) and array.is_by_column and is_square and not options.bipartite
        )
        self._array, self._step = array.T if is_turned else array, _RUN_ENTRIES // len(columns) + 1
        self._is_turned = is_turned
        super().__init__(origin, options, columns, next(self.runs(1))[1], is_square)

    def runs(self, threads: int) -> Iterator[tuple[Ids, np.ndarray, values.Locate]]:
        for number, rows in enumerate(row_runs(self._array, self._step)):
            first = number * self._step
            locate = partial(lambda before, row: f"{self.origin}, row {before + row + 1}", first)
            yield (
                self._rows[first : first + len(rows)],
                rows if rows.dtype.kind in "biuf" else rows.astype(float),
                locate,
            )

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for batch in super().batches():
            yield batch._replace(sources=batch.targets, targets=batch.sources) if self._is_turned else batch


def matrix_in(table: EdgeTable) -> ArrayMatrix:
    """A table as a matrix. A column of text, or pandas' index, labels its rows."""
    runs = [arrays for arrays, _ in table.located_runs(range(len(table.own_names)), None, BATCH_ROWS)]
    columns = dict(zip(table.own_names, map(one_array, zip(*runs, strict=True)), strict=False))
    is_label = (
        name for name, c in columns.items() if "string" in str(c.type) or name.startswith("__index_level_")
    )
    label = next(is_label, None)
    rows = label and values.ids_of(columns.pop(label), table.locate)
    if not columns:
        raise StreamcutError(f"{table.origin}: a matrix has rows and columns of numbers")
    entries = np.column_stack(
        [values.numbers_of(c.cast(pa.float64()).fill_null(0), table.locate) for c in columns.values()]
    )
    named = (
        values.ids_of(pa.array(list(columns)), table.locate) if table.has_header else np.arange(len(columns))
    )
    if label is None:
        rows = named if len(entries) == len(named) else np.arange(len(entries))
    is_square = {*ids.as_text(rows).to_pylist()} == {*ids.as_text(named).to_pylist()}
    return ArrayMatrix(table.origin, table.options, entries, (rows, named), is_square)


def _without_gaps(rows: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(rows), rows, 0) if rows.dtype.kind == "f" else rows


class Elements(Reader):
    """Reads a table with the nodes of an element in each row. Elements are the rows, and nodes the columns.

    An empty cell or -1 pads a shorter element. Unless a column has their ids, elements are named from 1 in
    text, as METIS does, and else from 0.
    """

    bipartite = True

    def __init__(self, table: EdgeTable) -> None:
        super().__init__(table.origin)
        self._table, self.notices = table, table.notices
        for flag in (f for f in ("source", "target", "weight") if getattr(table.options, f) is not None):
            raise StreamcutError(f"{table.origin}: --{flag} does not apply to a mesh")
        sample = table.sample(SAMPLE_ROWS, range(len(table.own_names)))
        columns = [Profile(position, name, sample[position]) for position, name in enumerate(table.own_names)]
        self._ids = next((c.position for c in columns if _has_element_ids(c, columns)), None)
        nodes = [column for column in columns if column.position != self._ids]
        sizes = [
            str(sum(map(bool, row)) - 1) for row in zip(*(column.values for column in nodes), strict=True)
        ]
        if len(nodes) > 3 and len(sizes) > 3 and list(nodes[0].values) == sizes:  # as in OFF and VTK
            nodes.pop(0)
        _refuse_other_columns(table.origin, nodes)
        self._nodes = [column.position for column in nodes]
        self.spelling = Spelling.FLOATS if nodes[0].kind is Kind.INTEGERS else Spelling.TEXT
        if self._ids is not None and table.own_names[self._ids]:
            self.notices.append(f"column {table.own_names[self._ids]} is taken for the elements' ids")
        self.cells = sum(len(arrays[0]) for arrays, _ in table.located_runs([0], None, BATCH_ROWS))

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        first = int(self._table.is_text)
        for (listed, *columns), locate in self._table.located_runs(
            [self._ids or 0, *self._nodes], None, BATCH_ROWS
        ):
            named = np.arange(first, first := first + len(listed))
            named = named if self._ids is None else values.ids_of(listed, locate)
            for column in columns:
                yield self._batch(named, one_array([column]), locate)

    def _batch(self, elements: Ids, column: pa.Array, locate: values.Locate) -> Batch:
        rows = _filled(column)

        def locate_node(index: int) -> str:
            return locate(rows[index])

        nodes = checked_ids(values.ids_of(ids.take(column, rows), locate_node), self.spelling, locate_node)
        return Batch(ids.take(elements, rows), nodes, vertices=elements)


def _filled(column: pa.Array) -> np.ndarray:
    """The rows that are no padding."""
    import pyarrow.compute as pc

    if pa.types.is_integer(column.type) and not column.null_count:
        return np.flatnonzero(ids.to_numpy(column) != -1)
    padding = pa.array(["", "-1", "-1.0", "nan", None], pa.large_string())
    return np.flatnonzero(~np.asarray(pc.is_in(ids.as_text(column), padding)))


def _has_element_ids(column: Profile, columns: Sequence[Profile]) -> bool:
    """Whether a column is named so, or comes first and counts the rows where no other one does."""
    if not is_made_up(column.name):
        return normalised(column.name) in _ELEMENT_NAMES
    is_strip = any(
        (np.diff(other.integers) == np.diff(column.integers)).all()
        for other in columns[1:]
        if len(other.integers) == len(column.integers)
    )
    return (
        column.position == 0
        and len(columns) > 3
        and len(column.sample) > 3
        and column.counts_rows
        and not is_strip
    )


def _refuse_other_columns(origin: str, nodes: Sequence[Profile]) -> None:
    """Refuse coordinates, and the few codes that say what an element is made of."""
    variety = max((len(column.distinct) for column in nodes), default=0)
    for column in nodes:
        is_code = (
            column is nodes[-1]
            and len(nodes) > 3
            and 10 * len(column.distinct) < variety
            and all(column.sample)
        )
        if column.kind in (Kind.FRACTIONS, Kind.DATES) or (is_code and "-1" not in column.distinct):
            raise StreamcutError(
                f"{origin}: column {column.name} holds no nodes; keep only the columns that do"
            )
    if len(nodes) < 2:
        raise StreamcutError(f"{origin}: each row of a mesh has the nodes of an element; see --format")
