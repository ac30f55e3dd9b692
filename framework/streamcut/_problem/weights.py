"""What each vertex weighs in each constraint."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from streamcut._graph import ids
from streamcut._graph.state import Side, State, is_bipartite, is_typed
from streamcut._graph.typed import UNTYPED
from streamcut._input.arrow import arrow_of
from streamcut._input.schema import Feature
from streamcut._input.tables.shared import SharedTable
from streamcut._interface.stages import Stream
from streamcut._interface.table import Table
from streamcut._problem.request import Request
from streamcut._problem.vertex_values import TYPE, VALUE, Constraint, VertexFeatures, VertexValues
from streamcut._support.errors import StreamcutError, unknown

MAX_CONSTRAINTS = 64


class Column(NamedTuple):
    """A column of the user's that gives weights: its numbers, or a constraint for each of its categories."""

    table: SharedTable
    name: str
    has_categories: bool

    @classmethod
    def of(cls, table: SharedTable, name: str, each: bool) -> "Column":
        return cls(table, name, each or not table.head.is_numeric(name))


def columns_of(request: Request, state: State) -> list[Column]:
    """The columns that the constraints take weights from, in order."""
    sources = (source for given in request.settings.balance for source in _sources(request, state, given))
    return [column for source in sources for column in source]


def vertex_weights(request: Request, state: State, stream: Stream, given: Iterator[np.ndarray]) -> np.ndarray:
    """float64[own, c]: the weights of a shard's vertices. It is `given` those in each of `columns_of`."""
    job, vertices = request.job, stream.own_vertices(state.vertices())

    def weights_in(constraint: Constraint) -> np.ndarray:
        if not (sources := _sources(request, state, constraint)):
            return _built_in(request, state, stream, _name_of(constraint))
        found = [np.column_stack([next(given) for _ in own] or [np.zeros(len(vertices))]) for own in sources]
        # The numbers of several types add up, but each has categories of its own.
        has_categories = any(column.has_categories for source in sources for column in source)
        are_apart = has_categories or len({weights.shape for weights in found}) > 1
        return np.column_stack(found) if are_apart else reduce(np.add, found)

    if request.settings.balance:
        weights = np.column_stack(list(map(weights_in, request.settings.balance)))
    else:
        weights = stream.own(state, State.weights) if State.weights in state else np.ones((len(vertices), 1))
        if is_bipartite(state) and job.assignment.shape != "bipartite":
            weights = np.column_stack([vertices < state.rows, vertices >= state.rows]) * weights[:, :1]
    weights = np.require(weights, np.float64, ["C", "W"])
    if state.balanced < state.vertices():
        weights = weights * (vertices < state.balanced)[:, None]
    return weights


def _name_of(given: Constraint) -> str:
    return given if isinstance(given, str) else given.name


def _sources(request: Request, state: State, given: Constraint) -> Sequence[Sequence[Column]]:
    """The columns of each table or feature that has a constraint. One that is built in has no source."""
    column = _name_of(given).removesuffix(":each")
    each = column != _name_of(given)
    if column == TYPE and is_typed(state):
        return []
    if having := [table for table in request.vertex_tables() if table.head.has(column)]:
        return [[Column.of(table, column, each)] for table in having]
    if isinstance(given, VertexFeatures):
        return [_of_feature(state, feature, each) for feature in given.features]
    if isinstance(given, VertexValues):
        values = given.pairs if is_typed(state) and given.pairs else given.table
        columns = dict(zip(values.column_names, values.columns, strict=True))
        return [[Column.of(SharedTable(Table(f"the values of {column}", columns)), VALUE, each)]]
    return []


def _built_in(request: Request, state: State, stream: Stream, name: str) -> np.ndarray:
    if name.removesuffix(":each") == TYPE and is_typed(state):
        return _by_type(state, stream)
    built_in = {"vertices": State.input_degrees, "edges": State.input_degrees}
    built_in |= {"weights": State.weights} if State.weights in state else {}
    if name not in built_in:
        others = (other for table in request.vertex_tables() for other in table.head.names[1:])
        raise unknown("constraint", name, {*built_in, *others, *[f"{TYPE}:each"] * is_typed(state)})
    own = stream.own(state, built_in[name])
    return np.ones(len(own)) if name == "vertices" else own


def _by_type(state: State, stream: Stream) -> np.ndarray:
    """bool[own, types]: the type of each of a shard's vertices."""
    sides = [side for side in (Side(state, 0), Side(state, 1)) if side.has(Side.types)]
    types, codes = np.unique(np.concatenate([side.types for side in sides]), return_inverse=True)
    if len(types) > MAX_CONSTRAINTS:
        raise StreamcutError(f"the graph has {len(types):,} types; at most {MAX_CONSTRAINTS} can be balanced")
    ends = np.concatenate([side.counts for side in sides]).cumsum()
    own = codes[np.searchsorted(ends, stream.own_vertices(state.vertices()), "right")]
    return own[:, None] == np.arange(len(types))


def _of_feature(state: State, feature: Feature, each: bool) -> list[Column]:
    """Each column of a feature, as a table of its own."""
    if feature.row_bytes > MAX_CONSTRAINTS * feature.dtype.itemsize:
        raise StreamcutError(f"{feature} has over {MAX_CONSTRAINTS} columns, so it cannot be balanced")
    if not (len(feature) and feature.row_bytes):
        return []
    if not is_typed(state) and feature.of != UNTYPED:
        raise StreamcutError(f"balance has values for the type {feature.of}, but the graph has no types")
    source, type = f"the values of {feature}", feature.of if feature.of != UNTYPED else None

    def table_of(column: int, start: int, stop: int) -> Table:
        named, runs = zip(*feature.runs_with_ids(start, stop), strict=True)
        values = np.concatenate([run.reshape(len(run), -1)[:, column] for run in runs])
        columns = {"vertex": ids.to_arrow(ids.joined(named)), VALUE: arrow_of(values)}
        return Table(source, columns, lambda row: f"{source}, row {start + row + 1}")

    def share(column: int, shard: int, shards: int) -> Table | None:
        start, stop = (len(feature) * end // shards for end in (shard, shard + 1))
        return table_of(column, start, stop) if start < stop else None

    columns = range(feature.row_bytes // feature.dtype.itemsize)
    return [Column(SharedTable(table_of(c, 0, 1), partial(share, c), type), VALUE, each) for c in columns]
