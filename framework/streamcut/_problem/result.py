"""A run's last state as measures and tables, in the user's own ids."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.dtypes import cast, dtype_for
from streamcut._graph.ids import Ids
from streamcut._graph.numbering import ids_between
from streamcut._graph.state import Side, State, is_bipartite, is_overlapping
from streamcut._graph.typed import TypedIds

LEADING_MEASURES = (
    "vertices",
    "edges",
    "k",
    "cut",
    "cut_fraction",
    "replication_factor",
    "balance",
    "edge_balance",
)
_RUN = 1 << 20


def metrics_of(state: State) -> dict[str, Any]:
    """A result's measures, with the main ones first."""
    measures = state.measures()
    return {name: measures[name] for name in (*LEADING_MEASURES, *sorted(measures)) if name in measures}


def headline_of(metrics: dict[str, Any]) -> str:
    """The main measures, for a result's `repr`."""
    return ", ".join(f"{name}={metrics[name]:.7g}" for name in LEADING_MEASURES if name in metrics)


def table_by_vertex(state: State, start: int = 0, stop: int | None = None) -> pa.Table:
    """One row for each vertex, by its number, or for each from `start` to `stop`."""
    stop = state.vertices() if stop is None else stop
    is_column = np.arange(start, stop) >= state.rows if is_bipartite(state) else None
    parts = state.entries(State.parts, slice(start, stop))
    return rows_for(ids_between(state, start, stop), dtype_for(state), parts, is_column)


def rows_for(
    named: Sequence[Ids], dtype: pa.DataType, parts: np.ndarray, is_column: np.ndarray | None
) -> pa.Table:
    """The rows of a result for some runs of ids, with their parts, and their sides if they have any."""
    names = pa.chunked_array([cast(ids.without_types(side), dtype) for side in named])  # joining would copy
    columns = {"vertex": names, "part": ids.to_arrow(parts)}
    if is_column is not None:
        columns["side"] = pa.array(["row", "column"]).take(ids.to_arrow(is_column.astype(np.int8)))
    if isinstance(named[0], TypedIds):
        columns["type"] = pa.chunked_array(
            [ids.types_of(side) for side in named if len(side)], pa.large_string()
        )
    return pa.table(columns)


def as_objects(named: pa.ChunkedArray, originals: dict[str, Any] | None) -> np.ndarray:
    """A column of ids as an array, with the user's own object in place of each made-up one."""
    if named.type == pa.uuid():
        return np.array(named.to_pylist(), object)
    if not originals:
        return named.to_numpy().copy()
    return np.fromiter(map(originals.get, named.cast(pa.large_string()).to_pylist()), object, len(named))


def texts_in(state: State) -> Iterator[pa.Array]:
    """Yield the names of the types, and the ids that are text, some at a time."""
    for side in (Side(state, 0), Side(state, 1)):
        if side.has(Side.types):
            yield pa.array(side.types.tolist(), pa.large_string())
    for start in range(0, state.vertices() if state.text_bytes else 0, _RUN):
        runs = ids_between(state, start, min(start + _RUN, state.vertices()))
        yield from (ids.without_types(run) for run in runs if not ids.are_integers(run))


def rows_in(state: State) -> int:
    """The number of rows in a result's table."""
    return state.vertices() + len(state.replicas)


def rows_of(state: State, start: int, stop: int) -> pa.Table:
    """Some rows of a result's table. Unless parts overlap, this reads only those vertices' entries."""
    return table_of(state)[start:stop] if is_overlapping(state) else table_by_vertex(state, start, stop)


def table_of(state: State) -> pa.Table:
    """A result's table: a row for each vertex, or for each copy if parts overlap."""
    table = table_by_vertex(state)
    if not is_overlapping(state):
        return table
    vertices = np.concatenate([np.arange(state.vertices()), state.replicas[:, 0]])
    parts = np.concatenate([state.parts, state.replicas[:, 1]], dtype=np.int32)
    order = np.lexsort((parts, vertices))
    table = table.take(vertices[order]).set_column(1, "part", ids.to_arrow(parts[order]))
    return table.append_column("home", pa.array(order < state.vertices()))
