"""The multilevel scheme: coarsen, bisect the coarsest level recursively, and refine on the way back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcut_plugins.hypergraph.bisection import bisect
from streamcut_plugins.hypergraph.coarsening import Contraction, coarsen, coarsest_labels
from streamcut_plugins.hypergraph.context import Context
from streamcut_plugins.hypergraph.hypergraph import Hypergraph
from streamcut_plugins.hypergraph.refinement import refine

#: Gives the parts of a hypergraph, within the limits.
Solver = Callable[[Context, Hypergraph, np.ndarray], np.ndarray]


class Solution(NamedTuple):
    """Parts for a hypergraph, and how good they are."""

    rank: tuple[float, float]  #: the excess over the limits, and the connectivity; lower is better
    parts: np.ndarray  #: int32[n]


def solve(
    context: Context, hypergraph: Hypergraph, limits: np.ndarray, groups: np.ndarray | None = None
) -> Solution:
    """Partition from nothing. Any `groups` keep their cells apart while coarsening."""
    hierarchy = coarsen(context, hypergraph, len(limits), groups)
    coarsest = hierarchy[-1].hypergraph if hierarchy else hypergraph
    start = bisect if len(limits) == 2 else _bisect_recursively
    return uncoarsen(context, hypergraph, limits, hierarchy, start(context, coarsest, limits))


def improve(
    context: Context, hypergraph: Hypergraph, limits: np.ndarray, parts: np.ndarray, groups: np.ndarray
) -> Solution:
    """A V-cycle: clusters stay inside `groups`, which lie inside parts, so that whole ones can move."""
    hierarchy = coarsen(context, hypergraph, len(limits), groups)
    return uncoarsen(context, hypergraph, limits, hierarchy, coarsest_labels(parts, hierarchy).copy())


def uncoarsen(
    context: Context,
    hypergraph: Hypergraph,
    limits: np.ndarray,
    hierarchy: list[Contraction],
    parts: np.ndarray,
) -> Solution:
    """Refine the coarsest level's parts, and then each finer level's. This empties `hierarchy`."""
    while hierarchy:
        coarse, coarser = hierarchy.pop()
        refine(context, coarser, limits, parts)
        parts = parts[coarse]
    return Solution(refine(context, hypergraph, limits, parts), parts)


def divide(
    context: Context, hypergraph: Hypergraph, limits: np.ndarray, ways: int, outer: Solver, inner: Solver
) -> np.ndarray:
    """Partition into so many runs of parts with `outer`, and then each run into its parts with `inner`.

    The connectivity is the sum of theirs, since each run keeps its own piece of every net.
    """
    k = len(limits)
    bounds = np.arange(ways + 1) * k // ways
    # Each run leaves the later divisions their share of the slack.
    fullness = hypergraph.weights.sum(axis=0) / limits.sum(axis=0).clip(1e-300)
    to_come = np.log(np.diff(bounds)) / np.log(k)
    run_limits = np.add.reduceat(limits, bounds[:-1]) * np.maximum(fullness, fullness ** to_come[:, None])
    run_pins = (np.searchsorted(bounds, hypergraph.pins, "right") - 1).astype(np.int32)
    runs = outer(context, hypergraph._replace(pins=run_pins), run_limits)
    parts, forks = bounds[runs].astype(np.int32), context.forks(ways)

    def solve_run(run: int) -> None:
        first, stop = bounds[run : run + 2].tolist()
        if stop - first > 1 and len(cells := np.flatnonzero(runs == run)):
            piece = hypergraph.induced(cells)
            piece.pins[piece.pins >= 0] -= first
            parts[cells] += inner(forks[run], piece, limits[first:stop])

    list(context.job.map(solve_run, range(ways)))
    return parts


def _bisect_recursively(context: Context, hypergraph: Hypergraph, limits: np.ndarray) -> np.ndarray:
    return divide(context, hypergraph, limits, 2, lambda *problem: solve(*problem).parts, _bisect_recursively)
