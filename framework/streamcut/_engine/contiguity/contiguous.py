"""Making each part connected, within each component of the graph.

Stray pieces join a neighbour. Overfull parts then pass vertices to their neighbours, and those to theirs,
towards the parts with room. `repair` cannot do this, since it sends a vertex to any part.
"""

from functools import partial

import numpy as np

from streamcut._engine.contiguity.crossings import Crossings, Slope, lower_cut, pass_downhill
from streamcut._engine.contiguity.pieces import LOOSE, Pieces
from streamcut._engine.gather import gather
from streamcut._engine.loads import floors_of, part_loads
from streamcut._graph.block import Block, arc_weight, arcs_of
from streamcut._graph.fields import Fields, PerVertex, Scalar
from streamcut._graph.state import State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Plan, only_if
from streamcut._support.errors import StreamcutError
from streamcut._support.jit import kernel, signed

_EDGE_BYTES = 48
# It gives up after so many rounds that bring the loads no nearer to their bounds.
_PATIENCE = 200
# Some borders yield only in lumps. So in one of so many such rounds, a move may add to the excess:
# this share of a limit for each round so far.
_LENIENT_EVERY, _LENIENCE = 4, 0.002
_POLISHING_ROUNDS = 16
# Parts are connected up to so many times, while that adds over this share to the cut.
_TURNS, _NEGLIGIBLE = 6, 0.01


class _Best(Fields):
    """The best connected parts so far."""

    prefix = "contiguous"
    parts = PerVertex(np.int32)
    cut = Scalar(float, np.inf)
    is_costly = Scalar(bool)  #: whether it is clearly more than the last parts cut before they were connected


def connect_parts(job: Job, improvement: Plan) -> Plan:
    """Stages that gather the graph, and make each part connected within its limits.

    While that costs cut, they run the `improvement` and connect its parts again. The best result stays.
    """

    def budget(state: State) -> int:
        if state.edges() * _EDGE_BYTES > job.spare_memory(state):
            raise StreamcutError(
                f"--contiguous holds the graph in memory, at {_EDGE_BYTES} bytes an edge; raise --memory"
            )
        return state.edges()

    def connect(turn: int, state: State, graph: Block) -> None:
        before = _cut(graph, state.parts)
        cut = _cut(graph, state.parts) if _connect(state, graph, job.random(turn)) else np.inf
        if cut < (best := _Best(state)).cut:
            best.cut, best.parts = cut, state.parts.copy()
        if _Best.parts not in state:
            raise StreamcutError(
                "found no balanced partition with connected parts; raise the imbalance, or lower k"
            )
        state.parts, best.is_costly = best.parts.copy(), best.cut > (1 + _NEGLIGIBLE) * before

    def forget(state: State) -> None:
        _Best(state).clear()

    plan = [*gather(partial(connect, 0), budget)]
    for turn in range(1, _TURNS if improvement else 0):
        again = [*improvement, *gather(partial(connect, turn), budget)]
        plan += only_if(lambda state: _Best(state).is_costly, again)
    return [*plan, forget]


def _cut(graph: Block, parts: np.ndarray) -> float:
    inward, total = graph.inward_weights(parts).sum(axis=1)
    return float(total - inward) / 2


def _connect(state: State, graph: Block, random: np.random.Generator) -> bool:
    """Keep each part's heaviest piece, and give the others away. Returns whether the loads then fit."""
    parts, k, everyone = state.parts, len(state.limits), np.arange(state.vertices(), dtype=np.int32)
    components = Pieces.of(graph, np.zeros_like(parts), everyone).roots
    if components.any():
        state.notify("the graph is not connected, so each part is connected within each component")
    pieces = Pieces.of(graph, parts, everyone)
    roots = np.flatnonzero(pieces.roots == everyone)
    roots = roots[np.argsort(-np.bincount(pieces.roots, state.weights.sum(axis=1))[roots], kind="stable")]
    _, heaviest = np.unique(components[roots].astype(np.int64) * k + parts[roots], return_index=True)
    parts[~np.isin(pieces.roots, roots[heaviest])] = LOOSE
    _join_strays(pieces, np.argsort(pieces.queue), np.zeros(k))
    if not _balance(state, graph, random):
        return False
    enough = _NEGLIGIBLE / _POLISHING_ROUNDS * _cut(graph, parts)
    for _ in range(_POLISHING_ROUNDS if len(heaviest) < len(roots) else 0):
        order = random.permutation(everyone)
        if lower_cut(Crossings.of(state, Pieces.of(graph, parts, order), state.limits), order) <= enough:
            break
    return True


