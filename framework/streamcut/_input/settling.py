"""Choosing the header and the columns of all the input's tables together, so that its files agree."""

import os
import re
from collections.abc import Sequence

from streamcut._graph.values import decimal_mark, is_missing, is_number
from streamcut._input.columns import choose_columns, id_spaces, is_end_name, named_ends
from streamcut._input.detection import LAYOUTS
from streamcut._input.edge_table import SAMPLE_ROWS, EdgeTable, Notation
from streamcut._input.guesses.ends import checked_ends
from streamcut._input.guesses.headers import PANDAS_HEADER, is_numbering
from streamcut._input.guesses.profiles import JUDGED, Kind, Profile
from streamcut._input.guesses.weights import has_fractions, possible_weights
from streamcut._input.layouts import Elements, matrix_in
from streamcut._input.reader import Reader
from streamcut._input.spelling import Spelling, settled, spelling_of
from streamcut._input.text_table import TextTableFormat
from streamcut._support.errors import UNDECODED, StreamcutError, some_of
from streamcut._support.grouping import grouped

_SAMPLED_FILES, _SAMPLED_COLUMNS = 16, 24
_OF_VERTICES = re.compile(r"(?i)(?<![a-z])(vertices|nodes|labels|features|attributes)(?![a-z])")
_ADVICE = "name only the files of edges, or their ends with --source and --target"


def settle(readers: Sequence[Reader], format: str | None) -> list[Reader]:
    """The readers, once each table knows its header and its columns, or has the layout of this format."""
    tables = [r for r in readers if isinstance(r, EdgeTable) and not hasattr(r, "columns")]
    _settle_headers([t for t in tables if isinstance(t, TextTableFormat) and t.options.header is not False])
    if format in LAYOUTS:
        laid_out: dict[Reader, Reader] = {
            t: Elements(t) if format == "mesh" else matrix_in(t) for t in tables
        }
        for table, reader in laid_out.items():
            reader.files, reader.format = table.files, table.format
        return [laid_out.get(reader, reader) for reader in readers]
    if tables:
        _settle_columns(list(map(_Group, grouped(tables, lambda table: tuple(table.names)).values())))
        _settle_id_spaces(tables)
    return list(readers)


def _settle_headers(tables: Sequence[TextTableFormat]) -> None:
    """A line that several files begin with is their header. One that is in doubt stops the run."""
    groups = grouped(tables, lambda table: tuple(table.head.first.fields)).values()
    for alike in groups:
        heads = [table.head for table in alike]
        first, are_several = heads[0].first, len({str(head.second) for head in heads}) > 1
        are_names = not any(map(is_number, first.fields[:2])) and not any(head.recurs for head in heads)
        is_header = any(head.is_header for head in heads) or (are_several and are_names)
        for table, head in zip(alike, heads, strict=True):
            doubt = head.doubt if len(groups) == 1 or head.is_header else None
            if is_header and not head.is_header:
                table.take_first_row_as_header()
                table.notices.append(
                    "the line that the files begin with is taken for a header; see --no-header"
                )
                continue
            if are_several and not is_header and is_numbering(first.fields) and " " not in first.line.text:
                doubt = f"{first} begins {len(alike)} files, and {PANDAS_HEADER}"
            elif doubt and head.unless_ends_recur and table.has_first_ends_again():
                doubt = None
            if doubt:
                raise StreamcutError(f"{table.origin}: {doubt}; say which with --header or --no-header")
            table.notices += filter(None, [head.notice])
    # Pieces of one file, as `split` leaves them, go by the names in the first.
    if tables and tables[0].has_header and not any(table.has_header for table in tables[1:]):
        for table in (table for table in tables[1:] if len(table.own_names) == len(tables[0].own_names)):
            table.own_names, table.has_header = tables[0].own_names, True
            table.notices.append(f"it has no header, and is read by that of {tables[0].origin}")


