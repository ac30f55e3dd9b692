"""Columns out of data frames, dictionaries and arrays."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.typed import TypedIds
from streamcut._input.columns import named_ends
from streamcut._input.kinds import has_methods, is_a, without_tensor
from streamcut._interface.table import KEY_NAMES
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError


def columns_of(table: Any) -> dict[str, Any] | None:
    """The columns of an Arrow, pandas or Polars table, or of a dictionary of sequences."""
    if isinstance(table, Mapping):
        is_table = table and all(
            isinstance(name, str) and isinstance(column, Sized) and not isinstance(column, str | Mapping)
            for name, column in table.items()
        )
        return {name: without_tensor(column) for name, column in table.items()} if is_table else None
    if is_frame(table):
        # An index with a name was a column once, and would be one again in a file.
        levels = [name for name in table.index.names if name is not None]
        columns = [*((name, table.index.get_level_values(name)) for name in levels), *table.items()]
        if all(isinstance(name, int) for name, _ in columns):
            return by_position([column for _, column in columns])
        return _by_name(*zip(*columns, strict=True))
    if is_a(table, "polars", "LazyFrame"):
        table = table.collect()
    if is_a(table, "polars", "DataFrame"):
        # Arrow has no integers of 128 bits.
        wide = {name: str for name, kind in table.schema.items() if str(kind) in ("Int128", "UInt128")}
        table = table.cast(wide).to_arrow()
    elif is_a(table, "pyarrow", "Dataset"):
        table = table.to_table()
    elif has_methods(table, "to_arrow") and hasattr(type(table), "columns"):
        table = table.to_arrow()
    elif not (has_methods(table, "__arrow_c_stream__") and _has_columns(table)):
        return None
    table = pa.table(table)
    return _by_name(table.column_names, table.columns)


def is_frame(table: Any) -> bool:
    """Whether this is a data frame of pandas, or of a library that stands in for it."""
    return is_a(table, "pandas", "DataFrame") or (
        type(table).__name__ == "DataFrame" and hasattr(type(table), "iloc")
    )


def _has_columns(stream: Any) -> bool:
    """Whether an Arrow stream is of a table's rows, and not of one column's values."""
    return hasattr(type(stream), "columns") or isinstance(stream, pa.RecordBatchReader)


def _by_name(names: Sequence[Any], columns: Sequence[Any]) -> dict[str, Any]:
    """Columns by name. A name that comes again gets .1 after it, as in pandas."""
    named: dict[str, Any] = {}
    for name, column in zip(map(str, names), columns, strict=True):
        while name in named:
            name += ".1"
        named[name] = column
    return named


def columns_of_records(records: Sequence[Any]) -> dict[str, Any] | None:
    """The columns of dictionaries, or of named tuples whose names say more than their order."""
    if records and all(isinstance(record, Mapping) for record in records):
        names = dict.fromkeys(name for record in records for name in record)
        return {str(name): [record.get(name) for record in records] for name in names}
    fields = getattr(records[0], "_fields", ()) if records else ()
    if len(fields) > 3 or fields[:1] == ("Index",) or named_ends(fields) not in (None, (0, 1)):
        return dict(zip(fields, map(list, zip(*records, strict=True)), strict=True))
    return None


def by_position(columns: Sequence[Any] | np.ndarray) -> dict[str, Any]:
    """Name columns "1", "2" and so on."""
    return {str(number): column for number, column in enumerate(columns, 1)}


def side_table_columns(source: Any, expected: Sequence[str] = (), typed: bool = False) -> dict[str, Any]:
    """The columns of any object that may stand for a side table, of a graph that may be `typed`."""
    if has_methods(source, "__streamcut_table__"):  # a Partition
        source = source.__streamcut_table__()
    if (columns := columns_of(source)) is not None:
        is_by_type = isinstance(source, Mapping) and not {*map(normalised, columns)} & {*KEY_NAMES, *expected}
        if typed and is_by_type and "part" in expected:
            return _parts_by_type(columns)
        is_indexed = _ids_are_in_index(source, columns, expected)
        return {"vertex": source.index, **columns} if is_indexed else columns
    if has_methods(source, "items"):  # a dictionary or a pandas Series, by vertex
        pairs = list(source.items())
        return {**vertex_columns([key for key, _ in pairs], typed), "part": [value for _, value in pairs]}
    if isinstance(source, list) and source and isinstance(source[0], Mapping):
        return columns_of_records(source) or {}
    source = without_tensor(source)
    array = source if isinstance(source, np.ndarray) else np.array(source, object)
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if array.ndim not in (1, 2):
        raise StreamcutError(f"cannot read a table from {type(source).__name__}")
    return by_position(array.reshape(len(array), -1 if len(array) else 0).T)


def vertex_columns(keys: Sequence[Any], typed: bool) -> dict[str, Any]:
    """The columns for the keys of a dictionary by vertex. In a typed graph, a pair is a type and an id."""
    if typed and all(isinstance(key, tuple) and len(key) == 2 for key in keys):
        return {"vertex": [key[1] for key in keys], "type": [key[0] for key in keys]}
    return {"vertex": keys}


def _parts_by_type(parts: Mapping[str, Any]) -> dict[str, Any]:
    """The columns for an array of parts for each type, which ids index and -1 leaves out."""
    arrays = [np.asarray(array) for array in parts.values()]
    listed = [np.flatnonzero(array != -1) for array in arrays]
    types = TypedIds.of_counts(list(parts), list(map(len, listed)), np.concatenate(listed))
    chosen = np.concatenate([array[rows] for array, rows in zip(arrays, listed, strict=True)])
    return {"vertex": types.ids, "part": chosen, "type": ids.types_of(types)}


def _ids_are_in_index(source: Any, columns: dict[str, Any], expected: Sequence[str]) -> bool:
    """Whether a pandas frame begins with values, and has an index that does more than count its rows."""
    if not is_frame(source) or not columns or set(map(normalised, columns)) & {*KEY_NAMES, "source"}:
        return False
    begins_with_values = len(columns) == 1 or normalised(next(iter(columns))) in map(normalised, expected)
    return begins_with_values and not np.array_equal(source.index, np.arange(len(source)))
