"""An undirected flow network whose terminals can grow, and Dinic's algorithm on it."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import inline, kernel, signed, unsigned

SOURCE, SINK, NEITHER = 0, 1, -1
# A residual capacity below this share of the edge's is rounding, and counts as none.
_ROUNDING = 1e-9


class Network(NamedTuple):
    """Nodes with linked lists of arcs. Arcs 2e and 2e + 1 are the two directions of edge e."""

    size: np.ndarray  #: int64[2]: the nodes and the arcs in use
    firsts: np.ndarray  #: int32[nodes]: a node's first arc, or -1
    nexts: np.ndarray  #: int32[arcs]: the next arc of the same node, or -1
    heads: np.ndarray  #: int32[arcs]
    residuals: np.ndarray  #: float64[arcs]
    sides: np.ndarray  #: int8[nodes]: SOURCE or SINK for a terminal, and else NEITHER
    levels: np.ndarray  #: int32[nodes]: scratch
    cursors: np.ndarray  #: int32[nodes]: scratch
    queue: np.ndarray  #: int32[nodes]: scratch
    work: np.ndarray  #: int64[1]: the arcs that have been read

    @classmethod
    def of(cls, nodes: int, arcs: int) -> "Network":
        """Room for so many nodes and arcs."""
        firsts, levels, cursors, queue = np.empty((4, nodes), np.int32)
        nexts, heads = np.empty((2, arcs), np.int32)
        size, sides, work = np.zeros(2, np.int64), np.empty(nodes, np.int8), np.zeros(1, np.int64)
        return cls(size, firsts, nexts, heads, np.empty(arcs), sides, levels, cursors, queue, work)


@inline
def add_node(network: Network, side: int) -> int:
    node = network.size[0]
    network.firsts[node], network.sides[node], network.size[0] = -1, side, node + 1
    return node


@inline
def add_edge(network: Network, first: int, second: int, capacity: float) -> None:
    for tail, head in ((signed(first), signed(second)), (signed(second), signed(first))):
        arc = network.size[1]
        network.heads[arc], network.nexts[arc], network.residuals[arc] = head, network.firsts[tail], capacity
        network.firsts[tail], network.size[1] = arc, arc + 1


@inline
def is_open(network: Network, arc: int) -> bool:
    """Whether an arc can take more flow."""
    return network.residuals[unsigned(arc)] > _ROUNDING * network.residuals[unsigned(arc ^ 1)]


@kernel
def augment(network: Network, enough: float) -> float:
    """Send flow from the sources to the sinks until no more fits, or over `enough` has. Returns how much."""
    sent = 0.0
    while sent <= enough and _find_levels(network):
        for node in range(network.size[0]):
            if network.sides[node] == SOURCE:
                sent += _send_from(network, node)
    return sent


@inline
def _find_levels(network: Network) -> bool:
    """Give each node its distance to a sink along open arcs, or -1. Returns whether a source has one."""
    levels, queue, head, tail, is_reached = network.levels, network.queue, 0, 0, False
    for node in range(network.size[0]):
        levels[node], network.cursors[node], queue[tail] = -1, network.firsts[node], node
        if network.sides[node] == SINK:
            levels[node], tail = 0, tail + 1
    while head < tail:
        node, head = unsigned(queue[head]), head + 1
        arc = network.firsts[node]
        while arc >= 0:
            other = unsigned(network.heads[unsigned(arc)])
            if levels[other] < 0 and is_open(network, arc ^ 1):
                levels[other] = levels[node] + 1
                if network.sides[other] == SOURCE:
                    is_reached = True
                else:
                    queue[tail], tail = other, tail + 1
            arc = network.nexts[unsigned(arc)]
    network.work[0] += network.size[1]
    return is_reached


@inline
def _send_from(network: Network, source: int) -> float:
    """Fill every path from a source on which the levels fall by one, but for its first arc. Returns the flow.

    Taking paths of all lengths at once needs far fewer phases than taking only the shortest.
    """
    levels, cursors, path, length, sent = network.levels, network.cursors, network.queue, 0, 0.0
    node = signed(source)
    while levels[source] >= 0:
        arc = cursors[node]
        if network.sides[node] == SINK:
            least = np.inf
            for step in range(length):
                least = min(least, network.residuals[path[step]])
            for step in range(length):
                network.residuals[path[step]] -= least
                network.residuals[path[step] ^ 1] += least
            node, length, sent = signed(source), 0, sent + least
        elif arc < 0:
            levels[node], length = -1, max(length - 1, 0)
            node = signed(network.heads[path[length] ^ 1]) if length else signed(source)
        else:
            other = signed(network.heads[unsigned(arc)])
            is_nearer = levels[other] == levels[node] - 1 or (length == 0 and levels[other] >= 0)
            if is_nearer and network.sides[other] != SOURCE and is_open(network, arc):
                path[length], length, node = arc, length + 1, other
            else:
                cursors[node] = network.nexts[unsigned(arc)]
    return sent
