"""Moving vertices between neighbouring parts that must stay connected, for balance or for a lower cut."""

from typing import NamedTuple

import numpy as np

from streamcut._engine.connections import Connections, add_connections, clear_connections
from streamcut._engine.contiguity.pieces import Pieces, attach, detach, put_back
from streamcut._engine.loads import add_load, fits, floors_of, part_loads
from streamcut._graph.block import arcs_of
from streamcut._graph.state import State
from streamcut._support.jit import inline, kernel, signed

# A vertex with more neighbours waits for its own turn, or it would be rated after each of theirs.
_HUB_DEGREE = 64


class Crossings(NamedTuple):
    """Connected parts, with all that decides whether a vertex may cross from one to another."""

    pieces: Pieces
    weights: np.ndarray  #: float64[n, c]
    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    floors: np.ndarray  #: float64[k, c]
    connections: Connections

    @classmethod
    def of(cls, state: State, pieces: Pieces, limits: np.ndarray) -> "Crossings":
        loads = part_loads(pieces.parts, state.weights, len(limits))
        return cls(pieces, state.weights, loads, limits, floors_of(state), Connections.of(len(limits)))


class Slope(NamedTuple):
    """Where the overfull parts may pass their vertices."""

    heights: np.ndarray  #: float64[k]: only to a lower part; those at 0 take no more than they have room for
    lenience: float  #: what a move may add to the excess, which also lets it overfill a part at 0


def pass_downhill(crossings: Crossings, slope: Slope, random: np.random.Generator) -> None:
    """Let each overfull part pass on its cheapest vertices, from the highest part down."""
    parts = crossings.pieces.parts
    _rate(crossings, slope, gains := np.empty(len(parts)))
    movers = random.permutation(np.flatnonzero(gains > -np.inf))
    movers = movers[np.lexsort((-gains[movers], parts[movers], -slope.heights[parts[movers]]))]
    _pass_downhill(crossings, slope, movers, parts[movers], gains[movers], np.empty_like(parts))


@inline
def _excess(loads: np.ndarray, bounds: np.ndarray, part: int) -> float:
    """What a part weighs over its bounds. With floors and loads in their place, what it lacks."""
    total = 0.0
    for constraint in range(loads.shape[1]):
        total += max(loads[part, constraint] - bounds[part, constraint], 0.0)
    return total


@inline
def _strain(crossings: Crossings, source: int, target: int) -> float:
    """How far two parts are over their limits, and the source under its floors."""
    loads, limits = crossings.loads, crossings.limits
    return (
        _excess(loads, limits, source)
        + _excess(loads, limits, target)
        + _excess(crossings.floors, loads, source)
    )


@kernel
def _best_crossing(crossings: Crossings, slope: Slope, vertex: int) -> tuple[int, float]:
    """The best neighbouring part that would take a vertex, and that move's gain; or -1 and -inf.

    On a slope without heights, any part with room would.
    """
    pieces, connections, heights = crossings.pieces, crossings.connections, slope.heights
    own, best, most = pieces.parts[vertex], -1, -np.inf
    touched = add_connections(pieces.graph, vertex, pieces.parts, connections)
    for part in connections.touched[:touched]:
        if (
            part == own
            or connections.weights[part] <= most
            or (len(heights) and heights[part] >= heights[own])
        ):
            continue
        passes_on = len(heights) and (heights[part] > 0 or slope.lenience > 0)
        if passes_on or fits(crossings.loads, crossings.limits, part, crossings.weights, vertex):
            best, most = signed(part), connections.weights[part]
    gain = most - connections.weights[own]
    clear_connections(connections, touched)
    return best, gain


@inline
def _shift_loads(crossings: Crossings, count: int, source: int, target: int) -> None:
    for vertex in crossings.pieces.queue[:count]:
        add_load(crossings.loads, source, crossings.weights, vertex, -1.0)
        add_load(crossings.loads, target, crossings.weights, vertex, 1.0)


@kernel
def _cross(crossings: Crossings, vertex: int, target: int, lenience: float) -> bool:
    """Move a vertex and all that hang on it, unless that takes the loads further from their bounds."""
    pieces, source = crossings.pieces, signed(crossings.pieces.parts[vertex])
    before = _strain(crossings, source, target)
    count = detach(pieces, vertex)
    _shift_loads(crossings, count, source, target)
    after = _strain(crossings, source, target)
    if count and after <= before * (1 + 1e-9) + lenience * crossings.limits[target].sum():
        attach(pieces, count, target)
        return True
    _shift_loads(crossings, count, target, source)
    put_back(pieces, count, source)
    return False


@kernel
def _rate(crossings: Crossings, slope: Slope, gains: np.ndarray) -> None:
    for vertex in range(len(gains)):
        is_high = slope.heights[crossings.pieces.parts[vertex]] > 0
        gains[vertex] = _best_crossing(crossings, slope, vertex)[1] if is_high else -np.inf


@kernel
def _pass_downhill(
    crossings: Crossings,
    slope: Slope,
    movers: np.ndarray,
    sources: np.ndarray,
    gains: np.ndarray,
    stack: np.ndarray,
) -> None:
    """Move each vertex while its part is overfull, and after it the neighbours that now gain as much."""
    graph, parts = crossings.pieces.graph, crossings.pieces.parts
    for index in range(len(movers)):
        stack[0], count = movers[index], 1
        while count and _excess(crossings.loads, crossings.limits, sources[index]) > 0:
            vertex, count = signed(stack[count - 1]), count - 1
            if parts[vertex] != sources[index]:
                continue
            target, gain = _best_crossing(crossings, slope, vertex)
            if gain >= gains[index] and _cross(crossings, vertex, target, slope.lenience):
                for arc in arcs_of(graph, vertex):
                    other = graph.neighbours[arc]
                    if count < len(stack) and len(arcs_of(graph, other)) <= _HUB_DEGREE:
                        stack[count], count = other, count + 1


def lower_cut(crossings: Crossings, order: np.ndarray) -> float:
    """Make each move that loses nothing and keeps the bounds, and return the gain."""
    return _lower_cut(crossings, Slope(np.empty(0), 0.0), order)


@kernel
def _lower_cut(crossings: Crossings, level: Slope, order: np.ndarray) -> float:
    gained = 0.0
    for vertex in order:
        target, gain = _best_crossing(crossings, level, signed(vertex))
        if gain >= 0 and _cross(crossings, signed(vertex), target, 0.0):
            gained += gain
    return gained
