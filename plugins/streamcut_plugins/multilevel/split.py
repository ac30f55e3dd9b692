"""How far k parts have been split, and what each may weigh until then."""

import math
from functools import cache
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from streamcut.plugin import NO_FLOORS, Level


class Split(NamedTuple):
    """How far the splitting has come. Part p stands for the final parts `bounds[p]` to `bounds[p + 1]`."""

    bounds: np.ndarray  #: int64[parts + 1]
    final_limits: np.ndarray  #: float64[k, c]
    final_floors: np.ndarray  #: float64[k, c], or empty

    @classmethod
    def whole(cls, limits: np.ndarray, floors: np.ndarray = NO_FLOORS) -> "Split":
        """One part that stands for all."""
        return cls(np.array([0, len(limits)]), limits, floors)

    @classmethod
    def finished(cls, limits: np.ndarray, floors: np.ndarray = NO_FLOORS) -> "Split":
        """Each final part by itself."""
        return cls(np.arange(len(limits) + 1), limits, floors)

    @property
    def parts(self) -> int:
        return len(self.bounds) - 1

    @property
    def is_finished(self) -> bool:
        return self.parts == len(self.final_limits)

    def halved(self) -> "Split":
        """The split after each part that stands for several has been bisected."""
        pairs = [(start, start + _first_half(stop - start)) for start, stop in pairwise(self.bounds.tolist())]
        return self._replace(bounds=np.array([*dict.fromkeys(chain(*pairs)), len(self.final_limits)]))

    def loosened(self, level: Level, slack: float) -> "Split":
        """The split with room over each target for the level's heaviest vertex, up to the share `slack`."""
        targets = self.final_limits * self._fullness(level)
        room = np.minimum(level.weights.max(axis=0), slack * targets)
        return self._replace(final_limits=np.maximum(self.final_limits, targets + room))

    def floors(self) -> np.ndarray:
        """float64[parts, c]: the sums of the final floors; or empty."""
        return np.add.reduceat(self.final_floors, self.bounds[:-1]) if len(self.final_floors) else NO_FLOORS

    def _fullness(self, level: Level) -> np.ndarray:
        return level.weights.sum(axis=0) / np.maximum(self.final_limits.sum(axis=0), 1e-300)

    def capacities(self) -> np.ndarray:
        """float64[parts, c]: the sums of the final limits."""
        return np.add.reduceat(self.final_limits, self.bounds[:-1])

    def limits(self, level: Level) -> np.ndarray:
        """float64[parts, c]: limits that leave the later bisections their share of the slack."""
        if self.is_finished:
            return self.final_limits
        to_come = np.log(np.diff(self.bounds)) / np.log(len(self.final_limits))
        return self.capacities() * self._fullness(level) ** to_come[:, None]

    def pinned(self, level: Level) -> Level:
        """The level with its pins as today's parts."""
        if self.is_finished or not len(level.pins):
            return level
        return level._replace(pins=(np.searchsorted(self.bounds, level.pins, "right") - 1).astype(np.int32))


@cache
def _first_half(parts: int) -> int:
    """How many of so many final parts the first side of a bisection stands for.

    It is a multiple of what remains of them without their largest prime factor. 100 becomes 40 and 60, which
    unlike 50 and 50 can still tile a regular mesh.
    """
    prime = parts
    for factor in range(2, math.isqrt(parts) + 1):
        while prime % factor == 0 and prime > factor:
            prime //= factor
    return prime // 2 * (parts // prime)
