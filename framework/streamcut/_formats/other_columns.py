"""The columns of a table that partitioning has no use for, and that an export carries along."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._support.errors import UNDECODED, StreamcutError

_DECIMAL = b"streamcut.decimal"


def table_of(names: Sequence[str], columns: Sequence[Any], decimal: str | None) -> pa.Table:
    """Arrow arrays as a table. If their format had only text, it remembers that format's `decimal` mark."""
    for name in (name for name in names if UNDECODED in name):
        raise StreamcutError(f"cannot carry the column {name!r}")
    plain = (
        column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
        for column in columns
    )
    # Arrow cannot pick rows out of views.
    views = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    arrays = [column.cast(views.get(column.type, column.type)) for column in plain]
    return pa.table(arrays, list(names), metadata=decimal and {_DECIMAL: decimal})


def decimal_of(table: pa.Table) -> str | None:
    """The decimal mark of a table that came from text, or None for one whose columns had types."""
    return (table.schema.metadata or {}).get(_DECIMAL, b"").decode() or None


def column_of(column: Any) -> pa.Array | pa.ChunkedArray:
    """Any sequence as an Arrow array. Lists and a matrix's rows stay lists; other objects become text."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    if isinstance(column, np.ndarray) and column.ndim > 1 and column.size:
        return pa.FixedSizeListArray.from_arrays(
            column_of(column.reshape(-1, *column.shape[2:])), column.shape[1]
        )
    with contextlib.suppress(pa.ArrowException, OverflowError, TypeError, ValueError):
        return pa.array(column, from_pandas=True)
    return pa.array([None if value is None else str(value) for value in column], pa.large_string())


def matrix_of(column: Any) -> np.ndarray | None:
    """A column of numbers, or of equally long lists of them, as an array with a row for each value.

    A missing float is NaN. Any other missing value, or a column of another kind, gives None.
    """
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if is_list(column.type):
        lengths = column.value_lengths().unique()
        if len(lengths) > 1 or column.null_count or (flat := matrix_of(column.flatten())) is None:
            return None
        return flat.reshape(len(column), lengths[0].as_py() if len(column) else 0, *flat.shape[1:])
    if pa.types.is_floating(column.type) or (pa.types.is_boolean(column.type) and not column.null_count):
        return column.to_numpy(zero_copy_only=False)
    return ids.to_numpy(column) if pa.types.is_integer(column.type) and not column.null_count else None


def is_list(type: pa.DataType) -> bool:
    return pa.types.is_list(type) or pa.types.is_large_list(type) or pa.types.is_fixed_size_list(type)
