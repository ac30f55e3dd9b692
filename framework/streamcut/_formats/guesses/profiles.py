"""What a sample of one column holds."""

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
    r"(.*_)?(ts|time|timestamp|date|datetime|year|(crea|upda)ted(_at)?"
    r"|rating|score|count|cost|distance|amount|age)"
)
_ROW_NUMBER = re.compile(
    r"(edge|link|rel|row)_?(id|no|nr|number)|edge|eid|index|unnamed:_0|level_0|__index_level_0__"
)
_LABEL = re.compile(r"(edge_?|rel_?|:)?(type|label|kind|relation(ship)?|predicate|interaction)")
# Seconds from 1989 to 2039, and the same in thousandths, millionths and billionths.
_EPOCHS = [(6 * 10**8 * scale, 22 * 10**8 * scale) for scale in (1, 10**3, 10**6, 10**9)]
#: A column's kind is judged on so many values.
JUDGED = 200


class Kind(Enum):
    """What a column holds. The values are for messages."""

    INTEGERS = "integers"
    TEXT = "text"
    FRACTIONS = "fractions"
    DATES = "dates"
    NOTHING = "no ids"


class Profile:
    """A column's name, and its values in a sample as text."""

    def __init__(self, position: int, name: str, sample: Sequence[str], others: Iterable[str] = ()) -> None:
        """`others` are the values in all files of a column that is a key of their folders."""
        self.position, self.name, self.sample = position, name, sample
        self._others = set(others)
        self.is_key = bool(self._others)
        self.judged = [value for value in sample[:JUDGED] if not is_missing(value)]

    @cached_property
    def kind(self) -> Kind:
        judged = self.judged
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
        if self.kind is not Kind.INTEGERS or all(map(is_integer, self.judged)):
            return present
        floats = set(filter(is_whole_float, present))
        return (present - floats) | {f"{float(value.replace(',', '.')):.0f}" for value in floats}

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
    def is_label(self) -> bool:
        """Whether it has only a few values, which come again and again."""
        return len(self.distinct) <= max(len(self.sample) // 500, 2) < len(self.sample) / 2

    @property
    def describes_edges(self) -> bool:
        """Whether it is an edge's own id or its type, by its name and its values."""
        if _ROW_NUMBER.fullmatch(normalised(self.name)):
            return self.is_unique
        return bool(_LABEL.fullmatch(normalised(self.name))) and not self.is_unique

    def holds_only(self, values: set[str]) -> bool:
        """Whether it has none but a few values. Most columns have too many in their first rows already."""
        return len({*self.judged}) <= 4 * len(values) and self.distinct <= values

    @property
    def counts_rows(self) -> bool:
        """Whether it counts up from 0 or 1."""
        count = len(self.judged)
        return self.judged in (list(map(str, range(count))), list(map(str, range(1, count + 1))))

    @property
    def is_epoch(self) -> bool:
        """Whether its integers could all be times since 1970."""
        least, greatest = self.span or (0, 0)
        return any(low <= least and greatest <= high for low, high in _EPOCHS)

    @cached_property
    def span(self) -> tuple[int, int] | None:
        """About its least and its greatest value, if it holds integers."""
        if self.kind is not Kind.INTEGERS:
            return None
        spread = self.sample[:: len(self.sample) // (5 * JUDGED) + 1]
        integers = [int(value) for value in spread if len(value) < 21 and value.isdecimal()]
        return (min(integers), max(integers)) if integers else None