class _Group:
    """The tables that have the same columns, and a sample from some of them."""

    whole: int | None = None  #: as in `Notation`

    def __init__(self, tables: Sequence[EdgeTable]) -> None:
        self.tables, self.first, self.names, options = tables, tables[0], tables[0].names, tables[0].options
        self.columns = choose_columns(self.names, options, self.first.where, self.first.spacers)
        is_named = {*self.columns[:2]} == {*(named_ends(self.names) or ())}
        #: Whether the user or the usual names have chosen both ends, and not their positions.
        self.names_its_ends = is_named or None not in (options.source, options.target)
        positions = [p for p in range(len(self.names)) if p < _SAMPLED_COLUMNS or p in self.columns]
        sampled = tables[:: -(-len(tables) // _SAMPLED_FILES)]
        rows = JUDGED if len(self.names) == 2 else SAMPLE_ROWS // len(sampled)
        self.samples = [(table.origin, table.sample(rows, positions)) for table in sampled]

    def __str__(self) -> str:
        return f"{self.first.origin} has the columns {some_of(self.names, 6)}"

    def pooled(self, position: int | None) -> list[str]:
        """A column's values in the samples of all files."""
        return [value for _, sample in self.samples for value in sample.get(position, ())]  # type: ignore[arg-type]

    def spellings(self, position: int) -> set[Spelling]:
        """How each file spells the ids in a column."""
        heads = (sample.get(position, [])[:JUDGED] for _, sample in self.samples)
        return {spelling_of(head) for head in heads if not all(map(is_missing, head))}

    def check_ends(self) -> None:
        """Correct the columns by the sample, with a notice, or raise StreamcutError if they are in doubt."""
        guess, first, keys = self.columns, self.first, [table.keys for table in self.tables]
        lone = [self.names[end] for end in guess[:2] if is_end_name(self.names[end])]
        if (
            lone
            and not (first.keys or self.names_its_ends)
            and len({os.path.dirname(t.origin) for t in self.tables}) > 1
        ):
            raise StreamcutError(
                f"{self}, and none is the other end of {lone[0]}; if that is in the folders' names, write "
                "them as Hive does, key=value, or else name the ends with --source and --target"
            )
        columns = [
            Profile(
                position, name, self.pooled(position), (found[name] or "" for found in keys if name in found)
            )
            for position, name in enumerate(self.names)
        ]
        self.columns = chosen = checked_ends(guess, columns, first.options, first.where, first.is_text)
        if chosen.weight is None and not first.options.unweighted:
            self._check_weights(columns)
        if chosen[:2] != guess[:2]:
            ends = " and ".join(self.names[end] for end in chosen[:2])
            first.notices.append(f"columns {ends} are taken for the ends; see --source and --target")

    def _check_weights(self, columns: Sequence[Profile]) -> None:
        if not (third := possible_weights(columns, self.columns)):
            return
        if has_fractions(third, columns[self.columns.source]):
            self.columns = self.columns._replace(weight=third.position)
            self.first.notices.append(f"column {third.name} is taken for the weights; see --unweighted")
        else:
            self.whole = third.position

    def follow(self, lead: "_Group") -> None:
        """Take the same ends as another group: by their names, or without a header by their positions."""
        ends = [lead.names[end] for end in lead.columns[:2]]
        widths = [len(g.first.own_names) for g in (lead, self)]
        if fits := self.first.has_header and all(self.names.count(name) == 1 for name in ends):
            self.columns = self.columns._replace(
                source=self.names.index(ends[0]), target=self.names.index(ends[1])
            )
        elif not self.first.has_header and (lead.first.has_header or max(widths) - min(widths) <= 1):
            self.check_ends()
            fits = self.columns[:2] == lead.columns[:2] or (lead.first.has_header and widths[1] == 2)
            fits &= lead.names_its_ends or not lead.first.has_header
            self.first.notices.append(
                f"its columns differ from those of {lead.first.origin}, and go by position"
            )
        if not fits:
            raise StreamcutError(f"{lead}, but {self}; {_ADVICE}")


def _settle_columns(groups: Sequence[_Group]) -> None:
    """Tell each table which columns to read, and how they are written."""
    lead = max(groups, key=lambda group: (group.names_its_ends, group.first.has_header))
    for group in sorted(groups, key=lambda group: group is not lead):
        group.check_ends() if group is lead or group.names_its_ends else group.follow(lead)
    _refuse_vertices([group for group in groups if not group.names_its_ends])
    is_said = lead.first.options.ids is not None
    spellings = [
        [set() if is_said else group.spellings(end) for end in group.columns[:2]] for group in groups
    ]
    has_integers = any(Spelling.INTEGERS in seen for ends in spellings for seen in ends)
    for group, ends in zip(groups, spellings, strict=True):
        asked = group.first.options
        sources, targets = (settled(seen, has_integers, asked.ids) for seen in ends)
        decimal = asked.decimal or decimal_mark(group.pooled(group.columns.weight), group.first.usual_decimal)
        columns = group.columns.with_types(group.names, asked, group.first.where)
        for table in group.tables:
            table.use(columns, Notation(sources, targets, decimal, group.whole))


def _refuse_vertices(groups: Sequence[_Group]) -> None:
    """Refuse a file that seems to list vertices, among others that seem to be edges."""
    files = {
        name: [Profile(0, "", sample.get(end, ())) for end in g.columns[:2]]
        for g in groups
        for name, sample in g.samples
    }
    shared, odd, usual = os.path.commonprefix(list(files)).rpartition("/")[0], list[str](), list[str]()  # noqa: RUF071
    for name, (first, second) in files.items():
        has_two_kinds = (first.kind is Kind.INTEGERS) != (second.kind is Kind.INTEGERS)
        is_named_so = first.is_unique and _OF_VERTICES.search(name.removeprefix(shared))
        (odd if has_two_kinds or is_named_so else usual).extend([name] * (len(first.sample) > 2))
    if odd and usual:
        raise StreamcutError(f"{odd[0]} looks like a table of vertices, and {usual[0]} like edges; {_ADVICE}")


def _settle_id_spaces(tables: Sequence[EdgeTable]) -> None:
    """Make Neo4j's id spaces the types, if there are several."""
    spaces = [None if table.typed else id_spaces(table.names, table.columns) for table in tables]
    if len({space for ends in spaces for space in ends or ()}) > 1 and not tables[0].options.untyped:
        for table, ends in zip(tables, spaces, strict=True):
            if UNDECODED in "".join(ends or ()):
                raise StreamcutError(f"{table.origin}: cannot read the types {ends}")
            table.end_types = ends
