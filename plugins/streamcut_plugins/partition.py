"""A partition in memory whose vertices move one at a time, for plugins that work out their own gains."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import add_load, fits, inline, part_loads


class Partition(NamedTuple):
    """Parts, with what they hold and may hold."""

    parts: np.ndarray  #: int32[n]
    weights: np.ndarray  #: float64[n, c]
    limits: np.ndarray  #: float64[k, c]
    loads: np.ndarray  #: float64[k, c]
    members: np.ndarray  #: int64[k]: the number of vertices in each part

    @classmethod
    def of(cls, parts: np.ndarray, weights: np.ndarray, limits: np.ndarray) -> "Partition":
        """Moves will change `parts` in place."""
        k = len(limits)
        return cls(parts, weights, limits, part_loads(parts, weights, k), np.bincount(parts, minlength=k))


@inline
def has_room(partition: Partition, part: int, vertex: int) -> bool:
    return fits(partition.loads, partition.limits, part, partition.weights, vertex)


@inline
def move(partition: Partition, vertex: int, target: int) -> None:
    source, partition.parts[vertex] = partition.parts[vertex], target
    add_load(partition.loads, source, partition.weights, vertex, -1.0)
    add_load(partition.loads, target, partition.weights, vertex, 1.0)
    partition.members[source] -= 1
    partition.members[target] += 1
