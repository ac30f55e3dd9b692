"""The copies of the vertices in an edge partition, and the measures that follow from them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from streamcut._graph.state import Arrays, State

# Keys are kept in bins of so many bits, so that each takes four bytes and no merge is large.
_BIN_BITS = 24


class Copies:
    """A set of (vertex, part), each as the key `vertex * k + part`."""

    def __init__(self, k: int) -> None:
        self.k = k
        # The first array of each is distinct and in order.
        self._bins = defaultdict[int, list[np.ndarray]](list)
        self._waiting = defaultdict[int, int](int)

    def keys_of(self, sources: np.ndarray, targets: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """int64: the keys of some edges' ends, distinct and in order."""
        return _distinct(
            np.concatenate([ends.astype(np.int64) * self.k + parts for ends in (sources, targets)])
        )

    def add(self, keys: np.ndarray) -> None:
        """Add keys that are distinct and in order."""
        for run in np.split(keys, np.flatnonzero(np.diff(keys >> _BIN_BITS)) + 1) if len(keys) else ():
            self._add_to_bin(int(run[0]) >> _BIN_BITS, (run & (1 << _BIN_BITS) - 1).astype(np.uint32))

    def pack(self) -> Arrays:
        """The set as plain arrays, for `add_packed`."""
        return {str(number): self._merge(number) for number in self._bins}

    def add_packed(self, arrays: Arrays) -> None:
        """Add another set's keys, and empty `arrays`."""
        for name in list(arrays):
            self._add_to_bin(int(name), arrays.pop(name))

    def runs(self) -> Iterator[np.ndarray]:
        """Yield all keys, in order."""
        for number in sorted(self._bins):
            yield self._merge(number).astype(np.int64) | number << _BIN_BITS

    def _add_to_bin(self, number: int, keys: np.ndarray) -> None:
        self._bins[number].append(keys)
        self._waiting[number] += len(keys)
        if self._waiting[number] > len(self._bins[number][0]):
            self._merge(number)

    def _merge(self, number: int) -> np.ndarray:
        self._bins[number], self._waiting[number] = [_distinct(np.concatenate(self._bins[number]))], 0
        return self._bins[number][0]


def record_copies(state: State, copies: Copies, loads: np.ndarray) -> None:
    """Record the measures of an edge partition whose parts have so many edges."""
    part_copies, copied, last = np.zeros(copies.k, np.int64), 0, -1
    for keys in copies.runs():
        vertices, parts = np.divmod(keys, copies.k)
        part_copies += np.bincount(parts, minlength=copies.k)
        copied, last = copied + int(np.count_nonzero(np.diff(vertices, prepend=last))), int(vertices[-1])
    state.record(
        vertices=state.vertices(),
        edges=loads.sum(),
        k=copies.k,
        replication_factor=part_copies.sum() / copied,
        balance=copies.k * loads.max() / loads.sum(),
        copies=part_copies.sum(),
        part_edges=loads,
        part_copies=part_copies,
        part_limits=state["limits"][:, 0].astype(np.int64),
    )


def _distinct(keys: np.ndarray) -> np.ndarray:
    """Like `np.unique`, which hashes where sorting is several times as fast. It reorders the keys."""
    keys.sort()
    return keys[np.concatenate([[True], keys[1:] != keys[:-1]])] if len(keys) else keys
