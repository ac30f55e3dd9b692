"""One shard's view of the parts, in which it places its vertices one after another."""

from typing import NamedTuple

import numpy as np

from streamcut._engine.connections import Connections
from streamcut._engine.loads import share_of_room, surplus_vertices
from streamcut._engine.restreaming.lightest import Tournament
from streamcut._engine.restreaming.neighbourhood import Neighbourhood
from streamcut._engine.restreaming.placement import Vertices, place_block
from streamcut._engine.restreaming.scoring import (
    GROWTH,
    PartStats,
    Rule,
    compiled,
    has_block_tables,
    price_all,
    tables_for,
)
from streamcut._graph.block import Block
from streamcut._graph.fields import Bundle, Fields, Small
from streamcut._graph.state import Arrays, State
from streamcut._interface.plugins import Job, Objective, Tables
from streamcut._interface.stages import Stream


class Totals(NamedTuple):
    """All that a placer needs to know of the vertices that it does not see."""

    loads: np.ndarray  #: float64[k, c]
    weight: np.ndarray  #: float64[c]: of all vertices, placed or not
    spare_moves: np.ndarray  #: int64: the allowance, less the moves made and those that balance will force

    @classmethod
    def of(cls, state: State) -> "Totals":
        tally, spare = state.tally(), 0.0
        if state.length(State.previous):
            spare = (
                state.may_move
                - tally.moved
                - np.ceil(surplus_vertices(tally.members, tally.loads, state.limits))
            )
        return cls(tally.loads, tally.weight, np.array(spare, np.int64))


class Placing(Fields):
    """What the passes that place vertices know of the parts."""

    prefix = "restream"
    sizes = Small(np.float64)  #: [k, 1], for an objective that is sized by edges
    totals = Bundle(Totals, is_small=True)  #: only during a pass


class _Placer:
    """The parts' sizes and prices as one shard sees them, with its share of their room."""

    vertices: Vertices

    def __init__(self, job: Job, pressure: float, state: State, stream: Stream) -> None:
        objective, totals = job.objective, Placing(state).totals
        self._tables = tables_for(objective, state)
        self.gain, *self._size_rules = compiled(objective)
        constants = np.array(objective.constants(state, job), np.float64)
        growth = GROWTH[objective.sized_by()]
        self.rule = Rule(
            constants, Tables(), growth, pressure, objective.has_gain, has_block_tables(objective)
        )
        self.stats = _part_stats(job, state, stream, totals)
        self._state, self._connections = state, Connections.of(job.k)
        self._loads, self._sizes = totals.loads, self.stats.sizes.copy()
        self._allowance = int(totals.spare_moves) // stream.shards
        price_all(self.stats, self.rule, *self._size_rules)

    def _place(self, block: Block, tables: Tables) -> None:
        rule = self.rule._replace(tables=tables)
        place_block(block, self.vertices, self.stats, rule, self._connections, self.gain, *self._size_rules)

    def _result(self, moved: np.ndarray, parts: np.ndarray) -> Arrays:
        """The moves that it has made, and what they change, for `Restream.merge`."""
        return {
            "vertices": moved,
            "parts": parts,
            "growth": self.stats.sizes - self._sizes,
            "loads": self.stats.loads - self._loads,
            "spent_moves": self._allowance - self.vertices.may_move,
        }


class WholePlacer(_Placer):
    """Places vertices in an array of all the `parts`, which an objective's own `gain` may read."""

    def __init__(self, job: Job, pressure: float, state: State, stream: Stream, parts: np.ndarray) -> None:
        super().__init__(job, pressure, state, stream)
        self.vertices = Vertices(
            parts, state.weights, state.pins, state.previous, np.array([self._allowance])
        )

    def place(self, block: Block) -> None:
        """Put each of a block's vertices in its best part."""
        self._place(block, self._tables(block))

    def result(self) -> Arrays:
        moved = np.flatnonzero(self.vertices.parts != self._state.parts).astype(np.int32)
        return self._result(moved, self.vertices.parts[moved])


class ShardPlacer(_Placer):
    """Makes the same moves from only its own vertices' entries, and the narrow parts of their neighbours."""

    @staticmethod
    def serves(objective: Objective) -> bool:
        """Whether the objective can do without the other shards' vertices."""
        return not objective.has_gain or has_block_tables(objective)

    def __init__(self, job: Job, pressure: float, state: State, stream: Stream) -> None:
        super().__init__(job, pressure, state, stream)
        self._near, none = Neighbourhood(state.narrow(State.parts), job.k), np.empty(0, np.int32)
        self._given = [State.weights, *(name for name in (State.pins, State.previous) if state.length(name))]
        weights = np.empty((0, state.limits.shape[1]))
        self.vertices = Vertices(none, weights, none, none, np.array([self._allowance]))

    def place(self, block: Block) -> None:
        """Put each of a block's vertices in its best part."""
        local = self._near.add(block)
        arrays = {name: self._near.grown(getattr(self.vertices, name)) for name in self._given}
        for name, array in arrays.items():
            array[local.vertices] = self._state.entries(name, block.vertices)
        self.vertices = self.vertices._replace(parts=self._near.parts, **arrays)
        tables = self._tables(block)
        self._place(local, tables._replace(indices=self._near.local(tables.indices)))

    def result(self) -> Arrays:
        return self._result(*self._near.moves())


def _part_stats(job: Job, state: State, stream: Stream, totals: Totals) -> PartStats:
    k, sized_by = job.k, job.objective.sized_by()
    if sized_by == "vertices":
        sizes, total = totals.loads.copy(), totals.weight
    else:
        sizes = Placing(state).sizes.copy()
        total = np.array([state.edge_weight(job.objective.graph) * (2 if sized_by == "volume" else 1)])
    return PartStats(
        loads=totals.loads.copy(),
        limits=share_of_room(totals.loads, state.limits, stream),
        sizes=sizes,
        scales=np.ascontiguousarray((1 / k) / state.shares[:, : len(total)]),
        means=np.where(total > 0, total / k, 1.0),
        discounts=np.ones(k),
        penalties=np.zeros_like(sizes),
        tournament=Tournament.of(k),
    )
