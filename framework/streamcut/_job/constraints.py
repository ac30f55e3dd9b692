"""What a result must satisfy: weights, limits, pins and the allowance of moves."""

import math
import os
from collections.abc import Mapping

import numpy as np

from streamcut._core.loads import balanced_vertices, part_loads, surplus_vertices
from streamcut._formats.objects.tables import columns_of
from streamcut._graph.state import State, is_bipartite, text_bytes
from streamcut._job.partitions import read_labels
from streamcut._job.request import Request
from streamcut._job.vertex_values import BUILT_IN, VALUE, Constraint
from streamcut._model.interface import Job
from streamcut._model.table import KEY_NAMES, Table, refuse_unknown_vertices
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError, unknown

# Unless told otherwise, a repartition moves this share, or a quarter more than it must.
_DEFAULT_MOVED = 0.05
_MOVE_SLACK = 1.25

_MAX_CONSTRAINTS = 64
_RUN = 1 << 16  # weights are compared so many at a time, to need no second array of them


def set_up(request: Request, state: State, promised: bool = True) -> None:
    """Fill in the framework's part of the state. `promised` is False when only measuring."""
    job, settings, vertices = request.job, request.settings, state.vertices()
    balanced = balanced_vertices(job, state)
    if promised and job.k > balanced:
        noun = "vertices" if balanced == vertices else "rows"
        raise StreamcutError(f"k is {job.k:,}, but the graph has only {balanced:,} {noun}")
    if promised:
        _notify_of_doubtful_settings(request, state)
    _refuse_stray_vertex_table(request, state)
    if settings.balance or "weights" in state or is_bipartite(state):
        state["weights"] = _weights(request, state)
        state["weights"][balanced:] = 0
    else:
        state.fill("weights", (vertices, 1), np.float64(1))
    request.release_vertex_table()
    weights = state.narrow("weights")
    state["shares"] = _shares(request, weights.shape[1])
    state["limits"] = _limits(request, weights, state["shares"])
    state.fill("parts", (vertices,), np.int32(-1))
    state["pins"] = state["previous"] = np.empty(0, np.int32)
    state["may_move"] = np.array(vertices)
    if settings.pins is not None:
        state["pins"] = _pins(request, state)
    if promised and job.assignment.keeps_balance():
        _refuse_heavy_vertex(job, state)
    if settings.previous is not None:
        state["previous"] = read_labels(job, state, settings.previous, unknown_allowed=True)
        state["parts"] = np.where(state["previous"] < job.k, state["previous"], -1)
    if settings.pins is not None:
        state["parts"] = np.where(state["pins"] >= 0, state["pins"], state.parts)
    if promised and settings.previous is not None:
        state["may_move"] = np.array(_allowance(request, state))


def _notify_of_doubtful_settings(request: Request, state: State) -> None:
    resources = request.resources.with_text(text_bytes(state))
    if resources.memory < (least := resources.held_memory(state.vertices())):
        state.notify(f"--memory will be exceeded: Python and the vertices alone take about {least >> 20:,}M")
    if (imbalance := np.max(request.settings.imbalance)) >= 1:
        state.notify(f"--imbalance {imbalance:g} lets a part be {imbalance:.0%} over its target; 0.03 is 3%")


def _weights(request: Request, state: State) -> np.ndarray:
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


def _refuse_stray_vertex_table(request: Request, state: State) -> None:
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
    known = dict(
        zip(BUILT_IN, (np.ones(state.vertices()), state.degrees(), state.get("weights")), strict=True)
    )
    built_in = {key: weights for key, weights in known.items() if weights is not None}
    if name not in built_in:
        raise unknown("constraint", name, [*built_in, *(table.names[1:] if table else ())])
    return built_in[name]


def _weights_in(job: Job, state: State, table: Table, column: str, each: bool) -> np.ndarray:
    """The weights that a table's column gives. A lone column has a row for each vertex, in order."""
    if not each and table.is_numeric(column):
        values = table.weights(column)[:, None]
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


def _shares(request: Request, constraints: int) -> np.ndarray:
    """float64[k, c]: each part's target share of the total weight."""
    job, targets = request.job, request.settings.targets
    if targets is None:
        return np.full((job.k, constraints), 1 / job.k)
    try:
        given = np.array(targets.split(",") if isinstance(targets, str) else targets, np.float64)
        if given.ndim == 2 and columns_of(targets) is not None:
            given = _sizes_in(job.read_table(targets))
    except (TypeError, ValueError):
        if isinstance(targets, Mapping) and columns_of(targets) is None:
            targets = {"part": list(targets), "size": list(targets.values())}
        elif not isinstance(targets, str | os.PathLike | Mapping):
            raise StreamcutError("targets must be numbers, one for each part") from None
        given = _sizes_in(job.read_table(targets, ["part", "size"]))
    if given.shape not in ((job.k,), (job.k, 1), (job.k, constraints)):
        raise StreamcutError(f"targets must give a size for each of the {job.k} parts, not {given.size}")
    if not (np.isfinite(given) & (given > 0)).all():
        raise StreamcutError("targets must be above 0")
    given = given.reshape(job.k, -1)
    return given / given.sum(axis=0) * np.ones(constraints)


