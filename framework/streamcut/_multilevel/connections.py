"""Adding up one vertex's edge weight to each part."""

from typing import NamedTuple

import numpy as np

from streamcut._graph.block import Block, arc_weight, arcs_of
from streamcut._support.jit import inline, unsigned


class Connections(NamedTuple):
    """A thread's scratch for one vertex's edge weight to each part.

    Unlike the streamed engine's, it counts work, and needs no slot for unplaced vertices.
    """

    weights: np.ndarray  #: float64[k]; all 0 between vertices
    parts: np.ndarray  #: int32[k + 1]: those with any
    work: np.ndarray  #: int64[1]: the arcs that have been read with it

    @classmethod
    def of(cls, k: int) -> "Connections":
        return cls(np.zeros(k), np.empty(k + 1, np.int32), np.zeros(1, np.int64))


@inline
def add_connections(block: Block, row: int, parts: np.ndarray, connections: Connections) -> int:
    """Add up a row's edge weight to each part, and return how many parts it touches."""
    count = 0
    for arc in arcs_of(block, row):
        part = unsigned(parts[unsigned(block.neighbours[arc])])
        connections.parts[unsigned(count)] = part
        # A part is listed only at its first arc, when its sum is still 0. Comparing the float's bits as an
        # integer spares a branch that no processor could predict.
        count += (np.float64(connections.weights[part]).view(np.int64) == 0) & (arc_weight(block, arc) > 0)
        connections.weights[part] += arc_weight(block, arc)
    return count
