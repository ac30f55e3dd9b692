"""Bisecting many small graphs that lie side by side, by greedy growing and two-way Fiduccia-Mattheyses."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    Context,
    Level,
    add_load,
    arc_weight,
    arcs_of,
    fits,
    inline,
    kernel,
    mix,
    signed,
    unsigned,
)
from streamcut_plugins.multilevel.heap import Heap, clear, pop, push, size, top, top_key


class _Bisections(NamedTuple):
    """All the graphs and their sides. Threads share the arrays, as each has its own graphs' entries."""

    graph: Block
    weights: np.ndarray  #: float64[n, c]
    pins: np.ndarray  #: int32[n]: a side or -1; or empty
    sides: np.ndarray  #: int32[n]
    gains: np.ndarray  #: float64[n]: what changing sides would take off the cut
    locked: np.ndarray  #: bool[n]: whether a vertex is pinned, or has had its turn in this pass
    moves: np.ndarray  #: int32[n]: the moves of this pass, from the graph's first vertex on
    best: np.ndarray  #: int32[n]: the best sides that a seed has given
    seeds: int  #: for each graph; with none, the given sides are improved
    passes: int
    fruitless: int  #: a pass ends after so many moves without a new best
    salt: int


class _Problem(NamedTuple):
    """One of the graphs: its range of vertices, and its two sides."""

    start: int
    stop: int
    limits: np.ndarray  #: float64[2, c]
    loads: np.ndarray  #: float64[2, c]
    heaps: tuple[Heap, Heap]  #: the vertices that could leave each side


def bisect(
    context: Context, level: Level, starts: np.ndarray, limits: np.ndarray, sides: np.ndarray | None
) -> np.ndarray:
    """int32[n]: the side of each vertex. Given `sides` are improved; without them, sides are grown.

    Graph g has the vertices from `starts[g]` to `starts[g + 1]`, and its sides may weigh `limits[g]`.
    """
    config, count, salt = context.config.initial, level.vertices, context.salt()
    seeds = config.seeds if sides is None else 0
    sides = np.zeros(count, np.int32) if sides is None else sides
    scratch = np.empty(count), np.empty(count, bool), np.empty(count, np.int32), np.empty(count, np.int32)
    shared = _Bisections(
        level.graph, level.weights, level.pins, sides, *scratch, seeds, config.passes, config.fruitless, salt
    )
    places, largest = np.zeros(count, np.int32), int((starts[1:] - starts[:-1]).max())

    def solve(first: int, last: int) -> None:
        heaps = Heap.of(largest, places), Heap.of(largest, places)
        _bisect_each(shared, starts[first : last + 1], limits[first:last], limits[0].copy(), heaps)

    context.job.map_spans(solve, len(limits), (level.arcs + count) * config.passes * max(seeds, 1))
    return sides


@inline
def _excess(problem: _Problem, weights: np.ndarray, vertex: int, side: int, sign: float) -> float:
    """How far the sides are over their limits, with the vertex moved from `side` (1) or left there (0)."""
    total = 0.0
    for constraint in range(weights.shape[1]):
        moved = sign * weights[unsigned(vertex), constraint]
        total += max(problem.loads[side, constraint] - moved - problem.limits[side, constraint], 0.0)
        total += max(problem.loads[1 - side, constraint] + moved - problem.limits[1 - side, constraint], 0.0)
    return total


@inline
def _fuller_side(problem: _Problem) -> int:
    """The side that is furthest over a limit, or nearest to one."""
    side, most = 0, -np.inf
    for constraint in range(problem.loads.shape[1]):
        for candidate in range(2):
            over = problem.loads[candidate, constraint] - problem.limits[candidate, constraint]
            if over > most and problem.loads[candidate, constraint] > 0:
                side, most = candidate, over
    return side


@inline
def _flip(shared: _Bisections, problem: _Problem, vertex: int, queues: bool) -> None:
    """Move a vertex to the other side. `queues` also keeps its neighbours' places in the heaps."""
    graph, side = shared.graph, shared.sides[vertex]
    shared.sides[vertex], shared.gains[vertex] = 1 - side, -shared.gains[vertex]
    add_load(problem.loads, side, shared.weights, vertex, -1.0)
    add_load(problem.loads, 1 - side, shared.weights, vertex, 1.0)
    for arc in arcs_of(graph, vertex):
        neighbour = unsigned(graph.neighbours[arc])
        theirs = shared.sides[neighbour]
        # Sides are 0 and 1, so this is +2 for a neighbour that is left behind and -2 for one that is joined.
        shared.gains[neighbour] += arc_weight(graph, arc) * (2 - 4 * (theirs ^ side))
        if queues and not shared.locked[neighbour]:
            push(problem.heaps[theirs], neighbour, shared.gains[neighbour])


