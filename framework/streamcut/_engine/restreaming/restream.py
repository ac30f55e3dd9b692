"""The pass that places vertices by an objective."""

import math
from itertools import takewhile

import numpy as np

from streamcut._engine.balancing.repair import is_overfull, rebalance
from streamcut._engine.restreaming.placers import Placing, ShardPlacer, Totals, WholePlacer
from streamcut._graph.block import block_between
from streamcut._graph.state import Arrays, State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Pass, Stream


class Restream(Pass):
    """Put each vertex in the part with room that the job's objective scores highest.

    `pressure` scales the objective's penalty. At 0, sizes do not count, and a vertex moves only for gain.
    An objective that is sized by edges needs an `Appraise` first, unless no vertex has a part yet.

    Each vertex sees all earlier moves of its shard, and a shard keeps to its share of the room. So unlike in
    `Moves`, nothing is left to admit.
    """

    exchanges = 4  # more give shards a slightly lower cut, but each is a round on Beam
    own_writes = (State.parts,)

    #: The share of the stream, from its start, that is placed.
    prefix: float = 1.0
    #: Whether each shard may use all the room, so that parts can end overfull. `relieve` must then follow.
    overbooks: bool = False

    def __init__(self, job: Job, pressure: float = 1.0) -> None:
        self.job, self.pressure, self.graph = job, float(pressure), job.objective.graph

    def may_jam(self, state: State) -> bool:
        """With several constraints, a pass can leave every part full in one, so that no vertex can move."""
        return state.limits.shape[1] > 1 and self.job.objective.sized_by() == "vertices" and self.pressure > 0

    def begin(self, state: State) -> None:
        placing = Placing(state)
        if Placing.sizes not in state or not state.tally().members.any():
            placing.sizes = np.zeros((self.job.k, 1))
        if self.may_jam(state) and is_overfull(state) and state.tally().is_complete:
            rebalance(state, state.parts)
        placing.totals = Totals.of(state)

    def scan(self, state: State, stream: Stream) -> Arrays:
        placer: ShardPlacer | WholePlacer
        sharing, stop = (
            Stream(()) if self.overbooks else stream,
            math.ceil(self.prefix * state.vertices(self.graph)),
        )
        if stream.shards > 1 and ShardPlacer.serves(self.job.objective):
            placer = ShardPlacer(self.job, self.pressure, state, sharing)
        else:
            placer = WholePlacer(self.job, self.pressure, state, sharing, state.parts.copy())
        for block in takewhile(lambda block: block.start < stop, stream):
            placer.place(block_between(block, 0, min(stop - block.start, len(block.vertices))))
        return placer.result()

    def merge(self, state: State, results: list[Arrays]) -> None:
        placing = Placing(state)
        for result in results:
            loads, weight, spare_moves = placing.totals
            placing.totals = Totals(loads + result["loads"], weight, spare_moves - result["spent_moves"][0])
            if self.job.objective.sized_by() != "vertices":
                placing.sizes += result["growth"]

    def end(self, state: State) -> None:
        del Placing(state).totals
