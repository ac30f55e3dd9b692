"""The vertices around the cut, as many as fit the budget. The rest of each part is one pinned vertex."""

from bisect import bisect_left

import numpy as np

from streamcut.plugin import (
    Arcs,
    Arrays,
    Block,
    Fields,
    Pass,
    PerVertex,
    Plan,
    State,
    Stream,
    arc_weight,
    arcs_of,
    kernel,
    neighbour_ahead,
    only_if,
    part_loads,
    prefetch,
    unsigned,
)
from streamcut_plugins.multilevel.coarsening.clusters import NO_GROUPS
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.contraction import Contract, SketchVertices, room_for_arcs

# Nearness is sorted by counting, into so many grades.
_GRADES = 1 << 12


class _Band(Fields):
    prefix = "sketch"
    nearness = PerVertex(np.float32)  #: to the cut, from 0 to 1


def band(budget: Budget, graph: str, number: int) -> Plan:
    """Stages that leave the band as the sketch. Its first k vertices are the pinned ones."""
    job, config = budget.job, budget.config.band

    def has_room(state: State) -> bool:
        """Whether the budget holds more than the vertices that are near so far."""
        near = _Band(state).nearness > 0
        arcs = (state.degrees(graph) * near).sum(dtype=np.int64)  # `where` takes several times as long
        return budget.max_edges(state, int(np.count_nonzero(near))) > arcs

    def choose(state: State) -> None:
        """Free the nearest vertices that fit the budget, and map each other one to its part's pin."""
        nearness = state.pop(_Band.nearness)
        if len(state.pins):
            nearness[state.pins >= 0] = 0
        chances = job.random(number).random(np.count_nonzero(nearness), np.float32)
        grades, totals = np.empty(len(nearness), np.int16), np.zeros((_GRADES, 2), np.int64)
        _grade(nearness, 1 - config.shuffle * chances, state.degrees(graph), grades, totals)
        counts, arcs = totals[::-1].cumsum(axis=0)[::-1].T
        lowest = bisect_left(
            range(_GRADES), True, key=lambda g: arcs[g] <= budget.max_edges(state, counts[g])
        )
        free, mapping = np.flatnonzero(grades >= lowest), state.parts.copy()
        mapping[free] = np.arange(job.k, job.k + len(free), dtype=np.int32)
        pins = np.concatenate([np.arange(job.k), np.full(len(free), -1)], dtype=np.int32)
        vertices = SketchVertices(state)
        vertices.mapping = vertices.coarse = mapping
        vertices.weights, vertices.pins = part_loads(mapping, state.weights, len(pins)), pins
        vertices.groups = NO_GROUPS

    widen = only_if(has_room, [_Widen(budget, graph) for _ in range(config.width - 1)])
    return [_FindBoundary(budget, graph), *widen, choose, _ContractBand(graph, job.k)]


class _Nearness(Pass):
    """A pass that raises the nearness of some vertices to the cut."""

    def __init__(self, budget: Budget, graph: str) -> None:
        self.job, self.config, self.graph = budget.job, budget.config.band, graph

    def merge(self, state: State, results: list[Arrays]) -> None:
        nearness = state.setdefault(_Band.nearness, np.zeros(state.vertices(), np.float32))
        for result in results:
            np.maximum.at(nearness, result["vertices"], result["nearness"])


class _FindBoundary(_Nearness):
    """Give each vertex the share of its edges that is cut, as its nearness."""

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts = state.narrow(State.parts)

        def near(block: Block) -> Arrays:
            inward, total = block.inward_weights(parts)
            rows = np.flatnonzero(inward < total)
            nearness = (1 - inward[rows] / total[rows]).astype(np.float32)
            return {"vertices": block.vertices[rows], "nearness": nearness}

        return self.job.collect(near, stream)


class _Widen(_Nearness):
    """Give each vertex a fraction of a neighbour's nearness, if that is more than its own."""

    def scan(self, state: State, stream: Stream) -> Arrays:
        known = _Band(state).nearness

        def near(block: Block) -> Arrays:
            rows = block.take(np.flatnonzero(known[block.vertices] > 0))
            faded = np.float32(self.config.fading) * known[rows.sources()]
            raises = faded > known[rows.neighbours]
            return {"vertices": rows.neighbours[raises], "nearness": faded[raises]}

        return self.job.collect(near, stream)


class _ContractBand(Contract):
    """Make the band's graph, reading only its rows.

    Edges between pinned vertices are left out, since no move changes them.
    """

    def __init__(self, graph: str, k: int) -> None:
        self.graph, self.k = graph, k

    def degrees(self, state: State) -> np.ndarray:
        free = state.degrees(self.graph)[SketchVertices(state).mapping >= self.k]
        return np.concatenate([np.full(self.k, np.minimum(free, self.k).sum() // self.k), free])

    def arcs(self, state: State, block: Block) -> Arcs:
        mapping = SketchVertices(state).mapping
        rows = block.take(np.flatnonzero(mapping[block.vertices] >= self.k))
        arcs = room_for_arcs(2 * len(rows.neighbours))
        count = _band_arcs(rows, mapping, np.full(self.k, -1), arcs)
        return arcs[0][:count], arcs[1][:count], arcs[2][:count]


@kernel
def _grade(
    nearness: np.ndarray, factors: np.ndarray, degrees: np.ndarray, grades: np.ndarray, totals: np.ndarray
) -> None:
    """Grade each vertex that is near, by its nearness times the next of `factors`. The others get -1.

    `totals` gets the vertices and the arcs of each grade.
    """
    near = 0
    for vertex in range(len(nearness)):
        grades[vertex] = -1
        if nearness[vertex] > 0:
            shuffled = min(nearness[vertex], np.float32(1)) * factors[near]
            grade = unsigned(np.sqrt(shuffled) * np.float32(_GRADES - 1))
            grades[vertex], near = grade, near + 1
            totals[grade, 0] += 1
            totals[grade, 1] += degrees[vertex]


@kernel
def _band_arcs(block: Block, mapping: np.ndarray, slots: np.ndarray, arcs: Arcs) -> int:
    """Write the band's arcs from a block, and return how many there are.

    A row's arcs to one pinned vertex are merged at that vertex's slot, and mirrored in the next.
    """
    (sources, targets, weights), count = arcs, 0
    for row in range(len(block.vertices)):
        source, row_start = mapping[block.vertices[row]], count
        for arc in arcs_of(block, row):
            prefetch(mapping, neighbour_ahead(block, arc, 32))
            target, weight = mapping[unsigned(block.neighbours[arc])], arc_weight(block, arc)
            if target < len(slots) and slots[target] >= row_start:
                weights[slots[target]] += weight
                weights[slots[target] + 1] += weight
                continue
            sources[count], targets[count], weights[count] = source, target, weight
            count += 1
            if target < len(slots):
                sources[count], targets[count], weights[count] = target, source, weight
                slots[target], count = count - 1, count + 1
    return count
