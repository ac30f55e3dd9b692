"""Communities of cells, by the Louvain method on the graph of cells and nets (after Heuer and Schlag).

Clusters that stay inside communities do not hide the few nets between those, where the best cuts run.
"""

import numpy as np

from streamcut.plugin import Block, arc_weight, arcs_of, kernel, unsigned
from streamcut_plugins.hypergraph.context import Context
from streamcut_plugins.hypergraph.hypergraph import Hypergraph
from streamcut_plugins.multilevel.coarsening.contraction import contract
from streamcut_plugins.multilevel.coarsening.visiting_order import visiting_order
from streamcut_plugins.multilevel.level import Level


def communities(context: Context, hypergraph: Hypergraph) -> np.ndarray:
    """int32[n]: each cell's community."""
    config = context.config.communities
    if not (config.rounds and hypergraph.nonzeros):
        return np.zeros(hypergraph.cell_count, np.int32)
    level, found = _as_graph(hypergraph), np.arange(hypergraph.cell_count, dtype=np.int32)
    price = 1 / level.weights.sum()
    while True:
        count, volumes = level.vertices, level.weights[:, 0].copy()
        order = visiting_order(level.graph, config.run, context.random)
        labels, totals = np.arange(count, dtype=np.int32), volumes.copy()
        scratch = np.zeros(count), np.empty(count + 1, np.int32)
        for _ in range(config.rounds):
            moved = _move_vertices(level.graph, order, volumes, price, labels, totals, *scratch)
            if moved < config.least_moved * count:
                break
        numbers = np.cumsum(np.bincount(labels, minlength=count) > 0, dtype=np.int32)
        coarse = numbers[labels] - 1
        if numbers[-1] > config.stalled * count:
            return coarse[found]
        level, found = contract(context.job, level, coarse, int(numbers[-1])), coarse[found]


def _as_graph(hypergraph: Hypergraph) -> Level:
    """The cells and then the nets, with an edge for each nonzero. A vertex weighs what its edges do."""
    cells, sizes, net_weights = hypergraph.cell_count, np.diff(hypergraph.net_offsets), hypergraph.net_weights
    offsets = np.concatenate([hypergraph.cell_offsets, hypergraph.nonzeros + hypergraph.net_offsets[1:]])
    neighbours = np.concatenate([hypergraph.nets + np.int32(cells), hypergraph.cells])
    weights = np.concatenate([net_weights[hypergraph.nets], np.repeat(net_weights, sizes)])
    volumes = np.concatenate(
        [np.bincount(hypergraph.cells, weights[len(hypergraph.nets) :], cells), sizes * net_weights]
    )
    return Level(
        Block(0, np.arange(len(volumes), dtype=np.int32), offsets, neighbours, weights), volumes[:, None]
    )


@kernel
def _move_vertices(
    graph: Block,
    order: np.ndarray,
    volumes: np.ndarray,
    price: float,
    labels: np.ndarray,
    totals: np.ndarray,
    ratings: np.ndarray,
    rated: np.ndarray,
) -> int:
    """Move each vertex to the community where it adds the most modularity. Returns how many moved."""
    moved = 0
    for vertex in order:
        own, count = labels[vertex], 0
        for arc in arcs_of(graph, vertex):
            rated[unsigned(count)] = label = unsigned(labels[unsigned(graph.neighbours[arc])])
            count += ratings[label] == 0
            ratings[label] += max(arc_weight(graph, arc), 1e-300)
        totals[own] -= volumes[vertex]
        best, top = own, ratings[own] - price * volumes[vertex] * totals[own]
        for label in rated[:count]:
            gain, ratings[label] = ratings[label] - price * volumes[vertex] * totals[label], 0.0
            if gain > top:
                best, top = label, gain
        labels[vertex], moved = best, moved + (best != own)
        totals[best] += volumes[vertex]
    return moved
