"""Refining a streamed graph by prices, with a pass for each round."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Bundle,
    Fields,
    Job,
    Moves,
    Pass,
    Plan,
    Proposals,
    State,
    Stream,
    SubRounds,
    only_if,
    part_loads,
)
from streamcut_plugins.multilevel.refinement.pricing import NO_PREVIOUS, Prices, Round, Rows, commit, propose
from streamcut_plugins.sketch.config import Config
from streamcut_plugins.sketch.contraction import SKETCH, SketchVertices
from streamcut_plugins.sketch.status import Status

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
        return [self._open_prices, *cooling, *while_overfull, _close_prices]

    def _open_prices(self, state: State) -> None:
        if _Market.prices not in state:
            loads = part_loads(state.parts, state.weights, self.job.k)
            prices = Prices.of(loads, state.limits, state.floors, 2 * state.edge_weight(self.graph))
            if self.job.repartitions:
                prices.spare_moves[0] = max((state.may_move - state.moved()), 0)
            _Market(state).prices = prices


def _close_prices(state: State) -> None:
    _Market(state).clear()


class _View(NamedTuple):
    state: State
    parts: np.ndarray
    prices: Prices
    has_pins: bool
    fee: float


class PricedRound(Moves[_View]):
    """One round of refinement by prices, on the graph's own vertices or on the sketch's."""

    def __init__(self, pricing: Pricing, graph: str, this_round: Round) -> None:
        super().__init__(pricing.job, graph)
        self.config, self.this_round = pricing.config.priced, this_round
        self.vertices: type[State | SketchVertices] = SketchVertices if graph == SKETCH else State
        self.exchanges, config = pricing.config.shards.pricing_exchanges, self.config.pricing
        # The sketch's weights triple the size of an arc.
        most_arcs = config.sub_round_arcs // (3 if graph == SKETCH else 1)
        self.sub_rounds = SubRounds(config.least_sub_rounds, most_arcs)

    def working_copies(self, state: State) -> Arrays:
        # Bytes stay in the cache. `State.narrow` might not hold a later part.
        copies = {self.vertices.parts: state[self.vertices.parts].astype(np.min_scalar_type(-self.job.k))}
        _Market(copies).prices = Prices(*map(np.array, _Market(state).prices))
        return copies

    def view(self, state: State, admits: bool) -> _View:
        parts = state[self.vertices.parts] if admits else state.narrow(self.vertices.parts)
        prices = _Market(state).prices
        has_pins = len(state.entries(self.vertices.pins, slice(1))) > 0
        fee = self.config.migration_fee * state.edge_weight(self.graph) / max(state.edges(self.graph), 1)
        # Shared arrays may be read-only, and a kernel would be compiled again for those.
        return _View(state, parts, prices if admits else Prices(*map(np.array, prices)), has_pins, fee)

    def propose(self, view: _View, block: Block) -> Proposals:
        state, vertices = view.state, block.vertices
        pinned = state.entries(self.vertices.pins, vertices) >= 0 if view.has_pins else np.empty(0, bool)
        weights, previous = self._weights_and_previous(state, vertices)
        rows = Rows(block, weights, pinned, previous, view.fee)
        return propose(rows, view.parts, view.prices, self.this_round, 0, len(vertices))

    def admit(self, view: _View, proposals: Proposals, share: float) -> None:
        weights, previous = self._weights_and_previous(view.state, proposals.vertices)
        commit(proposals, view.parts, weights, view.prices, self.this_round, share, previous)

    def _weights_and_previous(self, state: State, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        previous = state.entries(State.previous, vertices) if self.job.repartitions else NO_PREVIOUS
        return state.entries(self.vertices.weights, vertices), previous.astype(np.int32)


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
