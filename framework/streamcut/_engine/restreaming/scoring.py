"""Scoring the parts that a vertex could join, by an objective's gain, discount and penalty."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from streamcut._engine.connections import Connections
from streamcut._engine.loads import add_load
from streamcut._engine.restreaming.lightest import Tournament, play_all
from streamcut._graph.block import Block
from streamcut._graph.state import State
from streamcut._interface.plugins import Objective, Tables
from streamcut._support.jit import callback, inline, kernel, unsigned

_FLOATS, _INTS = types.float64[::1], types.int32[::1]
_SIZE_RULE = types.float64(types.float64, types.float64, _FLOATS)
_GAIN = types.void(types.int32, _INTS, _FLOATS, types.NamedTuple((types.int64[::1], _INTS, _FLOATS), Tables))

#: What a vertex adds to a part's size, for each unit of its weight, its edges, and its edges into the part.
GROWTH = {
    "vertices": (1.0, 0.0, 0.0),
    "edges": (0.0, 1.0, -1.0),
    "inner_edges": (0.0, 0.0, 1.0),
    "volume": (0.0, 1.0, 0.0),
}


class Rule(NamedTuple):
    """An objective's numbers. Its compiled functions travel beside it."""

    constants: np.ndarray
    tables: Tables
    growth: tuple[float, float, float]
    pressure: float  #: the factor on penalties; at 0, discounts are off too
    own_gain: bool  #: whether the objective rewrites gains, so that any part may have one
    by_row: bool  #: whether the tables are one block's, so that the objective is told rows


class PartStats(NamedTuple):
    """What is known of each part. A size has s = c columns if it counts vertices, and else one."""

    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    sizes: np.ndarray  #: float64[k, s]
    scales: np.ndarray  #: float64[k, s]: makes a part at its target look like an even share
    means: np.ndarray  #: float64[s]: the size of an even share
    discounts: np.ndarray  #: float64[k]
    penalties: np.ndarray  #: float64[k, s]
    tournament: Tournament  #: by the largest of a part's scaled sizes, over its mean


def compiled(objective: Objective) -> tuple[Any, Any, Any]:
    """The objective's gain, discount and penalty, as kernels take them."""
    kind = type(objective)
    return (
        callback(kind.gain or _edge_weight_gain, _GAIN),
        callback(kind.discount, _SIZE_RULE),
        callback(kind.penalty, _SIZE_RULE),
    )


def _edge_weight_gain(vertex: int, parts: np.ndarray, gains: np.ndarray, tables: Tables) -> None:
    """Leave the gains as they are: the `gain` of an objective that has none."""


@inline
def rewrite_gains(
    vertex: int, parts: np.ndarray, connections: Connections, tables: Tables, gain: Any
) -> None:
    """Let the objective turn a vertex's edge weights to the parts into its own gains."""
    for part in range(len(connections.gains)):
        connections.gains[part] = connections.weights[part]
    gain(np.int32(vertex), parts, connections.gains, tables)


@inline
def _growth(rule: Rule, weight: float, edges: float, inward: float) -> float:
    """What a vertex adds to a part's size."""
    return rule.growth[0] * weight + rule.growth[1] * edges + rule.growth[2] * inward


@inline
def reprice(stats: PartStats, part: int, rule: Rule, discount: Any, penalty: Any) -> None:
    """Bring a part's discount, penalties and fullness up to date with its size."""
    columns = len(stats.means)
    fullest, fullness = 0, -1.0
    for column in range(columns):
        size = max(stats.sizes[part, column], 0.0) * stats.scales[part, column]
        if rule.pressure > 0:
            cost = penalty(size, stats.means[column], rule.constants)
            stats.penalties[part, column] = rule.pressure * cost / columns
        if size / stats.means[column] > fullness:
            fullest, fullness = column, size / stats.means[column]
    stats.tournament.fullness[part] = fullness
    if rule.pressure > 0:
        size = max(stats.sizes[part, fullest], 0.0) * stats.scales[part, fullest]
        stats.discounts[part] = discount(size, stats.means[fullest], rule.constants)


@inline
def add_vertex(
    stats: PartStats,
    part: int,
    rule: Rule,
    weights: np.ndarray,
    vertex: int,
    edges: float,
    inward: float,
    sign: float,
) -> None:
    """Count a vertex in a part's loads and sizes (sign 1), or out of them (-1)."""
    add_load(stats.loads, part, weights, vertex, sign)
    for column in range(len(stats.means)):
        stats.sizes[part, column] += sign * _growth(rule, weights[vertex, column], edges, inward)


@inline
def score_of(
    part: int,
    stats: PartStats,
    rule: Rule,
    connections: Connections,
    weights: np.ndarray,
    vertex: int,
    edges: float,
) -> float:
    """The objective's score for putting a vertex, whose connections are added up, in the part."""
    part = unsigned(part)
    score = (connections.gains[part] if rule.own_gain else connections.weights[part]) * stats.discounts[part]
    score -= stats.penalties[part, 0] * _growth(rule, weights[vertex, 0], edges, connections.weights[part])
    for column in range(1, len(stats.means)):
        score -= stats.penalties[part, column] * weights[vertex, column]
    return score


@kernel
def price_all(stats: PartStats, rule: Rule, discount: Any, penalty: Any) -> None:
    """Price every part, and find the lightest."""
    for part in range(len(stats.loads)):
        reprice(stats, part, rule, discount, penalty)
    play_all(stats.tournament)


def has_block_tables(objective: Objective) -> bool:
    """Whether the objective gives its tables for one block at a time."""
    return type(objective).block_tables is not Objective.block_tables


def tables_for(objective: Objective, state: State) -> Callable[[Block], Tables]:
    """A function that gives the objective's tables for a block. Each thread needs its own."""
    if has_block_tables(objective):
        return lambda block: _as_compiled(objective.block_tables(state, block))
    tables = _as_compiled(objective.tables(state))
    return lambda block: tables


def _as_compiled(tables: Tables) -> Tables:
    """The tables in the types and the layout that `gain` was compiled for."""
    kinds = (np.int64, np.int32, np.float64)
    return Tables(*(np.require(table, kind, ["C", "W"]) for table, kind in zip(tables, kinds, strict=True)))
