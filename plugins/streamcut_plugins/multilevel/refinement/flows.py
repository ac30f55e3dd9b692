"""Refining pairs of parts by minimum cuts, after FlowCutter (Hamann and Strasser).

The vertices near a border form a network, with the rest of one part as its source and the rest of the other as
its sink. While no minimum cut is balanced, more vertices of the lighter side become terminals. This finds cuts
that are many losing moves away, such as a straight line across a mesh.
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import add_load, arc_weight, arcs_of, inline, kernel, signed, unsigned
from streamcut_plugins.multilevel.config import FlowConfig
from streamcut_plugins.multilevel.context import Context
from streamcut_plugins.multilevel.refinement.borders import Borders
from streamcut_plugins.multilevel.refinement.network import (
    NEITHER,
    SINK,
    SOURCE,
    Network,
    add_edge,
    add_node,
    augment,
    is_open,
)
from streamcut_plugins.multilevel.refinement.partitioned_graph import PartitionedGraph, move, work_of


class _Region(NamedTuple):
    """The vertices that may change between two parts. Nodes 0 and 1 stand for the rest of each."""

    parts: np.ndarray  #: int64[2]: the source's and the sink's
    nodes: np.ndarray  #: int32[n]: each vertex's node, or -1
    vertices: np.ndarray  #: int32[nodes]
    order: (
        np.ndarray
    )  #: int32[nodes - 2]: from deep in the source's part, over the border, to deep in the sink's
    weights: np.ndarray  #: float64[nodes, c]
    bounds: np.ndarray  #: float64[3, c]: the most that each side may weigh, and what both do
    held: np.ndarray  #: float64[2, c]: what the nodes that each side has reached weigh
    reached: np.ndarray  #: int8[nodes]: the side that has, or NEITHER
    queue: np.ndarray  #: int32[nodes]: those nodes, in turn


def flows(context: Context, partitioned: PartitionedGraph, config: FlowConfig) -> None:
    """Lower the cut by rounds over the pairs of neighbouring parts, of which one has changed since its last turn."""
    if not config.rounds:
        return
    count, constraints = partitioned.weights.shape
    # Every edge of a region is two arcs, and each of its vertices may have one to each terminal.
    most_arcs = int(min(len(partitioned.graph.neighbours) + 8 * count, context.room, 2**30))
    nodes = min(count, most_arcs // 8) + 2
    network = Network.of(nodes, most_arcs + 2)
    vertices, order, queue = np.empty((3, nodes), np.int32)
    weights, bounds, held = (np.empty((rows, constraints)) for rows in (nodes, 3, 2))
    region = _Region(
        np.empty(2, np.int64),
        np.full(count, -1, np.int32),
        vertices,
        order,
        weights,
        bounds,
        held,
        np.empty(nodes, np.int8),
        queue,
    )
    changed, before = np.ones(len(partitioned.loads), bool), partitioned.cut[0]
    for _ in range(config.rounds):
        borders = Borders.of(partitioned)
        is_due = (borders.sources < borders.targets) & (changed[borders.sources] | changed[borders.targets])
        due, changed = context.random.permutation(np.flatnonzero(is_due)), np.zeros_like(changed)
        paid = _refine_pairs(
            partitioned, config, borders, due, network, region, changed, before, context.sweep
        )
        if not paid or not changed.any():
            break


@inline
def _admit(
    partitioned: PartitionedGraph, network: Network, region: _Region, side: int, vertex: int, share: float
) -> int:
    """Add a free vertex of the side's part to the region, unless that would take over a share of the part.

    Returns the work of reading its row, or 0.
    """
    part = region.parts[side]
    if partitioned.parts[vertex] != part or region.nodes[vertex] >= 0 or partitioned.gains[vertex] == -np.inf:
        return 0
    for constraint in range(region.weights.shape[1]):
        left = region.weights[side, constraint] - partitioned.weights[vertex, constraint]
        if left < (1 - share) * partitioned.loads[part, constraint]:
            return 0
    node = region.nodes[vertex] = add_node(network, NEITHER)
    region.vertices[node] = vertex
    for constraint in range(region.weights.shape[1]):
        region.weights[node, constraint] = partitioned.weights[vertex, constraint]
        region.weights[side, constraint] -= partitioned.weights[vertex, constraint]
    return work_of(partitioned.graph, vertex)


@kernel
def _grow(
    partitioned: PartitionedGraph,
    config: FlowConfig,
    border: np.ndarray,
    network: Network,
    region: _Region,
    side: int,
) -> None:
    """Add one side's vertices to the region, breadth first from its border."""
    graph, head, work, room = partitioned.graph, network.size[0], 0, len(network.heads) // 2 - 1
    for vertex in border:
        if work + work_of(graph, vertex) <= room:
            work += _admit(partitioned, network, region, side, signed(vertex), config.share)
    room = min(room, max(config.depth * work, config.least_arcs))
    while head < network.size[0]:
        for arc in arcs_of(graph, region.vertices[head]):
            if work + work_of(graph, graph.neighbours[arc]) <= room:
                work += _admit(
                    partitioned, network, region, side, signed(graph.neighbours[arc]), config.share
                )
        head += 1
    network.work[0] += 4 * work


