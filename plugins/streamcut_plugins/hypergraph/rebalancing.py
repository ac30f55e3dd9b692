"""Relieving overfull parts of the cells that lose the least for their weight."""

from streamcut.plugin import inline, kernel, relief_priority, signed
from streamcut_plugins.hypergraph.partitioned import PartitionedHypergraph, best_move, gain_bound, move
from streamcut_plugins.multilevel.heap import Heap, pop, push, size, top_key

_WIDEST_NET = 256


@inline
def _priority(partitioned: PartitionedHypergraph, cell: int, gain: float) -> float:
    part, weights = partitioned.parts[cell], partitioned.hypergraph.weights
    return relief_priority(partitioned.loads, partitioned.limits, part, weights, cell, gain)


@inline
def _would_help(partitioned: PartitionedHypergraph, cell: int) -> bool:
    return partitioned.hypergraph.pins[cell] < 0 and _priority(partitioned, cell, 0.0) == 0


@inline
def _offer(partitioned: PartitionedHypergraph, heap: Heap, cell: int) -> None:
    if _would_help(partitioned, cell):
        push(heap, cell, _priority(partitioned, cell, gain_bound(partitioned, cell)))


@kernel
def rebalance(partitioned: PartitionedHypergraph, heap: Heap) -> None:
    """Move cells from overfull parts to parts with room, until there is no such move."""
    for cell in range(len(partitioned.parts)):
        _offer(partitioned, heap, cell)
    while size(heap):
        cell = pop(heap)
        if not _would_help(partitioned, cell):
            continue
        target, gain = best_move(partitioned, cell)
        if target >= 0 and _priority(partitioned, cell, gain) < top_key(heap):  # its key was only a bound
            push(heap, cell, _priority(partitioned, cell, gain))
        elif target >= 0:
            for index in range(move(partitioned, cell, target, signed(_WIDEST_NET))):
                _offer(partitioned, heap, signed(partitioned.raised[index]))
