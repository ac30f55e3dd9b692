"""Objectives that keep small subgraphs whole.

`motif` is from "Balanced Partitioning for Optimizing Big Graph Computation". The triangle rules are Stanton
and Kliot's, as Fennel was measured against them.
"""

import numpy as np

from streamcut.plugin import Block, Fennel, Job, Objective, Plan, State, Tables, hookimpl, option
from streamcut_plugins.motif.index import add_whole, others_per_entry
from streamcut_plugins.motif.pattern import NAMED, pattern_of
from streamcut_plugins.motif.stages import (
    OCCURRENCE_WEIGHT,
    Index,
    WeighEdges,
    index_occurrences,
    index_of_block,
    measure_splits,
)
from streamcut_plugins.rivals import ExponentialGreedy, LinearGreedy

# So small that edge weight decides only between parts that keep equally many occurrences whole.
_TIE_BREAK = 2.0**-20


class Motif(Fennel):
    """Fewest occurrences of a motif split across parts."""

    name = "motif"
    graph = WeighEdges.target
    compile_with = (
        {"assignment": "sketch", "ordering": "random"},
        {"options": {"motif": "a-b,b-c,c-d"}, "memory": "1M"},
    )

    motif: str = option("triangle", f"{', '.join(NAMED)}, or edges such as a-b,b-c,c-a")
    induced: bool = option(False, "count an occurrence only if its vertices have no further edges")

    def prepare(self, job: Job) -> Plan:
        pattern = pattern_of(self.motif, self.induced)
        return [*index_occurrences(job, pattern), WeighEdges(job, pattern)]

    def measure(self, job: Job) -> Plan:
        return measure_splits(job, pattern_of(self.motif, self.induced))

    def block_tables(self, state: State, block: Block) -> Tables:
        """The index, or none if it sampled within colours: parts of one colour would keep all that whole."""
        size = len(pattern_of(self.motif, self.induced).joined)
        return Tables() if Index(state).is_by_colour else index_of_block(state, block, size)

    @staticmethod
    def gain(row: int, parts: np.ndarray, gains: np.ndarray, tables: Tables) -> None:
        if not len(tables.offsets):
            return
        for part in range(len(gains)):
            gains[part] *= _TIE_BREAK
        # An occurrence is worth what it adds to the vertex's edges, which Fennel's penalty is scaled to.
        add_whole(row, parts, tables, OCCURRENCE_WEIGHT * others_per_entry(tables), True, gains)


class Triangles(Objective):
    """The part in which the vertex closes the most triangles."""

    name = "triangles"

    def prepare(self, job: Job) -> Plan:
        return index_occurrences(job, pattern_of("triangle"))

    def measure(self, job: Job) -> Plan:
        return measure_splits(job, pattern_of("triangle"))

    def block_tables(self, state: State, block: Block) -> Tables:
        return index_of_block(state, block, size=3)

    @staticmethod
    def gain(row: int, parts: np.ndarray, gains: np.ndarray, tables: Tables) -> None:
        gains[:] = 0
        add_whole(row, parts, tables, 1.0, False, gains)


class LinearTriangles(Triangles, LinearGreedy):
    """Triangles closed in the part, times the share of its capacity that is free."""

    name = "linear-triangles"


class ExponentialTriangles(Triangles, ExponentialGreedy):
    """Triangles closed in the part, times 1 - exp(size - capacity)."""

    name = "exponential-triangles"


@hookimpl
def streamcut_objectives() -> list[type[Objective]]:
    return [Motif, Triangles, LinearTriangles, ExponentialTriangles]
