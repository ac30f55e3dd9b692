"""Columns of any kind as Arrow arrays, as text for guesses, and as what an export carries along."""

import contextlib
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.values import LONGEST_ID
from streamcut._support.errors import UNDECODED, StreamcutError

_DECIMAL = b"streamcut.decimal"


def arrow_of(column: Any) -> pa.Array:
    """Any sequence as an Arrow array. Tuples, mixed types and integers of over 64 bits become text."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    if str(getattr(column, "dtype", "")) in ("Int128", "UInt128"):  # Polars has them, and Arrow has not
        return column.cast(str).to_arrow()
    if isinstance(column, np.ndarray) and not isinstance(column, np.ma.MaskedArray):
        if column.ndim != 1:
            raise StreamcutError(f"a column has one dimension, not the shape {column.shape}")
        if column.dtype.kind in "iuf" and column.dtype.itemsize <= 8:
            return ids.to_arrow(column.astype(column.dtype.newbyteorder("="), copy=False))
    return _as_text(column) if pa.types.is_nested((array := column_of(column)).type) else array


def _as_text(column: Any) -> pa.Array:
    """None, NaN, and pandas' NA and NaT are missing."""
    missing = (
        type(v).__name__ in ("NoneType", "NAType", "NaTType") or (np.isscalar(v) and v != v) for v in column
    )
    return pa.array(list(map(str, column)), pa.string(), np.fromiter(missing, bool))


def texts_of(column: Any) -> list[str]:
    """The values of a short Arrow array as text. One that is missing, or cannot be an id, is empty."""
    column = one_array([column])
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_temporal(column.type) and not pa.types.is_interval(column.type):
        # Python's own types lack the range and the precision of Arrow's.
        return [f"1970-01-01 0+{tick}" for tick in column.view(f"int{column.type.bit_width}").to_pylist()]
    if pa.types.is_nested(column.type):
        return [""] * len(column)
    return [_text_of(value)[:LONGEST_ID] for value in column.to_pylist()]


def _text_of(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else value.decode("latin-1") if isinstance(value, bytes) else str(value)


def one_array(pieces: Sequence[Any]) -> pa.Array:
    """Join arrays into one, as text if their types differ."""
    arrays = [chunk for piece in pieces for chunk in getattr(piece, "chunks", [piece])]
    if len(types := {array.type for array in arrays}) > 1:
        if nested := next(filter(pa.types.is_nested, types), None):
            raise StreamcutError(f"a table's column is {nested} in some rows, and of another kind in others")
        arrays = [array.cast(pa.large_string()) for array in arrays]
    return pa.concat_arrays(arrays) if arrays else ids.to_arrow(ids.NO_IDS)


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
    with contextlib.suppress(pa.ArrowException, OverflowError, TypeError, ValueError, AttributeError):
        if isinstance(next(iter(column), None), uuid.UUID):  # older releases of Arrow do not know them
            return pa.array([value.bytes for value in column], pa.binary(16)).cast(pa.uuid())
        return pa.array(column, from_pandas=True)
    return _as_text(column).cast(pa.large_string())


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
