"""The second half of sorting: ordering one block's arcs, and merging their repeats.

`bucketing` describes the keys as which the arcs come.
"""

from collections.abc import Sequence

import numpy as np

from streamcut._graph.block import UNWEIGHTED, Block, arcs_of
from streamcut._graph.bucketing import Piece, checked_ends
from streamcut._graph.repeats import joined, summed
from streamcut._support.jit import kernel, unsigned

_DIGIT_BITS = 11  # 2,048 write positions stay in the first-level cache
_INSERTION_STEPS = 8  # for each arc, take about as long as a full sort


def assemble(start: int, vertices: np.ndarray, pieces: Sequence[Piece]) -> Block:
    """The block of these vertices. Repeats add up, and of an edge's two directions the larger counts.

    The result does not depend on the order of the pieces, or of the arcs in them.
    """
    keys, weights = joined(pieces)
    keys -= start << 32  # from places in the stream to rows of the block
    keys, weights = _sort(keys, weights, len(vertices))
    if len(weights):
        keys, weights = summed(keys, weights, exactly=False)
    offsets = np.zeros(len(vertices) + 1, np.int64)
    neighbours = np.empty(len(keys), np.int32)
    arcs = _merge_repeats(keys, weights, offsets, neighbours)
    return Block(start, vertices, np.cumsum(offsets), neighbours[:arcs].copy(), weights[:arcs].copy())


def sorted_lists(lists: Block) -> tuple[Block, int]:
    """Adjacency lists as a block in order and without repeats, and how many arcs were no self loops."""
    if _is_sorted(lists):
        return lists, len(lists.neighbours)
    sources = lists.sources()
    proper = sources != checked_ends(lists.neighbours, 2**31)
    keys = (sources.astype(np.int64) << 32) | (lists.neighbours.astype(np.int64) << 1)
    piece = Piece(keys[proper], lists.weights[proper] if len(lists.weights) else UNWEIGHTED)
    return assemble(lists.start, lists.vertices, [piece]), len(piece.keys)


@kernel
def _is_sorted(lists: Block) -> bool:
    """Whether each row's neighbours rise, without repeats or self loops."""
    in_order = True
    for row in range(len(lists.vertices)):
        previous = -1
        for arc in arcs_of(lists, row):
            in_order &= (lists.neighbours[arc] > previous) & (lists.neighbours[arc] != lists.vertices[row])
            previous = lists.neighbours[arc]
    return in_order


def _sort(keys: np.ndarray, weights: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort the keys and their weights, stably.

    Short rows, and those that came nearly in order, need only one pass of a radix sort.
    """
    if (keys[:-1] <= keys[1:]).all():
        return keys, weights
    spare = np.empty_like(keys), np.empty_like(weights)
    _sort_by_digit(keys, weights, 32, np.zeros(1 << rows.bit_length(), np.int64), *spare)
    if _sort_by_insertion(*spare):
        return spare
    if not len(weights):
        keys.sort()
        return keys, weights
    # Sort by the neighbour's digits from the lowest, skipping bits that no key has set, and last by the row.
    in_use = int(np.bitwise_or.reduce(keys)) & (2**32 - 1)
    while in_use:
        shift = (in_use & -in_use).bit_length() - 1  # the lowest bit that is set
        _sort_by_digit(keys, weights, shift, np.zeros(1 << min(_DIGIT_BITS, 32 - shift), np.int64), *spare)
        (keys, weights), spare = spare, (keys, weights)
        in_use &= -1 << (shift + _DIGIT_BITS)
    _sort_by_digit(keys, weights, 32, np.zeros(1 << rows.bit_length(), np.int64), *spare)
    return spare


@kernel
def _sort_by_insertion(keys: np.ndarray, weights: np.ndarray) -> bool:
    """Sort in place, or give up and return False once that proves slower than a full sort."""
    allowance = len(keys) // 8
    for index in range(1, len(keys)):
        key, place = keys[index], index
        allowance += _INSERTION_STEPS
        if keys[index - 1] <= key:
            continue
        weight = weights[index] if len(weights) else 0.0
        while place > 0 and keys[np.uint64(place - 1)] > key:
            keys[np.uint64(place)] = keys[np.uint64(place - 1)]
            if len(weights):
                weights[np.uint64(place)] = weights[np.uint64(place - 1)]
            place -= 1
        keys[place] = key
        if len(weights):
            weights[place] = weight
        allowance -= index - place
        if allowance < 0:
            return False
    return True


@kernel
def _sort_by_digit(
    keys: np.ndarray,
    weights: np.ndarray,
    shift: int,
    cursors: np.ndarray,
    sorted_keys: np.ndarray,
    sorted_weights: np.ndarray,
) -> None:
    """One pass of a radix sort, on the bits from `shift` up. `cursors` has a slot for each digit."""
    mask = len(cursors) - 1
    for index in range(len(keys)):
        cursors[unsigned((keys[index] >> shift) & mask)] += 1
    total = 0
    for digit in range(len(cursors)):
        cursors[digit], total = total, total + cursors[digit]
    for index in range(len(keys)):
        digit = unsigned((keys[index] >> shift) & mask)
        slot = np.uint64(cursors[digit])
        cursors[digit] += 1
        sorted_keys[slot] = keys[index]
        if len(weights):
            sorted_weights[slot] = weights[index]


@kernel
def _merge_repeats(keys: np.ndarray, weights: np.ndarray, degrees: np.ndarray, neighbours: np.ndarray) -> int:
    """Count each row's arcs in `degrees[row + 1]`, and keep the larger weight of two directions in place."""
    arcs = 0
    previous, weight = -1, 0.0
    for index in range(len(keys)):
        key = keys[index]
        if key >> 1 != previous:  # another row or neighbour, whatever the mirror bit says
            previous = key >> 1
            degrees[(key >> 32) + 1] += 1
            neighbours[arcs] = previous & 0x7FFFFFFF
            arcs += 1
            weight = 0.0
        if len(weights):
            weights[arcs - 1] = weight = max(weight, weights[index])
    return arcs
