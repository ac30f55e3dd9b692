"""Random numbers for kernels, as hashes: they need no generator, so any thread or shard gets the same."""

import numpy as np

from streamcut._support.jit import inline


@inline
def mix(first: int, second: int) -> int:
    """A 63-bit hash of two integers (SplitMix64): randomness that needs no generator state."""
    bits = np.uint64(first) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(second)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inline
def uniform(first: int, second: int) -> float:
    """A hash of two integers, as a number in [0, 1)."""
    # A float64 holds 53 bits exactly, so the lowest 10 of the 63 go.
    return (mix(first, second) >> 10) / 2.0**53
