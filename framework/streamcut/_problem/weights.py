"""What each vertex weighs in each constraint."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from streamcut._engine.loads import balanced_vertices
from streamcut._graph import ids
from streamcut._graph.numbering import type_counts
from streamcut._graph.state import Side, State, is_bipartite, is_typed
from streamcut._graph.typed import UNTYPED, TypedIds
from streamcut._input.arrow import arrow_of
from streamcut._input.schema import Feature
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Stream
from streamcut._interface.table import KEY_NAMES, Table, id_space_of, refuse_unknown_vertices
from streamcut._problem.request import Request, VertexTable
from streamcut._problem.vertex_values import TYPE, VALUE, Constraint, VertexFeatures, VertexValues
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError, unknown

_MAX_CONSTRAINTS = 64


def vertex_weights(request: Request, state: State, stream: Stream) -> np.ndarray:
    """float64[own, c]: the weights of a shard's vertices. One that reads the user's tables must own all."""
    job, vertices = request.job, stream.own_vertices(state.vertices())
    if request.settings.balance:
        tables = request.vertex_tables()
        weights = np.column_stack(
            [_constraint(job, state, stream, tables, given) for given in request.settings.balance]
        )
    else:
        weights = stream.own(state, State.weights) if State.weights in state else np.ones((len(vertices), 1))
        if is_bipartite(state) and job.assignment.shape != "bipartite":
            weights = np.column_stack([vertices < state.rows, vertices >= state.rows]) * weights[:, :1]
    weights = np.require(weights, np.float64, ["C", "W"])
    if state.balanced < state.vertices():
        weights = weights * (vertices < state.balanced)[:, None]
    return weights


def refuse_stray_vertex_tables(request: Request, state: State) -> None:
    """Refuse a vertex table that has none of the edges' ends, unless it plainly adds vertices."""
    for given in request.vertex_tables():
        table, named = given.table, given.ids(is_typed(state))
        if is_typed(state) and not isinstance(named, TypedIds):
            advice = "; to add it, give the table a column named type, or see --untyped"
            refuse_unknown_vertices(table, named, request.job.find(state, named), advice)
        if len(table.names) == 1 or not state.edges() or given.type:
            continue
        balanced = (name for name in request.settings.balance if isinstance(name, str))
        is_used = any(table.has(name.removesuffix(":each")) for name in balanced)
        is_guess = normalised(table.key) not in KEY_NAMES and not id_space_of(table.key)
        if (is_used or is_guess) and not state.degrees()[request.job.find(state, named)].any():
            raise StreamcutError(
                f"{table.source}: no id in the column {table.key or 1} is an end of any edge; "
                "name the column of ids vertex, and spell them as the graph does"
            )


def _constraint(
    job: Job, state: State, stream: Stream, tables: Sequence[VertexTable], given: Constraint
) -> np.ndarray:
    """One column of weights, or one for each value of a column of categories."""
    name = given if isinstance(given, str) else given.name
    column = name.removesuffix(":each")
    if column == TYPE and is_typed(state):
        return _by_type(state, stream)
    if having := [found for found in tables if found.table.has(column)]:
        return _combined([_weights_in(job, state, found, column, name != column) for found in having])
    if isinstance(given, VertexFeatures):
        return _combined([_of_feature(job, state, feature, name != column) for feature in given.features])
    if isinstance(given, VertexValues):
        values = given.pairs if is_typed(state) and given.pairs else given.table
        columns = dict(zip(values.column_names, values.columns, strict=True))
        table = VertexTable(Table(f"the values of {column}", columns))
        return _weights_in(job, state, table, VALUE, name != column).weights
    built_in = {"vertices": State.input_degrees, "edges": State.input_degrees}
    built_in |= {"weights": State.weights} if State.weights in state else {}
    if name not in built_in:
        others = (other for found in tables for other in found.table.names[1:])
        raise unknown("constraint", name, {*built_in, *others, *[f"{TYPE}:each"] * is_typed(state)})
    own = stream.own(state, built_in[name])
    return np.ones(len(own)) if name == "vertices" else own


class _Weights(NamedTuple):
    weights: np.ndarray  #: float64[n, columns]
    are_categories: bool


