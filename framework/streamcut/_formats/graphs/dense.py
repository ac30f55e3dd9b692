"""Adjacency matrices in text and NumPy files. Without labels, the vertices are named from 0."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from streamcut._formats.adjacency import VALUES_NOTICE, batch_of_rows, is_adjacency_matrix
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


class TextMatrix(Reader):
    """Reads a row of the matrix on each line. Labels may stand above the columns, and before the rows too."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample.text.name)
        self.refuse_columns(read_options, "matrix", weight_allowed=True)
        self._text, self._weighted = sample.text, read_options.uses_weights(by_default=False)
        self._dialect = Dialect(sample.delimiter, comments=Comments.SPACED, false_comment=ERROR_CELL_LINE)
        self.head = sample.rows(self._dialect)
        if not len(self.head):
            raise StreamcutError(f"{self.name}: the file has no rows")
        first, last = self.head.words(0), self.head.words(len(self.head) - 1)
        self._labelled = not first[0] or len(last) > len(first) or not values.is_number(last[0])
        self.size = len(last) - self._labelled
        self.counts_columns = is_numbering(first[not first[0] :])
        is_spare = len(first) > 2 and (len(self.head) != self.size or not sample.complete)
        has_header = (
            self._labelled or (self.counts_columns and is_spare) or not all(map(values.is_number, first))
        )
        self._skip = int(self.head.line_numbers()[0]) if has_header else 0
        self.head = self.head[int(has_header) :]
        self._columns = np.arange(self.size)
        if has_header:
            self._columns = values.ids_of(
                pa.array(first[-self.size :], pa.large_string()), lambda _: self.name
            )
        if len(self._columns) != self.size or not self.size:
            raise StreamcutError(f"{self.name}: the header does not name each column of the matrix")
        self.spelling = Spelling.INTEGERS if isinstance(self._columns, np.ndarray) else Spelling.VERBATIM
        self.rows_are_columns = self._labelled and set(self.head.texts(0).to_pylist()) <= set(first)
        is_square = self.rows_are_columns if self._labelled else len(self.head) <= self.size
        is_square &= len(self.head) == self.size or not sample.complete
        self._is_square, self.bipartite = is_square, read_options.bipartite or not is_square

    def entries(self, rows: Rows) -> np.ndarray:
        """float64[rows, size]."""
        width = self.size + self._labelled
        rows.refuse(rows.widths != width, lambda row: f"expected {width} fields, found {rows.widths[row]}")
        fields = rows.firsts[:, None] + np.arange(self._labelled, width)
        return rows.numbers(fields.ravel()).reshape(fields.shape)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        read = 0
        for rows in self._text.rows(self._dialect, self._skip, threads=threads):
            names = np.arange(read, read := read + len(rows))
            if self._is_square and read > self.size:
                break
            if self._labelled:
                names = rows.ids(rows.firsts)
            elif self._is_square:
                names = ids.take(self._columns, names)
            yield batch_of_rows(self.entries(rows), names, self._columns, self._weighted, rows.locate)
        if self._is_square and read != self.size:
            raise StreamcutError(f"{self.name}: the matrix has {self.size:,} columns, but not as many rows")


def read_text_matrix(sample: Sample, read_options: ReadOptions) -> TextMatrix:
    matrix = TextMatrix(sample, read_options)
    if read_options.weight is None and not np.isin(matrix.entries(matrix.head), (0, 1)).all():
        matrix.notices.append(VALUES_NOTICE)
    del matrix.head  # a reader is sent to workers
    return matrix


def is_text_matrix(sample: Sample) -> bool:
    """Whether a file's lines are the rows of a square matrix."""
    if not sample.content or not 2 < len(sample.content) <= len(sample.content[-1].words()) + 1:
        return False
    try:
        matrix = TextMatrix(sample, ReadOptions())
        entries = matrix.entries(matrix.head)
    except StreamcutError:
        return False
    # The labels that pandas makes up are the same for the rows and the columns of any square table.
    is_labelled = matrix.rows_are_columns and (matrix.size > 4 or not matrix.counts_columns)
    return not matrix.bipartite and (is_labelled or is_adjacency_matrix(entries, matrix.name, "edgelist"))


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
        if not self._weighted and not np.isin(next(self.runs()), (0, 1)).all():
            self.notices.append(VALUES_NOTICE)

    def runs(self) -> Iterator[np.ndarray]:
        """Yield the rows as they are stored, which in Fortran's order are the columns."""
        rows, size = self._shape[::-1] if self._by_column else self._shape
        step = max(_RUN_ENTRIES // size, 1)
        with damage_reported(self.name, OverflowError), self._file.open() as stream:
            stream.read(self._start)
            for first in range(0, rows, step):
                count = min(step, rows - first) * size
                yield np.frombuffer(stream.read(count * self._dtype.itemsize), self._dtype, count).reshape(
                    -1, size
                )

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        read = 0
        for rows in self.runs():
            names, columns = np.arange(read, read := read + len(rows)), np.arange(rows.shape[1])
            batch = batch_of_rows(rows, names, columns, self._weighted, lambda _: self.name)
            yield Batch(batch.targets, batch.sources, batch.weights, columns) if self._by_column else batch


def is_npy_matrix(file: File) -> bool:
    shape, _, dtype, _ = npy_header(file)
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 3 or dtype.kind not in "biuf":
        return False
    return shape[0] > 4 or is_adjacency_matrix(next(NpyMatrix(file, ReadOptions()).runs()), file.name, "npy")
