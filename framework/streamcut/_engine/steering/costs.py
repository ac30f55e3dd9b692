"""What a partition costs under an objective that steers.

It is the sum of three terms: what the parts cost by their totals, each cut edge times the distance between
its parts, and the links that are split. A part's totals are its cut, and then the sums of its vertices'
values. So all three hold for a contracted graph too, and a move changes the totals of only two parts.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from streamcut._engine.steering.links import Links
from streamcut._graph.block import Block, arc_weight, arcs_of
from streamcut._graph.fields import Bundle, Fields, PerVertex, Small
from streamcut._graph.state import State
from streamcut._interface.plugins import Job, Objective
from streamcut._support.errors import StreamcutError
from streamcut._support.jit import callback, kernel, unsigned

_PART_COST = types.float64(types.int64, types.float64[::1], types.float64[::1])

NO_DISTANCES, NO_VALUES = np.empty((0, 0)), np.empty((0, 0))


class Steering(Fields):
    """What the objective has said of the graph, and the totals as they were last counted."""

    prefix = "steering"
    values = PerVertex(np.float64, NO_VALUES)  #: [n, v]; absent without any
    constants = Small(np.float64)
    distances = Small(np.float64, NO_DISTANCES)  #: [k, k]; absent without any
    links = Bundle(Links)
    totals = Small(np.float64)  #: [k, 1 + v]
    between = Small(np.float64)  #: [1]

    state: State

    def values_of(self, vertices: np.ndarray) -> np.ndarray:
        """float64[len(vertices), v]."""
        return self.state.entries(Steering.values, vertices) if Steering.values in self.state else NO_VALUES

    def counted(self) -> "Totals":
        return Totals(self.totals.copy(), self.between.copy())


class Totals(NamedTuple):
    """All that a partition's cost follows from."""

    parts: np.ndarray  #: float64[k, 1 + v]: each part's cut, and its sums of the values
    between: np.ndarray  #: float64[1]: the cost of the distances and the links


class Costs(NamedTuple):
    """An objective that steers, with its numbers for one graph."""

    objective: Objective
    constants: np.ndarray
    distances: np.ndarray  #: float64[k, k], or empty
    mean_edge: float  #: the weight of an edge of the whole graph
    #: If a level stands for only some of the graph, the totals that the rest adds.
    rest: np.ndarray | float = 0.0

    @classmethod
    def of(cls, job: Job, state: State) -> "Costs":
        steering, graph = Steering(state), job.objective.graph
        # Shared arrays may be read-only, and a kernel would be compiled again for those.
        constants, distances = (
            np.require(one, None, "W") for one in (steering.constants, steering.distances)
        )
        mean_edge = state.edge_weight(graph) / max(state.edges(graph), 1) or 1.0
        return cls(job.objective, constants, distances, mean_edge)

    @property
    def part_cost(self) -> Any:
        """The objective's cost of a part, as kernels take it."""
        usual = _nothing if len(self.distances) else _half_the_cut
        return callback(type(self.objective).part_cost or usual, _PART_COST)

    def totals(self, k: int, block: Block, values: np.ndarray, links: Links, parts: np.ndarray) -> Totals:
        """The totals of a whole graph in memory, whose vertices have these values and parts."""
        totals = Totals(np.zeros((k, 1 + values.shape[1])) + self.rest, np.zeros(1))
        add_totals(block, values, links.rows(block.vertices), parts, self.distances, totals)
        return totals

    def total(self, totals: Totals) -> float:
        """The cost of a partition. Lower is better."""
        own = self.objective.total_cost(totals.parts)
        cost = _sum_of_costs(totals.parts, self.constants, self.part_cost) if own is None else float(own)
        if np.isnan(cost):
            raise StreamcutError(f"objective {self.objective.name!r} gave a cost that is not a number")
        return cost + float(totals.between[0])


def _half_the_cut(part: int, totals: np.ndarray, constants: np.ndarray) -> float:
    return totals[0] / 2


def _nothing(part: int, totals: np.ndarray, constants: np.ndarray) -> float:
    return 0.0


@kernel
def _sum_of_costs(totals: np.ndarray, constants: np.ndarray, part_cost: Any) -> float:
    cost = 0.0
    for part in range(len(totals)):
        cost += part_cost(part, totals[part], constants)
    return cost


@kernel
def add_totals(
    block: Block, values: np.ndarray, links: Block, parts: np.ndarray, distances: np.ndarray, totals: Totals
) -> None:
    """Add a block's rows, which have these values and links, to the totals. All must have a part."""
    for row in range(len(block.vertices)):
        own, cut, between = unsigned(parts[block.vertices[row]]), 0.0, 0.0
        for arc in arcs_of(block, row):
            part = unsigned(parts[unsigned(block.neighbours[arc])])
            cut += arc_weight(block, arc) * (part != own)
            between += arc_weight(block, arc) * distances[own, part] if len(distances) else 0.0
        for link in arcs_of(links, row):
            between += links.weights[link] * (parts[links.neighbours[link]] != own)
        totals.parts[own, 0] += cut
        totals.between[0] += between / 2
        for column in range(values.shape[1]):
            totals.parts[own, 1 + column] += values[row, column]
