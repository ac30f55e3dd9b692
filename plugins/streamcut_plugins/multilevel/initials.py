"""The built-in initial partitioner."""

import numpy as np

from streamcut.plugin import Context, InitialPartitioner, Level, hookimpl
from streamcut_plugins.multilevel.solver import split_until
from streamcut_plugins.multilevel.split import Split


class Bisection(InitialPartitioner):
    """Halve the graph again and again, each time by the best of several sides grown from a seed."""

    name = "bisection"

    def partition(self, context: Context, level: Level, limits: np.ndarray, floors: np.ndarray) -> np.ndarray:
        whole = np.zeros(level.vertices, np.int32)
        return split_until(
            context, level, whole, Split.whole(limits, floors), 2 * len(limits), loosens=False
        )[0]


@hookimpl
def streamcut_initials() -> list[type[InitialPartitioner]]:
    return [Bisection]
