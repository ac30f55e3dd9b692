"""Edge lists: whitespace, CSV and TSV, with the headers of Gephi, Neo4j and Neptune, and KONECT."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcut._formats.columns import choose_columns, named_ends
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import Line, Sample
from streamcut._formats.text.tokens import Comments, Dialect
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.values import is_number
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError

# A header is looked for this far down, and a column's kind is judged on this many lines.
_TITLE_LINES = 10
_JUDGED_LINES = 100

_WIDTH_ADVICE = "--format edgelist ignores the rest, and --format adjlist reads lists"
KONECT_BANNER = r"%\s*(a?sym|bip)\s+(\w+)"


class _Row(NamedTuple):
    """A line of the sample, split into fields."""

    line: Line
    fields: list[str]


class EdgeList(Reader):
    """Reads a text file with an edge on each line. Its head tells the delimiter, header and columns."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample.text.name)
        self._text, self.bipartite = sample.text, read_options.bipartite
        delimiter = {"csv": sample.delimiter or ",", "tsv": "\t"}.get(
            read_options.format or "", sample.delimiter
        )
        self._dialect = Dialect(delimiter, comments=_comments(sample, Dialect(delimiter)))
        rows = self._data_rows(sample)
        self._splittable = not any('"' in line.text for line in sample.content)
        start, has_header = self._find_start(rows, read_options, sample)
        first, body = rows[start], rows[start + has_header :]
        self.notices += sample.title_notice(first.line)
        self._skip = first.line.number - (not has_header)

        names = self._names(sample, first, body, has_header)
        self._width = len(names)
        where = f"{self.name}, line {first.line.number}"
        self._columns = choose_columns(names, read_options, where, _spacers(rows[start:]))
        self.notices += self._columns.ignored_notice(names)
        # NetworkX ends each line with a dictionary, which may hold spaces.
        self._ragged = read_options.format is not None or any(
            row.fields[2:] and row.fields[2][:1] == "{" for row in body
        )
        weight = self._columns.weight
        weights = [row.fields[weight] for row in body if weight is not None and weight < len(row.fields)]
        if delimiter != ";" and "," in "".join(weights):
            self.notices.append("commas in the weights are read as decimal commas")

    def spans(self, size: int) -> list[Span]:
        return self._text.spans(size) if self._splittable else [None]

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for rows in self._text.rows(self._dialect, self._skip, span, threads):
            if self._dialect.delimiter == "\t" and (untabbed := rows.widths == 1).any():
                yield self._batch(rows[untabbed].split_again(self._dialect._replace(delimiter="")))
                rows = rows[~untabbed]
            yield self._batch(rows)

    def _batch(self, rows: Rows) -> Batch:
        if self._dialect.comments == Comments.SPACED:
            rows = rows[(rows.widths == self._width) | ~np.isin(rows.initials(), list(b"#%"))]
        if not self._ragged:
            widths, advice = rows.widths, f"not {self._width}; {_WIDTH_ADVICE}"
            rows.refuse(widths > self._width, lambda row: f"{widths[row]} fields, {advice}")
        source, target, weight = self._columns
        weights = UNWEIGHTED if weight is None else rows.weights(rows.column(weight))
        targets = rows.ids(rows.column(target))
        return Batch(rows.ids(rows.column(source)), targets, weights)

    def _names(self, sample: Sample, first: _Row, body: list[_Row], has_header: bool) -> list[str]:
        """The names of the columns: from the header or a comment, or else their positions."""
        delimiter = self._dialect.delimiter
        if has_header:
            # R leaves its row names without a heading.
            one_more = {len(row.fields) for row in body} == {len(first.fields) + 1}
            return ["", *first.fields] if one_more and not delimiter.strip() else first.fields
        width = max(len(row.fields) for row in body) if delimiter else len(first.fields)
        names = _commented_header(sample, first, self._dialect) or []
        return names + [str(number + 1) for number in range(len(names), width)]

    def _data_rows(self, sample: Sample) -> list[_Row]:
        """The sample's first rows that are no comments."""
        eager = self._dialect.comments == Comments.ALL
        lines = [
            line for line in sample.lines if not line.is_comment or not (eager or _is_spaced_comment(line))
        ]
        rows = [
            _Row(line, line.fields(self._dialect))
            for line in lines[:_JUDGED_LINES]
            if line.text[:4] != "sep="
        ]
        if not self._dialect.delimiter:
            rows = [_Row(line, _before_comment(fields, eager)) for line, fields in rows]
        width = len(rows[-1].fields) if rows else 0
        if not (
            rows := [
                row for row in rows if row.fields and (not row.line.is_comment or len(row.fields) == width)
            ]
        ):
            raise StreamcutError(f"{self.name}: the file has no edges")
        return rows

    def _find_start(self, rows: list[_Row], read_options: ReadOptions, sample: Sample) -> tuple[int, bool]:
        """The first row below any title, and whether it is a header. A guess gets a notice."""
        if read_options.header is False:
            return 0, False
        asked = [
            normalised(c)
            for c in (read_options.source, read_options.target, read_options.weight)
            if isinstance(c, str) and not c.isdigit()
        ]
        for index, (_, fields) in enumerate(rows[:_TITLE_LINES]):
            if sum(map(is_number, fields)) >= 2:
                break
            names = {normalised(field).split(":")[0] for field in fields} | set(map(normalised, fields))
            if named_ends(fields) or (asked and names.issuperset(asked)):
                ends = {fields[end] for end in named_ends(fields) or ()}
                if any(ends & set(row.fields) for row in rows[index + 1 :]) and not read_options.header:
                    self.notices.append(
                        f"line {rows[index].line.number} is taken for a header; see --no-header"
                    )
                return index, True

        body = rows[min(_TITLE_LINES, (len(rows) + 1) // 2) :] or rows[-1:]
        width = min(len(row.fields) for row in body)
        numeric = [column for column in range(width) if all(is_number(row.fields[column]) for row in body)]

        def is_edge(row: _Row) -> bool:
            if len(row.fields) < 2 or not row.fields[0]:
                return False
            present = [row.fields[column] for column in numeric if column < len(row.fields)]
            return not numeric or any(map(is_number, present))

        start = next((index for index, row in enumerate(rows[:_TITLE_LINES]) if is_edge(row)), 0)
        if start and len(rows[start - 1].fields) >= max(width, 2):
            if not read_options.header:
                line = rows[start - 1].line
                self.notices.append(
                    f"line {line.number} ({line.text[:40]!r}) is taken for a header; see --no-header"
                )
            return start - 1, True
        if read_options.header:
            return start, True
        line, fields = rows[start]
        recurs = any(set(fields[:2]) & set(row.fields[:2]) for row in rows[start + 1 :])
        if not (all(map(is_number, fields[:2])) or recurs) or _may_count_the_rest(
            rows[start], sample, self._dialect
        ):
            self.notices.append(f"line {line.number} ({line.text[:40]!r}) is taken for an edge; see --header")
        return start, False


class Konect(EdgeList):
    """Reads an edge list whose banner says if it has two sides, and if the third column is a weight."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        banner = sample.find(KONECT_BANNER)
        structure, weights = re.findall(r"\w+", banner.text.lower())[:2] if banner else ("", "")
        weight = (
            (read_options.weight or 3) if read_options.uses_weights(weights.endswith("posweighted")) else None
        )
        settled = {
            "format": "konect",
            "weight": weight,
            "bipartite": read_options.bipartite or structure == "bip",
        }
        super().__init__(sample, ReadOptions(**{**vars(read_options), **settled}))


def _spacers(rows: list[_Row]) -> list[int]:
    """The columns that a spreadsheet has left empty, heading and all. One row could just lack a value."""
    columns = zip(*(row.fields for row in rows), strict=False)
    return [position for position, fields in enumerate(columns) if len(rows) > 2 and not any(fields)]


def _is_spaced_comment(line: Line) -> bool:
    return bool(re.match(r"[#%]([\s#%]|$)", line.text))


def _before_comment(fields: list[str], eager: bool) -> list[str]:
    """A line's fields, up to any comment at its end."""
    starts = (
        index for index, field in enumerate(fields) if re.match(r"[#%]" if eager else r"[#%]([#%]|$)", field)
    )
    return fields[: next(starts, None)]


def _comments(sample: Sample, dialect: Dialect) -> Comments:
    """Which lines count as comments. Where ids are text, `#tag` may be an id."""
    lines = sample.content[-3:][-max(len(sample.content) - 1, 1) :]
    numeric = lines and all(sum(map(is_number, line.fields(dialect)[:2])) == 2 for line in lines)
    return Comments.ALL if numeric else Comments.SPACED


def _commented_header(sample: Sample, first: _Row, dialect: Dialect) -> list[str] | None:
    """The column names in the last comment above the data, where SNAP and NumPy put them."""
    above = [line for line in sample.lines if line.number < first.line.number and line.is_comment]
    names = Line(0, above[-1].text.lstrip("#% \t")).fields(dialect) if above else []
    return names if len(names) == len(first.fields) and named_ends(names) else None


def _may_count_the_rest(first: _Row, sample: Sample, dialect: Dialect) -> bool:
    """Whether the first row could be the numbers of vertices and edges, and not an edge."""
    if len(first.fields) != 2 or not all(map(str.isdecimal, first.fields)) or len(first.line.text) > 40:
        return False
    rest = sample.rows(dialect, first.line.number)
    vertices, edges = map(int, first.fields)
    if not len(rest) or rest.tokens.integers.max() > vertices:
        return False
    return len(rest) == edges if sample.complete else edges > max(vertices, len(rest))
