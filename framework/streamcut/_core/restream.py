"""The pass that places vertices by an objective."""

import numpy as np

from streamcut._core.placement import Placer
from streamcut._core.repair import rebalance
from streamcut._graph.state import Arrays, State
from streamcut._model.interface import Job
from streamcut._model.stages import Pass, Stream


class Restream(Pass):
    """Put each vertex in the part with room that the job's objective scores highest.

    `pressure` scales the objective's penalty. At 0, sizes do not count, and a vertex moves only for gain.
    An objective that is sized by edges needs an `Appraise` first, unless no vertex has a part yet.
    """

    exchanges = 4  # more give shards a slightly lower cut, but each is a round on Beam

    def __init__(self, job: Job, pressure: float = 1.0) -> None:
        self.job, self.pressure, self.graph = job, float(pressure), job.objective.graph

    def begin(self, state: State) -> None:
        sizes = state.setdefault("restream.sizes", np.zeros((self.job.k, 1)))
        if state.parts.max() < 0:
            sizes.fill(0)
        # With several constraints a pass can leave every part full in one or another, and then none can move.
        may_jam = state["weights"].shape[1] > 1 and self.job.objective.sized_by() == "vertices"
        if may_jam and self.pressure > 0 and state.parts.min() >= 0:
            rebalance(state, state.parts)

    def scan(self, state: State, stream: Stream) -> Arrays:
        placer = Placer(self.job, self.pressure, state, stream)
        for block in stream:
            placer.place(block)
        return placer.result()

    def merge(self, state: State, results: list[Arrays]) -> None:
        for result in results:
            state.parts[result["vertices"]] = result["parts"]
            if self.job.objective.sized_by() != "vertices":
                state["restream.sizes"] += result["growth"]
