"""The pass that buffers the stream's first vertices, and groups them."""

import math

import numpy as np

from streamcut.plugin import Arrays, Job, Pass, State, Stream, StreamcutError, concatenated
from streamcut_plugins.egypt.walks import Egypt

_DEFAULT_BUFFER = 1000  # the paper's largest
_LEAST_PER_GROUP = 16
# The lists as they are gathered, joined and renumbered, with their weights.
_ARC_BYTES = 48
# Copies of the buffer's embedding: a run needs room for the first number, and the eigensolver may briefly
# hold the second.
_LEAST_COPIES, _PEAK_COPIES = 4, 18


def buffer_size(job: Job, wanted: int | None) -> int:
    if wanted is not None and wanted < job.k:
        raise StreamcutError(f"a buffer of {wanted:,} vertices cannot stand for {job.k:,} parts")
    return wanted or max(_DEFAULT_BUFFER, _LEAST_PER_GROUP * job.k)


def first_vertices(state: State, count: int) -> np.ndarray:
    """int32: those with which the stream begins."""
    return state.stream_order()[:count]


class GroupBuffer(Pass):
    """Gather the first vertices' adjacency lists, and cluster those vertices into k groups.

    It sets the walks of length 0 from each group.
    """

    def __init__(self, job: Job, size: int | None, within_buffer: bool) -> None:
        self.job, self.size, self.within_buffer = job, buffer_size(job, size), within_buffer

    def begin(self, state: State) -> None:
        from streamcut_plugins.egypt.spectral import SPARE_DIRECTIONS

        buffer = first_vertices(state, self.size)
        arcs = int(state.degrees()[buffer].sum(dtype=np.int64))
        row_bytes, spare = 8 * (self.job.k + SPARE_DIRECTIONS), self.job.spare_memory(state)
        held = _ARC_BYTES * arcs + row_bytes * min(arcs, state.vertices())
        if held + _LEAST_COPIES * row_bytes * len(buffer) > spare:
            raise StreamcutError(
                f"a buffer of {len(buffer):,} vertices in {self.job.k:,} groups does not fit; "
                "lower it or raise --memory"
            )
        if (missing := held + _PEAK_COPIES * row_bytes * len(buffer) - spare) > 0:
            state.notify(f"grouping the buffer may exceed --memory by {math.ceil(missing / 2**20):,}M")
        Egypt(state).buffer = np.zeros(state.vertices(), bool)
        Egypt(state).buffer[buffer] = True

    def scan(self, state: State, stream: Stream) -> Arrays:
        buffered, sources, targets, weights = Egypt(state).buffer, [], [], []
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
        from streamcut_plugins.egypt.spectral import groups_of

        buffer, k = np.flatnonzero(Egypt(state).buffer).astype(np.int32), self.job.k
        sources, targets, weights = (
            np.concatenate([found[name] for found in results]) for name in ("sources", "targets", "weights")
        )
        groups = groups_of(buffer, (sources, targets, weights), k, self.job.random(1))
        Egypt(state).reached = buffer
        Egypt(state).walks = np.zeros((len(buffer), k), np.float32)
        Egypt(state).walks[np.arange(len(buffer)), groups] = 1
