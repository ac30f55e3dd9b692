"""How much of a graph may be in memory."""

from typing import NamedTuple

from streamcut.plugin import Job, State
from streamcut_plugins.sketch.config import BudgetConfig

# Two weighted arcs take 24 bytes. The hierarchy takes as much again, and a contraction twice as much.
_EDGE_BYTES = 96
# The refiners' arrays, on the finest level and the one being made.
_VERTEX_BYTES = 128
# The driver keeps blocks in the rest.
_SPARE_SHARE = 0.75


class Budget(NamedTuple):
    """The number of edges that may be in memory, by --memory or by the option `sketch_edges`."""

    job: Job
    config: BudgetConfig
    sketch_edges: int | None

    def max_edges(self, state: State, vertices: int) -> int:
        """The most edges to hold in memory beside so many vertices."""
        if self.sketch_edges is not None:
            return self.sketch_edges
        spare = _SPARE_SHARE * self.job.spare_memory(state)
        fitting = max(spare - _VERTEX_BYTES * vertices, spare / 8) / _EDGE_BYTES
        if (edges := state.edges()) <= self.config.whole_edges:
            return int(fitting)
        return int(min(fitting, max(self.config.edge_share * edges, self.config.least_edges)))

    def holds(self, state: State, graph: str) -> bool:
        """Whether all of a graph fits."""
        vertices = state.vertices(graph)
        too_many = self.sketch_edges is None and _VERTEX_BYTES * vertices > self.job.spare_memory(state)
        return state.edges(graph) <= self.max_edges(state, vertices) and not too_many
