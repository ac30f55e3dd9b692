"""Adding up one vertex's edge weight to each part."""

from typing import NamedTuple

import numpy as np

from streamcut._graph.block import Block, arcs_of, neighbour_ahead
from streamcut._support.jit import inline, kernel, prefetch, signed, unsigned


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
    """Add up a row's edge weight to each part, and return how many parts it touches.

    No branch depends on a neighbour's part, which no processor could predict.
    """
    touched = np.uint64(0)
    unplaced = unsigned(len(connections.weights) - 1)
    weighted = len(block.weights) > 0
    for arc in arcs_of(block, row):
        prefetch(parts, neighbour_ahead(block, arc, 32))
        weight = block.weights[arc] if weighted else 1.0
        # As unsigned, an unplaced neighbour's -1 is huge, so `min` sends it to slot k.
        part = min(unsigned(parts[unsigned(block.neighbours[arc])]), unplaced)
        before = connections.weights[part]
        # The part is always written, but counted only while its sum is 0, which is tested on the bits.
        connections.touched[touched] = part
        touched += np.uint64((np.float64(before).view(np.int64) == 0) & (weight > 0))
        connections.weights[part] = before + weight
    return np.int64(touched)  # type: ignore[return-value]


@inline
def total_weight(connections: Connections, touched: int) -> float:
    """The vertex's edge weight to all parts, and to the neighbours that have none."""
    total = 0.0
    for index in range(touched):
        total += connections.weights[unsigned(connections.touched[index])]
    return total


@inline
def clear_connections(connections: Connections, touched: int) -> None:
    """Set the touched parts' weights back to 0."""
    for index in range(touched):
        connections.weights[unsigned(connections.touched[index])] = 0


@inline
def is_strongest(connections: Connections, touched: int, own: int) -> bool:
    """Whether one part has more weight than any other. Most vertices of a refined partition stop here."""
    rival = 0.0
    for index in range(touched):
        part = unsigned(connections.touched[index])
        rival = max(rival, connections.weights[part] * (part != own))
    return connections.weights[unsigned(own)] > rival


@kernel
def find_best_moves(
    block: Block,
    parts: np.ndarray,
    fullness: np.ndarray,
    connections: Connections,
    targets: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Find the other part that each row has most weight to, or -1, and the gain of moving there.

    Of equals it takes the least full. A part of infinite `fullness` is closed.
    """
    weights = connections.weights
    for row in range(len(block.vertices)):
        touched, own = add_connections(block, row, parts, connections), unsigned(parts[block.vertices[row]])
        best, most, least_full = -1, 0.0, np.inf
        for index in range(touched):
            part = unsigned(connections.touched[index])
            is_better = weights[part] > most or (weights[part] == most and fullness[part] < least_full)
            if is_better and part != own and fullness[part] < np.inf:
                best, most, least_full = signed(part), weights[part], fullness[part]
        targets[row], gains[row] = best, most - weights[own]
        clear_connections(connections, touched)
