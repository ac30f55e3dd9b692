"""How a column spells its ids, and which ids are then slips: a missing value, or 7.0 for 7."""

import re
from collections.abc import Iterable, Sequence
from enum import IntEnum, auto
from itertools import filterfalse

import numpy as np
import pyarrow as pa

from streamcut._graph import ids, values
from streamcut._graph.ids import Ids

_INTEGER = r"-?(?:0|[1-9]\d*)"
_ZERO_FRACTION = rf"{_INTEGER}(?:\.0+|,00?)"
_FLOAT = r"-?\d+(?:\.\d*|,00?)?(?:[eE][-+]?\d+)?"
# Excel shows a number of 12 digits or more like this, and saves what it shows.
_ROUNDED = r"\d(?:\.\d+)?E\+(?:1[1-9]|[2-9]\d)"
_AS_WRITTEN = "mend it, or if it really is an id, give --ids text"
# A column with more words than this is one of text.
_STRAY_SHARE = 0.1


class Spelling(IntEnum):
    """How to read a column of ids that are not all plain integers. Each is stricter than the one before."""

    VERBATIM = auto()  #: as written, without a check
    TEXT = auto()  #: as written, but a spreadsheet's error cell is refused
    INTEGERS = auto()  #: as written, but so are missing values and floats
    FLOATS = auto()  #: as whole numbers, however they are written


#: The spelling for each value of --ids.
ASKED = {"text": Spelling.VERBATIM, "integer": Spelling.FLOATS}


def spelling_of(sample: Sequence[str]) -> Spelling:
    """The spelling that the first values of one column have."""
    present = [value for value in sample if not values.is_missing(value)]
    others = list(filterfalse(is_integer, present))
    integers, floats = len(present) - len(others), sum(map(is_whole_float, others))
    strays = len(others) - floats
    is_numeric = strays <= _STRAY_SHARE * len(present) or (strays == 1 and len(present) > 3)
    if integers and is_numeric:
        return Spelling.INTEGERS
    # Beside 1.10, 1.0 is text.
    are_whole = floats and floats == sum(map(values.is_number, present))
    return Spelling.FLOATS if is_numeric and are_whole else Spelling.TEXT


def settled(seen: Iterable[Spelling], among_integers: bool, asked: str | None) -> Spelling:
    """The spelling to read a column in, from what it has in each file.

    Floats are read as whole numbers only `among_integers`, since else they are consistent as they are.
    """
    seen = set(seen)
    if asked is not None:
        return ASKED[asked]
    if Spelling.TEXT in seen or not (seen and among_integers):
        return Spelling.TEXT
    return Spelling.FLOATS if Spelling.FLOATS in seen else Spelling.INTEGERS


def is_integer(value: str) -> bool:
    return bool(re.fullmatch(_INTEGER, value))


def is_whole_float(value: str) -> bool:
    """Whether a value is a whole number as pandas, NumPy, Spark or R write a float."""
    if re.fullmatch(_ZERO_FRACTION, value):
        return True
    return bool(re.fullmatch(r"-?\d(?:\.\d+[eE][-+]?|[eE][-+])\d{1,2}", value)) and float(value).is_integer()


def checked_ids(run: Ids, spelling: Spelling, locate: values.Locate) -> Ids:
    """The ids that a run stands for. Raises StreamcutError for one that is likely a slip."""
    if isinstance(run, np.ndarray) or spelling is Spelling.VERBATIM:
        return run

    def refuse(faulty: np.ndarray, cause: str, advice: str = _AS_WRITTEN) -> None:
        values.refuse(faulty, locate, lambda row: f"{values.shown(run[row].as_py())} {cause}; {advice}")

    text = ids.Text.of(run)
    if (text.data[text.offsets[:-1]] == ord("#")).any():
        refuse(_matches(run, values.ERROR_CELL), "is a spreadsheet's error cell")
    if spelling is not Spelling.TEXT or ord("+") in text.data:
        refuse(_matches(run, _ROUNDED), "is how a spreadsheet rounds a long id, so its last digits are lost")
    if spelling is Spelling.TEXT:
        return run
    are_missing, are_numbers = _matches(run, values.MISSING), _matches(run, _FLOAT)
    words = np.count_nonzero(~are_missing & ~are_numbers)
    if spelling is Spelling.INTEGERS and words > 1 + _STRAY_SHARE * len(run):
        return run  # text after all, of which a sorted file has the integers first
    refuse(are_missing, "marks a missing value, in a column of integer ids")
    if spelling is Spelling.FLOATS:
        refuse(~are_numbers, "is no whole number, as the other ids are")
        integers = ids.as_integers(run)
        rows = np.flatnonzero(integers == ids.NOT_AN_INTEGER)
        floats = values.numbers_of(ids.take(run, rows), locate, "either")
        integers[rows] = values.ids_of(ids.to_arrow(floats), lambda row: locate(rows[row]))
        return integers
    # A tool writes floats in runs. One alone may be meant, and gets the notice of a word among integers.
    if np.count_nonzero(are_floats := _matches(run, _ZERO_FRACTION)) > 1:
        advice = "--ids integer reads it as one, and --ids text as it is written"
        refuse(are_floats, "is a float among integer ids", advice)
    return run


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    import pyarrow.compute as pc

    return ids.to_numpy(pc.match_substring_regex(text, f"^(?:{pattern})$").cast(pa.int8())) > 0
