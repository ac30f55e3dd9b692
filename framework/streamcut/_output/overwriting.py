"""Keeping an output from replacing a file that the run reads, or one that is of another kind."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable

from streamcut._input.containers.listing import split_inside
from streamcut._input.folders import is_folder
from streamcut._support.errors import StreamcutError
from streamcut._support.object_store import is_remote
from streamcut._support.storage import LOCAL, Storage


def refuse_overwriting(output: str, inputs: Iterable[str], storage: Storage) -> None:
    """Raise StreamcutError if the output, however it is spelt, is one of these paths or a file in one."""
    replaced = [output.rstrip("/"), *(storage.match(output) if is_folder(output) else ())]
    written = {_identity(path, storage) for path in replaced}
    for name in inputs:
        if name == "-":
            read = _standard_input()
        elif is_remote(name) == is_remote(output):
            read = {_identity(path, storage) for path in _paths_of(name, storage)}
        else:
            continue
        if written & read:
            shown = "standard input" if name == "-" else name
            raise StreamcutError(f"cannot write {output}: the run also uses it, as {shown}")


def check_writable(path: str, others: Iterable[object] = ()) -> None:
    """Raise StreamcutError if this machine cannot write a file, or it is among the run's `others`."""
    paths = (os.fspath(other) for other in others if other and isinstance(other, str | os.PathLike))
    refuse_overwriting(path, paths, LOCAL)
    LOCAL.check_writable(path)


def refuse_unrelated(path: str, storage: Storage, what: str, is_replaceable: Callable[[], bool]) -> None:
    """Raise StreamcutError if there is a file at this path that is neither empty nor replaceable."""
    if storage.size(path) and not is_replaceable():
        raise StreamcutError(
            f"{path} exists, and holds {what}; name another file, or replace it with --force"
        )


def _paths_of(name: str, storage: Storage) -> list[str]:
    with contextlib.suppress(StreamcutError):  # reading it will say what is wrong, if it is a path at all
        name = split_inside(name, storage)[0]
        return [name.rstrip("/"), *storage.match(name)]
    return [name.rstrip("/")]


def _identity(path: str, storage: Storage) -> object:
    """What all the names of a file have in common, its hard links too."""
    with contextlib.suppress(OSError, ValueError):
        if not is_remote(path):
            status = os.stat(storage.local(path))
            return status.st_dev, status.st_ino
    return storage.real_path(path)


def _standard_input() -> set[object]:
    with contextlib.suppress(OSError, ValueError, AttributeError):  # it may be closed, or no file
        status = os.fstat(sys.stdin.fileno())
        return {(status.st_dev, status.st_ino)}
    return set()
