"""Reading an edge partition that the user brings, some rows at a time."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

from streamcut._graph.ids import Ids
from streamcut._input.containers.listing import Sources
from streamcut._input.tables.checked import CheckedTable, Columns, TableOptions, every_column
from streamcut._input.tables.reading import PARTITION_COLUMNS, SideTables, file_runs
from streamcut._interface.table import Table, typed_ids
from streamcut._problem.partitions import EDGE_COLUMNS, names_edges
from streamcut._support.errors import StreamcutError
from streamcut._support.storage import LOCAL


def places_edges(partition: Any, encoding: str | None) -> bool:
    """Whether a partition has the columns source, target and part, and none of vertices."""
    if hasattr(partition, "__streamcut_tables__"):
        return True
    names: Iterable[Any]
    if isinstance(partition, str | os.PathLike):
        if partition == "-" or (LOCAL.is_pipe(os.fspath(partition)) and not os.path.isdir(partition)):
            # It can be read only once.
            return False
        names = next((run.columns for run in _file_runs(partition, TableOptions(encoding))), {})
    elif isinstance(partition, Mapping):
        names = [name for name in (*EDGE_COLUMNS, "vertex") if isinstance(partition.get(name), Sized)]
    else:  # only its names, since it may be a stream
        names = getattr(partition, "column_names", None) or getattr(partition, "columns", ())
    return names_edges(name for name in names if isinstance(name, str))


def edge_rows(partition: Any, options: TableOptions) -> Iterator[tuple[Table, Ids, Ids]]:
    """Yield runs of rows, with their sources and targets, from a file, folder, table or `EdgePartition`."""
    for table in _tables(partition, options):
        if options.typed and not (table.has("source_type") and table.has("target_type")):
            raise StreamcutError(
                f"{table.source} lacks source_type and target_type, but the graph has types; see --untyped"
            )
        types = ("source_type", "target_type") if options.typed else (None, None)
        yield table, typed_ids(table, "source", types[0]), typed_ids(table, "target", types[1])


def _tables(partition: Any, options: TableOptions) -> Iterator[Table]:
    if isinstance(partition, str | os.PathLike):
        return (CheckedTable(run, options, EDGE_COLUMNS) for run in _file_runs(partition, options))
    objects = partition.__streamcut_tables__() if hasattr(partition, "__streamcut_tables__") else [partition]
    return (SideTables(LOCAL, options).table(given, EDGE_COLUMNS) for given in objects)


def _file_runs(path: str | os.PathLike[str], options: TableOptions) -> Iterator[Columns]:
    sources = Sources([path], LOCAL, hold_edges=False)
    for file in sources.files:
        yield from file_runs(file, (*EDGE_COLUMNS, *PARTITION_COLUMNS), options, every_column)
    sources.check_listings()
