"""A result, in the user's own ids."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._formats.output import write_partition
from streamcut._formats.overwriting import refuse_overwriting
from streamcut._graph.state import State
from streamcut._job.result import LEADING_MEASURES, metrics_of, table_of
from streamcut._support.storage import LOCAL


class Partition:
    """What `streamcut.partition` returns. `vertices[i]` is in part `parts[i]`.

    Vertices come in the order of their ids. A bipartite result lists the rows and then the columns, and an
    overlapping one lists a vertex once for each part that holds it.
    """

    #: The summary that `--json` prints.
    metrics: dict[str, Any]

    def __init__(
        self,
        state: State,
        originals: dict[Any, Any] | None = None,
        threads: int = 1,
        shards: int = 1,
        inputs: Sequence[str] = (),
    ) -> None:
        self._threads, self._shards, self._inputs = threads, shards, inputs
        self._table, self._originals = table_of(state), originals
        self.metrics = metrics_of(state)

    def __repr__(self) -> str:
        return f"Partition({', '.join(f'{name}={self.metrics[name]:.7g}' for name in LEADING_MEASURES)})"

    def __streamcut_table__(self) -> pa.Table:
        """The table that streamcut reads when it is given this result. Any made-up ids stay as they are."""
        return self._table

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
        """Write a .parquet, .csv, .tsv or .xlsx file, or a folder if the path ends in /, whole or not at all.

        It refuses to replace the graph's files, or any table but `previous`.
        """
        refuse_overwriting(os.fspath(path), self._inputs, LOCAL)
        write_partition(self.to_arrow(), os.fspath(path), LOCAL, self._threads, self._shards)
