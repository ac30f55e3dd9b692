"""Assignments that ignore the edges. They show what the others gain."""

import numpy as np

from streamcut.plugin import Assignment, Job, Plan, State, add_load, hookimpl, kernel


class Hash(Assignment):
    """Deal the vertices out at random, evenly."""

    name = "hash"
    accepts = frozenset({"balance", "targets", "pins"})

    def plan(self, job: Job) -> Plan:
        return [lambda state: _deal(state, job.random().permutation(state.vertices()).astype(np.int32))]


class Balanced(Assignment):
    """Give each vertex of the stream to the lightest part."""

    name = "balanced"
    accepts = frozenset({"ordering", "balance", "targets", "pins"})

    def plan(self, job: Job) -> Plan:
        return [lambda state: _deal(state, state.get("order", np.arange(state.vertices(), dtype=np.int32)))]


def _deal(state: State, order: np.ndarray) -> None:
    targets = state["shares"] * state["weights"].sum(axis=0)
    heap = np.arange(len(targets), dtype=np.int32)
    _deal_to_lightest(
        order, state["weights"], targets, np.zeros_like(targets), np.zeros(len(heap)), heap, state.parts
    )


@kernel
def _deal_to_lightest(
    order: np.ndarray,
    weights: np.ndarray,
    targets: np.ndarray,
    loads: np.ndarray,
    fullness: np.ndarray,
    heap: np.ndarray,
    parts: np.ndarray,
) -> None:
    for vertex in order:
        if parts[vertex] >= 0:
            continue
        part = parts[vertex] = heap[0]
        add_load(loads, part, weights, vertex, 1.0)
        for constraint in range(weights.shape[1]):
            if targets[part, constraint] > 0:
                fullness[part] = max(fullness[part], loads[part, constraint] / targets[part, constraint])
        node = 0
        while 2 * node + 1 < len(heap):
            child = 2 * node + 1
            other = min(child + 1, len(heap) - 1)
            if (fullness[heap[other]], heap[other]) < (fullness[heap[child]], heap[child]):
                child = other
            if (fullness[part], part) < (fullness[heap[child]], heap[child]):
                break
            heap[node], heap[child], node = heap[child], part, child


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Hash, Balanced]
