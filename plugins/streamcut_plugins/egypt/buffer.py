"""Grouping the buffered vertices by their common neighbours: spectral clustering of their adjacency lists."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arrays,
    Job,
    Pass,
    State,
    Stream,
    StreamcutError,
    concatenated,
    kernel,
    offsets_of,
    unsigned,
)

_DEFAULT_BUFFER = 1000  # the paper's largest
_LEAST_PER_GROUP = 16
# The lists as they are gathered, joined and renumbered, with their weights.
_ARC_BYTES = 48
# Spare directions speed the iteration up where the k-th singular value is close to the next.
_SPARE_DIRECTIONS = 4
_ITERATIONS = 40
# k-means starts afresh up to this often, but less where that would take over about a second.
_RESTARTS, _MOST_OPERATIONS, _ROUNDS = 10, 1 << 30, 30


class _Lists(NamedTuple):
    """A sparse matrix, with a row for each buffered vertex."""

    offsets: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class GroupBuffer(Pass):
    """Gather the first vertices' adjacency lists, and cluster those vertices into k groups.

    It sets `egypt.buffer`, and the walks of length 0 from each group.
    """

    def __init__(self, job: Job, size: int | None, within_buffer: bool) -> None:
        if size is not None and size < job.k:
            raise StreamcutError(f"a buffer of {size:,} vertices cannot stand for {job.k:,} parts")
        self.job, self.within_buffer = job, within_buffer
        self.size = size or max(_DEFAULT_BUFFER, _LEAST_PER_GROUP * job.k)

    def begin(self, state: State) -> None:
        buffer = state.get("order", np.arange(state.vertices(), dtype=np.int32))[: self.size]
        arcs = int(state.degrees()[buffer].sum(dtype=np.int64))
        directions = (min(arcs, state.vertices()) + 4 * len(buffer)) * (self.job.k + _SPARE_DIRECTIONS)
        if _ARC_BYTES * arcs + 8 * directions > self.job.spare_memory(state):
            raise StreamcutError(
                f"a buffer of {len(buffer):,} vertices in {self.job.k:,} groups does not fit; "
                "lower it or raise --memory"
            )
        state["egypt.buffer"] = np.zeros(state.vertices(), bool)
        state["egypt.buffer"][buffer] = True

    def scan(self, state: State, stream: Stream) -> Arrays:
        buffered, sources, targets, weights = state["egypt.buffer"], [], [], []
        for block in stream:
            if block.start < self.size:
                leaving = block.sources()
                kept = buffered[leaving] & (buffered[block.neighbours] | (not self.within_buffer))
                sources.append(leaving[kept])
                targets.append(block.neighbours[kept])
                weights.append(block.arc_weights()[kept])
        ends = {"sources": concatenated(sources, np.int32), "targets": concatenated(targets, np.int32)}
        return {**ends, "weights": concatenated(weights, np.float64)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        buffer, k = np.flatnonzero(state["egypt.buffer"]).astype(np.int32), self.job.k
        arcs = (
            np.concatenate([found[name] for found in results]) for name in ("sources", "targets", "weights")
        )
        random = self.job.random(1)
        groups = _cluster(_embed(_lists_of(buffer, *arcs), k, random), k, random)
        state["egypt.reached"] = buffer
        state["egypt.walks"] = np.zeros((len(buffer), k), np.float32)
        state["egypt.walks"][np.arange(len(buffer)), groups] = 1


def _lists_of(buffer: np.ndarray, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> _Lists:
    """A vertex is its own neighbour here, so that an edge counts as something in common.

    Entries are scaled down by degree, softly, so that neither hubs nor leaves take the leading directions.
    """
    rows = np.searchsorted(buffer, np.concatenate([sources, buffer]))
    columns = np.concatenate([targets, buffer])
    columns = (np.cumsum(np.bincount(columns) > 0, dtype=np.int32) - 1)[columns]
    values = np.concatenate([weights / (weights.mean() if weights.any() else 1), np.ones(len(buffer))])
    row_sums, column_sums = np.bincount(rows, values), np.bincount(columns, values)
    values /= np.sqrt((row_sums + row_sums.mean())[rows] * (column_sums + column_sums.mean())[columns])
    order = np.argsort(rows, kind="stable")
    return _Lists(offsets_of(np.bincount(rows)), columns[order], values[order])


def _embed(lists: _Lists, k: int, random: np.random.Generator) -> np.ndarray:
    """float64[buffer, k]: unit vectors, from the leading eigenvectors of the counts of common neighbours."""
    rows = len(lists.offsets) - 1
    image = random.standard_normal((rows, min(k + _SPARE_DIRECTIONS, rows)))
    middle = np.empty((lists.columns.max() + 1, image.shape[1]))
    for _ in range(_ITERATIONS):
        basis = np.ascontiguousarray(np.linalg.qr(image)[0])
        _walk_out_and_back(lists, basis, middle, image)
    points = basis @ np.linalg.eigh(basis.T @ image)[1][:, -k:]
    points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12)
    return points


@kernel
def _walk_out_and_back(lists: _Lists, basis: np.ndarray, middle: np.ndarray, image: np.ndarray) -> None:
    middle[:], image[:] = 0.0, 0.0
    for row in range(len(basis)):
        for entry in range(lists.offsets[row], lists.offsets[row + 1]):
            for direction in range(basis.shape[1]):
                middle[unsigned(lists.columns[entry]), direction] += (
                    lists.values[entry] * basis[row, direction]
                )
    for row in range(len(basis)):
        for entry in range(lists.offsets[row], lists.offsets[row + 1]):
            for direction in range(basis.shape[1]):
                image[row, direction] += (
                    lists.values[entry] * middle[unsigned(lists.columns[entry]), direction]
                )


def _cluster(points: np.ndarray, k: int, random: np.random.Generator) -> np.ndarray:
    restarts = np.clip(_MOST_OPERATIONS // (_ROUNDS * points.size * k), 1, _RESTARTS)
    return max((_k_means(points, k, random) for _ in range(restarts)), key=lambda found: found[0])[1]


def _k_means(points: np.ndarray, k: int, random: np.random.Generator) -> tuple[float, np.ndarray]:
    """Spherical k-means from a k-means++ start: the closeness to the centres, and the groups."""
    centres, distances = np.empty((k, points.shape[1])), np.full(len(points), 2.0)
    for group in range(k):
        centres[group] = points[random.choice(len(points), p=distances / distances.sum())]
        distances = np.minimum(distances, 1 - points @ centres[group]).clip(1e-12)
    groups = np.full(len(points), -1)
    for _ in range(_ROUNDS):
        closeness = (points @ centres.T).round(9)  # so that a tie does not turn on the last bit of a sum
        groups, before = closeness.argmax(axis=1), groups
        if (groups == before).all():
            break
        centres[:] = 0
        np.add.at(centres, groups, points)
        centres /= np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-12)
    return round(closeness.max(axis=1).sum(), 6), groups
