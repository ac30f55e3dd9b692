"""The conformance suite for file formats."""

import contextlib
import gzip
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from streamcut._api.functions import partition
from streamcut._graph.ids import as_text
from streamcut._input.opening import open_input
from streamcut._input.reader import ReadOptions
from streamcut._support.errors import StreamcutError

_VERTICES = 36


class FormatConformance:
    """What every format of plain graphs must do. A subclass names it, and gives `write`."""

    #: The format's name, and the suffix that its files have.
    format: str
    suffix = ""
    #: Any keyword arguments that `streamcut.partition` needs for such a file.
    arguments: Mapping[str, Any] = {}

    def write(self, edges: np.ndarray, path: Path) -> None:
        """Save int64[m, 2] as a file. Each edge comes once, and the vertices are 1 to 36."""
        raise NotImplementedError

    def test_the_edges_are_read(self, tmp_path: Path) -> None:
        assert self._read(self._saved(tmp_path), self.format) == _expected(), "another graph was read"

    def test_the_format_is_told(self, tmp_path: Path) -> None:
        assert self._read(self._saved(tmp_path)) == _expected(), "it needs a signature, a suffix or a `fit`"

    def test_a_file_may_be_compressed(self, tmp_path: Path) -> None:
        path = self._saved(tmp_path)
        (packed := path.with_name(f"{path.name}.gz")).write_bytes(gzip.compress(path.read_bytes()))
        assert self._read(packed) == _expected(), "read through `file`, and not by its name"

    def test_spans_make_up_the_file(self, tmp_path: Path) -> None:
        """Each is read by a copy of the reader, as on a worker."""
        (reader,) = open_input(self._saved(tmp_path), ReadOptions(**self.arguments)).readers
        batches = [b for span in reader.spans(50) for b in pickle.loads(pickle.dumps(reader)).read(span)]
        assert _records(batches) == _records(reader.read()), "each record must be in just one span"

    def test_damage_gives_a_clear_error(self, tmp_path: Path) -> None:
        """Any exception but StreamcutError fails the test."""
        whole = (path := self._saved(tmp_path)).read_bytes()
        for place in range(1, len(whole), len(whole) // 20 + 1):
            for damaged in (whole[:place], whole[:place] + b"?\n" + whole[place + 1 :]):
                path.write_bytes(damaged)
                with contextlib.suppress(StreamcutError):
                    self._read(path, self.format)

    def test_both_drivers_agree(self, tmp_path: Path) -> None:
        path, arguments = self._saved(tmp_path), {"assignment": "greedy", "shards": 2, **self.arguments}
        on_beam = partition(path, 3, runner="FnApiRunner", **arguments)
        assert on_beam.to_arrow() == partition(path, 3, **arguments).to_arrow(), (
            "the result depends on the driver"
        )

    def _saved(self, folder: Path) -> Path:
        self.write(_edges(), path := folder / f"graph{self.suffix}")
        return path

    def _read(self, path: Path, format: str | None = None) -> set[frozenset[str]]:
        return set(
            map(frozenset, _records(open_input(path, ReadOptions(format=format, **self.arguments)).batches()))
        )


def _edges() -> np.ndarray:
    """A ring, and some chords."""
    pairs = np.transpose(np.triu_indices(_VERTICES, 1)) + 1
    return pairs[(np.random.default_rng(0).random(len(pairs)) < 0.1) | (pairs[:, 1] - pairs[:, 0] == 1)]


def _expected() -> set[frozenset[str]]:
    return {frozenset(map(str, edge)) for edge in _edges().tolist()}


def _records(batches: Any) -> list[tuple[str, ...]]:
    return sorted(
        edge for b in batches for edge in zip(*(as_text(run).to_pylist() for run in b[:2]), strict=True)
    )
