"""The cost between each two parts, from a hierarchy or a matrix."""

import math
import re
from typing import Any

import numpy as np

from streamcut.plugin import Fields, Job, Small, StreamcutError

# Each level of a hierarchy costs this many times the one below, as in a typically oversubscribed network.
_LEVEL_FACTOR = 10.0


class Network(Fields):
    prefix = "topology"
    costs = Small(np.float64)  #: [k, k]


def levels_of(hierarchy: str, distances: str | None, k: int) -> tuple[list[int], list[float]]:
    """Parse the options into the size of each level of the network, and the cost of crossing it."""
    if not re.fullmatch(r"\d{1,9}([x:,]\d{1,9})*", hierarchy):
        raise StreamcutError(f"hierarchy must be sizes from the top down, such as 4x8, not {hierarchy!r}")
    sizes = [int(size) for size in re.split("[x:,]", hierarchy)]
    if math.prod(sizes) != k:
        raise StreamcutError(f"hierarchy {hierarchy} has {math.prod(sizes):,} machines, but k is {k:,}")
    if distances is None:
        return sizes, [_LEVEL_FACTOR**level for level in reversed(range(len(sizes)))]
    try:
        costs = [float(cost) for cost in re.split("[:,]", distances.strip("[]()"))]
    except ValueError:
        costs = []
    if len(costs) != len(sizes) or not all(0 <= cost < 1e100 for cost in costs):
        raise StreamcutError(f"distances must be {len(sizes)} numbers of at least 0, not {distances!r}")
    return sizes, costs


def costs_of(sizes: list[int], distances: list[float]) -> np.ndarray:
    """float64[k, k]: two parts pay for the highest level at which they differ. They go rack by rack."""
    k = math.prod(sizes)
    costs = np.zeros((k, k))
    for level in reversed(range(len(sizes))):
        groups = np.arange(k) // math.prod(sizes[level + 1 :])
        costs[groups[:, None] != groups] = distances[level]
    return costs


def read_matrix(job: Job, source: Any) -> np.ndarray:
    """Read and check the user's costs, as a symmetric float64[k, k]."""
    table, k = job.read_table(source), job.k
    if (len(table), len(table.names)) != (k, k):
        raise StreamcutError(f"{table.source}: the costs are {len(table)} x {len(table.names)}, but k is {k}")
    costs = np.column_stack([table.weights(name) for name in table.names])
    table.refuse(costs.diagonal() != 0, "the cost from a part to itself must be 0")
    table.refuse(costs.max(axis=1) >= 1e100, "these costs are too large to add up; scale them down")
    return (costs + costs.T) / 2  # an edge has no direction