@kernel
def _connect(partitioned: PartitionedGraph, network: Network, region: _Region) -> float:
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


@inline
def _overload(region: _Region, side: int, is_other: bool) -> float:
    """By what share a side is over its bound with the nodes that it has reached, or the other side with all others."""
    most = -np.inf
    for constraint in range(region.held.shape[1]):
        held, bound = region.held[side, constraint], region.bounds[side ^ is_other, constraint]
        if region.bounds[2, constraint] > 0:
            most = max(
                most,
                ((region.bounds[2, constraint] - held if is_other else held) - bound)
                / region.bounds[2, constraint],
            )
    return most


@kernel
def _reach(network: Network, region: _Region, side: int, start: int, tail: int) -> int:
    """Give a side the node `start`, and all that it cannot be cut from. They are queued from `tail`, which is returned."""
    head, region.queue[tail], region.reached[start], tail = tail, start, side, tail + 1
    while head < tail:
        node, head = region.queue[head], head + 1
        add_load(region.held, side, region.weights, node, 1.0)
        arc = network.firsts[node]
        while arc >= 0:
            other = unsigned(network.heads[unsigned(arc)])
            if region.reached[other] == NEITHER and is_open(network, arc ^ side):
                region.queue[tail], region.reached[other], tail = other, side, tail + 1
            arc = network.nexts[unsigned(arc)]
    return tail


@inline
def _reach_from_terminals(network: Network, region: _Region, side: int, tail: int) -> int:
    for constraint in range(region.held.shape[1]):
        region.held[side, constraint] = 0.0
    for node in range(network.size[0]):
        if network.sides[node] == side and region.reached[node] == NEITHER:
            tail = _reach(network, region, side, node, tail)
    return tail


@kernel
def _most_balanced_cut(network: Network, region: _Region) -> tuple[float, int, int]:
    """Sweep the minimum cuts from the source's to the sink's, and find the one that is least over the bounds.

    Returns that overload, and where its source side lies in the queue. `reached` keeps only the first and last cut.
    """
    count = network.size[0]
    for node in range(count):
        region.reached[node] = NEITHER
    start = _reach_from_terminals(network, region, signed(SINK), signed(0))
    first = stop = tail = _reach_from_terminals(network, region, signed(SOURCE), start)
    least = max(_overload(region, SOURCE, False), _overload(region, SOURCE, True))
    for node in region.order[: count - 2]:
        if region.reached[node] == NEITHER:
            tail = _reach(network, region, signed(SOURCE), signed(node), tail)
            overload = max(_overload(region, SOURCE, False), _overload(region, SOURCE, True))
            if overload < least:
                least, stop = overload, tail
    for node in region.queue[first:tail]:
        region.reached[node] = NEITHER
        add_load(region.held, SOURCE, region.weights, node, -1.0)
    network.work[0] += network.size[1]
    return least, start, stop


