"""Moves that lower an objective's costs: threads propose them, and each is weighed again as it is made.

Costs have any scale, and one part's may be far steeper than another's. So a move's gain is counted in edges:
it is divided by what one more edge between its two parts would cost. Noise and the price of room are then
alike for every objective.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcut._engine.connections import Connections, add_connections, clear_connections, total_weight
from streamcut._engine.histograms import Histogram
from streamcut._engine.loads import add_load, can_spare, fits
from streamcut._engine.moves import Proposals
from streamcut._engine.steering.costs import Costs, Totals
from streamcut._graph.block import Block, arcs_of
from streamcut._support.hashing import mix, uniform
from streamcut._support.jit import inline, kernel, signed, unsigned

#: What a move does to the costs: to its source's cut, to its target's, and between the parts.
EFFECTS = 3
# The first warm round's temperature, and the stiffness in that, in the last, and after settling.
_HEAT, _STIFFNESS = 0.6, (2.0, 64.0, 1e6)


class Round(NamedTuple):
    """The terms of one round."""

    temperature: float  #: a vertex accepts a loss of about this times the root of its degree
    stiffness: float  #: the price of room in a part that is over by its whole limit; inf keeps the limits
    salt: int
    reach: int = 0  #: how many parts a vertex tries beyond those of its neighbours
    is_blind: bool = False  #: whether the moves are made without seeing each other, as on shards

    @classmethod
    def cooling(cls, count: int, salt: int) -> list["Round"]:
        """Rounds that accept ever smaller losses, and ever less overload."""
        heats, stiffnesses = (
            np.linspace(_HEAT, 0, count).tolist(),
            np.geomspace(*_STIFFNESS[:2], count).tolist(),
        )
        return [cls(heats[turn], stiffnesses[turn], salt + turn) for turn in range(count)]

    @classmethod
    def settling(cls, count: int, salt: int) -> list["Round"]:
        """Ever stiffer rounds for as long as a part is overfull, so that its cheapest vertices leave."""
        stiffnesses = np.geomspace(*_STIFFNESS[1:], count + 1).tolist()
        return [cls(0.0, stiffnesses[turn], salt - turn) for turn in range(1, count + 1)]

    @classmethod
    def cold(cls, salt: int) -> "Round":
        """A round whose moves all gain, and keep the limits."""
        return cls(0.0, np.inf, salt)


class Rows(NamedTuple):
    """A block, with what is known of its rows."""

    block: Block
    weights: np.ndarray  #: float64[rows, c]
    values: np.ndarray  #: float64[rows, v], or empty
    links: Block
    previous: np.ndarray  #: int32[rows]: the part of an earlier partition, or -1; or empty

    def may_gain(self, parts: np.ndarray) -> np.ndarray:
        """bool[rows]: those that have a link, or a neighbour in another part, or none at all."""
        inward, total = self.block.inward_weights(parts)
        return (inward < total) | (total == 0) | (np.diff(self.links.offsets) > 0)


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


def best_moves(
    rows: Rows, chosen: np.ndarray, parts: np.ndarray, books: Books, this_round: Round, part_cost: Any
) -> Proposals:
    """The best move of each `chosen` row that has one. Its `vertices` are rows, and its gains have noise."""
    moves = Proposals.room_for(len(chosen))
    return moves.take(
        slice(_propose(rows, chosen, parts, books, this_round, Scratch.of(books), part_cost, moves))
    )


def effects_of(
    rows: Rows, targets: np.ndarray, parts: np.ndarray, books: Books, this_round: Round
) -> np.ndarray:
    """float64[rows, EFFECTS + v + 1]: all that `decide` needs of each row's move. The last is its noise."""
    scratch = Scratch.of(books)
    effects = np.empty((len(targets), len(scratch.effects) + 1))
    _list_effects(rows, targets, parts, books, this_round, scratch, effects)
    return effects


