"""What a sample of one column holds, and how far two columns hold the same things."""

import re
from collections.abc import Iterable, Sequence
from enum import Enum
from functools import cached_property

from streamcut._formats.spelling import is_integer, is_whole_float
from streamcut._graph.values import is_missing, is_number
from streamcut._support.column_names import normalised

_DATE = re.compile(
    r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?/\d\d?/\d\d(\d\d)?|\d\d?[-.](\d\d?|[A-Za-z]{3})[-.]\d{4})([T ]\d.*)?"
    r"|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?"
)
_QUANTITY = re.compile(
    r"(.*_)?(ts|time|timestamp|date|datetime|year|(crea|upda)ted(_at)?|rating|score|count|cost|distance|amount|age)"
)
_ROW_NUMBER = re.compile(
    r"(edge|link|rel|row)_?(id|no|nr|number)|edge|eid|index|unnamed:_0|level_0|__index_level_0__"
)
_LABEL = re.compile(r"(edge_?|rel_?|:)?(type|label|kind|relation(ship)?|predicate|interaction)")
# Seconds from 1989 to 2039, and the same in thousandths, millionths and billionths.
_EPOCHS = [(6 * 10**8 * scale, 22 * 10**8 * scale) for scale in (1, 10**3, 10**6, 10**9)]
#: A column's kind is judged on so many values.
JUDGED = 200
# With this many distinct integers, a sample shows their range even where it repeats none of them.
_MANY = 100


class Kind(Enum):
    """What a column holds. The values are for messages."""

    INTEGERS = "integers"
    TEXT = "text"
    FRACTIONS = "fractions"
    DATES = "dates"
    NOTHING = "no ids"


class Profile:
    """A column's name, and its values in a sample as text."""

    def __init__(self, name: str, sample: Sequence[str], others: Iterable[str] = ()) -> None:
        """`others` are values that it is known to have beyond the sample."""
        self.name, self.sample, self._others = name, sample, others
        self._judged = [value for value in sample[:JUDGED] if not is_missing(value)]

    @cached_property
    def kind(self) -> Kind:
        judged = self._judged
        if all(value.lower() in ("true", "false") or value[0] == "{" for value in judged):
            return Kind.NOTHING
        if all(is_integer(value) or is_whole_float(value) for value in judged):
            return Kind.INTEGERS
        if all(map(_DATE.fullmatch, judged)):
            return Kind.DATES
        is_fractional = all(map(is_number, judged)) and any("." in value or "," in value for value in judged)
        return Kind.FRACTIONS if is_fractional else Kind.TEXT

    @cached_property
    def distinct(self) -> set[str]:
        present = {*self.sample, *self._others} - {""}
        if self.kind is Kind.INTEGERS and not all(map(is_integer, self._judged)):
            return {
                f"{float(value.replace(',', '.')):.0f}" if is_whole_float(value) else value
                for value in present
            }
        return present

    @property
    def is_quantity(self) -> bool:
        """Whether its name is that of a time or an amount."""
        return bool(_QUANTITY.fullmatch(normalised(self.name)))

    @property
    def may_hold_ids(self) -> bool:
        return self.kind in (Kind.INTEGERS, Kind.TEXT) and not self.is_quantity

    @cached_property
    def is_unique(self) -> bool:
        return len(set(self.sample)) == len(self.sample)

    @property
    def describes_edges(self) -> bool:
        """Whether it is an edge's own id or its type, by its name and its values."""
        return bool((_ROW_NUMBER if self.is_unique else _LABEL).fullmatch(normalised(self.name)))

    @property
    def counts_rows(self) -> bool:
        """Whether it counts up from 0 or 1."""
        return any(
            self._judged == list(map(str, range(first, first + len(self._judged)))) for first in (0, 1)
        )

    @property
    def is_epoch(self) -> bool:
        """Whether its integers could all be times since 1970."""
        return self.span is not None and any(
            low <= self.span[0] <= self.span[1] <= high for low, high in _EPOCHS
        )

    @cached_property
    def span(self) -> tuple[int, int] | None:
        """About its least and its greatest value, if it holds integers."""
        if self.kind is not Kind.INTEGERS:
            return None
        spread = self.sample[:: len(self.sample) // (5 * JUDGED) + 1]
        integers = [int(value) for value in spread if len(value) < 21 and value.isdecimal()]
        return (min(integers), max(integers)) if integers else None

    def overlap(self, other: "Profile") -> float:
        """From 0 to 1, how far two columns name the same things.

        A sample of a large graph repeats few ids, so many integers are also compared by their ranges.
        """
        fewer, more = sorted((len(self.distinct), len(other.distinct)))
        shared = len(self.distinct & other.distinct) / max(fewer if fewer >= _MANY else more, 1)
        if fewer < _MANY or not (self.span and other.span):
            return shared
        (low, high), (other_low, other_high) = self.span, other.span
        common = min(high, other_high) - max(low, other_low)
        return max(shared, common / max(min(high - low, other_high - other_low), 1))

    def meets(self, other: "Profile") -> bool:
        return self.overlap(other) > 0
