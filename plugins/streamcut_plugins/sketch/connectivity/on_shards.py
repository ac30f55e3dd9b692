"""Moving rows on several shards, each of which knows only the nets of its own rows.

nets count their cells by part, and tell the cells' shards -> rows propose -> a histogram is decided on
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Fields,
    Histogram,
    Inbox,
    Mail,
    PartMoves,
    PartView,
    Pass,
    PerVertex,
    Phase,
    Plan,
    Proposals,
    Scalar,
    Small,
    State,
    Stream,
    VertexSet,
    kernel,
    offsets_of,
    only_if,
    trade,
    uniform,
)
from streamcut_plugins.bipartite import columns_in
from streamcut_plugins.sketch.budget import Budget, salts_for
from streamcut_plugins.sketch.connectivity.counts import entries_of, spreads_of
from streamcut_plugins.sketch.connectivity.nets import Nets, weights_of_nets
from streamcut_plugins.sketch.connectivity.rows import SETTLED, NetTables, Tables, excess_of, heats_of, visit

# Refusing much less than this share of a part hardly raises its price.
_DAMPING = 0.05


class _Progress(Fields):
    prefix = "sketch.moving"
    loads = Small(np.float64)  #: [k, c]
    prices = Small(np.float64)  #: [k]: what rows pay for a whole part's worth of room in each
    spare = Scalar(int)  #: how many more rows may leave their previous parts
    has_settled = Scalar(bool, False)
    best = PerVertex(np.int32)
    rank = Small(np.float64, np.full(2, np.inf))  #: its excess over the limits, and its connectivity


def move_rows_on_shards(budget: Budget) -> Plan:
    """Stages that improve the rows' parts, or leave them as they were if that is better."""
    heats, moves = heats_of(budget).tolist(), list[_MoveRows]()
    for heat, salt in zip(heats, salts_for(budget.job, len(heats)), strict=True):
        turns = 1 if heat else budget.config.shards.cold_turns
        moves += [_MoveRows(budget, salt, heat, turn, turns) for turn in range(turns)]
    unsettled = only_if(lambda state: not _Progress(state).has_settled, moves)
    return [_Appraise(budget), _begin, *unsettled, _Appraise(budget), _end]


def _begin(state: State) -> None:
    progress = _Progress(state)
    progress.loads, progress.prices = state.tally().loads, np.zeros(len(state.limits))
    progress.spare = state.may_move - state.moved()


def _end(state: State) -> None:
    state.assign(State.parts, _Progress.best, copy=False)
    _Progress(state).clear()


class _Appraise(Pass):
    """Remember the parts if their balance, and then their connectivity, is the best so far."""

    def __init__(self, budget: Budget) -> None:
        self.job = budget.job

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts = state.narrow(State.parts)

        def costs_in(block: Block) -> Arrays:
            nets = columns_in(state, block)
            spreads = spreads_of(nets, nets.neighbour_labels(parts), self.job.k)
            return {"costs": (spreads - 1).clip(0) * weights_of_nets(state, nets.vertices)}

        return {"connectivity": self.job.collect(costs_in, stream)["costs"].sum()}

    def merge(self, state: State, results: list[Arrays]) -> None:
        rank = [excess_of(state.tally().loads, state.limits), sum(r["connectivity"] for r in results)]
        if rank < _Progress(state).rank.tolist():
            _Progress(state).rank = np.array(rank)
            state.assign(_Progress.best, State.parts)


class _Near(NamedTuple):
    """The nets that a shard has been told of, under numbers of its own."""

    members: VertexSet
    tables: NetTables

    @classmethod
    def of(cls, state: State, told: Arrays) -> "_Near":
        """Each net gets a free entry after those that it has told. The last net stands for all others."""
        members = VertexSet([told["nets"]], state.vertices())
        nets = members.places(told["nets"])
        sizes, order = np.bincount(nets, minlength=nets.max(initial=-1) + 2), np.argsort(nets, kind="stable")
        offsets = offsets_of(sizes + 1)
        entries, weights = np.zeros(offsets[-1], np.uint32), np.zeros(len(sizes) * ("weights" in told))
        entries[np.arange(len(nets)) + nets[order]] = told["entries"][order]
        if len(weights):
            weights[nets] = told["weights"]
        return cls(members, NetTables(offsets, entries, weights))


