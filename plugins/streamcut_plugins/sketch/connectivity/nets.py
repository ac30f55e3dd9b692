"""The nets' weights, and the graph that stands in for them."""

import numpy as np

from streamcut.plugin import Arcs, Block, Derive, Fields, Large, State, kernel, mix
from streamcut_plugins.bipartite import ColumnPass, columns_in, columns_of, net_weight
from streamcut_plugins.sketch.edge_cut import STAND_IN_WEIGHT

_STEPS = 2  # a cell has twice so many links in a large net


class Nets(Fields):
    prefix = "sketch.nets"
    weights = Large(np.float64, np.empty(0))  #: [columns]: scaled so that the largest is about 1; or empty


def net_weights(state: State) -> np.ndarray:
    """float64[columns]: each net's weight, which is 1 unless the input gives any."""
    return Nets(state).weights if Nets.weights in state else np.ones(columns_of(state))


class WeighNets(ColumnPass):
    """Find each net's weight, which is the one that its nonzeros share. If any do not, all nets weigh 1."""

    def needed(self, state: State) -> bool:
        return bool(state.is_weighted())

    def values(self, state: State, columns: Block, parts: np.ndarray) -> np.ndarray:
        _weigh(columns, weights := np.empty(len(columns.vertices)))
        return weights

    def store(self, state: State, weights: np.ndarray) -> None:
        if np.isnan(weights).any():
            state.notify("a column's nonzeros differ in weight, so every column counts as 1")
        else:  # a power of two rounds nothing, and gains are summed as float32
            Nets(state).weights = np.ldexp(weights, -np.frexp(weights.max(initial=0))[1])


class Links(Derive):
    """The graph in which a net links each of its cells to a few others, and a small net links all of them.

    A cell's links share the net's weight. In a large net, which one cell seldom takes out of a part, that
    falls with the root of the size.
    """

    target = "sketch.links"

    def degrees(self, state: State) -> np.ndarray:
        degrees = 2 * _STEPS * state.degrees().astype(np.int64)
        degrees[state.rows :] = 0
        return degrees

    def arcs(self, state: State, block: Block) -> Arcs:
        columns = columns_in(state, block)
        sizes = np.diff(columns.offsets)
        others = np.maximum(sizes - 1.0, 1)
        weights = STAND_IN_WEIGHT / np.sqrt(others * np.minimum(others, 2 * _STEPS))
        if Nets.weights in state:
            weights *= Nets(state).weights[columns.vertices - state.rows]
        ends = np.empty((2, _STEPS * len(columns.neighbours)), np.int32)
        count = _link(columns, np.ceil(weights), ends[0], ends[1], link_weights := np.empty(ends.shape[1]))
        return ends[:, :count].ravel(), ends[::-1, :count].ravel(), np.tile(link_weights[:count], 2)


@kernel
def _link(
    columns: Block, weights: np.ndarray, firsts: np.ndarray, seconds: np.ndarray, link_weights: np.ndarray
) -> int:
    """Write the links of a block's nets, and return how many there are.

    A net's cells stand in a ring, and each is linked to those some steps ahead. A large net draws its steps.
    """
    count = 0
    for row in range(len(weights)):
        cells = columns.neighbours[columns.offsets[row] : columns.offsets[row + 1]]
        size = len(cells)
        for turn in range(min(_STEPS, size // 2)):
            step = turn + 1
            if size > 2 * _STEPS + 1:
                step = 1 + mix(columns.vertices[row], turn) % ((size - 1) // 2)
            for place in range(step if 2 * step == size else size):
                ahead = place + step - size * (place + step >= size)
                firsts[count], seconds[count] = cells[place], cells[ahead]
                link_weights[count], count = weights[row], count + 1
    return count


@kernel
def _weigh(columns: Block, weights: np.ndarray) -> None:
    for row in range(len(weights)):
        weights[row] = net_weight(columns, row)
