"""An adjacency matrix in text, with a row on each line."""

from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut.plugin import Fit, Format, InputFile, MatrixReader, Rows, StreamcutError, is_missing, is_number

# Other ways to write an empty cell. A spreadsheet's error is not among them.
_GAPS = ["", "NA", "N/A", "na", "null", "NULL", "None", "-", "\N{INFINITY}"]
_MOST_TITLES = 4  # with the header


class Matrix(MatrixReader, Format):
    """A whole adjacency matrix, with or without labels. A rectangular one is bipartite."""

    name, accepts = "matrix", frozenset({"weight", "header"})

    def __init__(self, file: InputFile) -> None:
        Format.__init__(self, file)
        sample, self._dialect = file.sample, file.sample.table_dialect
        if not self._dialect.delimiter and not any(" " in line.text for line in sample.content):
            self._dialect = self._dialect._replace(delimiter="\t")  # empty cells made it look aligned
        titles = list(takewhile(lambda line: _is_title(line.fields(self._dialect)), sample.content))
        self._skip = titles[-1].number if titles else 0
        if not len(rows := sample.rows(self._dialect, self._skip)):
            raise StreamcutError(f"{file.name}: the file has no rows")
        header, widest = rows.words(0), int(rows.widths.max())
        if (has_header := self.options.header) is None:
            has_header = _has_header(rows, sample.complete)
        self._skip = int(rows.line_numbers()[0]) if has_header else self._skip
        self._has_labels = has_header and _labels_rows(rows)
        self._size = len(header) - (self._has_labels and widest == len(header)) if has_header else widest
        columns = rows.ids(rows[:1].fields()[0][len(header) - self._size :]) if has_header else None
        if self._dialect.delimiter and not self._has_labels and rows.widths.min() < self._size:
            # A row of empty cells looks like a blank line, and empty columns at the end leave no trace.
            self._dialect = self._dialect._replace(keeps_blank_lines=True)
            cells = sample.content[-1].text.count(self._dialect.delimiter) + 1
            if not has_header:
                self._size = max(widest, min(cells, len(sample.rows(self._dialect, self._skip))))
        if not self._size:
            raise StreamcutError(f"{file.name}: the header does not name each column of the matrix")
        rows = self._without_last_blanks(sample.rows(self._dialect, self._skip), 0)
        is_square = len(rows) == self._size or (len(rows) < self._size and not sample.complete)
        names_by_r = [f"V{number + 1}" for number in range(self._size)]  # above rows that count from 1
        if is_square and self._has_labels and header[-self._size :] == names_by_r and rows.holds(0, ["1"])[0]:
            columns = np.arange(1, self._size + 1)
            header = [*header, *map(str, columns)]
        is_square &= not self._has_labels or {*rows.texts(0).to_pylist()} <= {*header}
        columns = np.arange(self._size) if columns is None else columns
        super().__init__(file.name, self.options, columns, self._entries(rows), is_square)

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        sample, mark = file.sample, file.sample.delimiter or "\t"
        lines = sample.content[:_MOST_TITLES] + sample.lines[-1:]
        cells = max(max(len(line.words()), line.text.count(mark) + 1) for line in lines)
        if not 2 < len(sample.content) <= cells + _MOST_TITLES or file.options.weight not in (None, "value"):
            return Fit.NONE
        try:
            reader = cls(file)
        except StreamcutError:
            return Fit.NONE
        return Fit.CLEAR if reader.is_adjacency(is_labelled=reader._has_labels) else Fit.NONE

    def runs(self, threads: int) -> Iterator[tuple[Any, np.ndarray, Callable[[int], str]]]:
        read = 0
        for rows in self.file.rows(self._dialect, self._skip, threads=threads):
            rows, first = self._without_last_blanks(rows, read), read
            if (read := read + len(rows)) > self._size and self.is_square:
                break
            named = self.columns[first:read] if self.is_square else np.arange(first, read)
            yield rows.ids(rows.firsts) if self._has_labels else named, self._entries(rows), rows.locate
        if self.is_square and read != self._size:
            raise StreamcutError(
                f"{self.origin}: the matrix has {self._size:,} columns, but not as many rows"
            )

    def _without_last_blanks(self, rows: Rows, first: int) -> Rows:
        return rows[(np.arange(first, first + len(rows)) < self._size) | (rows.widths > 0)]

    def _entries(self, rows: Rows) -> np.ndarray:
        """float64[rows, columns], with 0 in an empty cell."""
        width, tokens = self._size + self._has_labels, rows.tokens
        is_wrong = (rows.widths != width) & (rows.widths > 0)
        if len(short := np.flatnonzero(is_wrong & (rows.widths < width))) and self._dialect.delimiter:
            # Each empty cell at the end of a line still has its delimiter, except in a sheet.
            breaks = np.flatnonzero(np.isin(tokens.data, list(b"\r\n")))
            stops = tokens.stops[(rows.firsts + rows.widths - 1)[short]]
            is_wrong[short] = breaks[np.searchsorted(breaks, stops)] - stops < width - rows.widths[short]
            is_wrong[short] &= self.file.suffix != ".xlsx"
        rows.refuse(is_wrong, lambda row: f"expected {width} fields, found {rows.widths[row]}")
        fields, owners, positions = rows.fields()
        is_entry, entries = positions >= self._has_labels, np.zeros((len(rows), self._size))
        if not isinstance(texts := rows.values(fields[is_entry]), np.ndarray):
            import pyarrow.compute as pc

            is_entry[is_entry] = ~np.asarray(pc.is_in(texts, pa.array(_GAPS, texts.type)))
        entries[owners[is_entry], positions[is_entry] - self._has_labels] = rows.numbers(fields[is_entry])
        return entries


def _is_entry(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or cell.lower() in (*_GAPS, "true", "false", "infinity")


def _is_title(cells: list[str]) -> bool:
    return len(cells) == 1 and not _is_entry(cells[0])


def _has_header(rows: Rows, is_complete: bool) -> bool:
    """Whether the first row has words, or distinct integers that label the rows too or are a row too many."""
    first, rest = rows.words(0), rows[1:]
    if not all(map(_is_entry, names := first[not first[0] :])):
        return True
    if len({*names}) < len(names) or not all(name.lstrip("-").isdecimal() for name in names):
        return False
    if not first[0] or rows.widths.max() > len(first):
        return len({*rest.texts(0).to_pylist()} - {""}) == len(rest)
    is_square = len(rows) == len(names) and rows.widths.min() == len(names)
    is_numbering = names == list(map(str, range(len(names))))
    return len(names) > 2 and (not is_complete or len(rest) == len(names) or (is_numbering and not is_square))


def _labels_rows(rows: Rows) -> bool:
    """Whether each row below the header begins with its label. R puts nothing above those."""
    header, labels = rows.words(0), rows[1:].texts(0).to_pylist()
    if not header[0] or rows.widths.max() > len(header) or not all(map(_is_entry, labels)):
        return True
    return not _is_entry(header[0]) and len({*labels}) == len(labels) and {*labels} <= {*header[1:]}
