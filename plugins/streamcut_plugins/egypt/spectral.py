"""Spectral clustering of the buffered vertices, by their common neighbours.

It imports SciPy, so import it late.
"""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.sparse import csr_array
from scipy.sparse.linalg import lobpcg

from streamcut.plugin import Arcs, offsets_of
from streamcut_plugins.blas import one_blas_thread

#: Spare directions speed the solver up where the k-th eigenvalue is close to the next.
SPARE_DIRECTIONS = 4
# A tighter tolerance finds no better groups, and lets a processor's rounding decide between equal ones.
_TOLERANCE, _MOST_ITERATIONS = 1e-3, 40
# k-means starts afresh up to this often, but less where that would take over about a second.
_RESTARTS, _MOST_OPERATIONS, _ROUNDS = 10, 1 << 30, 30


def groups_of(buffer: np.ndarray, arcs: Arcs, k: int, random: np.random.Generator) -> np.ndarray:
    """Give each buffered vertex one of k groups, by the arcs that leave the buffered vertices."""
    # SciPy warns of a solver that stops early and of an empty group, neither of which does harm here.
    with one_blas_thread(), warnings.catch_warnings(action="ignore", category=UserWarning):
        points = _embed(_adjacency(buffer, arcs), k, random)
        restarts = np.clip(_MOST_OPERATIONS // (_ROUNDS * points.size * k), 1, _RESTARTS)
        return min((_k_means(points, k, random) for _ in range(restarts)), key=lambda found: found[0])[1]


def _adjacency(buffer: np.ndarray, arcs: Arcs) -> csr_array:
    """A row for each buffered vertex, with a column for each vertex that is next to any.

    A vertex is its own neighbour here, so that an edge counts as something in common. Entries are scaled down
    by degree, softly, so that neither hubs nor leaves take the leading directions.
    """
    sources, targets, weights = arcs
    rows = np.searchsorted(buffer, np.concatenate([sources, buffer]))
    columns = np.concatenate([targets, buffer])
    columns = (np.cumsum(np.bincount(columns) > 0, dtype=np.int32) - 1)[columns]
    values = np.concatenate([weights / (weights.mean() if weights.any() else 1), np.ones(len(buffer))])
    row_sums, column_sums = np.bincount(rows, values), np.bincount(columns, values)
    values /= np.sqrt((row_sums + row_sums.mean())[rows] * (column_sums + column_sums.mean())[columns])
    order = np.argsort(rows, kind="stable")
    return csr_array((values[order], columns[order], offsets_of(np.bincount(rows))))


def _embed(adjacency: csr_array, k: int, random: np.random.Generator) -> np.ndarray:
    """float64[buffer, k]: unit vectors, from the leading eigenvectors of the counts of common neighbours."""
    rows = adjacency.shape[0]
    start = random.standard_normal((rows, min(k + SPARE_DIRECTIONS, rows)))
    # A block method, since buffers of sparse graphs have many equal eigenvalues, among which ARPACK's choice
    # would turn on rounding.
    values, vectors = lobpcg(
        lambda block: adjacency @ (adjacency.T @ block), start, tol=_TOLERANCE, maxiter=_MOST_ITERATIONS
    )
    points = vectors[:, np.argsort(-values, kind="stable")[:k]]
    return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12)


def _k_means(points: np.ndarray, k: int, random: np.random.Generator) -> tuple[float, np.ndarray]:
    """One run of k-means: the squared distance to the centres, and the groups."""
    centres, groups = kmeans2(points, _first_centres(points, k, random), _ROUNDS, minit="matrix")
    # Rounded, so that a tie between two runs does not turn on the last bit of a sum.
    return round(np.square(points - centres[groups]).sum(), 6), groups


def _first_centres(points: np.ndarray, k: int, random: np.random.Generator) -> np.ndarray:
    """Choose k of the points by k-means++. SciPy's own takes k times as long, as it keeps no distances."""
    centres, distances = np.empty((k, points.shape[1])), np.full(len(points), 2.0)
    for group in range(k):
        centres[group] = points[random.choice(len(points), p=distances / distances.sum())]
        distances = np.minimum(distances, 1 - points @ centres[group]).clip(1e-12)
    return centres
