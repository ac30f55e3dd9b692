"""Ids, numbers and weights out of Arrow arrays, whichever format they came from."""

import re
from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.ids import Ids
from streamcut._graph.typed import TypedIds, check_types
from streamcut._support.errors import NOT_UTF8, UNDECODED, StreamcutError

#: Names the place of a value, given its index: "edges.csv, line 7".
Locate = Callable[[int], str]
LONGEST_ID = 1 << 16
# The spaces and apostrophes that some countries put between thousands, and a number that has them.
_GAP = "[ \u00a0\u2009\u202f'\u2019]"
_GAPPED = rf"[-+]?[1-9]\d{{0,2}}(?:{_GAP}\d{{3}})+(?:[.,]\d*)?"
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+\.|(?:\.\d{3})+,)\d+"
_NUMBER = re.compile(rf"[-+]?(\d++[.,]?\d*+|[.,]\d++)([eE][-+]?\d+)?|{_GAPPED}|{_GROUPED}")

#: What spreadsheets show in a cell whose formula failed, in English and a few other languages.
ERROR_CELL = (
    r"#(?:N/[ABD]|NV|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|BEZUG|WERT|ZAHL|VALEUR|VALOR|RIF)!"
    r"|(?:NAME|NOM|NOME)\?|ERROR!|####+)"
)
#: An error cell, or another way to write that a value is missing. Both patterns suit Python and Arrow.
MISSING = rf"(?i:n/?a|nan|nat|null|none|nil|<na>|missing|undefined|[-+]?inf)|\\N|-+|[?.]|{ERROR_CELL}"
_MISSING = re.compile(f"{MISSING}|")


def refuse(faulty: np.ndarray, locate: Locate, cause: str | Callable[[int], str]) -> None:
    """Raise for the first faulty value, if there is one."""
    if faulty.any():
        index = int(faulty.argmax())
        raise StreamcutError(f"{locate(index)}: {cause if isinstance(cause, str) else cause(index)}")


