"""The pass that places vertices by an objective."""

import numpy as np

from streamcut._engine.balancing.repair import rebalance
from streamcut._engine.restreaming.placers import ShardPlacer, Totals, WholePlacer
from streamcut._graph.state import Arrays, State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Pass, Stream

_TOTALS = "restream.totals"


class Restream(Pass):
    """Put each vertex in the part with room that the job's objective scores highest.

    `pressure` scales the objective's penalty. At 0, sizes do not count, and a vertex moves only for gain.
    An objective that is sized by edges needs an `Appraise` first, unless no vertex has a part yet.
    """

    exchanges = 4  # more give shards a slightly lower cut, but each is a round on Beam

    def __init__(self, job: Job, pressure: float = 1.0) -> None:
        self.job, self.pressure, self.graph = job, float(pressure), job.objective.graph
        # A subclass may change the parts in ways of its own, so its shards get and give whole arrays.
        self.own_writes = ("parts",) if job.shards > 1 and type(self) is Restream else ()

    def begin(self, state: State) -> None:
        sizes = state.setdefault("restream.sizes", np.zeros((self.job.k, 1)))
        if state.narrow("parts").max() < 0:
            sizes.fill(0)
        # With several constraints a pass can leave every part full in one or another, and then none can move.
        may_jam = state["limits"].shape[1] > 1 and self.job.objective.sized_by() == "vertices"
        if may_jam and self.pressure > 0 and state.parts.min() >= 0:
            rebalance(state, state.parts)
        if self.own_writes:
            state.put(_TOTALS, Totals.of(state)._asdict())

    def scan(self, state: State, stream: Stream) -> Arrays:
        totals = Totals(**state.under(_TOTALS)) if self.own_writes else Totals.of(state)
        kind = ShardPlacer if self.own_writes and ShardPlacer.serves(self.job.objective) else WholePlacer
        placer = kind(self.job, self.pressure, state, stream, totals)
        for block in stream:
            placer.place(block)
        return placer.result()

    def merge(self, state: State, results: list[Arrays]) -> None:
        for result in results:
            if self.own_writes:
                state[f"{_TOTALS}.loads"] += result["loads"]
                state[f"{_TOTALS}.spare_moves"] -= result["spent_moves"][0]
            else:
                state.parts[result["vertices"]] = result["parts"]
            if self.job.objective.sized_by() != "vertices":
                state["restream.sizes"] += result["growth"]

    def end(self, state: State) -> None:
        state.take(_TOTALS)
