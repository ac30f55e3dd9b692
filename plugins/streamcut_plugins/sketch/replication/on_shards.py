"""Trading copies on several shards, each of which knows only of its own vertices and their neighbours.

    owners tell the neighbours' shards their copies -> each shard trades -> owners add what others need

Both ends of an edge may trade at once, and must still have a part in common. Two rules see to that.

1. A pass has two turns. In each, half of the parts are *open*: copies may go to them, and none may leave.
2. If the ends are in two shards and share no open part, the one with the higher hash keeps all they share.
"""

from collections.abc import Sequence

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Fields,
    Inbox,
    Mail,
    Pass,
    Phase,
    Plan,
    Scalar,
    Small,
    Stage,
    State,
    Stream,
    VertexSet,
    only_if,
    share,
)
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.replication.copies import CountLoads, Replication, loads_in, words_for
from streamcut_plugins.sketch.replication.trading import Ghosts, Tables, visit


class _Trading(Fields):
    prefix = "sketch.trading"
    goes_on = Scalar(bool, True)
    forecast = Small(np.float64)  #: [k]: each part's edges, as the last turn's trades saw them


def trade_on_shards(budget: Budget, salts: list[int]) -> Plan:
    """Stages that make a pass of trades for each salt."""

    def end_pass(state: State) -> None:
        """Relieving an overfull part costs copies, which later passes win back."""
        replication, least = Replication(state), budget.config.replication.progress * state.vertices()
        is_overfull = replication.loads.max() > state.limits.min()
        _Trading(state).goes_on = is_overfull or abs(replication.saved[0]) >= least

    passes: list[Stage] = []
    for salt in salts:
        passes += [TradeOnShards(budget, salt, 0), TradeOnShards(budget, salt, 1), end_pass]
    trades = only_if(lambda state: _Trading(state).goes_on, passes)
    return [CountLoads(budget.job), *trades, *share(budget.job, Replication.copies)]


class TradeOnShards(Pass):
    """One turn of a pass of trades."""

    own_writes = (Replication.copies,)

    def __init__(self, budget: Budget, salt: int, turn: int) -> None:
        self.job, self.budget, self.salt, self.turn = budget.job, budget, salt, turn

    def phases(self) -> Sequence[Phase]:
        return self.tell, self.trade, self.settle

    def tell(self, state: State, stream: Stream) -> list[Mail]:
        def told(block: Block) -> Arrays:
            rows, shards = stream.readers(state, block)
            vertices = block.vertices[rows[is_other := shards != stream.shard]]
            copies = state.entries(Replication.copies, vertices)
            return {"shards": shards[is_other], "vertices": vertices, "copies": copies}

        found = self.job.collect(told, stream)
        return [Mail.to_shards(found.pop("shards"), found, stream.shards)]

    def trade(self, state: State, stream: Stream, inbox: Inbox) -> list[Mail]:
        """Trade among the shard's vertices and its ghosts, under numbers of its own."""
        own = stream.own_vertices(state.vertices())
        vertices = np.concatenate([own, inbox.values["vertices"]])
        near, order = VertexSet([vertices], state.vertices()), np.argsort(vertices)
        before = np.concatenate([stream.own(state, Replication.copies), inbox.values["copies"]])[order]
        ghosts = Ghosts(vertices[order], order >= len(own), self._open_parts(), float(stream.shards))
        expected, counted = Replication(state).loads, np.zeros(self.job.k)
        changed = before.copy(), expected.copy(), np.zeros(1, np.int64)
        tables = Tables.of(self.budget, state, *changed, self.salt + self.turn)._replace(ghosts=ghosts)
        for block in stream:
            rows, others = near.places(block.vertices), near.places(block.neighbours)
            counted += loads_in(block, before[rows], before[others], self.job.k)
            visit(tables, block._replace(vertices=rows, neighbours=others), commits=True)
        loads = np.stack([counted, (tables.loads - expected) / ghosts.crowd])
        # An owner is sent all of its own vertices' copies, and those that other shards have added.
        copies = np.where(ghosts.is_ghost[:, None], tables.copies & ~before, tables.copies)
        sent = np.flatnonzero(copies.any(axis=1))
        return [
            Mail(ghosts.names[sent], {"copies": copies[sent]}),
            Mail.to_shards(np.array([stream.shard]), {"loads": loads[None]}, stream.shards),
        ]

    def settle(self, state: State, stream: Stream, wanted: Inbox, totals: Inbox) -> Arrays:
        before = stream.own(state, Replication.copies)
        np.bitwise_or.at(copies := np.zeros_like(before), wanted.rows, wanted.values["copies"])
        saved = np.array([_count(before) - _count(copies)])
        return {Replication.copies: copies, "loads": totals.values["loads"][0], "saved": saved}

    def merge(self, state: State, results: list[Arrays]) -> None:
        """A new copy draws edges that no trade sees, so the loads are expected to drift as they last did."""
        replication, trading = Replication(state), _Trading(state)
        counted, traded = np.sum([result["loads"] for result in results], axis=0)
        drift = counted - trading.forecast if _Trading.forecast in state else 0
        trading.forecast, replication.loads = counted + traded, counted + traded + drift
        replication.saved = self.turn * replication.saved + sum(result["saved"] for result in results)

    def _open_parts(self) -> np.ndarray:
        """uint64[words]: a random half of the parts in the first turn, and the others in the second."""
        is_open = np.zeros(64 * words_for(self.job.k), bool)
        is_open[np.random.default_rng(self.salt).permutation(self.job.k)[self.turn :: 2]] = True
        return np.packbits(is_open, bitorder="little").view("<u8")


def _count(copies: np.ndarray) -> int:
    return int(np.count_nonzero(np.unpackbits(copies.view(np.uint8))))
