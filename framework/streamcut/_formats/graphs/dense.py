"""Adjacency matrices in text and NumPy files. Without labels, the vertices are named from 0."""

from collections.abc import Iterator

import numpy as np

from streamcut._formats.adjacency import EDGE_COLUMNS, batch_of_rows, is_adjacency_matrix, values_notice
from streamcut._formats.files import File, damage_reported
from streamcut._formats.graphs.columnar import npy_header
from streamcut._formats.guesses.headers import is_numbering
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.spelling import Spelling
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import ERROR_CELL_LINE, Sample
from streamcut._formats.text.tokens import Comments, Dialect
from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._support.errors import StreamcutError

_RUN_ENTRIES = 1 << 20


class _Layout:
    """Where a text matrix has its labels, if any: above the columns, and perhaps before the rows."""

    def __init__(self, sample: Sample) -> None:
        name = sample.text.name
        self.dialect = Dialect(sample.delimiter, comments=Comments.SPACED, false_comment=ERROR_CELL_LINE)
        if not len(rows := sample.rows(self.dialect)):
            raise StreamcutError(f"{name}: the file has no rows")
        first, last = rows.words(0), rows.words(-1)
        self.labels_rows = not first[0] or len(last) > len(first) or not values.is_number(last[0])
        self.size = len(last) - self.labels_rows
        self.numbers_columns = is_numbering(first[not first[0] :])
        is_spare = self.numbers_columns and len(first) > 2 and (len(rows) != self.size or not sample.complete)
        has_header = self.labels_rows or is_spare or not all(map(values.is_number, first))
        if not self.size or (has_header and len(first) < self.size):
            raise StreamcutError(f"{name}: the header does not name each column of the matrix")
        self.skip, self.columns = 0, np.arange(self.size)
        if has_header:
            self.columns = rows.ids(rows[:1].fields()[0][-self.size :])
            self.skip, rows = int(rows.line_numbers()[0]), rows[1:]
        is_square = len(rows) == self.size if sample.complete else len(rows) <= self.size
        self.is_square = is_square and (not self.labels_rows or {*rows.samples(0)} <= {*first})

    def entries(self, rows: Rows) -> np.ndarray:
        """float64[rows, size]."""
        width = self.size + self.labels_rows
        rows.refuse(rows.widths != width, lambda row: f"expected {width} fields, found {rows.widths[row]}")
        fields = rows.firsts[:, None] + np.arange(self.labels_rows, width)
        return rows.numbers(fields.ravel()).reshape(fields.shape)

    def first_entries(self, sample: Sample) -> np.ndarray:
        return self.entries(sample.rows(self.dialect, self.skip))


class TextMatrix(Reader):
    """Reads a row of the matrix on each line."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample.text.name)
        self.refuse_columns(read_options, "matrix", weight_allowed=True)
        self._text, self._weighted = sample.text, read_options.uses_weights(by_default=False)
        self._layout = layout = _Layout(sample)
        self.bipartite = read_options.bipartite or not layout.is_square
        self.spelling = Spelling.INTEGERS if isinstance(layout.columns, np.ndarray) else Spelling.VERBATIM
        self.notices += values_notice(layout.first_entries(sample), read_options)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        layout, read = self._layout, 0
        for rows in self._text.rows(layout.dialect, layout.skip, threads=threads):
            names = np.arange(read, read + len(rows))
            read += len(rows)
            if layout.is_square and read > layout.size:
                break
            if layout.labels_rows:
                names = rows.ids(rows.firsts)
            elif layout.is_square:
                names = ids.take(layout.columns, names)
            yield batch_of_rows(layout.entries(rows), names, layout.columns, self._weighted, rows.locate)
        if layout.is_square and read != layout.size:
            raise StreamcutError(f"{self.name}: the matrix has {layout.size:,} columns, but not as many rows")


def is_text_matrix(sample: Sample) -> bool:
    """Whether a file's lines are the rows of a square matrix."""
    if not sample.content or not 2 < len(sample.content) <= len(sample.content[-1].words()) + 1:
        return False
    try:
        entries = (layout := _Layout(sample)).first_entries(sample)
    except StreamcutError:
        return False
    # The labels that pandas makes up are the same for the rows and the columns of any square table.
    is_labelled = layout.labels_rows and (layout.size > EDGE_COLUMNS or not layout.numbers_columns)
    return layout.is_square and (is_labelled or is_adjacency_matrix(entries, sample.text.name, "edgelist"))


class NpyMatrix(Reader):
    """Reads a NumPy array as a matrix, a few rows at a time."""

    def __init__(self, file: File, read_options: ReadOptions) -> None:
        super().__init__(file.name)
        self.refuse_columns(read_options, "matrix", weight_allowed=True)
        self._file, self._weighted = file, read_options.uses_weights(by_default=False)
        self._shape, self._by_column, self._dtype, self._start = npy_header(file)
        if len(self._shape) != 2 or min(self._shape) < 1 or self._dtype.kind not in "biuf":
            raise StreamcutError(f"{self.name}: a matrix has rows and columns of numbers")
        self.bipartite = read_options.bipartite or self._shape[0] != self._shape[1]
        self.notices += values_notice(next(self.runs()), read_options)

    def runs(self) -> Iterator[np.ndarray]:
        """Yield the rows as they are stored, which in Fortran's order are the columns."""
        rows, size = self._shape[::-1] if self._by_column else self._shape
        step = max(_RUN_ENTRIES // size, 1)
        with damage_reported(self.name, OverflowError), self._file.open() as stream:
            stream.read(self._start)
            for first in range(0, rows, step):
                count = min(step, rows - first) * size
                run = stream.read(count * self._dtype.itemsize)
                yield np.frombuffer(run, self._dtype, count).reshape(-1, size)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        read = 0
        for rows in self.runs():
            names, columns = np.arange(read, read + len(rows)), np.arange(rows.shape[1])
            read += len(rows)
            batch = batch_of_rows(rows, names, columns, self._weighted, lambda _: self.name)
            yield Batch(batch.targets, batch.sources, batch.weights, columns) if self._by_column else batch


def is_npy_matrix(file: File) -> bool:
    shape, _, dtype, _ = npy_header(file)
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 3 or dtype.kind not in "biuf":
        return False
    return shape[0] > EDGE_COLUMNS or is_adjacency_matrix(
        next(NpyMatrix(file, ReadOptions()).runs()), file.name, "npy"
    )
