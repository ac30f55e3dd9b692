"""A map over threads in which each key has one owner, so that no two threads write to its entries."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from streamcut._support.jit import kernel, unsigned
from streamcut._support.threads import share_map

Result = TypeVar("Result")

# Keys are dealt out in runs of 2 to this power, so that two threads seldom write to one cache line.
_RUN_BITS = 8
# The work on a key mostly misses the cache, and takes as long as reading so many arcs.
_KEY_ARCS = 4


def key_map(function: Callable[[np.ndarray], Result], keys: np.ndarray, threads: int) -> list[Result]:
    """The results of `function(places)` for each thread's places in `keys`, as rising int32.

    Equal keys go to one thread. Each reads all keys to find its own, which up to about 16 threads is
    quicker than sorting them.
    """

    def owned(owner: int, owners: int) -> Result:
        places = np.empty(len(keys) + 1, np.int32)
        return function(places[: _list_own(keys, owner, owners, places)])

    return share_map(owned, _KEY_ARCS * len(keys), threads)


@kernel
def _list_own(keys: np.ndarray, owner: int, owners: int, places: np.ndarray) -> int:
    count = 0
    for place in range(len(keys)):
        # Multiples of the golden ratio spread any stretch of runs evenly over 32 bits.
        spread = unsigned((keys[place] >> _RUN_BITS) * 0x9E3779B1)
        places[unsigned(count)] = place
        count += spread * owners >> 32 == owner
    return count
