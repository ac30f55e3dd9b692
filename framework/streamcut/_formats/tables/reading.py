"""Side tables: partitions, vertex attributes, and whatever a plugin asks the user for."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamcut._formats.arrow import arrow_of, one_array
from streamcut._formats.files import File, binary_format, open_files, threads_to_open
from streamcut._formats.objects.tables import side_table_columns
from streamcut._formats.tables.binary import binary_table
from streamcut._formats.tables.delimited import text_table
from streamcut._formats.text.file import TextFile
from streamcut._formats.text.sample import Sample
from streamcut._formats.text.tokens import Comments, Dialect
from streamcut._graph import ids, values
from streamcut._graph.block import concatenated, offsets_of
from streamcut._model.table import Lists, Table
from streamcut._support.errors import StreamcutError
from streamcut._support.storage import Storage
from streamcut._support.threads import thread_map


class SideTables:
    """Reads tables from objects, and from the files of one storage."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage

    def table(self, source: Any, names: Sequence[str] = ()) -> Table:
        """Read an object, or all the files of a path, as one table."""
        if isinstance(source, Table):
            return source
        if not isinstance(source, str | os.PathLike):
            return Table(
                "the table",
                {name: arrow_of(column) for name, column in side_table_columns(source, names).items()},
            )
        files = [file for file in open_files([source], self._storage) if file.size()]

        def read(file: File) -> Table:
            return binary_table(file) if binary_format(file) else text_table(file, names)

        tables = list(thread_map(read, files, threads_to_open([file.name for file in files])))
        if len(tables) == 1:
            return tables[0]
        if any(table.names != tables[0].names for table in tables):
            raise StreamcutError(f"{os.fspath(source)}: the files have different columns")
        columns = zip(*(map(table.column, table.names) for table in tables), strict=True)
        return Table(
            os.fspath(source),
            dict(zip(tables[0].names if tables else (), map(one_array, columns), strict=True)),
        )

    def lists(self, source: Any) -> Lists:
        """Read lines of ids, or a list of lists."""
        if not isinstance(source, str | os.PathLike):
            flat = arrow_of([item for items in source for item in items])
            lengths = np.array([len(items) for items in source], np.int64)
            return Lists(
                offsets_of(lengths), values.ids_of(flat, lambda _: "the lists") if len(flat) else ids.NO_IDS
            )
        widths, runs = [], []
        for file in open_files([source], self._storage):
            sample = Sample(TextFile(file, None))
            for rows in sample.text.rows(Dialect(sample.delimiter, comments=Comments.SPACED)):
                widths.append(rows.widths)
                runs.append(rows.ids(rows.fields()[0]))
        return Lists(offsets_of(concatenated(widths, np.int64)), ids.joined(runs))
