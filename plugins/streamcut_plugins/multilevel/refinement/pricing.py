"""Refining by prices, for streamed blocks and for graphs in memory alike.

The limits are relaxed into a price on each part's weight in each constraint (an augmented Lagrangian). A
vertex moves to where its edges are worth the most after paying for its weight, and the price of an overfull
part rises until those that gain least from it leave. So full parts trade vertices, in any number of
constraints. Unlike Jet, a round reads each row once, in any order, and keeps nothing for a vertex but its
part.
"""

import math
from functools import partial
from itertools import chain, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    Connections,
    Context,
    Histogram,
    PartitionedGraph,
    Proposals,
    add_connections,
    add_load,
    can_spare,
    inline,
    kernel,
    mix,
    signed,
    uniform,
    unsigned,
)
from streamcut_plugins.multilevel.config import PricingConfig

# The multipliers follow the loads so often in a round.
_UPDATES = 64

NO_PREVIOUS = np.empty(0, np.int32)


class Prices(NamedTuple):
    """What the parts charge for weight, and all that this depends on."""

    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    floors: np.ndarray  #: float64[k, c], or empty
    multipliers: np.ndarray  #: float64[k, c]: the price in a part that is just full
    units: np.ndarray  #: float64[c]: what a price of 1 is: the graph's arc weight over its vertex weight
    spare_moves: np.ndarray  #: int64[1]: how many more vertices may leave their previous parts

    @classmethod
    def of(cls, loads: np.ndarray, limits: np.ndarray, floors: np.ndarray, arc_weight: float) -> "Prices":
        """The prices at the start, when only an overfull part charges anything."""
        units = arc_weight / loads.sum(axis=0).clip(1e-100)
        return cls(loads, limits.clip(1e-100), floors, np.zeros_like(loads), units, np.zeros(1, np.int64))

    def overload(self) -> float:
        """The largest share of a limit by which a part is over it."""
        return float((self.loads / self.limits).max() - 1)


class Round(NamedTuple):
    """The terms of one round."""

    temperature: float  #: a vertex overlooks up to this share of its weight to its own part
    stiffness: float  #: what a part's price rises by for each limit that it is over
    step: float  #: and what its multiplier does, over the round
    aim: float  #: the share of its limit at which a part counts as full
    salt: int

    @classmethod
    def cooling(cls, config: PricingConfig, random: np.random.Generator) -> list["Round"]:
        """The rounds that lower the cut, and leave some parts overfull."""
        return [cls._of(config, random, temperature, config.stiffness) for temperature in config.temperatures]

    @classmethod
    def settling(cls, config: PricingConfig, random: np.random.Generator) -> list["Round"]:
        """Ever stiffer rounds, which follow for as long as a part is overfull."""
        return [cls._of(config, random, 0.0, stiffness) for stiffness in config.settling]

    @classmethod
    def _of(
        cls, config: PricingConfig, random: np.random.Generator, temperature: float, stiffness: float
    ) -> "Round":
        return cls(temperature, stiffness, config.step * stiffness, config.aim, int(random.integers(2**62)))


class Rows(NamedTuple):
    """A block, with what is known of its rows."""

    block: Block
    weights: np.ndarray  #: float64[rows, c]
    pinned: np.ndarray  #: bool[rows], or empty
    previous: np.ndarray = NO_PREVIOUS  #: int32[rows]: the part of an earlier partition, or -1; or empty
    fee: float = 0.0  #: what being in that part is worth


