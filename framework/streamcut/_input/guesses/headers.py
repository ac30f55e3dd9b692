"""Which of a text table's first lines are a title, a header or records."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import combinations, starmap
from typing import NamedTuple

from streamcut._graph.values import is_missing, is_number
from streamcut._input.columns import are_named_alike, is_end_name, named_ends, numbered
from streamcut._input.reader import ReadOptions
from streamcut._input.text.sample import Line, Sample
from streamcut._input.text.tokens import Dialect
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError

PANDAS_HEADER = "may be the header that pandas gives to columns without names"

_HEADING = re.compile(
    r"(.*_)?(id|name|key|index|node|vertex|user|person|friend|follow(er|ee|s|ing|ed)|calle[re]|sender|receiver"
    r"|recipient|parent|child|head|tail|subject|object|origin|start|end|item|product|customer|author|paper"
    r"|cit(ing|ed)|page|link|url|gene|protein|neighbou?r|employee|manager|account|address"
    r"|word|relation|type|label|column|field)"
    r"s?_?(id|name)?_?(\d|[ab])?|_c\d"
)
_DIGITS = re.compile(r"\d+")
# A header is looked for this far down, and the first row is judged against this many.
_TITLE_LINES, _JUDGED_LINES = 10, 100
# In a graph where all but this share of the edges touch another, a first line that touches none is in doubt.
_LONELY_SHARE = 0.02
# With fewer rows, an odd order or a first line that counts them may be chance.
_FEW_ROWS, _FEW_COUNTED = 20, 5


class _Row(NamedTuple):
    line: Line
    fields: list[str]

    def __str__(self) -> str:
        return f"line {self.line.number} ({self.line.text[:40]!r})"

    @property
    def names(self) -> list[str]:
        """The fields of a header, without the mark that makes it a comment to other tools."""
        return [self.fields[0].lstrip("#% ") or self.fields[0], *self.fields[1:]]


def sounds_like_header(words: Sequence[str]) -> bool:
    """Whether words are the sort that name columns of ids."""
    spelt = [normalised(word.lstrip("#% ")) for word in words]
    return spelt[:2] == ["v1", "v2"] or all(_HEADING.fullmatch(word) or is_end_name(word) for word in spelt)


def is_numbering(fields: Sequence[str]) -> bool:
    """Whether fields are 0, 1, 2 and so on."""
    return list(fields) == [str(number) for number in range(len(fields))]


class Head:
    """An edge list's first row, below any title, and whether it is a header."""

    is_header = False
    notice: str | None = None
    #: Why the first row may be the other thing after all, unless other files settle it.
    doubt: str | None = None
    #: Whether that doubt goes if both its ends are in other rows too.
    unless_ends_recur = False

    def __init__(self, sample: Sample, dialect: Dialect, keys: Sequence[str], options: ReadOptions) -> None:
        if not (rows := _rows_of(sample, dialect)):
            raise StreamcutError(f"{sample.name}: the file has no edges")
        start = 0 if options.header is False else self._find(rows, keys, options, bool(dialect.delimiter))
        self.first, *later = rows[start:]
        self.second = later[0].fields if later else None
        others = (row.fields[:2] for row in later if set(row.fields) != set(self.first.fields))
        #: Whether one of the first row's ends is in the next rows too.
        self.recurs = any(end in self.first.fields[:2] for ends in others for end in ends if end)
        #: The columns that a spreadsheet has left empty, heading and all. One row could just lack a value.
        columns = zip(*(row.fields for row in rows[start:]), strict=False)
        self.spacers = [position for position, fields in enumerate(columns) if later[1:] and not any(fields)]

        widths = {len(row.fields) for row in rows[start + self.is_header :]}
        # R leaves its row names without a heading.
        has_row_names = widths == {len(self.first.fields) + 1} and not dialect.delimiter.strip()
        #: The columns' names if the first row is a header; and if not, those in a comment and then positions.
        self.header_names, self.other_names = [""] * has_row_names + self.first.names, list[str]()
        if self.is_header:
            return
        names = _commented_header(sample, self.first, dialect)
        names = names if named_ends(names) else []
        width = max(widths) if dialect.delimiter else len(self.first.fields)
        if options.format == "mesh":  # elements of several kinds
            width = int(sample.rows(dialect, self.first.line.number - 1).widths.max(initial=width))
        self.other_names = names + numbered(width, len(names) + 1)
        if options.header is None:
            self._doubt_counts(sample, dialect)
        if options.format is None:
            _refuse_ragged(sample.name, rows[start:], may_have_spaces=not (dialect.delimiter or names))

    def _find(self, rows: Sequence[_Row], keys: Sequence[str], options: ReadOptions, delimited: bool) -> int:
        """Find the header, or the first record. `keys` are columns that the file's folders add."""
        self.is_header, named = True, _named_header(rows, keys, options)
        start, width = _first_record(rows, least=1 if keys else 2)
        if named is None and not (start and len(rows[start - 1].fields) >= width):
            if not options.header:
                self._judge(rows[start], rows[start + 1 :], delimited, options.format == "mesh")
            return start
        header = start - 1 if named is None else named
        if not options.header:
            self._check_header(rows, header, width if named is None else None)
        return header

    def _check_header(self, rows: Sequence[_Row], place: int, width: int | None) -> None:
        """Take note if a header may be a record. With a `width`, only the numbers below it speak for it."""
        header, is_named = rows[place], width is None
        later = [row.fields for row in rows[place + 1 :] if row.fields != header.fields]
        ends = named_ends(header.names) or ()
        below = {fields[end] for fields in later for end in ends if fields[end:]}
        for row in (row for row in rows[:place] if len(row.fields) == (width or len(header.fields))):
            # A title is prose, and its words are no ids. Records stand above the header of a sorted file.
            if below & {row.fields[end] for end in ends} if is_named else " " not in row.line.text:
                self.doubt = f"{row} looks like a record, but a header may follow it"
        words = {end for end in header.fields[:2] if not (is_number(end) or is_missing(end))}
        if not is_named and header.fields[0] and any(words & {*fields[:2]} for fields in later):
            self.doubt = f"{header} has a word above numbers, as a header has, but also an id"
        if not is_named or below & {header.fields[end] for end in ends}:
            self.notice = f"{header} is taken for a header; see --no-header"

    def _judge(self, first: _Row, later: Sequence[_Row], delimited: bool, is_mesh: bool) -> None:
        """Tell a first record from a header, where no column of numbers does."""
        ends, rest = first.fields[:2], [row.fields for row in later if row.fields != first.fields]
        degrees = Counter(end for fields in rest for end in set(fields[:2]))
        others = {field for fields in rest for field in fields[2:] if field}
        self.is_header = False
        if delimited and rest and first.line.number == 1 and ends[1:] and is_numbering(first.fields):
            has_fractions = bool(others) and not any(map(str.isdecimal, others))
            self.is_header = has_fractions or not any(map(is_number, degrees))
            if not (self.is_header or self._doubt_numbering(first, rest, is_mesh)):
                return
        elif (
            any(end in degrees or is_missing(end) for end in ends)
            or all(map(is_number, ends))
            or any(is_number(field) or field in others for field in first.fields[2:])
        ):
            return
        else:
            is_like_ids = any(map(_DIGITS.search, ends)) and {*map(_shape, ends)} <= {*map(_shape, degrees)}
            self.is_header = (len(rest) > 1 and _are_unlike(ends, degrees)) or (
                not is_like_ids and _are_names(first.fields, degrees)
            )
            lonely = sum(all(degrees[end] == 1 for end in fields[:2]) for fields in rest)
            is_odd = delimited and lonely < _LONELY_SHARE * len(rest) and min(map(len, ends)) > 1
            if is_odd and not (is_like_ids or self.is_header):
                self.doubt = f"{first} touches no other edge, and may be a header"
        what = "a header; see --no-header" if self.is_header else "an edge; see --header"
        self.notice = f"{first} is taken for {what}"

    def _doubt_numbering(self, first: _Row, rest: Sequence[list[str]], is_mesh: bool) -> bool:
        """Whether a first row 0,1 may be pandas' header. It is not if that edge comes again."""
        shares = [len({*fields[: None if is_mesh else 2]} & {*first.fields}) for fields in rest]
        if 2 in shares and (is_mesh or len(first.fields) == 2):
            return False
        # A graph that begins with this edge mostly goes on with one of its ends, or with 2,3.
        goes_on = len(rest) <= _FEW_ROWS or shares[0] > 0 or rest[0] == ["2", "3"]
        self.unless_ends_recur = len(first.fields) == 2 and goes_on
        self.doubt = f"{first} {PANDAS_HEADER}" if rest[2:] or first.fields[2:] else None  # or it is a toy
        return True

    def _doubt_counts(self, sample: Sample, dialect: Dialect) -> None:
        """Take note if the first row could be the numbers of vertices and edges."""
        line, fields = self.first
        if len(fields) not in (2, 3) or not all(map(str.isdecimal, fields)) or len(line.text) > 40:
            return
        *sides, edges = map(int, fields)  # a matrix has its rows and its columns
        vertices = max(sides)
        # Most files fail on their second line, which spares splitting the rest.
        if any(word.isdecimal() and len(word) < 20 and int(word) > vertices for word in self.second or ()):
            return
        rest = sample.rows(dialect, line.number)
        fits = len(rest) == edges if sample.complete else edges > max(1.1 * vertices, len(rest))
        if fits and len(rest) and rest.tokens.integers.max() <= vertices:
            self.notice = f"{self.first} is taken for an edge; see --header"
            if edges >= _FEW_COUNTED:
                self.doubt = f"{self.first} may be the numbers of vertices and edges"