@inline
def _begin_pass(shared: _Bisections, problem: _Problem) -> float:
    """Find every vertex's gain, and queue those on the boundary. Returns the cut."""
    graph, cut = shared.graph, 0.0
    for side in range(2):
        for constraint in range(problem.loads.shape[1]):
            problem.loads[side, constraint] = 0.0
    for vertex in range(problem.start, problem.stop):
        side, total, outward = shared.sides[vertex], 0.0, 0.0
        for arc in arcs_of(graph, vertex):
            total += arc_weight(graph, arc)
            outward += arc_weight(graph, arc) * (shared.sides[unsigned(graph.neighbours[arc])] ^ side)
        shared.gains[vertex], cut = 2 * outward - total, cut + outward
        shared.locked[vertex] = len(shared.pins) > 0 and shared.pins[vertex] >= 0
        add_load(problem.loads, side, shared.weights, vertex, 1.0)
        if outward > 0 and not shared.locked[vertex]:
            push(problem.heaps[side], vertex, shared.gains[vertex])
    return cut / 2


@kernel
def _fm_pass(shared: _Bisections, problem: _Problem, salt: int) -> tuple[float, float, bool]:
    """One pass of FM. Returns the excess, the cut, and whether either fell.

    While a side is overfull, only moves that relieve it are made. From an empty side, that is greedy growing.
    """
    weights, heaps, count = shared.weights, problem.heaps, problem.stop - problem.start
    cut, excess = _begin_pass(shared, problem), _excess(problem, weights, problem.start, 0, 0.0)
    opening = best = excess, cut
    moves = kept = offered = 0
    while moves - kept < shared.fruitless:
        side = _fuller_side(problem)
        is_other_better = excess == 0 and top_key(heaps[1 - side]) > top_key(heaps[side])
        if is_other_better and fits(problem.loads, problem.limits, side, weights, top(heaps[1 - side])):
            side = 1 - side
        if size(heaps[side]):
            vertex = pop(heaps[side])
        elif excess > 0 and offered < count:  # a new seed, since the boundary is used up
            vertex, offered = problem.start + (salt + offered) % count, offered + 1
            if shared.locked[vertex] or shared.sides[vertex] != side:
                continue
        else:
            break
        shared.locked[vertex] = True
        after = _excess(problem, weights, vertex, side, 1.0)
        if after > excess > 0:
            continue
        cut, excess = cut - shared.gains[vertex], after
        _flip(shared, problem, vertex, True)
        shared.moves[problem.start + moves], moves = vertex, moves + 1
        if (excess, cut) <= best:
            best, kept = (excess, cut), moves
    for side in range(2):
        clear(heaps[side])
    for undone in range(kept, moves):
        shared.sides[shared.moves[problem.start + undone]] ^= 1
    return best[0], best[1], best < opening


@inline
def _loosest_vertex(graph: Block, start: int, stop: int, salt: int) -> int:
    """A vertex with the least edge weight. It lies at an end or a corner, from where a side grows best."""
    loosest, least = start, np.inf
    for step in range(stop - start):
        vertex, total = start + (salt + step) % (stop - start), 0.0
        for arc in arcs_of(graph, vertex):
            total += arc_weight(graph, arc)
        if total < least:
            loosest, least = vertex, total
    return loosest


@kernel
def _bisect_each(
    shared: _Bisections, starts: np.ndarray, limits: np.ndarray, loads: np.ndarray, heaps: tuple[Heap, Heap]
) -> None:
    """Bisect each graph from several seeds and keep the best. With no seeds, improve its sides."""
    seeds, passes, salt = shared.seeds, shared.passes, shared.salt
    for index in range(len(limits)):
        start, stop = starts[index], starts[index + 1]
        problem, best = _Problem(start, stop, limits[index], loads, heaps), (np.inf, np.inf)
        for seed in range(max(seeds, 1) if stop > start else 0):
            for vertex in range(start, stop if seeds else start):
                is_pinned = len(shared.pins) > 0 and shared.pins[vertex] >= 0
                shared.sides[vertex] = shared.pins[vertex] if is_pinned else seed % 2
            excess = cut = np.inf
            for number in range(passes):
                pass_salt = signed(mix(salt + start, seed * passes + number) >> 8)
                if seeds and seed + number == 0:
                    pass_salt = _loosest_vertex(shared.graph, start, stop, pass_salt) - start
                excess, cut, improved = _fm_pass(shared, problem, pass_salt)
                if not improved:
                    break
            if (excess, cut) < best:
                best = excess, cut
                for vertex in range(start, stop):
                    shared.best[vertex] = shared.sides[vertex]
        for vertex in range(start, stop):
            shared.sides[vertex] = shared.best[vertex]
