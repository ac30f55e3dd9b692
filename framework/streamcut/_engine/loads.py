"""What parts weigh."""

import numpy as np

from streamcut._graph.state import State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Stream
from streamcut._support.jit import inline, kernel, unsigned


def part_loads(parts: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    """float64[k, c]: the weight of each part in each constraint. Vertices in part -1 count nowhere."""
    _check_parts(parts, len(weights), k)
    loads = np.zeros((k, weights.shape[1]))
    add_up(parts.astype(np.int32, copy=False), weights, loads)
    return loads


def fullness_of(loads: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """float64[k]: the largest share of a limit that each part uses."""
    return (loads / limits.clip(1e-300)).max(axis=1)


def floors_of(state: State) -> np.ndarray:
    """float64[k, c]: the least that each part may weigh, which is 0 without --min-fill."""
    return state.floors if len(state.floors) else np.zeros_like(state.limits)


def _check_parts(parts: np.ndarray, vertices: int, k: int) -> None:
    if len(parts) != vertices or parts.max(initial=-1) >= k:
        raise IndexError(f"parts must give each of {vertices} vertices a part below {k}")


def balanced_vertices(job: Job, state: State) -> int:
    """How many vertices, from the first, count towards balance: the rows if bipartite, and else all."""
    return state.rows if job.assignment.shape == "bipartite" else state.vertices()


def starting_parts(pins: np.ndarray, previous: np.ndarray, count: int, k: int) -> np.ndarray:
    """int32[count]: each vertex's pin, or else its previous part if there still is one; or -1."""
    parts = np.where(previous < k, previous, np.int32(-1)) if len(previous) else np.full(count, -1, np.int32)
    return np.where(pins >= 0, pins, parts) if len(pins) else parts


def surplus_vertices(members: np.ndarray, loads: np.ndarray, limits: np.ndarray) -> float:
    """How many of the parts' members, at their mean weight, must leave for the limits to hold."""
    return float(((loads - limits).clip(0) / np.maximum(loads, 1e-300)).max(axis=1) @ members)


@inline
def fits(loads: np.ndarray, limits: np.ndarray, part: int, weights: np.ndarray, vertex: int) -> bool:
    """Whether the part has room for the vertex in every constraint that the vertex adds to."""
    for constraint in range(weights.shape[1]):
        weight = weights[vertex, constraint]
        if loads[part, constraint] + weight > limits[part, constraint] and weight > 0:
            return False
    return True


@inline
def can_spare(loads: np.ndarray, floors: np.ndarray, part: int, weights: np.ndarray, vertex: int) -> bool:
    """Whether a part keeps its floor without the vertex, in every constraint that the vertex adds to.

    `floors` may be empty.
    """
    for constraint in range(weights.shape[1] if len(floors) else 0):
        weight = weights[vertex, constraint]
        if loads[part, constraint] - weight < floors[part, constraint] and weight > 0:
            return False
    return True


@inline
def add_load(loads: np.ndarray, part: int, weights: np.ndarray, vertex: int, sign: float) -> None:
    """Add a vertex's weights to a part's loads (sign 1), or take them off (-1)."""
    for constraint in range(weights.shape[1]):
        loads[part, constraint] += sign * weights[vertex, constraint]


@inline
def fullness_with(
    loads: np.ndarray, limits: np.ndarray, part: int, weights: np.ndarray, vertex: int
) -> float:
    """The largest share of a limit that the part would use with the vertex in it."""
    fullness = 0.0
    for constraint in range(weights.shape[1]):
        if weights[vertex, constraint] > 0:
            load = loads[part, constraint] + weights[vertex, constraint]
            fullness = max(fullness, load / limits[part, constraint])
    return fullness


@inline
def relief_priority(
    loads: np.ndarray, limits: np.ndarray, part: int, weights: np.ndarray, vertex: int, gain: float
) -> float:
    """The gain of leaving a part, for the overload that it relieves; -inf if it relieves none."""
    part, relief = unsigned(part), 0.0
    for constraint in range(loads.shape[1]):
        if loads[part, constraint] > limits[part, constraint]:
            relief += weights[unsigned(vertex), constraint] / max(limits[part, constraint], 1e-100)
    if relief == 0:
        return -np.inf
    return gain * relief if gain > 0 else gain / relief


@inline
def least_full_with(loads: np.ndarray, limits: np.ndarray, weights: np.ndarray, vertex: int) -> int:
    """The first part that would be least full with the vertex in it, whether or not it has room."""
    best, least = 0, np.inf
    for part in range(len(loads)):
        fullness = fullness_with(loads, limits, part, weights, vertex)
        if fullness < least:
            best, least = part, fullness
    return best


@kernel
def add_up(parts: np.ndarray, weights: np.ndarray, loads: np.ndarray) -> None:
    """Add each vertex's weights to its part's loads."""
    for constraint in range(weights.shape[1]):  # outside, since a loop of one turn costs more than its body
        for vertex in range(len(parts)):
            if parts[vertex] >= 0:
                loads[unsigned(parts[vertex]), constraint] += weights[vertex, constraint]


def share_of_room(loads: np.ndarray, limits: np.ndarray, stream: Stream) -> np.ndarray:
    """float64[k, c]: limits for one shard, such that the real ones hold whatever the others do."""
    if stream.shards == 1:
        return limits
    room = limits - loads
    turn = (np.arange(len(room))[:, None] + stream.shard + stream.exchange) % stream.shards
    whole = (room == np.floor(room)).all(axis=0)
    return loads + np.where(whole, (room + turn) // stream.shards, room / stream.shards)
