"""A Delta table. The library replays its log, and any worker then reads each of its files as Parquet."""

import hashlib
import posixpath
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from streamcut._input.containers.names import local_path
from streamcut._input.edge_table import EdgeTable
from streamcut._input.files import Keys, Listed, pieces_of
from streamcut._input.reader import Span
from streamcut._support.errors import StreamcutError, scratch_errors_reported
from streamcut._support.object_store import is_remote
from streamcut._support.storage import Storage

DELTA_LOG = "_delta_log"
_PHYSICAL_NAME = b"delta.columnMapping.physicalName"
_NONE_DELETED = np.empty(0, np.int64)


def delta_files(folder: str, version: str | None, storage: Storage) -> dict[str, Listed]:
    """The files of one version, or of the current one."""
    from deltalake import DeltaTable

    with tempfile.TemporaryDirectory() as copy:
        # The library has its own ways to find credentials, so it is given only what is on this machine.
        root = _copy_of_log(folder, storage, Path(copy)) if is_remote(folder) else storage.real_path(folder)
        table = DeltaTable(root, version=None if version is None else int(version))
        actions, keys = pa.table(table.get_add_actions(flatten=True)), table.metadata().partition_columns
        schema = pa.schema(field for field in pa.schema(table.schema().to_arrow()) if field.name not in keys)
        deleted = {
            posixpath.basename(unquote(uri.as_py())): np.flatnonzero(
                ~kept.values.to_numpy(zero_copy_only=False)
            )
            for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors())
            for uri, kept in zip(batch["filepath"], batch["selection_vector"], strict=True)
        }
    paths = [unquote(path) for path in actions["path"].to_pylist()]
    if len(set(map(posixpath.basename, paths))) < len(paths) and deleted:
        raise StreamcutError(f"{folder}: files with deleted rows share a name; pass the DeltaTable in Python")
    columns = [actions[f"partition.{key}"].cast(pa.string()).to_pylist() for key in keys]
    files = {}
    for path, *values in sorted(zip(paths, *columns, strict=True)):
        rows = partial(_DeltaRows, schema, deleted.get(posixpath.basename(path), _NONE_DELETED))
        whole = path if is_remote(path := local_path(path)) else posixpath.join(folder, path)
        files[whole] = Listed(dict(zip(keys, values, strict=True)), rows)
    return files


def _copy_of_log(folder: str, storage: Storage, copy: Path) -> str:
    """Fetch the log with its sidecars, and the files that mark deleted rows."""
    patterns = (f"{DELTA_LOG}/", f"{DELTA_LOG}/_sidecars/", "**/deletion_vector_*.bin")
    for path in (path for pattern in patterns for path in storage.match(f"{folder}/{pattern}")):
        with scratch_errors_reported(), storage.open(path) as stream:
            (target := copy / posixpath.relpath(path, folder)).parent.mkdir(parents=True, exist_ok=True)
            with open(target, "wb") as file:
                file.writelines(pieces_of(path, stream))
    return str(copy)


class _DeltaRows(EdgeTable):
    """Reads a file by the table's schema, in which columns may have been added, renamed or dropped."""

    def __init__(self, schema: pa.Schema, deleted: np.ndarray, stored: EdgeTable) -> None:
        super().__init__(stored.origin, schema.names, stored.options, stored.keys)
        self._schema, self._deleted, self._stored = schema, deleted, stored

    def spans(self, size: int) -> list[Span]:
        return self._stored.spans(size)

    def used_keys(self) -> Keys:
        """A checkpoint must also know which rows were deleted."""
        digest = hashlib.sha256(self._deleted.data).hexdigest()
        return {**super().used_keys(), **({"deleted rows": digest} if len(self._deleted) else {})}

    def runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Sequence[Any]]:
        fields, stored = [self._schema.field(position) for position in columns], self._stored.own_names
        names = [(field.metadata or {}).get(_PHYSICAL_NAME, b"").decode() or field.name for field in fields]
        present, first = [name for name in names if name in stored] or stored[:1], span[0] if span else 0
        for arrays in self._stored.runs(list(map(stored.index, present)), span, most):
            read, count = dict(zip(present, arrays, strict=True)), len(arrays[0])
            run = [
                read[n] if n in read else pa.nulls(count, f.type) for n, f in zip(names, fields, strict=True)
            ]
            start, stop = np.searchsorted(self._deleted, [first, first + count])
            if start < stop:
                kept = np.ones(count, bool)
                kept[self._deleted[start:stop] - first] = False
                run = [array.filter(pa.array(kept)) for array in run]
            first += count
            yield run
