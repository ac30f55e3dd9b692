"""Telling without a sort whether some records list every edge both ways."""

import numpy as np

from streamcut._support.hashing import mix
from streamcut._support.jit import kernel


def asymmetry_of(sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> int:
    """The sum of a hash of each edge, with the sign of its direction. The ends are int64.

    An edge's two directions cancel, so modulo 2**64 that is 0 over an input that has both of each.
    """
    return int(_sum_signed_hashes(sources, targets, weights.view(np.int64)))


@kernel
def _sum_signed_hashes(sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.uint64:
    total = np.uint64(0)
    for record in range(len(sources)):
        low, high = min(sources[record], targets[record]), max(sources[record], targets[record])
        bits = mix(mix(weights[record] if len(weights) else 0, low), high)
        total += np.uint64(bits * (np.int64(sources[record] < high) - np.int64(targets[record] < high)))
    return total
