"""The proposing half of a parallel refiner: threads pick vertices, and only rate them on the way."""

from collections.abc import Callable
from typing import Any

import numpy as np

from streamcut.plugin import Job
from streamcut_plugins.multilevel.refinement.partitioned import Links, PartitionedGraph

# About one row in so many is read; the others are passed over at a glance.
_ROWS_PER_READ = 4


def select(
    job: Job, pick: Callable[..., int], partitioned: PartitionedGraph, terms: Any, room: np.ndarray
) -> tuple[np.ndarray, int]:
    """The vertices that a kernel picks, in order, and the work that it took. They may be a view of `room`.

    `pick(partitioned, terms, links, start, stop, picked)` lists its choice from a span, and returns how many.
    """

    def picked(start: int, stop: int) -> tuple[np.ndarray, int]:
        links = Links.of(len(partitioned.loads))
        count = pick(partitioned, terms, links, start, stop, room[start:])
        return room[start : start + count], int(links.work[0])

    spans = job.map_spans(picked, len(room), len(partitioned.graph.neighbours) // _ROWS_PER_READ)
    vertices = np.concatenate([vertices for vertices, _ in spans]) if len(spans) > 1 else spans[0][0]
    return vertices, sum(work for _, work in spans) + len(room) // _ROWS_PER_READ