def _are_unlike(words: Sequence[str], ids: Collection[str]) -> bool:
    """Whether plain words stand above codes or addresses, or single letters above longer ids."""
    are_letters = max(map(len, words)) == 1 < min(map(len, ids), default=0)
    are_codes = all(re.search(r"[\d@]", other) for other in ids)
    return not any(map(_DIGITS.search, words)) and (are_letters or are_codes)


def _are_names(words: Sequence[str], ids: Collection[str]) -> bool:
    """Whether words are usual names of columns, or two of them are named alike and the ids are no letters."""
    are_alike = any(starmap(are_named_alike, combinations(words[:9], 2)))
    return sounds_like_header(words[:2]) or (are_alike and max(map(len, ids), default=0) > 1)


def _refuse_ragged(name: str, rows: Sequence[_Row], may_have_spaces: bool) -> None:
    """Refuse lines of different lengths that are likelier lists, or edges whose ids have spaces."""
    widths = {len(row.fields) for row in rows}
    if len(widths) > 2 and all(field.isdecimal() for row in rows for field in row.fields):
        raise StreamcutError(
            f"{name}: the lines differ in length, so this may be no edge list; --format adjlist "
            "reads each as a vertex and its neighbours, --format mesh as the nodes of an element, and "
            "--format edgelist as an edge and other numbers"
        )
    worded = [row for row in rows if row.fields[2:] and not any(map(is_number, row.fields[1:3]))]
    if worded and len(widths) > 1 and may_have_spaces:
        raise StreamcutError(
            f"{name}, line {worded[0].line.number}: the ids seem to have spaces in them; save the edges "
            "with commas or tabs, or if each line is a vertex and its neighbours, give --format adjlist"
        )


