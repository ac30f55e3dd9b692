"""Choosing the columns of all the input's tables together, so that its files agree on what an edge is."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from streamcut._formats.columns import choose_columns, id_spaces, is_end_name, named_ends
from streamcut._formats.edge_table import SAMPLE_COLUMNS, SAMPLE_ROWS, EdgeTable, Notation
from streamcut._formats.guesses.ends import checked_ends
from streamcut._formats.guesses.misfits import Ends
from streamcut._formats.guesses.profiles import JUDGED, Kind, Profile
from streamcut._formats.guesses.shared_headers import settle_headers
from streamcut._formats.layouts import Elements, matrix_in
from streamcut._formats.reader import Reader
from streamcut._formats.spelling import Spelling, settled, spelling_of
from streamcut._graph.values import decimal_mark, is_missing
from streamcut._support.errors import UNDECODED, StreamcutError, some_of

_SAMPLED_FILES = 16
_OF_VERTICES = re.compile(r"(?i)(?<![a-z])(vertices|nodes|labels|features|attributes)(?![a-z])")
_ADVICE = "name only the files of edges, or their ends with --source and --target"


class _Schema:
    """The tables that have the same columns, and a sample from some of them."""

    def __init__(self, tables: Sequence[EdgeTable]) -> None:
        self.tables, self.first, self.names = tables, tables[0], tables[0].names
        self.options = self.first.options
        self.columns = choose_columns(self.names, self.options, self.first.where, self.first.spacers)
        self._positions = [
            position
            for position in range(len(self.names))
            if position < SAMPLE_COLUMNS or position in self.columns or position >= len(self.first.own_names)
        ]
        self._sampled = sampled = tables[:: -(-len(tables) // _SAMPLED_FILES)]
        rows = JUDGED if len(self.names) == 2 else SAMPLE_ROWS // len(sampled)
        self._samples = [table.sample(rows, self._positions) for table in sampled]

    def __str__(self) -> str:
        return f"{self.first.origin} has the columns {some_of(self.names, 6)}"

    @property
    def names_its_ends(self) -> bool:
        """Whether the user or the usual names have chosen both ends, and not their positions."""
        given = self.options.source, self.options.target
        return None not in given or set(self.columns[:2]) == set(named_ends(self.names) or ())

    def pooled(self, position: int) -> list[str]:
        """A column's values in the samples of all files."""
        return [value for sample in self._samples for value in sample.get(position, ())]

    def spellings(self, position: int) -> set[Spelling]:
        """How each file spells the ids in a column."""
        heads = (sample[position][:JUDGED] for sample in self._samples)
        return {spelling_of(head) for head in heads if not all(map(is_missing, head))}

    def check_ends(self) -> None:
        """Correct the ends by the sample, with a notice, or raise StreamcutError if they are in doubt."""
        self._refuse_lost_end()
        keys = [table.keys for table in self.tables]
        columns = [
            Profile(
                position, name, self.pooled(position), (found[name] or "" for found in keys if name in found)
            )
            for position, name in enumerate(self.names)
        ]
        guess = self.columns
        self.columns = checked_ends(guess, columns, self.options, self.first.where, self.first.is_text)
        if self.columns.weight != guess.weight:
            name = self.names[self.columns.weight or 0]
            self.first.notices.append(f"column {name} is taken for the weights; --unweighted ignores it")
        if self.columns[:2] != guess[:2]:
            source, target = (self.names[end] for end in self.columns[:2])
            self.first.notices.append(
                f"columns {source} and {target} are taken for the ends; see --source and --target"
            )

    def ends_by_file(self) -> Iterator[tuple[str, Ends]]:
        """Yield the name and the ends of each file in the sample that has more than a row or two."""
        for table, sample in zip(self._sampled, self._samples, strict=True):
            first, second = (Profile(end, self.names[end], sample[end]) for end in self.columns[:2])
            if len(first.sample) > 2:
                yield table.origin, (first, second)

    def follow(self, lead: "_Schema") -> None:
        """Take the ends that have the names of another schema's. Raises StreamcutError if there are none."""
        ends = [lead.names[end] for end in lead.columns[:2]]
        if not all(self.names.count(name) == 1 for name in ends):
            raise _differing(lead, self)
        self.columns = self.columns._replace(
            source=self.names.index(ends[0]), target=self.names.index(ends[1])
        )

    def _refuse_lost_end(self) -> None:
        """Refuse files that have one end of each edge, in folders whose names may be the other."""
        folders = {os.path.dirname(table.origin) for table in self.tables}
        lone = [self.names[end] for end in self.columns[:2] if is_end_name(self.names[end])]
        if len(folders) > 1 and lone and not self.first.keys and not self.names_its_ends:
            raise StreamcutError(
                f"{self}, and none is the other end of {lone[0]}; if that is in the folders' names, write "
                "them as Hive does, key=value, or else name the ends with --source and --target"
            )


