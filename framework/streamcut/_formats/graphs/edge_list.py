"""Edge lists: whitespace, CSV and TSV, with the headers of Gephi, Neo4j and Neptune."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from streamcut._formats.columns import EdgeColumns, named_ends, numbered
from streamcut._formats.edge_table import EdgeTable, Notation
from streamcut._formats.guesses.headers import (
    OTHER_HEADER,
    Row,
    commented_header,
    find_start,
    names_of,
    sounds_like_header,
    without_header,
)
from streamcut._formats.reader import ReadOptions, Span
from streamcut._formats.spelling import Spelling, checked_ids
from streamcut._formats.text.comments import before_comment, dialect_of, is_spaced_comment
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import Sample
from streamcut._formats.text.tokens import Comments, Dialect
from streamcut._graph import values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.ids import NOT_AN_INTEGER, Ids
from streamcut._support.errors import StreamcutError

# The first row is judged against this many lines.
_JUDGED_LINES = 100
# A first line that counts fewer edges than this may do so by chance.
_CONVINCING_EDGES = 8

_WIDTH_ADVICE = "--format edgelist ignores the rest, and --format adjlist reads lists"


class EdgeList(EdgeTable):
    """Reads a text file with an edge on each line. Its head tells the delimiter and the header."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample.text.name, [], read_options, sample.text.file.keys)
        self._text = sample.text
        delimiter = {"csv": sample.delimiter or ",", "tsv": "\t"}.get(
            read_options.format or "", sample.delimiter
        )
        self._dialect = dialect_of(sample, delimiter, ids_are_text=read_options.ids == "text")
        self.usual_decimal = self._dialect.usual_decimal
        self._splittable = not any('"' in line.text for line in sample.content)

        rows = self._data_rows(sample)
        start = find_start(rows, list(self.keys), read_options, delimited=bool(delimiter))
        self.first, body = rows[start.row], rows[start.row + start.is_header :]
        self.where, self._skip = f"{self.name}, line {self.first.line.number}", self.first.line.number - 1
        self.notices += sample.title_notice(self.first.line)
        #: What is left to say of the first row, and whether its ids are in other rows too.
        self.start, self.second = start, rows[start.row + 1].fields if rows[start.row + 1 :] else None
        later = (row.fields for row in rows[start.row + 1 :] if set(row.fields) != set(self.first.fields))
        self.recurs = any(end in self.first.fields[:2] for fields in later for end in fields[:2] if end)
        self._spacers = _spacers(rows[start.row :])
        self._widths = {len(row.fields) for row in body}
        self._header: list[str] = []
        if start.is_header:
            self.take_first_row_as_header()
        else:
            self._name_columns(sample)
        # NetworkX ends each line with a dictionary, which may hold spaces.
        self._has_attributes = any(row.line.text.endswith("}") and "{" in row.line.text[1:] for row in body)
        self._has_attributes &= any(field[:1] == "{" for row in body for field in row.fields[2:])
        self._refuse_split_ids(body)

    def take_first_row_as_header(self) -> None:
        self._header, self.has_header, self._skip = self.first.fields, True, self.first.line.number
        # R leaves its row names without a heading.
        has_row_names = self._widths == {len(self._header) + 1} and not self._dialect.delimiter.strip()
        self.own_names = [""] * has_row_names + names_of(self.first)

    def empty_columns(self) -> list[int]:
        return self._spacers

    def use(self, columns: EdgeColumns, notation: Notation) -> None:
        super().use(columns, notation)
        if self._has_attributes and columns.weight is None:
            self.notices.append("--weight NAME makes an entry of the dictionaries the edge weight")
        if notation.decimal == "comma" and self._dialect.delimiter != ";" and not self.read_options.decimal:
            self.notices.append("commas in the weights are read as decimal commas; see --decimal")

    def spans(self, size: int) -> list[Span]:
        return self._text.spans(size) if self._splittable else [None]

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for rows in self._records(span, threads):
            yield self._batch(rows)

    def _records(self, span: Span, threads: int) -> Iterator[Rows]:
        """Yield the rows below the header, without comments and without the header's repeats."""
        for rows in self._text.rows(self._dialect, self._skip, span, threads):
            if self._dialect.comments != Comments.ALL and any(map(rows.may_hold, "#%")):
                rows = rows[self._has_record_width(rows) | ~np.isin(rows.initials(), list(b"#%"))]
            if self._header and not self.recurs and rows.tokens.integers.min(initial=0) == NOT_AN_INTEGER:
                rows = without_header(rows, self._header)
            if (
                self._dialect.delimiter == "\t"
                and len(self.own_names) > 1
                and (untabbed := rows.widths == 1).any()
            ):
                yield rows[untabbed].split_again(self._dialect._replace(delimiter=""))
                rows = rows[~untabbed]
            yield rows

    def _has_record_width(self, rows: Rows) -> np.ndarray:
        """bool[rows]. Between delimiters, a record may leave its last fields empty."""
        width = len(self.own_names)
        return (rows.widths <= width) & (rows.widths >= (min(width, 2) if self._dialect.delimiter else width))

    def _sample(self, rows: int, positions: Sequence[int]) -> list[list[str]]:
        sample: list[list[str]] = [[] for _ in positions]
        for run in self._records(None, 1):
            for column, position in zip(sample, positions, strict=True):
                column += run[: rows - len(column)].texts(position).to_pylist()
            if len(sample[0]) >= rows:
                break
        return sample

    def _batch(self, rows: Rows) -> Batch:
        width, (source, target, weight) = len(self.own_names), self.columns
        if not self._has_attributes and self.read_options.format is None:
            rows.refuse(
                rows.widths > width, lambda row: f"{rows.widths[row]} fields, not {width}; {_WIDTH_ADVICE}"
            )
        if (
            self.spelling >= Spelling.INTEGERS
            and len(rows)
            and rows.tokens.integers[rows.firsts[-1]] == NOT_AN_INTEGER
        ):
            self._refuse_totals(rows[-1:])
        targets = self._ids(rows, target, self.notation.targets)
        sources = self._ids(rows, source, self.notation.sources)
        is_mixed = not isinstance(targets, np.ndarray) and rows.tokens.integers.max() != NOT_AN_INTEGER
        if self.spelling is not Spelling.VERBATIM and is_mixed:
            self._refuse_other_header(rows)
        return Batch(sources, targets, UNWEIGHTED if weight is None else self._weights(rows, weight))

    def _ids(self, rows: Rows, position: int, spelling: Spelling) -> Ids:
        if position >= len(self.own_names):
            run = values.ids_of(self._key_column(position, len(rows)), rows.locate)
        else:
            run = rows.ids(rows.column(position))
        return checked_ids(run, spelling, rows.locate)

    def _weights(self, rows: Rows, position: int) -> np.ndarray:
        if position >= len(self.own_names):
            return values.weights_of(self._key_column(position, len(rows)), rows.locate)
        rows.refuse(rows.widths <= position, "the weight is empty; --unweighted drops all weights")
        return rows.weights(rows.firsts + position, self.notation.decimal)

    def _refuse_totals(self, last: Rows) -> None:
        if re.fullmatch(r"(grand )?totals?:?|sum", last.words(0)[0].lower()):
            raise StreamcutError(f"{last.locate(0)}: this is a row of totals; remove it, or see --ids text")

    def _refuse_other_header(self, rows: Rows) -> None:
        """Refuse the header of a file with other columns, that was joined to this one of integer ids."""
        ends = [end for end in self.columns[:2] if end < len(self.own_names)]
        are_words = np.all(
            [rows.tokens.integers[rows.firsts + end] == NOT_AN_INTEGER for end in ends], axis=0
        )
        if 2 * np.count_nonzero(are_words) > len(rows):
            return
        for row in np.flatnonzero(are_words)[:_JUDGED_LINES].tolist():
            if named_ends(words := rows.words(row)) or sounds_like_header([words[end] for end in ends]):
                raise StreamcutError(f"{rows.locate(row)}: {OTHER_HEADER}")

    def _name_columns(self, sample: Sample) -> None:
        """Name the columns of a file without a header: from a comment, or else by their positions."""
        width = max(self._widths) if self._dialect.delimiter else len(self.first.fields)
        names = commented_header(sample, self.first, self._dialect)
        names = names if named_ends(names) else []
        self.own_names, self.has_header = names + numbered(width, len(names) + 1), bool(names)
        if self.read_options.header is None and (
            counted := _count_of_the_rest(self.first, sample, self._dialect)
        ):
            doubt = (
                f"{self.first} may be the numbers of vertices and edges"
                if counted >= _CONVINCING_EDGES
                else None
            )
            self.start = self.start._replace(
                notice=f"{self.first} is taken for an edge; see --header", doubt=doubt
            )

    def _refuse_split_ids(self, body: list[Row]) -> None:
        """Refuse ids with spaces, in a file that has only spaces between its fields."""
        if self._dialect.delimiter or self.read_options.format or self.has_header:
            return
        for line, fields in body:
            if len(fields) < 3 or fields[2].startswith("{") or values.is_number(fields[1]):
                continue
            if self._has_attributes or (len(self._widths) > 1 and not values.is_number(fields[2])):
                raise StreamcutError(
                    f"{self.name}, line {line.number}: the ids seem to have spaces in them; save the edges "
                    "with commas or tabs, or see --format edgelist and --format adjlist"
                )

    def _data_rows(self, sample: Sample) -> list[Row]:
        """The sample's first rows that are no comments."""
        eager = self._dialect.comments == Comments.ALL
        lines = [
            line for line in sample.lines if not line.is_comment or not (eager or is_spaced_comment(line))
        ]
        rows = [
            Row(line, line.fields(self._dialect)) for line in lines[:_JUDGED_LINES] if line.text[:4] != "sep="
        ]
        if not self._dialect.delimiter:
            rows = [Row(line, before_comment(fields, eager)) for line, fields in rows]
        width = len(rows[-1].fields) if rows else 0
        rows = [row for row in rows if row.fields and (not row.line.is_comment or len(row.fields) == width)]
        if not rows:
            raise StreamcutError(f"{self.name}: the file has no edges")
        return rows


def _spacers(rows: list[Row]) -> list[int]:
    """The columns that a spreadsheet has left empty, heading and all. One row could just lack a value."""
    columns = zip(*(row.fields for row in rows), strict=False)
    return [position for position, fields in enumerate(columns) if len(rows) > 2 and not any(fields)]


def _count_of_the_rest(first: Row, sample: Sample, dialect: Dialect) -> int:
    """How many edges follow, if the first row could be the numbers of vertices and edges. Otherwise 0."""
    if len(first.fields) != 2 or not all(map(str.isdecimal, first.fields)) or len(first.line.text) > 40:
        return 0
    vertices, edges = map(int, first.fields)
    if any(
        word.isdecimal() and len(word) < 20 and int(word) > vertices
        for line in sample.content[1:4]
        for word in line.words()
    ):
        return 0
    rest = sample.rows(dialect, first.line.number)
    if not len(rest) or rest.tokens.integers.max() > vertices:
        return 0
    return edges * (len(rest) == edges if sample.complete else edges > max(1.1 * vertices, len(rest)))