def side_table_header(sample: Sample, dialect: Dialect, known: set[str]) -> tuple[int, list[str]]:
    """The lines above a side table's first record, and the names of its columns if it has any."""
    if not (rows := _rows_of(sample, dialect, all_widths=True)):
        return 0, []
    for row in rows[:_TITLE_LINES]:
        if len(known & set(map(normalised, row.names))) >= 2 - (row is rows[0]) and not any(
            map(is_number, row.fields)
        ):
            return row.line.number, row.names
    first = next(
        (index for index, row in enumerate(rows[: _TITLE_LINES + 2]) if any(map(is_number, row.fields))), None
    )
    if first:  # what stands above the first number may be a title and a header, or records
        (*title, header), width = rows[:first], len(rows[first].fields)
        is_prose = all(
            len(row.fields) != width or (dialect.delimiter and " " in row.line.text) for row in title
        )
        is_wide_enough = len(header.fields) >= width - (not dialect.delimiter.strip())
        if is_prose and is_wide_enough and not any(map(is_missing, filter(None, header.fields[1:]))):
            return header.line.number, header.names
    elif (
        first is None
        and rows[1:]
        and sounds_like_header(rows[0].fields)
        and "".join(rows[0].fields).isalpha()
    ):
        return rows[0].line.number, rows[0].names
    names = _commented_header(sample, rows[0], dialect)
    return rows[0].line.number - 1, names if known.issuperset(map(normalised, names[-1:])) else []


