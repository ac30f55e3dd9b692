"""A thread's small hash table, for adding up one row's edge weights by cluster."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import inline, unsigned

# A table this small stays in the first-level cache, and one this empty seldom has to probe.
_LEAST_SLOTS = 2048
_SLOTS_PER_KEY = 8
# Odd, so that probing reaches every slot, and large, so that it leaves a run of consecutive keys.
_PROBE = 40503


class Ratings(NamedTuple):
    """One row's edge weight to each cluster, by open addressing. Between rows every slot is clear."""

    keys: np.ndarray  #: int32[slots]: a cluster, or -1
    sums: np.ndarray  #: float64[slots]
    used: np.ndarray  #: int32: the slots in use, in the order that their keys first came

    @classmethod
    def of(cls, longest_row: int, clusters: int) -> "Ratings":
        """An empty table for rows of up to so many arcs."""
        longest_row = min(longest_row, clusters)
        slots = 1 << (min(max(_SLOTS_PER_KEY * longest_row, _LEAST_SLOTS), clusters) - 1).bit_length()
        return cls(np.full(slots, -1, np.int32), np.zeros(slots), np.empty(longest_row + 1, np.int32))


@inline
def mask_for(ratings: Ratings, arcs: int) -> int:
    """The slots that a row of so many arcs uses, as a mask. A short row keeps to the start of the table."""
    slots = _LEAST_SLOTS
    while slots < _SLOTS_PER_KEY * arcs:
        slots *= 2
    return unsigned(min(slots, len(ratings.keys)) - 1)


@inline
def add_rating(ratings: Ratings, mask: int, count: int, key: int, weight: float) -> int:
    """Add weight to a key, with `count` slots in use. Returns how many then are."""
    # Only the bits above the mask are hashed, so the clusters of a small graph never collide. The factor is
    # 2**64 over the golden ratio, which leaves the product's top bits well mixed.
    high = np.uint64(unsigned(key) & ~mask) * np.uint64(0x9E3779B97F4A7C15)
    slot = unsigned((np.uint64(key) + (high >> np.uint64(36))) & mask)  # type: ignore[arg-type]
    # `^ key` is 0 at the key's own slot and `+ 1` at a free one, so one test finds either.
    while min(unsigned(ratings.keys[slot] ^ key), unsigned(ratings.keys[slot] + 1)):
        slot = unsigned((slot + _PROBE) & mask)
    is_new = ratings.keys[slot] < 0
    ratings.used[unsigned(count)], ratings.keys[slot] = slot, key
    ratings.sums[slot] += weight
    return count + is_new


@inline
def take_rating(ratings: Ratings, index: int) -> tuple[int, float]:
    """The key and the sum in the slot that was used as number `index`, which this clears."""
    slot = unsigned(ratings.used[unsigned(index)])
    key, total = ratings.keys[slot], ratings.sums[slot]
    ratings.keys[slot], ratings.sums[slot] = -1, 0.0
    return key, total
