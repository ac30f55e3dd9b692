"""Making each part connected, within each component of the graph.

Stray pieces join their neighbours, and vertices then cross borders until balance is back. Every vertex has a
depth, and all but a piece's root have a shallower neighbour in their part. That keeps each piece whole.
"""

from typing import NamedTuple

import numpy as np

from streamcut._core.connections import Connections, add_connections, clear_connections
from streamcut._core.gather import gather
from streamcut._core.loads import add_load, fullness_with, part_loads
from streamcut._graph.block import Block
from streamcut._graph.state import State
from streamcut._model.interface import Job
from streamcut._model.stages import Plan
from streamcut._support.errors import StreamcutError
from streamcut._support.jit import inline, kernel

_EDGE_BYTES = 48
_ROUNDS = 400
_POLISHING_ROUNDS = 4
# Now and then a part may take more than it should, since some borders yield only in large lumps.
_OVERFILL_EVERY, _OVERFILL = 25, 1.1


class _Pieces(NamedTuple):
    """A partition whose parts are connected, with the depths that keep them so."""

    graph: Block
    parts: np.ndarray  #: int32[n]
    weights: np.ndarray  #: float64[n, c]
    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    depths: np.ndarray  #: int32[n]
    queue: np.ndarray  #: int32[n]: scratch


def connect_parts(job: Job) -> Plan:
    """Stages that gather the graph, and make each part connected within its limits."""

    def budget(state: State) -> int:
        if state.edges() * _EDGE_BYTES > job.spare_memory(state):
            raise StreamcutError(
                f"--contiguous holds the graph in memory, at {_EDGE_BYTES} bytes an edge; raise --memory"
            )
        return state.edges()

    return gather(lambda state, graph: _connect(job, state, graph), budget)


def _connect(job: Job, state: State, graph: Block) -> None:
    """Keep each part's heaviest piece, regrow the parts from those, and bring them back into balance."""
    parts, weights, limits, random = state.parts, state["weights"], state["limits"], job.random()
    everyone, queue = np.arange(len(parts), dtype=np.int32), np.empty_like(parts)
    components, _ = _find_pieces(graph, np.zeros_like(parts), everyone, queue)
    if components.any():
        state.notify("the graph is not connected, so each part is connected within each component")

    roots, _ = _find_pieces(graph, parts, everyone, queue)
    all_roots = np.flatnonzero(roots == everyone)
    heaviest_first = all_roots[np.argsort(-np.bincount(roots, weights.sum(axis=1))[all_roots], kind="stable")]
    _, firsts = np.unique(
        components[heaviest_first].astype(np.int64) * job.k + parts[heaviest_first], return_index=True
    )
    parts[~np.isin(roots, heaviest_first[firsts])] = -1
    _grow_parts(graph, parts, queue)

    connections, polished = Connections.of(job.k), 0
    for attempt in range(_ROUNDS):
        loads = part_loads(parts, weights, job.k)
        balanced = bool((loads <= limits).all())
        if balanced and (polished := polished + 1) > _POLISHING_ROUNDS:
            return
        order = random.permutation(len(parts)).astype(np.int32)
        pieces = _Pieces(
            graph, parts, weights, loads, limits, _find_pieces(graph, parts, order, queue)[1], queue
        )
        # Failed rounds widen both the losses that are taken and the set of parts that give way.
        loss, crowded = (0.0, np.inf) if balanced else (min(attempt / 16, 1.0), 1 - 0.001 * attempt)
        may_overfill = attempt % _OVERFILL_EVERY == _OVERFILL_EVERY - 1
        _cross_borders(pieces, order, connections, loss, crowded, _OVERFILL if may_overfill else 1 + 1e-9)
    raise StreamcutError("found no balanced partition with connected parts; raise the imbalance, or lower k")


