"""Placing the columns on servers: the paper's Algorithm 2, repeated until no column moves."""

import numpy as np

from streamcut.plugin import Job, State, kernel
from streamcut_plugins.parsa.sets import Placement, needs

# Each sweep that moves a column evens the traffic out further, so this is only a guard on the time.
_MOST_SWEEPS = 32


def place_columns(job: Job, state: State) -> None:
    """Give each column a server. One that has one, from an earlier partition or a pin, keeps it."""
    sets, servers = Placement(state).sets, state.parts[state.rows :]
    traffic, users = np.zeros(job.k, np.int64), np.zeros(len(sets), np.int32)
    _start_traffic(sets, servers, users, traffic)
    unused = np.flatnonzero((users == 0) & (servers < 0))
    servers[unused] = np.arange(len(unused)) % job.k
    free = np.flatnonzero(servers < 0)
    for _ in range(_MOST_SWEEPS):
        if not _sweep(sets, free, users, traffic, servers):
            break


@kernel
def _start_traffic(sets: np.ndarray, servers: np.ndarray, users: np.ndarray, traffic: np.ndarray) -> None:
    """Count each column's users, and each part's traffic with the servers chosen so far."""
    for column in range(len(sets)):
        for part in range(len(traffic)):
            users[column] += needs(sets, column, part)
            traffic[part] += needs(sets, column, part)
        if servers[column] >= 0:
            traffic[servers[column]] += users[column] - 2 * needs(sets, column, servers[column])


@kernel
def _sweep(
    sets: np.ndarray, columns: np.ndarray, users: np.ndarray, traffic: np.ndarray, servers: np.ndarray
) -> int:
    """Give each column to the least busy of the parts that need it. Returns how many moved."""
    moved = 0
    for column in columns:
        burden = users[column] - 2  # the server answers the others, and saves its own request
        best = servers[column]
        if best >= 0:
            traffic[best] -= burden
        # A column with one user has no choice, and any other adds traffic: so the idlest part is best.
        for part in range(len(traffic)):
            if needs(sets, column, part) and (best < 0 or traffic[part] < traffic[best]):
                best = part
        moved += best != servers[column]
        servers[column] = best
        traffic[best] += burden
    return moved
