"""A partition as a folder of files, which counts only once its marker lists them.

The new files are first staged, under names that other tools pass over. Staging the marker then commits them:
the old files go, the new ones get their names, and the marker gets its own last. So no tool ever sees files
of two results, and streamcut finds one whole result wherever a run was killed.

A file's name holds a digest of its bytes, so writing it twice does no harm.
"""

import glob
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Sequence

from streamcut._support.errors import StreamcutError
from streamcut._support.object_store import is_remote
from streamcut._support.storage import REQUESTS, Storage
from streamcut._support.threads import thread_map

MARKER = "_SUCCESS"
_FORMAT, _VERSION = "streamcut.partition-folder", 1
_FILE = re.compile(r"part-\d{5,}-[0-9a-f]{16}\.streamcut\.(parquet|csv|tsv)")
_FILE_OR_STAGED = re.compile(rf"{_FILE.pattern}|\.{_FILE.pattern}\.staged")


def is_folder(output: str) -> bool:
    """Whether an output is to be a folder."""
    return output.endswith("/")


def check_folder(folder: str, storage: Storage) -> None:
    """Raise StreamcutError unless the folder can be written, and holds no data but a partition's."""
    for path in storage.match(folder):
        if not _FILE.fullmatch(os.path.basename(path)):
            raise StreamcutError(f"cannot write {folder}: it holds {path}, which is no part of a partition")
    if is_remote(folder) or os.path.isdir(storage.local(folder)):
        storage.check_writable(folder + MARKER)
    elif storage.size(folder.rstrip("/")) is not None:
        raise StreamcutError(f"cannot write {folder}: it is a file")
    else:
        storage.check_writable(folder.rstrip("/"))


def add_file(folder: str, number: int, suffix: str, data: bytes | memoryview, storage: Storage) -> str:
    """Stage one of a folder's files, and return its name for `complete_folder`."""
    name = f"part-{number:05}-{hashlib.sha256(data).hexdigest()[:16]}.streamcut{suffix}"
    storage.make_folder(folder)
    earlier = None if is_remote(folder) else next(glob.iglob("part-*", root_dir=storage.local(folder)), None)
    with storage.create(folder + _staged(name), like=earlier and folder + earlier) as file:
        file.write(data)
    return name


def complete_folder(folder: str, names: Sequence[str], storage: Storage) -> None:
    """Make these staged files the folder's partition, and remove those of any other. It may be run again."""

    def for_each(change: Callable[[str], None], found: Iterable[str]) -> None:
        list(thread_map(change, sorted(found), REQUESTS if is_remote(folder) else 1))

    with storage.create(folder + _staged(MARKER), like=folder + MARKER) as file:
        file.write(json.dumps({"format": _FORMAT, "version": _VERSION, "files": sorted(names)}).encode())
    present = {name for paths in storage.listing(folder) for name in map(os.path.basename, paths)}
    if MARKER in present:
        storage.remove(folder + MARKER)
    others = set(filter(_FILE_OR_STAGED.fullmatch, present)) - {*names, *map(_staged, names)}
    for_each(lambda name: storage.remove(folder + name), others)
    # A file that is neither staged nor in place makes the move fail.
    waiting = (name for name in names if _staged(name) in present or name not in present)
    for_each(lambda name: storage.move(folder + _staged(name), folder + name), waiting)
    storage.move(folder + _staged(MARKER), folder + MARKER)


def only_listed(paths: Sequence[str], hidden: Sequence[str], storage: Storage) -> list[str]:
    """The paths less a partition's files that no marker lists. Refuses an unfinished partition."""
    ours = {path for path in paths if _FILE.fullmatch(os.path.basename(path))}
    staged = {path for path in hidden if _FILE_OR_STAGED.fullmatch(os.path.basename(path))}
    found = [path for path in paths if path not in ours]
    for folder in sorted({path.removesuffix(os.path.basename(path)) for path in ours | staged}):
        is_committing = storage.size(folder + _staged(MARKER)) is not None
        for name in _names_in_marker(folder, _staged(MARKER) if is_committing else MARKER, storage):
            if (path := folder + name) not in ours and storage.size(path) is None:
                if not is_committing or storage.size(folder + _staged(name)) is None:
                    raise StreamcutError(
                        f"the partition is incomplete: its {MARKER} lists {path}, which is missing"
                    )
                found.append(folder + _staged(name))
            elif path in ours or is_committing:
                found.append(path)
    return found


def _staged(name: str) -> str:
    """A name that neither a reader of the folder nor a glob by suffix takes for data."""
    return f".{name}.staged"


def _names_in_marker(folder: str, name: str, storage: Storage) -> list[str]:
    if storage.size(folder + name) is None:
        raise StreamcutError(f"{folder or './'} has no {MARKER}: the run that wrote it has not finished")
    with storage.open(folder + name) as file:
        text = file.read()
    try:
        marker = json.loads(text)
        is_newer, names = marker["version"] > _VERSION, list(map(str, marker["files"]))
    except (ValueError, KeyError, TypeError):
        raise StreamcutError(f"{folder}{MARKER} is damaged") from None
    if is_newer:
        raise StreamcutError(f"{folder} was written by a newer streamcut; upgrade to read it")
    return names
