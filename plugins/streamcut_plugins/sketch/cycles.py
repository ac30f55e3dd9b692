"""Shrink the graph in passes until it fits the budget, work on it in memory, and project the parts back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from streamcut.plugin import Block, Job, Plan, Stage, State, gather, only_if
from streamcut_plugins.sketch.band import band
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.contraction import (
    SKETCH,
    Cluster,
    Contract,
    Sketched,
    close_clustering,
    open_clustering,
)
from streamcut_plugins.sketch.multilevel.level import Level, coarse_labels
from streamcut_plugins.sketch.multilevel.migration import improve_with_few_moves
from streamcut_plugins.sketch.multilevel.search import search
from streamcut_plugins.sketch.multilevel.solver import Solver
from streamcut_plugins.sketch.presets import Effort

# The most that a cluster may weigh on each streamed level, as a share of a part. A sketch that is still
# over the budget after the last is sampled. Sampling harms a sparse graph more than large clusters do.
_CLUSTER_SHARES = (1 / 40, 1 / 40, 1 / 16, 1 / 6)

Work = Callable[[State, Level, np.ndarray, Solver], np.ndarray]


@dataclass(frozen=True)
class Cycles:
    """Each method returns stages. Its `number` keeps their random choices apart from those of other calls."""

    job: Job
    effort: Effort
    budget: Budget
    graph: str

    def fresh(self) -> Plan:
        """Partition the graph from nothing."""
        return [partial(_open, by_part=False), *self._shrink(0), *self._in_memory(_partition, 0)]

    def again(self, number: int) -> Plan:
        """Improve the parts by moving clusters that lie inside them."""
        return [partial(_open, by_part=True), *self._shrink(number), *self._in_memory(_improve, number)]

    def band(self, number: int) -> Plan:
        """Improve the parts by moving the vertices near the cut."""
        return [*band(self.budget, self.graph, number), *self._in_memory(_improve, number, maybe_whole=False)]

    def fits(self, state: State) -> bool:
        return self.budget.holds(state, self.graph)

    def _shrink(self, number: int) -> Plan:
        def over_budget(state: State) -> None:
            graph = SKETCH if _is_contracted(state) else self.graph
            state["sketch.shrinking"] = np.array(not self.budget.holds(state, graph))

        plan: list[Stage] = []
        for depth, share in enumerate(_CLUSTER_SHARES):
            graph = SKETCH if depth else self.graph
            salts = self.job.random(number, depth).integers(2**62, size=self.effort.cluster_passes).tolist()
            level: Plan = [
                partial(open_clustering, share),
                *(Cluster(graph, *numbered) for numbered in enumerate(salts)),
                close_clustering,
                Contract(graph),
            ]
            plan += [over_budget, *only_if(lambda state: bool(state["sketch.shrinking"]), level)]
        return plan

    def _in_memory(self, work: Work, number: int, maybe_whole: bool = True) -> Plan:
        def edges(state: State) -> int:
            return self.budget.edges(state, len(Sketched.of(state).weights))

        def use(state: State, graph: Block) -> None:
            room = 2 * edges(state)
            coarse, weights, pins, _ = Sketched(**state.take("sketch.vertices"))
            state.pop("sketch.step", None)
            state.record(
                sketch_edges=max(len(graph.neighbours) // 2, state.measures().get("sketch_edges", 0))
            )
            solver = Solver(state["limits"], self.effort, self.job.random(number), room, self.job.map)
            parts = work(state, Level(graph, weights, pins), coarse, solver)
            state["parts"] = parts[coarse] if len(coarse) else parts

        plan = [*only_if(_is_contracted, gather(use, edges, SKETCH))]
        if maybe_whole:  # then the sketch is still open, unless the stages before have used it
            plan += only_if(_is_open, gather(use, edges, self.graph))
        return plan


def _is_open(state: State) -> bool:
    return "sketch.vertices.coarse" in state


def _is_contracted(state: State) -> bool:
    return _is_open(state) and len(Sketched.of(state).coarse) > 0


def _open(state: State, by_part: bool) -> None:
    """Vertices are only merged with others that have the same pin, and if `by_part`, the same parts."""
    groups = np.empty(0, np.int64)
    for labels in (state["pins"], *((state.parts, state["previous"]) if by_part else ())):
        if len(labels):
            groups = labels + np.int64(1) + (groups * (labels.max() + 2) if len(groups) else 0)
    Sketched(np.empty(0, np.int32), state["weights"], state["pins"], groups).save(state)


def _partition(state: State, level: Level, coarse: np.ndarray, solver: Solver) -> np.ndarray:
    return search(solver, level).parts


def _improve(state: State, level: Level, coarse: np.ndarray, solver: Solver) -> np.ndarray:
    def carried(labels: np.ndarray) -> np.ndarray:
        return coarse_labels(labels, coarse, level.vertices) if len(coarse) else labels.copy()

    parts, previous = carried(state.parts), state["previous"]
    if len(level.pins):
        parts = np.where(level.pins < 0, parts, level.pins)  # a band may hold all of a part
    if not len(previous):
        return solver.improve(level, parts).parts
    homes = carried(np.where(previous < len(solver.limits), previous, -1))
    if len(level.pins):
        homes[level.pins >= 0] = -1
    members = (
        np.bincount(coarse, minlength=level.vertices) if len(coarse) else np.ones(level.vertices, np.int64)
    )
    spare = int(state["may_move"]) - int(((previous >= 0) & (previous != state.parts)).sum())
    unit = state.edge_weight() / max(state.edges(), 1) or 1.0
    return improve_with_few_moves(solver, level, parts, homes, members, spare, unit)
