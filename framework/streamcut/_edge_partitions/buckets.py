"""Sorting pairs of a key and a value through the disk, a bucket at a time."""

from collections.abc import Iterator

import numpy as np

from streamcut._engine.running.spool import Spool
from streamcut._graph.block import offsets_of
from streamcut._graph.counting import Counter

SCATTER = np.uint64(0x9E3779B97F4A7C15)  # multiplying by it mixes a key's bits into the highest

_BUCKET_ROWS = 1 << 20
_NO_PAIRS = np.empty((2, 0), np.int64)


class Buckets:
    """Pairs, kept so that one bucket can be read at a time."""

    def __init__(self, pairs: int, quota: int) -> None:
        self.count, self._spool = pairs // _BUCKET_ROWS + 1, Spool(quota)
        self._added: list[tuple[np.ndarray, int]] = []

    def add_numbered(self, numbers: np.ndarray, values: np.ndarray) -> None:
        """Add values under their numbers from 0, in whose order the buckets then are."""
        self._add(numbers // _BUCKET_ROWS, numbers, values)

    def add_edges(self, sources: np.ndarray, targets: np.ndarray, values: np.ndarray) -> None:
        """Add values under their edges. A key has the lower end, the higher, and in bit 0 the direction."""
        low, high = np.minimum(sources, targets).astype(np.int64), np.maximum(sources, targets)
        hashes = ((low << 31 | high).view(np.uint64) * SCATTER >> np.uint64(32)).view(np.int64)
        self._add(hashes * self.count >> 32, (low << 31 | high) << 1 | (sources > targets), values)

    def runs(self, bucket: int) -> Iterator[np.ndarray]:
        """Yield int64[2, rows]: a bucket's keys, in order, and their values. Equal keys stay as they came."""
        below = -1
        for key in self._frequent_keys(bucket):
            yield self._between(bucket, below, key)
            yield from (pairs[:, pairs[0] == key] for pairs in self._pieces(bucket))
            below = key
        yield self._between(bucket, below, np.iinfo(np.int64).max)

    def all_runs(self) -> Iterator[np.ndarray]:
        return (run for bucket in range(self.count) for run in self.runs(bucket))

    def close(self) -> None:
        self._spool.close()

    def _add(self, buckets: np.ndarray, keys: np.ndarray, values: np.ndarray) -> None:
        order = np.argsort(buckets.astype(np.min_scalar_type(self.count)), kind="stable")
        handle = self._spool.add(np.column_stack([keys[order], values[order]]))
        self._added.append((offsets_of(np.bincount(buckets, minlength=self.count)), handle))

    def _pieces(self, bucket: int) -> Iterator[np.ndarray]:
        for offsets, handle in self._added:
            yield self._spool.get(handle, *offsets[bucket : bucket + 2].tolist()).T

    def _between(self, bucket: int, low: int, high: int) -> np.ndarray:
        inner = (pairs[:, (low < pairs[0]) & (pairs[0] < high)] for pairs in self._pieces(bucket))
        pairs = np.hstack([_NO_PAIRS, *inner])
        return pairs[:, np.argsort(pairs[0], kind="stable")]

    def _frequent_keys(self, bucket: int) -> list[int]:
        """The keys whose repeats overfill a bucket, since no hash can spread them."""
        if sum(offsets[bucket + 1] - offsets[bucket] for offsets, _ in self._added) <= 1.25 * _BUCKET_ROWS:
            return []
        counter = Counter()
        for keys, _ in self._pieces(bucket):
            counter.add(keys.copy())
        keys, counts = counter.totals()
        return keys[counts > _BUCKET_ROWS // 16].tolist()


class Queue:
    """Hands out runs of pairs in other lengths."""

    def __init__(self, runs: Iterator[np.ndarray]) -> None:
        self._runs, self._held = runs, _NO_PAIRS

    def take(self, count: int) -> np.ndarray:
        """The next pairs, which are fewer only at the end."""
        while self._held.shape[1] < count and (run := next(self._runs, None)) is not None:
            self._held = np.hstack([self._held, run])
        taken, self._held = self._held[:, :count], self._held[:, count:]
        return taken
