"""Side tables: partitions, vertex attributes, and whatever a plugin asks the user for."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._errors import StreamcutError
from streamcut._formats import values
from streamcut._formats.columnar import arrow_of, open_ipc, reported
from streamcut._formats.columns import normal, position_of
from streamcut._formats.detect import binary_format
from streamcut._formats.files import File
from streamcut._formats.input import open_files
from streamcut._formats.memory import columns_of
from streamcut._formats.rows import Rows
from streamcut._formats.sample import Sample, is_number
from streamcut._formats.text import TextFile
from streamcut._formats.tokens import Comments, Dialect
from streamcut._graph import ids
from streamcut._graph.block import concatenated, offsets_of
from streamcut._graph.counting import Counter
from streamcut._graph.ids import Ids
from streamcut._storage import Storage

#: The version of the Parquet partition format, stored in the file's metadata under this key.
FORMAT_KEY, FORMAT_VERSION = b"streamcut.partition", 1

_KEY_NAMES = ("vertex", "id", "node", "node_id", "vertex_id", "~id")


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
        return next((name for name in _KEY_NAMES if self.has(name)), self.names[0])

    def has(self, name: str) -> bool:
        return normal(name) in map(normal, self.names)

    def ids(self, name: str) -> Ids:
        """For `Job.find`."""
        return values.ids_of(self._column(name), self._locate_in(name))

    def numbers(self, name: str) -> np.ndarray:
        """float64. True and false are 1 and 0."""
        return values.numbers_of(self._column(name), self._locate_in(name))

    def weights(self, name: str) -> np.ndarray:
        """Numbers that are finite and not negative."""
        return values.checked_weights(self.numbers(name), self._locate_in(name))

    def is_numeric(self, name: str) -> bool:
        """Judged by the first row, so that a stray word further down is an error."""
        first = str(self._column(name)[0].as_py()).lower()
        return is_number(first) or first in ("true", "false", "nan", "inf", "", "none")

    def codes(self, name: str) -> np.ndarray:
        """int32: numbers from 0 that stand for the column's distinct values."""
        labels, counter = self.ids(name), Counter()
        counter.add(labels)
        return ids.Dictionary(counter.totals()[0]).find(labels)

    def equals(self, name: str, word: str) -> np.ndarray:
        import pyarrow.compute as pc

        return np.asarray(pc.equal(pc.utf8_lower(ids.as_text(self.ids(name))), word))

    def refuse(self, faulty: np.ndarray, cause: str) -> None:
        """Raise StreamcutError for the first row that is marked, if any is."""
        values.refuse(faulty, self._locate, cause)

    def _arrays(self) -> list[pa.Array]:
        return [_joined([column]) for column in self._columns]

    def _refuse_strangers(self, vertices: np.ndarray, advice: str = "") -> None:
        """`vertices` has what was found for each id in the key."""
        keys = self._column(self.key)
        values.refuse(
            vertices < 0,
            self._locate,
            lambda row: f"vertex {values.shown(keys[row].as_py())} is not in the graph{advice}",
        )

    def _locate_in(self, name: str) -> values.Locate:
        return lambda row: f"{self._locate(row)}, column {name or 1}"

    def _column(self, name: str) -> Any:
        return self._columns[position_of(name, self.names, self.source)]


class Lists(NamedTuple):
    """List i is `ids[offsets[i]:offsets[i + 1]]`."""

    offsets: np.ndarray  #: int64[lists + 1]
    ids: Ids  #: for `Job.find`


def read_table(source: Any, storage: Storage, names: Sequence[str] = ()) -> Table:
    if isinstance(source, Table):
        return source
    if not isinstance(source, str | os.PathLike):
        return Table(
            "the table",
            {name: arrow_of(column) for name, column in _columns_in_memory(source, names).items()},
        )
    files = [file for file in open_files([source], storage) if file.size()]
    tables = [_binary_table(file) if binary_format(file) else _text_table(file, names) for file in files]
    if len(tables) == 1:
        return tables[0]
    if any(table.names != tables[0].names for table in tables):
        raise StreamcutError(f"{os.fspath(source)}: the files have different columns")
    columns = zip(*(table._columns for table in tables), strict=True)
    return Table(
        os.fspath(source), dict(zip(tables[0].names if tables else (), map(_joined, columns), strict=True))
    )


def read_lists(source: Any, storage: Storage) -> Lists:
    if not isinstance(source, str | os.PathLike):
        flat = arrow_of([item for items in source for item in items])
        lengths = np.array([len(items) for items in source], np.int64)
        return Lists(
            offsets_of(lengths), values.ids_of(flat, lambda _: "the lists") if len(flat) else ids.NO_IDS
        )
    widths, runs = [], []
    for file in open_files([source], storage):
        sample = Sample(TextFile(file, None))
        for rows in sample.text.rows(Dialect(sample.delimiter, comments=Comments.SPACED)):
            widths.append(rows.widths)
            runs.append(rows.ids(rows.fields()[0]))
    return Lists(offsets_of(concatenated(widths, np.int64)), ids.joined(runs))


