"""Files through Beam's file systems, so that gs:// and s3:// paths work as local ones do."""

import contextlib
import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from typing import BinaryIO

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from streamcut._driver import Storage, StreamcutError, is_data_file

# Readers tell compression by content, and need to seek in the file as it is stored.
_RAW = {"compression_type": CompressionTypes.UNCOMPRESSED}


def is_remote(path: str) -> bool:
    return "://" in path


class BeamStorage(Storage):
    """Local and remote files. On every worker, a relative path starts from where this was made."""

    def __init__(self) -> None:
        self._folder = os.getcwd()

    def match(self, pattern: str) -> list[str]:
        if not is_remote(pattern):
            return super().match(pattern if os.getcwd() == self._folder else self._local(pattern))
        folder = pattern.rstrip("/") + "/"
        with _reported(pattern):
            paths = _matches(pattern) or _matches(folder + "**")
        # What the user named outright is data, whatever its name.
        named = next((place for place, letter in enumerate(folder) if glob.has_magic(letter)), len(folder))
        start = folder.rfind("/", 0, named) + 1
        return [path for path in paths if all(map(is_data_file, path[start:].split("/")))]

    def size(self, path: str) -> int:
        if not is_remote(path):
            return super().size(self._local(path))
        with _reported(path):
            return int(FileSystems.get_filesystem(path).size(path))

    def is_pipe(self, path: str) -> bool:
        return not is_remote(path) and super().is_pipe(self._local(path))

    def open(self, path: str) -> BinaryIO:
        if not is_remote(path):
            return super().open(self._local(path))
        with _reported(path):
            return FileSystems.open(path, **_RAW)

    @contextlib.contextmanager
    def create(self, path: str) -> Iterator[BinaryIO]:
        if not is_remote(path):
            with super().create(self._local(path)) as file:
                yield file
            return
        # An object store publishes whatever was written once the stream is closed, even after a failure.
        folder, _, name = path.rpartition("/")
        draft = f"{folder}/.{name}.{secrets.token_hex(6)}.streamcut-draft"
        try:
            with self.create_in_place(draft) as file:
                yield file
            with _reported(path):
                FileSystems.rename([draft], [path])
        except BaseException:
            with contextlib.suppress(Exception):
                FileSystems.delete([draft])
            raise

    @contextlib.contextmanager
    def create_in_place(self, path: str) -> Iterator[BinaryIO]:
        """Create a file that nobody looks for until it is whole, and any missing folders."""
        with _reported(f"cannot write {path}"):
            if not is_remote(path):
                path = self._local(path)
                os.makedirs(os.path.dirname(path), exist_ok=True)
            with FileSystems.create(path, **_RAW) as file:
                yield file

    def remove_folder(self, folder: str) -> None:
        if not is_remote(folder):
            shutil.rmtree(self._local(folder), ignore_errors=True)
            return
        with _reported(f"cannot remove {folder}"):
            if paths := _matches(f"{folder}/**"):
                FileSystems.delete(paths)

    def check_scheme(self, path: str) -> None:
        """Raise StreamcutError if Beam has no file system for a path, before any work is done."""
        with _reported(path):
            FileSystems.get_filesystem(path)

    def _local(self, path: str) -> str:
        return os.path.join(self._folder, path)


def _matches(pattern: str) -> list[str]:
    (found,) = FileSystems.match([pattern])
    return sorted(file.path for file in found.metadata_list if not file.path.endswith("/"))


@contextlib.contextmanager
def _reported(subject: str) -> Iterator[None]:
    """Turn an error of any file system's client library into a StreamcutError."""
    try:
        yield
    except (StreamcutError, MemoryError):
        raise
    except Exception as error:
        raise StreamcutError(f"{subject}: {' '.join(str(error).split())}") from error
