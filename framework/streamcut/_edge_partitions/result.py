"""The result of placing edges, in the user's own ids."""

import os
import weakref
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._edge_partitions.files import write_edge_file, write_edge_files
from streamcut._engine.running.executor import Graph
from streamcut._graph.state import State
from streamcut._input.folders import complete_folder, is_folder
from streamcut._output.destination import Destination
from streamcut._problem.edge_result import edge_tables
from streamcut._problem.request import Request
from streamcut._problem.result import as_objects, headline_of, metrics_of, texts_in
from streamcut._support.errors import StreamcutError
from streamcut._support.progress import phase
from streamcut._support.storage import LOCAL


class EdgePartition:
    """What `streamcut.partition_edges` returns. The record `sources[i], targets[i]` is in `parts[i]`.

    The records are grouped by their end of lower degree, whatever order they came in. Those of a large
    graph wait in a temporary file while this object lives, and `write` and `tables` stream them from there.
    """

    #: The summary that `--json` prints.
    metrics: dict[str, Any]

    def __init__(
        self,
        request: Request,
        state: State,
        graph: Graph | None,
        originals: dict[Any, Any],
        inputs: Sequence[str],
    ) -> None:
        self._job, self._threads = request.job, request.resources.threads
        self._state, self._records, self._originals, self._inputs = state, graph, originals, inputs
        self.metrics = metrics_of(state)
        if graph is not None:
            weakref.finalize(self, graph.close)

    def __repr__(self) -> str:
        return f"EdgePartition({headline_of(self.metrics)})"

    def __streamcut_tables__(self) -> Iterator[pa.Table]:
        """The tables that streamcut reads when it is given this result. Any made-up ids stay as they are."""
        for shard in range(self._job.shards):
            yield from edge_tables(self._job, self._state, self._graph, shard)

    @property
    def sources(self) -> np.ndarray:
        """int64 if the ids are integers, and objects if they are text."""
        return self._arrays["source"]

    @property
    def targets(self) -> np.ndarray:
        """Like `sources`."""
        return self._arrays["target"]

    @property
    def parts(self) -> np.ndarray:
        """int32, from 0."""
        return self._arrays["part"]

    def tables(self) -> Iterator[pa.Table]:
        """Yield the rows of `to_arrow`, some at a time."""
        for shard in range(self._job.shards):
            yield from self._tables_of(shard)

    def to_arrow(self) -> pa.Table:
        """The columns `source`, `target` and `part`, and any `source_type` and `target_type`."""
        return pa.concat_tables(self.tables())

    def to_pandas(self) -> Any:
        """The same columns as a pandas DataFrame."""
        frame = self.to_arrow().to_pandas()
        return frame.assign(source=self.sources, target=self.targets) if self._originals else frame

    def write(
        self, path: str | os.PathLike[str], *, force: bool = False, allow_formulas: bool = False
    ) -> None:
        """Write a file or a folder, as `Partition.write` does."""
        path, shards = os.fspath(path), self._job.shards
        (destination := Destination(path, force, allow_formulas)).check_here(self._inputs)
        spelt = [pa.array(map(str, self._originals.values()), pa.large_string())] if self._originals else None
        destination.check_ids(spelt or texts_in(self._state))
        with phase("writing"):
            if not is_folder(path):
                return write_edge_file(self._tables_of, shards, path, LOCAL, self._threads)
            names = (write_edge_files(self._tables_of(n), self._state, n, path, LOCAL) for n in range(shards))
            complete_folder(path, [name for found in names for name in found], LOCAL)

    @property
    def _graph(self) -> Graph:
        if self._records is None:
            raise StreamcutError("this result has only its metrics; leave out metrics_only")
        return self._records

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        table = pa.concat_tables(self.__streamcut_tables__())
        ends = {end: as_objects(table[end], self._originals) for end in ("source", "target")}
        return {**ends, "part": table["part"].to_numpy().copy()}

    def _tables_of(self, shard: int) -> Iterator[pa.Table]:
        for table in edge_tables(self._job, self._state, self._graph, shard):
            for place, end in enumerate(("source", "target") if self._originals else ()):
                spelt = pa.array(map(str, as_objects(table[end], self._originals)), pa.large_string())
                table = table.set_column(place, end, spelt)
            yield table
