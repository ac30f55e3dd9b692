"""Giving the columns of a bipartite graph their parts, once the rows have theirs."""

import numpy as np

from streamcut._graph.block import Block, arcs_of, concatenated
from streamcut._graph.state import Arrays, State, is_bipartite
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Pass, Stream
from streamcut._support.jit import kernel, unsigned


class PlaceColumns(Pass):
    """Give each column without a part to the least busy so far of the parts whose rows need it."""

    own_writes = (State.parts,)

    def __init__(self, job: Job) -> None:
        self.job = job

    def needed(self, state: State) -> bool:
        return is_bipartite(state) and state.tally().unplaced > 0

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts, k, vertices, chosen = state.narrow(State.parts), self.job.k, [], []
        traffic, last_seen = np.zeros(k, np.int64), np.full(k, -1, np.int32)
        for block in stream:
            columns = block.take(np.flatnonzero(parts[block.vertices] < 0))
            vertices.append(columns.vertices)
            chosen.append(np.empty_like(columns.vertices))
            _place(columns, columns.neighbour_labels(parts), traffic, last_seen, chosen[-1])
        return {"vertices": concatenated(vertices, np.int32), "parts": concatenated(chosen, np.int32)}


@kernel
def _place(
    columns: Block, parts: np.ndarray, traffic: np.ndarray, last_seen: np.ndarray, chosen: np.ndarray
) -> None:
    """`parts` has those of the arcs' rows, and `last_seen` the last column that each part needed."""
    for index in range(len(chosen)):
        column, users = columns.vertices[index], 0
        best = unsigned(column % len(traffic))
        for arc in arcs_of(columns, index):
            part = unsigned(parts[arc])
            if last_seen[part] != column:
                last_seen[part], users = column, users + 1
                traffic[part] += 1
                best = part if users == 1 or traffic[part] < traffic[best] else best
        chosen[index] = best
        traffic[best] += users - 2 if users else 0  # it answers the others, and saves its own request
