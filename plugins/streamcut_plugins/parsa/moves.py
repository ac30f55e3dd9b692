"""Restreaming: moving rows to where they add the fewest columns, without raising the largest memory.

A column's cost in a part is 1 if no other row there uses it. That is the true gain, but it is blind to a move
that only brings a column nearer to leaving a part. So early passes also charge `smoothing ** users` for a
column that few rows use (after Kabiljo and others, "Social Hash Partitioner"). The best pass is kept.
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Fields,
    Job,
    Large,
    Pass,
    PerVertex,
    Plan,
    Scalar,
    Small,
    State,
    Stream,
    add_load,
    arcs_of,
    concatenated,
    fits,
    inline,
    kernel,
    part_loads,
    share_of_room,
    unsigned,
)
from streamcut_plugins.bipartite import columns_of
from streamcut_plugins.parsa.sets import Placement, require_memory

# The first pass's smoothing. It falls to 0 in the last, which moves rows by their true gain alone.
_SMOOTHING = 0.7
# By then a charge is a few percent, and the same in most parts.
_USERS_CHARGED = 8
# A full part costs a row this share of an average row's columns. Without a price, the parts with the largest
# sets fill up at once and no row can enter them again.
_PRESSURE = 0.05
# One shard may count on a column that another is taking out of the part, so shards aim this far lower.
_HEADROOM = 0.01


class _Restreaming(Fields):
    prefix = "parsa"
    users = Large(np.int32)  #: [columns, k]: the rows of each part that use each column
    most_memory = Scalar(int)  #: the most columns that any part needed at the start
    best_parts = PerVertex(np.int32)
    best_memory = Small(np.int64)  #: [k]: the columns that each of those parts needs


class _Usage(NamedTuple):
    """What the parts hold and may hold, as one shard sees it."""

    users: np.ndarray  #: int32[columns, k]: the rows of each part that use each column
    memory: np.ndarray  #: int64[k]: the columns that each part needs
    most_memory: np.ndarray  #: int64[k]
    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]


class _Prices(NamedTuple):
    """What a row pays for joining a part."""

    columns: np.ndarray  #: float32: a column's cost, by the number of the part's other rows that use it
    excess: np.ndarray  #: float64[k]: the cost of a unit of weight, for each unit that a part is over target
    targets: np.ndarray  #: float64[k]


def restream(job: Job, passes: int) -> Plan:
    """Stages that move rows for so many passes, and keep the best."""
    if not passes:
        return []
    smoothings = np.linspace(0, _SMOOTHING, passes)[::-1]
    return [_CountUsers(job), *(_MoveRows(job, float(s)) for s in smoothings), _keep_best]


def _leeway(shards: int) -> float:
    """How much bolder a shard is than its share of the room allows.

    The shards' gains and losses of columns mostly cancel, so their sum grows with the root of their number.
    """
    return shards**0.5


def _memory(state: State) -> np.ndarray:
    """int64[k]: how many columns each part needs."""
    return np.count_nonzero(_Restreaming(state).users, axis=0)


def _remember_if_best(state: State) -> None:
    """Keep the parts if they need the fewest columns so far, and no part needs too many."""
    memory = _memory(state)
    best = state.get(_Restreaming.best_memory, memory)
    if memory.sum() <= best.sum() and memory.max() <= _Restreaming(state).most_memory:
        _Restreaming(state).best_memory, _Restreaming(state).best_parts = memory, state.parts.copy()


def _keep_best(state: State) -> None:
    state.parts = _Restreaming(state).best_parts
    _Restreaming(state).clear()


class _CountUsers(Pass):
    """Count the rows of each part that use each column."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def begin(self, state: State) -> None:
        require_memory(self.job, state, 4 * columns_of(state) * self.job.k, "restreaming the counts")

    def scan(self, state: State, stream: Stream) -> Arrays:
        """Each column is in one block, so a shard returns only the columns that it saw."""
        columns, users = [], [np.empty((0, self.job.k), np.int32)]
        for block in stream:
            columns.append(block.vertices[block.vertices >= state.rows])
            users.append(np.zeros((len(columns[-1]), self.job.k), np.int32))
            _count_users(block, state.parts, state.rows, users[-1])
        return {"columns": concatenated(columns, np.int32), "users": np.concatenate(users)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        _Restreaming(state).users = np.zeros((columns_of(state), self.job.k), np.int32)
        for result in results:
            _Restreaming(state).users[result["columns"] - state.rows] = result["users"]
        _Restreaming(state).most_memory = _memory(state).max()
        _remember_if_best(state)


class _MoveRows(Pass):
    """One pass in which each row moves to its cheapest part."""

    exchanges = 8  # two rows that move at once can undo each other's gain

    def __init__(self, job: Job, smoothing: float) -> None:
        self.job, self.smoothing = job, smoothing

    def scan(self, state: State, stream: Stream) -> Arrays:
        weights, memory = state.weights, _memory(state)[:, None]
        loads = part_loads(state.parts, weights, self.job.k)
        ceiling = int(_Restreaming(state).most_memory * (1 - _HEADROOM * (stream.shards > 1)))
        most_memory = share_of_room(memory, np.full_like(memory, ceiling), stream)
        if self.smoothing:  # the last pass takes no such risk
            most_memory = most_memory + (most_memory - memory).clip(0) * (_leeway(stream.shards) - 1)
        usage = _Usage(
            users=_Restreaming(state).users.copy(),
            memory=memory[:, 0].copy(),
            most_memory=most_memory[:, 0].astype(np.int64),
            loads=loads,
            limits=share_of_room(loads, state.limits, stream),
        )
        parts, costs = state.parts.copy(), np.empty((2, self.job.k), np.float32)
        prices, movable = self._prices(state, loads[:, 0], stream.shards), Placement(state).allotted >= 0
        for block in stream:
            _move_rows(block, state.rows, movable, weights, prices, costs, usage, parts)
        moved = np.flatnonzero(parts != state.parts)
        cells = np.flatnonzero(usage.users != _Restreaming(state).users)
        changes = usage.users.ravel()[cells] - _Restreaming(state).users.ravel()[cells]
        return {"rows": moved, "parts": parts[moved], "cells": cells, "changes": changes}

    def merge(self, state: State, results: list[Arrays]) -> None:
        for result in results:
            state.parts[result["rows"]] = result["parts"]
            _Restreaming(state).users.ravel()[result["cells"]] += result["changes"]

    def end(self, state: State) -> None:
        _remember_if_best(state)

    def _prices(self, state: State, loads: np.ndarray, shards: int) -> _Prices:
        """The prices for one shard, which answers for its share of each part's excess."""
        total = max(state.weights[:, 0].sum(), 1e-300)
        targets = state.shares[:, 0] * total
        slack = np.maximum(state.limits[:, 0] - targets, total / state.rows) / shards
        columns = np.append(self.smoothing ** np.arange(_USERS_CHARGED), 0).astype(np.float32)
        pressure = _PRESSURE / _leeway(shards)
        return _Prices(columns, pressure * state.edges() / total / slack, loads - (loads - targets) / shards)


@kernel
def _count_users(block: Block, parts: np.ndarray, rows: int, users: np.ndarray) -> None:
    seen = 0
    for index in range(len(block.vertices)):
        if block.vertices[index] >= rows:
            for arc in arcs_of(block, index):
                users[seen, parts[unsigned(block.neighbours[arc])]] += 1
            seen += 1


@inline
def _add_row(usage: _Usage, columns: np.ndarray, rows: int, part: int, sign: int) -> None:
    """Count a row's columns in a part (sign 1), or out of it (-1)."""
    for column in columns:
        before = usage.users[unsigned(column - rows), part]
        usage.users[unsigned(column - rows), part] = before + sign
        usage.memory[part] += sign * (min(before, before + sign) == 0)


@inline
def _add_up_costs(usage: _Usage, columns: np.ndarray, rows: int, prices: _Prices, costs: np.ndarray) -> None:
    """Fill `costs`, float32[2, k]: the columns that a row would add to each part, and their price."""
    costs[:] = 0
    for column in columns:
        for part in range(costs.shape[1]):
            users = usage.users[unsigned(column - rows), part]
            costs[0, part] += users == 0
            costs[1, part] += prices.columns[unsigned(min(users, _USERS_CHARGED))]


@kernel
def _move_rows(
    block: Block,
    rows: int,
    movable: np.ndarray,
    weights: np.ndarray,
    prices: _Prices,
    costs: np.ndarray,
    usage: _Usage,
    parts: np.ndarray,
) -> None:
    """Move each of a block's rows to the cheapest part that has room and memory for it."""
    for index in range(len(block.vertices)):
        row = block.vertices[index]
        if not movable[row]:
            continue
        columns, own = block.neighbours[block.offsets[index] : block.offsets[index + 1]], parts[row]
        _add_row(usage, columns, rows, own, -1)
        add_load(usage.loads, own, weights, row, -1.0)
        _add_up_costs(usage, columns, rows, prices, costs)
        best, least = own, np.inf
        for part in range(costs.shape[1]):
            excess = usage.loads[part, 0] - prices.targets[part]
            cost = costs[1, part] + prices.excess[part] * weights[row, 0] * excess
            has_memory = costs[0, part] <= max(usage.most_memory[part] - usage.memory[part], 0)
            allowed = part == own or (has_memory and fits(usage.loads, usage.limits, part, weights, row))
            if allowed and (cost < least or (cost == least and part == own)):
                best, least = part, cost
        parts[row] = best
        _add_row(usage, columns, rows, best, 1)
        add_load(usage.loads, best, weights, row, 1.0)