def _columns_in_memory(source: Any, expected: Sequence[str] = ()) -> dict[str, Any]:
    source = getattr(source, "_table", source) if hasattr(source, "metrics") else source  # a Partition
    if (columns := columns_of(source)) is not None:
        return (
            {"vertex": source.index, **columns} if _ids_are_in_index(source, columns, expected) else columns
        )
    if hasattr(source, "items"):  # a dictionary or a pandas Series, by vertex
        pairs = list(source.items())
        return {"vertex": [key for key, _ in pairs], "part": [value for _, value in pairs]}
    array = source if isinstance(source, np.ndarray) else np.array(source, object)
    if array.ndim not in (1, 2):
        raise StreamcutError(f"cannot read a table from {type(source).__name__}")
    return {
        str(number): column
        for number, column in enumerate(array.reshape(len(array), -1 if len(array) else 0).T, 1)
    }


def _ids_are_in_index(source: Any, columns: dict[str, Any], expected: Sequence[str]) -> bool:
    """Whether a pandas frame begins with values, and has an index that does more than count its rows."""
    if not hasattr(source, "iloc") or not columns or set(map(normal, columns)) & {*_KEY_NAMES, "source"}:
        return False
    begins_with_values = len(columns) == 1 or normal(next(iter(columns))) in map(normal, expected)
    return begins_with_values and not np.array_equal(source.index, np.arange(len(source)))


def _binary_table(file: File) -> Table:
    with reported(file.name), file.open_seekable() as stream:
        if binary_format(file) == "npy":
            columns = _columns_in_memory(np.load(stream, allow_pickle=False))
            return Table(file.name, {name: arrow_of(column) for name, column in columns.items()})
        if binary_format(file) == "arrow":
            schema, batches = open_ipc(stream)
            table = pa.Table.from_batches(batches, schema)
            table.validate(full=True)
        else:
            import pyarrow.parquet as pq

            table = pq.ParquetFile(stream).read(use_threads=False)
        if int((table.schema.metadata or {}).get(FORMAT_KEY, 0)) > FORMAT_VERSION:
            raise StreamcutError(f"{file.name} was written by a newer streamcut; upgrade to read it")
    return Table(file.name, dict(zip(table.column_names, table.columns, strict=True)))


def _text_table(file: File, expected: Sequence[str]) -> Table:
    sample = Sample(TextFile(file, None))
    dialect = Dialect(sample.delimiter, comments=Comments.SPACED)
    leading = [(line, line.fields(dialect)) for line in sample.content[:12]]
    known = {*map(normal, expected), *_KEY_NAMES}
    header = next(
        (
            (line, fields)
            for line, fields in leading[:10]
            if _names_columns(fields, known, line is leading[0][0])
        ),
        None,
    )
    if header is None and len(leading) > 1:
        above, below = leading[0][1], leading[1][1]
        if not any(map(is_number, above)) and any(map(is_number, below)):
            header = leading[0]
    chunks = [rows for rows in sample.text.rows(dialect, header[0].number if header else 0) if len(rows)]
    width = len(header[1]) if header else max((int(rows.widths.max()) for rows in chunks), default=0)
    names = header[1] if header else [str(number + 1) for number in range(width)]
    columns, lines = [[] for _ in names], []  # type: ignore[var-annotated]
    for rows in chunks:
        rows.refuse(rows.widths > width, f"more fields than the header's {width}")
        lines.append(rows.line_numbers())
        for position, column in enumerate(columns):
            column.append(_text_column(rows, position))
    numbers = concatenated(lines, np.int64)
    joined = dict(zip(names, map(_joined, columns), strict=True))
    return Table(file.name, joined, lambda row: f"{file.name}, line {numbers[row]}")


def _names_columns(fields: list[str], known: set[str], is_first: bool) -> bool:
    hits = len(known & set(map(normal, fields)))
    return hits >= 2 - is_first and not any(map(is_number, fields))


def _text_column(rows: Rows, position: int) -> pa.Array:
    present = rows.widths > position
    fields = rows.firsts[present] + position
    integers = rows.tokens.integers[fields]
    if present.all() and integers.min() != ids.NOT_AN_INTEGER:
        return ids.to_arrow(integers)
    text = rows.tokens.text(fields)
    return ids.Text(text.offsets[np.append(0, np.cumsum(present))], text.data).to_arrow()


def _joined(pieces: Sequence[Any]) -> pa.Array:
    arrays = [chunk for piece in pieces for chunk in getattr(piece, "chunks", [piece])]
    if len({array.type for array in arrays}) > 1:
        arrays = [array.cast(pa.large_string()) for array in arrays]
    return pa.concat_arrays(arrays) if arrays else ids.to_arrow(ids.NO_IDS)
