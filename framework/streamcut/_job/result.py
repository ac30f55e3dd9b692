"""A run's last state as measures and tables, in the user's own ids."""

from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.numbering import Numbering
from streamcut._graph.state import State, is_bipartite, is_overlapping

LEADING_MEASURES = ("vertices", "edges", "k", "cut", "cut_fraction", "balance")


def metrics_of(state: State) -> dict[str, Any]:
    """A result's measures, with the main ones first."""
    measures = state.measures()
    return {name: measures[name] for name in (*LEADING_MEASURES, *sorted(measures))}


def table_by_vertex(state: State) -> pa.Table:
    """One row for each vertex, by its number."""
    names = Numbering(state).ids()
    names = ids.to_arrow(names.astype(np.int64, copy=False) if isinstance(names, np.ndarray) else names)
    columns = {"vertex": names, "part": ids.to_arrow(state.parts)}
    if is_bipartite(state):
        is_column = (np.arange(state.vertices()) >= state["rows"]).astype(np.int8)
        columns["side"] = pa.array(["row", "column"]).take(ids.to_arrow(is_column))
    return pa.table(columns)


def table_of(state: State) -> pa.Table:
    """A result's table: a row for each vertex, or for each copy if parts overlap."""
    table = table_by_vertex(state)
    if not is_overlapping(state):
        return table
    vertices = np.concatenate([np.arange(state.vertices()), state["replicas"][:, 0]])
    parts = np.concatenate([state.parts, state["replicas"][:, 1]], dtype=np.int32)
    order = np.lexsort((parts, vertices))
    table = table.take(vertices[order]).set_column(1, "part", ids.to_arrow(parts[order]))
    return table.append_column("home", pa.array(order < state.vertices()))
