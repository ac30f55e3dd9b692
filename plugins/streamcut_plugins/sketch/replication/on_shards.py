"""Trading copies on several shards, each of which knows only of its own vertices and their neighbours.

    owners tell the neighbours' shards their copies -> each shard trades -> owners add what others rely on

Both ends of an edge may trade at once. So that they keep a part in common, the end with the higher hash
*claims* the edge. The other end may not move a copy that the edge needs, and must keep any that it is told.
"""

from collections.abc import Sequence

import numpy as np

from streamcut.plugin import Arrays, Block, Fields, Inbox, Mail, Pass, Phase, Small, State, Stream, VertexSet
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.replication.copies import Replication, loads_in
from streamcut_plugins.sketch.replication.trading import Ghosts, Tables, is_gaining, visit


class _Forecast(Fields):
    prefix = "sketch.forecast"
    loads = Small(np.float64)  #: [k]: each part's edges, as the last pass's trades saw them


class TradeOnShards(Pass):
    """One pass of trades."""

    own_writes = (Replication.copies,)

    def __init__(self, budget: Budget, salt: int) -> None:
        self.job, self.budget, self.salt = budget.job, budget, salt

    def needed(self, state: State) -> bool:
        replication = Replication(state)
        is_overfull = replication.loads.max() > state.limits.min()  # relieving that costs copies at first
        return is_gaining(self.budget, state) or replication.saved[0] < 0 or bool(is_overfull)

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
        ghosts = Ghosts(vertices[order], order >= len(own), np.zeros_like(before))
        expected, counted = Replication(state).loads, np.zeros(self.job.k)
        tables = Tables.of(
            self.budget, state, before.copy(), expected.copy(), np.zeros(1, np.int64), self.salt
        )
        tables = tables._replace(ghosts=ghosts, crowd=float(stream.shards))
        for block in stream:
            local = block._replace(
                vertices=near.places(block.vertices), neighbours=near.places(block.neighbours)
            )
            counted += loads_in(block, before[local.vertices], before[local.neighbours], self.job.k)
            visit(tables, local, commits=True)
        loads = np.stack([counted, (tables.loads - expected) / tables.crowd])
        # An owner is sent all of its own vertices' copies, and those that any other shard relies on.
        copies = np.where(ghosts.is_ghost[:, None], tables.copies & ~before | ghosts.claimed, tables.copies)
        sent = np.flatnonzero(copies.any(axis=1))
        return [
            Mail(ghosts.names[sent], {"copies": copies[sent]}),
            Mail.to_shards(np.array([stream.shard]), {"loads": loads[None]}, stream.shards),
        ]

    def settle(self, state: State, stream: Stream, wanted: Inbox, totals: Inbox) -> Arrays:
        before = stream.own(state, Replication.copies)
        np.bitwise_or.at(copies := np.zeros_like(before), wanted.rows, wanted.values["copies"])
        saved = _count(before) - _count(copies)
        return {Replication.copies: copies, "loads": totals.values["loads"][0], "saved": np.array([saved])}

    def merge(self, state: State, results: list[Arrays]) -> None:
        """A new copy draws edges that no trade sees, so the loads are expected to drift as they last did."""
        replication, forecast = Replication(state), _Forecast(state)
        counted, traded = np.sum([result["loads"] for result in results], axis=0)
        drift = counted - forecast.loads if _Forecast.loads in state else 0
        forecast.loads, replication.loads = counted + traded, counted + traded + drift
        replication.saved = np.sum([result["saved"] for result in results], axis=0)


def _count(copies: np.ndarray) -> int:
    return int(np.count_nonzero(np.unpackbits(copies.view(np.uint8))))
