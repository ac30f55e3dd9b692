"""Relieving overfull parts of the cells that lose the least for their weight."""

from streamcut.plugin import inline, kernel, signed
from streamcut_plugins.hypergraph.partitioned import PartitionedHypergraph, best_move, gain_bound, move
from streamcut_plugins.multilevel.heap import Heap, pop, push, size, top_key

_WIDEST_NET = 256


@inline
def _relief(partitioned: PartitionedHypergraph, cell: int) -> float:
    """The cell's share of each limit that its part is over, summed; or 0 if it is pinned."""
    part, relief = partitioned.parts[cell], 0.0
    for constraint in range(partitioned.limits.shape[1]):
        limit = partitioned.limits[part, constraint]
        if partitioned.loads[part, constraint] > limit:
            relief += partitioned.hypergraph.weights[cell, constraint] / max(limit, 1e-200)
    return relief if partitioned.hypergraph.pins[cell] < 0 else 0.0


@inline
def _key(gain: float, relief: float) -> float:
    return gain * relief if gain > 0 else gain / relief


@inline
def _offer(partitioned: PartitionedHypergraph, heap: Heap, cell: int) -> None:
    relief = _relief(partitioned, cell)
    if relief > 0:
        push(heap, cell, _key(gain_bound(partitioned, cell), relief))


@kernel
def rebalance(partitioned: PartitionedHypergraph, heap: Heap) -> None:
    """Move cells from overfull parts to parts with room, until there is no such move."""
    for cell in range(len(partitioned.parts)):
        _offer(partitioned, heap, cell)
    while size(heap):
        cell = pop(heap)
        relief = _relief(partitioned, cell)
        if relief == 0:
            continue
        target, gain = best_move(partitioned, cell)
        if target >= 0 and _key(gain, relief) < top_key(heap):  # its key was only a bound
            push(heap, cell, _key(gain, relief))
        elif target >= 0:
            for index in range(move(partitioned, cell, target, signed(_WIDEST_NET))):
                _offer(partitioned, heap, signed(partitioned.raised[index]))
