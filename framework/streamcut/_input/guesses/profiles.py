"""What a sample of a column holds, and whether two columns hold the same ids."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import Enum
from functools import cached_property

import numpy as np

from streamcut._graph.values import is_missing, is_number
from streamcut._input.spelling import is_integer, is_whole_float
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
# No count or code has more digits.
_LONG_DIGITS = 6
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
    def values(self) -> Sequence[str]:
        """The sample, with 7 for 7.0."""
        if self.kind is not Kind.INTEGERS or all(map(is_integer, self.judged)):
            return self.sample
        return [f"{float(v.replace(',', '.')):.0f}" if is_whole_float(v) else v for v in self.sample]

    @cached_property
    def distinct(self) -> set[str]:
        return {*self.values, *self._others} - {""}

    @cached_property
    def integers(self) -> np.ndarray:
        """float64: up to about a thousand of its values, in their order, if it holds integers."""
        listed = sorted(self.distinct) if self.is_key else self.values
        spread = listed[:: len(listed) // (5 * JUDGED) + 1] if self.kind is Kind.INTEGERS else ()
        return np.array([float(value) for value in spread if is_integer(value) and len(value) < 40])

    @cached_property
    def spread(self) -> list[float]:
        """About the least, the middle and the greatest of its integers."""
        ordered = np.sort(self.integers)
        return ordered[[len(ordered) // 100, len(ordered) // 2, -1 - len(ordered) // 100]].tolist()

    @property
    def is_sorted(self) -> bool:
        return len(self.integers) > 0 and bool((np.diff(self.integers) >= 0).all())

    @cached_property
    def is_unique(self) -> bool:
        return len(set(self.sample)) == len(self.sample)

    @property
    def counts_rows(self) -> bool:
        """Whether it counts up from 0 or 1."""
        count, first = len(self.judged), list(self.values[:JUDGED])
        return first in (list(map(str, range(count))), list(map(str, range(1, count + 1))))

    @property
    def is_epoch(self) -> bool:
        """Whether its integers could all be times since 1970."""
        return len(self.integers) > 0 and are_times(self.spread[0], self.spread[2])

    @property
    def is_quantity(self) -> bool:
        """Whether its name is that of a time or an amount."""
        return bool(_QUANTITY.fullmatch(normalised(self.name)))

    @property
    def describes_edges(self) -> bool:
        """Whether it is an edge's own id or its type, by its name and its values."""
        if _ROW_NUMBER.fullmatch(normalised(self.name)):
            return self.is_unique
        return bool(_LABEL.fullmatch(normalised(self.name))) and not self.is_unique

    def holds_only(self, values: set[str]) -> bool:
        """Whether it has none but a few values. Most columns have too many in their first rows already."""
        return len({*self.judged}) <= 4 * len(values) and self.distinct <= values


def are_times(least: float, greatest: float) -> bool:
    return any(low <= least and greatest <= high for low, high in _EPOCHS)


def shared(first: Profile, second: Profile) -> float:
    """The share of the less varied column's values that the other has too."""
    common = sum(not is_missing(value) for value in first.distinct & second.distinct)
    return common / max(min(len(first.distinct), len(second.distinct)), 1)


def hold_same_ids(first: Profile, second: Profile) -> bool:
    """Whether two columns name the same things.

    Words and long numbers do so if they share any. Short ones are shared by chance, and a sample of a large
    graph may share none, so they must spread over the same range. Counts and codes keep to its low end.
    """
    if not (len(first.integers) and len(second.integers)):
        return shared(first, second) > (0 if first.kind is second.kind else 0.5)
    if first.is_epoch != second.is_epoch:
        return False
    if not first.is_epoch and any(len(value) > _LONG_DIGITS for value in first.distinct & second.distinct):
        return True
    lows, middles, highs = zip(first.spread, second.spread, strict=True)
    share_range = min(highs) - max(lows) >= 0.6 * max(highs[0] - lows[0], highs[1] - lows[1], 1)
    return share_range and min(middles) - min(lows) >= (max(middles) - min(lows)) / 4


def coincidences(first: Profile, second: Profile) -> tuple[int, float]:
    """The rows in which two columns are equal, and how many chance would give.

    The ends of an edge and the nodes of an element are rarely equal, while a count may be any number.
    """
    counts = Counter(second.values)
    expected = sum(count * counts[value] for value, count in Counter(first.values).items() if value)
    found = sum(value == other != "" for value, other in zip(first.values, second.values, strict=False))
    return found, expected / len(first.values)
