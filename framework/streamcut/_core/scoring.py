"""The core's loop: score the parts that a vertex could join, and put it in the best."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from streamcut._core.loads import add_load, fits, fullness_with
from streamcut._graph.block import Block, arcs_of, neighbour_ahead
from streamcut._model.interface import Objective, Tables
from streamcut._support.jit import callback, inline, kernel, prefetch, unsigned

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


class Vertices(NamedTuple):
    parts: np.ndarray  #: int32[n]
    weights: np.ndarray  #: float64[n, c]
    pins: np.ndarray  #: int32[n], or empty
    previous: np.ndarray  #: int32[n], or empty
    may_move: np.ndarray  #: int64[1]: how many more may leave their previous part by choice


class Ledger(NamedTuple):
    """What is known of each part. A size has s = c columns if it counts vertices, and else one."""

    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    sizes: np.ndarray  #: float64[k, s]
    scales: np.ndarray  #: float64[k, s]: makes a part at its target look like an even share
    means: np.ndarray  #: float64[s]: the size of an even share
    discounts: np.ndarray  #: float64[k]
    penalties: np.ndarray  #: float64[k, s]
    fullness: np.ndarray  #: float64[k]: the largest of the scaled sizes, over its mean
    lightest: np.ndarray  #: int32[2k]: a tournament by fullness, whose winner is at 1


class Tally(NamedTuple):
    """One vertex's edge weight to each part. Slot k takes the neighbours that have no part yet."""

    weights: np.ndarray  #: float64[k + 1]; all 0 between vertices
    touched: np.ndarray  #: int32[k + 3]: the parts with any
    gains: np.ndarray  #: float64[k]: the weights as an objective rewrote them

    @classmethod
    def of(cls, k: int) -> "Tally":
        return cls(np.zeros(k + 1), np.zeros(k + 3, np.int32), np.zeros(k))


def compiled(objective: Objective) -> tuple[Any, Any, Any]:
    """The objective's gain, discount and penalty, as kernels take them."""
    kind = type(objective)
    return (
        callback(kind.gain or _edge_weight_gain, _GAIN),
        callback(kind.discount, _SIZE_RULE),
        callback(kind.penalty, _SIZE_RULE),
    )


def _edge_weight_gain(vertex: int, parts: np.ndarray, gains: np.ndarray, tables: Tables) -> None:
    pass


@inline
def tally_row(block: Block, row: int, parts: np.ndarray, tally: Tally) -> int:
    """Returns how many parts it touches. No branch depends on a neighbour's part: that is a coin toss."""
    touched = np.uint64(0)
    unplaced = unsigned(len(tally.weights) - 1)
    weighted = len(block.weights) > 0
    for arc in arcs_of(block, row):
        prefetch(parts, neighbour_ahead(block, arc, 32))
        weight = block.weights[arc] if weighted else 1.0
        part = min(unsigned(parts[unsigned(block.neighbours[arc])]), unplaced)
        before = tally.weights[part]
        tally.touched[touched] = part
        touched += np.uint64((np.float64(before).view(np.int64) == 0) & (weight > 0))
        tally.weights[part] = before + weight
    return np.int64(touched)  # type: ignore[return-value]


@inline
def clear_tally(tally: Tally, touched: int) -> float:
    """Returns the weight that it held."""
    total = 0.0
    for index in range(touched):
        part = unsigned(tally.touched[index])
        total += tally.weights[part]
        tally.weights[part] = 0
    return total


@inline
def leads(tally: Tally, touched: int, own: int) -> bool:
    """Whether one part has more weight than any other. Most vertices of a refined partition stop here."""
    rival = 0.0
    for index in range(touched):
        part = unsigned(tally.touched[index])
        rival = max(rival, tally.weights[part] * (part != own))
    return tally.weights[unsigned(own)] > rival


@inline
def rewrite_gains(vertex: int, parts: np.ndarray, tally: Tally, tables: Tables, gain: Any) -> None:
    for part in range(len(tally.gains)):
        tally.gains[part] = tally.weights[part]
    gain(vertex, parts, tally.gains, tables)


@inline
def _growth(rule: Rule, weight: float, edges: float, inward: float) -> float:
    return rule.growth[0] * weight + rule.growth[1] * edges + rule.growth[2] * inward


@inline
def _price(ledger: Ledger, part: int, rule: Rule, discount: Any, penalty: Any) -> None:
    """Bring a part's discount, penalties and fullness up to date with its size."""
    columns = len(ledger.means)
    fullest, fullness = 0, -1.0
    for column in range(columns):
        size = max(ledger.sizes[part, column], 0.0) * ledger.scales[part, column]
        if rule.pressure > 0:
            cost = penalty(size, ledger.means[column], rule.constants)
            ledger.penalties[part, column] = rule.pressure * cost / columns
        if size / ledger.means[column] > fullness:
            fullest, fullness = column, size / ledger.means[column]
    ledger.fullness[part] = fullness
    if rule.pressure > 0:
        size = max(ledger.sizes[part, fullest], 0.0) * ledger.scales[part, fullest]
        ledger.discounts[part] = discount(size, ledger.means[fullest], rule.constants)


@inline
def is_lighter(ledger: Ledger, part: int, other: int) -> bool:
    mine, theirs = ledger.fullness[unsigned(part)], ledger.fullness[unsigned(other)]
    return (mine < theirs) | ((mine == theirs) & (part < other))


