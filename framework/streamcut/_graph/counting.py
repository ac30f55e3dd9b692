"""Counting ids, in memory that follows their number and not their size."""

from collections import defaultdict
from functools import partial

import numpy as np

from streamcut._graph.frequencies import count_in
from streamcut._graph.ids import NO_IDS, Ids, as_text, joined, size_of, take, to_arrow, to_numpy
from streamcut._graph.text_counting import TextCounter
from streamcut._graph.typed import TypedIds, check_types, partly_typed

# Ids wait until this many are at hand, or as many as are known. That keeps merging linear.
_WAITING_IDS = 1 << 22
# A table indexed by id is used while it has at most this many slots for each id at hand.
_DENSE_SLOTS = 2


class Counter:
    """Counts how often each id occurs. Once any id is text, all are counted as text."""

    def __init__(self, threads: int = 1) -> None:
        self._by_type: dict[str | None, _PlainCounter] = defaultdict(partial(_PlainCounter, threads))

    @property
    def text_bytes(self) -> int:
        """The size of the distinct ids so far, if they are text."""
        return sum(counter.text_bytes for counter in self._by_type.values())

    def add(self, run: Ids, counts: np.ndarray = NO_IDS) -> None:
        """Count each id once, or as often as `counts` says."""
        if isinstance(run, TypedIds):
            for type, rows in run.by_type():
                self._by_type[type].add(take(run.ids, rows), counts[rows] if len(counts) else counts)
            check_types(len(self._by_type))
        elif len(run):
            self._by_type[None].add(run, counts)
        if None in self._by_type and len(self._by_type) > 1:
            raise partly_typed()

    def totals(self) -> tuple[Ids, np.ndarray]:
        """The distinct ids in order, and their counts."""
        if not (types := sorted(filter(None, self._by_type))):
            return self._by_type.get(None, _PlainCounter(1)).totals()
        counters = [self._by_type[type] for type in types]
        if self.text_bytes:
            for counter in counters:
                counter.count_as_text()
        runs, counts = zip(*(counter.totals() for counter in counters), strict=True)
        return TypedIds.of_counts(types, list(map(len, runs)), joined(runs)), np.concatenate(counts)


class _PlainCounter:
    """A `Counter` of ids that have no types."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._counter: _IntegerCounter | TextCounter = _IntegerCounter(threads)
        self._sorted: tuple[Ids, np.ndarray] | None = None  # the totals, once they used up a TextCounter

    @property
    def text_bytes(self) -> int:
        if self._sorted is not None:
            return size_of(self._sorted[0])
        return self._counter.text_bytes if isinstance(self._counter, TextCounter) else 0

    def add(self, run: Ids, counts: np.ndarray = NO_IDS) -> None:
        if not len(run):
            return
        if not isinstance(run, np.ndarray):
            self.count_as_text()
        if self._sorted is not None:
            self._start_again_as_text()
        self._counter.add(as_text(run) if isinstance(self._counter, TextCounter) else run, counts)

    def count_as_text(self) -> None:
        if isinstance(self._counter, _IntegerCounter):
            self._start_again_as_text()

    def _start_again_as_text(self) -> None:
        earlier, self._counter, self._sorted = self.totals(), TextCounter(self._threads), None
        self.add(*earlier)

    def totals(self) -> tuple[Ids, np.ndarray]:
        if isinstance(self._counter, _IntegerCounter):
            return self._counter.totals()
        self._sorted = self._sorted or self._counter.finish()
        return self._sorted


class _IntegerCounter:
    """Counts in a table while the ids are dense, and else by hashing."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._waiting_ids = self._known = 0
        self._table, self._low = NO_IDS, 0  # counts by id, for the range where ids have proved dense

    def add(self, run: np.ndarray, counts: np.ndarray) -> None:
        if self._low <= int(run.min()) <= int(run.max()) < self._low + len(self._table):
            count_in(self._table, run, counts, self._low, self._threads)
            return
        self._waiting.append((run, counts))
        self._waiting_ids += len(run)
        if self._waiting_ids > self._known + max(_WAITING_IDS, self._known):
            self._merge()

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        self._merge()
        return self._waiting[0] if self._waiting else self._counted_densely()

    def _counted_densely(self) -> tuple[np.ndarray, np.ndarray]:
        present = np.flatnonzero(self._table > 0)  # marks are searched several times as fast as numbers
        has_gaps = not len(present) or present[-1] >= len(present)
        counts = self._table[present] if has_gaps else self._table[: len(present)]
        present += self._low
        return present, counts

    def _merge(self) -> None:
        """Fold the waiting ids into a larger table if they are dense, or else into one sorted run."""
        if self._waiting_ids == self._known:
            return
        waiting, old, old_low = self._waiting, self._table, self._low
        low = min([int(run.min()) for run, _ in waiting] + [old_low] * bool(len(old)))
        high = max([int(run.max()) for run, _ in waiting] + [old_low + len(old) - 1] * bool(len(old)))
        if high - low < _DENSE_SLOTS * (self._waiting_ids + np.count_nonzero(old)):
            # Ids often rise through a file, so the table gets room to spare.
            self._table, self._low = np.zeros((high - low + 1) * 5 // 4, np.int64), low
            self._table[max(old_low - low, 0) :][: len(old)] = old
            self._waiting, self._waiting_ids, self._known = [], 0, 0
            for run, counts in waiting:
                self.add(run, counts)
            return
        self._waiting = [_count_by_hashing([*waiting, self._counted_densely()])]
        self._table, self._waiting_ids = NO_IDS, len(self._waiting[0][0])
        self._known = self._waiting_ids


def _count_by_hashing(runs: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ids of these runs in order, and their total counts."""
    encoded = to_arrow(np.concatenate([run for run, _ in runs])).dictionary_encode()
    distinct, codes = to_numpy(encoded.dictionary), to_numpy(encoded.indices)
    totals, start = np.zeros(len(distinct), np.int64), 0
    for run, counts in runs:
        count_in(totals, codes[start : start + len(run)], counts)
        start += len(run)
    order = np.argsort(distinct)
    return distinct[order].astype(np.int64, copy=False), totals[order]


def count_once(run: Ids) -> tuple[Ids, np.ndarray]:
    """The distinct ids of one run in order, and their counts, in memory that follows only its length."""
    if isinstance(run, np.ndarray):
        return np.unique(run, return_counts=True)
    if isinstance(run, TypedIds) and len(run):
        counted = [(type, *count_once(take(run.ids, rows))) for type, rows in run.by_type()]
        distinct = joined([TypedIds.of_type(type, found) for type, found, _ in counted])
        return distinct, np.concatenate([counts for *_, counts in counted])
    if isinstance(run, TypedIds):
        return run, NO_IDS
    counter = TextCounter()
    counter.add(run, NO_IDS)
    return counter.finish()
