"""The user's side tables, as plugins and the framework see them once they are read."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from streamcut._graph import ids, values
from streamcut._graph.counting import Counter
from streamcut._graph.dictionary import Dictionary
from streamcut._graph.ids import Ids
from streamcut._graph.typed import TypedIds
from streamcut._graph.values import is_missing, is_number
from streamcut._support.column_names import normalised, position_of
from streamcut._support.errors import StreamcutError

#: The names that mark a column as the one of vertex ids.
KEY_NAMES = ("vertex", "id", "node", "node_id", "vertex_id", "~id")
#: The names that mark a column as the one of their types.
TYPE_NAMES = ("type", "node_type", "vertex_type", "ntype")

_JUDGED_ROWS = 1000


class Table:
    """Columns by name, in any letter case. Without a header the names are "1", "2" and so on.

    A value that is not what is asked for raises StreamcutError with its file and line.
    """

    def __init__(self, source: str, columns: Mapping[str, Any], locate: values.Locate | None = None) -> None:
        self.source, self.names = source, list(columns)
        self._columns = list(columns.values())
        self._locate = locate or (lambda row: f"{source}, row {row + 1}")
        if not self._columns or not len(self):
            raise StreamcutError(f"{source} is empty")
        if any(len(column) != len(self) for column in self._columns):
            raise StreamcutError(f"the columns of {source} differ in length")

    def __len__(self) -> int:
        return len(self._columns[0])

    @property
    def key(self) -> str:
        """The column of vertex ids: the one named so, or else the first."""
        return next((name for name in KEY_NAMES if self.has(name)), self.names[0])

    def has(self, name: str) -> bool:
        return normalised(name) in map(normalised, self.names)

    def column(self, name: str) -> Any:
        """The column's values as they were read, in an Arrow array."""
        return self._columns[position_of(name, self.names, self.source)]

    def ids(self, name: str) -> Ids:
        """The column as ids, for `Job.find`."""
        return self.labels(name)

    def labels(self, name: str) -> Ids:
        """The column as integers or text, just as they are written."""
        return values.ids_of(self.column(name), self._locate_in(name))

    def numbers(self, name: str) -> np.ndarray:
        """The column as float64. True and false are 1 and 0."""
        return values.numbers_of(self.column(name), self._locate_in(name))

    def weights(self, name: str) -> np.ndarray:
        """The column as numbers that are finite and not negative."""
        return values.checked_weights(self.numbers(name), self._locate_in(name))

    def is_numeric(self, name: str) -> bool:
        """Whether the first value there is a number, or most are. A stray word is then an error."""
        words = (str(value).lower() for value in self.column(name)[:_JUDGED_ROWS].to_pylist())
        numeric = [
            is_number(word.replace(",", "")) or word in ("true", "false")
            for word in words
            if not is_missing(word)
        ]
        return not numeric or numeric[0] or 2 * sum(numeric) > len(numeric)

    def codes(self, name: str) -> np.ndarray:
        """int32: numbers from 0 that stand for the column's distinct values."""
        labels, counter = self.labels(name), Counter()
        counter.add(labels)
        return Dictionary(counter.totals()[0]).find(labels)

    def equals(self, name: str, word: str) -> np.ndarray:
        """bool[rows]: where the column holds this lower-case word, in any letter case."""
        import pyarrow.compute as pc

        return np.asarray(pc.equal(pc.utf8_lower(ids.as_text(self.labels(name))), word))

    def refuse(self, faulty: np.ndarray, cause: str) -> None:
        """Raise StreamcutError for the first row that is marked, if any is."""
        values.refuse(faulty, self._locate, cause)

    def _locate_in(self, name: str) -> values.Locate:
        return lambda row: f"{self._locate(row)}, column {name or 1}"


class Lists(NamedTuple):
    """Lists of ids, laid end to end: list i is `ids[offsets[i]:offsets[i + 1]]`."""

    offsets: np.ndarray  #: int64[lists + 1]
    ids: Ids  #: for `Job.find`


class TableReader(Protocol):
    """What `Job` reads with. The formats implement it."""

    def table(self, source: Any, names: Sequence[str] = ()) -> Table: ...

    def lists(self, source: Any) -> Lists: ...


def type_column_of(table: Table) -> str | None:
    """The column that has the vertices' types, if the graph has any."""
    return next((name for name in TYPE_NAMES if table.has(name) and normalised(table.key) != name), None)


def id_space_of(name: str) -> str | None:
    """The id space in the name of a column of Neo4j's, as in `userId:ID(User)`."""
    return match[1] if (match := re.fullmatch(r"(?i).*:id\((.+)\)", name)) else None


def vertex_ids(table: Table, typed: bool, type: str | None = None) -> Ids:
    """The id in each row. For a graph that is `typed`, it has the table's one `type` or the row's, if any."""
    if type := type or (id_space_of(table.key) if typed else None):
        return TypedIds.of_type(type, table.ids(table.key))
    return typed_ids(table, table.key, type_column_of(table) if typed else None)


def typed_ids(table: Table, column: str, type_column: str | None) -> Ids:
    """A column's ids, with the types in any other."""
    if type_column is None:
        return table.ids(column)
    locate = table._locate_in(type_column)  # noqa: SLF001
    return values.with_types(table.ids(column), table.column(type_column), locate)


def refuse_unknown_vertices(table: Table, named: Ids, vertices: np.ndarray, advice: str = "") -> None:
    """Raise StreamcutError for the first row whose id is not in the graph, and so has vertex -1."""
    if (unknown := vertices < 0).any():
        row = int(unknown.argmax())
        key = (
            ids.as_text(named[row : row + 1])
            if isinstance(named, TypedIds)
            else table.column(table.key)[row:]
        )
        table.refuse(unknown, f"vertex {values.shown(key[0].as_py())} is not in the graph{advice}")
