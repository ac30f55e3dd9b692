"""A table in text, between blanks or delimiters: the base of edge lists."""

import ast
import contextlib
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.ids import NOT_AN_INTEGER
from streamcut._graph.values import is_missing, is_number
from streamcut._input.columns import EdgeColumns, named_ends
from streamcut._input.edge_table import EdgeTable, Notation, Run
from streamcut._input.format import COLUMN_OPTIONS, Format, InputFile
from streamcut._input.guesses.headers import Head, sounds_like_header
from streamcut._input.reader import Span
from streamcut._input.spelling import Spelling
from streamcut._input.text.rows import Rows
from streamcut._input.text.sample import ERROR_CELL_LINE, Sample
from streamcut._input.text.tokens import Dialect
from streamcut._support.errors import StreamcutError

_OTHER_HEADER = "this is the header of a file with other columns; give each file by itself"
_JUDGED_ROWS = 100
#: The decimal mark that goes with a delimiter.
USUAL_DECIMALS = {",": "point", ";": "comma"}

_STRING = "|".join(rf"u?{quote}(?:[^{quote}\\\r\n]|\\.)*+{quote}" for quote in "'\"")
_TUPLE = re.compile(r"(Edge)?\([^(),]++(,[^(),]++)+\)")
_BRACKETS = re.compile(rb"(?<![^\r\n])(?:Edge)?\(([^\r\n]*)\) *(?=[\r\n])")
_STRINGS = re.compile(rf"(?<![^\r\n,]) ?({_STRING})(?=[,\r\n])".encode())


class TextTableFormat(EdgeTable, Format):
    """A format with an edge on each line. The file's head tells its delimiter and its header.

    A subclass may override `batch`, to read more from each row than its columns.
    """

    accepts, is_text = COLUMN_OPTIONS, True

    def __init__(self, file: InputFile, delimiter: str | None = None, **options: Any) -> None:
        """The format may fix the `delimiter`, and say what the user's `options` leave open."""
        Format.__init__(self, file := as_table(file))
        EdgeTable.__init__(self, file.name, [], replace(file.options, **options), file.keys)
        sample = file.sample
        delimiter = sample.delimiter if delimiter is None else delimiter
        self.dialect = _dialect_of(sample, delimiter, ids_are_text=self.options.ids == "text")
        self.usual_decimal = USUAL_DECIMALS.get(delimiter)
        self._splittable = not any('"' in line.text for line in sample.content)

        self.head = head = Head(sample, self.dialect, list(self.keys), self.options)
        self.where, self._skip = f"{self.origin}, line {head.first.line.number}", head.first.line.number - 1
        self.notices += sample.title_notice(head.first.line)
        self.own_names, self.has_header = head.other_names, bool(named_ends(head.other_names))
        self.spacers, self._header = head.spacers, list[str]()
        if head.is_header:
            self.take_first_row_as_header()

    def take_first_row_as_header(self) -> None:
        line, self._header = self.head.first
        self.own_names, self.has_header, self._skip = list(self.head.header_names), True, line.number

    def has_first_ends_again(self) -> bool:
        """Whether each end of the first row is an end in some later row."""
        missing = set(self.head.first.fields[:2])
        for rows in self.file.rows(self.dialect, self.head.first.line.number):
            missing = {
                end for end in missing if not any(rows.holds(p, [end, f"{end}.0"]).any() for p in (0, 1))
            }
            if not missing:
                return True
        return False

    def use(self, columns: EdgeColumns, notation: Notation) -> None:
        super().use(columns, notation)
        if notation.decimal == "comma" and self.dialect.delimiter != ";" and not self.options.decimal:
            self.notices.append("commas in the weights are read as decimal commas; see --decimal")

    def spans(self, size: int) -> list[Span]:
        return self.file.spans(size) if self._splittable else [None]

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        return map(self.batch, self._records(span, threads))

    def batch(self, rows: Rows) -> Batch:
        """The edges of some rows below the header."""
        width, ends = len(self.own_names), self._own(self.columns[:2])
        if self.options.format is None:
            advice = "--format edgelist reads only the columns of an edge, if that is what each line is"
            rows.refuse(rows.widths > width, lambda row: f"{rows.widths[row]} fields, not {width}; {advice}")
        if self.spelling >= Spelling.INTEGERS:
            _refuse_totals(rows)
        rows.column(max(ends))
        columns = [
            (self.weights if p == self.columns.weight else column_of_rows)(rows, p) for p in self._wanted()
        ]
        batch = self._batch_of(columns, rows.locate)
        if self.spelling is not Spelling.VERBATIM and not ids.are_integers(batch.targets):
            _refuse_other_header(rows, ends)
        return batch

    def weights(self, rows: Rows, position: int) -> Any:
        """The column of the weights, as numbers or as Arrow's text."""
        rows.refuse(rows.widths <= position, "the weight is empty; --unweighted drops all weights")
        return rows.values(rows.firsts + position)

    def located_runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Run]:
        for chunk in self._records(span, 1):
            if self.options.format == "mesh":
                advice = "begin the file with a line that has the number of elements"
                chunk.refuse(
                    chunk.widths > len(self.own_names), f"more nodes than in the first lines; {advice}"
                )
            for rows in (chunk[first : first + most] for first in range(0, len(chunk), most)):
                yield [ids.to_arrow(column_of_rows(rows, position)) for position in columns], rows.locate

    def _records(self, span: Span, threads: int) -> Iterator[Rows]:
        """Yield the rows below the header, without comments and without the header's repeats."""
        may_repeat_header, width = self._header and not self.head.recurs, len(self.own_names)
        for rows in self.file.rows(self.dialect, self._skip, span, threads):
            if self.dialect.comments != "all" and any(map(rows.may_hold, "#%")):
                # Between delimiters, a record may leave its last fields empty.
                fits = (rows.widths <= width) & (
                    rows.widths >= (min(width, 2) if self.dialect.delimiter else width)
                )
                rows = rows[fits | ~np.isin(rows.initials(), list(b"#%"))]
            if may_repeat_header and rows.tokens.integers.min(initial=0) == NOT_AN_INTEGER:
                rows = without_header(rows, self._header)
            if self.dialect.delimiter != "\t" or width < 2 or not (untabbed := rows.widths == 1).any():
                yield rows
                continue
            # Some lines have blanks for tabs. Keeping their order is slow, so only exports do.
            changes = [] if self.carried is None else (np.flatnonzero(np.diff(untabbed)) + 1).tolist()
            for run in starmap(slice, pairwise([0, *changes, len(rows)])):
                if untabbed[run].any():
                    yield rows[run][untabbed[run]].split_again(self.dialect._replace(delimiter=""))
                yield rows[run][~untabbed[run]]


