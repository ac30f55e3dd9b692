"""Which of a text table's first lines are a title, a header or records."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from streamcut._formats.columns import is_end_name, named_ends
from streamcut._formats.reader import ReadOptions
from streamcut._formats.text.sample import Line, Sample
from streamcut._formats.text.tokens import Dialect
from streamcut._graph.values import is_missing, is_number
from streamcut._support.column_names import normalised

#: A header is looked for this far down.
TITLE_LINES = 10

_HEADING = re.compile(
    r"(.*_)?(id|name|key|index|node|vertex|user|person|friend|follow(er|ee|s|ing|ed)|calle[re]|sender|receiver"
    r"|recipient|parent|child|head|tail|subject|object|origin|start|end|item|product|customer|author|paper"
    r"|cit(ing|ed)|page|link|url|gene|protein|neighbou?r|employee|manager|account|address"
    r"|word|relation|type|label|column|field)"
    r"s?_?(id|name)?_?(\d|[ab])?|_c\d"
)
# In a graph where all but this share of the edges touch another, a first line that touches none is in doubt.
_LONELY_SHARE = 0.02
_FEW_ROWS = 20


class Row(NamedTuple):
    """A line of the sample, split into fields."""

    line: Line
    fields: list[str]

    def __str__(self) -> str:
        return f"line {self.line.number} ({self.line.text[:40]!r})"


class Start(NamedTuple):
    """Where a table begins, below any title."""

    row: int
    is_header: bool
    notice: str | None = None
    doubt: str | None = None  #: why the first row may be a header after all, unless other files settle it
    unless_ends_recur: bool = False  #: whether that doubt goes if both ends are in other rows too


def names_of(header: Row) -> list[str]:
    """A header's fields, without the mark that makes it a comment to other tools."""
    return [header.fields[0].lstrip("#% ") or header.fields[0], *header.fields[1:]]


def sounds_like_header(words: Sequence[str]) -> bool:
    """Whether words are the sort that name columns of ids."""
    spelt = [normalised(word.lstrip("#% ")) for word in words]
    return spelt[:2] == ["v1", "v2"] or all(_HEADING.fullmatch(word) or is_end_name(word) for word in spelt)


def commented_header(sample: Sample, first: Row, dialect: Dialect) -> list[str]:
    """The words of the last comment above the data, where SNAP and NumPy put the names, if they fit."""
    above = [line for line in sample.lines if line.number < first.line.number and line.is_comment]
    names = Line(0, above[-1].text.lstrip("#% \t")).fields(dialect) if above else []
    return names if len(names) == len(first.fields) else []


def find_start(rows: Sequence[Row], keys: Sequence[str], options: ReadOptions, delimited: bool) -> Start:
    """Find a table's header, or its first record. `keys` are columns that its folders add."""
    if options.header is False:
        return Start(0, False)
    if (header := _named_header(rows, keys, options)) is not None:
        return _check_named_header(rows, header, bool(options.header))
    start, width = _first_record(rows, least=1 if keys else 2)
    if start and len(rows[start - 1].fields) >= width:
        if options.header:
            return Start(start - 1, True)
        # A title is prose.
        above = [row for row in rows[: start - 1] if len(row.fields) == width and " " not in row.line.text]
        doubt = f"{above[0]} looks like a record, but a header may follow it" if above else None
        return Start(start - 1, True, f"{rows[start - 1]} is taken for a header; see --no-header", doubt)
    if options.header:
        return Start(start, True)
    if rows[0].line.number == 1 and rows[1:] and len(rows[0].fields) > 1 and is_numbering(rows[0].fields):
        return _judge_numbering(rows, delimited, options.format == "mesh")
    return _judge_first_record(rows, start, delimited)


def _named_header(rows: Sequence[Row], keys: Sequence[str], options: ReadOptions) -> int | None:
    """The first row with the usual names of an edge's ends, or with those that the user asked for."""
    columns = options.source, options.target, options.weight
    asked = {normalised(column) for column in columns if isinstance(column, str) and not column.isdigit()}
    asked -= set(map(normalised, keys))
    for index, row in enumerate(rows[:TITLE_LINES]):
        if sum(map(is_number, row.fields)) >= 2:
            break
        names = set(map(normalised, names_of(row)))
        if named_ends([*names_of(row), *keys]) and not named_ends(keys):
            return index
        if asked and asked <= names | {name.split(":")[0] for name in names}:
            return index
    return None


