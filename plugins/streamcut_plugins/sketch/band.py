"""The vertices around the cut, as many as fit the budget. The rest of each part is one pinned vertex."""

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Job,
    Pass,
    Plan,
    State,
    Stream,
    arc_weight,
    arcs_of,
    concatenated,
    kernel,
    only_if,
    unsigned,
)
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.contraction import Contract, Sketched

# Each pass widens the band by one edge.
_WIDTH = 3
# Nearness fades by this factor with each edge.
_FADING = 0.125
_GRADES = 1 << 12


def band(budget: Budget, graph: str, number: int) -> Plan:
    """Stages that leave the band as the sketch."""

    def edges_left(state: State) -> int:
        near = state["sketch.nearness"] > 0
        return budget.edges(state, int(near.sum())) - int(state.degrees(graph)[near].sum(dtype=np.int64))

    def start(state: State) -> None:
        state["sketch.nearness"] = np.zeros(state.vertices(), np.float32)

    def choose(state: State) -> None:
        nearness, k = state.pop("sketch.nearness"), budget.job.k
        # Chance decides between vertices about as near, so that the next band is another one.
        nearness *= 0.5 + 0.5 * budget.job.random(number).random(len(nearness), np.float32)
        grades = np.ceil(np.sqrt(nearness) * (_GRADES - 1)).astype(np.int16)
        if len(state["pins"]):
            grades[state["pins"] >= 0] = 0
        counts, arcs = (
            np.bincount(grades, weights, _GRADES)[::-1].cumsum()[::-1]
            for weights in (None, state.degrees(graph))
        )
        lowest = next((g for g in range(1, _GRADES) if arcs[g] <= budget.edges(state, counts[g])), _GRADES)
        free = grades >= lowest
        step = np.where(free, np.cumsum(free, dtype=np.int32) + np.int32(k - 1), state.parts)
        pins = np.where(free, np.int32(-1), state.parts)
        Sketched(np.empty(0, np.int32), state["weights"], pins, np.empty(0, np.int64)).merge(
            state, step, k + int(free.sum())
        )
        Sketched.of(state).pins[:k] = np.arange(k)

    widen = only_if(lambda state: edges_left(state) > 0, [_Widen(budget.job, graph) for _ in range(_WIDTH)])
    return [start, *widen, choose, Contract(graph)]


class _Widen(Pass):
    """A vertex's nearness is the share of its edges that is cut, or a fraction of a neighbour's nearness."""

    def __init__(self, job: Job, graph: str) -> None:
        self.job, self.graph = job, graph

    def scan(self, state: State, stream: Stream) -> Arrays:
        known = state["sketch.nearness"]
        known = known if known.any() else known[:0]

        def near(block: Block) -> tuple[np.ndarray, np.ndarray]:
            nearness = np.zeros(len(block.vertices), np.float32)
            _measure_nearness(block, state.parts, known, nearness)
            return block.vertices[nearness > 0], nearness[nearness > 0]

        found = list(self.job.map(near, stream))
        return {
            "vertices": concatenated([vertices for vertices, _ in found], np.int32),
            "nearness": concatenated([nearness for _, nearness in found], np.float32),
        }

    def merge(self, state: State, results: list[Arrays]) -> None:
        for result in results:
            state["sketch.nearness"][result["vertices"]] = result["nearness"]


@kernel
def _measure_nearness(block: Block, parts: np.ndarray, known: np.ndarray, nearness: np.ndarray) -> None:
    for row in range(len(block.vertices)):
        own = parts[block.vertices[row]]
        total = cut = nearest = 0.0
        for arc in arcs_of(block, row):
            neighbour = unsigned(block.neighbours[arc])
            total += arc_weight(block, arc)
            cut += arc_weight(block, arc) * (parts[neighbour] != own)
            nearest = max(nearest, known[neighbour]) if len(known) else 0.0
        nearness[row] = max(cut / total if cut else 0.0, _FADING * nearest)
