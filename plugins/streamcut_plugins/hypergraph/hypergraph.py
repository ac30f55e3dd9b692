"""A hypergraph in memory, and making a smaller one of it."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import inline, kernel, mix, part_loads, unsigned
from streamcut_plugins.csr import places_of, transposed


class Hypergraph(NamedTuple):
    """Each cell's nets and each net's cells, as CSR arrays."""

    cell_offsets: np.ndarray  #: int64[n + 1]
    nets: np.ndarray  #: int32[nonzeros]
    net_offsets: np.ndarray  #: int64[m + 1]
    cells: np.ndarray  #: int32[nonzeros]
    net_weights: np.ndarray  #: float64[m]
    weights: np.ndarray  #: float64[n, c]
    pins: np.ndarray  #: int32[n]: the part that a cell must be in, or -1

    @classmethod
    def of(
        cls,
        net_offsets: np.ndarray,
        cells: np.ndarray,
        net_weights: np.ndarray,
        weights: np.ndarray,
        pins: np.ndarray,
    ) -> "Hypergraph":
        """From each net's cells alone."""
        offsets, nets = transposed(net_offsets, cells, len(weights))
        return cls(offsets, nets, net_offsets, cells, net_weights, weights, pins)

    @property
    def cell_count(self) -> int:
        return len(self.weights)

    @property
    def nonzeros(self) -> int:
        return len(self.cells)

    def contracted(self, mapping: np.ndarray, count: int) -> "Hypergraph":
        """The hypergraph of so many clusters of cells. A cell whose cluster is -1 is left out.

        Nets of one cell are dropped and equal nets are merged, which changes no partition's connectivity.
        """
        nets = len(self.net_weights)
        offsets, cells, weights = np.zeros(nets + 1, np.int64), np.empty_like(self.cells), np.empty(nets)
        twins = np.full((2 << nets.bit_length(), 2), -1, np.int64)
        nets = _contract_nets(self, mapping, np.full(count, -1, np.int32), twins, offsets, cells, weights)
        pins, pinned = np.full(count, -1, np.int32), np.flatnonzero((self.pins >= 0) & (mapping >= 0))
        pins[mapping[pinned]] = self.pins[pinned]
        kept = offsets[: nets + 1].copy(), cells[: offsets[nets]].copy(), weights[:nets].copy()
        return Hypergraph.of(*kept, part_loads(mapping, self.weights, count), pins)

    def induced(self, cells: np.ndarray) -> "Hypergraph":
        """The hypergraph of these cells alone. Each net keeps those that it has of them."""
        mapping = np.full(self.cell_count, -1, np.int32)
        mapping[cells] = np.arange(len(cells), dtype=np.int32)
        return self.contracted(mapping, len(cells))


@inline
def nets_of(hypergraph: Hypergraph, cell: int) -> range:
    """The places of a cell's nets in `nets`."""
    return places_of(hypergraph.cell_offsets, cell)


@inline
def cells_of(hypergraph: Hypergraph, net: int) -> range:
    """The places of a net's cells in `cells`."""
    return places_of(hypergraph.net_offsets, net)


@inline
def size_of(hypergraph: Hypergraph, net: int) -> int:
    return hypergraph.net_offsets[unsigned(net + 1)] - hypergraph.net_offsets[unsigned(net)]


@kernel
def _contract_nets(
    hypergraph: Hypergraph,
    mapping: np.ndarray,
    last_seen: np.ndarray,
    twins: np.ndarray,
    offsets: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Write the nets of the clusters, and return how many there are.

    `twins` is a hash table of each net's digest and number. Two nets with the same 63 bits count as equal.
    """
    count, mask = 0, len(twins) - 1
    for net in range(len(hypergraph.net_weights)):
        stop, digest = offsets[count], 0
        for place in cells_of(hypergraph, net):
            cluster = mapping[unsigned(hypergraph.cells[place])]
            if cluster >= 0 and last_seen[unsigned(cluster)] != net:
                last_seen[unsigned(cluster)], cells[np.uint64(stop)] = net, cluster
                stop, digest = stop + 1, digest ^ mix(cluster, 1)
        if stop - offsets[count] < 2 or hypergraph.net_weights[net] == 0:
            continue
        slot = digest & mask
        while twins[slot, 0] >= 0 and twins[slot, 0] != digest:
            slot = (slot + 1) & mask
        if twins[slot, 0] < 0:
            twins[slot, 0], twins[slot, 1], weights[count] = digest, count, 0.0
            offsets[count + 1], count = stop, count + 1
        weights[twins[slot, 1]] += hypergraph.net_weights[net]
    return count
