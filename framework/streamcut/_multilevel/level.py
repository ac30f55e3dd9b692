"""A graph in memory, with the weights and pins of its vertices."""

from typing import Any, NamedTuple

import numpy as np

from streamcut._engine.steering.costs import NO_VALUES
from streamcut._engine.steering.links import Links
from streamcut._graph.block import Block

NO_PINS = np.empty(0, np.int32)
NO_FLOORS = np.empty((0, 1))


class Level(NamedTuple):
    """One graph of the multilevel hierarchy."""

    graph: Block  #: row r is vertex r; a row's arcs need not be in order
    weights: np.ndarray  #: float64[n, c]
    pins: np.ndarray = NO_PINS  #: int32[n]: the part that a vertex must be in, or -1; or empty
    values: np.ndarray = NO_VALUES  #: float64[n, v]: the sums of the objective's `vertex_values`; or empty
    links: Links = Links()  #: the objective's

    @property
    def vertices(self) -> int:
        return len(self.weights)

    @property
    def arcs(self) -> int:
        return len(self.graph.neighbours)

    def matrix(self) -> Any:
        """A copy of the edges' weights, as a symmetric `csr_array` of SciPy."""
        from scipy import sparse  # late, as it is slow to import

        arrays = self.graph.arc_weights(), self.graph.neighbours, self.graph.offsets
        return sparse.csr_array(arrays, (self.vertices,) * 2, copy=True)


def coarse_labels(labels: np.ndarray, coarse: np.ndarray, count: int) -> np.ndarray:
    """The label of each coarse vertex, whose members all share it. No labels give none."""
    if not len(labels):
        return labels
    carried = np.empty(count + 1, labels.dtype)  # the last slot takes those left out
    carried[coarse] = labels
    return carried[:-1]


def total_arc_weight(graph: Block) -> float:
    """Twice the weight of a graph's edges."""
    return float(graph.weights.sum() if len(graph.weights) else len(graph.neighbours))
