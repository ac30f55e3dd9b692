"""A file's bytes, with any compression undone."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import IO, Any, BinaryIO, NamedTuple

import pyarrow as pa

from streamcut._support.errors import StreamcutError, scratch_errors_reported
from streamcut._support.object_store import Stamp
from streamcut._support.storage import Storage

#: What the decompressors raise for a damaged or truncated archive.
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, pa.ArrowException)

_DECOMPRESSORS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18": partial(pa.CompressedInputStream, compression="zstd"),
}
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
#: So much of a file's head is kept, to tell its format and its encoding without opening it again.
KEPT_BYTES = 512
_PIECE_BYTES = 1 << 20
_DAMAGED = "the file is truncated, damaged or of another format"

# Graphs compress up to about a hundredfold, and bombs a thousandfold or more.
_MOST_EXPANSION, _HARMLESS_BYTES = 300, 8 << 20

#: The columns that the names of a file's folders give to all its rows. None is a missing value.
Keys = Mapping[str, str | None]
#: Between the path of an archive, a workbook or a lake table, and the name of what to read in it.
INSIDE = "::"


class Listed(NamedTuple):
    """What a file's folders, or the log of the table that it is in, say of its rows."""

    keys: Keys
    #: Makes the reader of the rows that count, out of that of the stored ones.
    view: Callable[[Any], Any] | None = None


class File:
    """Bytes that can be opened any number of times, on any worker. A subclass gives `open_raw`."""

    stamp: Stamp | None = None  #: of what is stored, when it was first opened; a pipe has none
    container: "File | None" = None  #: the archive or the workbook that it is from
    view: Callable[[Any], Any] | None = None  #: as in `Listed`
    encoding: str | None = None  #: of text that streamcut made, and to which --encoding does not apply

    def __init__(self, name: str, size: int, keys: Keys, seekable: bool) -> None:
        self.name, self.size, self.keys = name, size, keys
        with self.open_raw() as raw, damage_reported(name):
            self._head = raw.read(KEPT_BYTES)
        self._decompress = next((d for sign, d in _DECOMPRESSORS.items() if re.match(sign, self._head)), None)
        #: Whether reading can begin anywhere in what `open` gives.
        self.seekable = seekable and not self._decompress
        if self._decompress:
            self._head = self._read_head(KEPT_BYTES)

    @property
    def suffix(self) -> str:
        """The name's suffix in lower case, and the inner one of `.csv.gz`."""
        stem, suffix = os.path.splitext(self.name.lower())
        return os.path.splitext(stem)[1] if suffix in _COMPRESSED_SUFFIXES else suffix

    def open_raw(self) -> contextlib.AbstractContextManager[BinaryIO]:
        """Open the bytes as they are stored."""
        raise NotImplementedError

    def check_unchanged(self) -> None:
        """Raise StreamcutError if the bytes are no longer those that were first opened."""
        if self.container:
            self.container.check_unchanged()

    @contextlib.contextmanager
    def open(self, guarded: bool = False) -> Iterator[BinaryIO]:
        """Open the bytes with any compression undone, but only so far if `guarded` or from an archive."""
        with self.open_raw() as raw, self._decompress(raw) if self._decompress else raw as stream:
            is_guarded = self._decompress and (guarded or self.container)
            yield io.BufferedReader(_Guarded(self.name, stream, raw)) if is_guarded else stream

    @contextlib.contextmanager
    def open_seekable(self) -> Iterator[IO[bytes]]:
        """Like `open`, through a scratch copy if need be."""
        with self.open() as stream:  # noqa: SIM117
            with stream if self.seekable else scratch_copy(pieces_of(self.name, stream)) as file:
                yield file

    def head(self, size: int) -> bytes:
        """The first bytes. They are fewer if the file is short or damaged; reading it says where."""
        return self._head[:size] if size <= KEPT_BYTES else self._read_head(size)

    def _read_head(self, size: int) -> bytes:
        with contextlib.suppress(*DAMAGE), self.open() as stream:
            return stream.read(size)
        return b""


