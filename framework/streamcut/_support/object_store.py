"""S3 and Google Cloud Storage through Arrow's file systems, with one client for each process."""

import contextlib
import io
import os
import threading
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, BinaryIO, NamedTuple, Protocol

from streamcut._support.errors import StreamcutError

SCHEMES = ("s3", "gs")

# A look at a file's head should fetch little, and a long read should make few requests.
_FIRST_READ_AHEAD, _MOST_READ_AHEAD = 1 << 16, 8 << 20
_LONGEST_CAUSE = 1000  # a library may quote all the data
_CONNECTING = threading.Lock()


class Stamp(NamedTuple):
    """What tells one version of a file from another."""

    size: int
    modified: float


class ObjectStore(Protocol):
    """Named objects, without folders. Paths are whole, with their scheme."""

    def list(self, folder: str) -> list[str]:
        """The objects at any depth under a path that has no last slash."""

    def stamp(self, path: str) -> Stamp | None:
        """An object's stamp, or None if there is no such object."""

    def open(self, path: str) -> BinaryIO: ...

    def write(self, path: str, runs: Iterable[bytes | memoryview]) -> None:
        """Write an object that nobody looks for until it is whole."""

    def publish(self, path: str, data: bytes | memoryview) -> None:
        """Write an object that replaces any other whole, or not at all."""

    def move(self, path: str, target: str) -> None: ...

    def remove(self, path: str) -> None: ...

    def remove_folder(self, folder: str) -> None: ...


class ArrowStore(NamedTuple):
    """An `ObjectStore` for one of `SCHEMES`. The environment supplies whatever `options` do not say."""

    options: tuple[tuple[str, Any], ...] = ()  #: for Arrow's `S3FileSystem`

    def list(self, folder: str) -> list[str]:
        from pyarrow.fs import FileSelector

        files, key = self._locate(folder)
        found = files.get_file_info(FileSelector(key, allow_not_found=True, recursive=True))
        return [folder.removesuffix(key) + entry.path for entry in found if entry.is_file]

    def stamp(self, path: str) -> Stamp | None:
        files, key = self._locate(path)
        entry = files.get_file_info(key)
        return Stamp(entry.size, entry.mtime_ns) if entry.is_file else None

    def open(self, path: str) -> BinaryIO:
        files, key = self._locate(path)
        return _ReadAhead(files.open_input_file(key))  # type: ignore[return-value]

    def write(self, path: str, runs: Iterable[bytes | memoryview]) -> None:
        files, key = self._locate(path)
        with files.open_output_stream(key, compression=None) as file:
            for run in runs:
                file.write(run)

    def publish(self, path: str, data: bytes | memoryview) -> None:
        # Closing publishes whatever was written, so all of it goes in one call, which nothing interrupts.
        self.write(path, [data])

    def move(self, path: str, target: str) -> None:
        files, key = self._locate(path)
        files.move(key, self._locate(target)[1])

    def remove(self, path: str) -> None:
        files, key = self._locate(path)
        files.delete_file(key)

    def remove_folder(self, folder: str) -> None:
        files, key = self._locate(folder)
        if self.list(folder):
            with contextlib.suppress(FileNotFoundError):  # GCS need not have a marker for the folder itself
                files.delete_dir(key)

    def _locate(self, path: str) -> tuple[Any, str]:
        """The client for a path, and the path as the client wants it."""
        scheme, _, key = path.partition("://")
        with _CONNECTING:
            return _client(scheme, key.partition("/")[0], self.options, _environment(), os.getpid()), key


def is_remote(path: str) -> bool:
    return "://" in path


@contextlib.contextmanager
def reported(subject: str) -> Iterator[None]:
    """Turn whatever a library raises into a StreamcutError."""
    try:
        yield
    except (StreamcutError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:_LONGEST_CAUSE] or type(error).__name__
        raise StreamcutError(f"{subject}: {cause}") from error


def _environment() -> tuple[str | None, ...]:
    """The variables that a client keeps from when it was made."""
    names = ("ENDPOINT_URL", "ENDPOINT_URL_S3", "REGION", "DEFAULT_REGION", "ACCESS_KEY_ID", "PROFILE")
    return *(os.environ.get(f"AWS_{name}") for name in names), os.environ.get("STORAGE_EMULATOR_HOST")


@cache
def _client(scheme: str, bucket: str, options: tuple, environment: tuple, process: int) -> Any:
    """Arrow's file system for a bucket. It must not be shared with a forked process."""
    from pyarrow import fs

    endpoint, s3_endpoint, region, default_region, *_, emulator = environment
    if scheme == "gs":
        if not emulator:
            return fs.GcsFileSystem()
        protocol, _, host = emulator.rpartition("://")
        return fs.GcsFileSystem(anonymous=True, scheme=protocol or "http", endpoint_override=host)
    settings = {"endpoint_override": s3_endpoint or endpoint, "region": region or default_region}
    settings.update(options)
    if not settings["region"]:
        # Amazon wants the bucket's own region. Other servers take any.
        settings["region"] = "us-east-1" if settings["endpoint_override"] else fs.resolve_s3_region(bucket)
    return fs.S3FileSystem(allow_delayed_open=True, **settings)  # a small object then takes one request


class _ReadAhead(io.BufferedIOBase):
    """An object as a file. It fetches twice as far ahead each time that reading goes straight on."""

    def __init__(self, file: Any) -> None:
        self._file, self._size = file, file.size()
        self._position = self._start = 0
        self._held, self._ahead = b"", _FIRST_READ_AHEAD

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        left = max(self._size - self._position, 0)
        size, place = left if size is None or size < 0 else min(size, left), self._position - self._start
        data = self._held[place : place + size] if place >= 0 else b""
        if missing := size - len(data):
            start = self._position + len(data)
            goes_on = bool(self._held) and start == self._start + len(self._held)
            self._ahead = min(2 * self._ahead, _MOST_READ_AHEAD) if goes_on else _FIRST_READ_AHEAD
            self._held = self._file.read_at(min(max(missing, self._ahead), self._size - start), start)
            self._start, data = start, data + self._held[:missing]
        self._position += len(data)
        return data

    read1 = read

    def close(self) -> None:
        self._file.close()
        super().close()
