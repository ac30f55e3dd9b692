"""Folders in which a log says which files count: lake tables, and the output of Spark and Databricks."""

import contextlib
import json
import posixpath
import re
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote

from streamcut._input.containers.delta import DELTA_LOG, delta_files
from streamcut._input.containers.iceberg import ICEBERG_METADATA, iceberg_files
from streamcut._input.containers.names import table_folder
from streamcut._input.files import Listed
from streamcut._support.errors import StreamcutError, log, some_of
from streamcut._support.grouping import grouped
from streamcut._support.object_store import reported
from streamcut._support.storage import Listing, Storage

_TRANSACTION = re.compile(r".*-tid-(\d+)-.*")


class Lake(NamedTuple):
    """A lake table. Its folder holds the files of old versions beside those of the current one."""

    kind: str
    path: str

    def files(self, version: str | None, storage: Storage) -> dict[str, Listed]:
        """The files of a version, or of the current one."""
        if version is not None and not version.isdecimal():
            raise StreamcutError(f"{self.path} is a table, whose versions are numbers, and not {version!r}")
        with reported(f"cannot read the {self.kind} table {self.path}"):
            try:
                return (delta_files if self.kind == "Delta" else iceberg_files)(self.path, version, storage)
            except ImportError:
                raise StreamcutError(
                    f"{self.path} is a{'n' * (self.kind != 'Delta')} {self.kind} table; "
                    f"to read it, install streamcut[{self.kind.lower()}]"
                ) from None


def lakes_in(pattern: str, listing: Listing) -> list[Lake]:
    """The tables that lie wholly in a listing. A glob may have matched their logs."""
    for path in (path for path in listing.hidden if posixpath.basename(path) == ".hoodie"):
        raise StreamcutError(
            f"{posixpath.dirname(path)} is a Hudi table, which cannot be read; save its rows as Parquet"
        )
    if listing.files == [pattern]:
        return [Lake("Iceberg", pattern)] if ICEBERG_METADATA.fullmatch(pattern) else []
    logs = (path.partition(f"/{DELTA_LOG}") for path in (*listing.hidden, *listing.files))
    deltas = dict.fromkeys(folder for folder, log, rest in logs if log and rest[:1] in ("", "/"))
    icebergs = dict.fromkeys(m[1] or "." for m in map(ICEBERG_METADATA.fullmatch, listing.files) if m)
    # A Delta table may describe itself to Iceberg's readers too.
    return [*(Lake("Delta", f) for f in deltas), *(Lake("Iceberg", f) for f in icebergs if f not in deltas)]


def as_logged(paths: Sequence[str], storage: Storage) -> dict[str, Listed | None]:
    """What any logs around these files say of them. A file that does not count has None."""
    logged: dict[str, Listed | None] = dict.fromkeys(_uncommitted(paths, storage))
    for table in _lakes_around(paths, storage):
        current = {storage.real_path(path): listed for path, listed in table.files(None, storage).items()}
        root, real = f"{storage.real_path(table.path)}/", {path: storage.real_path(path) for path in paths}
        logged |= {path: current.get(real[path]) for path in paths if real[path].startswith(root)}
    return logged


def _lakes_around(paths: Sequence[str], storage: Storage) -> list[Lake]:
    """The tables that these files are some of."""
    lakes = []
    for folder in dict.fromkeys(table_folder(path) or "." for path in paths if path.endswith(".parquet")):
        above = posixpath.dirname(folder) or "."
        if _look_in(f"{folder}/{DELTA_LOG}", storage).files:
            lakes.append(Lake("Delta", folder))
        elif posixpath.basename(folder) == "data":
            lakes += lakes_in(above, _look_in(f"{above}/metadata", storage))
    return lakes


def _uncommitted(paths: Sequence[str], storage: Storage) -> set[str]:
    """Those of these files that a job wrote, but did not commit or has replaced since."""
    parts, found = [path for path in paths if posixpath.basename(path).startswith("part-")], set[str]()
    for folder, inside in grouped(parts, table_folder).items():
        if logs := _look_in(f"{folder or '.'}/_spark_metadata", storage).files:
            added = {name for path in logs for name in _streamed_names(path, storage)}
            found.update(path for path in inside if posixpath.basename(path) not in added)
    for folder, inside in grouped(filter(_TRANSACTION.fullmatch, parts), posixpath.dirname).items():
        found.update(_outside_commits(folder or ".", inside, storage))
    if found:
        log.warning("passing over %s, which the commit log does not list", some_of(sorted(found)))
    return found


def _streamed_names(path: str, storage: Storage) -> list[str]:
    """The files in one entry of the log of Spark's streaming sink: a version, and a line for each."""
    with reported(f"cannot read the commit log {path}"), storage.open(path) as file:
        entries = map(json.loads, filter(None, file.read().splitlines()[1:]))
        return [posixpath.basename(unquote(e["path"])) for e in entries if e.get("action", "add") == "add"]


def _outside_commits(folder: str, paths: Sequence[str], storage: Storage) -> list[str]:
    """Databricks marks each transaction as `_started_ID`, and then lists its files in `_committed_ID`."""
    hidden = map(posixpath.split, _look_in(folder, storage).hidden)
    markers = {name for above, name in hidden if above == folder}
    added, removed = set[str](), set[str]()
    for marker in (f"{folder}/{name}" for name in markers if name.startswith("_committed_")):
        with reported(f"cannot read the commit log {marker}"), storage.open(marker) as file:
            commit = json.loads(file.read())
            added.update(commit.get("added", ()))
            removed.update(commit.get("removed", ()))

    def counts(name: str) -> bool:
        transaction = _TRANSACTION.sub(r"\1", name)
        is_logged = bool(markers & {f"_started_{transaction}", f"_committed_{transaction}"})
        return name not in removed and (name in added or not is_logged)  # old markers are cleared away

    return [path for path in paths if not counts(posixpath.basename(path))]


def _look_in(folder: str, storage: Storage) -> Listing:
    """What is in a folder that the user did not name, and so may have no right to list."""
    with contextlib.suppress(StreamcutError):
        return storage.listing(f"{folder}/")
    return Listing([], [])
