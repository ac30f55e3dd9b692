"""Whether a third column without a name holds the edges' weights. It does if it has fractions."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph.values import Locate, is_number, refuse
from streamcut._input.columns import EdgeColumns, is_made_up
from streamcut._input.guesses.profiles import Kind, Profile, are_times

_PLAIN_NUMBER = r"^(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?$"


def possible_weights(columns: Sequence[Profile], chosen: EdgeColumns) -> Profile | None:
    """The third column, if it has no name, follows the ends, and holds numbers but no signs or times."""
    if not (found := [column for column in columns if column.name][2:3]):
        return None
    (third,) = found
    if not is_made_up(third.name) or third.is_key or third.position <= max(chosen[:2]):
        return None
    # A stray word among numbers does not count against them, so that reading it is an error.
    if 2 * sum(map(is_number, third.judged)) <= len(third.judged):
        return None
    wholes = [float(whole[0]) for value in third.judged if (whole := re.match(r"\d+(\.\d+e\+\d+)?", value))]
    is_signed = any(value.startswith("-") and is_number(value) for value in third.sample)
    return None if is_signed or (wholes and are_times(min(wholes), max(wholes))) else third


def has_fractions(column: Profile, source: Profile) -> bool:
    """Whether a column's sample has fractions. 2.0 is one, unless the ids are written so too, as by NumPy."""
    are_floats = column.kind is Kind.INTEGERS and source.values is not source.sample
    return any(is_number(v) and not v.isdecimal() for v in (column.values if are_floats else column.sample))


def refuse_fractions(column: Any, name: str, locate: Locate) -> None:
    """Stop where a column that was ignored for its whole numbers has a fraction after all."""
    if isinstance(column, np.ndarray) or pa.types.is_integer(column.type):
        return
    import pyarrow.compute as pc

    if not pa.types.is_floating(column.type):
        text = column.cast(pa.large_string())
        numbers = pc.if_else(pc.match_substring_regex(text, _PLAIN_NUMBER), text, None)
        column = pc.replace_substring(numbers, ",", ".").cast(pa.float64())
    refuse(
        np.modf(column.to_numpy(zero_copy_only=False))[0] > 0,
        locate,
        f"column {name} has its first fraction here, so it may be the weights; "
        f"say which with --weight {name} or --unweighted",
    )
