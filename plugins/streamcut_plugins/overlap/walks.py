"""Random walks on clusters: how long they stay, and how often they swap. Both are solved, not simulated."""

from collections.abc import Callable

import numpy as np

from streamcut.plugin import Block, arc_weight, arcs_of, inline, kernel, unsigned
from streamcut_plugins.overlap.copies import Cluster, Copies, Cover

# Walks end with this chance at each step, so that one in a cluster with no way out has a finite time too.
_DECAY = 1e-8
# Leave times only rank clusters and vertices. A swap probability is reported, to about four digits.
_ROUGH, _FINE = 1e-2, 1e-6
_MOST_ITERATIONS = 20_000


def leave_times(graph: Block, cluster: Cluster) -> np.ndarray:
    """float64: the steps that a walk from each member takes to leave, from (I - P) t = 1."""
    return visits(graph, cluster, np.ones(len(cluster)))


def visits(graph: Block, cluster: Cluster, counted: np.ndarray) -> np.ndarray:
    """float64: how often a walk from each member is at a counted one before it leaves."""
    copies = Copies.of(graph, [cluster])
    solution = np.zeros(len(cluster))
    _conjugate_gradients(
        copies, counted.astype(np.float64), copies.vector(), np.empty(len(cluster)), solution
    )
    return solution


def swap_probability(copies: Copies, cover: Cover, accuracy: float = _FINE) -> float:
    """The share of a long walk's steps that leave its cluster, and go to the next vertex's home.

    Of the walks at a vertex, some share is in each cluster that holds it. A walk gets to a replica only from
    within its cluster, so a replica's share is the mean of its neighbours' there. The home has the rest.
    """
    at_home, vertices = cover.at_home(), copies.graph.vertices
    replicas, home_copies = np.flatnonzero(~at_home), np.empty(len(cover.homes), np.int64)
    home_copies[vertices[at_home]] = np.flatnonzero(at_home)
    their_homes, shares = home_copies[vertices[replicas]], copies.vector()

    def imbalance(of_replicas: np.ndarray) -> np.ndarray:
        result = np.empty(len(replicas))
        _spread_and_compare(copies, replicas, their_homes, of_replicas, shares, result)
        return result

    whole, from_homes = copies.vector(), np.empty(len(replicas))
    whole[home_copies] = 1
    _means(copies, replicas, whole, from_homes)
    imbalance(_bicgstab(imbalance, from_homes, accuracy))  # which leaves the solution's shares in `shares`
    leaving, weights = copies.graph.neighbours >= len(vertices), copies.graph.arc_weights()
    degrees = np.diff(copies.graph.offsets)
    swaps = (np.repeat((whole + shares)[: len(vertices)], degrees) * weights)[leaving].sum()
    return float(max(swaps, 0) / (weights[np.repeat(at_home, degrees)].sum() or 1))


def _bicgstab(apply: Callable[[np.ndarray], np.ndarray], target: np.ndarray, accuracy: float) -> np.ndarray:
    """Solve apply(x) = target, starting afresh from the last x whenever the method breaks down."""
    solution, residual = np.zeros_like(target), target.copy()
    enough, rho = accuracy**2 * _dot(target, target), 0.0
    for _ in range(_MOST_ITERATIONS):
        size = _dot(residual, residual)
        if size <= enough:
            break
        if abs(rho) <= 1e-12 * size:
            shadow, direction, rho = residual.copy(), residual.copy(), size
        image = apply(direction)
        step = rho / (_dot(shadow, image) or rho)
        residual -= step * image
        turned = apply(residual)
        smoothing = _dot(turned, residual) / (_dot(turned, turned) or 1) or 1.0
        solution += step * direction + smoothing * residual
        residual -= smoothing * turned
        rho, before = _dot(shadow, residual), rho
        direction = residual + rho / before * step / smoothing * (direction - smoothing * image)
    return solution


@kernel
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    """BLAS would round differently on each number of threads."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@inline
def _mean(copies: Copies, copy: int, values: np.ndarray) -> float:
    graph, total = copies.graph, 0.0
    for arc in arcs_of(graph, copy):
        total += arc_weight(graph, arc) * values[unsigned(graph.neighbours[arc])]
    return total * (1 - _DECAY) / copies.strengths[copy]


@kernel
def _means(copies: Copies, chosen: np.ndarray, values: np.ndarray, means: np.ndarray) -> None:
    for index, copy in enumerate(chosen):
        means[index] = _mean(copies, copy, values)


@kernel
def _spread_and_compare(
    copies: Copies,
    replicas: np.ndarray,
    homes: np.ndarray,
    given: np.ndarray,
    shares: np.ndarray,
    excess: np.ndarray,
) -> None:
    """Take the replicas' shares from their homes, and find by how much each exceeds its neighbours' mean."""
    shares[:] = 0
    for index, replica in enumerate(replicas):
        shares[replica] = given[index]
        shares[homes[index]] -= given[index]
    for index, replica in enumerate(replicas):
        excess[index] = given[index] - _mean(copies, replica, shares)


@kernel
def _conjugate_gradients(
    copies: Copies, residual: np.ndarray, direction: np.ndarray, image: np.ndarray, solution: np.ndarray
) -> None:
    """I - P is symmetric in the inner product that weighs each copy by its strength."""
    strengths, size = copies.strengths, 0.0
    for copy in range(len(solution)):
        direction[copy] = residual[copy]
        size += strengths[copy] * residual[copy] ** 2
    enough = _ROUGH**2 * size
    for _ in range(_MOST_ITERATIONS):
        if size <= enough:
            return
        curvature = 0.0
        for copy in range(len(solution)):
            image[copy] = direction[copy] - _mean(copies, copy, direction)
            curvature += strengths[copy] * direction[copy] * image[copy]
        step, before, size = size / curvature, size, 0.0
        for copy in range(len(solution)):
            solution[copy] += step * direction[copy]
            residual[copy] -= step * image[copy]
            size += strengths[copy] * residual[copy] ** 2
        for copy in range(len(solution)):
            direction[copy] = residual[copy] + size / before * direction[copy]
