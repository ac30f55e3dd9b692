"""Refining in shards: each finds the moves that gain, and those that the limits allow together are made.

Near the end most parts are full. A shard's share of their room is then none, and a move is possible only
because another shard's vertex leaves.
"""

from typing import NamedTuple

import numpy as np

from streamcut._engine.connections import Connections, add_connections, clear_connections
from streamcut._engine.loads import add_load, current_loads
from streamcut._graph.block import Block, concatenated
from streamcut._graph.state import Arrays, State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Pass, Stream
from streamcut._support.jit import inline, kernel, unsigned

_LOADS = "restream.loads"


class _Moves(NamedTuple):
    """Proposed moves, the best first."""

    sources: np.ndarray  #: int32[moves]
    targets: np.ndarray  #: int32[moves]
    weights: np.ndarray  #: float64[moves, c]


class Trade(Pass):
    """Move vertices to the parts that they have more edge weight to. No part grows beyond its limits."""

    exchanges = 2

    def __init__(self, job: Job) -> None:
        self.job, self.graph = job, job.objective.graph

    def begin(self, state: State) -> None:
        if state.narrow("parts").min() < 0:
            raise ValueError("restream_in_parallel needs every vertex to have a part; begin with a Restream")
        state[_LOADS] = current_loads(state)

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts, pins, connections = state.narrow("parts"), state.narrow("pins"), Connections.of(self.job.k)
        fullness = (state[_LOADS] / np.maximum(state["limits"], 1e-300)).max(axis=1)
        found: list[tuple[np.ndarray, ...]] = []
        for block in stream:
            inward, total = block.inward_weights(parts)
            may_gain = (2 * inward <= total) & (pins[block.vertices] < 0 if len(pins) else True)
            doubtful = block.take(np.flatnonzero(may_gain))
            targets, gains = np.empty_like(doubtful.vertices), np.empty(len(doubtful.vertices), np.float32)
            _propose(doubtful, parts, fullness, connections, targets, gains)
            found.append(tuple(array[targets >= 0] for array in (doubtful.vertices, targets, gains)))
        kinds = {"vertices": np.int32, "targets": np.int32, "gains": np.float32}
        return {
            name: concatenated([one[i] for one in found], kind)
            for i, (name, kind) in enumerate(kinds.items())
        }

    def merge(self, state: State, results: list[Arrays]) -> None:
        vertices, targets, gains = (
            np.concatenate([result[name] for result in results]) for name in results[0]
        )
        order = np.argsort(-gains, kind="stable")
        vertices = vertices[order]
        moves = _Moves(state.parts[vertices], targets[order], state.entries("weights", vertices))
        made = _chosen(moves, state[_LOADS], state["limits"])
        state.parts[vertices[made]] = moves.targets[made]

    def end(self, state: State) -> None:
        del state[_LOADS]


@kernel
def _propose(
    block: Block,
    parts: np.ndarray,
    fullness: np.ndarray,
    connections: Connections,
    targets: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Find each row's strongest part, or of equals the least full; or -1 if that is its own."""
    for row in range(len(block.vertices)):
        touched, own = add_connections(block, row, parts, connections), unsigned(parts[block.vertices[row]])
        best, weights = own, connections.weights
        for index in range(touched):
            part = unsigned(connections.touched[index])
            if weights[part] > weights[best] or (
                weights[part] == weights[best] and fullness[part] < fullness[best]
            ):
                best = part
        targets[row], gains[row] = np.int64(best) if best != own else -1, weights[best] - weights[own]
        clear_connections(connections, touched)


def _chosen(moves: _Moves, loads: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """bool[moves]: all but the worst moves into parts that would be overfull. `loads` gets their effect.

    Unlike making one move at a time, that finds the swaps and the cycles between full parts.
    """
    count, k = len(moves.targets), len(loads)
    made, waiting = np.ones(count, bool), np.arange(k + count, dtype=np.int32)
    _take_back(
        moves, loads, np.maximum(limits, loads), np.full(k, -1), np.empty(count, np.int64), waiting, made
    )
    return made


@inline
def _shift(moves: _Moves, move: int, loads: np.ndarray, sign: float) -> None:
    """Make a move in the loads (sign 1), or take it back (-1)."""
    add_load(loads, moves.targets[move], moves.weights, move, sign)
    add_load(loads, moves.sources[move], moves.weights, move, -sign)


@inline
def _is_overfull(loads: np.ndarray, limits: np.ndarray, part: int) -> bool:
    is_over = False
    for constraint in range(loads.shape[1]):
        is_over |= loads[part, constraint] > limits[part, constraint]
    return is_over


@kernel
def _take_back(
    moves: _Moves,
    loads: np.ndarray,
    limits: np.ndarray,
    worst: np.ndarray,
    better: np.ndarray,
    waiting: np.ndarray,
    made: np.ndarray,
) -> None:
    """Make all moves, and relieve each `waiting` part. A move that is taken back makes its source wait again.

    The moves into a part form a list, from `worst[part]` on through `better`.
    """
    for move in range(len(made)):
        _shift(moves, move, loads, 1.0)
        better[move], worst[moves.targets[move]] = worst[moves.targets[move]], move
    count = len(loads)
    while count:
        count -= 1
        part = waiting[count]
        while worst[part] >= 0 and _is_overfull(loads, limits, part):
            move = worst[part]
            _shift(moves, move, loads, -1.0)
            made[move], worst[part], waiting[count] = False, better[move], moves.sources[move]
            count += 1
