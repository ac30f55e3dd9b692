"""The proposing half of a parallel refiner: threads pick vertices, and change only their gains."""

from collections.abc import Callable
from typing import Any

import numpy as np

from streamcut.plugin import Connections, Job, PartitionedGraph

# About one row in so many is read; the others are passed over at a glance.
_ROWS_PER_READ = 4


def select(
    job: Job, pick: Callable[..., int], partitioned: PartitionedGraph, arguments: Any, buffer: np.ndarray
) -> tuple[np.ndarray, int]:
    """The vertices that a kernel picks, in order, and the work that it took. They may be a view of `buffer`.

    `pick(partitioned, arguments, connections, start, stop, picked)` lists its choice from a span of vertices,
    and returns how many.
    """

    def picked(start: int, stop: int) -> tuple[np.ndarray, int]:
        connections = Connections.of(len(partitioned.loads))
        count = pick(partitioned, arguments, connections, start, stop, buffer[start:])
        return buffer[start : start + count], int(connections.work[0])

    spans = job.map_spans(picked, len(buffer), len(partitioned.graph.neighbours) // _ROWS_PER_READ)
    vertices = np.concatenate([vertices for vertices, _ in spans]) if len(spans) > 1 else spans[0][0]
    return vertices, sum(work for _, work in spans) + len(buffer) // _ROWS_PER_READ
