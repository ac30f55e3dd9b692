"""What the parts hold and cost as vertices move, and whether a move with given effects pays.

Costs have any scale, and one part's may be far steeper than another's. So a move's gain is counted in edges:
it is divided by what one more edge between its two parts would cost. Noise and the price of room are then
alike for every objective.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcut._engine.connections import Connections
from streamcut._engine.loads import add_load, can_spare, fits
from streamcut._engine.steering.costs import Costs, Totals
from streamcut._engine.steering.rounds import Round
from streamcut._support.jit import inline, kernel, signed

#: What a move does to the costs: to its source's cut, to its target's, and between the parts.
EFFECTS = 3


class Books(NamedTuple):
    """What the parts hold and cost, kept up to date as vertices move."""

    totals: Totals
    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    floors: np.ndarray  #: float64[k, c], or empty
    spare_moves: np.ndarray  #: int64[1]: how many more vertices may leave their previous parts
    costs: np.ndarray  #: float64[k, 2]: each part's, and what one more unit of cut would add to it
    units: np.ndarray  #: float64[c]: what a price of 1 is: the graph's arc weight over its vertex weight
    constants: np.ndarray
    distances: np.ndarray  #: float64[k, k], or empty
    mean_edge: float

    @classmethod
    def of(
        cls, costs: Costs, totals: Totals, bounds: Sequence[np.ndarray], spare: np.ndarray, arc_weight: float
    ) -> "Books":
        """`bounds` are the loads, the limits and the floors. The first, `totals` and `spare` will change."""
        loads, limits, floors = bounds
        units, numbers = arc_weight / loads.sum(axis=0).clip(1e-100), costs[1:4]
        books = cls(
            totals, loads, limits.clip(1e-100), floors, spare, np.empty((len(loads), 2)), units, *numbers
        )
        _cost_all(books, np.empty(totals.parts.shape[1]), costs.part_cost)
        return books


class Scratch(NamedTuple):
    """A thread's room for weighing one move."""

    connections: Connections  #: its `gains` hold the vertex's links to each part
    effects: np.ndarray  #: float64[EFFECTS + v]: of the move, and then the values that it carries
    totals: np.ndarray  #: float64[1 + v]: a part's, as they would be

    @classmethod
    def of(cls, books: Books) -> "Scratch":
        k, columns = books.totals.parts.shape
        return cls(Connections.of(k), np.empty(EFFECTS + columns - 1), np.empty(columns))


@inline
def _cost_with(books: Books, part: int, cut: float, sign: float, scratch: Scratch, part_cost: Any) -> float:
    """What a part would cost with so much more cut, and the move's values added (sign 1) or taken (-1)."""
    totals = books.totals.parts
    scratch.totals[0] = max(totals[part, 0] + cut, 0.0)
    for column in range(1, len(scratch.totals)):
        scratch.totals[column] = totals[part, column] + sign * scratch.effects[EFFECTS + column - 1]
    return part_cost(signed(part), scratch.totals, books.constants)


@inline
def _recost(books: Books, part: int, totals: np.ndarray, part_cost: Any) -> None:
    for column in range(len(totals)):
        totals[column] = books.totals.parts[part, column]
    books.costs[part, 0] = part_cost(signed(part), totals, books.constants)
    totals[0] += books.mean_edge
    books.costs[part, 1] = abs(part_cost(signed(part), totals, books.constants) - books.costs[part, 0])
    books.costs[part, 1] /= books.mean_edge


@kernel
def _cost_all(books: Books, totals: np.ndarray, part_cost: Any) -> None:
    for part in range(len(books.loads)):
        _recost(books, part, totals, part_cost)


@inline
def gain_of(books: Books, source: int, target: int, scratch: Scratch, part_cost: Any) -> float:
    """What the move in `scratch.effects` takes off the cost, in edges between its two parts."""
    saved = books.costs[source, 0] - _cost_with(books, source, scratch.effects[0], -1.0, scratch, part_cost)
    saved += books.costs[target, 0] - _cost_with(books, target, scratch.effects[1], 1.0, scratch, part_cost)
    edge = books.costs[source, 1] + books.costs[target, 1]
    edge += books.distances[source, target] if len(books.distances) else 0.0
    return min(max((saved - scratch.effects[2]) / max(edge, 1e-300), -1e30), 1e30)


@inline
def charge_of(
    books: Books, this_round: Round, part: int, weights: np.ndarray, row: int, joins: bool
) -> float:
    """What a part that is over its limits charges a row that `joins` it, or one that is in it."""
    total = 0.0
    for constraint in range(weights.shape[1] if this_round.stiffness < np.inf else 0):
        weight, limit = weights[row, constraint], books.limits[part, constraint]
        overload = (books.loads[part, constraint] + joins * weight) / limit - 1
        total += this_round.stiffness * max(overload, 0.0) * books.units[constraint] * weight
    return total


@inline
def relief_of(books: Books, this_round: Round, own: int, target: int, weights: np.ndarray, row: int) -> float:
    """What a move gains by the price of room, or -inf if it is not allowed. No part is left empty."""
    is_left = False
    for constraint in range(weights.shape[1]):
        is_left |= (
            books.loads[own, constraint] - weights[row, constraint] > 1e-12 * books.limits[own, constraint]
        )
    has_room = this_round.stiffness < np.inf or fits(books.loads, books.limits, target, weights, row)
    if not (is_left and has_room and can_spare(books.loads, books.floors, own, weights, row)):
        return -np.inf
    saved = charge_of(books, this_round, own, weights, row, False)
    return saved - charge_of(books, this_round, target, weights, row, True)


@inline
def make_if_paying(
    books: Books,
    this_round: Round,
    route: tuple[int, int],
    weights: np.ndarray,
    row: int,
    noise: float,
    migrations: int,
    scratch: Scratch,
    part_cost: Any,
) -> bool:
    """Enter the move in `scratch.effects` in the books, if it is allowed and pays now."""
    (source, target), totals, effects = route, books.totals.parts, scratch.effects
    gain = gain_of(books, source, target, scratch, part_cost) + noise
    if (
        migrations > books.spare_moves[0]
        or not gain + relief_of(books, this_round, source, target, weights, row) > 0
    ):
        return False
    books.spare_moves[0] -= migrations
    books.totals.between[0] += effects[2]
    for part, cut, sign in ((source, effects[0], -1.0), (target, effects[1], 1.0)):
        add_load(books.loads, part, weights, row, sign)
        totals[part, 0] = max(totals[part, 0] + cut, 0.0)
        for column in range(1, totals.shape[1]):
            totals[part, column] += sign * effects[EFFECTS + column - 1]
        _recost(books, part, scratch.totals, part_cost)
    return True
