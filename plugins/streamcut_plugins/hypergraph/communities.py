"""Communities of cells, by the Louvain method on the graph of cells and nets (after Heuer and Schlag).

Clusters that stay inside communities do not hide the few nets between those, where the best cuts run.
"""

import numpy as np

from streamcut.plugin import Block, Connections, Level, add_connections, kernel
from streamcut_plugins.hypergraph.context import Context
from streamcut_plugins.hypergraph.hypergraph import Hypergraph
from streamcut_plugins.multilevel.coarsening.contraction import contract
from streamcut_plugins.multilevel.coarsening.visiting_order import visiting_order


def communities(context: Context, hypergraph: Hypergraph) -> np.ndarray:
    """int32[n]: each cell's community."""
    config = context.config.communities
    if not (config.rounds and hypergraph.nonzeros):
        return np.zeros(hypergraph.cell_count, np.int32)
    level, found = _as_graph(hypergraph), np.arange(hypergraph.cell_count, dtype=np.int32)
    price = 1 / level.weights.sum()
    while True:
        count, order = level.vertices, visiting_order(level.graph, config.run, context.random)
        labels, totals = np.arange(count, dtype=np.int32), level.weights[:, 0].copy()
        ties = Connections.of(count)
        for _ in range(config.rounds):
            if _move_vertices(level, order, price, labels, totals, ties) < config.least_moved * count:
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
    cell_volumes = np.bincount(hypergraph.cells, weights[len(hypergraph.nets) :], cells)
    volumes = np.concatenate([cell_volumes, sizes * net_weights])
    graph = Block(0, np.arange(len(volumes), dtype=np.int32), offsets, neighbours, weights)
    return Level(graph, volumes[:, None])


@kernel
def _move_vertices(
    level: Level, order: np.ndarray, price: float, labels: np.ndarray, totals: np.ndarray, ties: Connections
) -> int:
    """Move each vertex to the community where it adds the most modularity. Returns how many moved."""
    moved = 0
    for vertex in order:
        own, volume = labels[vertex], level.weights[vertex, 0]
        count = add_connections(level.graph, vertex, labels, ties)
        totals[own] -= volume
        best, top = own, ties.weights[own] - price * volume * totals[own]
        for label in ties.parts[:count]:
            gain, ties.weights[label] = ties.weights[label] - price * volume * totals[label], 0.0
            if gain > top:
                best, top = label, gain
        labels[vertex], moved = best, moved + (best != own)
        totals[best] += volume
    return moved