def shown(value: object) -> str:
    """A value as a message quotes it, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 42 else f"{text[:40]}..."


def decoded(text: pa.Array, locate: Locate) -> pa.Array:
    """The same text. Raises StreamcutError for the first value with bytes that could not be decoded."""
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    if np.frombuffer(text.buffers()[2] or b"", np.uint8).max(initial=0) >= UNDECODED.encode()[0]:
        import pyarrow.compute as pc

        refuse(np.asarray(pc.match_substring(text, UNDECODED).fill_null(False)), locate, NOT_UTF8)
    return text


def ids_of(values: pa.Array | np.ndarray, locate: Locate, noun: str = "an id") -> Ids:
    """The values as ids. Raises StreamcutError for one that is missing, or is an inexact float."""
    if isinstance(values, np.ndarray):
        return values
    values = _plain(values, locate, noun)
    if pa.types.is_floating(values.type):
        floats = ids.to_numpy(values)
        numbers, largest = floats.astype(np.float64), 2 ** (np.finfo(floats.dtype).nmant + 1)
        exact = (numbers == np.floor(numbers)) & (np.abs(numbers) <= largest)
        refuse(
            ~exact, locate, lambda index: f"{numbers[index]} is no exact id; store ids as integers or text"
        )
        return numbers.astype(np.int64)
    if pa.types.is_integer(values.type):
        integers = ids.to_numpy(values)
        is_signed = integers.dtype.kind == "i"
        if integers.min(initial=0) != ids.NOT_AN_INTEGER if is_signed else integers.max(initial=0) < 2**63:
            return integers.astype(np.int64)
    try:
        text = ids.as_text(values)
    except pa.ArrowException:
        raise StreamcutError(f"{locate(0)}: ids must be integers or text, not {values.type}") from None
    lengths = np.diff(ids.Text.of(text).offsets)
    refuse(lengths == 0, locate, f"{noun} is missing")
    refuse(lengths > LONGEST_ID, locate, f"{noun} is longer than the limit of {LONGEST_ID:,} bytes")
    return ids.simplest(decoded(text, locate))


def with_types(plain: Ids, types: pa.Array | pa.ChunkedArray, locate: Locate) -> TypedIds:
    """Ids with the types that these values name. Only the distinct names are converted."""
    if types.null_count:
        refuse(types.is_null().to_numpy(zero_copy_only=False), locate, "a type is missing")
    try:
        encoded = types.dictionary_encode()
    except pa.ArrowException:
        raise StreamcutError(f"{locate(0)}: types must be integers or text, not {types.type}") from None
    encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
    codes, is_used = ids.to_numpy(encoded.indices), np.zeros(len(encoded.dictionary), bool)
    is_used[codes] = True
    check_types(len(used := np.flatnonzero(is_used)))

    def locate_name(name: int) -> str:
        return locate(int(np.argmax(codes == used[name])))

    names = ids.as_text(ids_of(ids.take(encoded.dictionary, used), locate_name, "a type")).to_pylist()
    in_order, ranks = sorted(set(names)), np.zeros(len(is_used), np.int16)
    ranks[used] = [bisect_left(in_order, name) for name in names]
    return TypedIds(tuple(in_order), ranks[codes], plain)


def numbers_of(
    values: pa.Array | np.ndarray, locate: Locate, decimal: str | None = None, noun: str = "a number"
) -> np.ndarray:
    """float64. True and false are 1 and 0.

    In text, `decimal` is the mark before the fraction: "point", "comma", or "either" in a format that never
    marks thousands. Without it, 1,250 is refused.
    """
    if isinstance(values, np.ndarray):
        return values.astype(np.float64)
    values = parsed = _plain(values, locate, noun)
    if values.type in (pa.string(), pa.large_string()):
        text = ids.Text.of(values := values.cast(pa.large_string()))
        refuse(np.diff(text.offsets) == 0, locate, f"{noun} is empty")
        if ord(",") in text.data or (decimal == "comma" and ord(".") in text.data):
            parsed = _with_points(values, locate, decimal)
    if (numbers := _as_numbers(parsed)) is not None:
        return numbers
    if parsed.type == pa.large_string() and (numbers := _as_numbers(parsed := _ungapped(parsed))) is not None:
        return numbers
    good, bad = 0, len(values)  # Arrow does not say which value it refused
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (good, middle) if _as_numbers(parsed[good:middle]) is None else (middle, bad)
    raise StreamcutError(f"{locate(good)}: {shown(values[good].as_py())} is not a number")


def decimal_mark(numbers: Sequence[str], usual: str | None, asked: str | None = None) -> str | None:
    """The decimal mark that these numbers show, as 1,5 does and 1,250 does not; or else the likeliest one."""
    joined = "".join(numbers)
    for name, mark, other in (("comma", ",", "."), ("point", ".", ",")):
        marked = (number for number in numbers if number.rfind(mark) > number.rfind(other))
        if mark in joined and any(
            re.search(r"\d", number) and not re.fullmatch(_grouped(mark), number) for number in marked
        ):
            return name
    # Where a comma is usual, 1.250 is still not taken for thousands unless some number has one.
    return asked or (usual if usual == "point" or "," in joined else None)


def _grouped(mark: str) -> str:
    """The pattern of a number that has this mark between its thousands."""
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{',' if mark == '.' else '.'}]\d*)?"


def _with_points(numbers: pa.Array, locate: Locate, decimal: str | None) -> pa.Array:
    """Numbers without the marks between their thousands, and with a point for a decimal comma."""
    import pyarrow.compute as pc

    if decimal == "either":
        return pc.replace_substring(numbers, ",", ".")
    between = "." if decimal == "comma" else ","
    grouped = pc.match_substring_regex(numbers, f"^{_grouped(between)}$")
    doubtful = pc.and_not(grouped, pc.match_substring_regex(numbers, r"\.|,.*,"))
    if decimal == "point":
        doubtful = pc.and_not(pc.match_substring(numbers, ","), grouped)
    if decimal != "comma":
        cause = "may have a decimal comma, or one between thousands; say which with --decimal"
        refuse(np.asarray(doubtful), locate, lambda index: f"{shown(numbers[index].as_py())} {cause}")
    ungrouped = pc.if_else(grouped, pc.replace_substring(numbers, between, ""), numbers)
    return pc.replace_substring(ungrouped, ",", ".")


def _ungapped(numbers: pa.Array) -> pa.Array:
    """Numbers without the spaces or apostrophes between their thousands."""
    import pyarrow.compute as pc

    is_gapped = pc.match_substring_regex(numbers, f"^{_GAPPED}$")
    return pc.if_else(is_gapped, pc.replace_substring_regex(numbers, _GAP, ""), numbers)


def weights_of(values: pa.Array | np.ndarray, locate: Locate, decimal: str | None = None) -> np.ndarray:
    """float64: the values as weights."""
    return checked_weights(numbers_of(values, locate, decimal, "the weight"), locate)


def checked_weights(weights: np.ndarray, locate: Locate) -> np.ndarray:
    """The weights, once they are known to be finite and not negative."""
    valid = np.isfinite(weights) & (weights >= 0)
    refuse(~valid, locate, lambda index: f"a weight must be finite and not negative, not {weights[index]:g}")
    return weights + 0.0  # makes -0.0 plain


def _as_numbers(values: pa.Array) -> np.ndarray | None:
    """The values as float64, or None if any is neither a number nor true or false."""
    for steps in ([pa.float64()], [pa.bool_(), pa.float64()]):
        try:
            for kind in steps:
                values = values.cast(kind, safe=False)
            return ids.to_numpy(values).copy()
        except pa.ArrowException:
            continue
    return None


def _plain(values: pa.Array | pa.ChunkedArray, locate: Locate, noun: str) -> pa.Array:
    """The values as one array without a dictionary. Raises StreamcutError for a null."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if values.null_count:
        refuse(values.is_null().to_numpy(zero_copy_only=False), locate, f"{noun} is missing")
    return values.cast(pa.large_string()) if values.type == pa.string_view() else values


def is_missing(field: str) -> bool:
    """Whether a field is empty, or is how some tool writes that it has no value."""
    return bool(_MISSING.fullmatch(field))


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field))
