"""Writing a table as Parquet, CSV, TSV or a workbook, in one file or in a folder of them."""

import io
import os
from collections.abc import Iterable
from functools import partial
from itertools import chain, pairwise
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.ids import Ids, Text
from streamcut._input.folders import add_file, complete_folder, is_folder
from streamcut._input.tables.reading import EDGES_KEY, EDGES_VERSION, FORMAT_KEY, FORMAT_VERSION
from streamcut._output.spreadsheets import write_workbook
from streamcut._support.errors import StreamcutError
from streamcut._support.jit import kernel
from streamcut._support.progress import phase
from streamcut._support.storage import Storage
from streamcut._support.threads import thread_map

DELIMITERS = {".csv": ",", ".tsv": "\t"}
_ROWS_AT_ONCE = 1 << 16
#: The rows in a Parquet row group, and the most in one of a folder's files.
GROUP_ROWS = 1 << 20
_INTEGER_BYTES = 21  # a sign, 19 digits and a delimiter
_QUOTE_MARK, _LF = b'"\n'


def output_suffix(path: str | os.PathLike[str]) -> str:
    """The suffix that decides an output's format. Raises StreamcutError for an unknown one."""
    suffix = os.path.splitext(os.fspath(path).rstrip("/"))[1].lower()
    if suffix in (".parquet", *DELIMITERS):
        return suffix
    if is_folder(os.fspath(path)):
        return ".parquet"
    if suffix == ".xlsx":
        return suffix
    raise StreamcutError(
        f"{os.fspath(path)}: the output must end in .parquet, .csv, .tsv or .xlsx, or in / for a folder"
    )


