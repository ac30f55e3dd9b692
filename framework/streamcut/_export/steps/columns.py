"""One type for each carried column, though every run of rows may suggest another."""

import contextlib
import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._support.errors import StreamcutError

Kinds = Mapping[str, pa.DataType]

#: How text leaves out a number.
_MISSING = ("", "NA", "N/A", "n/a", "NULL", "null", "None", "<NA>", "\\N", "#N/A")
_TEXT = pa.large_string()


def renamed(columns: pa.Table, reserved: Collection[str]) -> pa.Table:
    """The columns, with `input_` before a name that is reserved or came before."""
    names: list[str] = []
    for name in columns.column_names:
        while name in reserved or name in names:
            name = f"input_{name}"
        names.append(name)
    return columns.rename_columns(names).replace_schema_metadata(columns.schema.metadata)


def has_value(column: pa.ChunkedArray, is_text: bool) -> np.ndarray:
    """bool: the rows that have a value. If the format `is_text`, some words say that they have none."""
    import pyarrow.compute as pc

    present = column.is_valid()
    if is_text and _is_text(column.type):
        present = pc.and_not(present, pc.is_in(column, pa.array(_MISSING, column.type)))
    return ids.to_numpy(present.cast(pa.int8()).combine_chunks()) > 0


def kind_of(column: pa.ChunkedArray, present: np.ndarray, decimal: str | None) -> pa.DataType:
    """A column's type. For text with a `decimal` mark, that is the narrowest which holds its values."""
    import pyarrow.compute as pc

    if not (decimal and _is_text(column.type)):
        return column.type
    if not present.any():
        return pa.null()
    text = (column if present.all() else column.filter(present)).cast(_TEXT).combine_chunks()
    if not isinstance(ids.simplest(text), pa.Array):
        return pa.int64()
    if re.fullmatch("(?i)true|false", text[0].as_py()):
        return pa.bool_() if pc.all(pc.match_substring_regex(text, "(?i)^(true|false)$")).as_py() else _TEXT
    with contextlib.suppress(pa.ArrowInvalid):
        pointed = _with_points(text) if decimal == "comma" else text
        largest = np.fmax.reduce(np.abs(ids.to_numpy(pointed.cast(pa.float64()))))
        is_long_integer = largest >= 2**53 and pc.any(pc.match_substring_regex(text, r"^-?\d{16,}$")).as_py()
        return _TEXT if is_long_integer or _has_codes(ids.Text.of(text)) else pa.float64()
    return _TEXT


def _has_codes(text: ids.Text) -> bool:
    """Whether any number begins as a postal code or a telephone number may: like 007, or with a plus."""
    starts, is_long = text.offsets[:-1], np.diff(text.offsets) > 1
    first, second = text.data[starts], text.data[starts + is_long]
    has_leading_zero = is_long & (first == ord("0")) & (second - np.uint8(ord("0")) < 10)
    return bool((first == ord("+")).any() or has_leading_zero.any())


def common_schema(found: Iterable[Kinds]) -> pa.Schema:
    """The columns of all runs in the order in which they came, each with a type that holds all its values."""
    kinds: dict[str, pa.DataType] = {}
    for name, kind in (column for columns in found for column in columns.items()):
        kinds[name] = kind if kinds.get(name, kind) == kind else _common(name, kinds[name], kind)
    return pa.schema((name, _storable(kind)) for name, kind in kinds.items())


def _storable(kind: pa.DataType) -> pa.DataType:
    """A type for Parquet. Arrow cannot read a missing list back if the lists have a fixed size."""
    if pa.types.is_fixed_size_list(kind):
        return pa.large_list(_storable(kind.value_type))
    return _TEXT if kind == pa.null() else kind


def _common(name: str, first: pa.DataType, second: pa.DataType) -> pa.DataType:
    with contextlib.suppress(pa.ArrowException):
        schemas = [pa.schema({name: kind}) for kind in (first, second)]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    if pa.types.is_nested(first) or pa.types.is_nested(second):
        raise StreamcutError(
            f"the column {name} is {first} in some rows, and {second} in others; rename one, or see --no-data"
        )
    return _TEXT


def conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """A run's columns as the schema has them. Those that it lacks are empty."""
    import pyarrow.compute as pc

    def column_for(field: pa.Field) -> pa.Array | pa.ChunkedArray:
        if field.name not in table.column_names:
            return pa.nulls(len(table), field.type)
        column = table[field.name]
        if _is_text(column.type) and not _is_text(field.type):
            if not (present := has_value(column, True)).any():
                return pa.nulls(len(table), field.type)
            column = column if present.all() else pc.if_else(present, column, pa.scalar(None, column.type))
            column = _with_points(column)  # only a decimal comma lets a column with commas be numbers
        return column.cast(field.type, safe=False)

    return pa.table(list(map(column_for, schema)), schema=schema)


def _with_points(numbers: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    return pc.replace_substring(numbers, ",", ".")


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), _TEXT)
