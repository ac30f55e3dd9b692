"""The vertices around the border between two parts, as a flow network."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import PartitionedGraph, arc_weight, arcs_of, inline, kernel, signed, unsigned, work_of
from streamcut_plugins.multilevel.config import FlowConfig
from streamcut_plugins.multilevel.refinement.borders import Borders
from streamcut_plugins.multilevel.refinement.network import NEITHER, SINK, SOURCE, Network, add_edge, add_node


class Region(NamedTuple):
    """The vertices that may change between two parts. Nodes 0 and 1 stand for the rest of each."""

    parts: np.ndarray  #: int64[2]: the source's and the sink's
    nodes: np.ndarray  #: int32[n]: each vertex's node, or -1
    vertices: np.ndarray  #: int32[nodes]
    order: np.ndarray  #: int32[nodes - 2]: from deep in the source's part to deep in the sink's
    weights: np.ndarray  #: float64[nodes, c]
    bounds: np.ndarray  #: float64[3, c]: the most that each side may weigh, and what both do
    held: np.ndarray  #: float64[2, c]: what the nodes that each side has reached weigh
    reached: np.ndarray  #: int8[nodes]: the side that has, or NEITHER
    queue: np.ndarray  #: int32[nodes]: those nodes, in turn
    config: FlowConfig


def make_room(partitioned: PartitionedGraph, config: FlowConfig, arcs: float) -> tuple[Network, Region]:
    """A network and a region that serve for every border in turn, with up to so many arcs."""
    count, constraints = partitioned.weights.shape
    # That is the `work_of` all the rows, which leaves each vertex room for its edges to the terminals.
    arcs = int(min(len(partitioned.graph.neighbours) + 8 * count, arcs, 2**30))
    nodes = min(count, arcs // 8) + 2
    vertices, order, queue = np.empty((3, nodes), np.int32)
    weights, bounds, held = (np.empty((rows, constraints)) for rows in (nodes, 3, 2))
    parts, places, reached = np.empty(2, np.int64), np.full(count, -1, np.int32), np.empty(nodes, np.int8)
    region = Region(parts, places, vertices, order, weights, bounds, held, reached, queue, config)
    return Network.of(nodes, arcs + 2), region


@inline
def open_region(
    partitioned: PartitionedGraph, borders: Borders, border: int, network: Network, region: Region
) -> float:
    """Build the network around a border, and return its cut. `held` gets the two parts' loads."""
    region.parts[SOURCE], region.parts[SINK], middle = borders.sources[border], borders.targets[border], 0
    _begin(partitioned, network, region)
    for side in range(2):
        own, middle = borders.opposites[border] if side else border, network.size[0]
        vertices = borders.vertices[borders.starts[own] : borders.starts[own + 1]]
        _grow(partitioned, vertices, network, region, side)
    for node in range(2, network.size[0]):
        region.order[middle - 1 - node if node < middle else node - 2] = node
    return _connect(partitioned, network, region)


@inline
def close_region(network: Network, region: Region) -> None:
    for node in range(2, network.size[0]):
        region.nodes[region.vertices[node]] = -1


@inline
def _begin(partitioned: PartitionedGraph, network: Network, region: Region) -> None:
    """Start a region with only its terminals. A part that is overfull may stay so."""
    loads, network.size[0], network.size[1] = partitioned.loads, 0, 0
    for side in range(2):
        part, other = region.parts[side], region.parts[1 - side]
        add_node(network, side)
        for constraint in range(loads.shape[1]):
            load, both = loads[part, constraint], loads[part, constraint] + loads[other, constraint]
            floor = partitioned.floors[other, constraint] if len(partitioned.floors) else 0.0
            limit = min(partitioned.limits[part, constraint], both - floor)
            region.bounds[side, constraint] = max(limit, load)
            region.weights[side, constraint] = region.held[side, constraint] = load
            region.bounds[2, constraint] = both


@inline
def _admit(partitioned: PartitionedGraph, network: Network, region: Region, side: int, vertex: int) -> int:
    """Add a free vertex of the side's part to the region, unless that would take over a share of the part.

    Returns the work of reading its row, or 0.
    """
    part = region.parts[side]
    if partitioned.parts[vertex] != part or region.nodes[vertex] >= 0 or partitioned.gains[vertex] == -np.inf:
        return 0
    for constraint in range(region.weights.shape[1]):
        left = region.weights[side, constraint] - partitioned.weights[vertex, constraint]
        if left < (1 - region.config.share) * partitioned.loads[part, constraint]:
            return 0
    node = region.nodes[vertex] = add_node(network, NEITHER)
    region.vertices[node] = vertex
    for constraint in range(region.weights.shape[1]):
        region.weights[node, constraint] = partitioned.weights[vertex, constraint]
        region.weights[side, constraint] -= partitioned.weights[vertex, constraint]
    return work_of(partitioned.graph, vertex)


@kernel
def _grow(
    partitioned: PartitionedGraph, border: np.ndarray, network: Network, region: Region, side: int
) -> None:
    """Add one side's vertices to the region, breadth first from its border."""
    graph, head, work, room = partitioned.graph, network.size[0], 0, len(network.heads) // 2 - 1
    for vertex in border:
        if work + work_of(graph, vertex) <= room:
            work += _admit(partitioned, network, region, side, signed(vertex))
    room = min(room, max(region.config.depth * work, region.config.least_arcs))
    while head < network.size[0]:
        for arc in arcs_of(graph, region.vertices[head]):
            neighbour = signed(graph.neighbours[arc])
            if work + work_of(graph, neighbour) <= room:
                work += _admit(partitioned, network, region, side, neighbour)
        head += 1
    network.work[0] += 4 * work


@kernel
def _connect(partitioned: PartitionedGraph, network: Network, region: Region) -> float:
    """Give the network the region's edges, and return the weight of those that are cut now."""
    graph, parts, cut = partitioned.graph, partitioned.parts, 0.0
    for node in range(2, network.size[0]):
        vertex, to_source, to_sink = region.vertices[node], 0.0, 0.0
        for arc in arcs_of(graph, vertex):
            neighbour, weight = unsigned(graph.neighbours[arc]), arc_weight(graph, arc)
            if region.nodes[neighbour] > node:
                add_edge(network, node, signed(region.nodes[neighbour]), weight)
                cut += weight * (parts[neighbour] != parts[vertex])
            elif region.nodes[neighbour] < 0:
                to_source += weight * (parts[neighbour] == region.parts[SOURCE])
                to_sink += weight * (parts[neighbour] == region.parts[SINK])
        for terminal, weight in ((SOURCE, to_source), (SINK, to_sink)):
            if weight > 0:
                add_edge(network, node, terminal, weight)
                cut += weight * (parts[vertex] != region.parts[terminal])
    return cut
