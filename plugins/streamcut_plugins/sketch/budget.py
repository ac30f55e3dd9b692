"""How much of a graph may be in memory."""

from typing import NamedTuple

from streamcut.plugin import Job, State
from streamcut_plugins.sketch.config import Config

# Two weighted arcs take 24 bytes. The hierarchy takes as much again, and a contraction twice as much.
_EDGE_BYTES = 96
# The refiners' arrays, on the finest level and the one being made.
_VERTEX_BYTES = 128
# What a priced cycle adds, with its groups and the best parts so far.
_PRICED_VERTEX_BYTES = 40
# The driver keeps blocks in the rest.
_SPARE_SHARE = 0.75
_PURPOSE = 1 << 20  # keeps the salts apart from the start's random numbers


def salts_for(job: Job, passes: int) -> list[int]:
    """A seed for the hashes of each pass that moves rows or copies."""
    return job.random(_PURPOSE).integers(2**62, size=passes).tolist()


class Budget(NamedTuple):
    """A job and its preset, with the edges that --memory or the option `sketch_edges` lets it hold."""

    job: Job
    config: Config
    sketch_edges: int | None

    def max_edges(self, state: State, vertices: int, is_shrunk: bool = True) -> int:
        """The most edges to hold in memory beside so many vertices. With many shards it `is_shrunk`."""
        if self.sketch_edges is not None:
            return self.sketch_edges
        spare = _SPARE_SHARE * self.job.spare_memory(state)
        fitting = max(spare - _VERTEX_BYTES * vertices, spare / 8) / _EDGE_BYTES
        config, shards, edges = self.config.budget, self.config.shards, state.edges()
        if edges <= config.whole_edges:
            return int(fitting)
        wanted = max(config.edge_share * edges, config.least_edges)
        if self.job.shards > 1:
            share = min(max(shards.full_budget / self.job.shards, shards.least_share), 1) if is_shrunk else 1
            wanted = min(share * wanted, shards.most_edges)
        return int(min(fitting, wanted))

    def shrinkage(self, state: State, vertices: int) -> float:
        """The share of the edges that would be held with few shards, which many shards leave."""
        return (self.max_edges(state, vertices) + 1) / (self.max_edges(state, vertices, is_shrunk=False) + 1)

    def holds(self, state: State, graph: str, excess: float = 1.0) -> bool:
        """Whether all of a graph fits, or would with `excess` times the edges."""
        vertices = state.vertices(graph)
        too_many = self.sketch_edges is None and _VERTEX_BYTES * vertices > self.job.spare_memory(state)
        return state.edges(graph) <= excess * self.max_edges(state, vertices) and not too_many

    def holds_prices(self, state: State, graph: str) -> bool:
        """Whether there is room for a priced cycle. Beside the input, a derived graph keeps blocks too."""
        return graph == "input" or _PRICED_VERTEX_BYTES * state.vertices() <= self.job.spare_memory(state)
