"""Rows in the middle or at the end of a text table that are no records."""

import re
from collections.abc import Sequence

import numpy as np

from streamcut._formats.columns import named_ends
from streamcut._formats.guesses.headers import sounds_like_header
from streamcut._formats.text.rows import Rows
from streamcut._graph.ids import NOT_AN_INTEGER
from streamcut._graph.values import is_number
from streamcut._support.errors import StreamcutError

_OTHER_HEADER = "this is the header of a file with other columns; give each file by itself"
_JUDGED_ROWS = 100


def without_header(rows: Rows, header: Sequence[str]) -> Rows:
    """The rows less the header's repeats, which files that were joined end to end have."""
    words = [word for word in header if word and not is_number(word)]
    named = [position for position, word in enumerate(header) if word in words]
    if not words or not rows.may_hold(words[0][0]) or not (repeats := rows.holds(named[0], words)).any():
        return rows
    for position in named[1:]:
        repeats &= rows.holds(position, words)
    for position, word in enumerate(header):
        rows[repeats].refuse(~rows[repeats].holds(position, [word]), _OTHER_HEADER)
    return rows[~repeats]


def refuse_other_header(rows: Rows, ends: Sequence[int]) -> None:
    """Refuse the header of a file with other columns, among rows whose ends are mostly integers."""
    integers = rows.tokens.integers
    if integers.max(initial=NOT_AN_INTEGER) == NOT_AN_INTEGER:
        return
    worded = np.flatnonzero(np.all([integers[rows.firsts + end] == NOT_AN_INTEGER for end in ends], axis=0))
    for row in worded[:_JUDGED_ROWS].tolist() if 2 * len(worded) <= len(rows) else ():
        if named_ends(words := rows.words(row)) or sounds_like_header([words[end] for end in ends]):
            raise StreamcutError(f"{rows.locate(row)}: {_OTHER_HEADER}")


def refuse_totals(rows: Rows) -> None:
    """Refuse a last row of totals, whose sums would pass for integer ids."""
    ends_in_word = len(rows) and rows.tokens.integers[rows.firsts[-1]] == NOT_AN_INTEGER
    if ends_in_word and re.fullmatch(r"(grand )?totals?:?|sum", rows.words(-1)[0].lower()):
        raise StreamcutError(f"{rows.locate(-1)}: this is a row of totals; remove it, or see --ids text")
