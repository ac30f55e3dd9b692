"""Partitioning a sketch on several workers at once, each from a seed of its own."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamcut.plugin import Arrays, Block, Bundle, Fields, Pass, State, Stream
from streamcut_plugins.multilevel.solver import Solution
from streamcut_plugins.sketch.config import ShardsConfig

# A try may use all of --memory and every thread, so a process makes one at a time.
_ONE_AT_A_TIME = threading.Lock()


class _Shared(Fields):
    prefix = "sketch"
    gathered = Bundle(Block)


def share_graph(state: State, graph: Block) -> None:
    """Leave a gathered sketch for the `Tries` that follow."""
    _Shared(state).gathered = graph


@dataclass(eq=False)
class Tries(Pass):
    """The first few shards each `solve` the gathered sketch, and `finish` gets the best parts, if any.

    It reads no blocks.
    """

    config: ShardsConfig
    solve: Callable[[State, Block, int], Solution | None]
    finish: Callable[[State, np.ndarray | None], None]

    def needed(self, state: State) -> bool:
        return _Shared.gathered in state

    def scan(self, state: State, stream: Stream) -> Arrays:
        edges = state.length(f"{_Shared.prefix}.gathered.neighbours") / 2
        if stream.shard >= np.clip(self.config.try_edges // max(edges, 1), *self.config.tries):
            return {}
        with _ONE_AT_A_TIME:
            found = self.solve(state, _Shared(state).gathered, stream.shard)
        return {} if found is None else {"rank": np.array(found.rank), "parts": found.parts}

    def merge(self, state: State, results: list[Arrays]) -> None:
        _Shared(state).clear()
        best = min(filter(None, results), key=lambda result: result["rank"].tolist(), default={})
        self.finish(state, best.get("parts"))