class StoredFile(File):
    """A file in a storage."""

    def __init__(self, path: str, storage: Storage, keys: Keys | None = None) -> None:
        self.path, self._storage, self.stamp = path, storage, storage.stamp(path)
        if self.stamp is None:
            raise StreamcutError(f"{path}: no such file")
        super().__init__(path, self.stamp.size, keys or {}, seekable=True)

    def open_raw(self) -> BinaryIO:
        return self._storage.open(self.path)

    def check_unchanged(self) -> None:
        if self._storage.stamp(self.path) != self.stamp:
            raise changed(self.name) from None


class ScratchFile(File):
    """A temporary file, of bytes that cannot be read twice or were converted. It takes them to a worker."""

    def __init__(self, name: str, pieces: Iterable[bytes], container: File | None = None) -> None:
        self._copy = scratch_copy(pieces)
        self.container, self.stamp = container, container.stamp if container else None
        size = os.fstat(self._copy.fileno()).st_size
        super().__init__(name, size, container.keys if container else {}, seekable=True)

    def __reduce__(self) -> tuple[Any, ...]:
        with self.open_raw() as stream:
            return type(self), (self.name, [stream.read()], self.container)

    def open_raw(self) -> BinaryIO:
        file = open(os.dup(self._copy.fileno()), "rb")  # noqa: SIM115
        file.seek(0)
        return file


def open_path(path: str, storage: Storage, listed: Listed) -> File:
    """The file at a path, or what comes through a pipe or, for `-`, standard input."""
    if path != "-" and not storage.is_pipe(path):
        (file := StoredFile(path, storage, listed.keys)).view = listed.view
        return file
    name = "standard input" if path == "-" else path
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else storage.open(path) as pipe:
        return ScratchFile(name, pieces_of(name, pipe))


@contextlib.contextmanager
def unchanged(files: Sequence[File]) -> Iterator[None]:
    """Check files after reading them. If one has changed, that is the cause of any other fault."""
    try:
        yield
    except StreamcutError:
        for file in files:
            file.check_unchanged()
        raise
    for file in files:
        file.check_unchanged()


def changed(name: str) -> StreamcutError:
    return StreamcutError(f"{name}: the input changed during the run; start again once it is complete")


def check_expansion(name: str, stored: int, expanded: int) -> None:
    """Raise StreamcutError if so few bytes unpack to so many."""
    if expanded > _HARMLESS_BYTES + _MOST_EXPANSION * stored:
        raise StreamcutError(
            f"{name} unpacks to over {_MOST_EXPANSION} times its size, as an archive bomb does; "
            "if you trust it, unpack it first"
        )


class _Guarded(io.RawIOBase):
    """A decompressed stream that stops once it is out of all proportion to what it has read."""

    def __init__(self, name: str, stream: IO[bytes], raw: IO[bytes]) -> None:
        self._name, self._stream, self._raw, self._given = name, stream, raw, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._stream.read(min(len(buffer), _PIECE_BYTES))
        buffer[: len(piece)] = piece
        self._given += len(piece)
        check_expansion(self._name, self._raw.tell(), self._given)
        return len(piece)


def pieces_of(name: str, stream: IO[bytes], size: int = _PIECE_BYTES) -> Iterator[bytes]:
    """Yield the rest of a stream, a piece at a time."""
    with damage_reported(name):
        while piece := stream.read(size):
            yield piece


def scratch_copy(pieces: Iterable[bytes]) -> IO[bytes]:
    """A temporary file with these bytes."""
    with scratch_errors_reported():
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        copy.writelines(pieces)
        copy.seek(0)
    return copy


@contextlib.contextmanager
def damage_reported(name: str, *others: type[Exception]) -> Iterator[None]:
    """Turn a library's complaint about a file into ours. It may have `others` of its own."""
    try:
        yield
    except (StreamcutError, MemoryError):
        raise
    except (*DAMAGE, ValueError, *others) as error:
        cause = " ".join(str(error).split())[:300]
        raise StreamcutError(f"{name}: {_DAMAGED} ({cause})") from None
