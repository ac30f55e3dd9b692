"""Choosing the columns of all the input's tables together, so that its files agree on what an edge is."""

import os
from collections import defaultdict
from collections.abc import Sequence

from streamcut._formats.columns import choose_columns, is_end_name, named_ends
from streamcut._formats.edge_table import SAMPLE_COLUMNS, SAMPLE_ROWS, EdgeTable, Notation
from streamcut._formats.guesses.ends import Ends
from streamcut._formats.guesses.profiles import JUDGED, Profile
from streamcut._formats.spelling import Spelling, settled, spelling_of
from streamcut._graph.values import decimal_mark
from streamcut._support.errors import StreamcutError, some_of

_SAMPLED_FILES = 16


class _Schema:
    """The tables that have the same columns, and a sample from some of them."""

    def __init__(self, tables: Sequence[EdgeTable]) -> None:
        self.tables, self.first, self.names = tables, tables[0], tables[0].names
        self.read_options = self.first.read_options
        self.columns = choose_columns(
            self.names, self.read_options, self.first.where, self.first.empty_columns()
        )
        self._positions = [
            position
            for position in range(len(self.names))
            if position < SAMPLE_COLUMNS or position in self.columns or position >= len(self.first.own_names)
        ]
        sampled = tables[:: -(-len(tables) // _SAMPLED_FILES)]
        rows = JUDGED if len(self.names) == 2 else SAMPLE_ROWS // len(sampled)
        self._samples = [table.sample(rows, self._positions) for table in sampled]

    def __str__(self) -> str:
        return f"{self.first.name} has the columns {some_of(self.names, 6)}"

    @property
    def names_its_ends(self) -> bool:
        """Whether the user or the usual names have chosen both ends, and not their positions."""
        given = self.read_options.source, self.read_options.target
        return None not in given or set(self.columns[:2]) == set(named_ends(self.names) or ())

    def pooled(self, position: int | None) -> list[str]:
        """A column's values in the samples of all files."""
        return [value for sample in self._samples for value in sample.get(position, ())]  # type: ignore[arg-type]

    def spellings(self, position: int) -> set[Spelling]:
        """How each file spells the ids in a column."""
        return {spelling_of(sample[position][:JUDGED]) for sample in self._samples if sample[position]}

    def check_ends(self) -> None:
        """Correct the ends by the sample, with a notice, or raise StreamcutError if they are in doubt."""
        self._refuse_lost_end()
        columns = [
            Profile(name, self.pooled(position), [table.keys.get(name) or "" for table in self.tables])
            for position, name in enumerate(self.names)
        ]
        guess = self.columns
        self.columns = Ends(columns, len(self.first.keys), self.read_options, self.first.where).checked(guess)
        if self.columns != guess:
            source, target = (self.names[end] for end in self.columns[:2])
            self.first.notices.append(
                f"columns {source} and {target} are taken for the ends; see --source and --target"
            )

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
        folders = {os.path.dirname(table.name) for table in self.tables}
        lone = [self.names[end] for end in self.columns[:2] if is_end_name(self.names[end])]
        if len(folders) > 1 and lone and not self.first.keys and not self.names_its_ends:
            raise StreamcutError(
                f"{self}, and none is the other end of {lone[0]}; if that is in the folders' names, write "
                "them as Hive does, key=value, or else name the ends with --source and --target"
            )


def settle_columns(tables: Sequence[EdgeTable]) -> None:
    """Tell each table which columns to read, and how they are written."""
    grouped = defaultdict(list)
    for table in tables:
        grouped[tuple(table.names)].append(table)
    schemas = [_Schema(group) for group in grouped.values()]
    _agree_on_ends(schemas)
    spellings = [[schema.spellings(end) for end in schema.columns[:2]] for schema in schemas]
    has_integers = any(Spelling.INTEGERS in seen for ends in spellings for seen in ends)
    for schema, ends in zip(schemas, spellings, strict=True):
        asked = schema.read_options
        sources, targets = (settled(seen, has_integers, asked.ids) for seen in ends)
        decimal = asked.decimal or decimal_mark(
            schema.pooled(schema.columns.weight), schema.first.usual_decimal
        )
        for table in schema.tables:
            table.use(schema.columns, Notation(sources, targets, decimal))


def _agree_on_ends(schemas: Sequence[_Schema]) -> None:
    """Check each schema's ends. Those that were chosen by position must have the same names in all files."""
    headed = [schema for schema in schemas if schema.first.has_header]
    lead = next((schema for schema in headed if schema.names_its_ends), headed[0] if headed else None)
    for schema in sorted(schemas, key=lambda schema: schema is not lead):
        if lead is None or schema is lead or schema.names_its_ends:
            schema.check_ends()
        elif schema.first.has_header:
            schema.follow(lead)
        else:
            schema.check_ends()
            if schema.columns[:2] != lead.columns[:2] and len(schema.names) == len(lead.names):
                raise _differing(lead, schema)
            schema.first.notices.append(
                f"its columns are taken by position, unlike those of {lead.first.name}"
            )


def _differing(first: _Schema, second: _Schema) -> StreamcutError:
    return StreamcutError(
        f"{first}, but {second}; name only the files of edges, or their ends with --source and --target"
    )
