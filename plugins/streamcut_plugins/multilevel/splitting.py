"""Deep multilevel partitioning (Gottesbüren, Heuer, Sanders, Schulz and Seemaier).

Parts are bisected as uncoarsening gives them enough vertices, so that time grows with log k. All the parts of
one depth are bisected together, as one graph without the edges between them.
"""

import numpy as np

from streamcut.plugin import (
    Block,
    Context,
    Level,
    PartitionedGraph,
    arc_weight,
    arcs_of,
    coarse_labels,
    kernel,
    offsets_of,
    part_loads,
    unsigned,
)
from streamcut_plugins.multilevel.coarsening.contraction import Rows, build_graph
from streamcut_plugins.multilevel.coarsening.hierarchy import coarsen
from streamcut_plugins.multilevel.initial.bisection import bisect
from streamcut_plugins.multilevel.refinement.flows import flows
from streamcut_plugins.multilevel.split import Split

# Weights are scaled to their part's, which rounds them.
_ROUNDING = 1 + 1e-9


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
    limits = _side_limits(context, split, firsts, totals)
    growths = context.config.initial.growths
    tries = context.job.map(
        lambda one: _bisect_each(*one, apart, owners, limits),
        zip(context.forks(len(growths)) if len(growths) > 1 else [context], growths, strict=True),
    )
    found[order] += _best_sides(list(tries), apart, owners, limits)
    return found


def _bisect_each(
    context: Context, growth: float, apart: Level, owners: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """int32[n]: the sides of one multilevel bisection of each part. `owners` has each vertex's, in order."""
    config, half = context.config.initial, np.full(limits.shape[2], 0.5)
    halves = 2 + 2 * int(np.count_nonzero(np.diff(owners)))
    coarsening = config.coarsening._replace(growth=growth)
    hierarchy = coarsen(context, coarsening, apart, halves, half, owners.astype(np.int64))
    levels, groups = [apart, *(contraction.level for contraction in hierarchy)], [owners]
    for contraction in hierarchy:
        groups.append(coarse_labels(groups[-1], contraction.coarse, contraction.level.vertices))
    shares, sides = limits / limits.sum(axis=1, keepdims=True).clip(1e-100), None
    while levels:
        # A cluster is numbered like one of its first members, so each part's vertices stay together.
        level, starts = levels.pop(), np.searchsorted(groups.pop(), np.arange(len(limits) + 1))
        # Without room for a cluster, the sides that happen to add up would win over those with a low cut.
        loose = np.maximum(limits, shares + level.weights.max(axis=0)) if levels else limits
        sides = bisect(context, level, starts, loose, sides)
        sides = sides[hierarchy.pop().coarse] if hierarchy else sides
    assert sides is not None, "there is at least one level"
    if not config.flow.rounds:
        return sides
    partitioned = PartitionedGraph.of(context.job, apart, 2 * owners + sides, limits.reshape(-1, len(half)))
    flows(context, partitioned, config.flow)
    return partitioned.parts % 2


def _best_sides(tries: list[np.ndarray], apart: Level, owners: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """int32[n]: for each part, its sides in the try that is least over their limits, and then cuts least."""
    if len(tries) == 1:
        return tries[0]
    excesses, cuts = [], []
    for sides in tries:
        loads = part_loads(2 * owners + sides, apart.weights, 2 * len(limits)).reshape(limits.shape)
        inward, total = apart.graph.inward_weights(sides)
        excesses.append((loads - limits).clip(0).sum(axis=(1, 2)))
        cuts.append(np.bincount(owners, total - inward, len(limits)))
    return np.array(tries)[np.lexsort((cuts, excesses), axis=0)[0, owners], np.arange(len(owners))]


def _side_limits(context: Context, split: Split, firsts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """float64[parts, 2, c], as shares of each part: a bisection takes its share of the slack that is left."""
    halves, halved = np.stack([firsts[:-1], firsts[1:] - 1], axis=1), split.halved()
    sides = halved.capacities()[halves]
    room = np.maximum(sides.sum(axis=1), 1e-300)
    fullness = np.clip(totals / room, 1e-9, 1.0)
    depths = np.ceil(np.log2(np.diff(split.bounds))).clip(1)[:, None]
    slack = fullness ** (-1 / depths)
    slack = np.where(
        (depths > 1) | (totals > room), slack.clip(1 + context.config.initial.least_slack), slack
    )
    shares = sides / room[:, None]
    limits = shares * slack[:, None]
    if len(split.final_floors):  # one side's floor is a limit on the other
        floors = np.minimum(halved.floors()[halves] / totals[:, None], shares)
        limits = np.minimum(limits, 1 - floors[:, ::-1])
    return limits * _ROUNDING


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
