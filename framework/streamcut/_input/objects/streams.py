"""Tables that come a batch at a time. They may be read only once, and so go through a temporary file."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa

from streamcut._input.detection import LAYOUTS, Formats
from streamcut._input.files import ScratchFile
from streamcut._input.kinds import faults_reported, is_a
from streamcut._input.objects.in_memory import NAME, Nodes, Opened
from streamcut._input.objects.tables import is_frame
from streamcut._input.reader import ReadOptions
from streamcut._input.settling import settle
from streamcut._support.errors import StreamcutError


def batches_in(table: Any) -> Iterable[Any] | None:
    """The rows of a Delta or an Iceberg table, as its library reads them, or None for any other object."""
    if is_a(table, "deltalake", "DeltaTable"):
        from deltalake import QueryBuilder

        return pa.RecordBatchReader.from_stream(
            QueryBuilder().register("t", table).execute("select * from t")
        )
    scan = table.scan() if is_a(table, "pyiceberg", "Table") else table
    return scan.to_arrow_batch_reader() if is_a(scan, "pyiceberg", "DataScan") else None


def is_batch(item: Any) -> bool:
    """Whether an item of an iterable is some rows of a table."""
    is_arrow = isinstance(item, pa.RecordBatch | pa.Table) or is_a(item, "arro3", "RecordBatch", "Table")
    return is_arrow or is_frame(item) or is_a(item, "polars", "DataFrame")


def from_batches(batches: Iterable[Any], options: ReadOptions) -> Opened:
    """Open batches that all have the columns of the first."""
    return from_pieces(_arrow_stream(batches), "arrow", options)


def from_pieces(pieces: Iterable[bytes], format: str, options: ReadOptions) -> Opened:
    """Open the bytes of a file in some format."""
    file, asked = ScratchFile(NAME, pieces), options.format
    reader = file.size and Formats().open(
        file, replace(options, format=asked if asked in LAYOUTS else format, encoding=None)
    )
    if not reader:
        raise StreamcutError("the input has no vertices")
    return settle([reader], asked)[0], Nodes()


def _arrow_stream(batches: Iterable[Any]) -> Iterator[bytes]:
    sink, writer = io.BytesIO(), None
    with faults_reported("a graph", batches):  # here, or an OSError would be taken for the scratch file's
        for batch in batches:
            table = pa.Table.from_pandas(batch, preserve_index=False) if is_frame(batch) else pa.table(batch)
            if writer is None:
                writer = pa.ipc.new_stream(sink, schema := table.schema)
            if sorted(table.column_names) != sorted(schema.names):
                raise ValueError(
                    f"one batch has the columns {schema.names}, and another {table.column_names}"
                )
            writer.write_table(table if table.schema == schema else table.select(schema.names).cast(schema))
            yield sink.getvalue()
            sink.truncate(sink.seek(0))
