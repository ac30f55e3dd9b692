"""Merging the vertices of a graph in memory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    Job,
    Level,
    arc_weight,
    arcs_of,
    coarse_labels,
    kernel,
    offsets_of,
    part_loads,
    prefetch,
    unsigned,
)
from streamcut_plugins.multilevel.coarsening.ratings import Ratings, add_rating, mask_for, take_rating


class Rows(NamedTuple):
    """Room for some rows of a new graph."""

    degrees: np.ndarray  #: int64[rows]
    neighbours: np.ndarray  #: int32
    weights: np.ndarray  #: float64


class _Members(NamedTuple):
    """The vertices of each cluster."""

    starts: np.ndarray  #: int64[clusters + 1]
    vertices: np.ndarray  #: int32: those of each cluster in turn
    arcs: np.ndarray  #: int64[clusters]: the sum of its members' degrees


def contract(job: Job, level: Level, coarse: np.ndarray, count: int) -> Level:
    """The graph in which vertex v becomes `coarse[v]`. Edges of no weight are left out."""
    starts, arcs = np.zeros(count + 2, np.int64), np.zeros(count, np.int64)
    members = _Members(starts, np.empty(level.vertices, np.int32), arcs)
    _list_members(level.graph, coarse, members)

    def merge(start: int, stop: int, rows: Rows) -> int:
        ratings = Ratings.of(int(members.arcs[start:stop].max(initial=0)), count)
        return _merge_rows(level.graph, coarse, members, start, stop, ratings, rows)

    graph = build_graph(job, offsets_of(np.minimum(members.arcs, count)), merge, level.arcs)
    weights, pins = part_loads(coarse, level.weights, count), coarse_labels(level.pins, coarse, count)
    values = part_loads(coarse, level.values, count) if len(level.values) else level.values
    return Level(graph, weights, pins, values, level.links.mapped(coarse.take))


def build_graph(job: Job, room: np.ndarray, write: Callable[[int, int, Rows], int], work: int) -> Block:
    """A graph whose rows `write(start, stop, rows)` fills on the job's threads, returning their arcs.

    `room` is offsets that leave enough for each row. Weights that all turn out to be 1 are dropped.
    """
    count = len(room) - 1
    degrees = np.empty(count, np.int64)

    def written(start: int, stop: int) -> tuple[int, np.ndarray, np.ndarray]:
        most = room[stop] - room[start] + 1
        rows = Rows(degrees[start:stop], np.empty(most, np.int32), np.empty(most))
        arcs = write(start, stop, rows)
        rows.neighbours.resize(arcs, refcheck=False)
        are_ones = (rows.weights[:arcs:64] == 1).all() and (rows.weights[:arcs] == 1).all()
        rows.weights.resize(0 if are_ones else arcs, refcheck=False)
        return start, rows.neighbours, rows.weights

    spans = job.map_spans(written, count, work)
    offsets, (_, neighbours, weights) = offsets_of(degrees), spans[0]
    if len(spans) > 1:
        neighbours = np.empty(offsets[-1], np.int32)
        weights = np.empty(offsets[-1] if any(len(span[2]) for span in spans) else 0)

        def copy(span: tuple[int, np.ndarray, np.ndarray]) -> None:
            arcs = slice(offsets[span[0]], offsets[span[0]] + len(span[1]))
            neighbours[arcs], weights[arcs] = span[1], span[2] if len(span[2]) else 1.0

        list(job.map(copy, (spans.pop() for _ in range(len(spans)))))
    return Block(0, np.arange(count, dtype=np.int32), offsets, neighbours, weights)


@kernel
def _list_members(graph: Block, coarse: np.ndarray, members: _Members) -> None:
    """List each cluster's members, by a counting sort.

    Cluster c's cursor is `starts[c + 1]`, which ends where the next cluster starts.
    """
    starts = members.starts
    for vertex in range(len(coarse)):
        starts[unsigned(coarse[vertex] + 2)] += 1
        members.arcs[unsigned(coarse[vertex])] += graph.offsets[vertex + 1] - graph.offsets[vertex]
    for place in range(1, len(starts)):
        starts[place] += starts[place - 1]
    for vertex in range(len(coarse)):
        members.vertices[starts[unsigned(coarse[vertex] + 1)]] = vertex
        starts[unsigned(coarse[vertex] + 1)] += 1


@kernel
def _merge_rows(
    graph: Block, coarse: np.ndarray, members: _Members, start: int, stop: int, ratings: Ratings, rows: Rows
) -> int:
    """Write the rows of the clusters from `start` to `stop`, and return the number of their arcs."""
    arcs, last = 0, len(members.vertices) - 1
    for cluster in range(start, stop):
        mask, count, row_start = mask_for(ratings, members.arcs[cluster]), 0, arcs
        for place in range(members.starts[cluster], members.starts[cluster + 1]):
            prefetch(graph.offsets, members.vertices[min(place + 8, last)])
            ahead = graph.offsets[unsigned(members.vertices[min(place + 4, last)])]
            prefetch(graph.neighbours, ahead)
            prefetch(graph.weights, ahead)
            for arc in arcs_of(graph, members.vertices[place]):
                other = coarse[unsigned(graph.neighbours[arc])]
                count = add_rating(ratings, mask, count, other, arc_weight(graph, arc))
        for index in range(count):
            other, weight = take_rating(ratings, index)
            rows.neighbours[np.uint64(arcs)], rows.weights[np.uint64(arcs)] = other, weight
            arcs += (other != cluster) & (weight > 0)
        rows.degrees[cluster - start] = arcs - row_start
    return arcs
