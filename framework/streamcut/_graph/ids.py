"""The user's vertex ids: integers in a NumPy array, text in an Arrow array, or either with types.

Text that is an integer's plain spelling is that integer, so `7` is one vertex whichever file names it and
`007` is another. Integers sort by value, and text by length and then by bytes, so `v2` precedes `v10`.
"""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import binary_ids
from streamcut._graph.state import Arrays
from streamcut._graph.text import Text
from streamcut._graph.typed import TypedIds, check_types, partly_typed
from streamcut._support.jit import inline, kernel

Ids = Any  # np.ndarray of integers, pa.LargeStringArray, or TypedIds of either

NO_IDS = np.empty(0, np.int64)
NOT_AN_INTEGER = -(2**63)


def to_arrow(values: Ids) -> pa.Array:
    """Ids, or any numbers, as an Arrow array. `pa.array` would import pandas, which takes 0.3 s."""
    if not isinstance(values, np.ndarray):
        return values
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def to_numpy(numbers: pa.Array) -> np.ndarray:
    """A read-only view of numbers without nulls. Arrow's own method would import pandas too."""
    if not len(numbers):  # it may have no buffer to share
        return np.from_dlpack(pa.Array.from_buffers(numbers.type, 1, [None, pa.py_buffer(bytes(8))]))[:0]
    return np.from_dlpack(numbers)


def as_type(array: pa.Array, type: pa.DataType) -> pa.Array:
    """Like `array.cast`, which would import `pyarrow.compute`."""
    return array if array.type == type else _call("cast", array, _functions().CastOptions.safe(type))


def _functions() -> Any:
    """The module under `pyarrow.compute`, whose own wrappers take a twentieth of a small run to import."""
    return import_module("pyarrow._compute")


def _call(function: str, data: Any, options: Any = None) -> Any:
    return _functions().call_function(function, [data], options)


def as_text(ids: Ids) -> pa.Array:
    """The ids as text. One with a type is spelt as in `user:5`."""
    if not isinstance(ids, TypedIds):
        array = to_arrow(ids)
        if not binary_ids.is_binary(array.type):
            return as_type(array, pa.large_string())
        return binary_ids.to_text(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)
    import pyarrow.compute as pc

    return pc.binary_join_element_wise(types_of(ids), as_text(ids.ids), pa.scalar(":", pa.large_string()))


def types_of(ids: TypedIds) -> pa.Array:
    """The name of each id's type."""
    return pa.array(ids.types, pa.large_string()).take(to_arrow(ids.codes))


def without_types(ids: Ids) -> Ids:
    return ids.ids if isinstance(ids, TypedIds) else ids


def are_integers(ids: Ids) -> bool:
    return isinstance(without_types(ids), np.ndarray)


def spelt_out(ids: Ids) -> Ids:
    """The same ids as text, with any types that they have."""
    return TypedIds(ids.types, ids.codes, as_text(ids.ids)) if isinstance(ids, TypedIds) else as_text(ids)


def as_integers(text: pa.Array) -> np.ndarray:
    """int64: each text's value, or NOT_AN_INTEGER."""
    integers = np.empty(len(text), np.int64)
    _parse_integers(Text.of(text), integers)
    return integers


def size_of(ids: Ids) -> int:
    """The bytes of text in these ids. Integers have none."""
    return 0 if are_integers(ids) else len(Text.of(without_types(ids)).data)


def simplest(ids: Ids) -> Ids:
    """Plain ids as integers if all of them are."""
    if isinstance(ids, np.ndarray):
        return ids
    integers = as_integers(ids)
    return ids if (integers == NOT_AN_INTEGER).any() else integers


