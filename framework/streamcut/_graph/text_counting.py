"""Counting ids that are text, with one copy of each in memory."""

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.block import offsets_of
from streamcut._graph.dictionary import intern, look_up, slots_of
from streamcut._graph.frequencies import count_in
from streamcut._graph.ids import Text
from streamcut._support.threads import span_map

# Sorting takes a second copy of about this much text at a time.
_RUN_BYTES = 8 << 20


class TextCounter:
    """Keeps the distinct ids in the order of their arrival, with a count for each.

    Its arrays grow and shrink in place, which for large ones moves no memory.
    """

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._known = Text(np.zeros(1, np.int64), np.empty(0, np.uint8))
        self._counts, self._slots = np.empty(0, np.int64), np.empty(0, np.int32)
        self._distinct = 0

    @property
    def text_bytes(self) -> int:
        return int(self._known.offsets[self._distinct])

    def add(self, run: pa.Array, counts: np.ndarray) -> None:
        """Count each id once, or as often as `counts` says if it is not empty."""
        wanted, numbers = Text.of(run), np.empty(len(run), np.int32)
        self._make_room(self._distinct + len(run), self.text_bytes + len(wanted.data))

        def find(start: int, stop: int) -> None:
            some = Text(wanted.offsets[start : stop + 1], wanted.data)
            look_up(self._known, self._slots, some, numbers[start:stop])

        # Most ids have come before, so the threads leave only a few for this one to add.
        span_map(find, len(run), len(wanted.data), self._threads)
        self._distinct = intern(self._known, self._distinct, self._slots, wanted, numbers)
        count_in(self._counts, numbers, counts, threads=self._threads)

    def finish(self) -> tuple[pa.Array, np.ndarray]:
        """The distinct ids in order, and their counts. This uses the counter up."""
        del self._slots
        self._resize(self._distinct, self.text_bytes)
        order = ids.order_of(self._known.to_arrow())
        counts = self._counts[order]
        del self._counts
        return _move_into_order(self._known, order).to_arrow(), counts

    def _make_room(self, count: int, size: int) -> None:
        """Have room for so many ids, of so many bytes in all."""
        self._resize(max(count, len(self._counts)), max(size, len(self._known.data)))
        if len(self._slots) < 2 * count:
            known = self._known._replace(offsets=self._known.offsets[: self._distinct + 1])
            self._slots = slots_of(known, count)

    def _resize(self, count: int, size: int) -> None:
        for array, length in (
            (self._counts, count),
            (self._known.offsets, count + 1),
            (self._known.data, size),
        ):
            array.resize(length, refcheck=False)


def _move_into_order(text: Text, order: np.ndarray) -> Text:
    """The strings in this order. `text` is emptied as the result fills, so no string is held twice.

    Each string first joins the run of the result that it belongs to. Runs fill from their ends, so memory
    is touched only as fast as it is freed. Then each run is put in order.
    """
    runs = np.array_split(order, len(text.data) // _RUN_BYTES + 1)
    lengths, places, size = np.diff(text.offsets), np.empty(len(order), np.int64), 0
    for run in map(np.sort, runs):
        starts = offsets_of(lengths[run]) + size
        places[run], size = starts[:-1], starts[-1]
    data = np.empty(size, np.uint8)
    for stop in range(len(order), 0, -max(len(runs[0]), 1)):
        moved = slice(max(stop - len(runs[0]), 0), stop)
        ids.copy_strings(text.data, text.offsets[moved], lengths[moved], data, places[moved])
        text.data.resize(text.offsets[moved.start], refcheck=False)
    offsets, first = text.offsets, 0
    for run in runs:
        starts = offsets[first : first + len(run) + 1]
        starts[:] = offsets_of(lengths[run]) + starts[0]
        ids.copy_strings(
            data[starts[0] : starts[-1]].copy(), places[run] - starts[0], lengths[run], data, starts
        )
        first += len(run)
    return Text(offsets, data)
