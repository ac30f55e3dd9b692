"""Objectives that go by each part's own cut, and not by their sum."""

import numpy as np

from streamcut.plugin import (
    Block,
    Costs,
    CountTotals,
    Fennel,
    Job,
    Objective,
    Plan,
    State,
    Steering,
    hookimpl,
)

# The largest cut alone would give the other parts no reason to improve, and so to make way.
_POWER = 20


class WorstPart(Fennel):
    """The least cut for the part that has the most, which is the one that a synchronous job waits for."""

    name = "worst-part"
    compile_with = ({}, {"options": {"sketch_edges": 500}, "assignment": None})

    def constants(self, state: State, job: Job) -> tuple[float, ...]:
        return *super().constants(state, job), state.edge_weight() or 1.0

    @staticmethod
    def part_cost(part: int, totals: np.ndarray, constants: np.ndarray) -> float:
        return (totals[0] / constants[-1]) ** _POWER

    def total_cost(self, totals: np.ndarray) -> float:
        return totals[:, 0].max() + 1e-3 * totals[:, 0].mean()  # the mean only breaks ties

    def measure(self, job: Job) -> Plan:
        return [lambda state: state.record(worst_part_cut=max(state.measures()["part_cuts"]))]


class NormalizedCut(Fennel):
    """The least sum, over the parts, of the share of a part's edges that leave it (Shi and Malik)."""

    name = "normalized-cut"

    def vertex_values(self, state: State, block: Block) -> np.ndarray:
        return block.volumes()

    @staticmethod
    def part_cost(part: int, totals: np.ndarray, constants: np.ndarray) -> float:
        cut, volume = totals[0], totals[1]
        return min(cut / volume, 1.0) if volume > 0 else 1.0  # or a part would gain by having no edges

    def measure(self, job: Job) -> Plan:
        def record(state: State) -> None:
            state.record(normalized_cut=Costs.of(job, state).total(Steering(state).counted()))

        return [CountTotals(job), record]


@hookimpl
def streamcut_objectives() -> list[type[Objective]]:
    return [WorstPart, NormalizedCut]
