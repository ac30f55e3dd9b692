"""The sequential loop, which puts each vertex in turn in the part that scores best."""

from typing import Any, NamedTuple

import numpy as np

from streamcut._engine.connections import (
    Connections,
    add_connections,
    clear_connections,
    is_strongest,
    total_weight,
)
from streamcut._engine.loads import fits, least_full_with
from streamcut._engine.restreaming.lightest import is_lighter, lightest, replay
from streamcut._engine.restreaming.scoring import (
    PartStats,
    Rule,
    add_vertex,
    reprice,
    rewrite_gains,
    score_of,
)
from streamcut._graph.block import Block
from streamcut._support.jit import inline, kernel, unsigned


class Vertices(NamedTuple):
    """What placing needs to know of each vertex."""

    parts: np.ndarray  #: int32[n]
    weights: np.ndarray  #: float64[n, c]
    pins: np.ndarray  #: int32[n], or empty
    previous: np.ndarray  #: int32[n], or empty
    may_move: np.ndarray  #: int64[1]: how many more may leave their previous part by choice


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
def place_block(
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
            rewrite_gains(row if rule.by_row else vertex, parts, connections, rule.tables, gain)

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