class _MoveRows(PartMoves[_Near]):
    """The moves of the rows whose turn it is."""

    def __init__(self, budget: Budget, salt: int, heat: float, turn: int, turns: int) -> None:
        super().__init__(budget.job)
        self.budget, self.salt, self.heat, self.turn, self.turns = budget, salt, heat, turn, turns

    def phases(self) -> Sequence[Phase]:
        return self.tell, self.offer

    def tell(self, state: State, stream: Stream) -> list[Mail]:
        """Send each net's counts to the shards of its cells. The widest seldom change, and keep quiet."""
        parts = state.narrow(State.parts)

        def told(block: Block) -> Arrays:
            nets = columns_in(state, block)
            cell_parts = nets.neighbour_labels(parts)
            spreads = spreads_of(nets, cell_parts, self.job.k)
            spreads *= (spreads <= self.budget.config.shards.widest_net) & (np.diff(nets.offsets) > 1)
            offsets = offsets_of(spreads)
            rows, shards = stream.readers(state, nets.with_arcs(self._have_turn(nets.neighbours)))
            counts = spreads[rows]
            places = np.arange(counts.sum()) + np.repeat(offsets[rows] - offsets_of(counts)[:-1], counts)
            found = {"shards": shards, "nets": nets.vertices[rows]}
            if Nets.weights in state:
                found["weights"] = weights_of_nets(state, nets.vertices)[rows]
            found = {name: np.repeat(values, counts) for name, values in found.items()}
            return {**found, "entries": entries_of(nets, cell_parts, offsets)[places]}

        found = self.job.collect(told, stream)
        return [Mail.to_shards(found.pop("shards"), found, stream.shards)]

    def offer(self, state: State, stream: Stream, inbox: Inbox) -> Arrays:
        view = PartView(state, state.narrow(State.parts), _Near.of(state, inbox.values))
        return self.offers(view, stream)

    def propose(self, view: PartView[_Near], block: Block) -> Proposals:
        (state, parts, near), progress = view, _Progress(view.state)
        rows = block.take(np.flatnonzero((block.vertices < state.rows) & self._have_turn(block.vertices)))
        cells, nets = rows.vertices, near.members.places(rows.neighbours)
        nets[nets < 0] = len(near.tables.offsets) - 2
        local = rows._replace(vertices=np.arange(len(cells), dtype=np.int32), neighbours=nets + len(cells))
        entries = partial(_entries, state, cells)
        tables = Tables.of(self.budget, state, self.heat, self.salt, progress.loads.copy(), near.tables)
        tables = tables._replace(
            parts=parts[cells].astype(np.int32),
            weights=entries(State.weights),
            pins=entries(State.pins),
            previous=entries(State.previous),
            names=cells,
            pressures=0 * tables.pressures,  # all rows would make for the lightest part at once
            prices=progress.prices[:, None] * _per_part(state.limits),
            rows=len(cells),
            spare=np.array([progress.spare]),
        )
        targets, gains = visit(tables, local, commits=False)
        return Proposals(cells, targets, gains).take(np.flatnonzero(targets >= 0))

    def decide(self, state: State, moves: Histogram, share: float) -> np.ndarray:
        progress, order = _Progress(state), moves.best_first(state.limits)
        migrations = moves.migrations[order].clip(0)
        allowed = order[(migrations == 0) | (migrations.cumsum() <= progress.spare)]
        parts = moves.sources.copy()
        parts[allowed] = trade(moves.take(allowed), progress.loads, state.limits)
        made = parts != moves.sources
        progress.prices = _repriced(progress.prices, moves.take(allowed[~made[allowed]]), state.limits)
        progress.spare -= int(moves.migrations[made].sum())
        progress.has_settled = bool(moves.weights[made].sum() <= SETTLED * share * progress.loads.sum())
        return parts

    def _have_turn(self, cells: np.ndarray) -> np.ndarray:
        _draw(cells, self.salt, self.turns, turns := np.empty_like(cells))
        return turns == self.turn


def _repriced(prices: np.ndarray, refused: Histogram, limits: np.ndarray) -> np.ndarray:
    """Raise each part's price by about what the moves that it refused would gain, or else let it fall.

    A row proposes only one part. So without prices, all would keep asking for the full ones.
    """
    shares, gains = (
        np.bincount(refused.targets, values, len(prices))
        for values in (refused.weights @ _per_part(limits), refused.gains)
    )
    prices = np.where(shares > 0, prices + gains / (shares + _DAMPING), prices / 2)
    return prices - prices.min()


def _per_part(limits: np.ndarray) -> np.ndarray:
    """float64[c]: the share of a mean part that a unit of each weight takes."""
    return 1 / limits.mean(axis=0).clip(1e-100)


def _entries(state: State, cells: np.ndarray, key: str) -> np.ndarray:
    return state.entries(key, cells) if state.length(key) else cells[:0]


@kernel
def _draw(cells: np.ndarray, salt: int, count: int, turns: np.ndarray) -> None:
    for index in range(len(cells)):
        turns[index] = count * uniform(cells[index], salt)
