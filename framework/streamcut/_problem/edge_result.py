"""The records of a run that placed edges, as tables in the user's own ids."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from streamcut._engine.edges.placement import Placed, placed_records
from streamcut._graph import ids
from streamcut._graph.dtypes import cast, dtype_for
from streamcut._graph.layout import schedule_of
from streamcut._graph.numbering import ids_between
from streamcut._graph.state import State
from streamcut._graph.typed import TypedIds
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Stream

_IdsOf = Callable[[np.ndarray], ids.Ids]


def edge_tables(job: Job, state: State, graph: Any, shard: int) -> Iterator[pa.Table]:
    """Yield the rows that a shard places, some at a time, given the last state and the graph "input"."""
    sides, first_column = ids_between(state, 0, state.vertices()), state.rows
    indices = schedule_of(graph.starts(), state.vertices(), job.shards, 1)[0, shard]
    stream = Stream(map(graph.__getitem__, indices), shard, job.shards)
    sources = partial(ids.take, sides[0])
    return tables_of_stream(
        job, state, stream, sources, lambda ends: ids.take(sides[-1], ends - first_column)
    )


def tables_of_stream(
    job: Job, state: State, stream: Stream, sources: _IdsOf, targets: _IdsOf
) -> Iterator[pa.Table]:
    """The same, given the shard's stream, and the functions that give the ids of either end."""
    dtypes = {"source": dtype_for(state, 0), "target": dtype_for(state, 1)}

    def table_of(placed: Placed) -> pa.Table:
        ends = {"source": sources(placed.sources), "target": targets(placed.targets)}
        columns = {name: cast(ids.without_types(run), dtypes[name]) for name, run in ends.items()}
        types = {f"{name}_type": ids.types_of(run) for name, run in ends.items() if isinstance(run, TypedIds)}
        return pa.table({**columns, "part": ids.to_arrow(placed.parts), **types})

    return job.map(table_of, placed_records(job, state, stream))