def _check_named_header(rows: Sequence[Row], header: int, is_certain: bool) -> Start:
    """The start at this header, with a doubt if records stand above it, as they do in a sorted file."""
    if is_certain:
        return Start(header, True)
    line, fields = rows[header]
    ends = named_ends(names_of(rows[header])) or ()

    def ends_of(row: Row) -> set[str]:
        return {row.fields[end] for end in ends if end < len(row.fields)}

    below = {end for row in rows[header + 1 :] if row.fields != fields for end in ends_of(row)}
    for row in rows[:header]:
        if len(row.fields) == len(fields) and below & ends_of(row):
            return Start(header, True, doubt=f"{row} looks like a record, but a header follows it")
    notice = f"line {line.number} is taken for a header; see --no-header"
    return Start(header, True, notice if below & ends_of(rows[header]) else None)


def _first_record(rows: Sequence[Row], least: int) -> tuple[int, int]:
    """The first row that is like those further down, and how many fields they have at least."""
    lower = rows[min(TITLE_LINES, (len(rows) + 1) // 2) :]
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

    return next(filter(is_record, range(min(len(rows), TITLE_LINES))), 0), width


def _judge_numbering(rows: Sequence[Row], delimited: bool, is_mesh: bool) -> Start:
    """Tell a first record such as 0,1 from the header that pandas gives to columns without names."""
    first, *rest = rows
    columns = list(zip(*(row.fields for row in rest if row.fields != first.fields), strict=False))
    are_words = (
        delimited and columns and not any(is_number(field) for column in columns[:2] for field in column)
    )
    if are_words or (delimited and any(not any(map(str.isdecimal, column)) for column in columns[2:])):
        return Start(0, True, f"{first} is taken for a header; see --no-header")
    shares = [len({*row.fields[: None if is_mesh else 2]} & {*first.fields}) for row in rest]
    if not delimited or (2 in shares and (is_mesh or len(first.fields) == 2)):
        return Start(0, False)
    # The rows of a graph that begins with this edge mostly go on with one of its ends.
    is_odd = len(first.fields) > 2 or (len(rest) > _FEW_ROWS and not shares[0])
    doubt = f"{first} may be the header that pandas gives to columns without names"
    return Start(0, False, f"{first} is taken for an edge; see --header", doubt, unless_ends_recur=not is_odd)


def _judge_first_record(rows: Sequence[Row], start: int, delimited: bool) -> Start:
    """Tell a first record from a header, where no column of numbers does."""
    first, ends = rows[start], rows[start].fields[:2]
    rest = [row.fields for row in rows[start + 1 :] if row.fields != first.fields]
    degrees = Counter(end for fields in rest for end in set(fields[:2]))
    as_edge, as_header = (
        Start(start, False),
        Start(start, True, f"{first} is taken for a header; see --no-header"),
    )
    if any(end in degrees or is_missing(end) for end in ends):
        return as_edge
    lonely = sum(all(degrees[end] == 1 for end in fields[:2]) for fields in rest)
    is_odd = delimited and lonely < _LONELY_SHARE * len(rest)
    doubt = f"{first} touches no other edge, and may be a header" if is_odd else None
    others = {field for fields in rest for field in fields[2:] if field}
    if all(map(is_number, ends)) or any(is_number(field) or field in others for field in first.fields[2:]):
        return as_edge
    has_digits = any(re.search(r"\d", end) for end in ends)
    is_like_ids = has_digits and set(map(_shape, ends)) <= set(map(_shape, degrees))
    is_unlike_ids = len(rest) > 1 and not has_digits and _are_of_another_sort(ends, degrees)
    if is_unlike_ids or (sounds_like_header(ends) and not is_like_ids):
        return as_header
    may_be_names = min(map(len, ends)) > 1 and not is_like_ids
    return Start(start, False, f"{first} is taken for an edge; see --header", doubt if may_be_names else None)


def _are_of_another_sort(words: Sequence[str], ids: Collection[str]) -> bool:
    """Whether all ids are codes or addresses, or these words are letters and no id is."""
    are_letters = max(map(len, words)) == 1 < min(map(len, ids))
    return are_letters or all(re.search(r"[\d@]", other) for other in ids)


def is_numbering(fields: Sequence[str]) -> bool:
    """Whether fields are 0, 1, 2 and so on."""
    return list(fields) == [str(number) for number in range(len(fields))]


def _shape(value: str) -> str:
    """A value with 9 for each run of digits, so that user12 is like user7."""
    return re.sub(r"\d+", "9", value)
