"""Files that each shard writes at the same step, and of which other shards each read one section.

That is how mail, and the entries that neighbours need, get from every shard to every other. A file begins
with the offsets of its sections. Its name is fixed beforehand, so that no one place has to pass the names on.
"""

import struct
import threading
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from streamcut._support.object_store import reported
from streamcut._support.storage import REQUESTS
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.scratch import Scratch

_SPAN = struct.Struct("<2q")


def put_sections(scratch: Scratch, name: str, offsets: np.ndarray, runs: Sequence[np.ndarray]) -> None:
    """Write a file whose sections lie between these offsets in the bytes of some contiguous arrays."""
    table = (offsets + 8 * len(offsets)).astype("<i8")
    scratch.publish(name, [array.reshape(-1).view(np.uint8).data for array in (table, *runs)])


def section_of_each(scratch: Scratch, name: str, shards: Sequence[int], section: int) -> np.ndarray:
    """uint8: one section of the file `name-shard` of each of some shards, end to end."""

    def from_store(shard: int) -> bytes:
        return _open_files(scratch, name).read(shard, section)

    with reported(f"{scratch.folder}/{name}"):
        if scratch.is_remote:
            return np.frombuffer(bytearray().join(scratch.map(from_store, shards, REQUESTS)), np.uint8)
        found, stem = [], scratch.storage.local(f"{scratch.folder}/{name}")
        for shard in shards:
            with open(f"{stem}-{shard}", "rb", buffering=0) as file:
                file.seek(8 * section)
                found.append(_between(file, *_SPAN.unpack(file.read(_SPAN.size))))
        return np.frombuffer(bytearray().join(found), np.uint8)


class _OpenFiles:
    """One step's files in an object store, where opening a file and finding a section are each a request."""

    def __init__(self, scratch: Scratch, name: str) -> None:
        self._scratch, self._name = scratch, name
        self._files: dict[int, tuple[BinaryIO, np.ndarray, threading.Lock]] = {}

    def read(self, shard: int, section: int) -> bytes:
        if shard not in self._files:
            file = self._scratch.storage.open(f"{self._scratch.folder}/{self._name}-{shard}")
            offsets = np.frombuffer(_between(file, 0, _SPAN.unpack(file.read(_SPAN.size))[0]), "<i8")
            self._files[shard] = file, offsets, threading.Lock()
        file, offsets, lock = self._files[shard]
        with lock:
            return _between(file, *offsets[section : section + 2].tolist())


_open_files = remembered(4)(_OpenFiles)


def _between(file: BinaryIO, start: int, stop: int) -> bytes:
    file.seek(start)
    data = file.read(stop - start)
    while len(data) < stop - start:
        if not (more := file.read(stop - start - len(data))):
            raise EOFError("a scratch file is cut short")
        data += more
    return data