def joined(runs: Sequence[Ids]) -> Ids:
    """One run of all these ids, as text if any of them is."""
    if typed := [run for run in runs if isinstance(run, TypedIds)]:
        if any(len(run) for run in runs if not isinstance(run, TypedIds)):
            raise partly_typed()
        types = tuple(sorted({type for run in typed for type in run.types}))
        check_types(len(types))
        codes = np.concatenate([run.codes_among(types) for run in typed])
        return TypedIds(types, codes, joined([run.ids for run in typed]))
    if all(isinstance(run, np.ndarray) for run in runs):
        return np.concatenate(runs) if runs else NO_IDS
    return pa.concat_arrays([as_text(run) for run in runs])


def take(ids: Ids, rows: np.ndarray | slice) -> Ids:
    if isinstance(ids, TypedIds):
        return TypedIds(ids.types, ids.codes[rows], take(ids.ids, rows))
    return ids[rows] if isinstance(ids, np.ndarray) or isinstance(rows, slice) else ids.take(to_arrow(rows))


def order_of(ids: Ids) -> np.ndarray:
    """The indices that sort these ids. Equal ones keep their order."""
    keys = {"type": to_arrow(ids.codes)} if isinstance(ids, TypedIds) else {}
    ids = to_arrow(without_types(ids))
    keys |= {} if pa.types.is_integer(ids.type) else {"length": _call("binary_length", ids)}
    rising = _functions().SortOptions([(name, "ascending") for name in (*keys, "id")])
    return to_numpy(_call("sort_indices", pa.table({**keys, "id": ids}), rising)).astype(np.int64)


def pack(ids: Ids) -> Arrays:
    """Ids as plain arrays. Integers take four bytes each if they can, and types none if they are in order."""
    if isinstance(ids, TypedIds):
        codes = {"counts": ids.counts()} if ids.is_grouped else {"codes": ids.codes}
        return {"types": np.array(ids.types, str), **codes, **pack(ids.ids)}
    if not isinstance(ids, np.ndarray):
        return Text.of(ids)._asdict()
    narrow = ids.dtype == np.int32 or (len(ids) and ids.min() >= -(2**31) and ids.max() < 2**31)
    return {"integers": ids.astype(np.int32, copy=False) if narrow else ids}


def unpack(arrays: Arrays) -> Ids:
    ids = arrays["integers"] if "integers" in arrays else Text(arrays["offsets"], arrays["data"]).to_arrow()
    if "codes" in arrays:
        return TypedIds(tuple(arrays["types"].tolist()), arrays["codes"], ids)
    return TypedIds.of_counts(arrays["types"].tolist(), arrays["counts"], ids) if "types" in arrays else ids


@inline
def parse_integer(data: np.ndarray, start: int, stop: int) -> int:
    """The 64-bit integer of which these bytes are the plain spelling, or NOT_AN_INTEGER."""
    negative = stop - start > 1 and data[start] == ord("-")
    start += negative
    if not 0 < stop - start <= 19 or (data[start] == ord("0") and (negative or stop - start > 1)):
        return NOT_AN_INTEGER
    value = np.uint64(0)
    for index in range(start, stop):
        digit = np.uint64(data[np.uint64(index)]) - np.uint64(ord("0"))
        if digit > np.uint64(9):
            return NOT_AN_INTEGER
        value = value * np.uint64(10) + digit
    if value >= np.uint64(2**63):
        return NOT_AN_INTEGER
    return -np.int64(value) if negative else np.int64(value)  # type: ignore[return-value]


@kernel
def _parse_integers(text: Text, integers: np.ndarray) -> None:
    for index in range(len(integers)):
        integers[index] = parse_integer(text.data, text.offsets[index], text.offsets[index + 1])


@kernel
def copy_strings(
    source: np.ndarray, starts: np.ndarray, lengths: np.ndarray, target: np.ndarray, places: np.ndarray
) -> None:
    """Copy each string from its start in `source` to its place in `target`."""
    for string in range(len(lengths)):
        for byte in range(lengths[string]):
            target[np.uint64(places[string] + byte)] = source[np.uint64(starts[string] + byte)]