@inline
def _replay(ledger: Ledger, part: int, only_heavier: bool) -> None:
    """Replay a part's matches. One that has grown cannot change those that it had lost."""
    node = (len(ledger.fullness) + part) >> 1
    while node > 0 and not (only_heavier and ledger.lightest[node] != part):
        left, right = ledger.lightest[2 * node], ledger.lightest[2 * node + 1]
        ledger.lightest[node] = left if is_lighter(ledger, left, right) else right
        node >>= 1


@inline
def _book(
    ledger: Ledger,
    part: int,
    rule: Rule,
    weights: np.ndarray,
    vertex: int,
    edges: float,
    inward: float,
    sign: float,
) -> None:
    add_load(ledger.loads, part, weights, vertex, sign)
    for column in range(len(ledger.means)):
        ledger.sizes[part, column] += sign * _growth(rule, weights[vertex, column], edges, inward)


@inline
def score_of(
    part: int, ledger: Ledger, rule: Rule, tally: Tally, weights: np.ndarray, vertex: int, edges: float
) -> float:
    """The objective's score for putting the tallied vertex in the part."""
    part = unsigned(part)
    score = (tally.gains[part] if rule.own_gain else tally.weights[part]) * ledger.discounts[part]
    score -= ledger.penalties[part, 0] * _growth(rule, weights[vertex, 0], edges, tally.weights[part])
    for column in range(1, len(ledger.means)):
        score -= ledger.penalties[part, column] * weights[vertex, column]
    return score


@inline
def _best_of(
    count: int,
    own: int,
    ledger: Ledger,
    rule: Rule,
    tally: Tally,
    weights: np.ndarray,
    vertex: int,
    edges: float,
) -> int:
    """The best of the first `count` parts in `tally.touched` that have room, or -1."""
    best, best_score = -1, -np.inf
    for index in range(count):
        part = unsigned(tally.touched[index])
        if part == len(ledger.fullness):
            continue
        score = score_of(part, ledger, rule, tally, weights, vertex, edges)
        if score < best_score or (score == best_score and best >= 0 and not is_lighter(ledger, part, best)):
            continue
        # Refinement never drives a vertex out: which ones should go is not for the order to decide.
        if fits(ledger.loads, ledger.limits, part, weights, vertex) or (part == own and rule.pressure == 0):
            best, best_score = np.int64(part), score  # type: ignore[assignment]
    return best


@inline
def _least_overfilled(ledger: Ledger, weights: np.ndarray, vertex: int) -> int:
    best, least = 0, np.inf
    for part in range(len(ledger.fullness)):
        fullness = fullness_with(ledger.loads, ledger.limits, part, weights, vertex)
        if fullness < least:
            best, least = part, fullness
    return best


@kernel
def open_ledger(ledger: Ledger, rule: Rule, discount: Any, penalty: Any) -> None:
    k = len(ledger.fullness)
    for part in range(k):
        _price(ledger, part, rule, discount, penalty)
        ledger.lightest[k + part] = part
    for part in range(k):
        _replay(ledger, part, False)


@kernel
def place_block(
    block: Block,
    vertices: Vertices,
    ledger: Ledger,
    rule: Rule,
    tally: Tally,
    gain: Any,
    discount: Any,
    penalty: Any,
) -> None:
    """Among parts without a gain the lightest scores best, so a vertex costs its degree, whatever k is."""
    parts, weights, k = vertices.parts, vertices.weights, len(ledger.fullness)
    for row in range(len(block.vertices)):
        vertex = block.vertices[row]
        if len(vertices.pins) and vertices.pins[vertex] >= 0:
            continue
        touched = tally_row(block, row, parts, tally)
        own = parts[vertex]
        if rule.pressure == 0 and not rule.own_gain and own >= 0 and leads(tally, touched, own):
            clear_tally(tally, touched)
            continue
        edges = 0.0
        if rule.growth[1]:
            for index in range(touched):
                edges += tally.weights[tally.touched[index]]
        if rule.own_gain:
            rewrite_gains(vertex, parts, tally, rule.tables, gain)

        rival = ledger.lightest[1]
        if own >= 0:
            _book(ledger, own, rule, weights, vertex, edges, tally.weights[own], -1.0)
            _price(ledger, own, rule, discount, penalty)
        tally.touched[touched] = rival
        tally.touched[touched + 1] = own if own >= 0 else rival
        count = touched + 2
        if rule.own_gain or not fits(ledger.loads, ledger.limits, rival, weights, vertex):
            touched = count = k + 1
            for part in range(count):
                tally.touched[part] = part
        best = _best_of(count, own, ledger, rule, tally, weights, vertex, edges)
        if best < 0:
            best = _least_overfilled(ledger, weights, vertex)

        if len(vertices.previous) and best != own and own >= 0:
            if own == vertices.previous[vertex] and fits(ledger.loads, ledger.limits, own, weights, vertex):
                best = best if vertices.may_move[0] > 0 else own
                vertices.may_move[0] -= best != own
            vertices.may_move[0] += best == vertices.previous[vertex] and best != own

        if own >= 0 and best != own:
            _replay(ledger, own, False)
        _book(ledger, best, rule, weights, vertex, edges, tally.weights[best], 1.0)
        _price(ledger, best, rule, discount, penalty)
        if best != own:
            parts[vertex] = best
            _replay(ledger, best, True)
        clear_tally(tally, touched)
