"""Fuzz the readers: `pip install atheris`, then `python tools/fuzz.py CORPUS -max_total_time=300`.

Any bytes must give either a result or a StreamcutError. Add what it finds to tests/plugins/formats.
"""

import contextlib
import io
import logging
import os
import sys
import tempfile
import zipfile
from functools import cache
from pathlib import Path

# Out-of-range indices then raise, and the checked kernels stay out of the usual cache.
os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(Path(__file__).parents[1] / ".cache/fuzz"))

import atheris
import openpyxl

import streamcut._graph.census

# Numba cannot compile instrumented bytecode, so the modules with kernels are imported first.
import streamcut._input.text.tokens
import streamcut._support.threads  # noqa: F401

with atheris.instrument_imports(include=["streamcut._input", "streamcut_plugins.formats"]):
    import streamcut_plugins.formats  # noqa: F401
    from streamcut._graph.census import Census
    from streamcut._input.opening import open_input
    from streamcut._input.reader import ReadOptions
    from streamcut._input.spelling import Spelling
    from streamcut._input.tables.checked import TableOptions
    from streamcut._input.tables.reading import SideTables
    from streamcut._interface.registry import Registry
    from streamcut._support.errors import StreamcutError
    from streamcut._support.storage import LOCAL

FORMATS = [*Registry().formats, *[None] * 15]


@cache
def empty_workbook() -> dict[str, bytes]:
    openpyxl.Workbook().save(file := io.BytesIO())
    with zipfile.ZipFile(file) as zipped:
        return {name: zipped.read(name) for name in zipped.namelist()}


def workbook_of(rows: bytes) -> bytes:
    """A workbook with these rows in its sheet. A change to a whole one would only fail its checksum."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as zipped:
        for name, content in empty_workbook().items():
            zipped.writestr(name, content.replace(b"<sheetData>", b"<sheetData>" + rows))
    return file.getvalue()


def read(path: Path, data: bytes) -> None:
    """The first byte picks the flags, and the rest is the file."""
    flags = data[0] if data else 0
    path.write_bytes(workbook_of(data[1:]) if data[1:5] == b"<row" else data[1:])
    with contextlib.suppress(StreamcutError):
        opened = open_input(
            path,
            ReadOptions(
                format=FORMATS[flags % len(FORMATS)], weight=(3, "weight")[flags % 2] if flags > 200 else None
            ),
        )
        census = Census(opened.bipartite)
        for batch in opened.batches():
            assert len(batch.sources) == len(batch.targets) and len(batch.weights) in (0, len(batch.sources))
            census.add(batch)
        census.conclude()
    with contextlib.suppress(StreamcutError):
        table = SideTables(LOCAL, TableOptions("cp1251", None, Spelling.INTEGERS)).table(path, ["part"])
        table.ids(table.key), table.weights(table.names[-1])


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: read(Path(folder, "graph"), data))
        atheris.Fuzz()
