"""A folder of Parquet files for each part. docs/export.md describes them.

Edges are the input's own records, so direction, repeats and self loops all survive.
"""

import json
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamcut._executor.spool import Spool
from streamcut._export.halo import MOST_PARTS, Reach
from streamcut._formats.graphs.lists import Libsvm
from streamcut._graph import ids
from streamcut._graph.batch import coalesced
from streamcut._graph.numbering import Numbering
from streamcut._graph.state import State
from streamcut._job.result import table_by_vertex
from streamcut._job.run import Run
from streamcut._local.driver import LocalDriver
from streamcut._support.progress import track

FORMAT_VERSION = 1

_BATCH_RECORDS = 1 << 19
_MEMBER_BYTES = 8


class _Records(NamedTuple):
    """Edge records, with vertex numbers for their ends."""

    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray  #: empty if the graph has none

    def picked(self, chosen: np.ndarray) -> "_Records":
        return _Records(*(column[chosen] if len(column) else column for column in self))


def write_shards(run: Run, driver: LocalDriver, halo: int, folder: Path) -> None:
    """Write each part's vertices and edges, and the manifest."""
    state, k = driver.state, run.job.k
    spare = run.job.spare_memory(state)
    with closing(Spool(spare // 8)) as spool:
        handles = [[spool.add(column) for column in records] for records in _numbered(run, state)]
        writer = _Writer(state, folder, spool, handles, by_rows=run.job.assignment.shape == "bipartite")
        for first in range(0, k, MOST_PARTS):
            reach = Reach.of(state, driver.graphs["input"], range(first, min(first + MOST_PARTS, k)), halo)
            if writer.by_rows:
                rows = int(state["rows"])
                reach.masks[1][:rows] = reach.masks[0][:rows]  # a server does not need its columns' rows
            # Wide halos hold most of the graph, so fewer parts are then written at once.
            turns = 1 + int(np.bitwise_count(reach.masks[-1]).sum()) * _MEMBER_BYTES // (spare // 2 + 1)
            for parts in np.array_split(reach.parts, min(turns, len(reach.parts))):
                writer.write_parts(reach, parts.tolist())
        if halo == 0:
            writer.write_cut_edges()
    for reader in run.input.readers:
        if isinstance(reader, Libsvm):
            _split_lines(reader, state.parts, folder)
    manifest = {
        "format": FORMAT_VERSION,
        "k": k,
        "halo": halo,
        "vertices": state.vertices(),
        "records": int(state["measure.records"]),
    }
    (folder / "streamcut.json").write_text(json.dumps(manifest, indent=2) + "\n")


def _numbered(run: Run, state: State) -> Iterator[_Records]:
    """Read the input again, as records of vertex numbers."""
    numbering = Numbering(state)
    for batch in coalesced(run.input.batches(run.request.resources.threads), _BATCH_RECORDS):
        lacks_weights = state["input.weighted"] and not len(batch.weights)
        weights = np.ones(len(batch.sources)) if lacks_weights else batch.weights
        yield _Records(numbering.find(batch.sources), numbering.find(batch.targets, columns=True), weights)


def _folder_of(folder: Path, part: int) -> Path:
    return folder / f"part-{part:05}"


class _Writer:
    """Writes the parts' files, from records that wait in a spool."""

    def __init__(
        self, state: State, folder: Path, spool: Spool, handles: list[list[int]], by_rows: bool
    ) -> None:
        self._state, self._folder, self._spool, self._handles = state, folder, spool, handles
        self.by_rows = by_rows
        self._vertices = table_by_vertex(state)
        self._weight = {"weight": pa.float64()} if state["input.weighted"] else {}

    def write_parts(self, reach: Reach, parts: list[int]) -> None:
        """Write the files of these parts, in one reading of the records."""
        schema = pa.schema({"source": pa.int32(), "target": pa.int32(), "owned": pa.bool_(), **self._weight})
        numbers = {part: self._write_vertices(reach, part) for part in parts}
        with ExitStack() as files:
            paths = {part: _folder_of(self._folder, part) / "edges.parquet" for part in parts}
            writers = {
                part: files.enter_context(pq.ParquetWriter(paths[part], schema, use_dictionary=False))
                for part in parts
            }
            for records in self._records():
                holders = reach.masks[0][records.sources] if self.by_rows else reach.of_edges(*records[:2])
                records, holders = records.picked(holders != 0), holders[holders != 0]
                for part in parts:
                    held = records.picked(np.flatnonzero(holders & reach.bit(part)))
                    members, locals_ = numbers[part]
                    if len(held.sources):
                        columns = [locals_[np.searchsorted(members, ends)] for ends in held[:2]]
                        columns += [self._is_owned(held, part, len(reach.masks) - 1), held.weights]
                        writers[part].write_table(pa.table(columns[: len(schema)], schema=schema))

    def write_cut_edges(self) -> None:
        """Write the cut edges to a file of their own, since without a halo no part has them."""
        names = self._vertices["vertex"]
        schema = pa.schema({"source": names.type, "target": names.type, **self._weight})
        with pq.ParquetWriter(self._folder / "cut_edges.parquet", schema) as writer:
            for records in self._records():
                cut = records.picked(self._state.parts[records.sources] != self._state.parts[records.targets])
                columns = [names.take(cut.sources), names.take(cut.targets), cut.weights]
                writer.write_table(pa.table(columns[: len(schema)], schema=schema))

    def _is_owned(self, records: _Records, part: int, halo: int) -> np.ndarray:
        owned = self._state.parts[records.sources] == part
        return owned if halo else owned & (self._state.parts[records.targets] == part)

    def _write_vertices(self, reach: Reach, part: int) -> tuple[np.ndarray, np.ndarray]:
        """Write a part's vertices. Returns them in ascending order, with their local ids."""
        members, hops = reach.members(part)
        order = np.argsort(hops, kind="stable")
        locals_ = np.empty(len(members), np.int32)
        locals_[order] = np.arange(len(members))
        table = self._vertices.take(ids.to_arrow(members[order])).append_column(
            "hops", ids.to_arrow(hops[order])
        )
        _folder_of(self._folder, part).mkdir()
        pq.write_table(
            table.add_column(0, "local", ids.to_arrow(locals_[order])),
            _folder_of(self._folder, part) / "vertices.parquet",
        )
        return members, locals_

    def _records(self) -> Iterator[_Records]:
        batches = (_Records(*map(self._spool.get, handles)) for handles in self._handles)
        return track(batches, "exporting", lambda records: len(records.sources))


def _split_lines(reader: Libsvm, parts: np.ndarray, folder: Path) -> None:
    """Copy each LIBSVM line to its row's part, since a worker trains on labels and values too."""
    read = 0
    for lines in reader.lines():
        owners = parts[read : read + len(lines)]
        order = np.argsort(owners, kind="stable")
        text = ids.Text.of(lines.take(order))
        present, starts = np.unique(owners[order], return_index=True)
        for part, data in zip(present.tolist(), np.split(text.data, text.offsets[starts[1:]]), strict=False):
            with open(_folder_of(folder, part) / "rows.libsvm", "ab") as file:
                file.write(data.data)
        read += len(lines)
