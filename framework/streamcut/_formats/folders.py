"""A partition as a folder of files, which counts only once its marker lists them.

A file's name holds a digest of its bytes. So a new result never changes the files of the one before, which
stays whole until the marker is replaced, and writing a file twice does no harm.
"""

import hashlib
import json
import os
import re
from collections.abc import Sequence

from streamcut._support.errors import StreamcutError
from streamcut._support.object_store import is_remote
from streamcut._support.storage import Storage

MARKER = "_SUCCESS"
_FORMAT, _VERSION = "streamcut.partition-folder", 1
_FILE = re.compile(r"part-\d{5,}-[0-9a-f]{16}\.streamcut\.(parquet|csv|tsv)")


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
    """Write one of a folder's files, and return its name for `complete_folder`."""
    name = f"part-{number:05}-{hashlib.sha256(data).hexdigest()[:16]}.streamcut{suffix}"
    storage.make_folder(folder)
    with storage.create(folder + name) as file:
        file.write(data)
    return name


def complete_folder(folder: str, names: Sequence[str], storage: Storage) -> None:
    """Make these files the folder's partition, and remove those of any earlier one."""
    with storage.create(folder + MARKER) as file:
        file.write(json.dumps({"format": _FORMAT, "version": _VERSION, "files": sorted(names)}).encode())
    for name in {os.path.basename(path) for path in storage.match(folder)} - {*names}:
        if _FILE.fullmatch(name):
            storage.remove(folder + name)


def only_listed(paths: Sequence[str], storage: Storage) -> list[str]:
    """The paths less a partition's files that no marker lists. Refuses an unfinished partition."""
    ours = {path for path in paths if _FILE.fullmatch(os.path.basename(path))}
    listed = set()
    for folder in {path.removesuffix(os.path.basename(path)) for path in ours}:
        listed |= {folder + name for name in _names_in_marker(folder, storage)}
    for path in sorted(listed - ours):
        if storage.size(path) is None:
            raise StreamcutError(f"the partition is incomplete: its {MARKER} lists {path}, which is missing")
    return [path for path in paths if path in listed or path not in ours]


def _names_in_marker(folder: str, storage: Storage) -> list[str]:
    if storage.size(folder + MARKER) is None:
        raise StreamcutError(f"{folder or './'} has no {MARKER}: the run that wrote it has not finished")
    with storage.open(folder + MARKER) as file:
        text = file.read()
    try:
        marker = json.loads(text)
        is_newer, names = marker["version"] > _VERSION, [str(name) for name in marker["files"]]
    except (ValueError, KeyError, TypeError):
        raise StreamcutError(f"{folder}{MARKER} is damaged") from None
    if is_newer:
        raise StreamcutError(f"{folder} was written by a newer streamcut; upgrade to read it")
    return names
