"""Counting walks to each group, and placing vertices by them."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Fields,
    Job,
    Large,
    Pass,
    PerVertex,
    Scalar,
    State,
    Stream,
    StreamcutError,
    add_load,
    arc_weight,
    arcs_of,
    concatenated,
    fits,
    inline,
    kernel,
    part_loads,
    share_of_room,
    unsigned,
)

# The old counts, and the new ones as the shards return them and as they are joined.
_COPIES = 3


class Egypt(Fields):
    prefix = "egypt"
    buffer = PerVertex(np.bool_)  #: whether the vertex is in the buffer
    reached = Large(np.int32)  #: the vertices that have a walk of the present length to the buffer
    walks = Large(np.float32)  #: [reached, k]: their walks to each group, or to each representative
    representatives = Large(np.int32)  #: only while they are chosen
    groups = Large(np.int32, np.empty(0, np.int32))  #: each representative's part, or -1
    threshold = Scalar(float, 0.0)  #: the common neighbours at which a vertex is in a representative's group


class _Walks(NamedTuple):
    """The state's walks, in a form that kernels can look up by vertex."""

    slots: np.ndarray  #: int32[n]: each vertex's row in `counts`, or -1
    counts: np.ndarray  #: float32[reached, k]

    @classmethod
    def of(cls, state: State) -> "_Walks":
        slots = np.full(state.vertices(), -1, np.int32)
        slots[Egypt(state).reached] = np.arange(len(Egypt(state).reached), dtype=np.int32)
        return cls(slots, Egypt(state).walks)


def _normalise(state: State) -> None:
    """Turn each group's counts into shares, or the group with the most edges would draw every vertex."""
    totals = Egypt(state).walks.sum(axis=0, dtype=np.float64)
    Egypt(state).walks = Egypt(state).walks / np.where(totals > 0, totals, 1).astype(np.float32)


