"""The greedy rule on one subgraph, in O(k |E|): the paper's Algorithm 3.

The parts take turns, and each takes the row that adds the fewest columns to its neighbour set. Of equally
cheap rows it takes the one whose cost fell last, which grows a part around its newest row. In each round the
part with the largest set goes first, so that the dearest rows are left to the parts with memory to spare.
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import inline, kernel, unsigned
from streamcut_plugins.csr import places_of, transposed
from streamcut_plugins.parsa.sets import BITS, add_need, needs, set_sizes

#: Memory for each row and part (a cost and two links), and for each nonzero (in both directions).
ROW_BYTES, NONZERO_BYTES = 12, 16

_NONE = -1


class Subgraph(NamedTuple):
    """Some rows with all their columns, which are numbered from 0."""

    rows: np.ndarray  #: int32[r]
    offsets: np.ndarray  #: int64[r + 1]
    columns: np.ndarray  #: int32[nonzeros]


class _Buckets(NamedTuple):
    """For each part, a doubly linked list of the rows at each cost."""

    heads: np.ndarray  #: int32[k, largest degree + 1]
    cheapest: np.ndarray  #: int32[k]: no list below this cost has a row
    nodes: np.ndarray  #: int32[k, r, 3]: a row's cost and its two links, in one cache line


_COST, _BEFORE, _AFTER = range(3)


class _Turns(NamedTuple):
    """What decides which part takes the next row.

    The next turn goes to the part that is owed the most, and of those to the one with the largest set.
    """

    quotas: np.ndarray  #: float64[k]: weight of rows
    sizes: np.ndarray  #: int64[k]: of the neighbour sets
    weights: np.ndarray  #: float64[r]
    parts: np.ndarray  #: int32[r]: the part that has taken each row, or -1


def place(
    subgraph: Subgraph, sets: np.ndarray, weights: np.ndarray, quotas: np.ndarray, shard: int = 0
) -> np.ndarray:
    """int32[r]: each row's part, given their weights. `sets` and `quotas` are brought up to date."""
    k, rows = len(quotas), len(subgraph.rows)
    buckets = _Buckets(
        np.full((k, np.diff(subgraph.offsets).max() + 1), _NONE, np.int32),
        np.zeros(k, np.int32),
        np.empty((k, rows, 3), np.int32),
    )
    _fill(subgraph, sets, BITS, np.empty((sets.shape[1], 8), np.int32), buckets)
    parts, sizes = np.full(rows, -1, np.int32), set_sizes(sets, k)
    # If all shards left their dearest rows to the same part, it would soon be the largest.
    smaller = np.argsort(sizes, kind="stable")[: -(-k // 2)]
    sizes[smaller] = np.roll(sizes[smaller], shard)
    users = transposed(subgraph.offsets, subgraph.columns, len(sets))
    _take_turns(subgraph, users, sets, _Turns(quotas, sizes, weights, parts), buckets)
    return parts


@inline
def _link(buckets: _Buckets, part: int, row: int, cost: int) -> None:
    """Put a row at the head of a part's list for this cost."""
    nodes, head = buckets.nodes, buckets.heads[part, unsigned(cost)]
    nodes[part, row, _COST], nodes[part, row, _BEFORE], nodes[part, row, _AFTER] = cost, _NONE, head
    if head != _NONE:
        nodes[part, unsigned(head), _BEFORE] = row
    buckets.heads[part, unsigned(cost)] = row
    buckets.cheapest[part] = min(buckets.cheapest[part], cost)


@inline
def _unlink(buckets: _Buckets, part: int, row: int) -> None:
    """Take a row out of a part's lists."""
    nodes = buckets.nodes
    before, after = nodes[part, row, _BEFORE], nodes[part, row, _AFTER]
    if before == _NONE:
        buckets.heads[part, unsigned(nodes[part, row, _COST])] = after
    else:
        nodes[part, unsigned(before), _AFTER] = after
    if after != _NONE:
        nodes[part, unsigned(after), _BEFORE] = before


@kernel
def _fill(
    subgraph: Subgraph, sets: np.ndarray, bits: np.ndarray, held: np.ndarray, buckets: _Buckets
) -> None:
    """Find each row's cost in each part, and link it there.

    Rows are linked from last to first, so that a tie goes to the earliest. `held[byte, bit]` counts the
    row's columns that part `8 * byte + bit` already needs.
    """
    for row in range(len(subgraph.rows) - 1, -1, -1):
        columns = subgraph.columns[subgraph.offsets[row] : subgraph.offsets[row + 1]]
        held[:] = 0
        for column in columns:
            for byte in range(sets.shape[1]):
                members = sets[unsigned(column), byte]
                for bit in range(8):
                    held[byte, bit] += bits[members, bit]
        for part in range(len(buckets.heads)):
            _link(buckets, part, row, len(columns) - held[part >> 3, part & 7])


@inline
def _next_turn(turns: _Turns) -> int:
    first = 0
    for part in range(len(turns.quotas)):
        if (turns.quotas[part], turns.sizes[part]) > (turns.quotas[first], turns.sizes[first]):
            first = part
    return unsigned(first)


@kernel
def _take_turns(
    subgraph: Subgraph, users: tuple[np.ndarray, ...], sets: np.ndarray, turns: _Turns, buckets: _Buckets
) -> None:
    """Let the parts take their cheapest rows in turn. `users` lists the rows that use each column."""
    parts, (user_offsets, user_rows) = turns.parts, users
    for _ in range(len(parts)):
        part = _next_turn(turns)
        while buckets.heads[part, buckets.cheapest[part]] == _NONE:
            buckets.cheapest[part] += 1
        row = buckets.heads[part, buckets.cheapest[part]]
        parts[row] = part
        turns.quotas[part] -= turns.weights[row]
        turns.sizes[part] += buckets.cheapest[part]
        for other in range(len(turns.quotas)):
            _unlink(buckets, other, row)
        for column in subgraph.columns[subgraph.offsets[row] : subgraph.offsets[row + 1]]:
            if needs(sets, column, part):
                continue
            add_need(sets, column, part)
            for index in places_of(user_offsets, column):
                user = unsigned(user_rows[index])
                if parts[user] < 0:
                    _unlink(buckets, part, user)
                    _link(buckets, part, user, buckets.nodes[part, user, _COST] - 1)
