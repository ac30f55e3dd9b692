"""Restreaming: moving rows to where they add the fewest columns, without raising the largest memory.

A column's cost in a part is 1 if no other row there uses it. That is the true gain, but it is blind to a move
that only brings a column nearer to leaving a part. So early passes also charge `smoothing ** users` for a
column that few rows use (after Kabiljo and others, "Social Hash Partitioner"). The best pass is kept.
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    Fields,
    Job,
    Large,
    PerVertex,
    Plan,
    RowMoves,
    Scalar,
    Small,
    State,
    add_load,
    arcs_of,
    fits,
    inline,
    kernel,
    part_loads,
    unsigned,
)
from streamcut_plugins.bipartite import ColumnPass, columns_of
from streamcut_plugins.parsa.sets import Placement, require_memory

# The first pass's smoothing. It falls to 0 in the last, which moves rows by their true gain alone.
_SMOOTHING = 0.7
# By then a charge is a few percent, and the same in most parts.
_USERS_CHARGED = 8
# A full part costs a row this share of an average row's columns. Without a price, the parts with the largest
# sets fill up at once and no row can enter them again.
_PRESSURE = 0.05
# The share of the spare memory for the rows that shards send, which take about so many bytes for each arc.
_SENT_SHARE, _ARC_BYTES = 1 / 4, 12


class _Restreaming(Fields):
    prefix = "parsa"
    users = Large(np.int32)  #: [columns, k]: the rows of each part that use each column
    memory = Small(np.int64)  #: [k]: the columns that each part needs
    loads = Small(np.float64)  #: [k, c]
    most_memory = Scalar(int)  #: the most columns that any part needed at the start
    best_parts = PerVertex(np.int32)
    best_memory = Small(np.int64)


class _View(NamedTuple):
    """What the parts hold and may hold, and what a row pays for joining one."""

    parts: np.ndarray
    users: np.ndarray  #: this and the next three are those of `_Restreaming`
    memory: np.ndarray
    loads: np.ndarray
    most_memory: int
    rows: int
    allotted: np.ndarray  #: only the rows that were allotted may move
    weights: np.ndarray
    limits: np.ndarray
    column_prices: np.ndarray  #: float32: by the number of the part's other rows that use the column
    excess_prices: np.ndarray  #: float64[k]: of a unit of weight, for each that a part is over its target
    targets: np.ndarray  #: float64[k]


def restream(job: Job, passes: int) -> Plan:
    """Stages that move rows for so many passes, and keep the best."""
    if not passes:
        return []
    smoothings = np.linspace(0, _SMOOTHING, passes)[::-1]
    moves = (_MoveRows(job, smoothing, salt) for salt, smoothing in enumerate(smoothings.tolist()))
    return [_CountUsers(job), *moves, _keep_best]


def _remember_if_best(state: State) -> None:
    """Keep the parts if they need the fewest columns so far."""
    found = _Restreaming(state)
    if found.memory.sum() <= state.get(_Restreaming.best_memory, found.memory).sum():
        found.best_memory, found.best_parts = found.memory.copy(), state.parts.copy()


def _keep_best(state: State) -> None:
    state.parts = _Restreaming(state).best_parts
    _Restreaming(state).clear()


class _CountUsers(ColumnPass):
    """Count the rows of each part that use each column."""

    def begin(self, state: State) -> None:
        require_memory(self.job, state, 4 * columns_of(state) * self.job.k, "restreaming the counts")

    def values(self, state: State, columns: Block, parts: np.ndarray) -> np.ndarray:
        _count_users(columns, parts, users := np.zeros((len(columns.vertices), self.job.k), np.int32))
        return users

    def store(self, state: State, values: np.ndarray) -> None:
        found = _Restreaming(state)
        found.users, found.memory = values, np.count_nonzero(values, axis=0)
        found.loads = part_loads(state.parts, state.weights, self.job.k)
        found.most_memory = found.memory.max()
        _remember_if_best(state)


class _MoveRows(RowMoves[_View]):
    """One pass in which each row moves to its cheapest part."""

    exchanges = 4
    changes = (State.parts, _Restreaming.users, _Restreaming.memory, _Restreaming.loads)

    def __init__(self, job: Job, smoothing: float, salt: int) -> None:
        super().__init__(job, salt)
        self.smoothing = smoothing

    def most_arcs(self, state: State) -> int:
        return int(_SENT_SHARE * self.job.spare_memory(state) / _ARC_BYTES)

    def view(self, state: State, admits: bool) -> _View:
        found, total = _Restreaming(state), max(state.weights[:, 0].sum(), 1e-300)
        targets = state.shares[:, 0] * total
        slack = np.maximum(state.limits[:, 0] - targets, total / state.rows)
        column_prices = np.append(self.smoothing ** np.arange(_USERS_CHARGED), 0).astype(np.float32)
        held = state.parts, found.users, found.memory, found.loads, found.most_memory
        given = state.rows, Placement(state).allotted, state.weights, state.limits
        return _View(*held, *given, column_prices, _PRESSURE * state.edges() / total / slack, targets)

    def visit(self, view: _View, block: Block, commits: bool) -> np.ndarray:
        moves = np.zeros(len(block.vertices), bool)
        _visit(view, block, commits, np.empty((2, self.job.k), np.float32), moves)
        return moves

    def end(self, state: State) -> None:
        _remember_if_best(state)


@kernel
def _count_users(columns: Block, parts: np.ndarray, users: np.ndarray) -> None:
    for column in range(len(users)):
        for arc in arcs_of(columns, column):
            users[column, parts[unsigned(columns.neighbours[arc])]] += 1


@inline
def _add_row(view: _View, row: int, columns: np.ndarray, part: int, sign: int) -> None:
    """Count a row in a part (sign 1), or out of it (-1)."""
    add_load(view.loads, part, view.weights, row, sign)
    for column in columns:
        before = view.users[unsigned(column - view.rows), part]
        view.users[unsigned(column - view.rows), part] = before + sign
        view.memory[part] += sign * (min(before, before + sign) == 0)


@inline
def _add_up_costs(view: _View, columns: np.ndarray, own: int, costs: np.ndarray) -> None:
    """Fill `costs`, float32[2, k]: the columns that a row would add to each part, and their price."""
    costs[:] = 0
    for column in columns:
        for part in range(costs.shape[1]):
            others = view.users[unsigned(column - view.rows), part] - (part == own)
            costs[0, part] += others == 0
            costs[1, part] += view.column_prices[unsigned(min(others, _USERS_CHARGED))]


@kernel
def _visit(view: _View, block: Block, commits: bool, costs: np.ndarray, moves: np.ndarray) -> None:
    """Mark the rows that have a cheaper part, and if it `commits`, move those that fit there."""
    for index, row in enumerate(block.vertices):
        if view.allotted[row] < 0:
            continue
        columns, own = block.neighbours[block.offsets[index] : block.offsets[index + 1]], view.parts[row]
        _add_up_costs(view, columns, own, costs)
        best, least, weight = own, np.inf, view.weights[row, 0]
        for part in range(costs.shape[1]):
            excess = view.loads[part, 0] - weight * (part == own) - view.targets[part]
            cost = costs[1, part] + view.excess_prices[part] * weight * excess
            has_memory = costs[0, part] <= view.most_memory - view.memory[part]
            has_room = has_memory and fits(view.loads, view.limits, part, view.weights, row)
            allowed = has_room or part == own or not commits  # room may come about before the row's turn
            if allowed and (cost < least or (cost == least and part == own)):
                best, least = part, cost
        moves[index] = best != own
        if commits and best != own:
            view.parts[row] = best
            _add_row(view, row, columns, own, -1)
            _add_row(view, row, columns, best, 1)
