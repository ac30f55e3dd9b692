"""Columns of any kind as Arrow arrays, and as the text that guesses are made on."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.values import LONGEST_ID
from streamcut._support.errors import StreamcutError


def arrow_of(column: Any) -> pa.Array:
    """Any sequence as an Arrow array. Tuples, mixed types and integers of over 64 bits become text."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    if str(getattr(column, "dtype", "")) in ("Int128", "UInt128"):  # Polars has them, and Arrow has not
        return column.cast(str).to_arrow()
    if isinstance(column, np.ma.MaskedArray):
        return pa.array(column)
    if isinstance(column, np.ndarray) and column.ndim != 1:
        raise StreamcutError(f"a column has one dimension, not the shape {column.shape}")
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf" and column.dtype.itemsize <= 8:
        return ids.to_arrow(column.astype(column.dtype.newbyteorder("="), copy=False))
    with contextlib.suppress(pa.ArrowException, OverflowError, TypeError):
        if not pa.types.is_nested((array := pa.array(column, from_pandas=True)).type):
            return array
    return pa.array(
        [None if value is None or value != value else str(value) for value in column], pa.string()
    )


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
