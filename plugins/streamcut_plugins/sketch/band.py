"""The vertices around the cut, as many as fit the budget. The rest of each part is one pinned vertex."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    CountTotals,
    Fields,
    Inbox,
    Links,
    Mail,
    Pass,
    PerVertex,
    Phase,
    Plan,
    Scalar,
    State,
    Stream,
    by_shard,
    kernel,
    only_if,
    uniform,
    unsigned,
)
from streamcut_plugins.sketch.band_graph import BandRows, band_graph
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.vertices import SketchVertices

# The band is chosen from a histogram of the nearness, with so many grades.
_GRADES = 1 << 10

#: Gives new parts to the vertices of a band, which has this graph and these links.
Improve = Callable[[State, Block, Links], np.ndarray]


class _Band(Fields):
    prefix = "sketch.band"
    nearness = PerVertex(np.float32)  #: to the cut, from 0 to 1
    has_room = Scalar(bool)  #: whether the budget holds more than the vertices that are near so far
    lowest = Scalar(int)  #: the grade from which they fit it


def band(budget: Budget, graph: str, number: int, improve: Improve) -> Plan:
    """Stages that let `improve` give new parts to the band, which it finds as the sketch."""
    salt = budget.job.salt(number)
    widen = [_Widen(budget, graph, salt) for _ in range(budget.config.band.width - 1)]
    return [
        _FindBoundary(budget, graph, salt),
        *only_if(lambda state: _Band(state).has_room, widen),
        *[CountTotals(budget.job)] * budget.job.objective.steers,
        _Improve(budget, graph, salt, improve),
    ]


class _BandPass(Pass):
    def __init__(self, budget: Budget, graph: str, salt: int) -> None:
        self.job, self.budget, self.config, self.graph, self.salt = (
            budget.job,
            budget,
            budget.config.band,
            graph,
            salt,
        )

    def grades(self, state: State, vertices: np.ndarray, nearness: np.ndarray) -> np.ndarray:
        """The grade of each of some vertices that is near and has no pin. The others get -1."""
        grades = np.empty(len(vertices), np.int16)
        _grade(vertices, nearness * state.are_free(vertices), self.config.shuffle, self.salt, grades)
        return grades


class _Nearness(_BandPass):
    """A pass that sets the nearness of its shard's vertices, and counts those of each grade."""

    own_writes = (_Band.nearness,)

    def counted(
        self, state: State, vertices: np.ndarray, nearness: np.ndarray, degrees: np.ndarray
    ) -> np.ndarray:
        """int64[1, grades, 2]: how many of some vertices are in each grade, and their arcs."""
        totals = np.zeros((1, _GRADES, 2), np.int64)
        _add_up(self.grades(state, vertices, nearness), degrees, totals[0])
        return totals

    def merge(self, state: State, results: list[Arrays]) -> None:
        counts, arcs = sum(result["totals"] for result in results)[::-1].cumsum(axis=0)[::-1].T  # type: ignore[index]
        _Band(state).has_room = arcs[0] < self.budget.max_edges(state, counts[0])
        _Band(state).lowest = bisect_left(
            range(_GRADES), True, key=lambda g: arcs[g] <= self.budget.max_edges(state, counts[g])
        )


class _FindBoundary(_Nearness):
    """Give each vertex the share of its edges that is cut, as its nearness."""

    def begin(self, state: State) -> None:
        state.fill(_Band.nearness, (state.vertices(),), np.float32(0))

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts = state.narrow(State.parts)

        def near(block: Block) -> Arrays:
            inward, total = block.inward_weights(parts)
            rows = np.flatnonzero(inward < total)
            nearness = (1 - inward[rows] / total[rows]).astype(np.float32)
            degrees = np.diff(block.offsets)[rows].astype(np.int32)
            totals = self.counted(state, vertices := block.vertices[rows], nearness, degrees)
            return {"vertices": vertices, _Band.nearness: nearness, "totals": totals}

        found = self.job.collect(near, stream)
        return found | {"totals": found["totals"].sum(axis=0)}


class _Widen(_Nearness):
    """Give each vertex a fraction of a neighbour's nearness, if that is more than its own.

    It runs only while the budget holds the arcs of all vertices that are near, so its mail is small.
    """

    def phases(self) -> Sequence[Phase]:
        return self.tell, self.hear

    def tell(self, state: State, stream: Stream) -> list[Mail]:
        def faded(block: Block) -> Arrays:
            nearness = state.entries(_Band.nearness, block.vertices)
            rows = block.take(near := np.flatnonzero(nearness > 0))
            faded = np.repeat(np.float32(self.config.fading) * nearness[near], np.diff(rows.offsets))
            return {"vertices": rows.neighbours, "nearness": faded}

        found = self.job.collect(faded, stream)
        return [Mail(found.pop("vertices"), found)]

    def hear(self, state: State, stream: Stream, inbox: Inbox) -> Arrays:
        nearness = stream.own(state, _Band.nearness).copy()
        np.maximum.at(nearness, inbox.rows, inbox.values["nearness"])
        vertices, degrees = stream.own_vertices(state.vertices()), stream.own(state, f"{self.graph}.degrees")

        def counted(start: int, stop: int) -> np.ndarray:
            near = start + np.flatnonzero(nearness[start:stop] > 0)
            return self.counted(state, vertices[near], nearness[near], degrees[near])[0]

        totals = np.sum(self.job.map_spans(counted, len(nearness), len(nearness)), axis=0)
        return {_Band.nearness: nearness, "totals": totals}


class _Improve(_BandPass):
    """Bring the band's rows into one place, and give them the parts that are found there."""

    decides = State.parts

    def __init__(self, budget: Budget, graph: str, salt: int, improve: Improve) -> None:
        super().__init__(budget, graph, salt)
        self.improve = improve

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts = state.narrow(State.parts)

        def rows_in(block: Block) -> Arrays:
            grades = self.grades(state, block.vertices, state.entries(_Band.nearness, block.vertices))
            return BandRows.of(
                state, block.take(np.flatnonzero(grades >= _Band(state).lowest)), parts, self.graph
            )._asdict()

        rows = self.job.collect(rows_in, stream)
        return {
            **rows,
            "vertices": rows["members"],
            "buckets": np.arange(len(rows["members"]), dtype=np.int32),
        }

    def merge(self, state: State, results: list[Arrays]) -> list[np.ndarray]:
        _Band(state).clear()
        members = [result["members"] for result in results]
        pieces = ([result.pop(name) for result in results] for name in BandRows._fields)
        rows = BandRows(
            *(self.job.map(np.concatenate, pieces) if len(results) > 1 else next(zip(*pieces, strict=True)))
        )
        graph, links, places = band_graph(self.job, state, rows)
        del rows
        parts = self.improve(state, graph, links)[places]
        SketchVertices(state).clear()
        return by_shard(parts, members)


@kernel
def _grade(vertices: np.ndarray, nearness: np.ndarray, shuffle: float, salt: int, grades: np.ndarray) -> None:
    """Grade each vertex that is near, after chance has taken up to the share `shuffle` off its nearness."""
    for index in range(len(vertices)):
        grades[index] = -1
        if nearness[index] > 0:
            shuffled = min(nearness[index], 1.0) * (1 - shuffle * uniform(salt, vertices[index]))
            grades[index] = np.sqrt(shuffled) * (_GRADES - 1)


@kernel
def _add_up(grades: np.ndarray, degrees: np.ndarray, totals: np.ndarray) -> None:
    for index in range(len(grades)):
        if grades[index] >= 0:
            totals[unsigned(grades[index]), 0] += 1
            totals[unsigned(grades[index]), 1] += degrees[index]