def _sizes_in(table: Table) -> np.ndarray:
    """float64[parts, c]: a table's sizes, in the order of its column of parts if it has one."""
    columns = {name: table.weights(name) for name in table.names}
    # No size is 0, so a first column that has a 0 numbers the parts.
    numbering = [name for name in table.names if normalised(name) in ("", "part", "partition", *KEY_NAMES)]
    numbering += [name for name in table.names[:1] if 0 in columns[name] and name not in numbering]
    if not numbering or len(numbering) == len(columns):
        return np.column_stack(list(columns.values()))
    parts = columns["part" if "part" in numbering else numbering[-1]]
    first = int(parts.min() == 1 and numbering == [""])  # R counts its rows from 1
    if not np.array_equal(np.sort(parts), np.arange(len(table)) + first):
        raise StreamcutError(f"{table.source} must have one row for each part from 0 to {len(table) - 1}")
    return np.column_stack([sizes for name, sizes in columns.items() if name not in numbering])[
        np.argsort(parts)
    ]


def _limits(request: Request, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """float64[k, c]: the most that each part may weigh."""
    imbalance = np.array(request.settings.imbalance)
    if len(imbalance) not in (1, weights.shape[1]):
        raise StreamcutError(
            f"imbalance has {len(imbalance)} values for {weights.shape[1]} constraints; "
            "a column of categories makes one for each"
        )
    targets = shares * weights.sum(axis=0)
    promise = (1 + imbalance) * np.ceil(targets * (1 - 1e-15))  # 1/k has a rounding error
    runs = np.array_split(weights, len(weights) // _RUN + 1)
    whole = np.all([(run == np.floor(run)).all(axis=0) for run in runs], axis=0)
    # Rounding up would let one part take everything if weights are tiny fractions, such as probabilities.
    reachable = targets + (1 - shares) * weights.max(axis=0)  # by always filling the emptiest part
    fractional = np.minimum(promise, np.maximum((1 + imbalance) * targets, reachable))
    return np.where(whole, np.floor(promise), fractional)


def _pins(request: Request, state: State) -> np.ndarray:
    """Read the pins, and refuse those that no balanced partition could keep."""
    job = request.job
    pins = read_labels(job, state, request.settings.pins)
    if pins.max() >= job.k:
        vertex = job.id_of(state, int(pins.argmax()))
        raise StreamcutError(f"vertex {vertex} is pinned to part {pins.max()}, but k is {job.k}")
    loads = part_loads(pins, state["weights"], job.k)
    for part, constraint in np.argwhere(loads > state["limits"])[:1]:
        load, limit = loads[part, constraint], state["limits"][part, constraint]
        raise StreamcutError(
            f"the vertices pinned to part {part} weigh {load:.15g}; its limit is {limit:.15g}"
        )
    return pins


def _refuse_heavy_vertex(job: Job, state: State) -> None:
    weights, limits = state.narrow("weights"), state["limits"].max(axis=0)
    for constraint in np.flatnonzero(weights.max(axis=0) > limits):
        vertex = int(weights[:, constraint].argmax())
        where = f" in constraint {constraint + 1}" if len(limits) > 1 else ""
        raise StreamcutError(
            f"vertex {job.id_of(state, vertex)} weighs {weights[vertex, constraint]:.15g}{where}, "
            f"but no part may weigh over {limits[constraint]:.15g}; lower k or raise the imbalance"
        )


def _allowance(request: Request, state: State) -> int:
    """How many vertices may leave their previous part."""
    previous, weights = state["previous"], state["weights"]
    old = np.count_nonzero(previous >= 0)
    if not old:
        raise StreamcutError("the previous partition has no vertex of this graph")
    displaced = (previous >= 0) & (previous != state.parts)
    staying = np.where(displaced | (previous < 0), -1, previous)
    loads = part_loads(staying, weights, request.job.k)
    forced = np.count_nonzero(displaced) + round(surplus_vertices(staying, loads, state["limits"]))
    share = request.settings.max_moved
    if share is None:
        return max(int(_DEFAULT_MOVED * old), math.ceil(_MOVE_SLACK * forced))
    if forced > share * old and (weights == weights[0]).all():
        least = math.ceil(1000 * forced / old) / 1000
        raise StreamcutError(f"{least:.1%} of the vertices must move for balance; raise --max-moved")
    return int(share * old)
