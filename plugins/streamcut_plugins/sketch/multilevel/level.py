"""A graph in memory, and the smaller ones made from it."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from streamcut.plugin import Block, arc_weight, arcs_of, kernel, offsets_of, part_loads, unsigned

#: Like `map`, perhaps on threads.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

NO_PINS = np.empty(0, np.int32)

# Contraction is split into jobs of about this many arcs.
_JOB_ARCS = 1 << 20


class Level(NamedTuple):
    graph: Block  #: row r is vertex r
    weights: np.ndarray  #: float64[n, c]
    pins: np.ndarray = NO_PINS  #: int32[n]: the part that a vertex must be in, or -1; or empty

    @property
    def vertices(self) -> int:
        return len(self.weights)

    @property
    def arcs(self) -> int:
        return len(self.graph.neighbours)


def coarse_labels(labels: np.ndarray, coarse: np.ndarray, count: int) -> np.ndarray:
    """The label of each coarse vertex, whose members all share it. No labels give none."""
    if not len(labels):
        return labels
    carried = np.empty(count + 1, labels.dtype)  # the last slot takes those left out
    carried[coarse] = labels
    return carried[:-1]


def contract(level: Level, coarse: np.ndarray, count: int, each: Map = map) -> Level:
    """The graph in which vertex v becomes `coarse[v]`, or is left out if that is -1."""
    starts = offsets_of(np.bincount(coarse + 1, minlength=count + 1)[1:])
    members = np.empty(starts[-1], np.int32)
    _list_members(coarse, starts.copy(), members)
    work = offsets_of(np.diff(level.graph.offsets)[members])[starts]
    # A job needs a table as long as the coarse graph, so it must have at least that much to do.
    cuts = np.searchsorted(work, np.arange(0, work[-1], max(_JOB_ARCS, 4 * count)))
    degrees = np.zeros(count, np.int64)

    def merge(span: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        room = work[span[1]] - work[span[0]] + 1
        neighbours, weights = np.empty(room, np.int32), np.empty(room)
        arcs = _merge_rows(
            level.graph, coarse, starts, members, *span, np.zeros(count + 1), degrees, neighbours, weights
        )
        return neighbours[:arcs].copy(), weights[:arcs].copy()

    spans = list(pairwise(sorted({0, count, *cuts.tolist()}))) or [(0, 0)]
    neighbours, weights = map(
        np.concatenate, zip(*(each if len(spans) > 1 else map)(merge, spans), strict=True)
    )
    graph = Block(0, np.arange(count, dtype=np.int32), offsets_of(degrees), neighbours, weights)
    return Level(graph, part_loads(coarse, level.weights, count), coarse_labels(level.pins, coarse, count))


def subgraph(level: Level, kept: np.ndarray) -> Level:
    """`kept` is a mask of the vertices."""
    numbers = np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, -1).astype(np.int32)
    return contract(level, numbers, int(np.count_nonzero(kept)))


@kernel
def _list_members(coarse: np.ndarray, cursors: np.ndarray, members: np.ndarray) -> None:
    for vertex in range(len(coarse)):
        if coarse[vertex] >= 0:
            members[cursors[coarse[vertex]]] = vertex
            cursors[coarse[vertex]] += 1


@kernel
def _merge_rows(
    graph: Block,
    coarse: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    first: int,
    stop: int,
    sums: np.ndarray,
    degrees: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Write the rows of the coarse vertices from `first` to `stop`, without edges of no weight."""
    arcs, left_out = 0, unsigned(len(sums) - 1)
    for cluster in range(first, stop):
        row_start = arcs
        sums[cluster] = sums[left_out] = 1.0  # so that neither is listed
        for place in range(starts[cluster], starts[cluster + 1]):
            vertex = unsigned(members[place])
            for arc in arcs_of(graph, vertex):
                other = min(unsigned(coarse[unsigned(graph.neighbours[arc])]), left_out)
                neighbours[np.uint64(arcs)] = other
                arcs += (sums[other] == 0) & (arc_weight(graph, arc) > 0)
                sums[other] += arc_weight(graph, arc)
        for arc in range(row_start, arcs):
            weights[arc], sums[unsigned(neighbours[arc])] = sums[unsigned(neighbours[arc])], 0.0
        sums[cluster], degrees[cluster] = 0.0, arcs - row_start
    return arcs
