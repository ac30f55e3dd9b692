"""The pass that lowers the copies of whatever parts share, be that columns or vertices."""

from typing import Any

import numpy as np

from streamcut.plugin import Arrays, Block, Job, Pass, State, Stream, concatenated, kernel, mix, offsets_of
from streamcut_plugins.sketch.budget import Budget

# The more sub-rounds, the sooner a row sees what others did; the larger, the more threads have work.
_LEAST_SUB_ROUNDS = 64
_SUB_ROUND_ARCS = (1 << 10, 1 << 19)
_PURPOSE = 1 << 20  # keeps these passes' random numbers apart from the start's


def salts_for(job: Job, passes: int) -> list[int]:
    """A seed for the hashes of each pass."""
    return job.random(_PURPOSE).integers(2**62, size=passes).tolist()


class Moves(Pass):
    """Threads or shards find the rows that would move, against tables that stand still.

    Those rows then choose again in one place, one after another, so each move has its true gain and keeps the
    limits. Shards send at most the budget's worth of them.
    """

    #: The arrays of the state that moves change.
    changes: tuple[str, ...]

    def __init__(self, budget: Budget, salt: int) -> None:
        self.job, self.budget, self.salt = budget.job, budget, salt
        self.exchanges = budget.config.shards.pricing_exchanges

    def tables(self, state: State, changing: Arrays) -> Any:
        """What `visit` needs, given the arrays that it `changes`."""
        raise NotImplementedError

    def visit(self, tables: Any, block: Block, rows: np.ndarray, commits: bool) -> np.ndarray:
        """bool[rows]: which of a block's rows would move. If it `commits`, they do."""
        raise NotImplementedError

    def scan(self, state: State, stream: Stream) -> Arrays:
        if stream.shards > 1:
            return self._propose_in_shard(state, stream)
        changing = {name: state[name].copy() for name in self.changes}
        tables = self.tables(state, changing)
        arcs = np.clip(2 * state.edges() // _LEAST_SUB_ROUNDS, *_SUB_ROUND_ARCS)
        for block in self.job.sub_rounds(stream, int(arcs)):
            self.visit(tables, block, self._proposers(tables, block), commits=True)
        return changing

    def merge(self, state: State, results: list[Arrays]) -> None:
        if len(results) == 1:
            state.update(results[0])
            return
        tables = self.tables(state, {name: state[name] for name in self.changes})
        for found in results:
            block = Block(
                0, found["vertices"], offsets_of(found["degrees"]), found["neighbours"], found["weights"]
            )
            self.visit(tables, block, np.arange(len(block.vertices)), commits=True)

    def _proposers(self, tables: Any, block: Block) -> np.ndarray:
        """The rows of a block that would move."""

        def among(start: int, stop: int) -> np.ndarray:
            return start + np.flatnonzero(self.visit(tables, block, np.arange(start, stop), commits=False))

        return concatenated(self.job.map_spans(among, len(block.vertices), len(block.neighbours)), np.int64)

    def _propose_in_shard(self, state: State, stream: Stream) -> Arrays:
        """The rows that would move; or a half of them, a quarter and so on, until they fit the budget."""
        tables = self.tables(state, {name: state[name] for name in self.changes})
        room = 2 * self.budget.max_edges(state, 0) // stream.shards
        kept, arcs, halvings = list[Block](), 0, 0

        def thinned(block: Block) -> Block:
            _draw(block.vertices, self.salt, halvings, drawn := np.empty(len(block.vertices), bool))
            return block.take(np.flatnonzero(drawn))

        for block in stream:
            kept.append(thinned(block.take(self._proposers(tables, block))))
            arcs += len(kept[-1].neighbours)
            while arcs > room:
                halvings += 1
                kept = list(map(thinned, kept))
                arcs = sum(len(held.neighbours) for held in kept)
        weights = [block.arc_weights() for block in kept if state["input.weighted"]]
        return {
            "vertices": concatenated([block.vertices for block in kept], np.int32),
            "degrees": concatenated([np.diff(block.offsets) for block in kept], np.int64),
            "neighbours": concatenated([block.neighbours for block in kept], np.int32),
            "weights": concatenated(weights, np.float64),
        }


@kernel
def _draw(vertices: np.ndarray, salt: int, halvings: int, drawn: np.ndarray) -> None:
    """Mark the vertices that outlast so many tosses of a coin."""
    for index in range(len(vertices)):
        drawn[index] = mix(vertices[index], salt) < (2**63 - 1) >> halvings