class ExtendWalks(Pass):
    """Make every walk one edge longer."""

    def __init__(self, job: Job, within_buffer: bool) -> None:
        self.job, self.within_buffer = job, within_buffer

    def begin(self, state: State) -> None:
        most = min(state.vertices(), int(state.degrees()[Egypt(state).reached].sum(dtype=np.int64)))
        if not self.within_buffer and _COPIES * 4 * most * self.job.k > self.job.spare_memory(state):
            raise StreamcutError(
                f"the walks of {most:,} vertices to {self.job.k:,} groups do not fit; "
                "raise --memory, lower the buffer, or --set through=buffer"
            )

    def scan(self, state: State, stream: Stream) -> Arrays:
        walks, reached, counts = _Walks.of(state), [], [np.empty((0, self.job.k), np.float32)]
        unit = state.edge_weight() / max(state.edges(), 1) or 1.0
        for block in stream:
            hits = np.append(0, np.cumsum(walks.slots[block.neighbours] >= 0))[block.offsets]
            allowed = Egypt(state).buffer[block.vertices] | (not self.within_buffer)
            rows = np.flatnonzero((np.diff(hits) > 0) & allowed)
            reached.append(block.vertices[rows])
            counts.append(np.empty((len(rows), self.job.k), np.float32))
            _extend(block, rows, walks, unit, np.empty(self.job.k), counts[-1])
        return {"reached": concatenated(reached, np.int32), "walks": np.concatenate(counts)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        Egypt(state).reached = np.concatenate([found["reached"] for found in results])
        Egypt(state).walks = np.concatenate([found["walks"] for found in results])
        _normalise(state)


class _Room(NamedTuple):
    """One shard's loads and limits, and the weights of the vertices that it places."""

    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    weights: np.ndarray  #: float64[n, c]


class _Representatives(NamedTuple):
    """The paper's rule. Without any, the walks lead to groups."""

    groups: np.ndarray  #: int32[r]: each one's part, or -1
    threshold: float
    common: np.ndarray  #: float64[r]: scratch for a vertex's common neighbours with each


class Place(Pass):
    """Take the last step of each walk, and put each vertex in the part that most of its walks lead to.

    A vertex with no walk to a part with room goes by its placed neighbours.
    """

    exchanges = 4

    def __init__(self, job: Job) -> None:
        self.job = job

    def begin(self, state: State) -> None:
        if Egypt.groups not in state:
            _normalise(state)

    def scan(self, state: State, stream: Stream) -> Arrays:
        loads = part_loads(state.parts, state.weights, self.job.k)
        room = _Room(loads, share_of_room(loads, state.limits, stream), state.weights)
        walks, parts, walkless = _Walks.of(state), state.parts.copy(), 0
        groups = Egypt(state).groups
        representatives = _Representatives(groups, Egypt(state).threshold, np.empty(len(groups)))
        for block in stream:
            if len(groups):  # the paper counts neighbours, whatever their edges weigh
                block = block._replace(weights=np.empty(0))
            walkless += _place(block, walks, representatives, room, np.empty(self.job.k), parts)
        placed = np.flatnonzero(parts != state.parts)
        return {"vertices": placed, "parts": parts[placed], "walkless": np.array(walkless)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        for result in results:
            state.parts[result["vertices"]] = result["parts"]
            state.record(without_walk=state.measures().get("without_walk", 0) + result["walkless"])

    def end(self, state: State) -> None:
        Egypt(state).clear()


@inline
def _step(block: Block, row: int, walks: _Walks, scores: np.ndarray) -> None:
    """Set `scores` to the row's walks to each group, through any of its neighbours."""
    scores[:] = 0
    for arc in arcs_of(block, row):
        slot = walks.slots[unsigned(block.neighbours[arc])]
        if slot >= 0:
            for group in range(len(scores)):
                scores[group] += arc_weight(block, arc) * walks.counts[unsigned(slot), group]


@kernel
def _extend(
    block: Block, rows: np.ndarray, walks: _Walks, unit: float, scores: np.ndarray, counts: np.ndarray
) -> None:
    """Fill `counts` with the walks of these rows. `unit` is the mean weight of an edge."""
    for index, row in enumerate(rows):
        _step(block, row, walks, scores)
        for group in range(len(scores)):
            counts[index, group] = scores[group] / unit


@inline
def _score_by_representatives(chosen: _Representatives, scores: np.ndarray) -> None:
    """Score each part by its best representative. Of those that pass the threshold, the first is best."""
    scores[:] = 0
    for index, part in enumerate(chosen.groups):
        if part >= 0:
            passes = chosen.common[index] >= chosen.threshold
            score = chosen.threshold + len(chosen.groups) - index if passes else chosen.common[index]
            scores[part] = max(scores[part], score)


@inline
def _best(scores: np.ndarray, room: _Room, vertex: int) -> int:
    """Choose a vertex's part. Having room comes first, then the score, and then being light."""
    best, best_rank = 0, (False, -np.inf, -np.inf)
    for part in range(len(scores)):
        rank = (fits(room.loads, room.limits, part, room.weights, vertex), scores[part], -room.loads[part, 0])
        if rank > best_rank:
            best, best_rank = part, rank
    return best


@kernel
def _place(
    block: Block, walks: _Walks, chosen: _Representatives, room: _Room, scores: np.ndarray, parts: np.ndarray
) -> int:
    """Place a block's vertices, and return how many had no walk."""
    walkless = 0
    for row, vertex in enumerate(block.vertices):
        if len(chosen.groups):
            _step(block, row, walks, chosen.common)
            _score_by_representatives(chosen, scores)
        else:
            _step(block, row, walks, scores)
        walkless += scores.sum() == 0
        best = _best(scores, room, vertex)
        if scores[best] == 0:
            scores[:] = 0
            for arc in arcs_of(block, row):
                part = parts[unsigned(block.neighbours[arc])]
                if part >= 0:  # LDG's rule
                    free = max(room.limits[part, 0] - room.loads[part, 0], 0.0)
                    scores[part] += arc_weight(block, arc) * free
            best = _best(scores, room, vertex)
        parts[vertex] = best
        add_load(room.loads, best, room.weights, vertex, 1.0)
    return walkless
