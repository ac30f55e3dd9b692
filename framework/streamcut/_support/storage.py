"""Where files are. The Beam driver brings a `Storage` of its own, over Beam's file systems."""

import contextlib
import fcntl
import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from streamcut._support.errors import StreamcutError

_DRAFT = ".streamcut-draft"


class Storage:
    """Finds, opens and creates files on the local file system."""

    def match(self, pattern: str) -> list[str]:
        """The data files that a path, a folder or a glob stands for, in order."""
        if "://" in pattern:
            raise StreamcutError(f"{pattern}: remote paths go through Beam's file systems; add --runner")
        paths = [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern, recursive=True))
        return [file for path in paths for file in _files_under(path)]

    def size(self, path: str) -> int:
        return os.path.getsize(path)

    def is_pipe(self, path: str) -> bool:
        return os.path.exists(path) and not os.path.isfile(path)

    def open(self, path: str) -> BinaryIO:
        try:
            return open(path, "rb")
        except OSError as error:
            raise StreamcutError(f"{path}: {error.strerror}") from None

    @contextlib.contextmanager
    def create(self, path: str) -> Iterator[BinaryIO]:
        """Open a file that appears at `path` whole, or not at all."""
        with draft(path) as name, open(name, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())


LOCAL = Storage()


def is_data_file(name: str) -> bool:
    """Whether a file in a folder holds data, unlike the `_SUCCESS` and `.crc` of Spark and Hadoop."""
    return not name.startswith(("_", "."))


def _files_under(path: str) -> list[str]:
    if not os.path.isdir(path):
        return [path]
    names = sorted(filter(is_data_file, os.listdir(path)))
    return [file for name in names for file in _files_under(os.path.join(path, name))]


@contextlib.contextmanager
def draft(path: str | os.PathLike[str], folder: bool = False) -> Iterator[Path]:
    """A new file or folder beside `path`, renamed to it if the block succeeds and removed if not."""
    target = Path(os.path.realpath(path))
    _remove_abandoned_drafts(target)
    name = target.with_name(f".{target.name[:64]}.{secrets.token_hex(6)}{_DRAFT}")
    try:
        with contextlib.ExitStack() as cleanup:
            name.mkdir() if folder else name.touch()
            cleanup.callback(_remove, name)
            cleanup.enter_context(locked(name))
            yield name
            if target.exists():
                shutil.copymode(target, name)
            os.replace(name, target)
    except OSError as error:
        raise StreamcutError(f"cannot write {path}: {error.strerror or error}") from None


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a lock that ends with the process, however it ends. Raises BlockingIOError if it is taken."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def _remove_abandoned_drafts(target: Path) -> None:
    """Remove the drafts of this target that no living process has locked."""
    for name in target.parent.glob(f".{glob.escape(target.name[:64])}.*{_DRAFT}"):
        with contextlib.suppress(OSError), locked(name):
            _remove(name)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