def settle(readers: Sequence[Reader], format: str | None) -> list[Reader]:
    """The readers, once each table among them knows its header and its columns, or has the `format`'s layout."""
    tables = [
        reader for reader in readers if isinstance(reader, EdgeTable) and not hasattr(reader, "columns")
    ]
    settle_headers([table for table in tables if table.is_text])
    if format in ("matrix", "mesh"):
        return [_laid_out(r, format) if isinstance(r, EdgeTable) and r in tables else r for r in readers]
    if tables:
        _settle_columns(tables)
    return list(readers)


def _laid_out(table: EdgeTable, format: str) -> Reader:
    reader = Elements(table) if format == "mesh" else matrix_in(table)
    reader.files, reader.format = table.files, table.format
    return reader


def _settle_columns(tables: Sequence[EdgeTable]) -> None:
    """Tell each table which columns to read, and how they are written."""
    grouped = defaultdict(list)
    for table in tables:
        grouped[tuple(table.names)].append(table)
    schemas = [_Schema(group) for group in grouped.values()]
    _agree_on_ends(schemas)
    spellings = [[schema.spellings(end) for end in schema.columns[:2]] for schema in schemas]
    has_integers = any(Spelling.INTEGERS in seen for ends in spellings for seen in ends)
    for schema, ends in zip(schemas, spellings, strict=True):
        asked = schema.options
        sources, targets = (settled(seen, has_integers, asked.ids) for seen in ends)
        weights = [] if schema.columns.weight is None else schema.pooled(schema.columns.weight)
        decimal = asked.decimal or decimal_mark(weights, schema.first.usual_decimal)
        columns = schema.columns.with_types(schema.names, asked, schema.first.where)
        for table in schema.tables:
            table.use(columns, Notation(sources, targets, decimal))
    _settle_id_spaces(tables)


def _settle_id_spaces(tables: Sequence[EdgeTable]) -> None:
    """Make Neo4j's id spaces the types, if there are several."""
    spaces = [None if table.typed else id_spaces(table.names, table.columns) for table in tables]
    if len({space for ends in spaces for space in ends or ()}) > 1 and not tables[0].options.untyped:
        for table, ends in zip(tables, spaces, strict=True):
            for space in (space for space in ends or () if UNDECODED in space):
                raise StreamcutError(f"{table.origin}: cannot read the type {space!r}")
            table.end_types = ends


def _agree_on_ends(schemas: Sequence[_Schema]) -> None:
    """Check each schema's ends. Those that were chosen by position must be the same columns in all files."""
    lead = max(schemas, key=lambda schema: (schema.names_its_ends, schema.first.has_header))
    lead.check_ends()
    for schema in (schema for schema in schemas if schema is not lead):
        if schema.first.has_header and not schema.names_its_ends:
            schema.follow(lead)
            continue
        schema.check_ends()
        if not schema.names_its_ends:
            _check_join_by_position(lead, schema)
    _check_files_alike(
        dict(ends for schema in schemas if not schema.names_its_ends for ends in schema.ends_by_file())
    )


def _check_files_alike(files: dict[str, Ends]) -> None:
    """Refuse a file that seems to list vertices, among others that seem to be edges."""

    def is_odd(name: str, ends: Ends) -> bool:
        has_two_kinds = len({column.kind is Kind.INTEGERS for column in ends}) == 2
        return has_two_kinds or (ends[0].is_unique and bool(_OF_VERTICES.search(name.removeprefix(shared))))

    shared = os.path.commonprefix(list(files)).rpartition("/")[0]  # noqa: RUF071
    odd = [name for name, ends in files.items() if is_odd(name, ends)]
    if odd and (usual := [name for name in files if name not in odd]):
        raise StreamcutError(f"{odd[0]} looks like a table of vertices, and {usual[0]} like edges; {_ADVICE}")


def _check_join_by_position(lead: _Schema, schema: _Schema) -> None:
    """Refuse a file without a header whose columns cannot be the lead's, or give notice if they may be."""
    widths = [len(found.first.own_names) for found in (lead, schema)]
    if lead.first.has_header:
        fits = lead.names_its_ends and (schema.columns[:2] == lead.columns[:2] or widths[1] == 2)
    else:
        fits = schema.columns[:2] == lead.columns[:2] and max(widths) - min(widths) <= 1  # a weight more
    if not fits:
        raise _differing(lead, schema)
    if lead.first.has_header or widths[0] != widths[1]:
        schema.first.notices.append(
            f"its columns differ from those of {lead.first.origin}, and go by position"
        )


def _differing(first: _Schema, second: _Schema) -> StreamcutError:
    return StreamcutError(f"{first}, but {second}; {_ADVICE}")
