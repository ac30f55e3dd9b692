"""A hypergraph with parts, and the tables from which the true gain of any move is read."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import add_load, fits, inline, kernel, signed, unsigned
from streamcut_plugins.hypergraph.hypergraph import Hypergraph, cells_of, nets_of, size_of


class PartitionedHypergraph(NamedTuple):
    """Moving a cell to part p takes `ties[cell, p] - stakes[cell]` off the connectivity."""

    hypergraph: Hypergraph
    parts: np.ndarray  #: int32[n]
    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    counts: np.ndarray  #: int32[m, k]: each net's cells in each part
    ties: np.ndarray  #: float32[n, k]: the weight of a cell's nets that touch each part
    stakes: np.ndarray  #: float32[n]: the weight of those that have another cell in its own part
    bounds: np.ndarray  #: float32[n]: at least its largest tie to another part
    connectivity: np.ndarray  #: float64[1]
    work: np.ndarray  #: int64[1]: the nonzeros that moves have read
    #: int32: the cells whose gains the last move raised. One may be there twice, and the list may be cut off.
    raised: np.ndarray

    @classmethod
    def of(cls, hypergraph: Hypergraph, parts: np.ndarray, limits: np.ndarray) -> "PartitionedHypergraph":
        """The tables for these parts, which moves then change in place."""
        cells, nets, k = hypergraph.cell_count, len(hypergraph.net_weights), len(limits)
        stakes, bounds = np.empty((2, cells), np.float32)
        tables = np.empty((nets, k), np.int32), np.empty((cells, k), np.float32), stakes, bounds
        totals = np.zeros(1), np.zeros(1, np.int64)
        raised = np.empty(cells + k, np.int32)
        partitioned = cls(hypergraph, parts, np.empty_like(limits), limits.copy(), *tables, *totals, raised)
        fill_tables(partitioned)
        return partitioned

    def rank(self) -> tuple[float, float]:
        """The excess over the limits, and the connectivity; lower is better."""
        return excess(self), float(self.connectivity[0])


@kernel
def excess(partitioned: PartitionedHypergraph) -> float:
    """The sum of the shares by which parts are over their limits."""
    total, limits = 0.0, partitioned.limits
    for part in range(len(limits)):
        for constraint in range(limits.shape[1]):
            over = partitioned.loads[part, constraint] - limits[part, constraint] * (1 + 1e-13)
            total += over / max(limits[part, constraint], 1e-200) if over > 0 else 0.0
    return total


@kernel
def fill_tables(partitioned: PartitionedHypergraph) -> None:
    """Work out all else from the parts."""
    hypergraph, parts, ties = partitioned.hypergraph, partitioned.parts, partitioned.ties
    counts, touched, k = partitioned.counts, partitioned.raised, len(partitioned.loads)
    partitioned.loads.fill(0)
    partitioned.stakes.fill(0)
    counts.fill(0)
    ties.fill(0)
    partitioned.connectivity[0] = 0
    for net in range(len(counts)):
        weight, spread = np.float32(hypergraph.net_weights[net]), 0
        for place in cells_of(hypergraph, net):
            part = unsigned(parts[unsigned(hypergraph.cells[place])])
            touched[unsigned(spread)] = part
            spread += counts[net, part] == 0
            counts[net, part] += 1
        partitioned.connectivity[0] += hypergraph.net_weights[net] * (spread - 1)
        for place in cells_of(hypergraph, net):
            cell = unsigned(hypergraph.cells[place])
            partitioned.stakes[cell] += weight * np.float32(counts[net, unsigned(parts[cell])] > 1)
            if spread > 4 + k // 8:  # vector instructions then beat the list
                for other in range(k):
                    ties[cell, other] += weight if counts[net, other] else np.float32(0)
            else:
                for index in range(spread):
                    ties[cell, unsigned(touched[index])] += weight
    for cell in range(len(parts)):
        add_load(partitioned.loads, parts[cell], hypergraph.weights, cell, 1.0)
        _tighten_bound(partitioned, cell)


@inline
def _tighten_bound(partitioned: PartitionedHypergraph, cell: int) -> None:
    bound, own = np.float32(0), partitioned.parts[unsigned(cell)]
    for part in range(len(partitioned.loads)):
        bound = max(bound, partitioned.ties[unsigned(cell), part] if part != own else np.float32(0))
    partitioned.bounds[unsigned(cell)] = bound


@inline
def gain_bound(partitioned: PartitionedHypergraph, cell: int) -> float:
    """At least the gain of a cell's best move."""
    return np.float64(partitioned.bounds[unsigned(cell)] - partitioned.stakes[unsigned(cell)])


