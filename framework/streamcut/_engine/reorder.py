"""Putting the stream in the order that an ordering plugin asks for."""

import numpy as np

from streamcut._engine.gather import gather
from streamcut._graph.block import Block
from streamcut._graph.state import State
from streamcut._interface.plugins import Job, Ordering
from streamcut._interface.stages import Arcs, Derive, Plan
from streamcut._support.errors import StreamcutError

# Two arcs with weights, held twice while the shards' results are joined.
_EDGE_BYTES = 48


def reorder(job: Job) -> Plan:
    """Stages that sort the graph "input" into the job's ordering, unless that is the natural one."""
    if type(job.ordering).order is Ordering.order:
        return []

    def choose_order(state: State, edges: Block | None = None) -> None:
        if edges is not None and len(edges.neighbours) < 2 * state.edges():
            state.notify(
                f"ordering {job.ordering.name!r} follows a sample of the edges, to stay within --memory"
            )
        order = np.asarray(job.ordering.order(state.degrees().copy(), edges, job.random()))
        if not _is_permutation(order, state.vertices()):
            raise StreamcutError(f"ordering {job.ordering.name!r} did not list every vertex exactly once")
        state.order = order.astype(np.int32)
        if job.shards > 1:
            state.places = np.argsort(order).astype(np.int32)

    if job.ordering.reads_edges:
        return [*gather(choose_order, lambda state: job.spare_memory(state) // _EDGE_BYTES), _Reorder()]
    return [choose_order, _Reorder()]


def _is_permutation(order: np.ndarray, count: int) -> bool:
    in_range = (
        order.shape == (count,) and order.dtype.kind in "iu" and 0 <= order.min() <= order.max() < count
    )
    return bool(in_range and np.bincount(order.astype(np.int64), minlength=count).all())


class _Reorder(Derive):
    """Copy the graph, which puts its rows in the state's `order`."""

    target = "input"

    def arcs(self, state: State, block: Block) -> Arcs:
        return block.sources(), block.neighbours, block.weights
