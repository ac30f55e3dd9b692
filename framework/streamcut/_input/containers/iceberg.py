"""An Iceberg table, which its library reads one data file at a time, through streamcut's storage."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, BinaryIO, NamedTuple

from streamcut._input.containers.names import local_path
from streamcut._input.edge_table import EdgeTable
from streamcut._input.files import Keys, Listed
from streamcut._input.reader import Span
from streamcut._support.errors import StreamcutError, log
from streamcut._support.object_store import reported
from streamcut._support.storage import Storage

#: The path of a table's metadata, with the table's folder and the number of the version.
ICEBERG_METADATA = re.compile(r"(?:(.*)/)?metadata/v?(\d*)[^/]*\.metadata\.json(?:\.gz)?")


class _Input(NamedTuple):
    """One file, as the library wants it."""

    location: str
    storage: Storage

    def open(self, seekable: bool = True) -> BinaryIO:
        return self.storage.open(self.location)


class _Files(NamedTuple):
    """The library's `FileIO`. The metadata has absolute paths, though the table may have been moved."""

    storage: Storage
    folder: str = ""
    written_in: str = ""

    def new_input(self, location: str) -> _Input:
        if self.written_in and location.startswith(f"{self.written_in}/"):
            location = self.folder + location.removeprefix(self.written_in)
        return _Input(local_path(location), self.storage)


def iceberg_files(table: str, snapshot: str | None, storage: Storage) -> dict[str, Listed]:
    """The files of one snapshot, or of the current one, of the table in a folder or a file of metadata."""
    from pyiceberg.serializers import FromInputFile
    from pyiceberg.table import DataScan

    path = table if ICEBERG_METADATA.fullmatch(table) else _current_metadata(table, storage)
    metadata = FromInputFile.table_metadata(_Input(path, storage))
    files = _Files(storage, posixpath.dirname(posixpath.dirname(path)) or ".", metadata.location.rstrip("/"))
    if snapshot is not None and not metadata.snapshot_by_id(int(snapshot)):
        raise ValueError(f"it has no snapshot {snapshot}")
    scan = DataScan(metadata, files, snapshot_id=None if snapshot is None else int(snapshot))
    rows = partial(_IcebergRows, metadata, files, scan.projection())
    listed = {files.new_input(task.file.file_path).location: task for task in scan.plan_files()}
    return {path: Listed({}, partial(rows, listed[path])) for path in sorted(listed)}


def _current_metadata(folder: str, storage: Storage) -> str:
    """The version that the table's hint names, or else the last. Only a catalog knows for certain."""
    found = filter(None, map(ICEBERG_METADATA.fullmatch, storage.match(f"{folder}/metadata/")))
    versions = sorted((int(match[2] or 0), match[0]) for match in found)
    if storage.size(hint := f"{folder}/metadata/version-hint.text"):
        with storage.open(hint) as file:
            named = file.read(1000).decode().strip()
        versions = [
            v for v in versions if named == str(v[0]) or posixpath.basename(v[1]).startswith(f"{named}.")
        ]
    numbers = [number for number, _ in versions]
    if not versions or numbers.count(numbers[-1]) > 1 or numbers.count(0) > 1:
        raise StreamcutError(f"cannot tell the current version of {folder}; name its .metadata.json file")
    log.warning(
        "%s: reading the Iceberg table in %s; name another such file for its version", folder, versions[-1][1]
    )
    return versions[-1][1]


class _IcebergRows(EdgeTable):
    """Reads a data file by the table's schema, without the rows that were deleted."""

    def __init__(self, metadata: Any, files: _Files, schema: Any, task: Any, stored: EdgeTable) -> None:
        super().__init__(stored.origin, [field.name for field in schema.fields], stored.options)
        self._metadata, self._files, self._schema, self._task = metadata, files, schema, task

    def used_keys(self) -> Keys:
        """A checkpoint must know which rows were deleted."""
        return dict.fromkeys(sorted(file.file_path for file in self._task.delete_files))

    def runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Sequence[Any]]:
        from pyiceberg.expressions import AlwaysTrue
        from pyiceberg.io.pyarrow import ArrowScan

        names = [self.own_names[position] for position in columns]
        scan = ArrowScan(self._metadata, self._files, self._schema.select(*names), AlwaysTrue())
        with reported(self.origin):
            for batch in scan.to_record_batches([self._task]):
                for first in range(0, len(batch), most):
                    yield [batch[name].slice(first, most) for name in names]
