"""A file's bytes, with any compression undone."""

import bz2
import contextlib
import gzip
import lzma
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, BinaryIO

import pyarrow as pa

from streamcut._formats.folders import only_listed
from streamcut._support.errors import StreamcutError
from streamcut._support.object_store import is_remote
from streamcut._support.storage import REQUESTS, Storage
from streamcut._support.threads import thread_map

#: What the decompressors raise for a damaged or truncated archive.
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, pa.ArrowException)

_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[BinaryIO], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(
        b"BZh%d" % level + magic for level in range(1, 10) for magic in (b"1AY&SY", b"\x17rE8P\x90")
    ): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
    (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"): lambda file: pa.CompressedInputStream(file, "zstd"),
}
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
_KEPT_BYTES = 64  # of a file's head: enough to tell its format and encoding without opening it again


_MAGIC = {b"PAR1": "parquet", b"ARROW1\0": "arrow", b"\xff\xff\xff\xff": "arrow", b"\x93NUMPY": "npy"}
_REFUSED = {
    b"PK\x03\x04": "a zip archive, a workbook or an .npz file; unpack it, or save it as CSV",
    b"<?xml": "XML; save the edges as CSV",
    b"<graphml": "GraphML; save the edges as CSV",
}


class File:
    """An input file, which can be opened any number of times even if it came through a pipe."""

    def __init__(self, path: str, storage: Storage) -> None:
        self.name, self._path, self._storage = "standard input" if path == "-" else path, path, storage
        self._copy: IO[bytes] | None = None
        if path == "-" or storage.is_pipe(path):
            # Telling the format takes a look at the head, and a pipe cannot be read twice.
            with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else storage.open(path) as pipe:
                self._copy = self._scratch_copy(pipe)
        with self.open_raw() as raw:
            self._magic = raw.read(_KEPT_BYTES)
            self._size = raw.seek(0, os.SEEK_END)
        self.compressed = any(self._magic.startswith(magics) for magics in _DECOMPRESSORS)

    @property
    def suffix(self) -> str:
        """The name's suffix in lower case, and the inner one of `.csv.gz`."""
        stem, suffix = os.path.splitext(self._path.lower())
        return os.path.splitext(stem)[1] if suffix in _COMPRESSED_SUFFIXES else suffix

    def size(self) -> int:
        return self._size

    def open_raw(self) -> BinaryIO:
        """Open the bytes as they are stored."""
        if self._copy is None:
            return self._storage.open(self._path)
        file = open(os.dup(self._copy.fileno()), "rb")  # noqa: SIM115
        file.seek(0)
        return file

    @contextlib.contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open the bytes with any compression undone."""
        with self.open_raw() as raw:
            for magics, decompressor in _DECOMPRESSORS.items():
                if self._magic.startswith(magics):
                    with decompressor(raw) as stream:
                        yield stream
                    return
            yield raw

    @contextlib.contextmanager
    def open_seekable(self) -> Iterator[IO[bytes]]:
        """Like `open`, through a scratch copy if the file is compressed."""
        with self.open() as stream, self._scratch_copy(stream) if self.compressed else stream as file:
            yield file

    def head(self, size: int) -> bytes:
        """The first bytes. They are fewer if the file is short or damaged; reading it says where."""
        if size <= _KEPT_BYTES and not self.compressed:
            return self._magic[:size]
        with contextlib.suppress(*DAMAGE), self.open() as stream:
            return stream.read(size)
        return b""

    def _scratch_copy(self, stream: IO[bytes]) -> IO[bytes]:
        try:
            copy = tempfile.TemporaryFile()  # noqa: SIM115
            shutil.copyfileobj(stream, copy)
            copy.seek(0)
        except DAMAGE as error:
            raise StreamcutError(f"{self.name}: cannot copy it to scratch space: {error}") from None
        return copy


def open_files(patterns: Sequence[Any], storage: Storage) -> list[File]:
    """The files that these paths, folders and globs stand for, each once."""
    paths = []
    for pattern in map(os.fspath, patterns):
        if not (matches := ["-"] if pattern == "-" else storage.match(pattern)):
            raise StreamcutError(f"{pattern}: no such file")
        paths += matches if matches == [pattern] else only_listed(matches, storage)
    paths = list(dict.fromkeys(paths))
    return list(thread_map(lambda path: File(path, storage), paths, threads_to_open(paths)))


def threads_to_open(paths: Sequence[str]) -> int:
    """How many of these files to open at once. Remote ones keep a thread waiting."""
    return REQUESTS if any(map(is_remote, paths)) else 1


def binary_format(file: File) -> str | None:
    """The binary format that a file's first bytes show, or None for text."""
    head = file.head(8)
    for magic, what in _REFUSED.items():
        if head.startswith(magic):
            raise StreamcutError(f"{file.name} is {what}")
    is_text = head[4:5].isalnum() or head[4:5] in b" \t,;_"  # PAR1 is also a gene
    return next(
        (
            name
            for magic, name in _MAGIC.items()
            if head.startswith(magic) and (magic != b"PAR1" or not is_text)
        ),
        None,
    )
