"""Fuzz the readers: `pip install atheris`, then `python tools/fuzz.py CORPUS -max_total_time=300`.

Any bytes must give either a result or a StreamcutError. Add what it finds to tests/test_formats.py.
"""

import contextlib
import logging
import os
import sys
import tempfile
from pathlib import Path

# Out-of-range indices then raise, and the checked kernels stay out of the usual cache.
os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(Path(__file__).parents[1] / ".cache/fuzz"))

import atheris

# Numba cannot compile instrumented bytecode, so the modules with kernels are imported first.
import streamcut._formats.text.tokens
import streamcut._graph.census
import streamcut._support.threads  # noqa: F401

with atheris.instrument_imports(include=["streamcut"]):
    from streamcut._formats.graphs.detect import TEXT_FORMATS
    from streamcut._formats.input import open_input
    from streamcut._formats.reader import ReadOptions
    from streamcut._formats.tables.reading import SideTables
    from streamcut._graph.census import Census
    from streamcut._support.errors import StreamcutError
    from streamcut._support.storage import LOCAL

FORMATS = [*TEXT_FORMATS, *[None] * len(TEXT_FORMATS)]


def read(path: Path, data: bytes) -> None:
    """The first byte picks the flags, and the rest is the file."""
    flags = data[0] if data else 0
    path.write_bytes(data[1:])
    with contextlib.suppress(StreamcutError):
        opened = open_input(
            path, ReadOptions(format=FORMATS[flags % len(FORMATS)], weight=3 if flags > 200 else None)
        )
        census = Census(opened.bipartite)
        for batch in opened.batches():
            assert len(batch.sources) == len(batch.targets) and len(batch.weights) in (0, len(batch.sources))
            census.add(batch)
        census.conclude()
    with contextlib.suppress(StreamcutError):
        table = SideTables(LOCAL).table(path, ["part"])
        table.ids(table.key), table.weights(table.names[-1])


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: read(Path(folder, "graph"), data))
        atheris.Fuzz()
