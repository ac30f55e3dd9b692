"""What a stream knows, in Beam's state: a snapshot, and an entry for each change since.

Runners read a bag whole and limit a commit, so the pages are spread over many bags, and a new snapshot is
written over many commits. There are two halves of bags. One has all that is needed. The other fills with the
next snapshot and the entries that follow it, and then takes over, and the first is cleared.
"""

from collections import deque
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from streamcut._graph.state import Arrays
from streamcut_beam._io.messages import Message, messages_in

BAGS_PER_HALF = 16
SNAPSHOT = "snapshot"

# An entry takes about as long to replay as so many bytes of a snapshot.
_ENTRY_BYTES = 1 << 12
_LEAST_COMPACTED_BYTES = 1 << 18
# For each byte of an entry, so many of a snapshot are written with it.
_PACE = 4


class Journal:
    """The bookkeeping of the bags. They are passed to each method, since they are valid for one call only."""

    def __init__(self, header: Arrays | None = None) -> None:
        """A new journal, or the one that wrote this `header`."""
        found: Any = header or {}
        self._sizes = found.get("sizes", np.zeros((2, BAGS_PER_HALF), np.int64))  # each bag's bytes
        self._live = int(found.get("live", 0))  # the half that has all that is needed
        self._position = int(found.get("position", 0))  # the number of the next message
        self._snapshot_bytes = int(found.get("snapshot_bytes", 0))
        self._entries = int(found.get("entries", 0))  # since the last snapshot was begun
        self._unwritten: deque[bytes] = deque()  # the pages that the other half still lacks
        self._credit = 0

    def header(self) -> Arrays:
        return {
            "sizes": self._sizes,
            "live": np.array(self._live),
            "position": np.array(self._position),
            "snapshot_bytes": np.array(self._snapshot_bytes),
            "entries": np.array(self._entries),
        }

    @property
    def size(self) -> int:
        """The bytes in all bags."""
        return int(self._sizes.sum())

    @property
    def has_snapshot(self) -> bool:
        """Whether a snapshot is complete. Until then the entries build on something outside the journal."""
        return self._snapshot_bytes > 0

    @property
    def is_compacting(self) -> bool:
        return bool(self._unwritten)

    @property
    def wants_snapshot(self) -> bool:
        """Whether to begin a snapshot: there is none, or the entries have outgrown it."""
        cost = self._sizes[self._live].sum() + _ENTRY_BYTES * self._entries
        is_due = not self.has_snapshot or cost > 2 * self._snapshot_bytes + _LEAST_COMPACTED_BYTES
        return is_due and not self.is_compacting

    def read(self, bags: Sequence[Any]) -> list[Message]:
        """Any snapshot, and the entries in order. A snapshot that another process left unfinished is lost."""
        self._clear(bags, 1 - self._live)
        used = np.flatnonzero(self._sizes[self._live]) + self._live * BAGS_PER_HALF
        pages = chain.from_iterable(bags[index].read() for index in used.tolist())
        return sorted(messages_in(pages), key=lambda message: message.number)

    def append(self, bags: Sequence[Any], entry: Message) -> None:
        for page in self._pages(entry):
            self._add(bags, self._live, page)
            if self.is_compacting:
                self._add(bags, 1 - self._live, page)
                self._credit += _PACE * len(page)
        self._entries += 1

    def begin_snapshot(self, arrays: Arrays) -> None:
        """Take a snapshot of all entries so far. The next `compact` writes its first page."""
        self._unwritten = deque(self._pages(Message(SNAPSHOT, arrays)))
        self._entries, self._credit = 0, 1

    def compact(self, bags: Sequence[Any], credit: int = 0) -> None:
        """Write as much of the snapshot as the entries have earned, and `credit` bytes more."""
        self._credit += credit
        while self._unwritten and self._credit > 0:
            self._add(bags, 1 - self._live, page := self._unwritten.popleft())
            self._credit -= len(page)
            if not self._unwritten:
                self._clear(bags, self._live)
                self._live = 1 - self._live
                self._snapshot_bytes = int(self._sizes[self._live].sum())

    def _pages(self, message: Message) -> list[bytes]:
        self._position += 1
        return list(message._replace(number=self._position - 1).pages())

    def _add(self, bags: Sequence[Any], half: int, page: bytes) -> None:
        emptiest = int(self._sizes[half].argmin())
        bags[half * BAGS_PER_HALF + emptiest].add(page)
        self._sizes[half, emptiest] += len(page)

    def _clear(self, bags: Sequence[Any], half: int) -> None:
        for index in np.flatnonzero(self._sizes[half]).tolist():
            bags[half * BAGS_PER_HALF + index].clear()
        self._sizes[half] = 0