def _dialect_of(sample: Sample, delimiter: str, ids_are_text: bool) -> Dialect:
    """Where ids are text, `#tag` may be an id and not a comment."""
    if ids_are_text:
        return Dialect(delimiter, comments="none" if delimiter else "spaced")
    lines = sample.content[-3:][-max(len(sample.content) - 1, 1) :]
    ends = [line.fields(Dialect(delimiter))[:2] for line in lines]
    mark, other = re.escape(delimiter), re.escape(delimiter) + r"\s#"
    if lines and all(len(pair) == 2 and all(is_number(e) or is_missing(e) for e in pair) for pair in ends):
        # A line such as #1,2 is an edge that was commented out.
        tag = rf"|[^{other}\d][^{other}]*{mark}-?\d+(?=[{mark}\r\n])|\d+{mark}#\d+"
        return Dialect(delimiter, false_comment=ERROR_CELL_LINE + tag * bool(delimiter.strip()))
    tag = rf"|#+[^{other}]+{mark}[^{other}]"
    return Dialect(delimiter, comments="spaced", false_comment=ERROR_CELL_LINE + tag * bool(delimiter))


def column_of_rows(rows: Rows, position: int) -> Any:
    """One column: as int64 if all its values are integers, and else as Arrow's text."""
    return rows.values(rows.firsts + position) if (rows.widths > position).all() else rows.texts(position)


def without_header(rows: Rows, header: Sequence[str]) -> Rows:
    """The rows less the header's repeats, which files that were joined end to end have."""
    words = [word for word in header if word and not is_number(word)]
    named = [position for position, word in enumerate(header) if word in words]
    if not words or not rows.may_hold(words[0][0]) or not (repeats := rows.holds(named[0], words)).any():
        return rows
    for position in named[1:]:
        repeats &= rows.holds(position, words)
    for position, word in enumerate(header):
        rows[repeats].refuse(~rows[repeats].holds(position, [word]), _OTHER_HEADER)
    return rows[~repeats]


def _refuse_other_header(rows: Rows, ends: Sequence[int]) -> None:
    """Refuse the header of a file with other columns, among rows whose ends are mostly integers."""
    integers = rows.tokens.integers
    if integers.max(initial=NOT_AN_INTEGER) == NOT_AN_INTEGER:
        return
    worded = np.flatnonzero(np.all([integers[rows.firsts + end] == NOT_AN_INTEGER for end in ends], axis=0))
    for row in worded[:_JUDGED_ROWS].tolist() if 2 * len(worded) <= len(rows) else ():
        if named_ends(words := rows.words(row)) or sounds_like_header([words[end] for end in ends]):
            raise StreamcutError(f"{rows.locate(row)}: {_OTHER_HEADER}")


def _refuse_totals(rows: Rows) -> None:
    """Refuse a last row of totals or of end marks, which would pass for integer ids."""
    integers = rows.tokens.integers
    last = integers[rows.firsts[-1]] if len(rows) else 0
    if last == -1 and rows.words(-1, 3) == ["-1", "-1"] and np.count_nonzero(integers == -1) == 2:
        raise StreamcutError(f"{rows.locate(-1)}: -1 seems to mark the end; remove it, or see --ids text")
    if last == NOT_AN_INTEGER and re.fullmatch(r"(grand )?totals?:?|sum", rows.words(-1)[0].lower()):
        raise StreamcutError(f"{rows.locate(-1)}: this is a row of totals; remove it, or see --ids text")


def as_table(file: InputFile) -> InputFile:
    """A file as CSV if its lines are tuples, as Spark saves an RDD, and else as it is."""
    lines = [re.sub(_STRING, "0", line.text[:1000]) for line in file.sample.content[:20]]
    return _Tuples(file._file, file.options) if lines and all(map(_TUPLE.fullmatch, lines)) else file  # noqa: SLF001


class _Tuples(InputFile):
    def _converted(self, chunk: bytearray) -> bytearray:
        lines = _BRACKETS.sub(rb"\1", super()._converted(chunk))
        return bytearray(_STRINGS.sub(_quoted, lines) if b"'" in lines else lines)


def _quoted(string: re.Match[bytes]) -> bytes:
    """A Python string as a field of CSV."""
    text = string[1].removeprefix(b"u")[1:-1]
    if b"\\" in text:
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(SyntaxError, ValueError):
            text = ast.literal_eval(string[1].decode()).encode()
    return b'"%b"' % text.replace(b'"', b'""')
