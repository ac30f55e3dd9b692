"""An adjacency matrix in text, with a row on each line."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut.plugin import (
    Fit,
    Format,
    InputFile,
    MatrixReader,
    Rows,
    StreamcutError,
    is_adjacency_matrix,
    is_missing,
    is_number,
)

# An infinite or empty cell is no edge. A spreadsheet's error is not among these.
_GAPS = ["", "NA", "N/A", "na", "null", "NULL", "None", "-", "\N{INFINITY}"]
# A table of edges may have this many columns of numbers, and so be square by chance.
_EDGE_COLUMNS = 4


class Matrix(MatrixReader, Format):
    """A whole adjacency matrix, with or without labels. A rectangular one is bipartite."""

    name, accepts = "matrix", frozenset({"weight", "header"})

    def __init__(self, file: InputFile) -> None:
        Format.__init__(self, file)
        sample = file.sample
        self._dialect = sample.table_dialect
        if not self._dialect.delimiter and not any(" " in line.text for line in sample.content):
            self._dialect = self._dialect._replace(delimiter="\t")  # empty cells made it look aligned
        if not len(rows := sample.rows(self._dialect)):
            raise StreamcutError(f"{file.name}: the file has no rows")
        first, self._skip = rows.words(0), 0
        self._is_numbered = first[not first[0] :] == [str(n) for n in range(len(first) - (not first[0]))]
        self._labels_rows, self._size = False, int(rows.widths.max())
        if (
            _has_header(first, rows[1:], sample.complete)
            if self.options.header is None
            else self.options.header
        ):
            self._skip, header, rows = int(rows.line_numbers()[0]), rows[:1], rows[1:]
            labels = rows.texts(0).to_pylist()
            is_indexed = (
                len({*labels}) == len(labels) and not _is_entry(first[0]) and {*labels} <= {*first[1:]}
            )
            self._labels_rows = (
                not first[0] or self._size > len(first) or is_indexed or not all(map(_is_entry, labels))
            )
            self._size = len(first) - (self._labels_rows and self._size <= len(first))
            columns = header.ids(header.fields()[0][len(first) - self._size :])
        if (
            self._dialect.delimiter
            and not self._labels_rows
            and rows.widths.min(initial=self._size) < self._size
        ):
            # A row of empty cells looks like a blank line, and empty columns at the end leave no trace.
            self._dialect = self._dialect._replace(keeps_blank_lines=True)
            cells = sample.content[-1].text.count(self._dialect.delimiter) + 1
            rows = sample.rows(self._dialect, self._skip)
            self._size = self._size if self._skip else max(self._size, min(cells, len(rows)))
            rows = rows[(np.arange(len(rows)) < self._size) | (rows.widths > 0)]
        if not self._size:
            raise StreamcutError(f"{file.name}: the header does not name each column of the matrix")
        self._is_square = len(rows) == self._size if sample.complete else len(rows) <= self._size
        self._is_square &= not self._labels_rows or {*rows.texts(0).to_pylist()} <= {*first}
        columns = columns if self._skip else np.arange(self._size)
        super().__init__(
            file.name, self.options, columns, first_entries := self._entries(rows), self._is_square
        )
        self._corner = first_entries[:100]

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        sample = file.sample
        last = (sample.content or sample.lines)[-1]
        cells = max(len(last.words()), last.text.count(sample.delimiter or "\t") + 1)
        if not 2 < len(sample.content) <= cells + 1 or file.options.weight not in (None, "value"):
            return Fit.NONE
        try:
            reader = cls(file)
        except StreamcutError:
            return Fit.NONE
        # The labels that pandas makes up are the same for the rows and the columns of any square table.
        is_labelled = reader._labels_rows and (reader._size > _EDGE_COLUMNS or not reader._is_numbered)
        is_matrix = reader._is_square and (is_labelled or is_adjacency_matrix(reader._corner, file.name))
        return Fit.CLEAR if is_matrix else Fit.NONE

    def runs(self, threads: int) -> Iterator[tuple[Any, np.ndarray, Callable[[int], str]]]:
        read = 0
        for rows in self.file.rows(self._dialect, self._skip, threads=threads):
            rows = rows[(np.arange(read, read + len(rows)) < self._size) | (rows.widths > 0)]
            named = np.arange(read, read := read + len(rows))
            if self._is_square and read > self._size:
                break
            if self._labels_rows:
                named = rows.ids(rows.firsts)
            elif self._is_square:
                named = self.columns[read - len(rows) : read]
            yield named, self._entries(rows), rows.locate
        if self._is_square and read != self._size:
            raise StreamcutError(
                f"{self.origin}: the matrix has {self._size:,} columns, but not as many rows"
            )

    def _entries(self, rows: Rows) -> np.ndarray:
        """float64[rows, columns], with 0 in an empty cell."""
        width, tokens = self._size + self._labels_rows, rows.tokens
        is_wrong = rows.widths != width
        if (
            len(short := np.flatnonzero((rows.widths > 0) & (rows.widths < width)))
            and self._dialect.delimiter
        ):
            # Each empty cell at the end of a line still has its delimiter.
            breaks = np.flatnonzero(np.isin(tokens.data, list(b"\r\n")))
            stops = tokens.stops[(rows.firsts + rows.widths - 1)[short]]
            is_wrong[short] = breaks[np.searchsorted(breaks, stops)] - stops < width - rows.widths[short]
        rows.refuse(
            is_wrong & (rows.widths > 0), lambda row: f"expected {width} fields, found {rows.widths[row]}"
        )
        fields, owners, positions = rows.fields()
        is_entry = positions >= self._labels_rows
        if not isinstance(texts := rows.values(fields[is_entry]), np.ndarray):
            import pyarrow.compute as pc

            is_entry[is_entry] = ~np.asarray(pc.is_in(texts, pa.array(_GAPS, texts.type)))
        entries = np.zeros((len(rows), self._size))
        entries[owners[is_entry], positions[is_entry] - self._labels_rows] = rows.numbers(fields[is_entry])
        return entries


def _is_entry(cell: str) -> bool:
    return (
        is_number(cell) or is_missing(cell) or cell in _GAPS or cell.lower() in ("true", "false", "infinity")
    )


def _has_header(first: Sequence[str], rest: Rows, is_complete: bool) -> bool:
    """Whether the first row has words, or has distinct integers that label the rows too or are a row too many."""
    names = first[not first[0] :]
    if not all(map(_is_entry, names)):
        return True
    if len({*names}) < len(names) or not all(name.lstrip("-").isdecimal() for name in names):
        return False
    if not first[0] or rest.widths.max(initial=0) > len(first):
        return len({*rest.texts(0).to_pylist()} - {""}) == len(rest)
    is_numbering = names == [str(number) for number in range(len(names))]
    return len(names) > 2 and (
        not is_complete
        or len(rest) == len(names)
        or (is_numbering and (len(rest) + 1 != len(names) or rest.widths.min() < len(names)))
    )
