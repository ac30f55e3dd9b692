"""A result, in the user's own ids."""

import os
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._formats.output import output_suffix, write_table
from streamcut._graph import ids
from streamcut._graph.numbering import Numbering
from streamcut._plan.state import State
from streamcut._progress import phase
from streamcut._storage import LOCAL, Storage

_SUMMARY_FIRST = ("vertices", "edges", "k", "cut", "cut_fraction", "balance")


class Partition:
    """What `streamcut.partition` returns. `vertices[i]` is in part `parts[i]`.

    Vertices come in the order of their ids. A bipartite result lists the rows and then the columns, and an
    overlapping one lists a vertex once for each part that holds it.
    """

    #: The summary that `--json` prints.
    metrics: dict[str, Any]

    def __init__(self, state: State, originals: dict[Any, Any] | None = None, threads: int = 1) -> None:
        self._threads = threads
        self._table, self._originals = table_of(state), originals
        self._traffic = state["traffic"]
        self.metrics = metrics_of(state)

    def __repr__(self) -> str:
        return f"Partition({', '.join(f'{name}={self.metrics[name]:.7g}' for name in _SUMMARY_FIRST)})"

    @cached_property
    def vertices(self) -> np.ndarray:
        """int64 if every id is an integer, and else objects."""
        vertices = self._table["vertex"].to_numpy()
        if self._originals:
            return np.fromiter(map(self._originals.get, vertices.tolist()), object, len(vertices))
        return vertices.copy()

    @cached_property
    def parts(self) -> np.ndarray:
        """int32, from 0."""
        return self._table["part"].to_numpy().copy()

    def to_arrow(self) -> pa.Table:
        """The columns `vertex` and `part`, with `side` if bipartite and `home` if overlapping."""
        if not self._originals:
            return self._table
        return self._table.set_column(0, "vertex", pa.array(map(str, self.vertices), pa.large_string()))

    def to_pandas(self) -> Any:
        """The same columns as a pandas DataFrame."""
        frame = self._table.to_pandas()
        return frame.assign(vertex=self.vertices) if self._originals else frame

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a .parquet, .csv or .tsv file, which appears whole or not at all."""
        self._write(os.fspath(path), LOCAL)

    def _write(self, path: str, storage: Storage) -> None:
        suffix = output_suffix(path)
        with phase("writing"), storage.create(path) as file:
            write_table(self.to_arrow(), suffix, file, self._threads)


def metrics_of(state: State) -> dict[str, Any]:
    measures = state.measures()
    return {name: measures[name] for name in (*_SUMMARY_FIRST, *sorted(measures))}


def vertex_table(state: State) -> pa.Table:
    """One row for each vertex, by its number."""
    names = Numbering(state).ids()
    names = ids.to_arrow(names.astype(np.int64, copy=False) if isinstance(names, np.ndarray) else names)
    columns = {"vertex": names, "part": ids.to_arrow(state.parts)}
    if "rows" in state:
        is_column = (np.arange(state.vertices()) >= state["rows"]).astype(np.int8)
        columns["side"] = pa.array(["row", "column"]).take(ids.to_arrow(is_column))
    return pa.table(columns)


def table_of(state: State) -> pa.Table:
    table = vertex_table(state)
    if "replicas" not in state:
        return table
    vertices = np.concatenate([np.arange(state.vertices()), state["replicas"][:, 0]])
    parts = np.concatenate([state.parts, state["replicas"][:, 1]], dtype=np.int32)
    order = np.lexsort((parts, vertices))
    table = table.take(vertices[order]).set_column(1, "part", ids.to_arrow(parts[order]))
    return table.append_column("home", pa.array(order < state.vertices()))