@kernel
def _pierce(network: Network, region: _Region, step: float) -> bool:
    """Make terminals of all that the lighter side has reached, and of a `step` of what it lacks. False if none is left."""
    count, side = network.size[0], signed(_overload(region, SINK, True) > _overload(region, SOURCE, True))
    enough, is_pierced = (1 - step) * _overload(region, side, True), False
    for node in range(count):
        if region.reached[node] == side:
            network.sides[node] = side
    for place in range(count - 2):
        node = region.order[place if side == SOURCE else count - 3 - place]
        if network.sides[node] == NEITHER and not (is_pierced and _overload(region, side, True) <= enough):
            network.sides[node], is_pierced = side, True
            add_load(region.held, side, region.weights, node, 1.0)
    return is_pierced


@inline
def _begin(partitioned: PartitionedGraph, network: Network, region: _Region) -> float:
    """Start a region with only its terminals. Returns by what share the fuller part is over its bound: 0 or less."""
    loads, network.size[0], network.size[1] = partitioned.loads, 0, 0
    for side in range(2):
        part, other = region.parts[side], region.parts[1 - side]
        add_node(network, side)
        for constraint in range(loads.shape[1]):
            load, both = loads[part, constraint], loads[part, constraint] + loads[other, constraint]
            floor = partitioned.floors[other, constraint] if len(partitioned.floors) else 0.0
            region.bounds[side, constraint] = max(
                min(partitioned.limits[part, constraint], both - floor), load
            )
            region.weights[side, constraint] = region.held[side, constraint] = load
            region.bounds[2, constraint] = both
    return max(_overload(region, SOURCE, False), _overload(region, SINK, False))


@kernel
def _refine_pairs(
    partitioned: PartitionedGraph,
    config: FlowConfig,
    borders: Borders,
    due: np.ndarray,
    network: Network,
    region: _Region,
    changed: np.ndarray,
    before: float,
    sweep: int,
) -> bool:
    """Give each of these borders a lower cut, or an equal one that is more even, and mark the parts that gain.

    Returns False if the gains since the cut was `before` stopped paying for the work.
    """
    for border in due:
        region.parts[SOURCE], region.parts[SINK] = borders.sources[border], borders.targets[border]
        fullest, middle = _begin(partitioned, network, region), 0
        for side in range(2):
            own, middle = borders.opposites[border] if side else border, network.size[0]
            _grow(
                partitioned,
                config,
                borders.vertices[borders.starts[own] : borders.starts[own + 1]],
                network,
                region,
                side,
            )
        for node in range(2, network.size[0]):
            region.order[middle - 1 - node if node < middle else node - 2] = node
        cut, flow = _connect(partitioned, network, region), 0.0
        while (flow := flow + augment(network, cut - flow)) <= cut:
            overload, start, stop = _most_balanced_cut(network, region)
            if overload <= 0:
                gains = flow < cut * (1 - 1e-9)
                if gains or overload < fullest:
                    _apply(partitioned, network, region, start, stop)
                    changed[region.parts[SOURCE]] |= gains
                    changed[region.parts[SINK]] |= gains
                break
            if not _pierce(network, region, config.piercing):
                break
        for node in range(2, network.size[0]):
            region.nodes[region.vertices[node]] = -1
        if before - partitioned.cut[0] < before * config.price * (network.work[0] / sweep - config.idle_work):
            return False
    return True


@inline
def _apply(partitioned: PartitionedGraph, network: Network, region: _Region, start: int, stop: int) -> None:
    """Put the nodes that are queued from `start` to `stop` in the source's part, and the others in the sink's."""
    for place in range(network.size[0]):
        node, part = region.queue[place], region.parts[SOURCE if start <= place < stop else SINK]
        if node >= 2 and partitioned.parts[region.vertices[node]] != part:
            move(partitioned, signed(region.vertices[node]), part)
