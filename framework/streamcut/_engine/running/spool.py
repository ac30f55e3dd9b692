"""Arrays kept for later: in memory while they fit, and otherwise on disk."""

import math
import tempfile
import threading
from bisect import insort
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._graph.block import Block
from streamcut._graph.subrounds import Map
from streamcut._support.errors import scratch_errors_reported
from streamcut._support.portable import read_at, resident_memory, trim_heap, write_at
from streamcut._support.resources import PROCESS_BYTES

_WORTH_RELEASING = 4 << 20


def release_freed_memory() -> None:
    """Hand freed memory back to the operating system, or it would count against --memory."""
    trim_heap()
    pa.default_memory_pool().release_unused()


class _OnDisk(NamedTuple):
    """Where an array is in the spool's file."""

    position: int
    dtype: np.dtype
    shape: tuple[int, ...]


class _Ones(NamedTuple):
    """Stands for weights that are all 1."""

    length: int


class Spool:
    """Keeps arrays in memory up to a quota, and in a file beyond it. Threads may add at once.

    Caching the file is left to the operating system. It is a `TemporaryFile`, so it goes when the process
    does, however that ends.
    """

    def __init__(self, quota: int) -> None:
        self._quota = quota
        self._entries: list[np.ndarray | _OnDisk | _Ones] = []
        self._held = self._written = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def add(self, array: np.ndarray) -> int:
        """Keep an array, and return its handle for `get`."""
        entry = _Ones(len(array)) if _is_ones(array) else array if self._hold(array) else self._write(array)
        with self._lock:
            self._entries.append(entry)
            return len(self._entries) - 1

    def limit(self, quota: int, each: Map = map) -> None:
        """Change the quota, and have `each` write out what no longer fits."""
        self._quota, leaving = quota, {}
        for handle, entry in enumerate(self._entries):
            if self._held <= quota:
                break
            if isinstance(entry, np.ndarray) and entry.size:
                leaving[handle] = entry
                with self._lock:
                    self._held -= entry.nbytes
        handles = list(leaving)
        for handle, written in zip(handles, each(self._write, map(leaving.pop, handles)), strict=True):
            self._entries[handle] = written

    def get(self, handle: int, start: int = 0, stop: int | None = None) -> np.ndarray:
        """The rows from `start` to `stop` of an array that was added."""
        entry = self._entries[handle]
        if isinstance(entry, np.ndarray):
            return entry[start:stop]
        if isinstance(entry, _Ones):
            return np.ones(len(range(entry.length)[start:stop]))
        assert self._file is not None
        rows = len(range(entry.shape[0])[start:stop])
        array = np.empty((rows, *entry.shape[1:]), entry.dtype)
        unread, position = array.reshape(-1).view(np.uint8), entry.position + start * array.strides[0]
        with scratch_errors_reported():
            while len(unread):
                count = read_at(self._file, unread.data, position)
                unread, position = unread[count:], position + count
        return array

    def close(self) -> None:
        self._entries = []
        if self._file is not None:
            self._file.close()
        self.release_freed_memory()

    def release_freed_memory(self) -> None:
        """Hand freed memory back if there may be much, and room is short. Fetching it again takes time."""
        is_much = self._held + self._written >= min(self._quota, _WORTH_RELEASING)
        if is_much and (resident_memory() or math.inf) > PROCESS_BYTES + 2 * self._quota:
            release_freed_memory()

    def _hold(self, array: np.ndarray) -> bool:
        """Count the array against the quota, if it fits."""
        with self._lock:
            fits = self._held + array.nbytes <= self._quota or not array.size
            self._held += array.nbytes * fits
            return fits

    def _write(self, array: np.ndarray) -> _OnDisk:
        with scratch_errors_reported():
            with self._lock:
                self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                entry = _OnDisk(self._written, array.dtype, array.shape)
                self._written += array.nbytes
            unwritten, position = np.ascontiguousarray(array).reshape(-1).view(np.uint8), entry.position
            while len(unwritten):
                count = write_at(self._file, unwritten.data, position)
                unwritten, position = unwritten[count:], position + count
        return entry


def _is_ones(array: np.ndarray) -> bool:
    are_weights = array.dtype == np.float64 and array.ndim == 1 and len(array) > 0
    return bool(are_weights and array[0] == 1 and (array == 1).all())


class SpooledGraph:
    """A graph's blocks, in stream order. They can be added in any order, and by several threads at once."""

    def __init__(self, quota: int) -> None:
        self._spool = Spool(quota)
        self._blocks: list[tuple[int, list[int]]] = []
        self._lock = threading.Lock()

    def add(self, block: Block) -> None:
        entry = block.start, [self._spool.add(array) for array in block[1:]]
        with self._lock:
            insort(self._blocks, entry)

    def starts(self) -> list[int]:
        return [start for start, _ in self._blocks]

    def __getitem__(self, index: int) -> Block:
        start, handles = self._blocks[index]
        return Block(start, *map(self._spool.get, handles))

    def __iter__(self) -> Iterator[Block]:
        return map(self.__getitem__, range(len(self._blocks)))

    def close(self) -> None:
        self._spool.close()
