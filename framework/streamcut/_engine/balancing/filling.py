"""Bringing underfull parts up to their floors, with the vertices that cost the cut least."""

from typing import NamedTuple

import numpy as np

from streamcut._engine.balancing.repair import is_complete
from streamcut._engine.connections import Connections, add_connections, clear_connections
from streamcut._engine.loads import add_load, can_spare, current_loads, fits
from streamcut._graph.block import Block, concatenated
from streamcut._graph.state import Arrays, State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Pass, Plan, Stream
from streamcut._support.jit import inline, kernel

# Each pass fills this share of what a part still lacks, so that the next can follow the newcomers' edges.
_STEPS = (1 / 8, 1 / 4, 1 / 3, 1 / 2, 1.0)
_ANY = -1


class _Bounds(NamedTuple):
    """The parts' loads, and what they may be and should become. All are float64[k, c]."""

    loads: np.ndarray
    limits: np.ndarray
    floors: np.ndarray
    goals: np.ndarray  #: a part takes vertices while it is under one of these


def fill_to_floors(job: Job) -> Plan:
    """Stages that move vertices into the underfull parts. `repair` must follow, and checks the parts."""
    return [_Fill(job, step) for step in _STEPS]


class _Fill(Pass):
    """Each vertex offers itself to an underfull part, and those that lose the least for their weight go."""

    def __init__(self, job: Job, step: float) -> None:
        self.job, self.step = job, step

    def needed(self, state: State) -> bool:
        return is_complete(self.job, state) and bool((current_loads(state) < state["floors"]).any())

    def begin(self, state: State) -> None:
        state["parts"], state["fill.loads"] = state.parts.astype(np.int32), current_loads(state)

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts, connections = state.narrow("parts"), Connections.of(self.job.k)
        is_short = np.asarray((state["fill.loads"] < state["floors"]).any(axis=1))
        vertices, targets, gains = [], [], []
        for block in stream:
            vertices.append(block.vertices.copy())
            targets.append(np.empty_like(block.vertices))
            gains.append(np.empty(len(block.vertices), np.float32))
            _offer(block, parts, is_short, connections, targets[-1], gains[-1])
        return {
            "vertices": concatenated(vertices, np.int32),
            "targets": concatenated(targets, np.int32),
            "gains": concatenated(gains, np.float32),
        }

    def merge(self, state: State, results: list[Arrays]) -> None:
        vertices, targets, gains = (
            np.concatenate([result[name] for result in results]) for name in ("vertices", "targets", "gains")
        )
        weights, loads, floors = state["weights"], state.pop("fill.loads"), state["floors"]
        sizes = (weights / loads.sum(axis=0).clip(1e-100)).sum(axis=1).clip(1e-100)
        order = np.argsort(-gains / sizes[vertices], kind="stable")
        if len(state["pins"]):
            order = order[state["pins"][vertices[order]] < 0]
        bounds = _Bounds(loads, state["limits"], floors, floors - (1 - self.step) * (floors - loads).clip(0))
        _accept(
            vertices[order],
            targets[order],
            state.parts,
            weights,
            bounds,
            np.flatnonzero((loads < floors).any(axis=1)),
        )


@kernel
def _offer(
    block: Block,
    parts: np.ndarray,
    is_short: np.ndarray,
    connections: Connections,
    targets: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Find the underfull part that each row has most weight to, or else `_ANY`, and the gain of that move."""
    for row in range(len(block.vertices)):
        touched, own = add_connections(block, row, parts, connections), parts[block.vertices[row]]
        targets[row], most = _ANY, 0.0
        for part in connections.touched[:touched]:
            if is_short[part] and part != own and connections.weights[part] > most:
                targets[row], most = part, connections.weights[part]
        gains[row] = most - connections.weights[own]
        clear_connections(connections, touched)


@inline
def _wants(bounds: _Bounds, part: int, weights: np.ndarray, vertex: int) -> bool:
    """Whether a part is under a goal that the vertex adds to, or with vertex -1, under any."""
    is_wanted = False
    for constraint in range(weights.shape[1]):
        adds = vertex < 0 or weights[vertex, constraint] > 0
        is_wanted |= adds and bounds.loads[part, constraint] < bounds.goals[part, constraint]
    return is_wanted


@kernel
def _accept(
    vertices: np.ndarray,
    targets: np.ndarray,
    parts: np.ndarray,
    weights: np.ndarray,
    bounds: _Bounds,
    short: np.ndarray,
) -> None:
    """Make the moves that one part wants and the other can spare. The `short` ones take strangers in turn."""
    turn = 0
    for index in range(len(vertices)):
        while turn < len(short) and not _wants(bounds, short[turn], weights, -1):
            turn += 1
        if turn == len(short):
            return
        vertex = vertices[index]
        source, target = parts[vertex], short[turn] if targets[index] == _ANY else targets[index]
        is_welcome = _wants(bounds, target, weights, vertex) and fits(
            bounds.loads, bounds.limits, target, weights, vertex
        )
        if is_welcome and can_spare(bounds.loads, bounds.floors, source, weights, vertex):
            add_load(bounds.loads, source, weights, vertex, -1.0)
            add_load(bounds.loads, target, weights, vertex, 1.0)
            parts[vertex] = target
