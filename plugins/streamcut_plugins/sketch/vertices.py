"""The sketch's vertices: what they carry from level to level, and how their parts get back to the graph's."""

from typing import ClassVar

import numpy as np

from streamcut.plugin import (
    Arrays,
    Fields,
    Job,
    PerVertex,
    Plan,
    Scalar,
    State,
    Steering,
    Stream,
    coarse_labels,
    for_each_shard,
    only_if,
    part_loads,
)

_NONE = np.empty(0, np.int32)


class _Level(Fields):
    """A level that has been contracted. Its name is its depth, which is 0 for the graph itself."""

    prefix = "sketch.level{}"
    mapping = PerVertex(np.int32)  #: the next level's vertex for each of its own


class SketchVertices(Fields):
    """What is known of the sketch's vertices. Before any contraction they are the graph's own."""

    prefix = "sketch.vertices"
    depth = Scalar(int, 0)  #: how often the graph has been contracted
    weights = PerVertex(np.float64)  #: [vertices, c]
    members = PerVertex(
        np.float64
    )  #: [vertices, 1]: how many of the graph's each stands for, in a repartition
    values = PerVertex(np.float64, np.empty((0, 0)))  #: [vertices, v]: those of an objective that steers
    pins = PerVertex(np.int32, _NONE)
    parts = PerVertex(np.int32, _NONE)
    previous = PerVertex(np.int32, _NONE)

    #: What a merged vertex has the sum of, and what all its members must agree on. Any may be absent.
    SUMS: ClassVar = (f"{prefix}.weights", f"{prefix}.members", f"{prefix}.values")
    LABELS: ClassVar = (f"{prefix}.pins", f"{prefix}.parts", f"{prefix}.previous")

    state: State

    def begin(self, by_part: bool) -> None:
        """Start with the graph's vertices. If `by_part`, only those with the same parts will be merged."""
        state, own = self.state, SketchVertices
        sources = {own.weights: State.weights, own.values: Steering.values, own.pins: State.pins}
        sources |= {own.parts: State.parts, own.previous: State.previous} if by_part else {}
        self.clear()
        for key, source in sources.items():
            if state.length(source):
                state.assign(key, source, copy=False)
        if own.previous in state:
            state.fill(own.members, (state.vertices(), 1), np.float64(1))

    def clear(self) -> None:
        for depth in range(self.depth):
            _Level(self.state, depth).clear()
        super().clear()

    def count(self) -> int:
        return self.state.length(SketchVertices.weights)

    def standing_for(self, vertices: np.ndarray) -> np.ndarray:
        """The sketch's vertex for each of some of the graph's."""
        for depth in range(self.depth):
            vertices = self.state.entries(_Level(self.state, depth).key(_Level.mapping), vertices)
        return vertices

    def carried(self) -> list[str]:
        """The keys of the arrays that the next level will have too."""
        return [key for key in (*self.SUMS, *self.LABELS) if key in self.state]

    def own_groups(self, stream: Stream, k: int) -> np.ndarray | None:
        """For each of a shard's vertices, a number that only those with the same labels share; or None."""
        keys = [key for key in self.LABELS if key in self.state]
        if not keys:
            return None
        groups = np.zeros(1, np.int64)
        for key in keys:
            groups = groups * (k + 2) + stream.own(self.state, key).clip(max=k) + 1
        return groups.astype(np.min_scalar_type(-min((k + 2) ** len(keys), 2**63)))

    def merge(self, mapping: np.ndarray, count: int) -> None:
        """Merge the vertices into so many, in one place."""
        for key in self.carried():
            array = self.state[key]
            self.state[key] = (
                part_loads(mapping, array, count)
                if key in self.SUMS
                else coarse_labels(array, mapping, count)
            )

    def descend(self, mapping: str) -> None:
        """Note that the vertices have been merged, by the array of this key."""
        self.state.assign(_Level(self.state, self.depth).key(_Level.mapping), mapping, copy=False)
        self.depth += 1


def project(job: Job, levels: int) -> Plan:
    """Stages that hand the parts of a sketch of up to so many levels down to the graph's vertices."""
    down = [for_each_shard(job, _project, SketchVertices.parts, State.parts), _ascend]
    return [*only_if(lambda state: SketchVertices(state).depth > 0, down * levels), _drop]


def _project(state: State, stream: Stream) -> Arrays:
    depth = SketchVertices(state).depth - 1
    mapping = stream.own(state, _Level(state, depth).key(_Level.mapping))
    parts = state.narrow(SketchVertices.parts)[mapping].astype(np.int32)
    return {SketchVertices.parts if depth else State.parts: parts}


def _ascend(state: State) -> None:
    SketchVertices(state).depth -= 1
    _Level(state, SketchVertices(state).depth).clear()


def _drop(state: State) -> None:
    SketchVertices(state).clear()
