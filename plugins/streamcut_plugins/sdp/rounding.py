"""From vectors to parts: many random roundings, each brought to k parts within the limits."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from streamcut.plugin import kernel, relief_priority
from streamcut_plugins.partition import Partition, has_room, move
from streamcut_plugins.sdp.problem import Problem

# Three hyperplanes tell eight clusters apart once in 400 tries.
_TRIES = 1000
# A separator that is drawn this often without success gives way to a single vertex.
_SEPARATORS = 32

Draw = Callable[[np.ndarray, np.ndarray, int, np.random.Generator], np.ndarray]


def by_hyperplanes(
    vectors: np.ndarray, weights: np.ndarray, k: int, random: np.random.Generator
) -> np.ndarray:
    """The regions that ceil(log2 k) random hyperplanes make."""
    planes = (k - 1).bit_length()
    # Each plane gives one bit of a region's number.
    return (vectors @ random.standard_normal((len(vectors), planes)) > 0) @ (1 << np.arange(planes))


def by_separators(
    vectors: np.ndarray, weights: np.ndarray, k: int, random: np.random.Generator
) -> np.ndarray:
    """Sets of at most 2n/k, each of the remaining vertices that lie far out in a random direction.

    The paper first embeds the vectors so that distant ones are nearly orthogonal. Without that step, its
    bound on the expected loss does not hold.
    """
    threshold = ndtri(1 - 1 / max(k, 2))  # which a vertex passes with chance 1/k
    projections = random.standard_normal((_SEPARATORS * k, len(vectors))) @ vectors.T
    sets = np.full(len(vectors), -1)
    _separate(projections > threshold, weights, 2 * weights.sum() / k, sets)
    return np.where(sets < 0, len(projections) + np.arange(len(sets)), sets)


def best_of(
    draw: Draw, vectors: np.ndarray, problem: Problem, k: int, limits: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Round the vectors many times, and return the best parts. `limits` is float64[c], for every part."""
    affinity = np.zeros((len(vectors), len(vectors)))
    np.add.at(affinity, problem.pairs(), problem.costs[:, None])
    affinity += affinity.T - problem.pair_cost
    np.fill_diagonal(affinity, 0)
    weights, all_limits = problem.weights, np.tile(limits, (k, 1))

    def attempt() -> tuple[bool, float, np.ndarray]:
        parts = _merged(draw(vectors, weights[:, 0].copy(), k, random), weights[:, 0], k)
        partition = Partition.of(parts, weights, all_limits)
        _repair(affinity, affinity @ np.eye(k)[parts], partition)
        return bool((partition.loads > limits).any()), problem.loss(parts), parts

    return min((attempt() for _ in range(_TRIES)), key=lambda found: found[:2])[2]


def _merged(sets: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    """Merge the two lightest sets until at most k are left."""
    sets = np.unique(sets, return_inverse=True)[1]
    loads = np.bincount(sets, weights).astype(np.float64)
    for _ in range(len(loads) - k):
        lightest, second = np.argsort(loads, kind="stable")[:2]
        sets[sets == lightest] = second
        loads[second], loads[lightest] = loads[second] + loads[lightest], np.inf
    return np.unique(sets, return_inverse=True)[1].astype(np.int32)


@kernel
def _separate(passing: np.ndarray, weights: np.ndarray, most: float, sets: np.ndarray) -> None:
    """Let each draw in turn take the free vertices that pass it, unless they weigh over `most`."""
    for draw in range(len(passing)):
        weight = 0.0
        for vertex in range(len(sets)):
            weight += weights[vertex] * (passing[draw, vertex] and sets[vertex] < 0)
        for vertex in range(len(sets)):
            if passing[draw, vertex] and sets[vertex] < 0 and weight <= most:
                sets[vertex] = draw


@kernel
def _repair(affinity: np.ndarray, ties: np.ndarray, partition: Partition) -> None:
    """Make the cheapest move out of an overfull part or into an empty one, while there is any.

    The framework's repair knows only degrees. This one prices each move by the relaxation's own loss, in
    O(nk), which only so small a graph affords. `ties` is float64[n, k]: each vertex's affinity to each
    part.
    """
    parts, weights, limits, loads, sizes = partition
    while True:
        mover, target, least = -1, -1, np.inf
        for vertex, own in enumerate(parts):
            must_go = (
                relief_priority(loads, limits, own, weights, vertex, 0.0) == 0
            )  # it relieves an overfull part
            for part in range(len(sizes)):
                wanted = part != own and sizes[own] > 1 and (must_go or sizes[part] == 0)
                loss = ties[vertex, own] - ties[vertex, part]
                if wanted and loss < least and has_room(partition, part, vertex):
                    mover, target, least = vertex, part, loss
        if mover < 0:
            return
        source = parts[mover]
        move(partition, mover, target)
        for vertex in range(len(parts)):
            ties[vertex, source] -= affinity[mover, vertex]
            ties[vertex, target] += affinity[mover, vertex]
