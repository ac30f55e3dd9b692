"""Cut edges that cost more between some parts than between others (section 7 of "FENNEL")."""

from typing import Any

import numpy as np

from streamcut.plugin import Fennel, Job, Objective, Plan, State, StreamcutError, Tables, hookimpl, option
from streamcut_plugins.topology.costs import Network, costs_of, levels_of, read_matrix
from streamcut_plugins.topology.traffic import Arrange, MeasureCost

# The costs and the traffic are k x k matrices, 32 MB each at this size.
_MOST_PARTS = 2048


class Topology(Fennel):
    """Least traffic times distance, where the parts are machines in an uneven network."""

    name = "topology"

    compile_with = ({"options": {"hierarchy": "2x2"}, "k": 4}, {"options": {"hierarchy": "10x13"}, "k": 130})

    costs: Any = option(None, "a k x k matrix: the cost of a unit of edge weight between two parts")
    hierarchy: str | None = option(None, "the network's levels from the top, such as 4x8 for racks of 8")
    distances: str | None = option(None, "the cost of crossing each level; by default ..., 100, 10, 1")

    def prepare(self, job: Job) -> Plan:
        if (self.costs is None) == (self.hierarchy is None):
            raise StreamcutError(
                "objective 'topology' needs either --set costs=MATRIX or --set hierarchy=4x8"
            )
        if self.distances is not None and self.hierarchy is None:
            raise StreamcutError("distances go with a hierarchy, not with a matrix of costs")
        if job.k > _MOST_PARTS:
            raise StreamcutError(f"objective 'topology' takes at most {_MOST_PARTS:,} parts")
        levels = None if self.hierarchy is None else levels_of(self.hierarchy, self.distances, job.k)

        def read_costs(state: State) -> None:
            Network(state).costs = read_matrix(job, self.costs) if levels is None else costs_of(*levels)

        return [read_costs]

    def part_distances(self, state: State) -> np.ndarray:
        return Network(state).costs

    def arrange(self, job: Job) -> Plan:
        return [Arrange(job)]

    def measure(self, job: Job) -> Plan:
        return [MeasureCost(job)]

    def tables(self, state: State) -> Tables:
        """`values` is k + 1 rows of k. Row p is how near each part is to p, and the last row is scratch."""
        costs = Network(state).costs
        mean = costs.sum() / max(costs.size - len(costs), 1)
        return Tables(values=np.vstack([1 - costs / (mean or 1), np.zeros(len(costs))]).ravel())

    @staticmethod
    def gain(vertex: int, parts: np.ndarray, gains: np.ndarray, tables: Tables) -> None:
        """Count each edge towards every part, by how near that is to the part at the edge's other end."""
        k = len(gains)
        weights = tables.values[k * k :]
        for part in range(k):
            weights[part], gains[part] = gains[part], 0.0
        for other in range(k):
            weight, nearness = weights[other], tables.values[k * other : k * (other + 1)]
            if weight:
                for part in range(k):
                    gains[part] += weight * nearness[part]


@hookimpl
def streamcut_objectives() -> list[type[Objective]]:
    return [Topology]
