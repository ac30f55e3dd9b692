"""What each vertex weighs in each constraint."""

import numpy as np

from streamcut._core.loads import balanced_vertices
from streamcut._graph.state import State, is_bipartite
from streamcut._job.request import Request
from streamcut._job.vertex_values import VALUE, Constraint
from streamcut._model.interface import Job
from streamcut._model.table import KEY_NAMES, Table, refuse_unknown_vertices
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError, unknown

_MAX_CONSTRAINTS = 64


def vertex_weights(request: Request, state: State) -> np.ndarray:
    """float64[n, c]: each vertex's weight in each constraint."""
    job, settings, vertices = request.job, request.settings, state.vertices()
    if settings.balance:
        table = request.vertex_table()
        weights = np.column_stack([_constraint(job, state, table, given) for given in settings.balance])
    elif is_bipartite(state) and job.assignment.shape != "bipartite":
        is_row = np.arange(vertices) < state["rows"]
        weights = np.column_stack([is_row, ~is_row]) * state.get("weights", np.ones((vertices, 1)))[:, :1]
    else:
        weights = state.get("weights", np.ones((vertices, 1)))
    with np.errstate(over="ignore"):
        totals = weights.sum(axis=0)
    if not np.isfinite(totals).all():
        raise StreamcutError("the vertex weights are too large to add up; scale them down")
    if not totals.any():
        state.notify("every vertex weighs 0, so the parts are balanced by their number of vertices")
        return np.ones_like(weights)
    return np.ascontiguousarray(weights, np.float64)


def refuse_stray_vertex_table(request: Request, state: State) -> None:
    """Refuse a vertex table that has none of the edges' ends, unless it plainly adds vertices."""
    table = request.vertex_table()
    if table is None or len(table.names) == 1 or not state.edges():
        return
    is_used = any(
        isinstance(name, str) and table.has(name.removesuffix(":each")) for name in request.settings.balance
    )
    is_guess = normalised(table.key) not in KEY_NAMES
    if (is_used or is_guess) and not state.degrees()[request.job.find(state, table.ids(table.key))].any():
        raise StreamcutError(
            f"{table.source}: no id in the column {table.key or 1} is an end of any edge; "
            "name the column of ids vertex, and spell them as the graph does"
        )


def _constraint(job: Job, state: State, table: Table | None, given: Constraint) -> np.ndarray:
    """One column of weights, or one for each value of a column of categories."""
    name = given if isinstance(given, str) else given.name
    column = name.removesuffix(":each")
    if table is not None and table.has(column):
        return _weights_in(job, state, table, column, each=name != column)
    if not isinstance(given, str):
        columns = dict(zip(given.table.column_names, given.table.columns, strict=True))
        return _weights_in(job, state, Table(f"the values of {column}", columns), VALUE, each=name != column)
    known = {"vertices": np.ones(state.vertices()), "edges": state.degrees(), "weights": state.get("weights")}
    built_in = {key: weights for key, weights in known.items() if weights is not None}
    if name not in built_in:
        raise unknown("constraint", name, [*built_in, *(table.names[1:] if table else ())])
    return built_in[name]


def _weights_in(job: Job, state: State, table: Table, column: str, each: bool) -> np.ndarray:
    """The weights that a table's column gives. A lone column has a row for each vertex, in order."""
    if not each and table.is_numeric(column):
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
        if len(table) != balanced_vertices(job, state):
            raise StreamcutError(
                f"balance has {len(table):,} values for {balanced_vertices(job, state):,} vertices; "
                "if some have no edge, give a vertex_table with a row for each"
            )
        return np.pad(values.astype(np.float64), ((0, state.vertices() - len(table)), (0, 0)))
    vertices = job.find(state, table.ids(table.key))
    refuse_unknown_vertices(table, vertices)
    weights = np.zeros((state.vertices(), values.shape[1]))
    weights[vertices] = values
    table.refuse((weights[vertices] != values).any(axis=1), "a later row gives this vertex another value")
    if missing := state.vertices() - np.count_nonzero(np.bincount(vertices)):
        state.notify(f"{missing:,} vertices are not in {table.source}, and weigh 0 in {column!r}")
    return weights
