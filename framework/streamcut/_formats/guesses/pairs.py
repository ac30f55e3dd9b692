"""Two columns that may be an edge's ends, and what speaks for that."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from streamcut._formats.guesses.profiles import Kind, Profile
from streamcut._graph.values import is_missing
from streamcut._support.column_names import normalised

# Two names that differ only by such words are likely an edge's ends, as in user1 and user2.
_OPPOSITES = (
    "1/2 a/b u/v i/j source/target src/dst from/to start/end head/tail subject/object in/out left/right "
    "sender/receiver sender/recipient parent/child follower/followee caller/callee origin/destination"
)
_NUMBERED_BY_A_TOOL = re.compile(r"(column|col|v|x|f|_c|field)?_?\d+")
# With this many distinct values, a sample shows a column's range even where it repeats none of them.
_MANY = 100
# Columns that share this much name the same kind of thing.
_CLEAR_OVERLAP = 0.3
_LONG_DIGITS = 6


@dataclass(frozen=True)
class Pair:
    """A column for the sources, and one for the targets."""

    first: Profile
    second: Profile

    @property
    def columns(self) -> tuple[Profile, Profile]:
        return self.first, self.second

    def reversed(self) -> "Pair":
        return Pair(self.second, self.first)

    @cached_property
    def overlap(self) -> float:
        """From 0 to 1, how far the two name the same things. Above 0, they *meet*.

        A sample of a large graph repeats few ids, so many integers are also compared by their ranges.
        """
        fewer, more = sorted(len(column.distinct) for column in self.columns)
        shared = len(self.first.distinct & self.second.distinct) / max(fewer if fewer >= _MANY else more, 1)
        if (
            fewer < _MANY
            or self.first.is_epoch != self.second.is_epoch
            or not (self.first.span and self.second.span)
        ):
            return shared
        (low, high), (other_low, other_high) = self.first.span, self.second.span
        common = min(high, other_high) - max(low, other_low)
        return max(shared, common / max(min(high - low, other_high - other_low), 1))

    @property
    def is_clear(self) -> bool:
        """Whether the two share too much for chance."""
        return self.overlap >= _CLEAR_OVERLAP

    @property
    def meets_beyond_chance(self) -> bool:
        """Whether the two share a value that no weight or count would: a word, or a very large integer."""
        if any(column.is_epoch or column.is_label for column in self.columns if column.kind is Kind.INTEGERS):
            return False
        shared = self.first.distinct & self.second.distinct
        are_text = all(column.kind is Kind.TEXT for column in self.columns)
        return any(are_text or len(value) > _LONG_DIGITS for value in shared if not is_missing(value))

    @property
    def variety(self) -> int:
        """The number of distinct values in the column that has fewer."""
        return min(len(column.distinct) for column in self.columns)

    @property
    def loops(self) -> int:
        """The rows that would be self loops. Small integers that meet by chance make many."""
        return sum(map(str.__eq__, self.first.sample, self.second.sample))

    @property
    def is_named_forward(self) -> bool:
        """Whether the names are the same but for a word, which is a source's in the first."""
        first, second = (normalised(column.name) for column in self.columns)
        opposites = {
            head + other + tail
            for word, other in (words.split("/") for words in _OPPOSITES.split())
            for head, found, tail in (first.partition(word), first.rpartition(word))
            if found
        }
        return second in (first, f"{first}.1", *opposites) and not _NUMBERED_BY_A_TOOL.fullmatch(first)

    @property
    def is_named_alike(self) -> bool:
        return self.is_named_forward or self.reversed().is_named_forward


def closest(pairs: Iterable[Pair]) -> Pair | None:
    """The pair that shares most, or None if none meets."""
    return max((pair for pair in pairs if pair.overlap), key=lambda pair: pair.overlap, default=None)


class Doubt(Exception):
    """The data speak against a pair of ends, and perhaps for a `rival`. The cause follows the two names."""

    def __init__(self, ends: Pair, cause: str, rival: Pair | None = None) -> None:
        super().__init__(cause)
        self.ends, self.rival = ends, rival
