"""Several tries, where they are cheap, and the best of them carried on."""

import numpy as np

from streamcut_plugins.sketch.clustering import NO_GROUPS
from streamcut_plugins.sketch.multilevel.level import Level
from streamcut_plugins.sketch.multilevel.solver import Solution, Solver, best_of

# A small graph gets the tries of one with this many arcs: they take no time that anyone would notice.
_LEAST_ARCS = 200_000
# What a try costs for each part beyond its arcs, in arcs.
_PART_ARCS = 1000


def search(solver: Solver, level: Level) -> Solution:
    effort, k = solver.effort, len(solver.limits)
    work = min(effort.try_work * max(level.arcs, _LEAST_ARCS), solver.room)
    steps = solver.coarsen(level, NO_GROUPS)
    levels = [level, *(step.level for step in steps)]
    depth = next((depth for depth, fork in enumerate(levels) if fork.arcs * effort.tries <= work), len(steps))
    fork, steps = levels[depth], steps[:depth]
    del levels

    tries = int(np.clip(work // (fork.arcs + _PART_ARCS * k), 1, effort.tries))
    found = sorted(
        solver.each(lambda twin: twin.solve(fork), solver.forks(tries)), key=lambda solution: solution.rank
    )
    best = found[0]
    for other in found[1 : 1 + effort.cycles]:
        # Clusters that neither partition cuts let the better one take over pieces of the other.
        best = best_of(
            [best, solver.improve(fork, best.parts, best.parts.astype(np.int64) * k + other.parts)]
        )
    if steps:
        coarse = steps.pop().coarse
        best = solver.uncoarsen(level, steps, best.parts[coarse])
    for _ in range(effort.cycles):
        best = best_of([best, solver.improve(level, best.parts)])
    return best
