"""The multilevel scheme: coarsen, partition the coarsest graph, and refine on the way back."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from streamcut_plugins.sketch.clustering import NO_GROUPS
from streamcut_plugins.sketch.multilevel.board import Board
from streamcut_plugins.sketch.multilevel.coarsening import CLUSTER_SHARE, Step, coarsen
from streamcut_plugins.sketch.multilevel.fm import fm
from streamcut_plugins.sketch.multilevel.heap import Heap
from streamcut_plugins.sketch.multilevel.jet import jet
from streamcut_plugins.sketch.multilevel.level import Level, Map, coarse_labels, subgraph
from streamcut_plugins.sketch.multilevel.rebalancer import rebalance
from streamcut_plugins.sketch.presets import Effort

_COARSEST_PER_PART = 60
# Above this mean degree FM takes longer than Jet, and finds next to nothing after it.
_SPARSE_DEGREE = 32
# Single vertices have fewer edges to lose than clusters do, so Jet is cooler on the finest level.
_COOLING = 1 / 3


class Solution(NamedTuple):
    rank: tuple[float, float]  #: the excess over the limits, and the cut; lower is better
    parts: np.ndarray


def best_of(solutions: list[Solution]) -> Solution:
    return min(solutions, key=lambda solution: solution.rank)


@dataclass(frozen=True)
class Solver:
    limits: np.ndarray  #: float64[k, c]
    effort: Effort
    random: np.random.Generator
    room: float = math.inf  #: the arcs that a hierarchy may hold
    each: Map = map

    def forks(self, count: int) -> list["Solver"]:
        """Solvers with generators of their own, which can work side by side."""
        return [replace(self, random=random) for random in self.random.spawn(count)]

    def solve(self, level: Level) -> Solution:
        steps = self.coarsen(level, NO_GROUPS)
        coarsest = steps[-1].level if steps else level
        return self.uncoarsen(level, steps, self.split(coarsest))

    def improve(self, level: Level, parts: np.ndarray, groups: np.ndarray | None = None) -> Solution:
        """A V-cycle: clusters stay inside parts, or inside finer `groups`, so that whole ones can move."""
        steps = self.coarsen(level, parts.astype(np.int64) if groups is None else groups)
        for step in steps:
            parts = coarse_labels(parts, step.coarse, step.level.vertices)
        return self.uncoarsen(level, steps, parts.copy())

    def coarsen(self, level: Level, groups: np.ndarray) -> list[Step]:
        caps = CLUSTER_SHARE * self.limits.mean(axis=0)
        enough = _COARSEST_PER_PART * len(self.limits)
        return coarsen(level, caps, groups, enough, self.effort.growth, self.room, self.random, self.each)

    def uncoarsen(self, level: Level, steps: list[Step], parts: np.ndarray) -> Solution:
        """Refine the coarsest level's parts, and then each finer level's. This uses the steps up."""
        while steps:
            coarse, coarser = steps.pop()
            parts = self.refine(coarser, parts, finest=False).parts[coarse]
        return self.refine(level, parts)

    def refine(self, level: Level, parts: np.ndarray, finest: bool = True) -> Solution:
        board, heap = Board.of(level, parts, self.limits), Heap.of(level.vertices)
        rebalance(board, heap)
        for temperature in self.effort.temperatures:
            jet(board, heap, temperature * (_COOLING if finest else 1), self.effort.patience)
        if level.arcs <= _SPARSE_DEGREE * level.vertices:
            fm(board, heap, self.effort.fm_rounds, self.random)
        return Solution(board.rank(), parts)

    def split(self, level: Level) -> np.ndarray:
        """First parts for a coarsest graph, by recursive bisection."""
        k = len(self.limits)
        if k == 1 or not level.vertices:
            return np.zeros(level.vertices, np.int32)
        if k == 2:
            return best_of([self._grow(level) for _ in range(self.effort.seeds)]).parts
        return self._bisect_recursively(level)

    def _bisect_recursively(self, level: Level) -> np.ndarray:
        k = len(self.limits)
        if k == 1 or not level.vertices:
            return np.zeros(level.vertices, np.int32)
        halves = np.split(self.limits, [k // 2])
        pinned_sides = np.where(level.pins < 0, -1, level.pins >= k // 2).astype(np.int32)
        bisector = replace(self, limits=_side_limits(level, halves), effort=self.effort.for_bisection())
        parts = bisector.solve(level._replace(pins=pinned_sides)).parts
        sides = [parts == 0, parts == 1]

        def descend(task: tuple[int, Solver]) -> np.ndarray:
            side, solver = task
            half = subgraph(level, sides[side])
            half = half._replace(pins=np.maximum(half.pins - side * (k // 2), -1))
            return replace(solver, limits=halves[side])._bisect_recursively(half) + side * (k // 2)

        for side, found in zip(sides, self.each(descend, enumerate(self.forks(2))), strict=True):
            parts[side] = found
        return parts

    def _grow(self, level: Level) -> Solution:
        """Rebalancing a partition with one vertex on one side grows that side greedily."""
        side = int(self.random.integers(2))
        parts = np.full(level.vertices, 1 - side, np.int32)
        parts[self.random.integers(level.vertices)] = side
        if len(level.pins):
            parts = np.where(level.pins < 0, parts, level.pins)
        return self.refine(level, parts, finest=False)


def _side_limits(level: Level, halves: list[np.ndarray]) -> np.ndarray:
    """Each bisection takes its share of the slack that those above it have left."""
    sides = np.array([half.sum(axis=0) for half in halves])
    fullness = level.weights.sum(axis=0) / np.maximum(sides.sum(axis=0), 1e-300)
    depth = math.ceil(math.log2(sum(map(len, halves))))
    return sides * np.maximum(fullness ** (1 - 1 / depth), fullness * 1.01)
