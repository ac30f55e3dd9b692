"""Solving a relaxation, with constraints added as they are found violated.

Each vertex is a unit vector, and Y[u, v], their inner product, stands for "u and v share a part". A group's
share that is split is at least 1 - Y of each of its pairs. The spreading relaxation (Krauthgamer, Naor and
Schwartz, "Partitioning Graphs into Balanced Components") adds triangle and spreading constraints.
"""

import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from streamcut.plugin import StreamcutError
from streamcut_plugins.sdp.problem import Problem

# These keep the largest graph within a minute. The bound holds wherever the rounds stop.
_ROUNDS = 8
_TRIANGLES_PER_VERTEX = 30  # in each round
_VIOLATION = 1e-2
_ACCURACY, _ITERATIONS = 1e-4, 2500


class Solution(NamedTuple):
    """A unit vector for each vertex, and the bound that the relaxation proves."""

    vectors: np.ndarray  #: float64[n, n]
    bound: float  #: no partition that the relaxation covers has a smaller loss


class _Rows(NamedTuple):
    """Linear constraints `matrix @ x <= bounds`, where x is Y, flattened, and each motif's split share."""

    matrix: sparse.csr_array
    bounds: np.ndarray


def solve(problem: Problem, limit: float | None) -> Solution:
    """Solve the spreading relaxation for this `limit` on a part's weight, or without one, Fennel's."""
    scale = max(problem.costs.max(initial=0), float(problem.pair_cost)) or 1.0
    objective, constant, rows = _program(problem)
    bound = 0.0
    for _ in range(_ROUNDS):
        together, least = _minimise(objective / scale, rows, len(problem.weights))
        bound = max(bound, scale * least + constant)
        if limit is None:
            break
        weights = problem.weights[:, 0]
        violated = [
            _spreading(together, weights, limit, len(objective)),
            _triangles(together, len(objective)),
        ]
        if not any(len(found.bounds) for found in violated):
            break
        rows += violated
    values, directions = np.linalg.eigh(together)
    return Solution(directions * np.sqrt(values.clip(0)), bound)


def _rows(columns: np.ndarray, factors: list[float], bound: float, width: int) -> _Rows:
    """A constraint for each row of `columns`, all with the same factors."""
    count, terms = columns.shape
    entries = (np.tile(factors, count), columns.ravel(), np.arange(count + 1) * terms)
    return _Rows(sparse.csr_array(entries, shape=(count, width)), np.full(count, bound))


def _program(problem: Problem) -> tuple[np.ndarray, float, list[_Rows]]:
    """The loss as `objective @ x + constant`, and the constraints that are there from the start."""
    vertices, (first, second) = len(problem.weights), problem.pairs()
    cells, are_edges = first * vertices + second, first.shape[1] == 1
    above = np.flatnonzero(np.triu(np.ones((vertices, vertices)), 1))
    objective = np.concatenate([np.zeros(vertices**2), [] if are_edges else problem.costs])
    objective[above] = problem.pair_cost
    rows = [_rows(above[:, None], [-1.0], 0.0, len(objective))]
    if are_edges:
        objective[cells[:, 0]] -= problem.costs
        return objective, float(problem.costs.sum()), rows
    shares = np.repeat(vertices**2 + np.arange(len(cells)), cells.shape[1])
    rows.append(_rows(np.column_stack([cells.ravel(), shares]), [-1.0, -1.0], -1.0, len(objective)))
    return objective, 0.0, rows


def _minimise(objective: np.ndarray, rows: list[_Rows], vertices: int) -> tuple[np.ndarray, float]:
    """Solve once. Returns Y, and a bound on the minimum that holds however inexact the solver was."""
    matrix = sparse.vstack([found.matrix for found in rows], "csr")
    bounds = np.concatenate([found.bounds for found in rows])
    if vertices == 1:
        return np.ones((1, 1)), 0.0
    together = cp.Variable((vertices, vertices), PSD=True)
    x = cp.vec(together, order="C")
    if len(objective) > vertices**2:
        x = cp.hstack([x, cp.Variable(len(objective) - vertices**2)])
    inequalities, unit_length = matrix @ x <= bounds, cp.diag(together) == 1
    try:
        with warnings.catch_warnings(action="ignore"):  # of an inexact solution
            program = cp.Problem(cp.Minimize(objective @ x), [inequalities, unit_length])
            program.solve(cp.SCS, eps=_ACCURACY, max_iters=_ITERATIONS)
    except cp.SolverError as error:
        raise StreamcutError(f"the SDP solver failed ({error}); use --assignment sketch") from None
    if together.value is None:
        raise StreamcutError(f"the relaxation is {program.status}; raise the imbalance")
    # Weak duality: Y's trace is n, and a split share lies between 0 and 1.
    prices, diagonal = inequalities.dual_value.clip(0), np.ravel(unit_length.dual_value)
    reduced = objective + matrix.T @ prices
    square = reduced[: vertices**2].reshape(vertices, vertices)
    lowest = np.linalg.eigvalsh((square + square.T) / 2 + np.diag(diagonal))[0]
    least = vertices * lowest + reduced[vertices**2 :].clip(max=0).sum() - prices @ bounds - diagonal.sum()
    return together.value, float(least)


def _spreading(together: np.ndarray, weights: np.ndarray, limit: float, width: int) -> _Rows:
    """The spreading constraints that Y violates.

    No set of vertices may have over a part's weight together with v. The worst is those nearest to v.
    """
    vertices, shares = len(together), weights / (limit or 1)
    nearest = np.argsort(-together, axis=1, kind="stable")
    prefixes = np.cumsum(np.take_along_axis(together, nearest, axis=1) * shares[nearest], axis=1)
    centres = np.flatnonzero(prefixes.max(axis=1) > 1 + _VIOLATION / 10)
    row, rank = np.nonzero(np.arange(vertices) <= prefixes[centres].argmax(axis=1)[:, None])
    members = nearest[centres[row], rank]
    entries = (shares[members], (row, centres[row] * vertices + members))
    return _Rows(sparse.csr_array(entries, shape=(len(centres), width)), np.ones(len(centres)))


def _triangles(together: np.ndarray, width: int) -> _Rows:
    """The triangle constraints that Y violates most.

    If u is with v and v with w, u is with w. The worst pairs u, w each give their worst v.
    """
    vertices = len(together)
    first, last = np.triu_indices(vertices, 1)
    excess = together[first] + together[last] - together[first, last][:, None] - 1
    worst = np.argsort(-excess.max(axis=1), kind="stable")[: _TRIANGLES_PER_VERTEX * vertices]
    worst = worst[excess[worst].max(axis=1) > _VIOLATION]
    first, middle, last = first[worst], excess[worst].argmax(axis=1), last[worst]
    cells = np.column_stack([first * vertices + middle, middle * vertices + last, first * vertices + last])
    return _rows(cells, [1.0, 1.0, -1.0], 1.0, width)
