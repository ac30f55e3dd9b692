"""The nets' weights, and the graph that stands in for them."""

import numpy as np

from streamcut.plugin import (
    Arcs,
    Arrays,
    Block,
    Derive,
    Fields,
    Job,
    Pass,
    PerVertex,
    Scalar,
    State,
    Stream,
    kernel,
    mix,
)
from streamcut_plugins.bipartite import columns_in, columns_of, net_weight
from streamcut_plugins.sketch.edge_cut import STAND_IN_WEIGHT

_STEPS = 2  # a cell has twice so many links in a large net


class Nets(Fields):
    """The nets' weights, unless all are 1."""

    prefix = "sketch.nets"
    weights = PerVertex(np.float64)  #: 0 for the rows
    exponent = Scalar(int, 0)  #: that of the largest. It is taken off, since gains are summed as float32
    mean = Scalar(float, 1.0)  #: after that


def weights_of_nets(state: State, nets: np.ndarray | slice) -> np.ndarray:
    """float64: the weights of some nets, by their numbers as vertices."""
    if Nets.weights in state:
        return np.ldexp(state.entries(Nets.weights, nets), -Nets(state).exponent)
    return np.ones(len(range(state.vertices())[nets] if isinstance(nets, slice) else nets))


class WeighNets(Pass):
    """Find each net's weight, which is the one that its nonzeros share. If any do not, all nets weigh 1."""

    own_writes = (Nets.weights,)

    def __init__(self, job: Job) -> None:
        self.job = job

    def needed(self, state: State) -> bool:
        return bool(state.is_weighted())

    def begin(self, state: State) -> None:
        state.fill(Nets.weights, (state.vertices(),), np.float64(0))

    def scan(self, state: State, stream: Stream) -> Arrays:
        def weighed(block: Block) -> Arrays:
            nets = columns_in(state, block)
            _weigh(nets, weights := np.empty(len(nets.vertices)))
            return {"vertices": nets.vertices, Nets.weights: weights}

        found = self.job.collect(weighed, stream)
        return {**found, "totals": np.array([found[Nets.weights].sum(), found[Nets.weights].max(initial=0)])}

    def merge(self, state: State, results: list[Arrays]) -> None:
        nets, (sums, largest) = Nets(state), np.array([result["totals"] for result in results]).T
        if np.isnan(sums).any():
            state.notify("a column's nonzeros differ in weight, so every column counts as 1")
            return nets.clear()
        nets.exponent = np.frexp(largest.max())[1]
        nets.mean = np.ldexp(sums.sum(), -nets.exponent) / columns_of(state)


class Links(Derive):
    """The graph in which a net links each of its cells to a few others, and a small net links all of them.

    A cell's links share the net's weight. In a large net, which one cell seldom takes out of a part, that
    falls with the root of the size.
    """

    target = "sketch.links"

    def runs(self, state: State) -> tuple[np.ndarray, np.ndarray] | None:
        if (runs := state.runs()) is None:
            return None
        return runs[0], 2 * _STEPS * runs[1] * (runs[0].cumsum() - runs[0] < state.rows)

    def degrees(self, state: State) -> np.ndarray:
        degrees = 2 * _STEPS * state.degrees().astype(np.int64)
        degrees[state.rows :] = 0
        return degrees

    def arcs(self, state: State, block: Block) -> Arcs:
        columns = columns_in(state, block)
        sizes = np.diff(columns.offsets)
        others = np.maximum(sizes - 1.0, 1)
        weights = STAND_IN_WEIGHT / np.sqrt(others * np.minimum(others, 2 * _STEPS))
        weights *= weights_of_nets(state, columns.vertices)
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
