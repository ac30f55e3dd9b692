"""The data types in which the input stored its ids, so that a result can be joined back to it.

A run knows only integers and text, and takes the text `7` for the integer. So the data type of each end of
the edges travels beside the ids, as a name, and the result's columns are cast back to it.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import binary_ids, ids
from streamcut._graph.state import Side, State, is_bipartite
from streamcut._support.errors import StreamcutError

#: The names for the sources and the targets. An empty one leaves it to the ids: int64 if all are integers.
Dtypes = tuple[str, str]
NO_DTYPES = ("", "")

_TEXT = (pa.string(), pa.large_string(), pa.string_view())


@cache
def name_of(dtype: pa.DataType) -> str:
    """The name of a column's data type: its schema in hex, since Arrow cannot parse what it prints."""
    dtype = dtype.value_type if pa.types.is_dictionary(dtype) else dtype
    is_time = pa.types.is_date(dtype) or pa.types.is_timestamp(dtype)
    if not (dtype in _TEXT or binary_ids.is_binary(dtype) or is_time or _is_wide_number(dtype)):
        return ""
    dtype = pa.large_binary() if dtype == pa.binary_view() else dtype  # Arrow cannot pick rows out of views
    return pa.schema({"id": pa.large_string() if dtype in _TEXT else dtype}).serialize().hex().decode()


def _is_wide_number(dtype: pa.DataType) -> bool:
    return dtype == pa.uint64() or pa.types.is_decimal(dtype)


TEXT = name_of(pa.large_string())
TEXT_DTYPES = (TEXT, TEXT)


def dtype_for(state: State, end: int | None = None) -> pa.DataType:
    """The data type of a column of sources (0), of targets (1), or of all vertices."""
    found = state.id_dtypes if end is None else state.id_dtypes[:, end]
    sides = [end] if end is not None and is_bipartite(state) else range(2)
    return common_dtype(set(found.ravel().tolist()), any(Side(state, side).has(Side.data) for side in sides))


def common_dtype(names: set[str], has_text: bool) -> pa.DataType:
    """The data type for ids that were stored in the types of these names. Text holds any mixture."""
    if TEXT in names:
        return pa.large_string()
    if len(names) == 1 and (name := min(names)):
        dtype = pa.ipc.read_schema(pa.py_buffer(bytes.fromhex(name))).types[0]
        if has_text or not _is_wide_number(dtype):  # numbers that fit are int64, however they were stored
            return dtype
    return pa.large_string() if has_text else pa.int64()


def dtypes_in(batches: Iterable[Any]) -> set[Dtypes]:
    """Those of the batches that have any edges."""
    return {batch.dtypes for batch in batches if len(batch.sources)}


def packed_dtypes(found: Iterable[Sequence[str]]) -> np.ndarray:
    """str[pairs, 2]: each of them once, as the state's `ids.dtypes` has them."""
    return np.array(sorted({tuple(pair) for pair in found}), str).reshape(-1, 2)


def cast(run: ids.Ids, dtype: pa.DataType) -> Any:
    """Ids without types as an Arrow array of a data type from `dtype_for`."""
    try:
        if binary_ids.is_binary(dtype):
            return binary_ids.from_text(ids.as_text(run), dtype)
        if dtype == pa.int64() and isinstance(run, np.ndarray):
            return ids.to_arrow(run.astype(np.int64, copy=False))
        return ids.as_type(ids.to_arrow(run) if dtype == pa.int64() else ids.as_text(run), dtype)
    except ValueError as error:  # an id that only a vertex table has
        raise StreamcutError(f"the edges' ids are {dtype}, but not all others are ({error})") from None
