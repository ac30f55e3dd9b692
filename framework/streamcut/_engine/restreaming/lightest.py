"""Keeping track of the lightest part, in O(log k) for each change of a load."""

from typing import NamedTuple

import numpy as np

from streamcut._engine.loads import add_load
from streamcut._graph.state import State
from streamcut._support.jit import inline, kernel, unsigned


class Tournament(NamedTuple):
    """A tournament tree. Part p is leaf k + p, and node i holds the lighter of nodes 2i and 2i + 1."""

    fullness: np.ndarray  #: float64[k]: what the parts are compared by
    winners: np.ndarray  #: int32[2k]: the part at each node; the root is node 1

    @classmethod
    def of(cls, k: int) -> "Tournament":
        """A tree for k empty parts, whose matches `play_all` has yet to play."""
        return cls(np.zeros(k), np.zeros(2 * k, np.int32))


@inline
def lightest(tournament: Tournament) -> int:
    """The part of least fullness."""
    return tournament.winners[1]


@inline
def is_lighter(tournament: Tournament, part: int, other: int) -> bool:
    """Whether a part is less full than another. A tie goes to the lower number."""
    mine, theirs = tournament.fullness[unsigned(part)], tournament.fullness[unsigned(other)]
    return (mine < theirs) | ((mine == theirs) & (part < other))


@inline
def replay(tournament: Tournament, part: int, has_grown: bool) -> None:
    """Replay a part's matches after its fullness changed. One that has grown still loses those it lost."""
    winners, node = tournament.winners, (len(tournament.fullness) + part) >> 1
    while node > 0 and not (has_grown and winners[node] != part):
        left, right = winners[2 * node], winners[2 * node + 1]
        winners[node] = left if is_lighter(tournament, left, right) else right
        node >>= 1


@inline
def play_all(tournament: Tournament) -> None:
    """Fill the tree from the parts' fullness."""
    k = len(tournament.fullness)
    for part in range(k):
        tournament.winners[k + part] = part
    for part in range(k):
        replay(tournament, part, False)


def fill_lightest(state: State, order: np.ndarray) -> None:
    """Give each vertex in `order` that has no part to the part that is then furthest below its target.

    Only the vertices placed here count towards the loads.
    """
    weights = state.weights
    targets = state.shares * weights.sum(axis=0)
    if len(order) and not 0 <= order.min() <= order.max() < len(weights):
        raise IndexError(f"order must list vertices from 0 to {len(weights) - 1}")
    _fill_lightest(order, weights, targets, np.zeros_like(targets), Tournament.of(len(targets)), state.parts)


@kernel
def _fill_lightest(
    order: np.ndarray,
    weights: np.ndarray,
    targets: np.ndarray,
    loads: np.ndarray,
    tournament: Tournament,
    parts: np.ndarray,
) -> None:
    fullness = tournament.fullness
    play_all(tournament)
    for vertex in order:
        if parts[vertex] >= 0:
            continue
        part = parts[vertex] = lightest(tournament)
        add_load(loads, part, weights, vertex, 1.0)
        for constraint in range(weights.shape[1]):
            if targets[part, constraint] > 0:
                fullness[part] = max(fullness[part], loads[part, constraint] / targets[part, constraint])
        replay(tournament, part, True)
