"""Writing an edge partition, whose rows come shard by shard and are never held all at once."""

from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa

from streamcut._engine.edges.placement import records_by_shard
from streamcut._graph.state import State
from streamcut._output.large_tables import regrouped
from streamcut._output.writing import GROUP_ROWS, write_file, write_in_folder
from streamcut._support.storage import Storage


def write_edge_file(
    tables_of: Callable[[int], Iterable[pa.Table]], shards: int, path: str, storage: Storage, threads: int
) -> None:
    """Write the rows of all shards as one file."""
    tables = (table for shard in range(shards) for table in tables_of(shard))
    write_file(regrouped(tables, GROUP_ROWS), path, storage, threads)


def write_edge_files(
    tables: Iterable[pa.Table], state: State, shard: int, folder: str, storage: Storage
) -> Iterator[str]:
    """Write one shard's rows as files of a folder, and yield their names."""
    first = int((-(-records_by_shard(state)[:shard] // GROUP_ROWS)).sum())
    for number, table in enumerate(regrouped(tables, GROUP_ROWS), first):
        yield write_in_folder(table, folder, number, storage)