def _balance(state: State, graph: Block, random: np.random.Generator) -> bool:
    """Bring connected parts between their floors and their limits. Returns whether it could."""
    parts, weights, k = state.parts, state.weights, len(state.limits)
    totals, tolls, least, idle = weights.sum(axis=0).clip(1e-300), np.ones(k), np.inf, 0
    while idle < _PATIENCE:
        loads = part_loads(parts, weights, k)
        outside = np.maximum(loads - state.limits, floors_of(state) - loads).clip(0).sum(axis=0) / totals
        if outside.max() < 1e-12:
            return bool(np.bincount(parts, minlength=k).all())
        least, idle = (outside.sum(), 0) if outside.sum() < 0.999 * least else (least, idle + 1)
        limits, constraint = _working_limits(state, loads), int(outside.argmax())
        pieces = Pieces.of(graph, parts, random.permutation(len(parts)).astype(np.int32))
        room = limits[:, constraint] - loads[:, constraint]
        has_room = room >= weights[:, constraint].min(where=weights[:, constraint] > 0, initial=np.inf)
        heights = _heights(pieces, has_room, tolls)
        stranded = np.flatnonzero((room < 0) & np.isinf(heights))
        if len(stranded) and has_room.any():
            _open_border(pieces, stranded[0], room.argmax())
            continue
        crossings = Crossings.of(state, pieces, limits)
        pass_downhill(crossings, Slope(heights, _LENIENCE * idle * (idle % _LENIENT_EVERY == 0)), random)
        # A part that could pass nothing on rises, until it is above other neighbours.
        tolls += (crossings.loads > limits).any(axis=1) * random.random(k) * (idle > 0)
    return False


def _working_limits(state: State, loads: np.ndarray) -> np.ndarray:
    """float64[k, c]: the limits; or once they hold, lower ones that leave room only in underfull parts."""
    floors = floors_of(state)
    if (loads > state.limits).any():
        return state.limits
    shortfall, spare = (floors - loads).clip(0), (loads - floors).clip(0)
    given = np.diff(
        np.ceil(spare.cumsum(axis=0) / spare.sum(axis=0).clip(1e-300) * shortfall.sum(axis=0)),
        axis=0,
        prepend=0,
    )
    lowered = np.where(shortfall > 0, state.limits, loads - np.minimum(given, spare))
    return np.where(shortfall.any(axis=0), lowered, state.limits)


def _heights(pieces: Pieces, has_room: np.ndarray, tolls: np.ndarray) -> np.ndarray:
    """float64[k]: the least sum of tolls on a path of neighbours from each part to one with room."""
    from scipy.sparse import csgraph, csr_array

    owners = np.repeat(pieces.parts, np.diff(pieces.graph.offsets))
    others = pieces.graph.neighbour_labels(pieces.parts)
    is_cut = owners != others
    borders = csr_array((is_cut[is_cut], (owners[is_cut], others[is_cut])), (len(tolls),) * 2).astype(float)
    borders.data = tolls[borders.indices]
    return csgraph.dijkstra(borders, indices=np.flatnonzero(has_room), min_only=True)


def _open_border(pieces: Pieces, part: int, other: int) -> None:
    """Give a part's deepest vertex, on which none relies, to a part that has none in its component."""
    members = np.flatnonzero(pieces.parts == part)
    if len(members) > 1:
        pieces.parts[members[pieces.depths[members].argmax()]] = other


@kernel
def _strongest_part(
    graph: Block, parts: np.ndarray, piece: np.ndarray, sums: np.ndarray, touched: int
) -> int:
    """The part that a loose piece has most weight to, or of equals `touched`. It leaves `sums` at 0."""
    best = touched
    for vertex in piece:
        for arc in arcs_of(graph, vertex):
            part = signed(parts[graph.neighbours[arc]])
            if part != LOOSE:
                sums[part] += arc_weight(graph, arc)
                best = part if sums[part] > sums[best] else best
    for vertex in piece:
        for arc in arcs_of(graph, vertex):
            sums[parts[graph.neighbours[arc]]] = 0.0
    return best


@kernel
def _join_strays(pieces: Pieces, places: np.ndarray, sums: np.ndarray) -> None:
    """Give each loose piece to the part that it has most weight to, breadth first from the others.

    `places` says where each vertex is in the pieces' `queue`.
    """
    graph, parts, roots, _, members, placed = pieces
    head = tail = 0
    for vertex in range(len(parts)):
        if parts[vertex] != LOOSE:
            placed[tail], tail = vertex, tail + 1
    while head < tail < len(parts):
        for arc in arcs_of(graph, placed[head]):
            if parts[graph.neighbours[arc]] != LOOSE:
                continue
            root = roots[graph.neighbours[arc]]
            start = stop = places[root]
            while stop < len(parts) and roots[members[stop]] == root:
                stop += 1
            part = _strongest_part(graph, parts, members[start:stop], sums, signed(parts[placed[head]]))
            for vertex in members[start:stop]:
                parts[vertex], placed[tail], tail = part, vertex, tail + 1
        head += 1
