"""Side tables: partitions, vertex attributes, and whatever a plugin asks the user for."""

import codecs
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import ids, values
from streamcut._graph.block import concatenated, offsets_of
from streamcut._input.arrow import arrow_of, one_array
from streamcut._input.columns import numbered
from streamcut._input.containers.listing import Sources
from streamcut._input.detection import Formats
from streamcut._input.edge_table import SAMPLE_ROWS, EdgeTable, key_column
from streamcut._input.files import DAMAGE, File, unchanged
from streamcut._input.format import InputFile
from streamcut._input.guesses.headers import side_table_header
from streamcut._input.kinds import faults_reported
from streamcut._input.npy import NPY_MAGIC, StoredArray
from streamcut._input.objects.tables import side_table_columns
from streamcut._input.reader import ReadOptions
from streamcut._input.tables.checked import CheckedTable, Choice, Columns, TableOptions, every_column
from streamcut._input.tables.shared import SharedTable
from streamcut._input.text.tokens import Dialect
from streamcut._input.text_table import USUAL_DECIMALS, as_table, column_of_rows, without_header
from streamcut._interface.table import KEY_NAMES, Lists, Table
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError, some_of
from streamcut._support.grouping import in_runs
from streamcut._support.storage import Storage
from streamcut._support.threads import thread_map

#: The version of the Parquet partition format, stored in the file's metadata under this key.
FORMAT_KEY, FORMAT_VERSION = b"streamcut.partition", 2
#: The same for an edge partition.
EDGES_KEY, EDGES_VERSION = b"streamcut.edge-partition", 1
PARTITION_COLUMNS = ("vertex", "part", "side", "home")
_RUN_ROWS = 1 << 20


class SideTables:
    """Reads tables from objects, and from the files of one storage."""

    def __init__(self, storage: Storage, options: TableOptions) -> None:
        self._storage, self._options = storage, options

    def table(self, source: Any, names: Sequence[str] = (), choose: Choice = every_column) -> Table:
        """Read an object, or all the files of a path, as one table."""
        if isinstance(source, Table):
            return source
        if not isinstance(source, str | os.PathLike):
            with faults_reported("a table", source):
                given = side_table_columns(source, names, bool(self._options.typed))
                chosen = choose(list(given))
                columns = {n: arrow_of(c) if n in chosen else pa.nulls(len(c)) for n, c in given.items()}
            return CheckedTable(Columns("the table", columns), self._options, names)
        table = self._rows_in(Sources([source], self._storage, hold_edges=False), slice(None), names, choose)
        return CheckedTable(table, self._options, names)

    def shared(self, source: Any, names: Sequence[str], choose: Choice = every_column) -> SharedTable:
        """Open a table of which each shard will read some files."""
        if not isinstance(source, str | os.PathLike):
            return SharedTable(self.table(source, names, choose))
        sources = Sources([source], self._storage, hold_edges=False)
        runs = (run for file in sources.files for run in file_runs(file, names, self._options, choose))
        first = _joined(sources.files[0].name, next(in_runs(runs, _length, SAMPLE_ROWS), [])).head()
        head = CheckedTable(first._replace(source=_name_of(sources)), self._options, names)

        def share(shard: int, shards: int) -> Table | None:
            if not (rows := self._rows_in(sources, slice(shard, None, shards), names, choose)).columns:
                return None
            _check_columns(first, rows._replace(source=sources.files[shard].name))
            in_order = {name: rows.columns[name] for name in first.columns}
            return CheckedTable(rows._replace(columns=in_order), self._options, names, head)

        return SharedTable(head, share, files=len(sources.files))

    def _rows_in(self, sources: Sources, files: slice, names: Sequence[str], choose: Choice) -> Columns:
        read = partial(file_runs, names=names, options=self._options, choose=choose)
        runs = list(chain.from_iterable(thread_map(list, map(read, sources.files[files]), sources.threads)))
        sources.check_listings()
        return _joined(_name_of(sources), runs)

    def lists(self, source: Any) -> Lists:
        """Read lines of ids, or a list of lists."""
        if not isinstance(source, str | os.PathLike):
            with faults_reported("lists", source):
                flat = arrow_of([item for items in source for item in items])
                lengths = np.array([len(items) for items in source], np.int64)
            named = values.ids_of(flat, lambda _: "the lists") if len(flat) else ids.NO_IDS
            return Lists(offsets_of(lengths), named)
        widths, runs = [], []
        for file in Sources([source], self._storage, hold_edges=False).files:
            with unchanged([file]):
                text = InputFile(file, ReadOptions(encoding=_encoding_of(file, self._options.encoding)))
                for rows in text.rows(Dialect(text.sample.delimiter, comments="spaced")):
                    widths.append(rows.widths)
                    fields = rows.fields()[0]
                    runs.append(self._options.checked_ids(rows.ids(fields), rows.locator(fields)))
        return Lists(offsets_of(concatenated(widths, np.int64)), ids.joined(runs))


def file_runs(file: File, names: Sequence[str], options: TableOptions, choose: Choice) -> Iterator[Columns]:
    """Yield a file's rows, some at a time: its own columns, and then its keys."""
    with unchanged([file]):
        for run in filter(_length, _own_runs(file, names, _encoding_of(file, options.encoding), choose)):
            keys = (name for name in file.keys if name not in run.columns)
            repeated = {name: key_column(file.keys[name], _length(run)) for name in keys}
            yield run._replace(columns={**run.columns, **repeated})


