"""The copies of the vertices in an edge partition, and the measures that follow from them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from streamcut._graph.state import State

_BIN_BITS = 24
_RUN = 1 << 20


class _Bin:
    """A set of numbers below 2**_BIN_BITS: a list while they are few, and then a bit for each."""

    def __init__(self) -> None:
        self._listed, self._waiting = [np.empty(0, np.uint32)], 0  # the first array is distinct and in order
        self._bits = np.empty(0, np.uint8)

    def add(self, numbers: np.ndarray) -> None:
        """Add uint32 numbers."""
        self._waiting += len(numbers)
        if not len(self._bits) and 32 * (len(self._listed[0]) + self._waiting) > 1 << _BIN_BITS:
            self._bits = np.zeros(1 << _BIN_BITS - 3, np.uint8)
            _set_bits(np.concatenate(self._listed), self._bits)
            self._listed = [np.empty(0, np.uint32)]
        if len(self._bits):
            _set_bits(numbers, self._bits)
        else:
            self._listed.append(numbers)
            if self._waiting > len(self._listed[0]):
                self._merge()

    def numbers(self) -> np.ndarray:
        """int64, in order."""
        if len(self._bits):
            return np.flatnonzero(np.unpackbits(self._bits, bitorder="little"))
        return self._merge().astype(np.int64)

    def _merge(self) -> np.ndarray:
        self._listed, self._waiting = [_distinct(np.concatenate(self._listed))], 0
        return self._listed[0]


class Copies:
    """A set of (vertex, part), each as the key `vertex * k + part`.

    It takes a bit for each vertex and part, or at most 8 bytes for each copy if that is less.
    """

    def __init__(self, k: int) -> None:
        self.k, self._bins = k, defaultdict[int, _Bin](_Bin)

    def keys_of(self, parts: np.ndarray, *ends: np.ndarray) -> np.ndarray:
        """int64: the keys of some edges' ends, distinct and in order."""
        return _distinct(np.concatenate([vertices.astype(np.int64) * self.k + parts for vertices in ends]))

    def add(self, keys: np.ndarray) -> None:
        """Add keys that are in order."""
        for run in np.split(keys, np.flatnonzero(np.diff(keys >> _BIN_BITS)) + 1) if len(keys) else ():
            self._bins[int(run[0]) >> _BIN_BITS].add((run & (1 << _BIN_BITS) - 1).astype(np.uint32))

    def runs(self) -> Iterator[np.ndarray]:
        """Yield all keys, in order."""
        for number in sorted(self._bins):
            keys = self._bins[number].numbers()
            yield from (run | number << _BIN_BITS for run in np.array_split(keys, len(keys) // _RUN + 1))

    def counts(self) -> np.ndarray:
        """int64[k + 1]: the copies in each part, and last the vertices that have any."""
        counts, last = np.zeros(self.k + 1, np.int64), -1
        for keys in self.runs():
            vertices, parts = np.divmod(keys, self.k)
            counts += np.bincount(parts, minlength=self.k + 1)
            counts[-1] += np.count_nonzero(np.diff(vertices, prepend=last))
            last = int(vertices[-1])
        return counts


def record_copies(state: State, counts: np.ndarray, loads: np.ndarray) -> None:
    """Record the measures of an edge partition, given the `counts` of its copies and each part's edges."""
    k, part_copies, copied = len(loads), counts[:-1], counts[-1]
    state.record(
        vertices=state.vertices(),
        edges=loads.sum(),
        k=k,
        replication_factor=part_copies.sum() / copied,
        balance=k * loads.max() / loads.sum(),
        copies=part_copies.sum(),
        part_edges=loads,
        part_copies=part_copies,
        part_limits=state.limits[:, 0].astype(np.int64),
    )


def _distinct(keys: np.ndarray) -> np.ndarray:
    """Like `np.unique`, which hashes where sorting is several times as fast. It reorders the keys."""
    keys.sort()
    return keys[np.concatenate([[True], keys[1:] != keys[:-1]])] if len(keys) else keys


def _set_bits(numbers: np.ndarray, bits: np.ndarray) -> None:
    np.bitwise_or.at(bits, numbers >> 3, (1 << (numbers & 7)).astype(np.uint8))
