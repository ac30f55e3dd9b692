"""Lake tables, whose folders hold the files of old versions beside those of the current one."""

import contextlib
import posixpath
import re
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from streamcut._formats.containers.names import table_folder
from streamcut._formats.files import Keys, pieces_of
from streamcut._support.errors import StreamcutError, scratch_errors_reported
from streamcut._support.object_store import is_remote, reported
from streamcut._support.storage import Listing, Storage

_DELTA_LOG = "_delta_log"
_ICEBERG_METADATA = re.compile(r"(.*?)/?metadata/[^/]*\.metadata\.json(\.gz)?")
_ADVICE = "save its current rows as plain Parquet"
# With any other feature, such as deletion vectors, a table may be more than the rows of its files.
_PLAIN_FEATURES = {"timestampNtz", "v2Checkpoint", "vacuumProtocolCheck", "typeWidening", "variantType"}


def refuse_other_tables(listing: Listing) -> None:
    """Raise StreamcutError if a listing has the metadata of an Iceberg or Hudi table."""
    for match in filter(None, map(_ICEBERG_METADATA.fullmatch, listing.files)):
        raise StreamcutError(f"{match[1] or '.'} is an Iceberg table, which streamcut cannot read; {_ADVICE}")
    for path in listing.hidden:
        if posixpath.basename(path) == ".hoodie":
            raise StreamcutError(
                f"{posixpath.dirname(path)} is a Hudi table, which streamcut cannot read; {_ADVICE}"
            )


def delta_tables(listing: Listing) -> list[str]:
    """The folders of the Delta tables that lie wholly in a listing. A glob may have matched their logs."""
    logs = (path.partition(f"/{_DELTA_LOG}") for path in (*listing.hidden, *listing.files))
    return list(dict.fromkeys(folder for folder, log, rest in logs if log and rest[:1] in ("", "/")))


def delta_tables_around(paths: list[str], storage: Storage) -> list[str]:
    """The folders of the Delta tables that these files are some of. Refuses those of an Iceberg table."""
    tables = []
    for folder in dict.fromkeys(table_folder(path) or "." for path in paths if path.endswith(".parquet")):
        if posixpath.basename(folder) == "data":
            refuse_other_tables(_look_in(posixpath.join(posixpath.dirname(folder), "metadata"), storage))
        tables += [folder] if _look_in(f"{folder}/{_DELTA_LOG}", storage).files else []
    return tables


def _look_in(folder: str, storage: Storage) -> Listing:
    """What is in a folder that the user did not name, and so may have no right to list."""
    with contextlib.suppress(StreamcutError):
        return storage.listing(f"{folder}/")
    return Listing([], [])


def delta_snapshot(folder: str, storage: Storage) -> dict[str, Keys]:
    """The files of a Delta table's current version, each with its partition's values."""
    try:
        from deltalake import DeltaTable
    except ImportError:
        raise StreamcutError(f"{folder} is a Delta table; to read it, install streamcut[delta]") from None
    with tempfile.TemporaryDirectory() as copy, reported(f"cannot read the Delta table {folder}"):
        # The library has its own ways to find credentials, so it is given only what is on this machine.
        if is_remote(folder):
            _copy_log(folder, storage, Path(copy))
        table = DeltaTable(copy if is_remote(folder) else storage.real_path(folder))
        if features := _features(table) - _PLAIN_FEATURES:
            raise StreamcutError(
                f"{folder} is a Delta table with {min(features)}, which streamcut cannot read; {_ADVICE}"
            )
        actions, keys = pa.table(table.get_add_actions(flatten=True)), table.metadata().partition_columns
        columns = [actions[f"partition.{key}"].cast(pa.string()).to_pylist() for key in keys]
        paths = [unquote(path) for path in actions["path"].to_pylist()]
    return {
        path if is_remote(path) else posixpath.join(folder, path): dict(zip(keys, values, strict=True))
        for path, *values in sorted(zip(paths, *columns, strict=True))
    }


def _features(table: Any) -> set[str]:
    """What a reader of this table must know of."""
    features = set(table.protocol().reader_features or ()) - {"columnMapping"}
    is_mapped = table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none"
    if "deletionVectors" in features and not pa.table(table.deletion_vectors()).num_rows:
        features.remove("deletionVectors")  # allowed, as they are by default in places, but not in use
    return features | ({"columnMapping"} if is_mapped else set())


def _copy_log(folder: str, storage: Storage, copy: Path) -> None:
    for path in storage.match(f"{folder}/{_DELTA_LOG}/"):
        target = copy / _DELTA_LOG / posixpath.basename(path)
        with scratch_errors_reported(), storage.open(path) as stream:
            target.parent.mkdir(exist_ok=True)
            with open(target, "wb") as file:
                file.writelines(pieces_of(path, stream))
