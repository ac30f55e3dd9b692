"""The paper's own algorithm: a vertex joins the first representative with which it shares enough neighbours.

Common neighbours are counted within the buffer. The paper does not say how representatives come by their
machines, nor where a vertex goes that shares enough with none. Here they are grouped by the same rule, and
such a vertex follows the one with which it shares most.
"""

import math

import numpy as np

from streamcut.plugin import Arrays, Job, Pass, State, Stream, StreamcutError, concatenated
from streamcut_plugins.egypt.buffer import buffer_size, first_vertices
from streamcut_plugins.egypt.walks import Egypt

# The representatives' neighbours as float32, in the state and in a shard, and as the arcs that were gathered.
_PAIR_BYTES = 24


class ChooseRepresentatives(Pass):
    """Draw 3 k ln n of the buffered vertices, and find their neighbours in the buffer.

    Those are the walks of length 1, with a column for each representative.
    """

    def __init__(self, job: Job, size: int | None, p: float | None, q: float | None) -> None:
        self.job, self.size, self.p, self.q = job, buffer_size(job, size), p, q

    def begin(self, state: State) -> None:
        buffer = np.sort(first_vertices(state, self.size))
        count = min(math.ceil(3 * self.job.k * math.log(state.vertices() + 1)), len(buffer))
        if _PAIR_BYTES * count * len(buffer) > self.job.spare_memory(state):
            raise StreamcutError(
                f"{count:,} representatives of a buffer of {len(buffer):,} do not fit; "
                "lower it or raise --memory"
            )
        Egypt(state).reached = buffer
        Egypt(state).representatives = np.sort(self.job.random(1).choice(buffer, count, replace=False))

    def scan(self, state: State, stream: Stream) -> Arrays:
        buffer, chosen, rows, columns = Egypt(state).reached, Egypt(state).representatives, [], []
        for block in stream:
            if block.start < self.size:
                own = block.take(np.flatnonzero(np.isin(block.vertices, chosen)))
                is_buffered = np.isin(own.neighbours, buffer)
                rows.append(np.searchsorted(buffer, own.neighbours[is_buffered]))
                columns.append(np.searchsorted(chosen, own.sources()[is_buffered]))
        return {"rows": concatenated(rows, np.int32), "columns": concatenated(columns, np.int32)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        walks = np.zeros((len(Egypt(state).reached), len(state.pop(Egypt.representatives))), np.float32)
        for result in results:
            walks[result["rows"], result["columns"]] = 1
        common = walks.T @ walks  # whole numbers, so the sums are exact
        expected = self._expected(common, len(walks))
        threshold = max(expected - expected ** (2 / 3), 1.0)
        groups = _groups_of(common, threshold, self.job.k)
        Egypt(state).walks, Egypt(state).groups, Egypt(state).threshold = walks, groups, threshold
        state.record(threshold=threshold)

    def _expected(self, common: np.ndarray, buffered: int) -> float:
        """M: the common neighbours of two vertices of one group. The paper's formula lacks the 1 / k."""
        k = self.job.k
        if self.p is not None and self.q is not None:
            return (self.p**2 + (k - 1) * self.q**2) * buffered / k
        # One pair in k is of one group, and those share the most.
        pairs = np.sort(common[np.triu_indices(len(common), 1)])
        return float(pairs[len(pairs) * (k - 1) // k :].mean(dtype=np.float64)) if len(pairs) else 0.0


def _groups_of(common: np.ndarray, threshold: float, k: int) -> np.ndarray:
    """int32: each representative's part, or -1. It follows the first that it shares enough with.

    Of more than k groups, only the largest get parts.
    """
    leaders = np.arange(len(common))
    for own in range(1, len(common)):
        if (passing := common[own, :own] >= threshold).any():
            leaders[own] = leaders[passing.argmax()]
    largest = np.argsort(-np.bincount(leaders), kind="stable")[:k]
    parts = np.full(len(common), -1, np.int32)
    parts[largest] = np.arange(len(largest))
    return parts[leaders]
