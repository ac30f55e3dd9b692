"""The core's loop: put each vertex in turn in the part that scores best."""

from typing import Any, NamedTuple

import numpy as np

from streamcut._core.connections import (
    Connections,
    add_connections,
    clear_connections,
    is_strongest,
    total_weight,
)
from streamcut._core.lightest import Tournament, is_lighter, lightest, replay
from streamcut._core.loads import (
    fits,
    least_full_with,
    part_loads,
    share_of_room,
    surplus_vertices,
)
from streamcut._core.scoring import (
    GROWTH,
    PartStats,
    Rule,
    add_vertex,
    compiled,
    price_all,
    reprice,
    rewrite_gains,
    score_of,
    tables_of,
)
from streamcut._graph.block import Block
from streamcut._graph.state import Arrays, State
from streamcut._model.interface import Job
from streamcut._model.stages import Stream
from streamcut._support.jit import inline, kernel, unsigned


class Vertices(NamedTuple):
    """What placing needs to know of each vertex."""

    parts: np.ndarray  #: int32[n]
    weights: np.ndarray  #: float64[n, c]
    pins: np.ndarray  #: int32[n], or empty
    previous: np.ndarray  #: int32[n], or empty
    may_move: np.ndarray  #: int64[1]: how many more may leave their previous part by choice


class Placer:
    """One shard's own copy of the parts, in which it places vertices one after another."""

    def __init__(self, job: Job, pressure: float, state: State, stream: Stream) -> None:
        objective = job.objective
        self.gain, *self._size_rules = compiled(objective)
        constants = np.array(objective.constants(state, job), np.float64)
        growth, own_gain = GROWTH[objective.sized_by()], type(objective).gain is not None
        self.rule = Rule(constants, tables_of(objective, state), growth, pressure, own_gain)
        self.stats = _part_stats(job, state, stream)
        may_move = np.array([_spare_moves(state, self.stats.loads) // stream.shards])
        self.vertices = Vertices(
            state.parts.copy(), state["weights"], state["pins"], state["previous"], may_move
        )
        self._given, self._sizes = state.parts, self.stats.sizes.copy()
        self._connections = Connections.of(job.k)
        price_all(self.stats, self.rule, *self._size_rules)

    def place(self, block: Block) -> None:
        """Put each of a block's vertices in its best part."""
        _place_block(
            block, self.vertices, self.stats, self.rule, self._connections, self.gain, *self._size_rules
        )

    def result(self) -> Arrays:
        """The moves that it has made, for `Restream.merge`."""
        moved = np.flatnonzero(self.vertices.parts != self._given).astype(np.int32)
        return {
            "vertices": moved,
            "parts": self.vertices.parts[moved],
            "growth": self.stats.sizes - self._sizes,
        }


def _part_stats(job: Job, state: State, stream: Stream) -> PartStats:
    """The parts as one shard sees them when it starts, with its share of their room."""
    k, sized_by = job.k, job.objective.sized_by()
    loads = part_loads(state.parts, state["weights"], k)
    if sized_by == "vertices":
        sizes, totals = loads.copy(), state["weights"].sum(axis=0)
    else:
        sizes = state["restream.sizes"].copy()
        totals = np.array([state.edge_weight(job.objective.graph) * (2 if sized_by == "volume" else 1)])
    return PartStats(
        loads=loads,
        limits=share_of_room(loads, state["limits"], stream),
        sizes=sizes,
        scales=np.ascontiguousarray((1 / k) / state["shares"][:, : len(totals)]),
        means=np.where(totals > 0, totals / k, 1.0),
        discounts=np.ones(k),
        penalties=np.zeros_like(sizes),
        tournament=Tournament.of(k),
    )


def _spare_moves(state: State, loads: np.ndarray) -> int:
    """The allowance of moves, less those made and those that balance will still force."""
    previous = state["previous"]
    if not len(previous):
        return 0
    forced = np.ceil(surplus_vertices(state.parts, loads, state["limits"]))
    return int(state["may_move"] - np.count_nonzero((previous >= 0) & (previous != state.parts)) - forced)


@inline
def _best_of(
    count: int,
    own: int,
    stats: PartStats,
    rule: Rule,
    connections: Connections,
    weights: np.ndarray,
    vertex: int,
    edges: float,
) -> int:
    """The best of the first `count` parts in `connections.touched` that have room, or -1."""
    best, best_score = -1, -np.inf
    for index in range(count):
        part = unsigned(connections.touched[index])
        if part == len(stats.loads):
            continue
        score = score_of(part, stats, rule, connections, weights, vertex, edges)
        if score < best_score or (
            score == best_score and best >= 0 and not is_lighter(stats.tournament, part, best)
        ):
            continue
        # Refinement never drives a vertex out: which ones should go is not for the order to decide.
        if fits(stats.loads, stats.limits, part, weights, vertex) or (part == own and rule.pressure == 0):
            best, best_score = np.int64(part), score  # type: ignore[assignment]
    return best


@kernel
def _place_block(
    block: Block,
    vertices: Vertices,
    stats: PartStats,
    rule: Rule,
    connections: Connections,
    gain: Any,
    discount: Any,
    penalty: Any,
) -> None:
    """Take each vertex out of its part, and put it in the one with room that scores best.

    Among parts without a gain the lightest scores best, so a vertex costs its degree, whatever k is.
    """
    parts, weights, k = vertices.parts, vertices.weights, len(stats.loads)
    for row in range(len(block.vertices)):
        vertex = block.vertices[row]
        if len(vertices.pins) and vertices.pins[vertex] >= 0:
            continue
        touched = add_connections(block, row, parts, connections)
        own = parts[vertex]
        if rule.pressure == 0 and not rule.own_gain and own >= 0 and is_strongest(connections, touched, own):
            clear_connections(connections, touched)
            continue
        edges = total_weight(connections, touched) if rule.growth[1] else 0.0
        if rule.own_gain:
            rewrite_gains(vertex, parts, connections, rule.tables, gain)

        rival = lightest(stats.tournament)
        if own >= 0:
            add_vertex(stats, own, rule, weights, vertex, edges, connections.weights[own], -1.0)
            reprice(stats, own, rule, discount, penalty)
        connections.touched[touched] = rival
        connections.touched[touched + 1] = own if own >= 0 else rival
        count = touched + 2
        if rule.own_gain or not fits(stats.loads, stats.limits, rival, weights, vertex):
            touched = count = k + 1
            for part in range(count):
                connections.touched[part] = part
        best = _best_of(count, own, stats, rule, connections, weights, vertex, edges)
        if best < 0:
            best = least_full_with(stats.loads, stats.limits, weights, vertex)

        if len(vertices.previous) and best != own and own >= 0:
            if own == vertices.previous[vertex] and fits(stats.loads, stats.limits, own, weights, vertex):
                best = best if vertices.may_move[0] > 0 else own
                vertices.may_move[0] -= best != own
            vertices.may_move[0] += best == vertices.previous[vertex] and best != own

        if own >= 0 and best != own:
            replay(stats.tournament, own, False)
        add_vertex(stats, best, rule, weights, vertex, edges, connections.weights[best], 1.0)
        reprice(stats, best, rule, discount, penalty)
        if best != own:
            parts[vertex] = best
            replay(stats.tournament, best, True)
        clear_connections(connections, touched)