def decide(moves: Histogram, books: Books, this_round: Round, part_cost: Any) -> np.ndarray:
    """Each bucket's part, after those that still pay have moved. Their effects follow their weights."""
    weights, effects = map(np.ascontiguousarray, np.hsplit(moves.weights, [books.loads.shape[1]]))
    moves, parts = moves._replace(weights=weights), moves.sources.copy()
    _decide(
        moves, moves.best_first(books.limits), effects, books, this_round, Scratch.of(books), part_cost, parts
    )
    return parts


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
def _look_around(rows: Rows, row: int, parts: np.ndarray, scratch: Scratch) -> int:
    """Add up a row's edges and links to each part, and return how many parts its edges touch."""
    for link in arcs_of(rows.links, row):
        scratch.connections.gains[parts[rows.links.neighbours[link]]] += rows.links.weights[link]
    for column in range(rows.values.shape[1]):
        scratch.effects[EFFECTS + column] = rows.values[row, column]
    return add_connections(rows.block, row, parts, scratch.connections)


@inline
def _look_away(rows: Rows, row: int, parts: np.ndarray, touched: int, scratch: Scratch) -> None:
    for link in arcs_of(rows.links, row):
        scratch.connections.gains[parts[rows.links.neighbours[link]]] = 0.0
    clear_connections(scratch.connections, touched)


@inline
def _find_effects(books: Books, own: int, target: int, touched: int, edges: float, scratch: Scratch) -> None:
    weights, linked, effects = scratch.connections.weights, scratch.connections.gains, scratch.effects
    effects[0], effects[1] = 2 * weights[own] - edges, edges - 2 * weights[target]
    effects[2] = linked[own] - linked[target]
    for index in range(touched if len(books.distances) else 0):
        part = unsigned(scratch.connections.touched[index])
        effects[2] += weights[part] * (books.distances[target, part] - books.distances[own, part])


@inline
def _gain(books: Books, source: int, target: int, scratch: Scratch, part_cost: Any) -> float:
    """What the move in `scratch.effects` takes off the cost, in edges between its two parts."""
    saved = books.costs[source, 0] - _cost_with(books, source, scratch.effects[0], -1.0, scratch, part_cost)
    saved += books.costs[target, 0] - _cost_with(books, target, scratch.effects[1], 1.0, scratch, part_cost)
    edge = books.costs[source, 1] + books.costs[target, 1]
    edge += books.distances[source, target] if len(books.distances) else 0.0
    return min(max((saved - scratch.effects[2]) / max(edge, 1e-300), -1e30), 1e30)


@inline
def _charge(books: Books, this_round: Round, part: int, weights: np.ndarray, row: int, joins: bool) -> float:
    """What a part that is over its limits charges a row that `joins` it, or one that is in it."""
    total = 0.0
    for constraint in range(weights.shape[1] if this_round.stiffness < np.inf else 0):
        weight, limit = weights[row, constraint], books.limits[part, constraint]
        overload = (books.loads[part, constraint] + joins * weight) / limit - 1
        total += this_round.stiffness * max(overload, 0.0) * books.units[constraint] * weight
    return total


@inline
def _relief(books: Books, this_round: Round, own: int, target: int, weights: np.ndarray, row: int) -> float:
    """What a move gains by the price of room, or -inf if it is not allowed. No part is left empty."""
    is_left = False
    for constraint in range(weights.shape[1]):
        is_left |= (
            books.loads[own, constraint] - weights[row, constraint] > 1e-12 * books.limits[own, constraint]
        )
    has_room = this_round.stiffness < np.inf or fits(books.loads, books.limits, target, weights, row)
    if not (is_left and has_room and can_spare(books.loads, books.floors, own, weights, row)):
        return -np.inf
    saved = _charge(books, this_round, own, weights, row, False)
    return saved - _charge(books, this_round, target, weights, row, True)


@inline
def _noise(books: Books, this_round: Round, vertex: int, edges: float) -> float:
    """The loss that a vertex accepts in this round."""
    scale = this_round.temperature * np.sqrt(edges * books.mean_edge)
    return -scale * np.log(1 - uniform(this_round.salt, vertex)) if scale else 0.0


@inline
def _gives_way(rows: Rows, row: int, parts: np.ndarray, salt: int) -> bool:
    """Whether the other end of a link that costs may move first. If both did, it might cost as before."""
    vertex, gives_way = rows.block.vertices[row], False
    for link in arcs_of(rows.links, row):
        other = rows.links.neighbours[link]
        is_clash = (parts[other] == parts[vertex]) == (rows.links.weights[link] < 0)
        gives_way |= is_clash and mix(salt, other) > mix(salt, vertex)
    return gives_way


