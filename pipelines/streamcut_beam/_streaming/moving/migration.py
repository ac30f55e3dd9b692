"""Going part of the way to better parts, when all the way would take too many moves.

Making moves dearer until few enough are left would never move a large community, however often it was tried.
A community that has been moved in part is cheaper to finish at the next refinement.
"""

import numpy as np

from streamcut._graph.block import Block
from streamcut_beam._streaming.moving.edges import ranks_within


def moves_towards(
    block: Block, parts: np.ndarray, goal: np.ndarray, budget: int, room: np.ndarray
) -> np.ndarray:
    """At most `budget` vertices to move to their `goal`, so that no part gains more than its `room`."""
    movers, k = np.flatnonzero(parts != goal), len(room)
    if len(movers) > budget:
        movers = movers[np.argsort(-_gains(block.take(movers), parts, goal), kind="stable")]
        # The same share of the moves between any two parts keeps the balance, apart from rounding.
        routes = parts[movers].astype(np.int64) * k + goal[movers]
        _, routes, counts = np.unique(routes, return_inverse=True, return_counts=True)
        movers = movers[np.argsort((ranks_within(routes) + 0.5) / counts[routes], kind="stable")[:budget]]
    while True:
        gained = np.bincount(goal[movers], minlength=k) - np.bincount(parts[movers], minlength=k)
        if (surplus := gained - room.clip(0)).max() <= 0:
            return movers
        # The last to enter an overfull part stay where they are, which may overfill that in turn.
        movers = movers[ranks_within(goal[movers][::-1])[::-1] >= surplus[goal[movers]]]


def _gains(rows: Block, parts: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """What each row's move takes off the cut if it is made first, plus what if it is made last."""
    sources, gains = rows.sources(), np.zeros(len(rows.neighbours))
    for others in (parts[rows.neighbours], goal[rows.neighbours]):
        gains += rows.weights * (others == goal[sources]) - rows.weights * (others == parts[sources])
    row_of_arc = np.repeat(np.arange(len(rows.vertices)), np.diff(rows.offsets))
    return np.bincount(row_of_arc, gains, len(rows.vertices))
