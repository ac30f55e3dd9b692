"""Side tables in Parquet, Arrow IPC and NumPy files."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._formats.arrow import arrow_of, open_ipc
from streamcut._formats.files import File, binary_format, damage_reported
from streamcut._formats.graphs.columnar import npy_header
from streamcut._formats.objects.tables import side_table_columns
from streamcut._formats.parquet import open_parquet, parquet_runs
from streamcut._formats.schema import RUN_BYTES
from streamcut._formats.tables.checked import Choice, Columns
from streamcut._support.errors import StreamcutError

#: The version of the Parquet partition format, stored in the file's metadata under this key. A partition
#: without types is written as version 1.
FORMAT_KEY, FORMAT_VERSION = b"streamcut.partition", 2
#: The same for an edge partition.
EDGES_KEY, EDGES_VERSION = b"streamcut.edge-partition", 1

#: The names of all columns, and some rows of those that were chosen.
_Run = tuple[list[str], Any]


def binary_runs(file: File, choose: Choice) -> Iterator[Columns]:
    """Yield the rows of a Parquet, Arrow or NumPy file, some at a time."""

    def locate(first: int, row: int) -> str:
        return f"{file.name}, row {first + row + 1}"

    runs, first = (
        {"npy": _npy_runs, "arrow": _arrow_runs, "parquet": _parquet_runs}[binary_format(file) or ""],
        0,
    )
    with damage_reported(file.name):
        for names, run in runs(file, choose):
            read = dict(zip(run.column_names, run.columns, strict=True))
            columns = {name: read[name] if name in read else pa.nulls(len(run)) for name in names}
            yield Columns(file.name, columns, partial(locate, first))
            first += len(run)


def _npy_runs(file: File, choose: Choice) -> Iterator[_Run]:
    shape, by_column, dtype, start = npy_header(file)
    with file.open_seekable() as stream:
        # NumPy's own loader would first take all the memory that the header asks for.
        array = np.frombuffer(stream.read()[start:], dtype).reshape(shape, order="F" if by_column else "C")
    columns = {name: arrow_of(column) for name, column in side_table_columns(array).items()}
    yield list(columns), pa.table(columns)


def _arrow_runs(file: File, choose: Choice) -> Iterator[_Run]:
    with file.open_seekable() as stream:
        schema, batches = open_ipc(stream)
        _check_version(file, schema)
        chosen = choose(schema.names)
        for batch in batches:
            batch.validate(full=True)
            yield schema.names, batch.select([p for p, name in enumerate(schema.names) if name in chosen])


def _parquet_runs(file: File, choose: Choice) -> Iterator[_Run]:
    with open_parquet(file) as table:
        _check_version(file, schema := table.schema_arrow)
        chosen = choose(schema.names)
        rows = max(RUN_BYTES // _row_bytes(table.metadata, chosen), 1)
        for batch in parquet_runs(table, [name for name in schema.names if name in chosen], rows):
            yield schema.names, batch


def _row_bytes(metadata: Any, names: Collection[str]) -> int:
    """About how much memory a row of these columns takes once it is read."""
    if not metadata.num_row_groups:
        return 1
    group, paths = metadata.row_group(0), tuple(f"{name}." for name in names)
    columns = map(group.column, range(group.num_columns))
    read = (column for column in columns if f"{column.path_in_schema}.".startswith(paths))
    return 1 + sum(max(c.total_uncompressed_size, 8 * c.num_values) for c in read) // max(group.num_rows, 1)


def _check_version(file: File, schema: pa.Schema) -> None:
    known = {FORMAT_KEY: FORMAT_VERSION, EDGES_KEY: EDGES_VERSION}
    if any(int((schema.metadata or {}).get(key, 0)) > version for key, version in known.items()):
        raise StreamcutError(f"{file.name} was written by a newer streamcut; upgrade to read it")
