"""Moves that lower an objective's costs: threads propose them, and each is weighed again as it is made."""

from typing import Any, NamedTuple

import numpy as np

from streamcut._engine.connections import add_connections, clear_connections, total_weight
from streamcut._engine.histograms import Histogram
from streamcut._engine.moves import Proposals
from streamcut._engine.steering.books import (
    EFFECTS,
    Books,
    Scratch,
    charge_of,
    gain_of,
    make_if_paying,
    relief_of,
)
from streamcut._engine.steering.rounds import Round
from streamcut._graph.block import Block, arcs_of
from streamcut._support.hashing import mix, uniform
from streamcut._support.jit import inline, kernel, signed, unsigned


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
        is_pressed = charge_of(books, this_round, own, rows.weights, row, False) > 0
        far = k if len(arcs_of(rows.links, row)) else min(max(this_round.reach, signed(is_pressed)), k)
        waits = this_round.is_blind and _gives_way(rows, row, parts, this_round.salt)
        noise, best, most = _noise(books, this_round, vertex, edges), -1, 0.0
        for index in range(0 if waits else touched + far):
            target = unsigned(
                near[index] if index < touched else (mix(vertex, this_round.salt) % k + index) % k
            )
            relief = (
                relief_of(books, this_round, own, target, rows.weights, row) if target != own else -np.inf
            )
            if relief > -np.inf:
                _find_effects(books, own, target, touched, edges, scratch)
                gain = gain_of(books, own, target, scratch, part_cost) + noise
                if gain + relief > most:
                    best, most, moves.gains[count] = signed(target), gain + relief, gain
        moves.vertices[count], moves.targets[count] = row, best
        count += best >= 0
        _look_away(rows, row, parts, touched, scratch)
    return count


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
        if make_if_paying(books, this_round, route, rows.weights, row, noise, migrations, scratch, part_cost):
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
        if make_if_paying(
            books, this_round, route, moves.weights, move, noise, migrations, scratch, part_cost
        ):
            parts[move] = route[1]
