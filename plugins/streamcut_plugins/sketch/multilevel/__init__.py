"""The multilevel partitioner for graphs in memory."""

import numpy as np

from streamcut.plugin import Block
from streamcut_plugins.sketch.multilevel.level import Level
from streamcut_plugins.sketch.multilevel.search import search
from streamcut_plugins.sketch.multilevel.solver import Solver
from streamcut_plugins.sketch.presets import PRESETS


def solve(
    graph: Block,
    weights: np.ndarray,
    limits: np.ndarray,
    random: np.random.Generator,
    preset: str = "default",
) -> np.ndarray:
    """int32[n]: parts for a graph as `gather` gives it, with weights[n, c] and limits[k, c]."""
    return search(Solver(limits, PRESETS[preset], random), Level(graph, weights)).parts
