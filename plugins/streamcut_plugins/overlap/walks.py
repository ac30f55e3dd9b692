"""Random walks on clusters: how long they stay, and how often they swap. Both are solved, not simulated.

The solvers repeat exactly only under `one_blas_thread`.
"""

from collections.abc import Callable

import numpy as np

from streamcut.plugin import Block, arc_weight, arcs_of, inline, kernel, unsigned
from streamcut_plugins.overlap.copies import Cluster, Copies, Cover

# Walks end with this chance at each step, so that one in a cluster with no way out has a finite time too.
_DECAY = 1e-8
# Leave times only rank clusters and vertices. A swap probability is reported, to about four digits.
_ROUGH, _FINE = 1e-2, 1e-6
_MOST_ITERATIONS, _MOST_RESTARTS = 20_000, 100


def leave_times(graph: Block, cluster: Cluster) -> np.ndarray:
    """float64: the steps that a walk from each member takes to leave, from (I - P) t = 1."""
    return visits(graph, cluster, np.ones(len(cluster)))


def visits(graph: Block, cluster: Cluster, counted: np.ndarray) -> np.ndarray:
    """float64: how often a walk from each member is at a counted one before it leaves."""
    from scipy.sparse.linalg import LinearOperator, cg  # late, since every run imports every plugin

    copies, count = Copies.of(graph, [cluster]), len(cluster)
    # Conjugate gradients need a symmetric matrix. I - P is one in units of the strengths' square roots.
    scales, values = np.sqrt(copies.strengths), copies.vector()

    def apply(scaled: np.ndarray) -> np.ndarray:
        _less_means(copies, scales, scaled, values, result := np.empty(count))
        return result

    operator = LinearOperator((count, count), apply, dtype=np.float64)
    scaled, _ = cg(operator, scales * counted, rtol=_ROUGH, maxiter=_MOST_ITERATIONS)
    # Members that are alike must tie, whichever way a processor rounds its sums.
    return (scaled / scales).astype(np.float32).astype(np.float64)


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
    imbalance(_solve(imbalance, from_homes, accuracy))  # which leaves the solution's shares in `shares`
    leaving, weights = copies.graph.neighbours >= len(vertices), copies.graph.arc_weights()
    degrees = np.diff(copies.graph.offsets)
    swaps = (np.repeat((whole + shares)[: len(vertices)], degrees) * weights)[leaving].sum()
    return float(max(swaps, 0) / (weights[np.repeat(at_home, degrees)].sum() or 1))


def _solve(apply: Callable[[np.ndarray], np.ndarray], target: np.ndarray, accuracy: float) -> np.ndarray:
    """Solve apply(x) = target by BiCGSTAB, which starts afresh from its last x whenever it breaks down."""
    from scipy.sparse.linalg import LinearOperator, bicgstab

    operator, solution = LinearOperator((len(target),) * 2, apply, dtype=np.float64), np.zeros_like(target)
    for _ in range(_MOST_RESTARTS):
        solution, outcome = bicgstab(operator, target, solution, rtol=accuracy, maxiter=_MOST_ITERATIONS)
        if outcome >= 0:
            break
    return solution


@inline
def _mean(copies: Copies, copy: int, values: np.ndarray) -> float:
    """The mean of the values at a copy's neighbours, by edge weight: one row of P times a vector."""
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
def _less_means(
    copies: Copies, scales: np.ndarray, scaled: np.ndarray, values: np.ndarray, result: np.ndarray
) -> None:
    """Multiply by I - P, in units of `scales`: take from each copy's value the mean of its neighbours'."""
    for copy in range(len(scaled)):
        values[copy] = scaled[copy] / scales[copy]
    for copy in range(len(scaled)):
        result[copy] = scaled[copy] - scales[copy] * _mean(copies, copy, values)