def _combined(found: Sequence[_Weights]) -> np.ndarray:
    """The weights that several types give. Their numbers add up, but each has categories of its own."""
    if any(weights.are_categories for weights in found) or len({w.weights.shape for w in found}) > 1:
        return np.column_stack([weights.weights for weights in found])
    return reduce(np.add, (weights.weights for weights in found))


def _by_type(state: State, stream: Stream) -> np.ndarray:
    """bool[own, types]: the type of each of a shard's vertices."""
    sides = [side for side in (Side(state, 0), Side(state, 1)) if side.has(Side.types)]
    types, codes = np.unique(np.concatenate([side.types for side in sides]), return_inverse=True)
    if len(types) > _MAX_CONSTRAINTS:
        raise StreamcutError(
            f"the graph has {len(types):,} types; at most {_MAX_CONSTRAINTS} can be balanced"
        )
    ends = np.concatenate([side.counts for side in sides]).cumsum()
    return codes[np.searchsorted(ends, stream.own_vertices(state.vertices()), "right"), None] == np.arange(
        len(types)
    )


def _of_feature(job: Job, state: State, feature: Feature, each: bool) -> _Weights:
    """The weights in each column of a feature."""
    if feature.row_bytes > _MAX_CONSTRAINTS * feature.dtype.itemsize:
        raise StreamcutError(f"{feature} has over {_MAX_CONSTRAINTS} columns, so it cannot be balanced")
    if not (len(feature) and feature.row_bytes):
        return _Weights(np.zeros((state.vertices(), 1)), False)
    if not is_typed(state) and feature.of != UNTYPED:
        raise StreamcutError(f"balance has values for the type {feature.of}, but the graph has no types")
    named, runs = zip(*feature.runs_with_ids(0, len(feature)), strict=True)
    vertices, rows = ids.to_arrow(ids.joined(named)), np.concatenate(runs).reshape(len(feature), -1)
    type = feature.of if is_typed(state) and feature.of != UNTYPED else None
    tables = (Table(f"the values of {feature}", {"vertex": vertices, VALUE: arrow_of(c)}) for c in rows.T)
    found = [_weights_in(job, state, VertexTable(table, type), VALUE, each) for table in tables]
    return _Weights(np.column_stack([weights.weights for weights in found]), found[0].are_categories)


def _weights_in(job: Job, state: State, given: VertexTable, column: str, each: bool) -> _Weights:
    """The weights that a table's column gives. A lone column has a row for each vertex, in order."""
    table = given.table
    if not (each := each or not table.is_numeric(column)):
        try:
            values = table.weights(column)[:, None]
        except StreamcutError as error:
            is_word = "is not a number" in str(error) and column != VALUE
            raise StreamcutError(
                f"{error}" + f"; {column}:each takes the values for categories" * is_word
            ) from None
    else:
        codes = table.codes(column)
        if codes.max() >= _MAX_CONSTRAINTS:
            raise StreamcutError(f"{table.source}: {column!r} has over {_MAX_CONSTRAINTS} different values")
        values = codes[:, None] == np.arange(codes.max() + 1)
    if len(table.names) == 1:
        if len(table) not in (balanced_vertices(job, state), state.vertices()):
            raise StreamcutError(
                f"balance has {len(table):,} values for {balanced_vertices(job, state):,} vertices; "
                "if some have no edge, give num_vertices, or a vertex_table with a row for each"
            )
        return _Weights(np.pad(values.astype(np.float64), ((0, state.vertices() - len(table)), (0, 0))), each)
    vertices = job.find(state, named := given.ids(is_typed(state)))
    refuse_unknown_vertices(table, named, vertices, "; see --num-vertices" * (column == VALUE))
    weights = np.zeros((state.vertices(), values.shape[1]))
    weights[vertices] = values
    table.refuse((weights[vertices] != values).any(axis=1), "a later row gives this vertex another value")
    if missing := _vertices_of(state, given.type) - np.count_nonzero(np.bincount(vertices)):
        state.notify(f"{missing:,} vertices are not in {table.source}, and weigh 0 in {column!r}")
    return _Weights(weights, each)


def _vertices_of(state: State, type: str | None) -> int:
    """The number of vertices that have a type, or of all."""
    return state.vertices() if type is None else type_counts(state)[type]