def _own_runs(file: File, names: Sequence[str], encoding: str | None, choose: Choice) -> Iterator[Columns]:
    if file.head(len(NPY_MAGIC)) == NPY_MAGIC:
        columns = side_table_columns(np.asarray(StoredArray(file)))
        yield Columns(file.name, {name: arrow_of(column) for name, column in columns.items()})
    elif table := open_table(file, encoding):
        own, chosen = table.own_names, choose(table.own_names)
        positions = [position for position, name in enumerate(own) if name in chosen] or [0]
        for arrays, locate in table.located_runs(positions, None, _RUN_ROWS):
            read = {own[position]: array for position, array in zip(positions, arrays, strict=True)}
            yield Columns(file.name, dict.fromkeys(own, pa.nulls(len(arrays[0]))) | read, locate)
    else:
        yield from _text_runs(InputFile(file, ReadOptions(encoding=encoding)), names, choose)


def _encoding_of(file: File, of_graph: str | None) -> str | None:
    """The graph's encoding, unless this file is UTF-8, as the partitions that streamcut writes are."""
    if of_graph is None:
        return None
    try:
        with file.open() as stream:
            # ISO-2022's escapes are valid UTF-8.
            is_unicode = not any("\x1b" in text for text in codecs.iterdecode(stream, "utf-8"))
    except (UnicodeError, *DAMAGE):
        is_unicode = False
    return None if is_unicode else of_graph


def _text_runs(file: InputFile, expected: Sequence[str], choose: Choice) -> Iterator[Columns]:
    """Yield a text file's rows in runs. The `expected` names help to tell a header from a first row."""
    sample = (file := as_table(file)).sample
    dialect = Dialect(sample.delimiter, comments="spaced")
    skip, header = side_table_header(sample, dialect, {*map(normalised, expected), *KEY_NAMES})
    wanted, names = set(map(normalised, expected)), list[str]()
    if twice := [name for name in header if normalised(name) in wanted and header.count(name) > 1]:
        raise StreamcutError(f"{file.name}: two columns are named {twice[0]}")
    model = "header's" if header else "first rows'"
    for rows in filter(len, (without_header(rows, header) for rows in file.rows(dialect, skip))):
        if not names:  # R leaves its row names without a heading
            has_row_names = (rows.widths == len(header) + 1).all() and not dialect.delimiter.strip()
            names = [""] * bool(has_row_names) + header if header else numbered(int(rows.widths.max()))
        rows.refuse(rows.widths > len(names), f"more fields than the {model} {len(names)}")
        if len(names) > len(header) > 0:
            rows.refuse(rows.widths < len(names), "the row lacks its name, or a field")
        chosen, columns = choose(names), dict.fromkeys(names, pa.nulls(len(rows)))
        columns |= {n: ids.to_arrow(column_of_rows(rows, names.index(n))) for n in columns if n in chosen}
        locate = partial(lambda lines, row: f"{file.name}, line {lines[row]}", rows.line_numbers())
        yield Columns(file.name, columns, locate, USUAL_DECIMALS.get(dialect.delimiter), is_text=True)


def open_table(file: File, encoding: str | None = None) -> EdgeTable | None:
    """The reader for a file with typed columns, or None if it is to be read as lines of text."""
    formats, given = Formats(), InputFile(file, ReadOptions(encoding=encoding))
    claiming = [
        f for f in formats.claiming(file, encoding) if issubclass(f, EdgeTable) or f.recognises(given)
    ]
    if not claiming or not (table := formats.open(file, replace(given.options, format=claiming[0].name))):
        return None
    if not isinstance(table, EdgeTable):
        raise StreamcutError(f"{file.name} is a graph in {table.format}, where a table is wanted")
    metadata = getattr(table, "schema", pa.schema([])).metadata or {}
    if int(metadata.get(FORMAT_KEY, 0)) > FORMAT_VERSION or int(metadata.get(EDGES_KEY, 0)) > EDGES_VERSION:
        raise StreamcutError(f"{file.name} was written by a newer streamcut; upgrade to read it")
    return None if table.is_text else table


def _length(table: Columns) -> int:
    return len(next(iter(table.columns.values()), ()))


def _name_of(sources: Sources) -> str:
    return sources.files[0].name if len(sources.files) == 1 else sources.patterns[0]


def _check_columns(first: Columns, other: Columns) -> None:
    if other.columns.keys() != first.columns.keys():
        raise StreamcutError(
            f"the files have different columns: {first.source} has {some_of(first.columns)}, "
            f"but {other.source} has {some_of(other.columns)}"
        )


def _joined(source: str, tables: Sequence[Columns]) -> Columns:
    """The rows of several files, whose columns may be in any order."""
    if len(tables) < 2:
        return tables[0] if tables else Columns(source, {})
    first, starts = tables[0], offsets_of(np.array([_length(table) for table in tables]))
    for table in tables:
        _check_columns(first, table)

    origins = [table._replace(columns={}) for table in tables]  # or `locate` would keep all rows twice

    def locate(row: int) -> str:
        index = int(np.searchsorted(starts, row, side="right")) - 1
        table, row = origins[index], row - int(starts[index])
        return table.locate(row) if table.locate else f"{table.source}, row {row + 1}"

    columns = {name: one_array([table.columns[name] for table in tables]) for name in first.columns}
    return Columns(source, columns, locate, first.usual_decimal)
