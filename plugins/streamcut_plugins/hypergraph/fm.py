"""Localised FM: searches that move cells at a loss too, and then go back to the best point on their way."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import inline, kernel, mix, signed, uniform, unsigned
from streamcut_plugins.hypergraph.config import FmConfig
from streamcut_plugins.hypergraph.partitioned import PartitionedHypergraph, best_move, gain_bound, move
from streamcut_plugins.multilevel.heap import Heap, clear, pop, push, size, top_key


class Search(NamedTuple):
    """Room for the searches on one hypergraph."""

    heap: Heap
    is_locked: np.ndarray  #: bool[n]: whether a cell is pinned, or has been moved in this round
    is_tried: np.ndarray  #: bool[n]: whether a search of this round has moved it, if only for a while
    seeds: np.ndarray  #: int32[n]
    moved: np.ndarray  #: int32[n]: the cells that the search has moved
    sources: np.ndarray  #: int32[n]: and where from

    @classmethod
    def of(cls, cells: int) -> "Search":
        return cls(Heap.of(cells), *np.empty((2, cells), bool), *np.empty((3, cells), np.int32))


@kernel
def fm(partitioned: PartitionedHypergraph, search: Search, config: FmConfig, salt: int) -> None:
    """Lower the connectivity by rounds of searches from the cells at the borders, within the limits."""
    nonzeros = max(len(partitioned.hypergraph.cells), 1)
    for number in range(config.rounds):
        before, work = partitioned.connectivity[0], partitioned.work[0]
        count, index = _shuffle_seeds(partitioned, search, mix(salt, number)), 0
        while index < count:
            while index < count and size(search.heap) < config.seeds:
                seed, index = signed(search.seeds[index]), index + 1
                if not search.is_tried[seed]:
                    push(search.heap, seed, gain_bound(partitioned, seed))
            _search(partitioned, search, config)
            readings = (partitioned.work[0] - work) / nonzeros - config.idle_work
            if before - partitioned.connectivity[0] < config.price * before * readings:
                break
        if before - partitioned.connectivity[0] <= config.progress * before:
            break


@inline
def _shuffle_seeds(partitioned: PartitionedHypergraph, search: Search, salt: int) -> int:
    """Unlock the cells, and list those at a border in a random order. Returns how many they are."""
    count = 0
    for cell in range(len(search.seeds)):
        search.is_locked[cell], search.is_tried[cell] = partitioned.hypergraph.pins[cell] >= 0, False
        if partitioned.bounds[cell] > 0 and not search.is_locked[cell]:
            place = int(uniform(salt, cell) * (count + 1))
            search.seeds[count], search.seeds[place] = search.seeds[place], cell
            count += 1
    return count


@kernel
def _search(partitioned: PartitionedHypergraph, search: Search, config: FmConfig) -> None:
    """Make the best moves from the heap and around them, and undo those after the lowest connectivity."""
    heap, lowest, moves, kept, squares = search.heap, partitioned.connectivity[0], 0, 0, 0.0
    while size(heap):
        cell = pop(heap)
        target, gain = best_move(partitioned, cell)
        if target < 0 or partitioned.ties[cell, target] <= 0:
            continue
        if gain < top_key(heap):  # its key was only a bound
            push(heap, cell, gain)
            continue
        search.moved[moves], search.sources[moves], moves = cell, partitioned.parts[cell], moves + 1
        search.is_locked[cell] = search.is_tried[cell] = True
        for index in range(move(partitioned, cell, target, config.widest_net)):
            other = signed(partitioned.raised[index])
            if not search.is_locked[unsigned(other)]:
                push(heap, other, gain_bound(partitioned, other))
        loss, fruitless, squares = partitioned.connectivity[0] - lowest, moves - kept, squares + gain * gain
        if loss <= 0:
            lowest, kept, squares = partitioned.connectivity[0], moves, 0.0
        # As a random walk, the gains are unlikely to make up a loss that is large beside their spread.
        elif fruitless >= config.most_fruitless or (
            fruitless >= config.least_fruitless and loss * loss > config.patience * squares
        ):
            break
    clear(heap)
    for index in range(moves - 1, kept - 1, -1):
        move(partitioned, signed(search.moved[index]), signed(search.sources[index]), signed(0))
        search.is_locked[search.moved[index]] = False
