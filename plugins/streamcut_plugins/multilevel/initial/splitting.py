"""Deep multilevel partitioning (Gottesbüren, Heuer, Sanders, Schulz and Seemaier).

Parts are bisected as uncoarsening gives them enough vertices, so that time grows with log k. All the parts of
one depth are bisected together, as one graph without the edges between them.
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import Block, arc_weight, arcs_of, kernel, offsets_of, part_loads, unsigned
from streamcut_plugins.multilevel.coarsening.contraction import Rows, build_graph
from streamcut_plugins.multilevel.coarsening.hierarchy import coarsen
from streamcut_plugins.multilevel.context import Context
from streamcut_plugins.multilevel.initial.bisection import bisect
from streamcut_plugins.multilevel.level import Level, coarse_labels

# Weights are scaled to their part's, which rounds them.
_ROUNDING = 1 + 1e-9


class Split(NamedTuple):
    """How far the splitting has come. Part p stands for the final parts `bounds[p]` to `bounds[p + 1]`."""

    bounds: np.ndarray  #: int64[parts + 1]
    final_limits: np.ndarray  #: float64[k, c]

    @classmethod
    def whole(cls, limits: np.ndarray) -> "Split":
        """One part that stands for all."""
        return cls(np.array([0, len(limits)]), limits)

    @classmethod
    def finished(cls, limits: np.ndarray) -> "Split":
        """Each final part by itself."""
        return cls(np.arange(len(limits) + 1), limits)

    @property
    def parts(self) -> int:
        return len(self.bounds) - 1

    @property
    def is_finished(self) -> bool:
        return self.parts == len(self.final_limits)

    def halved(self) -> "Split":
        """The split after each part that stands for several has been bisected."""
        return self._replace(bounds=np.union1d(self.bounds, (self.bounds[:-1] + self.bounds[1:]) // 2))

    def capacities(self) -> np.ndarray:
        """float64[parts, c]: the sums of the final limits."""
        return np.add.reduceat(self.final_limits, self.bounds[:-1])

    def limits(self, level: Level) -> np.ndarray:
        """float64[parts, c]: limits that leave the later bisections their share of the slack."""
        if self.is_finished:
            return self.final_limits
        fullness = level.weights.sum(axis=0) / np.maximum(self.final_limits.sum(axis=0), 1e-300)
        to_come = np.log(np.diff(self.bounds)) / np.log(len(self.final_limits))
        return self.capacities() * fullness ** to_come[:, None]

    def pinned(self, level: Level) -> Level:
        """The level with its pins as today's parts."""
        if self.is_finished or not len(level.pins):
            return level
        return level._replace(pins=(np.searchsorted(self.bounds, level.pins, "right") - 1).astype(np.int32))


def bisect_parts(context: Context, level: Level, parts: np.ndarray, split: Split) -> np.ndarray:
    """int32[n]: the parts of `split.halved()`, by a multilevel bisection of each of these."""
    halved = split.halved()
    firsts = np.searchsorted(halved.bounds, split.bounds).astype(np.int32)  # the first half of each part
    is_open = np.diff(split.bounds) > 1
    order = np.argsort(parts.astype(np.min_scalar_type(split.parts)), kind="stable").astype(np.int32)
    order = order if is_open.all() else order[is_open[parts[order]]]
    owners, found = parts[order], firsts[parts]
    if not len(order):
        return found

    totals = np.maximum(part_loads(parts, level.weights, split.parts), 1e-300)
    pins = halved.pinned(level).pins
    pins = np.where(pins[order] < 0, np.int32(-1), pins[order] - firsts[owners]) if len(pins) else pins
    apart = Level(_inner_graph(context, level, parts, order), level.weights[order] / totals[owners], pins)
    limits = _side_limits(context, split, halved.capacities(), firsts, totals)

    config, half = context.config.initial.coarsening, np.full(totals.shape[1], 0.5)
    hierarchy = coarsen(context, config, apart, 2 * int(is_open.sum()), half, owners.astype(np.int64))
    levels, groups = [apart, *(contraction.level for contraction in hierarchy)], [owners]
    for contraction in hierarchy:
        groups.append(coarse_labels(groups[-1], contraction.coarse, contraction.level.vertices))
    sides = None
    while levels:
        # A cluster is numbered like one of its first members, so each part's vertices stay together.
        starts = np.searchsorted(groups.pop(), np.arange(split.parts + 1))
        sides = bisect(context, levels.pop(), starts, limits, sides)
        sides = sides[hierarchy.pop().coarse] if hierarchy else sides
    found[order] += sides
    return found


def _side_limits(
    context: Context, split: Split, capacities: np.ndarray, firsts: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """float64[parts, 2, c], as shares of each part: a bisection takes its share of the slack that is left."""
    sides = np.stack([capacities[firsts[:-1]], capacities[firsts[1:] - 1]], axis=1)
    room = np.maximum(sides.sum(axis=1), 1e-300)
    fullness = np.clip(totals / room, 1e-9, 1.0)
    depths = np.ceil(np.log2(np.diff(split.bounds))).clip(1)[:, None]
    slack = fullness ** (-1 / depths)
    slack = np.where(
        (depths > 1) | (totals > room), slack.clip(1 + context.config.initial.least_slack), slack
    )
    return sides / room[:, None] * slack[:, None] * _ROUNDING


def _inner_graph(context: Context, level: Level, parts: np.ndarray, order: np.ndarray) -> Block:
    """The vertices in `order`, numbered by it, with the edges inside their parts."""
    graph, numbers = level.graph, np.empty(level.vertices, np.int32)
    numbers[order] = np.arange(len(order), dtype=np.int32)

    def write(start: int, stop: int, rows: Rows) -> int:
        return _inner_rows(graph, parts, numbers, order[start:stop], rows)

    room = offsets_of(graph.offsets[order + 1] - graph.offsets[order])
    return build_graph(context.job, room, write, level.arcs)


@kernel
def _inner_rows(
    graph: Block, parts: np.ndarray, numbers: np.ndarray, vertices: np.ndarray, rows: Rows
) -> int:
    """Write these vertices' arcs within their own parts, and return how many there are."""
    arcs = 0
    for row in range(len(vertices)):
        own, row_start = parts[vertices[row]], arcs
        for arc in arcs_of(graph, vertices[row]):
            neighbour, slot = unsigned(graph.neighbours[arc]), np.uint64(arcs)
            rows.neighbours[slot], rows.weights[slot] = numbers[neighbour], arc_weight(graph, arc)
            arcs += parts[neighbour] == own
        rows.degrees[row] = arcs - row_start
    return arcs