def _rows_of(sample: Sample, dialect: Dialect, all_widths: bool = False) -> list[_Row]:
    """The sample's first rows, without comments. `#tag` begins one only if the row is as wide as others."""
    eager, rows = dialect.comments == "all", []
    lines = [line for line in sample.lines if not (line.is_comment if eager else line.is_spaced_comment)]
    for line in (line for line in lines[:_JUDGED_LINES] if line.text[:4] != "sep="):
        fields, mark = sample.split(line, dialect), r"[#%]" if eager else r"[#%]([#%]|$)"
        comments = (i for i, field in enumerate(fields) if re.match(mark, field) and not is_missing(field))
        rows.append(_Row(line, fields if dialect.delimiter else fields[: next(comments, None)]))
    width = len(rows[-1].fields) if rows else 0
    return [r for r in rows if r.fields and (all_widths or not r.line.is_comment or len(r.fields) == width)]


def _commented_header(sample: Sample, first: _Row, dialect: Dialect) -> list[str]:
    """The words of the last comment above the data, where SNAP and NumPy put the names, if they fit."""
    above = [line for line in sample.lines if line.number < first.line.number and line.is_comment]
    names = Line(0, above[-1].text.lstrip("#% \t")).fields(dialect) if above else []
    return names if len(names) == len(first.fields) else []


def _named_header(rows: Sequence[_Row], keys: Sequence[str], options: ReadOptions) -> int | None:
    """The first row with the usual names of an edge's ends, or with those that the user asked for."""
    columns = options.source, options.target, options.weight
    asked = {normalised(column) for column in columns if isinstance(column, str) and not column.isdigit()}
    asked -= set(map(normalised, keys))
    for index, row in enumerate(rows[:_TITLE_LINES]):
        if sum(map(is_number, row.fields)) >= 2:
            break
        names = {spelt for name in map(normalised, row.names) for spelt in (name, name.split(":")[0])}
        if (named_ends([*row.names, *keys]) and not named_ends(keys)) or (asked and asked <= names):
            return index
    return None


def _first_record(rows: Sequence[_Row], least: int) -> tuple[int, int]:
    """The first row that is like those further down, and how many fields they have at least."""
    lower = rows[min(_TITLE_LINES, (len(rows) + 1) // 2) :]
    body = [row for row in lower if row.fields != rows[0].fields] or rows[-1:]  # a header may come again
    width = max(min(len(row.fields) for row in body), least)
    numeric = [c for c in range(width) if all(is_number("".join(row.fields[c : c + 1])) for row in body)]

    def is_record(index: int) -> bool:
        fields = rows[index].fields
        if len(fields) < least or not fields[0]:
            return False
        present = [fields[column] for column in numeric if column < len(fields)]
        if not numeric or any(map(is_number, present)):
            return True
        # A record may lack its numbers, and must not then pass for a title or a header.
        lacks_numbers = all(map(is_missing, present)) and (bool(present) or " " not in "".join(fields))
        later = {field for row in rows[index + 1 :] if row.fields != fields for field in row.fields[:2]}
        recurs = bool(later.intersection(filter(None, fields[:2])))
        return lacks_numbers or (recurs and len(fields) == width and numeric[-1] < 2)

    return next(filter(is_record, range(min(len(rows), _TITLE_LINES))), 0), width


def _shape(value: str) -> str:
    """A value with 9 for each run of digits, so that user12 is like user7."""
    return _DIGITS.sub("9", value)
