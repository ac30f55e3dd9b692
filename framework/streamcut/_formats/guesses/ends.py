"""Checking the columns that were taken for an edge's ends against what they hold."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import NoReturn

from streamcut._formats.columns import EdgeColumns, named_ends, weight_column
from streamcut._formats.guesses.profiles import JUDGED, Kind, Profile
from streamcut._formats.reader import ReadOptions
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError

Pair = tuple[int, int]

# Two names that differ only by such words are likely an edge's ends, as in user1 and user2.
_OPPOSITES = [
    pair.split("/")
    for pair in (  # noqa: SIM905
        "1/2 a/b u/v i/j source/target src/dst from/to start/end head/tail subject/object in/out left/right "
        "sender/receiver sender/recipient parent/child follower/followee caller/callee origin/destination"
    ).split()
]
# Columns that share this much are the same kind of thing. Fewer rows than this show nothing.
_CLEAR_OVERLAP, _FEWEST_ROWS = 0.3, 4


class Ends:
    """The columns of a table's sample, from which the ends are chosen. The last `keys` are folders' names."""

    def __init__(self, columns: Sequence[Profile], keys: int, read_options: ReadOptions, where: str) -> None:
        self._columns, self._read_options, self._where = columns, read_options, where
        self._names, self._first_key = [column.name for column in columns], len(columns) - keys

    def checked(self, guess: EdgeColumns) -> EdgeColumns:
        """The guess, or other ends if the data show them. Raises StreamcutError if the data leave a doubt."""
        ends = guess.source, guess.target
        given = (self._read_options.source is not None, self._read_options.target is not None)
        self._refuse_typed_ids(ends)
        if all(given) or not self._columns[0].sample:
            return guess
        self._refuse_other_layouts(ends)
        fixed = {end for end, is_given in zip(ends, given, strict=True) if is_given}
        passed_over = {guess.weight, weight_column(self._names), *([0] if not self._names[0] else [])}
        candidates = [
            position
            for position, column in enumerate(self._columns)
            if position in fixed or (column.may_hold_ids and position not in passed_over)
        ]
        rivals = [pair for pair in combinations(candidates, 2) if fixed <= set(pair)]
        if set(ends) == set(named_ends(self._names) or ()):
            if self._columns[ends[0]].kind is Kind.DATES and (rival := self._best(rivals)):
                self._stop(ends, "hold dates", rival)
            return guess
        chosen = self._without_misfits(ends, fixed, rivals)
        others = [pair for pair in rivals if not any(self._columns[end].describes_edges for end in pair)]
        chosen = self._against_rivals(chosen, [pair for pair in others if set(pair) != set(chosen)])
        # Edges are most often filed under their source.
        is_backward = (
            not any(given) and chosen[0] < self._first_key <= chosen[1] and not self._is_forward(*chosen)
        )
        if is_backward or any(chosen[side] != ends[side] for side in range(2) if given[side]):
            chosen = chosen[1], chosen[0]
        return guess._replace(source=chosen[0], target=chosen[1])

    def _without_misfits(self, ends: Pair, fixed: set[int], rivals: Sequence[Pair]) -> Pair:
        """The ends, or the first two columns of ids if an end holds dates, amounts or row numbers."""
        first, second = (self._columns[end] for end in ends)
        misfits = [end for end in ends if end not in fixed and not self._columns[end].may_hold_ids]
        plain = [pair for pair in rivals if not any(self._columns[end].describes_edges for end in pair)]
        if not misfits:
            return self._without_edge_ids(ends, plain)
        rivals = plain or rivals
        # Such ids are odd, but a graph of days or of sections 1.1 and 1.2 has them at both ends.
        are_alike = (first.kind, first.is_quantity) == (second.kind, second.is_quantity)
        if are_alike and (not rivals or (first.meets(second) and first.kind is not Kind.DATES)):
            return ends
        if not rivals and (self._read_options.bipartite or Kind.NOTHING in (first.kind, second.kind)):
            return ends
        misfit = self._columns[misfits[0]]
        if not rivals and misfit.kind is Kind.FRACTIONS and first.meets(second):
            return ends
        if not rivals or (are_alike and first.meets(second)) or not self._may_be_ends(rivals[0], len(rivals)):
            holds = "times or amounts, by its name" if misfit.is_quantity else misfit.kind.value
            self._stop(ends, f"are the first two, but {misfit.name} holds {holds}", self._best(rivals))
        return rivals[0]

    def _without_edge_ids(self, ends: Pair, plain: Sequence[Pair]) -> Pair:
        """The ends, or the first of the `plain` pairs if an end is named as an edge's own id or type."""
        named = [self._columns[end] for end in ends if self._columns[end].describes_edges]
        if not (named and plain):
            return ends
        if clear := [pair for pair in plain if self._overlap(pair) >= _CLEAR_OVERLAP]:
            return clear[0]
        if (
            len(plain) == 1 and named[0].is_unique and named[0].name != "index"
        ):  # a tree's may be its vertices
            return plain[0]
        if named[0].is_unique or self._best(plain):
            self._stop(
                ends, f"are the first two, but {named[0].name} is no name for an end", self._best(plain)
            )
        return ends

    def _may_be_ends(self, pair: Pair, pairs: int) -> bool:
        """Whether two columns meet, or are the only pair and could be the two sides of a graph."""
        distinct = min(len(self._columns[end].distinct) for end in pair)
        return bool(self._overlap(pair) or self._are_opposites(pair) or (pairs == 1 and distinct > 1))

    def _against_rivals(self, ends: Pair, rivals: Sequence[Pair]) -> Pair:
        """The ends, unless another pair of columns is likelier."""
        if self._are_opposites(ends):
            return ends
        overlap, rows = self._overlap(ends), len(self._columns[0].sample)
        fewest = min(len(self._columns[end].distinct) for end in ends)
        for pair in filter(self._are_opposites, rivals):
            if 2 * min(len(self._columns[end].distinct) for end in pair) >= min(fewest, rows**0.5):
                if self._overlap(pair) and (not overlap or self._columns[ends[0]].is_unique):
                    return pair
                if self._overlap(pair) > overlap or not overlap:
                    self._stop(ends, "are the first two, but others are named like ends", pair)
        if self._read_options.bipartite or rows < _FEWEST_ROWS:
            return ends
        if rival := self._best([pair for pair in rivals if self._is_likelier(pair, ends)]):
            self._stop(ends, "share few ids" if overlap else "never name the same vertex", rival)
        return ends

    def _is_likelier(self, rival: Pair, ends: Pair) -> bool:
        """Whether the data speak for other ends. A weighted graph with two sides is no such case."""
        first, second = (self._columns[end] for end in ends)
        overlap = self._overlap(ends)
        if overlap and rival[1] < self._first_key:
            return ends[0] not in rival and self._is_index(ends, rival)
        theirs = self._overlap(rival)
        if rival[1] >= self._first_key:
            return theirs > max(1.5 * overlap, _CLEAR_OVERLAP * bool(overlap))
        if all(self._columns[end].kind is Kind.TEXT for end in rival):
            return theirs > 0
        if any(self._columns[end].is_epoch for end in {*ends} - {*rival}):
            return theirs > 0 and not all(self._columns[end].is_epoch for end in rival)
        # Small integers meet by chance, and then they also make self loops.
        if theirs < (0.8 if second.is_unique else 0.5) or 100 * self._loops(rival) > len(first.sample):
            return False
        if ends[0] in rival:
            return second.kind is Kind.TEXT and 2 * len(second.distinct) < len(first.distinct)
        return first.is_unique or 5 * len(first.distinct) <= len(first.sample)

    def _is_index(self, ends: Pair, rival: Pair) -> bool:
        """Whether the first end only counts the rows. In a path or a tree it may count them and be an end."""
        first, second = (self._columns[end] for end in ends)
        if not first.counts_rows or self._overlap(rival) < _CLEAR_OVERLAP:
            return False
        judged = zip(first.sample[:JUDGED], second.sample, strict=False)
        steps = [int(other) - int(row) for row, other in judged if row.isdecimal() and other.isdecimal()]
        if set(steps[:-1]) == {1} or max(steps, default=0) < 0:
            return False
        if self._loops(rival) != self._loops(ends):
            return self._loops(rival) < self._loops(ends)
        return self._overlap(rival) > 0.8 * self._overlap(ends)

    def _loops(self, pair: Pair) -> int:
        return sum(map(str.__eq__, *(self._columns[end].sample for end in pair)))

    def _best(self, pairs: Sequence[Pair]) -> Pair | None:
        return max(filter(self._overlap, pairs), key=self._overlap, default=None)

    def _overlap(self, pair: Pair) -> float:
        return self._columns[pair[0]].overlap(self._columns[pair[1]])

    def _are_opposites(self, pair: Pair) -> bool:
        return self._is_forward(*pair) or self._is_forward(*pair[::-1])

    def _is_forward(self, source: int, target: int) -> bool:
        """Whether two names are the same but for a word, which is a source's in the first."""
        first, second = normalised(self._names[source]), normalised(self._names[target])
        if first.isdecimal() or re.fullmatch(r"(column|col|v|x|f|_c|field)_?\d+", first):
            return False  # a tool has numbered the columns
        return second in (first, f"{first}.1") or any(
            second == head + other + tail
            for word, other in _OPPOSITES
            for head, found, tail in (first.partition(word), first.rpartition(word))
            if found
        )

    def _refuse_other_layouts(self, ends: Pair) -> None:
        """Refuse what only looks like a table of edges: an adjacency matrix, or tuples cut in pieces."""
        first, second = (self._columns[end] for end in ends)
        numeric = [column for column in self._columns if column.distinct <= {"0", "1", "0.0", "1.0"}]
        zeros = sum(
            pair in (("0", "0"), ("0.0", "0.0")) for pair in zip(first.sample, second.sample, strict=True)
        )
        are_bits = (
            second in numeric and len(numeric) >= max(len(self._columns) - 1, 3) and len(first.sample) > 2
        )
        if not named_ends(self._names) and (
            are_bits or (len(self._columns) > 4 and 2 * zeros > len(first.sample))
        ):
            self._stop(ends, "look like those of an adjacency matrix, which --format matrix reads", None)
        for column in (first, second):
            values = column.sample[:JUDGED]
            if all(sum(map(value.count, "([")) != sum(map(value.count, ")]")) for value in values):
                self._stop(ends, f"hold pieces of tuples, such as {values[0]!r}", None)

    def _refuse_typed_ids(self, ends: Pair) -> None:
        """Refuse ids that mean different vertices by their types, since those would be merged."""
        typed: set[tuple[str, str]] = set()
        for column in (self._columns[end] for end in ends):
            stem = re.sub(r"_?(node|vertex)?_?id$", "", normalised(column.name))
            types = next((c.sample for c in self._columns if normalised(c.name) == f"{stem}_type"), [])
            if space := re.search(r"_id\((.+)\)", normalised(column.name)):
                types = [space[1]] * len(column.sample)
            typed |= {pair for pair in zip(column.sample, types, strict=False) if all(pair)}
        if (
            len(typed) > len(dict(typed))
            and not self._read_options.bipartite
            and self._read_options.ids is None
        ):
            raise StreamcutError(
                f"{self._where}: the same id stands for vertices of different types; make the ids unique, "
                "or use --bipartite if each end has one type, or --ids text to merge them"
            )

    def _stop(self, ends: Pair, cause: str, rival: Pair | None) -> NoReturn:
        def flags(pair: Pair) -> str:
            source, target = (self._flag_value(end) for end in pair)
            return f"--source {source} --target {target}"

        advice = f"{flags(rival)} looks likelier, and " if rival else ""
        raise StreamcutError(
            f"{self._where}: cannot tell which columns are an edge's ends: "
            f"{self._names[ends[0]]} and {self._names[ends[1]]} {cause}; {advice}{flags(ends)} keeps these"
        )

    def _flag_value(self, position: int) -> str:
        name = self._names[position]
        return name if re.fullmatch(r"[\w.]+", name) and self._names.count(name) == 1 else str(position + 1)
