"""The files that some paths, folders and globs stand for."""

import glob
import os
import posixpath
import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

from streamcut._input.columns import is_end_name
from streamcut._input.containers import lakes
from streamcut._input.containers.archives import is_tar, is_zip, members_of
from streamcut._input.containers.names import hive_keys, is_documentation
from streamcut._input.containers.workbooks import is_workbook, sheets_of
from streamcut._input.detection import Formats
from streamcut._input.files import INSIDE, File, Keys, Listed, changed, open_path
from streamcut._input.folders import MARKER, only_listed
from streamcut._support.errors import StreamcutError, log, some_of
from streamcut._support.object_store import is_remote
from streamcut._support.storage import REQUESTS, Listing, Storage
from streamcut._support.threads import thread_map

# What writers leave beside their data.
_BOOKKEEPING = re.compile(
    r"\..*|_(SUCCESS|(common_|spark_)?metadata|delta_log|change_data|(start|committ)ed_.*|logs|temporary)"
)

#: A file's path, and any name inside it.
_Wanted = tuple[str, str | None]


class Sources:
    """The paths that the user gave, and the files that they stood for when they were opened."""

    def __init__(self, patterns: Sequence[Any], storage: Storage, hold_edges: bool = True) -> None:
        self.patterns, self._storage = [os.fspath(pattern) for pattern in patterns], storage
        self._listings: dict[str, list[str]] = {}
        self.threads = threads_to_open(self.patterns)  #: how many of its files to work on at once

        def open_one(entry: tuple[_Wanted, Listed]) -> list[File]:
            (path, inside), listed = entry
            return _unpacked(open_path(path, storage, listed), inside, hold_edges)

        self.files = list(chain.from_iterable(thread_map(open_one, self._wanted().items(), self.threads)))

    def listings(self) -> list[list[str]]:
        """The files that each path, folder or glob stood for."""
        return list(self._listings.values())

    def check_listings(self) -> None:
        """Raise StreamcutError if a folder or a glob has gained or lost a file."""
        for pattern, paths in self._listings.items():
            if self._storage.match(pattern) != paths:
                raise changed(pattern)

    def check_files(self) -> None:
        """Raise StreamcutError if any file has changed."""
        list(thread_map(lambda file: file.check_unchanged(), self.files, self.threads))

    def _wanted(self) -> dict[_Wanted, Listed]:
        """Each path once, with any name inside it that was asked for."""
        found: dict[_Wanted, Listed] = {}
        for pattern in self.patterns:
            found |= self._expand(*split_inside(pattern, self._storage))
        if list(found) != [(self.patterns[0], None)]:  # one file that is named outright is read as it is
            # A glob or a subfolder may have reached past a log.
            logged = lakes.as_logged([path for (path, _), f in found.items() if not f.view], self._storage)
            found = {entry: now for entry, listed in found.items() if (now := logged.get(entry[0], listed))}
            if not found:
                raise StreamcutError(f"{self.patterns[0]}: the log of the folder lists none of these files")
        firsts = {(self._storage.real_path(path), inside): (path, inside) for path, inside in reversed(found)}
        kept = set(firsts.values())
        spelt = _keys_spelt_out(self.patterns[0], [f.keys for f in found.values()])
        return {
            entry: listed._replace(keys={name: v for name, v in listed.keys.items() if name not in spelt})
            for entry, listed in found.items()
            if entry in kept
        }

    def _expand(self, pattern: str, inside: str | None) -> dict[_Wanted, Listed]:
        """The data files of one path, folder or glob. What is `inside` a lake table is a version."""
        listing = Listing(["-"], []) if pattern == "-" else self._storage.listing(pattern)
        tables = lakes.lakes_in(pattern, listing)
        if listing.files == [pattern] and not tables:
            return {(pattern, inside): Listed(hive_keys(pattern))}
        in_tables = tuple(f"{table.path}/".removeprefix("./") for table in tables)
        loose = [p for p in listing.files if not f"{p}/".removeprefix("./").startswith(in_tables)]
        loose = only_listed(loose, listing.hidden, self._storage)
        found = {(path, inside): Listed(hive_keys(path)) for path in loose if not is_documentation(path)}
        for table in tables:
            found |= {(path, None): listed for path, listed in table.files(inside, self._storage).items()}
        _account_for_the_rest(pattern, listing, bool(found), self._storage)
        if not tables:  # a table's next version leaves this one whole
            self._listings[pattern] = listing.files
        return found


def threads_to_open(paths: Sequence[str]) -> int:
    """How many of these files to open at once. Remote ones keep a thread waiting."""
    return REQUESTS if any(map(is_remote, paths)) else 1


def split_inside(pattern: str, storage: Storage) -> tuple[str, str | None]:
    """The path of an archive or a workbook, and the name after its `::`, unless a file is named just so."""
    outer, mark, inside = pattern.rpartition(INSIDE)
    return (outer, inside) if mark and outer and not storage.match(pattern) else (pattern, None)


def _unpacked(file: File, inside: str | None, holds_edges: bool) -> list[File]:
    """The file itself, or those in it that are to be read."""
    if is_zip(file) and is_workbook(file):
        return sheets_of(file, inside, holds_edges)
    if (is_zip(file) or is_tar(file)) and (inside is not None or not Formats().claiming(file)):
        return members_of(file, inside)
    if inside is not None:
        raise StreamcutError(f"{file.name} is no archive, workbook or lake table, so it has no {inside!r}")
    return [file]


def _keys_spelt_out(pattern: str, found: Sequence[Keys]) -> set[str]:
    """The keys that only say where the input is, such as the `run=3` above it. A lone end is none."""
    spelt = hive_keys(f"{pattern}/")
    shared = {name for name, value in spelt.items() if all(keys.get(name, "") == value for keys in found)}
    ends = set(filter(is_end_name, shared))
    return shared - ends if len(ends) == 1 else shared


def _account_for_the_rest(pattern: str, listing: Listing, has_data: bool, storage: Storage) -> None:
    """Refuse a folder that is unfinished or has no data, and give notice of any that may be passed over."""
    names = {path: posixpath.basename(path) for path in listing.hidden}
    for path, name in names.items():
        if name == "_temporary" and path.replace(name, MARKER) not in names and storage.match(f"{path}/"):
            raise StreamcutError(
                f"{path} shows that a job is still writing there, or failed; if not, remove it"
            )
    unread = [path for path, name in names.items() if not _BOOKKEEPING.fullmatch(name)]
    unread += filter(is_documentation, listing.files)
    passed_over = f"passing over {some_of(unread)}; a file that is named outright is read"
    if has_data and unread:
        log.warning("%s: %s", pattern, passed_over)
    elif not has_data:
        exists = any(listing) or (not glob.has_magic(pattern) and os.path.isdir(storage.local(pattern)))
        cause = "the folder has nothing to read" if exists else "no such file"
        raise StreamcutError(f"{pattern}: {cause}" + f", {passed_over}" * bool(unread))