def file_rows(rows: int, shards: int) -> list[tuple[int, int]]:
    """The first row, and the one past the last, of each of a folder's files."""
    files = min(max(shards, -(-rows // GROUP_ROWS)), rows)
    return list(pairwise(rows * number // files for number in range(files + 1)))


def write_partition(table: pa.Table, path: str, storage: Storage, threads: int = 1, shards: int = 1) -> None:
    """Write a result's table to a file or a folder that appears whole or not at all."""

    def write_range(numbered: tuple[int, tuple[int, int]]) -> str:
        number, (start, stop) = numbered
        return write_in_folder(table[start:stop], path, number, storage)

    with phase("writing"):
        if is_folder(path):
            names = list(thread_map(write_range, enumerate(file_rows(len(table), shards)), threads))
            return complete_folder(path, names, storage)
        write_file([table], path, storage, threads)


def write_file(runs: Iterable[pa.Table], path: str, storage: Storage, threads: int = 1) -> None:
    """Write a table that comes in runs as one file, which appears whole or not at all."""
    suffix = output_suffix(path)
    with storage.create(path) as file:
        write_runs(runs, suffix, file, threads)


def ids_as_text(table: pa.Table, keeps_integers: bool) -> pa.Table:
    """A result's table with its ids as text, whatever their data type."""
    for place, name in enumerate(_id_columns(table.schema)):
        if not (keeps_integers and pa.types.is_integer(table[name].type)):
            table = table.set_column(place, name, ids.as_text(table[name]))
    return table


def _id_columns(schema: pa.Schema) -> list[str]:
    """The columns of ids, with which a result begins: one of vertices, or the two ends of edges."""
    return schema.names[: 2 if schema.names[:2] == ["source", "target"] else 1]


def write_in_folder(table: pa.Table, folder: str, number: int, storage: Storage) -> str:
    """Write some rows of a result as one of a folder's files, and return its name."""
    write_runs([table], suffix := output_suffix(folder), file := io.BytesIO())
    return add_file(folder, number, suffix, file.getbuffer(), storage)


def write_runs(runs: Iterable[pa.Table], suffix: str, file: BinaryIO, threads: int = 1) -> None:
    """Write a table in the format of this suffix. Runs of `GROUP_ROWS` rows give the bytes of one run."""
    runs = iter(runs)
    first = next(runs)
    schema, runs = first.schema, chain([first], runs)
    id_columns = len(_id_columns(schema))
    if suffix == ".xlsx":
        return write_workbook(schema.names, id_columns, (ids_as_text(run, True) for run in runs), file)
    if suffix == ".parquet":
        import pyarrow.parquet as pq

        key, version = (EDGES_KEY, EDGES_VERSION) if id_columns == 2 else (FORMAT_KEY, FORMAT_VERSION)
        schema = schema.with_metadata({key: str(version)})
        with pq.ParquetWriter(file, schema, use_dictionary=schema.names[id_columns:]) as writer:
            for run in runs:
                writer.write_table(run, GROUP_ROWS)
        return
    file.write((DELIMITERS[suffix].join(schema.names) + "\n").encode())
    columns = (batch.columns for run in runs for batch in run.to_batches(_ROWS_AT_ONCE))
    for lines in thread_map(partial(delimited, delimiter=DELIMITERS[suffix]), columns, threads):
        file.write(lines.data)


def delimited(columns: list[Ids], delimiter: str) -> np.ndarray:
    """uint8: one line for each row. Arrow's writer would quote either all text or none."""
    arrays = [ids.to_arrow(column) for column in columns]
    if all(pa.types.is_signed_integer(array.type) and not array.null_count for array in arrays):
        numbers = np.stack([ids.to_numpy(array) for array in arrays], dtype=np.int64)
        lines = np.empty(_INTEGER_BYTES * numbers.size, np.uint8)
        return lines[_join_integers(numbers, ord(delimiter), lines) :]
    texts = [Text.of(ids.as_text(array)) for array in arrays]
    # A field is quoted where a reader could take it for something else.
    special = np.zeros(256, np.uint8)
    special[list(b" #%")], special[list(b'"\r\n\t;,|')] = 1, 2
    starts = np.cumsum([0, *(len(text.data) for text in texts)])
    offsets = np.stack([text.offsets + start for text, start in zip(texts, starts, strict=False)])
    lines = np.empty(2 * starts[-1] + 3 * offsets.size, np.uint8)
    data = np.concatenate([text.data for text in texts])
    return lines[: _join_fields(offsets, data, special, ord(delimiter), lines)]


@kernel
def _join_integers(numbers: np.ndarray, delimiter: int, lines: np.ndarray) -> int:
    """Write backwards from the end of `lines`, as the digits come. Returns where the text begins."""
    place, ten = len(lines), np.uint64(10)
    for row in range(numbers.shape[1] - 1, -1, -1):
        for column in range(len(numbers) - 1, -1, -1):
            place -= 1
            lines[place] = _LF if column == len(numbers) - 1 else delimiter
            rest = np.uint64(abs(numbers[column, row]))
            while True:
                place -= 1
                lines[np.uint64(place)], rest = np.uint64(ord("0")) + rest % ten, rest // ten
                if not rest:
                    break
            if numbers[column, row] < 0:
                place -= 1
                lines[place] = ord("-")
    return place


@kernel
def _join_fields(
    offsets: np.ndarray, data: np.ndarray, special: np.ndarray, delimiter: int, lines: np.ndarray
) -> int:
    """Write text fields as lines, quoted where they need it. Returns the number of bytes.

    `special` is 2 for bytes that need quotes anywhere in a field, and 1 for those that do at its ends.
    """
    size = 0
    for row in range(offsets.shape[1] - 1):
        for column in range(len(offsets)):
            start, stop = offsets[column, row], offsets[column, row + 1]
            quoted = False
            for byte in range(start, stop):
                quoted |= special[data[byte]] > (start < byte < stop - 1)
            lines[size] = _QUOTE_MARK
            size += quoted
            for byte in range(start, stop):
                lines[size] = lines[size + 1] = data[byte]
                size += 1 + (data[byte] == _QUOTE_MARK)
            lines[size] = _QUOTE_MARK
            lines[size + quoted] = delimiter
            size += 1 + quoted
        lines[size - 1] = _LF
    return size
