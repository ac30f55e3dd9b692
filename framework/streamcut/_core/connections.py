"""Adding up one vertex's edge weight to each part."""

from typing import NamedTuple

import numpy as np

from streamcut._graph.block import Block, arcs_of, neighbour_ahead
from streamcut._support.jit import inline, prefetch, unsigned


class Connections(NamedTuple):
    """One vertex's edge weight to each part. Slot k takes the neighbours that have no part yet."""

    weights: np.ndarray  #: float64[k + 1]; all 0 between vertices
    touched: np.ndarray  #: int32[k + 3]: the parts with any
    gains: np.ndarray  #: float64[k]: the weights as an objective rewrote them

    @classmethod
    def of(cls, k: int) -> "Connections":
        return cls(np.zeros(k + 1), np.zeros(k + 3, np.int32), np.zeros(k))


@inline
def add_connections(block: Block, row: int, parts: np.ndarray, connections: Connections) -> int:
    """Returns how many parts it touches. No branch depends on a neighbour's part: that is a coin toss."""
    touched = np.uint64(0)
    unplaced = unsigned(len(connections.weights) - 1)
    weighted = len(block.weights) > 0
    for arc in arcs_of(block, row):
        prefetch(parts, neighbour_ahead(block, arc, 32))
        weight = block.weights[arc] if weighted else 1.0
        part = min(unsigned(parts[unsigned(block.neighbours[arc])]), unplaced)
        before = connections.weights[part]
        connections.touched[touched] = part
        touched += np.uint64((np.float64(before).view(np.int64) == 0) & (weight > 0))
        connections.weights[part] = before + weight
    return np.int64(touched)  # type: ignore[return-value]


@inline
def clear_connections(connections: Connections, touched: int) -> float:
    """Returns the weight that it held."""
    total = 0.0
    for index in range(touched):
        part = unsigned(connections.touched[index])
        total += connections.weights[part]
        connections.weights[part] = 0
    return total


@inline
def is_strongest(connections: Connections, touched: int, own: int) -> bool:
    """Whether one part has more weight than any other. Most vertices of a refined partition stop here."""
    rival = 0.0
    for index in range(touched):
        part = unsigned(connections.touched[index])
        rival = max(rival, connections.weights[part] * (part != own))
    return connections.weights[unsigned(own)] > rival
