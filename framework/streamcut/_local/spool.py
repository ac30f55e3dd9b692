"""Arrays kept for later: in memory while they fit, and otherwise on disk."""

import ctypes
import os
import tempfile
import threading
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._errors import StreamcutError
from streamcut._graph.block import Block

# The C library of Linux keeps freed memory to use again, as Arrow does, which counts against --memory.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", lambda slack: 0)


def release_freed_memory() -> None:
    _trim(0)
    pa.default_memory_pool().release_unused()


class _OnDisk(NamedTuple):
    position: int
    dtype: np.dtype
    shape: tuple[int, ...]


class Spool:
    """Once over its quota it moves everything to a file, and leaves caching to the operating system.

    The file has no name, so it goes when the process does, however that ends.
    """

    def __init__(self, quota: int) -> None:
        self._quota = quota
        self._entries: list[np.ndarray | _OnDisk] = []
        self._held = self._written = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def add(self, array: np.ndarray) -> int:
        """Returns the ticket for `get`."""
        with self._lock:
            self._held += array.nbytes
            self._entries.append(array if self._file is None else self._write(array))
            self.limit(self._quota)
            return len(self._entries) - 1

    def limit(self, quota: int) -> None:
        self._quota = quota
        if self._file is None and self._held > quota:
            self._entries = [self._write(np.asarray(entry)) for entry in self._entries]
            release_freed_memory()

    def get(self, ticket: int, start: int = 0, stop: int | None = None) -> np.ndarray:
        entry = self._entries[ticket]
        if isinstance(entry, np.ndarray):
            return entry[start:stop]
        assert self._file is not None
        rows = len(range(entry.shape[0])[start:stop])
        array = np.empty((rows, *entry.shape[1:]), entry.dtype)
        unread, position = array.reshape(-1).view(np.uint8), entry.position + start * array.strides[0]
        while len(unread):
            count = os.preadv(self._file.fileno(), [unread.data], position)
            unread, position = unread[count:], position + count
        return array

    def close(self) -> None:
        self._entries = []
        if self._file is not None:
            self._file.close()
        release_freed_memory()

    def _write(self, array: np.ndarray) -> _OnDisk:
        entry = _OnDisk(self._written, array.dtype, array.shape)
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            unwritten = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            while len(unwritten):
                count = os.pwrite(self._file.fileno(), unwritten.data, self._written)
                unwritten, self._written = unwritten[count:], self._written + count
        except OSError as error:
            where = tempfile.tempdir or "the temporary folder"
            raise StreamcutError(
                f"cannot write scratch data in {where}: {error.strerror}; set TMPDIR"
            ) from None
        return entry


class SpooledGraph:
    """A graph's blocks, in stream order."""

    def __init__(self, quota: int) -> None:
        self._spool = Spool(quota)
        self._blocks: list[tuple[int, list[int]]] = []

    def add(self, block: Block) -> None:
        self._blocks.append((block.start, [self._spool.add(array) for array in block[1:]]))

    def starts(self) -> list[int]:
        return [start for start, _ in self._blocks]

    def __getitem__(self, index: int) -> Block:
        start, tickets = self._blocks[index]
        return Block(start, *map(self._spool.get, tickets))

    def __iter__(self) -> Iterator[Block]:
        return map(self.__getitem__, range(len(self._blocks)))

    def close(self) -> None:
        self._spool.close()
