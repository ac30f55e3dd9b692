"""Columns out of data frames, dictionaries and arrays."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._model.table import KEY_NAMES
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
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        # An index with a name was a column once, and would be one again in a file.
        levels = [
            (name, table.index.get_level_values(name)) for name in table.index.names if name is not None
        ]
        columns = [*levels, *table.items()]
        if all(isinstance(name, int) for name, _ in columns):
            return by_position([column for _, column in columns])
        return {str(name): column for name, column in columns}
    if hasattr(table, "collect_schema") and hasattr(table, "collect"):  # a lazy Polars frame
        table = table.collect()
    if hasattr(table, "columns") or isinstance(table, pa.RecordBatchReader):
        table = table.to_arrow() if hasattr(table, "to_arrow") else pa.table(table)
        return dict(zip(table.column_names, table.columns, strict=True))
    return None


def without_tensor(column: Any) -> Any:
    """A PyTorch tensor as a NumPy array, and anything else as it is."""
    return column.detach().cpu().numpy() if hasattr(column, "detach") else column


def by_position(columns: Sequence[Any] | np.ndarray) -> dict[str, Any]:
    """Name columns "1", "2" and so on."""
    return {str(number): column for number, column in enumerate(columns, 1)}


def side_table_columns(source: Any, expected: Sequence[str] = ()) -> dict[str, Any]:
    """The columns of any object that may stand for a side table."""
    if hasattr(source, "__streamcut_table__"):  # a Partition
        source = source.__streamcut_table__()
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
    if not hasattr(source, "iloc") or not columns or set(map(normalised, columns)) & {*KEY_NAMES, "source"}:
        return False
    begins_with_values = len(columns) == 1 or normalised(next(iter(columns))) in map(normalised, expected)
    return begins_with_values and not np.array_equal(source.index, np.arange(len(source)))