@kernel
def _propose(
    rows: Rows,
    chosen: np.ndarray,
    parts: np.ndarray,
    books: Books,
    this_round: Round,
    scratch: Scratch,
    part_cost: Any,
    moves: Proposals,
) -> int:
    count, k, near = 0, len(books.loads), scratch.connections.touched
    for row in chosen:
        vertex, touched = rows.block.vertices[row], _look_around(rows, row, parts, scratch)
        own, edges = unsigned(parts[vertex]), total_weight(scratch.connections, touched)
        # A link may drive a vertex anywhere. One part at random is a way out of an overfull one.
        is_pressed = _charge(books, this_round, own, rows.weights, row, False) > 0
        far = k if len(arcs_of(rows.links, row)) else min(max(this_round.reach, signed(is_pressed)), k)
        waits = this_round.is_blind and _gives_way(rows, row, parts, this_round.salt)
        noise, best, most = _noise(books, this_round, vertex, edges), -1, 0.0
        for index in range(0 if waits else touched + far):
            target = unsigned(
                near[index] if index < touched else (mix(vertex, this_round.salt) % k + index) % k
            )
            relief = _relief(books, this_round, own, target, rows.weights, row) if target != own else -np.inf
            if relief > -np.inf:
                _find_effects(books, own, target, touched, edges, scratch)
                gain = _gain(books, own, target, scratch, part_cost) + noise
                if gain + relief > most:
                    best, most, moves.gains[count] = signed(target), gain + relief, gain
        moves.vertices[count], moves.targets[count] = row, best
        count += best >= 0
        _look_away(rows, row, parts, touched, scratch)
    return count


@inline
def _make_if_paying(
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
    gain = _gain(books, source, target, scratch, part_cost) + noise
    if (
        migrations > books.spare_moves[0]
        or not gain + _relief(books, this_round, source, target, weights, row) > 0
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


@inline
def _weigh(
    rows: Rows, row: int, target: int, parts: np.ndarray, books: Books, this_round: Round, scratch: Scratch
) -> float:
    """Find the effects of one row's move, and return its noise."""
    vertex, touched = rows.block.vertices[row], _look_around(rows, row, parts, scratch)
    edges = total_weight(scratch.connections, touched)
    _find_effects(books, unsigned(parts[vertex]), unsigned(target), touched, edges, scratch)
    _look_away(rows, row, parts, touched, scratch)
    return _noise(books, this_round, vertex, edges)


@kernel
def commit(
    rows: Rows,
    moves: Proposals,
    parts: np.ndarray,
    books: Books,
    this_round: Round,
    scratch: Scratch,
    part_cost: Any,
) -> None:
    """Make those of some rows' moves that still pay, in order. The others get the target -1."""
    for move, row in enumerate(moves.vertices):
        vertex, previous = rows.block.vertices[row], rows.previous[row] if len(rows.previous) else -1
        own, target = route = signed(parts[vertex]), signed(moves.targets[move])
        noise = _weigh(rows, row, target, parts, books, this_round, scratch)
        migrations = signed(previous == own) - signed(previous == target)
        if _make_if_paying(
            books, this_round, route, rows.weights, row, noise, migrations, scratch, part_cost
        ):
            parts[vertex] = target
        else:
            moves.targets[move] = -1


@kernel
def _list_effects(
    rows: Rows,
    targets: np.ndarray,
    parts: np.ndarray,
    books: Books,
    this_round: Round,
    scratch: Scratch,
    effects: np.ndarray,
) -> None:
    for row in range(len(targets)):
        effects[row, -1] = _weigh(rows, row, targets[row], parts, books, this_round, scratch)
        for column in range(len(scratch.effects)):
            effects[row, column] = scratch.effects[column]


@kernel
def _decide(
    moves: Histogram,
    order: np.ndarray,
    effects: np.ndarray,
    books: Books,
    this_round: Round,
    scratch: Scratch,
    part_cost: Any,
    parts: np.ndarray,
) -> None:
    for move in order:
        for column in range(len(scratch.effects)):
            scratch.effects[column] = effects[move, column]
        route = signed(moves.sources[move]), signed(moves.targets[move])
        noise, migrations = effects[move, -1], signed(moves.migrations[move])
        if _make_if_paying(
            books, this_round, route, moves.weights, move, noise, migrations, scratch, part_cost
        ):
            parts[move] = route[1]
