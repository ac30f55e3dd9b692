"""Digests of all that decides a result, by which a checkpoint knows its run."""

import dataclasses
import hashlib
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from streamcut._driver import Job, Request, Settings
from streamcut._graph import ids
from streamcut._input.arrow import one_array
from streamcut._input.containers.listing import Sources, split_inside
from streamcut._input.files import File
from streamcut._input.input import Input
from streamcut._input.reader import ReadOptions
from streamcut._input.schema import Feature
from streamcut._input.tables.vertex_tables import tables_by_type
from streamcut._support.errors import StreamcutError
from streamcut._support.object_store import SCHEMES, is_remote
from streamcut._support.storage import LOCAL

_TABLES = ("vertex_table", "targets", "pins", "previous", "truth", "options")


def fingerprint(opened: Input, request: Request) -> dict[str, str]:
    """Digests of the input and each setting. Defaults are left out, so that a release can add settings."""
    if opened.files:
        digests = {"input": _of_files(opened.files)}
        if any(keys := opened.used_keys()):
            digests["folder names"] = hashlib.sha256(repr(keys).encode()).hexdigest()
        typed = (reader for reader in opened.readers if reader.edge_type)
        if types := [(str(reader.edge_type), len(reader.files)) for reader in typed]:
            digests["edge types"] = hashlib.sha256(repr(types).encode()).hexdigest()
    else:
        packed = (batch.pack() for batch in opened.batches())
        # The ids' data types decide no part.
        digests = {"input": _of_arrays(arrays[key] for arrays in packed for key in arrays if key != "dtypes")}
    tables = tables_by_type(request.settings.vertex_table, request.table_options, LOCAL)
    settings = dataclasses.replace(request.settings, vertex_table=tables.get(None, tables or None))
    for given, usual in ((settings, Settings(k=1)), (opened.options, ReadOptions())):
        names = (field.name for field in dataclasses.fields(given))
        for name in (name for name in names if name not in ("threads", "allowance")):
            digest = _of_value(getattr(given, name), request.job, name in _TABLES)
            if digest != _of_value(getattr(usual, name), request.job, name in _TABLES):
                digests[name] = digest
    return digests


def _of_value(value: Any, job: Job, may_be_table: bool) -> str:
    """The digest of a setting. For a table that is its content, and not its path."""
    if (
        may_be_table
        and isinstance(value, str | os.PathLike)
        and (not is_remote(str(value)) or str(value).partition("://")[0] in SCHEMES)
        and LOCAL.match(split_inside(os.fspath(value), LOCAL)[0])
    ):
        return _of_files(Sources([value], LOCAL, hold_edges=False).files)
    if value is None or isinstance(value, str | numbers.Number):
        return str(value)
    if hasattr(value, "plugin_kind"):
        kind, options = (value, {}) if isinstance(value, type) else (type(value), vars(value))
        return f"{kind.__module__}.{kind.__qualname__}{_of_value(options, job, True)}"
    if isinstance(value, Feature):
        runs = ((*ids.pack(named).values(), rows) for named, rows in value.runs_with_ids(0, len(value)))
        return value.of + _of_arrays(array for run in runs for array in run)
    if isinstance(value, Mapping):
        parts = sorted(f"{key!r}={_of_value(item, job, may_be_table)}" for key, item in value.items())
    elif isinstance(value, list | tuple):
        parts = [_of_value(item, job, False) for item in value]
    else:
        try:
            table = job.read_table(value)
        except StreamcutError:
            return repr(value)
        columns = (one_array([table.column(name)]) for name in table.names)
        texts = (ids.Text.of(ids.as_text(column).fill_null("")) for column in columns)
        return _of_arrays(array for text in texts for array in text)
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _of_files(files: Iterable[File]) -> str:
    digest = hashlib.sha256()
    for file in files:
        with file.open_raw() as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())  # type: ignore[call-overload]
    return digest.hexdigest()


def _of_arrays(arrays: Iterable[np.ndarray]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
