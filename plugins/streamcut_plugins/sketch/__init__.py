"""The default assignment. It has a plan for each thing that can be shared: edges, columns and vertices.

The plans for edges and columns are imported late, so that other runs start sooner.
"""

from collections.abc import Callable

import numpy as np

from streamcut.plugin import (
    Assignment,
    Block,
    Fennel,
    Job,
    Level,
    Multilevel,
    Objective,
    Plan,
    State,
    StreamcutError,
    hookimpl,
    option,
)
from streamcut_plugins.multilevel.alone import partition_alone
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.config import PRESETS
from streamcut_plugins.sketch.edge_cut import (
    plan_along_borders,
    plan_for_cut,
    plan_to_rebalance,
    plan_to_refine,
)

_PHASES = frozenset({"clusterer", "initial", "refiner"})


class Sketch(Multilevel):
    """Contract the stream into a sketch that fits in memory, partition that, and refine by restreaming."""

    name = "sketch"
    accepts = _PHASES | {
        "objective",
        "ordering",
        "passes",
        "preset",
        "balance",
        "targets",
        "pins",
        "previous",
    }
    compile_with = (
        {},
        {"options": {"sketch_edges": 500}, "preset": "strong"},
        {
            "options": {"sketch_edges": 500},
            "balance": ["vertices", "edges"],
            "imbalance": 0.3,
            "pins": {0: 1},
        },
        {"graph": [(vertex, (vertex + 1) % 1000) for vertex in range(1000)], "imbalance": 0, "min_fill": 1},
        {"previous": [vertex % 4 for vertex in range(1000)], "k": 5},
        {"bipartite": True},
        {"graph": [(row, row) for row in range(1000)], "bipartite": True, "k": 2},
        {
            "graph": {"source": [0, 1, 1, 2], "target": [0, 0, 1, 1], "weight": [1, 1, 2, 2]},
            "bipartite": True,
            "k": 2,
        },
        {"bipartite": True, "options": {"sketch_edges": 500}},
    )

    sketch_edges: int | None = option(
        None, "the most edges held in memory; by default --memory decides", minimum=1
    )

    def for_shape(self, shape: str) -> Assignment:
        variant = {"bipartite": _SketchOfRows, "edges": _SketchOfEdges}.get(shape, type(self))
        return variant(sketch_edges=self.sketch_edges)

    def plan(self, job: Job) -> Plan:
        if _only_scores_sizes(job):
            raise StreamcutError(
                f"objective {job.objective.name!r} and its options only score the parts' sizes, which "
                f"assignment {self.name!r} would not go by; use --assignment greedy"
            )
        # With the plain edge cut as one start, an objective with a graph of its own never loses to it.
        graphs = (*["input"] * (not job.objective.steers), job.objective.graph)
        return plan_for_cut(self._budget(job), tuple(dict.fromkeys(graphs)))

    def refine(self, job: Job) -> Plan:
        return plan_to_refine(self._budget(job))

    def partition(
        self,
        job: Job,
        level: Level,
        limits: np.ndarray,
        parts: np.ndarray | None = None,
        groups: np.ndarray | None = None,
    ) -> np.ndarray:
        return partition_alone(job, PRESETS[job.preset].in_memory, level, limits, parts, groups)

    def improve(self, job: Job) -> Plan:
        return plan_along_borders(self._budget(job))

    def rebalance(self, job: Job) -> Plan:
        return plan_to_rebalance(self._budget(job))

    def _budget(self, job: Job) -> Budget:
        return Budget(job, PRESETS[job.preset], self.sketch_edges)


def _only_scores_sizes(job: Job) -> bool:
    """Whether the objective differs from the default, and in nothing that the solver in memory can see."""
    objective, kind = job.objective, type(job.objective)
    scores_sizes = (kind.penalty, kind.discount) != (Objective.penalty, Objective.discount)
    steers = (
        objective.graph != "input" or not objective.is_cut or objective.refine(job) or objective.arrange(job)
    )
    return scores_sizes and not steers and objective != Fennel()


class _SketchOfRows(Sketch):
    """Place the rows so that each column is needed by few parts."""

    shape = "bipartite"
    accepts = Sketch.accepts - _PHASES - {"objective"}

    def plan(self, job: Job) -> Plan:
        from streamcut_plugins.sketch.connectivity import plan_for_connectivity

        return plan_for_connectivity(self._budget(job))

    def measure(self, job: Job) -> Plan:
        from streamcut_plugins.bipartite import measure_traffic

        return measure_traffic(job)


class _SketchOfEdges(Sketch):
    """Place the edges so that each vertex has few copies."""

    shape = "edges"
    accepts = frozenset({"passes", "preset"})

    def plan(self, job: Job) -> Plan:
        from streamcut_plugins.sketch.replication import plan_for_replication

        return plan_for_replication(self._budget(job))

    def edge_placer(self, job: Job, state: State) -> Callable[[Block], np.ndarray]:
        from streamcut_plugins.sketch.replication import placer_of

        return placer_of(state) or super().edge_placer(job, state)


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Sketch]
