"""Finding, reading and writing files, on this machine or in an object store."""

import contextlib
import glob
import mmap
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from itertools import takewhile
from typing import BinaryIO, NamedTuple

from streamcut._support.drafts import draft, draft_name
from streamcut._support.errors import StreamcutError, scratch_errors_reported
from streamcut._support.object_store import SCHEMES, ArrowStore, ObjectStore, Stamp, is_remote, reported

#: How many requests to an object store are worth having under way at once.
REQUESTS = 16


class Listing(NamedTuple):
    """What a path, a folder or a glob stands for."""

    files: list[str]
    hidden: list[str]  #: the files and folders in it that `is_data_file` turned down


class Storage:
    """Local files, and those under s3:// and gs://. The Beam driver adds Beam's other file systems."""

    def store_of(self, path: str) -> ObjectStore:
        """The store that holds a remote path. Raises StreamcutError if there is none for its scheme."""
        if path.partition("://")[0] not in SCHEMES:
            raise StreamcutError(f"{path}: without --runner, a remote path must begin with s3:// or gs://")
        return ArrowStore()

    def local(self, path: str) -> str:
        """A local path as this process must spell it."""
        return path

    def match(self, pattern: str) -> list[str]:
        """The data files that a path, a folder or a glob stands for, in order."""
        return self.listing(pattern).files

    def listing(self, pattern: str) -> Listing:
        """Like `match`, with what was passed over."""
        with reported(pattern):
            if is_remote(pattern):
                return _list_objects(self.store_of(pattern), pattern)
            pattern, listing = self.local(pattern), Listing([], [])
            for path in [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern, recursive=True)):
                _list_under(path, listing, frozenset())
            return listing

    def stamp(self, path: str) -> Stamp | None:
        """A file's stamp, or None if there is no file at this path."""
        with reported(path):
            if is_remote(path):
                return self.store_of(path).stamp(path)
            status = os.stat(self.local(path)) if os.path.isfile(self.local(path)) else None
            return status and Stamp(status.st_size, status.st_mtime_ns)

    def size(self, path: str) -> int | None:
        """The bytes in a file, or None if there is no file at this path."""
        return stamp.size if (stamp := self.stamp(path)) else None

    def real_path(self, path: str) -> str:
        """One spelling for all the paths that lead to a file."""
        return path if is_remote(path) else os.path.realpath(self.local(path))

    def is_pipe(self, path: str) -> bool:
        return not is_remote(path) and os.path.exists(self.local(path)) and self.size(path) is None

    def open(self, path: str) -> BinaryIO:
        if is_remote(path):
            with reported(path):
                return self.store_of(path).open(path)
        try:
            return open(self.local(path), "rb")
        except OSError as error:
            raise StreamcutError(f"{path}: {error.strerror}") from None

    @contextlib.contextmanager
    def create(self, path: str, like: str | None = None) -> Iterator[BinaryIO]:
        """Open a file that appears at `path` whole, or not at all. It may take the permissions of another."""
        if not is_remote(path):
            with draft(self.local(path), like=like and self.local(like)) as name, open(name, "w+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            return
        # A store publishes whatever it was given, even after a failure. So it is given nothing until the end.
        with scratch_errors_reported(), tempfile.TemporaryFile() as file:
            yield file
            file.flush()
            data = memoryview(mmap.mmap(file.fileno(), 0)) if file.tell() else b""
            with reported(f"cannot write {path}"):
                self.store_of(path).publish(path, data)

    def write(self, path: str, runs: Iterable[bytes | memoryview]) -> None:
        """Write a file that nobody looks for until it is whole. Its folder is made if need be."""
        with reported(f"cannot write {path}"):
            if is_remote(path):
                return self.store_of(path).write(path, runs)
            self.make_folder(os.path.dirname(path))
            with open(self.local(path), "wb") as file:
                file.writelines(runs)

    def make_folder(self, folder: str) -> None:
        if not is_remote(folder):
            with reported(f"cannot write {folder}"):
                os.makedirs(self.local(folder), exist_ok=True)

    def move(self, path: str, target: str) -> None:
        """Rename a file within its folder, over any other."""
        with reported(f"cannot write {target}"):
            if is_remote(path):
                return self.store_of(path).move(path, target)
            os.replace(self.local(path), self.local(target))

    def remove(self, path: str) -> None:
        with reported(f"cannot remove {path}"):
            self.store_of(path).remove(path) if is_remote(path) else os.remove(self.local(path))

    def remove_folder(self, folder: str) -> None:
        if not is_remote(folder):
            return shutil.rmtree(self.local(folder), ignore_errors=True)
        with reported(f"cannot remove {folder}"):
            self.store_of(folder).remove_folder(folder)

    def check_writable(self, path: str) -> None:
        """Raise StreamcutError unless a file can be created at this path."""
        if is_remote(path):
            folder, _, name = path.rpartition("/")
            probe = f"{folder}/{draft_name(name)}"
            with reported(f"cannot write {path}"):
                self.store_of(path).write(probe, [])
            with contextlib.suppress(StreamcutError):  # the right to write may come without that to remove
                self.remove(probe)
            return
        folder = os.path.dirname(os.path.realpath(self.local(path)))
        if not os.path.isdir(folder):
            raise StreamcutError(f"cannot write {path}: there is no folder {folder}")
        if os.path.isdir(self.local(path)) or not os.access(folder, os.W_OK):
            raise StreamcutError(f"cannot write {path}: it is a folder, or in one that is read-only")
        if self.is_pipe(path):
            raise StreamcutError(f"cannot write {path}: it is a pipe or a device, which a file would replace")


LOCAL = Storage()


def is_data_file(name: str) -> bool:
    """Whether a file in a folder holds data, unlike the `_SUCCESS` and `.crc` of Spark and Hadoop.

    Hive's `_key=value` does, and so does DGL's `_N:_E:_N0.txt`.
    """
    return not name.startswith(".") and (not name.startswith("_") or ":" in name or "=" in name)


def _list_under(path: str, listing: Listing, ancestors: frozenset[str]) -> None:
    """Add a file, or all that is in a folder. A link back to one of its ancestors adds nothing."""
    if not os.path.isdir(path):
        listing.files.append(path)
    elif (folder := os.path.realpath(path)) not in ancestors:
        for name in sorted(os.listdir(path)):
            if is_data_file(name):
                _list_under(os.path.join(path, name), listing, ancestors | {folder})
            else:
                listing.hidden.append(os.path.join(path, name))


def _list_objects(store: ObjectStore, pattern: str) -> Listing:
    """`Storage.listing` in a store, where a folder is whatever begins with its name and a slash."""
    if not pattern.endswith("/") and store.stamp(pattern) is not None:
        return Listing([pattern], [])
    steps, (files, hidden) = pattern.rstrip("/").split("/"), Listing([], [])
    # What the user named outright is data, whatever its name.
    named = len(list(takewhile(lambda step: not glob.has_magic(step), steps)))
    for path in sorted(path.split("/") for path in store.list("/".join(steps[:named]))):
        if _begins_with(path[named:], steps[named:]):
            shown = named + len(list(takewhile(is_data_file, path[named:])))
            (files if shown == len(path) else hidden).append("/".join(path[: shown + 1]))
    return Listing(files, list(dict.fromkeys(hidden)))


def _begins_with(steps: list[str], patterns: list[str]) -> bool:
    """Whether the first steps of a path match these patterns. `**` stands for any number of steps."""
    if not patterns or not steps:
        return not patterns
    if patterns[0] == "**":
        return any(_begins_with(steps[skipped:], patterns[1:]) for skipped in range(len(steps)))
    return fnmatchcase(steps[0], patterns[0]) and _begins_with(steps[1:], patterns[1:])