@kernel
def best_move(partitioned: PartitionedHypergraph, cell: int) -> tuple[int, float]:
    """The part with room where the cell gains most, or -1; and that gain. Of equals it is the emptiest."""
    loads, limits, own = partitioned.loads, partitioned.limits, partitioned.parts[unsigned(cell)]
    best, top, bound = -1, np.float32(-np.inf), np.float32(0)
    for part in range(len(loads)):
        tie = partitioned.ties[unsigned(cell), part]
        if tie >= top and part != own:
            bound = max(bound, tie)
            is_better = tie > top or limits[part, 0] - loads[part, 0] > limits[best, 0] - loads[best, 0]
            if is_better and fits(loads, limits, part, partitioned.hypergraph.weights, cell):
                best, top = part, tie
    partitioned.bounds[unsigned(cell)] = bound
    return best, np.float64(top - partitioned.stakes[unsigned(cell)])


@inline
def _cell_in(partitioned: PartitionedHypergraph, net: int, part: int, other_than: int) -> int:
    """The one other cell that a net has in a part."""
    place = np.uint64(partitioned.hypergraph.net_offsets[net])
    while True:
        cell = unsigned(partitioned.hypergraph.cells[place])
        if partitioned.parts[cell] == part and cell != other_than:
            return cell
        place += np.uint64(1)


@kernel
def move(partitioned: PartitionedHypergraph, cell: int, target: int, widest_net: int) -> int:
    """Move a cell, and keep the tables right. Returns how many cells are `raised`.

    A net that comes to touch the target lists its cells only if it has at most `widest_net`.
    """
    hypergraph, counts, ties = partitioned.hypergraph, partitioned.counts, partitioned.ties
    stakes, bounds, raised = partitioned.stakes, partitioned.bounds, partitioned.raised
    source, to = unsigned(partitioned.parts[cell]), unsigned(target)
    partitioned.parts[cell], count, last = target, 0, len(raised) - 1
    add_load(partitioned.loads, source, hypergraph.weights, cell, -1.0)
    add_load(partitioned.loads, to, hypergraph.weights, cell, 1.0)
    change, stake, work = 0.0, np.float32(0), 0
    for nonzero in nets_of(hypergraph, cell):
        net = unsigned(hypergraph.nets[nonzero])
        left, found = counts[net, source] - 1, counts[net, to]
        counts[net, source], counts[net, to] = left, found + 1
        weight, size = np.float32(hypergraph.net_weights[net]), size_of(hypergraph, net)
        work += 1 + size * (left < 2 or found < 2)
        if left == 0:
            change -= hypergraph.net_weights[net]
            for place in cells_of(hypergraph, net):
                ties[unsigned(hypergraph.cells[place]), source] -= weight
        elif left == 1:
            raised[count] = other = _cell_in(partitioned, net, source, cell)
            stakes[other] -= weight
            count = min(count + 1, last)
        if found == 0:
            change += hypergraph.net_weights[net]
            for place in cells_of(hypergraph, net):
                raised[unsigned(count)] = other = unsigned(hypergraph.cells[place])
                ties[other, to] += weight
                bounds[other] = max(bounds[other], ties[other, to])
                count = min(count + (size <= widest_net), last)
        else:
            stake += weight
            if found == 1:
                stakes[_cell_in(partitioned, net, to, cell)] += weight
    stakes[cell] = stake
    _tighten_bound(partitioned, signed(cell))
    partitioned.connectivity[0] += change
    partitioned.work[0] += work
    return count
