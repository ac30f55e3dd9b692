"""The tables of `--vertex-table`: one for all vertices, or one for each type."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa

from streamcut._graph import values
from streamcut._graph.ids import Ids
from streamcut._input.arrow import arrow_of, column_of, table_of
from streamcut._input.containers.listing import Sources
from streamcut._input.files import File
from streamcut._input.kinds import faults_reported
from streamcut._input.objects.tables import columns_of, side_table_columns
from streamcut._input.schema import RUN_BYTES
from streamcut._input.tables.checked import CheckedTable, Choice, Columns, TableOptions, every_column, ids_and
from streamcut._input.tables.reading import file_runs
from streamcut._interface.table import Table, type_column_of, vertex_ids
from streamcut._support.column_names import normalised
from streamcut._support.storage import Storage

#: As in user=users.csv.
TYPED_PATH = re.compile(r"([^/=]+)=(.+)", re.DOTALL)


def tables_by_type(source: Any, options: TableOptions, storage: Storage) -> dict[str | None, Any]:
    """Each table that `vertex_table` stands for, by its type. That is None for a table of all vertices."""
    if source is None:
        return {}
    if options.typed is False:
        return {None: source}
    if isinstance(source, str) and (match := TYPED_PATH.fullmatch(source)) and not storage.match(source):
        return {match[1]: match[2]}
    items = source.items() if isinstance(source, Mapping) else ()
    if items and all(_is_table(*item, options, storage) for item in items):
        return dict(source)
    return {None: source}


def _is_table(key: Any, value: Any, options: TableOptions, storage: Storage) -> bool:
    """Whether an item is a type and its table, and not a vertex and its value, or a column."""
    if isinstance(value, str | os.PathLike):
        return isinstance(key, str) and bool(options.typed or storage.match(os.fspath(value)))
    return isinstance(key, str) and columns_of(value) is not None


class VertexTableRuns:
    """Reads a vertex table with all its columns, a run of rows at a time."""

    def __init__(self, source: Any, type: str | None, options: TableOptions, storage: Storage) -> None:
        self._type, self._options = type, options
        #: What can be read alone: each file, or the one object.
        self.spans: list[Any] = [source]
        if isinstance(source, str | os.PathLike):
            self.spans = Sources([source], storage, hold_edges=False).files
        # The first rows tell the column of ids, since later ones of an index would not count from 0.
        first = next((run for span in self.spans for run in self._columns(span, ids_and(()))), None)
        self._head = first and first.head()._replace(locate=None)  # that could not go to a worker

    def runs(self, span: Any) -> Iterator[tuple[Table, Ids, pa.Table]]:
        """Yield runs of a span's rows, each with its ids and its other columns."""
        typed, head = bool(self._options.typed), self._head and CheckedTable(self._head, self._options, ())
        for run in self._columns(span, every_column):
            table = CheckedTable(run, self._options, (), head)
            used = {table.key, type_column_of(table) if typed and not self._type else None}
            others = [name for name in table.names if name and not {name, normalised(name)} & used]
            decimal = self._options.decimal or run.usual_decimal or "point" if run.is_text else None
            columns = [run.columns[name] for name in others]
            for text in (column for column in columns if column.type == pa.large_string()):
                values.decoded(text, run.locate or str)
            yield table, vertex_ids(table, typed, self._type), table_of(others, columns, decimal)

    def _columns(self, span: Any, choose: Choice) -> Iterator[Columns]:
        if isinstance(span, File):
            yield from file_runs(span, (), self._options, choose)
            return
        with faults_reported("a table", span):
            given = side_table_columns(span, (), bool(self._options.typed))
            of_ids = ids_and(())(list(given))
            table = pa.table({n: (arrow_of if n in of_ids else column_of)(c) for n, c in given.items()})
        step = max(RUN_BYTES * len(table) // max(table.nbytes, 1), 1)
        for start in range(0, len(table), step):
            columns = dict(zip(table.column_names, table[start : start + step].columns, strict=True))
            yield Columns("the table", columns, lambda row, start=start: f"the table, row {start + row + 1}")  # type: ignore[misc]
