"""A result, in the user's own ids."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.numbering import MAX_VERTICES
from streamcut._graph.state import State
from streamcut._graph.typed import UNTYPED
from streamcut._output.destination import Destination
from streamcut._output.writing import write_partition
from streamcut._problem.result import as_objects, headline_of, metrics_of, table_of
from streamcut._problem.settings import Settings
from streamcut._support.errors import StreamcutError, some_of, unknown
from streamcut._support.resources import Resources
from streamcut._support.storage import LOCAL


class Partition:
    """What `streamcut.partition` returns. `vertices[i]` is in part `parts[i]`.

    Vertices come in the order of any types, and then of their ids. A bipartite result lists the rows and then
    the columns, and an overlapping one lists a vertex once for each part that holds it.
    """

    #: The summary that `--json` prints.
    metrics: dict[str, Any]

    def __init__(
        self,
        state: State,
        settings: Settings,
        originals: dict[Any, Any],
        inputs: Sequence[str],
        has_rows: bool,
    ) -> None:
        self._threads = Resources(int(settings.memory), settings.threads).threads
        self._shards = settings.shards
        self._rows, self._originals = table_of(state) if has_rows else None, originals
        self._inputs, previous = inputs, settings.previous
        self._previous = (
            LOCAL.real_path(os.fspath(previous)) if isinstance(previous, str | os.PathLike) else None
        )
        self.metrics = metrics_of(state)

    def __repr__(self) -> str:
        return f"Partition({headline_of(self.metrics)})"

    def __streamcut_table__(self) -> pa.Table:
        """The table that streamcut reads when it is given this result. Any made-up ids stay as they are."""
        return self._table

    @cached_property
    def vertices(self) -> np.ndarray:
        """int64 if the ids are integers, and objects if they are text."""
        return as_objects(self._table["vertex"], self._originals)

    @cached_property
    def parts(self) -> np.ndarray:
        """int32, from 0."""
        return self._table["part"].to_numpy().copy()

    @cached_property
    def types(self) -> np.ndarray | None:
        """The type of each vertex, as objects, or None if the graph has no types."""
        return self._table["type"].to_numpy() if "type" in self._table.column_names else None

    def to_array(self, type: str | None = None) -> np.ndarray:
        """int32: the part of each vertex of a type, at the index that is its id. It is -1 where none is.

        The types of a bipartite graph that has no others are "row" and "column". An overlapping result
        gives the homes.
        """
        table = _rows_of_type(self._table, type)
        table = table.filter(table["home"]) if "home" in table.column_names else table
        named = table["vertex"].combine_chunks()
        numbers = (
            ids.to_numpy(named) if pa.types.is_integer(named.type) else ids.as_integers(ids.as_text(named))
        )
        if self._originals or numbers.min() < 0 or numbers.max() > MAX_VERTICES:
            raise StreamcutError("the ids are no row numbers, so they cannot index an array; see to_arrow()")
        parts = np.full(numbers.max() + 1, -1, np.int32)
        parts[numbers] = table["part"].to_numpy()
        return parts

    def to_arrow(self) -> pa.Table:
        """The columns `vertex` and `part`; and `side`, `type` or `home` where they apply."""
        if not self._originals:
            return self._table
        return self._table.set_column(0, "vertex", pa.array(map(str, self.vertices), pa.large_string()))

    def to_pandas(self) -> Any:
        """The same columns as a pandas DataFrame."""
        frame = self._table.to_pandas()
        return frame.assign(vertex=self.vertices) if self._originals else frame

    def write(
        self, path: str | os.PathLike[str], *, force: bool = False, allow_formulas: bool = False
    ) -> None:
        """Write a .parquet, .csv, .tsv or .xlsx file, or a folder if the path ends in /, whole or not at all.

        It never replaces an input other than `previous`, and a file that is no partition only by `force`.
        CSV and TSV take an id that a spreadsheet would run only with `allow_formulas`.
        """
        destination, table = Destination(os.fspath(path), force, allow_formulas), self.to_arrow()
        destination.check_here(self._inputs, self._previous)
        columns = (table[name] for name in ("vertex", "type") if name in table.column_names)
        destination.check_ids(
            ids.as_text(run)
            for column in columns
            if not pa.types.is_integer(column.type)
            for run in column.chunks
        )
        write_partition(table, destination.path, LOCAL, self._threads, self._shards)

    @property
    def _table(self) -> pa.Table:
        if self._rows is None:
            raise StreamcutError("this result has only its metrics; leave out metrics_only")
        return self._rows


def _rows_of_type(table: pa.Table, type: str | None) -> pa.Table:
    """A result's rows of one type, which need not be named if there is no other."""
    import pyarrow.compute as pc

    column = next((name for name in ("type", "side") if name in table.column_names), None)
    types = table[column].unique().to_pylist() if column else [UNTYPED]
    if type is None and len(types) > 1:
        raise StreamcutError(f"the graph has several types; name one of {some_of(types, 8)}")
    if type is not None and type not in types:
        raise unknown("type", str(type), types)
    table = table.filter(pc.equal(table[column], type)) if len(types) > 1 else table
    if "side" in table.column_names and len(table["side"].unique()) > 1:
        raise StreamcutError(f"the type {type or types[0]} has both rows and columns; see to_arrow()")
    return table
