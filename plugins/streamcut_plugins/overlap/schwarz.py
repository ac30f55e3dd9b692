"""What an additive Schwarz PageRank sends between clusters.

Rank starts at each vertex's home. In a round each cluster pushes what it holds until nothing is left inside,
and then sends what has reached each outside vertex to that vertex's home, as one value.
"""

import numpy as np

from streamcut.plugin import arc_weight, arcs_of, kernel, unsigned
from streamcut_plugins.overlap.copies import Copies, Cover

_DAMPING = 0.85  # the paper's
# Rank below this share of what a vertex starts with is neither pushed nor sent.
_TOLERANCE = 1e-4


def communication(copies: Copies, cover: Cover) -> int:
    """Run the PageRank, and count the values that clusters send each other."""
    at_home, count = np.flatnonzero(cover.at_home()), len(copies.strengths)
    home_copies = np.empty(len(cover.homes), np.int64)
    home_copies[copies.graph.vertices[at_home]] = at_home
    residuals, sent = copies.vector(), 0
    residuals[at_home] = 1
    while True:
        _push_until_settled(copies, residuals)
        sending = np.flatnonzero(residuals[count:] > _TOLERANCE)
        if not len(sending):
            return sent
        np.add.at(residuals, home_copies[copies.ghosts[sending]], residuals[count + sending])
        residuals[count + sending] = 0
        sent += len(sending)


@kernel
def _push_until_settled(copies: Copies, residuals: np.ndarray) -> None:
    """Push rank along the arcs until only ghosts hold more than the tolerance."""
    graph, settled = copies.graph, False
    while not settled:
        settled = True
        for copy in range(len(copies.strengths)):
            if residuals[copy] > _TOLERANCE:
                share = _DAMPING * residuals[copy] / copies.strengths[copy]
                residuals[copy], settled = 0.0, False
                for arc in arcs_of(graph, copy):
                    residuals[unsigned(graph.neighbours[arc])] += share * arc_weight(graph, arc)
