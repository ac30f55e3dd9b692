"""The order in which vertices leave an overfull part, for graphs and hypergraphs alike."""

import numpy as np

from streamcut.plugin import inline, unsigned


@inline
def priority(
    loads: np.ndarray, limits: np.ndarray, part: int, weights: np.ndarray, vertex: int, gain: float
) -> float:
    """The gain of a move for the overload that it relieves; -inf if it relieves none."""
    part, relief = unsigned(part), 0.0
    for constraint in range(loads.shape[1]):
        if loads[part, constraint] > limits[part, constraint]:
            relief += weights[unsigned(vertex), constraint] / max(limits[part, constraint], 1e-100)
    if relief == 0:
        return -np.inf
    return gain * relief if gain > 0 else gain / relief
