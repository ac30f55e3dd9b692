"""Side tables in Parquet, Arrow IPC and NumPy files."""

import numpy as np
import pyarrow as pa

from streamcut._formats.arrow import arrow_of, open_ipc
from streamcut._formats.files import File, binary_format, damage_reported
from streamcut._formats.graphs.columnar import npy_header
from streamcut._formats.objects.tables import side_table_columns
from streamcut._formats.tables.checked import Columns
from streamcut._support.errors import StreamcutError

#: The version of the Parquet partition format, stored in the file's metadata under this key.
FORMAT_KEY, FORMAT_VERSION = b"streamcut.partition", 1


def binary_table(file: File) -> Columns:
    """Read a whole Parquet, Arrow or NumPy file."""
    with damage_reported(file.name), file.open_seekable() as stream:
        if binary_format(file) == "npy":
            shape, by_column, dtype, start = npy_header(file)
            # NumPy's own loader would first take all the memory that the header asks for.
            array = np.frombuffer(stream.read()[start:], dtype).reshape(
                shape, order="F" if by_column else "C"
            )
            columns = side_table_columns(array)
            return Columns(file.name, {name: arrow_of(column) for name, column in columns.items()})
        if binary_format(file) == "arrow":
            schema, batches = open_ipc(stream)
            table = pa.Table.from_batches(batches, schema)
            table.validate(full=True)
        else:
            import pyarrow.parquet as pq

            table = pq.ParquetFile(stream).read(use_threads=False)
        if int((table.schema.metadata or {}).get(FORMAT_KEY, 0)) > FORMAT_VERSION:
            raise StreamcutError(f"{file.name} was written by a newer streamcut; upgrade to read it")
    return Columns(file.name, dict(zip(table.column_names, table.columns, strict=True)))
