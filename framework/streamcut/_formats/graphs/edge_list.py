"""Edge lists: whitespace, CSV and TSV, with the headers of Gephi, Neo4j and Neptune."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, starmap

import numpy as np

from streamcut._formats.columns import EdgeColumns, named_ends
from streamcut._formats.edge_table import EdgeTable, Notation, with_type_columns
from streamcut._formats.guesses.head import Head
from streamcut._formats.guesses.stray_rows import refuse_other_header, refuse_totals, without_header
from streamcut._formats.reader import ReadOptions, Span
from streamcut._formats.spelling import Spelling, checked_ids
from streamcut._formats.text.comments import dialect_of
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import Sample
from streamcut._formats.text.tokens import Comments
from streamcut._graph import values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.ids import NOT_AN_INTEGER, Ids

_WIDTH_ADVICE = "--format edgelist ignores the rest, and --format adjlist reads lists"


class EdgeList(EdgeTable):
    """Reads a text file with an edge on each line. Its head tells the delimiter and the header."""

    is_text = True

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample.text.name, [], read_options, sample.text.file.keys)
        self._text = sample.text
        delimiters = {"csv": sample.delimiter or ",", "tsv": "\t"}
        delimiter = delimiters.get(read_options.format or "", sample.delimiter)
        self._dialect = dialect_of(sample, delimiter, ids_are_text=read_options.ids == "text")
        self.usual_decimal = self._dialect.usual_decimal
        self._splittable = not any('"' in line.text for line in sample.content)

        self.head = head = Head(sample, self._dialect, list(self.keys), read_options)
        self.where, self._skip = f"{self.name}, line {head.first.line.number}", head.first.line.number - 1
        self.notices += sample.title_notice(head.first.line)
        self.own_names, self.has_header = head.other_names, bool(named_ends(head.other_names))
        self._header: list[str] = []
        if head.start.is_header:
            self.take_first_row_as_header()

    def take_first_row_as_header(self) -> None:
        line, self._header = self.head.first
        self.own_names, self.has_header, self._skip = list(self.head.header_names), True, line.number

    def empty_columns(self) -> list[int]:
        return self.head.spacers

    def use(self, columns: EdgeColumns, notation: Notation) -> None:
        super().use(columns, notation)
        if self.head.has_attributes and columns.weight is None:
            self.notices.append("--weight NAME makes an entry of the dictionaries the edge weight")
        if notation.decimal == "comma" and self._dialect.delimiter != ";" and not self.read_options.decimal:
            self.notices.append("commas in the weights are read as decimal commas; see --decimal")

    def carrying(self, is_wanted: Callable[[str], bool]) -> EdgeTable:
        # The pieces of a dictionary are no columns.
        return super().carrying(lambda name: is_wanted(name) and not self.head.has_attributes)

    def spans(self, size: int) -> list[Span]:
        return self._text.spans(size) if self._splittable else [None]

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for rows in self._records(span, threads):
            yield self._batch(rows)

    def _records(self, span: Span, threads: int) -> Iterator[Rows]:
        """Yield the rows below the header, without comments and without the header's repeats."""
        may_repeat_header = self._header and not self.head.recurs
        may_lack_tabs = self._dialect.delimiter == "\t" and len(self.own_names) > 1
        for rows in self._text.rows(self._dialect, self._skip, span, threads):
            if self._dialect.comments != Comments.ALL and any(map(rows.may_hold, "#%")):
                rows = rows[self._has_record_width(rows) | ~np.isin(rows.initials(), list(b"#%"))]
            if may_repeat_header and rows.tokens.integers.min(initial=0) == NOT_AN_INTEGER:
                rows = without_header(rows, self._header)
            if may_lack_tabs and (untabbed := rows.widths == 1).any():
                yield from self._with_untabbed(rows, untabbed)
            else:
                yield rows

    def _with_untabbed(self, rows: Rows, untabbed: np.ndarray) -> Iterator[Rows]:
        """Yield rows of which some have blanks for tabs. Keeping their order is slow, so only exports do."""
        changes = [] if self.carried is None else (np.flatnonzero(np.diff(untabbed)) + 1).tolist()
        for run in starmap(slice, pairwise([0, *changes, len(rows)])):
            if untabbed[run].any():
                yield rows[run][untabbed[run]].split_again(self._dialect._replace(delimiter=""))
            yield rows[run][~untabbed[run]]

    def _has_record_width(self, rows: Rows) -> np.ndarray:
        """bool[rows]. Between delimiters, a record may leave its last fields empty."""
        width = len(self.own_names)
        return (rows.widths <= width) & (rows.widths >= (min(width, 2) if self._dialect.delimiter else width))

    def _sample(self, rows: int, positions: Sequence[int]) -> list[list[str]]:
        sample: list[list[str]] = [[] for _ in positions]
        for run in self._records(None, 1):
            for column, position in zip(sample, positions, strict=True):
                column += run[: rows - len(column)].samples(position)
            if len(sample[0]) >= rows:
                break
        return sample

    def _batch(self, rows: Rows) -> Batch:
        width, (source, target, weight, *_) = len(self.own_names), self.columns
        if not self.head.has_attributes and self.read_options.format is None:
            widths, advice = rows.widths, f"not {width}; {_WIDTH_ADVICE}"
            rows.refuse(widths > width, lambda row: f"{widths[row]} fields, {advice}")
        if self.spelling >= Spelling.INTEGERS:
            refuse_totals(rows)
        targets = self._ids(rows, target, self.notation.targets)
        sources = self._ids(rows, source, self.notation.sources)
        if self.spelling is not Spelling.VERBATIM and not isinstance(targets, np.ndarray):
            refuse_other_header(rows, [end for end in (source, target) if end < width])
        batch = Batch(sources, targets, UNWEIGHTED if weight is None else self._weights(rows, weight))
        types = [rows.texts(p) if p < width else self._key_column(p, len(rows)) for p in self.columns.types]
        batch = self._as_declared(with_type_columns(batch, types, rows.locate), rows.locate)
        return self._with_columns(batch, {position: rows.texts(position) for position in self._carried_own()})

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