def priced_parts(context: Context, partitioned: PartitionedGraph) -> np.ndarray:
    """int32[n]: the parts after one level's rounds. A few may still be a little overfull."""
    config, graph, parts = context.config.refinement.pricing, partitioned.graph, partitioned.parts.copy()
    loads = partitioned.loads.copy()
    prices = Prices.of(loads, partitioned.limits, partitioned.floors, 2 * context.edge_weight)
    rows = Rows(graph, partitioned.weights, _sitting_out(config, partitioned, prices))
    count = max(len(graph.neighbours) // config.sub_round_arcs, config.least_sub_rounds)
    sub_rounds = list(pairwise(len(parts) * step // count for step in range(count + 1)))
    tolerance = config.tolerance if len(prices.units) == 1 else 0.0
    settling = takewhile(lambda _: prices.overload() > tolerance, Round.settling(config, context.random))

    def in_span(this_round: Round, first: int, start: int, stop: int) -> Proposals:
        return propose(rows, parts, prices, this_round, first + start, first + stop)

    for this_round in chain(Round.cooling(config, context.random), settling):
        for first, last in sub_rounds:
            arcs = graph.offsets[last] - graph.offsets[first]
            spans = context.job.map_spans(partial(in_span, this_round, first), last - first, arcs)
            moves = Proposals.joined(spans)
            vertices, none = moves.vertices, np.empty(0, np.int32)
            singly = Histogram(
                parts[vertices], moves.targets, moves.gains, partitioned.weights[vertices], none
            )
            parts[vertices] = commit(singly, prices, this_round, 1 / count)
    return parts


def _sitting_out(config: PricingConfig, partitioned: PartitionedGraph, prices: Prices) -> np.ndarray:
    """bool[n]: the vertices that are pinned, or too deep in their parts for a likely price to move them."""
    likely = config.likely_price * (partitioned.weights * prices.units).sum(axis=1)
    return partitioned.gains + likely < -config.depth * partitioned.inward


def propose(
    rows: Rows, parts: np.ndarray, prices: Prices, this_round: Round, start: int, stop: int
) -> Proposals:
    """The moves of a span of the rows that pay at these prices. Their gains are before prices."""
    moves, connections = Proposals.room_for(stop - start), Connections.of(len(prices.loads))
    return moves.take(slice(_propose(rows, parts, prices, this_round, connections, start, stop, moves)))


def commit(moves: Histogram, prices: Prices, this_round: Round, share: float) -> np.ndarray:
    """Make the moves that still pay as the prices change, and return the part that each ends in.

    They are this `share` of a round. Their `migrations` may be empty.
    """
    order = np.arange(len(moves.gains))
    if this_round.temperature == 0:  # room is scarce, so the moves that gain most for their weight go first
        order = np.argsort(
            -moves.gains / (moves.weights * prices.units).sum(axis=1).clip(1e-100), kind="stable"
        )
    updates, parts = math.ceil(share * _UPDATES), moves.sources.copy()
    _commit(moves, order, prices, this_round, updates, this_round.step * share / updates, parts)
    return parts


@inline
def _charge(
    prices: Prices, this_round: Round, part: int, weights: np.ndarray, row: int, joins: bool
) -> float:
    """What a part charges a row that `joins` it, or one that is in it."""
    total = 0.0
    for constraint in range(weights.shape[1]):
        weight, load = weights[row, constraint], prices.loads[part, constraint]
        overload = (load + (joins - 0.5) * weight) / prices.limits[part, constraint] - this_round.aim
        price = max(prices.multipliers[part, constraint] + this_round.stiffness * overload, 0.0)
        total += price * prices.units[constraint] * weight
    return total


@kernel
def _propose(
    rows: Rows,
    parts: np.ndarray,
    prices: Prices,
    this_round: Round,
    connections: Connections,
    start: int,
    stop: int,
    moves: Proposals,
) -> int:
    """List the best move of each row that has one that pays, and return how many there are."""
    block, weights, count, k = rows.block, rows.weights, 0, len(prices.loads)
    for row in range(np.uint64(start), np.uint64(stop)):
        if len(rows.pinned) and rows.pinned[row]:
            continue
        vertex, touched = block.vertices[row], add_connections(block, row, parts, connections)
        if len(rows.previous) and 0 <= rows.previous[row] < k:  # the fee is as one more edge
            connections.parts[touched] = rows.previous[row]
            touched += connections.weights[rows.previous[row]] == 0
            connections.weights[rows.previous[row]] += rows.fee
        own = unsigned(parts[unsigned(vertex)])
        inward = connections.weights[own] * (1 - this_round.temperature * uniform(this_round.salt, vertex))
        to_beat = inward - _charge(prices, this_round, own, weights, row, False)
        if to_beat < 0:  # one part at random is a way out for a vertex whose neighbours are all in dear ones
            connections.parts[touched] = (mix(vertex, this_round.salt) >> 32) * k >> 31
            touched += 1
        connections.weights[own], target = 0.0, -1
        for index in range(touched):
            part = unsigned(connections.parts[index])
            weight, connections.weights[part] = connections.weights[part], 0.0
            if weight > to_beat and part != own:
                worth = weight - _charge(prices, this_round, part, weights, row, True)
                if worth > to_beat:
                    target, to_beat, moves.gains[count] = signed(part), worth, weight - inward
        moves.vertices[count], moves.targets[count] = vertex, target
        count += target >= 0
    return count


@kernel
def _commit(
    moves: Histogram,
    order: np.ndarray,
    prices: Prices,
    this_round: Round,
    updates: int,
    step: float,
    parts: np.ndarray,
) -> None:
    """Go through the moves in so many runs, and after each move the multipliers by `step`."""
    count, loads, weights = len(order), prices.loads, moves.weights
    for update in range(updates):
        for move in order[count * update // updates : count * (update + 1) // updates]:
            source, target = moves.sources[move], moves.targets[move]
            saved = _charge(prices, this_round, source, weights, move, False)
            pays = moves.gains[move] + saved > _charge(prices, this_round, target, weights, move, True)
            spent = moves.migrations[move] if len(moves.migrations) else 0
            if (
                pays
                and spent <= prices.spare_moves[0]
                and can_spare(loads, prices.floors, source, weights, move)
            ):
                prices.spare_moves[0] -= spent
                add_load(loads, source, weights, move, -1.0)
                add_load(loads, target, weights, move, 1.0)
                parts[move] = target
        for part in range(len(loads)):
            for constraint in range(loads.shape[1]):
                change = step * (loads[part, constraint] / prices.limits[part, constraint] - this_round.aim)
                prices.multipliers[part, constraint] = max(prices.multipliers[part, constraint] + change, 0.0)
