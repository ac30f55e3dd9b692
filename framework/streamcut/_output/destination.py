"""Where a result is to go, and the checks that keep it from doing harm there."""

import contextlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from streamcut._input.containers.archives import is_zip
from streamcut._input.containers.workbooks import header_of_result
from streamcut._input.files import StoredFile, damage_reported
from streamcut._input.folders import check_folder, is_folder
from streamcut._input.format import InputFile
from streamcut._input.reader import ReadOptions
from streamcut._input.tables.reading import open_table
from streamcut._output.overwriting import refuse_overwriting, refuse_unrelated
from streamcut._output.spreadsheets import refuse_formulas
from streamcut._output.writing import DELIMITERS, output_suffix
from streamcut._support.errors import StreamcutError
from streamcut._support.storage import LOCAL, Storage

# The columns that a result begins with, and those that may follow.
_COLUMNS = {
    ("vertex", "part"): {"side", "type", "home"},
    ("source", "target", "part"): {"source_type", "target_type"},
}


@dataclass(frozen=True)
class Destination:
    """A result's file or folder, with what the user has allowed."""

    path: str
    force: bool = False
    allow_formulas: bool = False

    @classmethod
    def of(
        cls, path: str | os.PathLike[str] | None, force: bool, allow_formulas: bool
    ) -> "Destination | None":
        return None if path is None else cls(os.fspath(path), force, allow_formulas)

    def check(self, storage: Storage, previous: Any = None) -> None:
        """Raise StreamcutError if a result could not be written here, or would replace something else.

        The `previous` partition may be from any tool, as long as it holds no more than ids and parts.
        """
        output_suffix(self.path)
        if is_folder(self.path):
            return check_folder(self.path, storage)
        storage.check_writable(self.path)
        if not self.force:
            is_partition = partial(_is_partition, self.path, storage, previous)
            refuse_unrelated(self.path, storage, "something other than a partition", is_partition)

    def check_here(self, inputs: Iterable[str], previous: Any = None) -> None:
        """Like `check`, for a result that this machine writes. It may replace none of the `inputs`."""
        refuse_overwriting(self.path, inputs, LOCAL)
        self.check(LOCAL, previous)

    def check_ids(self, texts: Iterable[Any]) -> None:
        """Raise StreamcutError if a spreadsheet would run any text in these Arrow arrays, once written."""
        if output_suffix(self.path) in DELIMITERS and not self.allow_formulas:
            refuse_formulas(texts, self.path, "write .xlsx or .parquet")


def _is_partition(path: str, storage: Storage, previous: Any) -> bool:
    names = _column_names(StoredFile(path, storage))
    is_file = isinstance(previous, str | os.PathLike)
    if is_file and storage.real_path(os.fspath(previous)) == storage.real_path(path) and 0 < len(names) <= 2:
        return True
    return any(
        names[: len(first)] == first and set(names[len(first) :]) <= rest for first, rest in _COLUMNS.items()
    )


def _column_names(file: StoredFile) -> tuple[str, ...]:
    """The names in the first row of a table. Any other file has none."""
    with contextlib.suppress(StreamcutError), damage_reported(file.name):
        if is_zip(file):
            return tuple(header_of_result(file))
        if table := open_table(file):
            return tuple(table.own_names) if table.format == "parquet" else ()
        lines = InputFile(file, ReadOptions()).sample.lines
        return tuple(lines[0].words()) if lines else ()
    return ()
