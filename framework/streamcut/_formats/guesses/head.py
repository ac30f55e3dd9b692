"""What the first lines of an edge list show: its comments, its header and its number of columns."""

import re
from collections.abc import Sequence

from streamcut._formats.columns import named_ends, numbered
from streamcut._formats.guesses.headers import Row, commented_header, find_start, names_of
from streamcut._formats.reader import ReadOptions
from streamcut._formats.text.sample import ERROR_CELL_LINE, Sample
from streamcut._formats.text.tokens import Dialect
from streamcut._graph.values import is_missing, is_number
from streamcut._support.errors import StreamcutError

# The first row is judged against this many lines.
_JUDGED_LINES = 100
# A first line that counts fewer edges than this may do so by chance.
_CONVINCING_EDGES = 5


def dialect_of(sample: Sample, delimiter: str, ids_are_text: bool) -> Dialect:
    """The dialect of a table of edges. Where ids are text, `#tag` may be an id and not a comment."""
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


class Head:
    """An edge list's first row, below any title, and what the next ones say of it. It keeps none of those."""

    def __init__(self, sample: Sample, dialect: Dialect, keys: Sequence[str], options: ReadOptions) -> None:
        rows = _rows_of(sample, dialect)
        self.start = find_start(rows, keys, options, delimited=bool(dialect.delimiter))
        self.first, *later = rows[self.start.row :]
        self.second = later[0].fields if later else None
        others = (row.fields[:2] for row in later if set(row.fields) != set(self.first.fields))
        #: Whether the first row's ends are in other rows too.
        self.recurs = any(end in self.first.fields[:2] for ends in others for end in ends if end)
        #: The columns that a spreadsheet has left empty, heading and all. One row could just lack a value.
        columns = zip(*(row.fields for row in (self.first, *later)), strict=False)
        self.spacers = [position for position, fields in enumerate(columns) if later[1:] and not any(fields)]

        body = later if self.start.is_header else [self.first, *later]
        widths = {len(row.fields) for row in body}
        # R leaves its row names without a heading.
        has_row_names = widths == {len(self.first.fields) + 1} and not dialect.delimiter.strip()
        #: The columns' names if the first row is a header; and if not, those in a comment and then positions.
        self.header_names = [""] * has_row_names + names_of(self.first)
        self.other_names: list[str] = []
        if self.start.is_header:
            return
        names = commented_header(sample, self.first, dialect)
        names = names if named_ends(names) else []
        width = max(widths) if dialect.delimiter or min(widths) > 2 else len(self.first.fields)
        if options.format == "mesh":  # elements of several kinds
            width = int(sample.rows(dialect, self.first.line.number - 1).widths.max(initial=width))
        self.other_names = names + numbered(width, len(names) + 1)
        if options.header is None:
            self._doubt_counts(sample, dialect)
        for line, fields in (
            body if len(widths) > 1 and not (dialect.delimiter or options.format or names) else ()
        ):
            if len(fields) > 2 and not (is_number(fields[1]) or is_number(fields[2])):
                raise StreamcutError(
                    f"{sample.name}, line {line.number}: the ids seem to have spaces in them; save the "
                    "edges with commas or tabs, or if each line is a vertex and its neighbours, "
                    "give --format adjlist"
                )

    def _doubt_counts(self, sample: Sample, dialect: Dialect) -> None:
        """Take note if the first row could be the numbers of vertices and edges."""
        line, fields = self.first
        if len(fields) != 2 or not all(map(str.isdecimal, fields)) or len(line.text) > 40:
            return
        vertices, edges = map(int, fields)
        # Most files fail on their second line, which spares splitting the rest.
        if any(word.isdecimal() and len(word) < 20 and int(word) > vertices for word in self.second or ()):
            return
        rest = sample.rows(dialect, line.number)
        fits = len(rest) == edges if sample.complete else edges > max(1.1 * vertices, len(rest))
        if fits and len(rest) and rest.tokens.integers.max() <= vertices:
            doubt = f"{self.first} may be the numbers of vertices and edges"
            self.start = self.start._replace(
                notice=f"{self.first} is taken for an edge; see --header",
                doubt=doubt if edges >= _CONVINCING_EDGES else None,
            )


def _rows_of(sample: Sample, dialect: Dialect) -> list[Row]:
    """The sample's first rows that are no comments."""
    eager = dialect.comments == "all"
    lines = [line for line in sample.lines if not (line.is_comment if eager else line.is_spaced_comment)]
    rows = [
        Row(line, sample.split(line, dialect)) for line in lines[:_JUDGED_LINES] if line.text[:4] != "sep="
    ]
    if not dialect.delimiter:
        rows = [Row(line, _before_comment(fields, eager)) for line, fields in rows]
    width = len(rows[-1].fields) if rows else 0
    rows = [row for row in rows if row.fields and (not row.line.is_comment or len(row.fields) == width)]
    if not rows:
        raise StreamcutError(f"{sample.name}: the file has no edges")
    return rows


def _before_comment(fields: list[str], eager: bool) -> list[str]:
    """A line's fields, up to any comment at its end."""
    pattern = r"[#%]" if eager else r"[#%]([#%]|$)"
    starts = (i for i, field in enumerate(fields) if re.match(pattern, field) and not is_missing(field))
    return fields[: next(starts, None)]
