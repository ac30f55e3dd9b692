"""Refining a streamed graph by prices, with a pass for each round."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Bundle,
    Fields,
    Histogram,
    Job,
    PartMoves,
    PartView,
    Pass,
    Plan,
    Proposals,
    Recount,
    State,
    Stream,
    SubRounds,
    only_if,
)
from streamcut_plugins.multilevel.refinement.pricing import NO_PREVIOUS, Prices, Round, Rows, commit, propose
from streamcut_plugins.sketch.config import Config
from streamcut_plugins.sketch.contraction import SKETCH
from streamcut_plugins.sketch.status import Status
from streamcut_plugins.sketch.vertices import SketchVertices

# The probe reads one row in so many, if that leaves it enough.
_PROBE_STRIDE, _PROBED_ROWS = 16, 1 << 16


class _Market(Fields):
    prefix = "sketch"
    prices = Bundle(Prices, is_small=True)


@dataclass(frozen=True)
class Pricing:
    """Makes the stages that refine a graph by prices."""

    job: Job
    config: Config
    graph: str
    random: np.random.Generator

    def probe(self) -> Plan:
        """Stages that find whether the cut is loose: whether much of it lies at vertices that would move."""
        first = Round.cooling(self.config.priced.pricing, self.random)[0]
        return [self._open_prices, _Probe(PricedRound(self, self.graph, first)), _close_prices]

    def of_sketch(self) -> Plan:
        """Stages that move the sketch's vertices, and leave their prices for `of_graph`."""
        rounds = Round.cooling(self.config.priced.pricing, self.random)
        return [self._open_prices, *(PricedRound(self, SKETCH, one) for one in rounds)]

    def of_graph(self) -> Plan:
        """Stages that move the graph's own vertices, and then bring the parts back within their limits."""
        config = self.config.priced.pricing
        cooling, settling = (
            [PricedRound(self, self.graph, one) for one in rounds(config, self.random)]
            for rounds in (Round.cooling, Round.settling)
        )
        while_overfull = only_if(lambda state: _Market(state).prices.overload() > 0, settling)
        return [self._open_prices, *cooling, *while_overfull, _close_prices, Recount()]

    def _open_prices(self, state: State) -> None:
        if _Market.prices not in state:
            prices = Prices.of(
                state.tally().loads, state.limits, state.floors, 2 * state.edge_weight(self.graph)
            )
            if self.job.repartitions:
                prices.spare_moves[0] = max((state.may_move - state.moved()), 0)
            _Market(state).prices = prices


def _close_prices(state: State) -> None:
    _Market(state).clear()


class _Terms(NamedTuple):
    prices: Prices
    fee: float


class PricedRound(PartMoves[_Terms]):
    """One round of refinement by prices, on the graph's own vertices or on the sketch's."""

    def __init__(self, pricing: Pricing, graph: str, this_round: Round) -> None:
        super().__init__(pricing.job, graph)
        self.config, self.this_round = pricing.config.priced, this_round
        vertices: type[State | SketchVertices] = SketchVertices if graph == SKETCH else State
        self.decides, self.weighs, self.pins = vertices.parts, vertices.weights, vertices.pins
        self.exchanges = 1 if graph == SKETCH else pricing.config.shards.pricing_exchanges
        # The sketch's weights triple the size of an arc.
        most_arcs = self.config.pricing.sub_round_arcs // (3 if graph == SKETCH else 1)
        self.sub_rounds = SubRounds(self.config.pricing.least_sub_rounds, most_arcs)

    def working_copies(self, state: State) -> Arrays:
        # Bytes stay in the cache. `State.narrow` might not hold a later part.
        copies = {self.decides: state[self.decides].astype(np.min_scalar_type(-self.job.k))}
        _Market(copies).prices = Prices(*map(np.array, _Market(state).prices))
        return copies

    def terms(self, state: State) -> _Terms:
        fee = self.config.migration_fee * state.edge_weight(self.graph) / max(state.edges(self.graph), 1)
        # Shared arrays may be read-only, and a kernel would be compiled again for those.
        return _Terms(Prices(*(np.require(array, None, "W") for array in _Market(state).prices)), fee)

    def propose(self, view: PartView[_Terms], block: Block) -> Proposals:
        (state, parts, (prices, fee)), vertices = view, block.vertices
        pinned = state.entries(self.pins, vertices) >= 0 if state.length(self.pins) else np.empty(0, bool)
        previous = state.entries(State.previous, vertices) if self.job.repartitions else NO_PREVIOUS
        rows = Rows(block, state.entries(self.weighs, vertices), pinned, previous, fee)
        return propose(rows, parts, prices, self.this_round, 0, len(vertices))

    def decide(self, state: State, moves: Histogram, share: float) -> np.ndarray:
        return commit(moves, _Market(state).prices, self.this_round, share)


class _Probe(Pass):
    """Count the arcs of the vertices that a round would move, in a sample, and move none."""

    def __init__(self, priced_round: PricedRound) -> None:
        self.round, self.graph = priced_round, priced_round.graph

    def scan(self, state: State, stream: Stream) -> Arrays:
        view, arcs = self.round.view(state, admits=False), np.zeros(2, np.int64)
        stride = int(np.clip(len(view.parts) // _PROBED_ROWS, 1, _PROBE_STRIDE))

        def arcs_in(block: Block) -> np.ndarray:
            sample = block.take(np.flatnonzero(block.vertices % stride == 0))
            moves, degrees = self.round.propose(view, sample), np.diff(sample.offsets)
            return np.array([degrees[np.isin(sample.vertices, moves.vertices)].sum(), degrees.sum()])

        return {"arcs": sum(self.round.job.map(arcs_in, stream), arcs)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        moving, sampled = np.sum([result["arcs"] for result in results], axis=0)
        cut = sampled * state.pass_cuts.min()
        Status(state).has_loose_cut = moving > self.round.config.loose_cut * cut
