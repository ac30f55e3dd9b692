"""Refining a streamed graph by prices, with a pass for each round."""

from dataclasses import dataclass

import numpy as np

from streamcut.plugin import Arrays, Block, Job, Pass, Plan, State, Stream, only_if, part_loads
from streamcut_plugins.multilevel.refinement.pricing import (
    NO_PREVIOUS,
    Moves,
    Prices,
    Round,
    Rows,
    commit,
    propose,
)
from streamcut_plugins.sketch.config import Config
from streamcut_plugins.sketch.contraction import SKETCH
from streamcut_plugins.sketch.status import floors_of, set_status, spare_moves

_PRICES = "sketch.prices"
# The probe reads one row in so many, if that leaves it enough.
_PROBE_STRIDE, _PROBED_ROWS = 16, 1 << 16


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
        return [self._open_prices, _Probe(self, self.graph, "", first), _close_prices]

    def of_sketch(self) -> Plan:
        """Stages that move the sketch's vertices, and leave their prices for `of_graph`."""
        rounds = Round.cooling(self.config.priced.pricing, self.random)
        return [self._open_prices, *(PricedRound(self, SKETCH, "sketch.vertices.", one) for one in rounds)]

    def of_graph(self) -> Plan:
        """Stages that move the graph's own vertices, and then bring the parts back within their limits."""
        config = self.config.priced.pricing
        cooling, settling = (
            [PricedRound(self, self.graph, "", one) for one in rounds(config, self.random)]
            for rounds in (Round.cooling, Round.settling)
        )
        while_overfull = only_if(lambda state: _prices(state).overload() > 0, settling)
        return [self._open_prices, *cooling, *while_overfull, _close_prices]

    def _open_prices(self, state: State) -> None:
        if not state.under(_PRICES):
            loads = part_loads(state.parts, state["weights"], self.job.k)
            prices = Prices.of(loads, state["limits"], floors_of(state), 2 * state.edge_weight(self.graph))
            if self.job.repartitions:
                prices.spare_moves[0] = max(spare_moves(state), 0)
            state.put(_PRICES, prices._asdict())


def _prices(state: State) -> Prices:
    return Prices(**state.under(_PRICES))


def _copied_prices(state: State) -> Prices:
    """The prices for a scan, which may not change the state."""
    return Prices(*map(np.array, _prices(state)))


def _close_prices(state: State) -> None:
    state.take(_PRICES)


class PricedRound(Pass):
    """One round of refinement by prices. Of several shards, each only proposes, and `merge` commits.

    The state has the parts, weights and pins of the graph's vertices under `prefix`.
    """

    def __init__(self, pricing: Pricing, graph: str, prefix: str, this_round: Round) -> None:
        self.job, self.config = pricing.job, pricing.config.priced
        self.graph, self.this_round = graph, this_round
        self.parts, self.weights, self.pins = (prefix + name for name in ("parts", "weights", "pins"))
        self.exchanges = pricing.config.shards.pricing_exchanges

    def scan(self, state: State, stream: Stream) -> Arrays:
        prices, config = _copied_prices(state), self.config.pricing
        if stream.shards > 1:
            parts = state.narrow(self.parts)
            return Moves.joined(self.propose(state, block, parts, prices) for block in stream)._asdict()
        # Bytes stay in the cache. `State.narrow` might not hold a later part.
        parts = state[self.parts].astype(np.min_scalar_type(-self.job.k))
        most = config.sub_round_arcs // (3 if self.graph == SKETCH else 1)  # its weights triple an arc's size
        arcs = min(
            most, max(2 * state.edges(self.graph), state.vertices(self.graph)) // config.least_sub_rounds
        )
        for block in self.job.sub_rounds(stream, arcs):
            moves = self.propose(state, block, parts, prices)
            self._commit(state, moves, parts, prices, len(block.vertices) / len(parts))
        return {"parts": parts, **prices._asdict()}

    def merge(self, state: State, results: list[Arrays]) -> None:
        if len(results) == 1:
            state[self.parts] = results[0].pop("parts").astype(np.int32)
            state.put(_PRICES, results[0])
        else:
            moves = Moves.joined(Moves(**result) for result in results)
            self._commit(state, moves, state[self.parts], _prices(state), 1 / self.exchanges)

    def propose(self, state: State, block: Block, parts: np.ndarray, prices: Prices) -> Moves:
        """The moves of a block's vertices that pay."""
        has_pins = len(state.entries(self.pins, slice(1))) > 0
        pinned = state.entries(self.pins, block.vertices) >= 0 if has_pins else np.empty(0, bool)
        fee = self.config.migration_fee * state.edge_weight(self.graph) / max(state.edges(self.graph), 1)
        weights, previous = state.entries(self.weights, block.vertices), self._previous(state, block.vertices)
        rows = Rows(block, weights, pinned, previous, fee)
        return propose(self.job, rows, parts, prices, self.this_round, range(len(block.vertices)))

    def _commit(self, state: State, moves: Moves, parts: np.ndarray, prices: Prices, share: float) -> None:
        weights, previous = state.entries(self.weights, moves.vertices), self._previous(state, moves.vertices)
        commit(moves, parts, weights, prices, self.this_round, share, previous)

    def _previous(self, state: State, vertices: np.ndarray) -> np.ndarray:
        return state.entries("previous", vertices).astype(np.int32) if self.job.repartitions else NO_PREVIOUS


class _Probe(PricedRound):
    """Count the arcs of the vertices that would move, in a sample, and move none."""

    def __init__(self, pricing: Pricing, graph: str, prefix: str, this_round: Round) -> None:
        super().__init__(pricing, graph, prefix, this_round)
        self.exchanges = 1

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts, prices, arcs = state.narrow("parts"), _copied_prices(state), np.zeros(2, np.int64)
        stride = int(np.clip(len(parts) // _PROBED_ROWS, 1, _PROBE_STRIDE))
        for block in stream:
            sample = block.take(np.flatnonzero(block.vertices % stride == 0))
            moves, degrees = self.propose(state, sample, parts, prices), np.diff(sample.offsets)
            arcs += degrees[np.isin(sample.vertices, moves.vertices)].sum(), degrees.sum()
        return {"arcs": arcs}

    def merge(self, state: State, results: list[Arrays]) -> None:
        moving, sampled = np.sum([result["arcs"] for result in results], axis=0)
        cut = sampled * state["measure.pass_cuts"].min()
        set_status(state, has_loose_cut=moving > self.config.loose_cut * cut)
