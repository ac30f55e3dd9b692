"""Counting small numbers in a table that they index."""

from functools import partial

import numpy as np

from streamcut._support.jit import kernel, prefetch, unsigned
from streamcut._support.keyed import key_map


def count_in(
    table: np.ndarray, values: np.ndarray, counts: np.ndarray, low: int = 0, threads: int = 1
) -> None:
    """Add 1 to `table[value - low]` for each value, or else its entry in `counts`, if there are any."""
    values, counts = (np.require(array, np.int64, ["C", "W"]) for array in (values, counts))
    key_map(partial(_count, table, values, counts, low), values, threads)


@kernel
def _count(table: np.ndarray, values: np.ndarray, counts: np.ndarray, low: int, places: np.ndarray) -> None:
    for index in range(len(places)):
        prefetch(table, values[unsigned(places[min(index + 32, len(places) - 1)])] - low)
        place = unsigned(places[index])
        table[np.uint64(values[place] - low)] += counts[place] if len(counts) else 1
