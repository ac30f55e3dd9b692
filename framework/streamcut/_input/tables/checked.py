"""Side tables whose ids and numbers get the checks that the graph's do."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._graph import ids, values
from streamcut._graph.ids import Ids
from streamcut._input.arrow import one_array, texts_of
from streamcut._input.edge_table import SAMPLE_ROWS
from streamcut._input.guesses.headers import sounds_like_header
from streamcut._input.guesses.profiles import JUDGED, Kind, Profile
from streamcut._input.reader import ReadOptions
from streamcut._input.spelling import ASKED, Spelling, checked_ids, settled, spelling_of
from streamcut._interface.table import KEY_NAMES, TYPE_NAMES, Table, id_space_of
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError


class TableOptions(NamedTuple):
    """What the side tables take from the graph and its flags."""

    encoding: str | None = None  #: for a file that is not Unicode
    decimal: str | None = None
    spelling: Spelling = Spelling.VERBATIM
    typed: bool | None = False  #: None if only the records will tell whether the vertices have types

    @classmethod
    def of(cls, options: ReadOptions, spelling: Spelling, typed: bool) -> "TableOptions":
        """The options for a graph whose ids have this spelling."""
        spelling = ASKED[options.ids] if options.ids else min(spelling, Spelling.INTEGERS)
        return cls(options.encoding, options.decimal, spelling, typed)

    def checked_ids(self, run: Ids, locate: values.Locate, first: Ids = None) -> Ids:
        """The ids that a column stands for. Floats are whole numbers if the graph's ids are.

        Its `first` ids tell which, if the run does not begin with them.
        """
        spelling, first = self.spelling, run if first is None else first
        if spelling is Spelling.INTEGERS and not isinstance(run, np.ndarray):
            spelling = settled([spelling_of(ids.as_text(first[:JUDGED]).to_pylist())], True, None)
        return checked_ids(run, spelling, locate)


class Columns(NamedTuple):
    """A table as one file or object gives it."""

    source: str
    columns: Mapping[str, Any]
    locate: values.Locate | None = None
    usual_decimal: str | None = None
    is_text: bool = False  #: whether the format leaves open which columns are numbers

    def head(self) -> "Columns":
        """A copy of the first rows, by which all are judged."""
        return self._replace(columns={n: one_array([c[:SAMPLE_ROWS]]) for n, c in self.columns.items()})


#: Picks the columns to read, out of the names of all. The others are left empty.
Choice = Callable[[Sequence[str]], Collection[str]]


def every_column(names: Sequence[str]) -> Collection[str]:
    return names


def ids_and(expected: Sequence[str]) -> Choice:
    """The choice of these columns, and of any that may have the ids or their types."""
    known = {*map(normalised, expected), *KEY_NAMES, *TYPE_NAMES}

    def choose(names: Sequence[str]) -> Collection[str]:
        chosen = {name for name in names if normalised(name) in known or id_space_of(name)}
        if set(map(normalised, names)) & set(KEY_NAMES) or not names:
            return chosen
        return {*chosen, *names[: 1 + (normalised(names[0]) in TYPE_NAMES)]} if names[0] else names

    return choose


class CheckedTable(Table):
    """A table that is read by the graph's options. The `expected` names are those of its values.

    If it is only some of a table's rows, the table's `head` settles what the first rows would.
    """

    def __init__(
        self,
        read: Columns,
        options: TableOptions,
        expected: Sequence[str],
        head: "CheckedTable | None" = None,
    ) -> None:
        super().__init__(*read[:3])
        self._options, self._usual_decimal, self._expected = options, read.usual_decimal, expected
        self._head = head

    @property
    def key(self) -> str:
        """The column of vertex ids. A first one without a name is an index, which may only count rows."""
        if self._head is not None:
            return self._head.key
        if self._options.typed is not False and not any(map(self.has, KEY_NAMES)):
            if spaced := next(filter(id_space_of, self.names), None):
                return spaced
            if self._options.typed and normalised(self.names[0]) in TYPE_NAMES and len(self.names) > 1:
                return self.names[1]
        if self.names[0] or any(map(self.has, KEY_NAMES)) or not self._profile("").counts_rows:
            return super().key
        expected = set(map(normalised, self._expected))
        for name in self.names[1:]:
            column = self._profile(name)
            if sounds_like_header([name]) and normalised(name) not in expected and column.is_unique:
                if column.kind is Kind.INTEGERS and not column.sample == self._profile("").sample:
                    raise StreamcutError(
                        f"{self.source}: the ids may be in column 1 or in {name}; name theirs vertex"
                    )
                if self._options.spelling < Spelling.INTEGERS:
                    return name
        return super().key

    def ids(self, name: str) -> Ids:
        run, first = super().ids(name), self._head.labels(name) if self._head else None
        return self._options.checked_ids(run, self._locate_in(name), first)

    def numbers(self, name: str) -> np.ndarray:
        column, decimal = self.column(name), None
        if column.type in (pa.string(), pa.large_string()):
            sample = texts_of((self._head or self).column(name)[:SAMPLE_ROWS])
            decimal = values.decimal_mark(sample, self._usual_decimal, self._options.decimal)
        return values.numbers_of(column, self._locate_in(name), decimal)

    def _profile(self, name: str) -> Profile:
        return Profile(self.names.index(name), name, texts_of(self.column(name)[:JUDGED]))
