"""What the first lines of an edge list show."""

from collections.abc import Sequence

from streamcut._formats.columns import named_ends, numbered
from streamcut._formats.guesses.headers import Row, commented_header, find_start, names_of
from streamcut._formats.reader import ReadOptions
from streamcut._formats.text.comments import before_comment, is_spaced_comment
from streamcut._formats.text.sample import Sample
from streamcut._formats.text.tokens import Comments, Dialect
from streamcut._graph.values import is_number
from streamcut._support.errors import StreamcutError

# The first row is judged against this many lines.
_JUDGED_LINES = 100
# A first line that counts fewer edges than this may do so by chance.
_CONVINCING_EDGES = 5


class Head:
    """An edge list's first row, below any title, and what the next ones say of it. It keeps none of those."""

    def __init__(
        self, sample: Sample, dialect: Dialect, keys: Sequence[str], read_options: ReadOptions
    ) -> None:
        rows = _rows_of(sample, dialect)
        self.start = find_start(rows, keys, read_options, delimited=bool(dialect.delimiter))
        self.first, *later = rows[self.start.row :]
        self.second = later[0].fields if later else None
        others = (row.fields[:2] for row in later if set(row.fields) != set(self.first.fields))
        #: Whether the first row's ends are in other rows too.
        self.recurs = any(end in self.first.fields[:2] for ends in others for end in ends if end)
        self.spacers = _spacers([self.first, *later])

        body = later if self.start.is_header else [self.first, *later]
        #: Whether lines end in a dictionary, as NetworkX writes them. It may hold spaces.
        self.has_attributes = any(_ends_in_dictionary(row) for row in body)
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
        width = max(widths) if dialect.delimiter else len(self.first.fields)
        self.other_names = names + numbered(width, len(names) + 1)
        if read_options.header is None:
            self._doubt_counts(sample, dialect)
        if not (dialect.delimiter or read_options.format or names):
            self._refuse_split_ids(sample.text.name, body, is_even=len(widths) == 1)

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

    def _refuse_split_ids(self, name: str, body: Sequence[Row], is_even: bool) -> None:
        """Refuse ids with spaces, in a file that has only spaces between its fields."""
        for line, fields in body:
            if len(fields) < 3 or fields[2].startswith("{") or is_number(fields[1]):
                continue
            if self.has_attributes or not (is_even or is_number(fields[2])):
                raise StreamcutError(
                    f"{name}, line {line.number}: the ids seem to have spaces in them; save the edges "
                    "with commas or tabs, or see --format edgelist and --format adjlist"
                )


def _rows_of(sample: Sample, dialect: Dialect) -> list[Row]:
    """The sample's first rows that are no comments."""
    eager = dialect.comments == Comments.ALL
    lines = [line for line in sample.lines if not line.is_comment or not (eager or is_spaced_comment(line))]
    rows = [
        Row(line, sample.split(line, dialect)) for line in lines[:_JUDGED_LINES] if line.text[:4] != "sep="
    ]
    if not dialect.delimiter:
        rows = [Row(line, before_comment(fields, eager)) for line, fields in rows]
    width = len(rows[-1].fields) if rows else 0
    rows = [row for row in rows if row.fields and (not row.line.is_comment or len(row.fields) == width)]
    if not rows:
        raise StreamcutError(f"{sample.text.name}: the file has no edges")
    return rows


def _ends_in_dictionary(row: Row) -> bool:
    return row.line.text.endswith("}") and any(field.startswith("{") for field in row.fields[2:])


def _spacers(rows: Sequence[Row]) -> list[int]:
    """The columns that a spreadsheet has left empty, heading and all. One row could just lack a value."""
    columns = zip(*(row.fields for row in rows), strict=False)
    return [position for position, fields in enumerate(columns) if len(rows) > 2 and not any(fields)]