def _find_pieces(
    graph: Block, parts: np.ndarray, order: np.ndarray, queue: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's root, which is the first of its piece in the order, and its distance from it."""
    roots, depths = np.full_like(parts, -1), np.zeros_like(parts)
    _search_pieces(graph, parts, order, roots, depths, queue)
    return roots, depths


@kernel
def _search_pieces(
    graph: Block,
    parts: np.ndarray,
    order: np.ndarray,
    roots: np.ndarray,
    depths: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Search each piece breadth first, from its first vertex in the order."""
    head = tail = 0
    for root in order:
        if roots[root] < 0:
            roots[root] = queue[tail] = root
            tail += 1
        while head < tail:
            vertex = queue[head]
            head += 1
            for neighbour in graph.neighbours[graph.offsets[vertex] : graph.offsets[vertex + 1]]:
                if roots[neighbour] < 0 and parts[neighbour] == parts[vertex]:
                    roots[neighbour], depths[neighbour], queue[tail] = root, depths[vertex] + 1, neighbour
                    tail += 1


@kernel
def _grow_parts(graph: Block, parts: np.ndarray, queue: np.ndarray) -> None:
    """Grow the parts into the vertices that have none."""
    head = tail = 0
    for vertex in range(len(parts)):
        queue[tail] = vertex
        tail += parts[vertex] >= 0
    while head < tail:
        vertex = queue[head]
        head += 1
        for neighbour in graph.neighbours[graph.offsets[vertex] : graph.offsets[vertex + 1]]:
            if parts[neighbour] < 0:
                parts[neighbour], queue[tail] = parts[vertex], neighbour
                tail += 1


@inline
def _fullness(pieces: _Pieces, part: int) -> float:
    """The largest share of a limit that a part uses."""
    fullness = 0.0
    for constraint in range(pieces.loads.shape[1]):
        fullness = max(
            fullness, pieces.loads[part, constraint] / max(pieces.limits[part, constraint], 1e-300)
        )
    return fullness


@inline
def _least_depth(pieces: _Pieces, vertex: int, part: int, enough: int) -> int:
    """The least depth of a neighbour in the part, or the first that is below `enough`."""
    least = 2**31 - 2
    for arc in range(pieces.graph.offsets[vertex], pieces.graph.offsets[vertex + 1]):
        if pieces.parts[pieces.graph.neighbours[arc]] == part:
            least = min(least, pieces.depths[pieces.graph.neighbours[arc]])
            if least < enough:
                break
    return least


@inline
def _shift(pieces: _Pieces, vertex: int, part: int) -> None:
    add_load(pieces.loads, pieces.parts[vertex], pieces.weights, vertex, -1.0)
    add_load(pieces.loads, part, pieces.weights, vertex, 1.0)
    pieces.parts[vertex] = part


@inline
def _move_with_dependants(pieces: _Pieces, vertex: int, target: int, ceiling: float, alone: bool) -> None:
    """Move a vertex and all that hang on it, unless that would make the target fuller than `ceiling`."""
    graph, source, queue = pieces.graph, pieces.parts[vertex], pieces.queue
    depth = _least_depth(pieces, vertex, target, 0) + 1
    queue[0], head, tail = vertex, 0, 1
    _shift(pieces, vertex, target)
    while head < tail and _fullness(pieces, target) <= ceiling:
        for neighbour in graph.neighbours[graph.offsets[queue[head]] : graph.offsets[queue[head] + 1]]:
            below = (
                pieces.parts[neighbour] == source and pieces.depths[neighbour] > pieces.depths[queue[head]]
            )
            if (
                below
                and _least_depth(pieces, neighbour, source, pieces.depths[neighbour])
                >= pieces.depths[neighbour]
            ):
                _shift(pieces, neighbour, target)
                queue[tail] = neighbour
                tail += 1
        head += 1
    is_kept = _fullness(pieces, target) <= ceiling and not (alone and tail > 1)
    for place in range(tail):
        if is_kept:
            pieces.depths[queue[place]] = depth + place
        else:
            _shift(pieces, queue[place], source)


@kernel
def _cross_borders(
    pieces: _Pieces, order: np.ndarray, connections: Connections, loss: float, crowded: float, uphill: float
) -> None:
    """Move vertices into neighbouring parts, for balance or for gain.

    Vertices leave parts fuller than `crowded` for those that stay within `uphill` times as full, losing at
    most the share `loss` of their edges. The others move only for gain. `repair` cannot do this, since it
    sends a vertex to any part and so would break the pieces.
    """
    for vertex in order:
        own = pieces.parts[vertex]
        gives_way = _fullness(pieces, own) > crowded
        ceiling = _fullness(pieces, own) * uphill if gives_way else min(crowded, 1.0)
        touched = add_connections(pieces.graph, vertex, pieces.parts, connections)
        target, best = -1, connections.weights[own] * (1 - loss if gives_way else 1)
        for part in connections.touched[:touched]:
            roomy = fullness_with(pieces.loads, pieces.limits, part, pieces.weights, vertex) <= ceiling
            if (
                part != own
                and roomy
                and (connections.weights[part] > best or (gives_way and connections.weights[part] == best))
            ):
                target, best = part, connections.weights[part]
        clear_connections(connections, touched)
        if target >= 0 and pieces.depths[vertex] > 0:
            _move_with_dependants(pieces, vertex, target, ceiling, not gives_way)
