"""Tables of numbers that are no edge lists: an adjacency matrix, and the elements of a mesh."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.ids import Ids
from streamcut._input.arrow import one_array
from streamcut._input.columns import EDGE_COLUMNS, is_made_up
from streamcut._input.edge_table import BATCH_ROWS, SAMPLE_ROWS, EdgeTable, locate_after
from streamcut._input.guesses.profiles import Kind, Profile
from streamcut._input.npy import StoredArray, row_runs
from streamcut._input.reader import Reader, ReadOptions, Span
from streamcut._input.spelling import Spelling, checked_ids
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError

_RUN_ENTRIES = 1 << 20
_ELEMENT_IDS = re.compile(r"|id|index|eid|(elem(ent)?|cell)(_?id)?|__index_level_0__")


class MatrixReader(Reader):
    """Reads the entries of a matrix that are edges: not 0, not infinite and not missing.

    A subclass gives `runs`. The entries' values are weights only on request.
    """

    def __init__(
        self, origin: str, options: ReadOptions, columns: Ids, first: np.ndarray, is_square: bool
    ) -> None:
        """`columns` has the columns' ids, and `first` the first rows."""
        Reader.__init__(self, origin)
        self.columns, self.is_square, self._first = columns, is_square, _without_gaps(first[:100])
        self.bipartite, self._is_weighted = options.bipartite or not is_square, options.uses_weights(False)
        self.spelling = Spelling.INTEGERS if isinstance(columns, np.ndarray) else Spelling.VERBATIM
        if not (self._is_weighted or options.unweighted or np.isin(_without_gaps(first), (0, 1)).all()):
            self.notices.append("ignoring the entries' values; --weight value makes them edge weights")

    def is_adjacency(self, is_labelled: bool = False) -> bool:
        """Whether this is a matrix and no table of edges. Raises StreamcutError if it could be either."""
        rows, size = self._first, len(self.columns)
        # The labels that pandas makes up are the same for the rows and the columns of any square table.
        is_made_up = size <= EDGE_COLUMNS and np.array_equal(self.columns, np.arange(size))
        if not self.is_square or size < 3 or (is_labelled and not is_made_up):
            return self.is_square and is_labelled and not is_made_up
        corner = rows[:, : len(rows)]
        is_symmetric, is_loopless = np.array_equal(corner, corner.T), not corner.diagonal().any()
        if np.isin(rows, (0, 1)).all() and (is_symmetric or is_loopless or size > EDGE_COLUMNS):
            return True
        if size <= EDGE_COLUMNS and is_symmetric and is_loopless:
            raise StreamcutError(
                f"{self.origin} could be an adjacency matrix or {size} edges; say which with --format matrix "
                "or --format edgelist"
            )
        return size > EDGE_COLUMNS and (is_symmetric or is_loopless or bool((rows == 0).mean() > 0.5))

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
    """Reads a matrix that is an array, in memory or in a file. Without labels, its vertices count from 0."""

    def __init__(self, origin: str, options: ReadOptions, array: Any, labels: Sequence[Ids] = ()) -> None:
        if array.ndim != 2 or not all(array.shape):
            raise StreamcutError(f"{origin}: a matrix has rows and columns, not the shape {array.shape}")
        rows, columns = labels or [np.arange(size) for size in array.shape]
        is_square = len(rows) == len(columns) and _texts(rows) == _texts(columns)
        # A file that is stored by columns is read that way.
        self._is_turned = isinstance(array, StoredArray) and array.is_by_column and is_square
        self._array, self._rows = array.T if self._is_turned else array, rows
        self._step = _RUN_ENTRIES // len(columns) + 1
        super().__init__(origin, options, columns, next(self.runs(1))[1], is_square)

    def runs(self, threads: int) -> Iterator[tuple[Ids, np.ndarray, values.Locate]]:
        for number, rows in enumerate(row_runs(self._array, self._step)):
            first, entries = number * self._step, rows if rows.dtype.kind in "biuf" else rows.astype(float)
            yield self._rows[first : first + len(rows)], entries, partial(locate_after, self, first)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for batch in super().batches():
            yield batch._replace(sources=batch.targets, targets=batch.sources) if self._is_turned else batch


def matrix_in(table: EdgeTable) -> ArrayMatrix:
    """A table as a matrix. A column of text, or pandas' index, labels its rows."""
    runs = [arrays for arrays, _ in table.located_runs(range(len(table.own_names)), None, BATCH_ROWS)]
    columns = dict(zip(table.own_names, map(one_array, zip(*runs, strict=True)), strict=False))
    labels = [name for name in columns if "string" in str(columns[name].type) or name.startswith("__index")]
    rows = values.ids_of(columns.pop(labels[0]), table.locate) if labels else None
    entries = np.transpose([column.cast(pa.float64()).fill_null(0) for column in columns.values()])
    named = () if rows is None else (rows, values.ids_of(pa.array(list(columns), pa.string()), table.locate))
    return ArrayMatrix(table.origin, table.options, entries, named)


def _texts(labels: Ids) -> set[str]:
    return set(ids.as_text(labels).to_pylist())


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
        rows = zip(*(column.values for column in nodes), strict=True)
        sizes = [str(sum(map(bool, row)) - 1) for row in rows]
        if len(nodes) > 3 and len(sizes) > 3 and list(nodes[0].values) == sizes:  # as in OFF and VTK
            nodes.pop(0)
        _refuse_other_columns(table.origin, nodes)
        self._nodes = [column.position for column in nodes]
        self.spelling = Spelling.FLOATS if nodes[0].kind is Kind.INTEGERS else Spelling.TEXT
        if self._ids is not None and table.own_names[self._ids]:
            self.notices.append(f"column {table.own_names[self._ids]} is taken for the elements' ids")
        self.cells = sum(len(arrays[0]) for arrays, _ in table.located_runs([0], None, BATCH_ROWS))

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        first, positions = int(self._table.is_text), [self._ids or 0, *self._nodes]
        for (listed, *columns), locate in self._table.located_runs(positions, None, BATCH_ROWS):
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
    """Whether a column is named so, or comes first and counts the rows, as all do in a strip."""
    if not is_made_up(column.name):
        return bool(_ELEMENT_IDS.fullmatch(normalised(column.name)))
    is_strip = any(np.array_equal(np.diff(other.integers), np.diff(column.integers)) for other in columns[1:])
    is_large = min(len(columns), len(column.sample)) > 3
    return column.position == 0 and is_large and column.counts_rows and not is_strip


def _refuse_other_columns(origin: str, nodes: Sequence[Profile]) -> None:
    """Refuse coordinates, and the few codes after the nodes that say what an element is made of."""
    if len(nodes) < 2:
        raise StreamcutError(f"{origin}: each row of a mesh has the nodes of an element; see --format")
    last, variety = nodes[-1], max(len(column.distinct) for column in nodes)
    has_codes = len(nodes) > 3 and 10 * len(last.distinct) < variety and not {"", "-1"} & {*last.values}
    for column in [c for c in nodes if c.kind in (Kind.FRACTIONS, Kind.DATES)] + [last] * has_codes:
        raise StreamcutError(f"{origin}: column {column.name} holds no nodes; keep only the columns that do")
