"""The plan for rows and columns, which are the cells and the nets of a hypergraph.

One that fits is partitioned in memory. A larger one starts from the cut of a stand-in graph, and its rows
then move by their true gain as they are streamed.
"""

from functools import partial

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Job,
    PlaceColumns,
    Plan,
    State,
    Stream,
    for_each_shard,
    gather,
    only_if,
)
from streamcut_plugins.hypergraph.context import Context
from streamcut_plugins.hypergraph.hypergraph import Hypergraph
from streamcut_plugins.hypergraph.search import partition
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.connectivity.nets import Links, Nets, WeighNets, weights_of_nets
from streamcut_plugins.sketch.connectivity.on_shards import move_rows_on_shards
from streamcut_plugins.sketch.connectivity.rows import move_rows
from streamcut_plugins.sketch.edge_cut import plan_for_stand_in

# Bytes for each nonzero, and for each cell or net: of the hypergraph in all its forms, of a try while it
# looks for communities, and of a try beside its tables.
_HELD_BYTES, _COMMUNITY_BYTES, _HIERARCHY_BYTES = (32, 48), (48, 96), (28, 48)
_SPARE_SHARE = 0.9
_LEAST_TABLE_PARTS = 8


def plan_for_connectivity(budget: Budget) -> Plan:
    """Stages that place the rows, and then the columns."""
    job = budget.job
    if job.k == 1:
        return [lambda state: state.fill(State.parts, (state.vertices(),), np.int32(0))]
    moves = move_rows(budget) if job.shards == 1 else move_rows_on_shards(budget)
    streamed = [
        *plan_for_stand_in(budget, Links(), moves),
        for_each_shard(job, _reset_columns, State.parts),
        *moves,
    ]
    return [
        WeighNets(job),
        *only_if(partial(_fits, budget), gather(partial(_solve, budget), State.edges)),
        *only_if(lambda state: not _fits(budget, state), streamed),
        _tidy_up,
        PlaceColumns(job),
    ]


def _table_parts(job: Job, state: State, tries: int) -> int:
    """For how many parts there is room in the tables of so many tries at once."""
    sizes = np.array([state.edges(), state.vertices()])
    share = (_SPARE_SHARE * job.spare_memory(state) - sizes @ _HELD_BYTES) / tries
    if share < sizes @ _COMMUNITY_BYTES:
        return 0
    return int((share - sizes @ _HIERARCHY_BYTES) / (4 * state.vertices()))


def _fits(budget: Budget, state: State) -> bool:
    """Whether the hypergraph is to be partitioned in memory."""
    if budget.job.repartitions:  # only the streamed plan counts its moves
        return False
    if budget.sketch_edges is not None:
        return state.edges() <= budget.sketch_edges
    return _table_parts(budget.job, state, 1) >= min(budget.job.k, _LEAST_TABLE_PARTS)


def _solve(budget: Budget, state: State, graph: Block) -> None:
    """Partition the whole hypergraph in memory."""
    job, config, rows = budget.job, budget.config.connectivity.in_memory, state.rows
    if _table_parts(job, state, config.tries_at_once) < min(job.k, config.most_parts):
        width = int(np.clip(_table_parts(job, state, 1), _LEAST_TABLE_PARTS, config.most_parts))
        tries = -(-config.tries // config.tries_at_once)
        config = config._replace(tries=tries, tries_at_once=1, most_parts=width)
    first = graph.offsets[rows]
    pins = state.pins[:rows] if len(state.pins) else np.full(rows, -1, np.int32)
    nets = graph.offsets[rows:] - first, graph.neighbours[first:], weights_of_nets(state, slice(rows, None))
    hypergraph = Hypergraph.of(*nets, state.weights[:rows], pins).induced(np.arange(rows))
    state.record(sketch_edges=state.edges())
    state.parts[:rows] = partition(Context(job, config, job.random(0)), hypergraph, state.limits)


def _reset_columns(state: State, stream: Stream) -> Arrays:
    """Leave a column a part only by a pin, or from the previous partition."""
    is_column = stream.own_vertices(state.vertices()) >= state.rows
    parts = np.where(is_column, np.int32(-1), stream.own(state, State.parts))
    for given in (stream.own(state, key) for key in (State.previous, State.pins) if state.length(key)):
        np.copyto(parts, given, where=is_column & (given >= 0) & (given < len(state.limits)))
    return {State.parts: parts}


def _tidy_up(state: State) -> None:
    Nets(state).clear()
