"""The pass that values the parts by the job's objective."""

from typing import Any

import numpy as np

from streamcut._engine.best import remember_if_best
from streamcut._engine.connections import Connections, add_connections, clear_connections
from streamcut._engine.restreaming.placers import Placing
from streamcut._engine.restreaming.scoring import (
    GROWTH,
    compiled,
    has_block_tables,
    rewrite_gains,
    tables_for,
)
from streamcut._engine.steering.costs import Costs, Steering
from streamcut._engine.steering.counting import CountTotals
from streamcut._graph.block import Block, inward_weight
from streamcut._graph.state import Arrays, State
from streamcut._graph.subrounds import windows_to_sum
from streamcut._interface.plugins import Job, Tables
from streamcut._interface.stages import Pass, Stream
from streamcut._support.jit import kernel, unsigned


class Appraise(Pass):
    """Value the current parts by the job's objective, and remember them if they are the best so far.

    Balance comes first, then the objective's own costs, or else the vertices' total gain in their own parts.
    End with `keep_best`. The report labels each appraisal with the text in `state.start`, if there is any.
    """

    def __init__(self, job: Job) -> None:
        self.job, self.graph = job, job.objective.graph

    def scan(self, state: State, stream: Stream) -> Arrays:
        objective, k, parts = self.job.objective, self.job.k, state.narrow(State.parts)
        tables, by_row = tables_for(objective, state), has_block_tables(objective)

        counts = objective.steers and parts.min() >= 0

        def appraised(window: list[Block]) -> tuple[np.ndarray, np.ndarray]:
            edges = np.zeros((k, 2))
            value = CountTotals(self.job).totals_in(state, parts, window) if counts else np.zeros(1)
            for block in window:
                _add_edges(block, parts, block.neighbour_labels(parts), edges)
                if objective.has_gain and not objective.steers:
                    gain = compiled(objective)[0]
                    _add_gains(block, state.parts, Connections.of(k), tables(block), by_row, gain, value)
            return edges, value

        edges, value = appraised([])
        for more_edges, more_value in self.job.map(appraised, windows_to_sum(stream, k)):
            edges, value = edges + more_edges, value + more_value
        return {"edges": edges, "value": edges[:, 0].sum(keepdims=True) if objective.is_cut else value}

    def merge(self, state: State, results: list[Arrays]) -> None:
        inward, volumes = np.sum([result["edges"] for result in results], axis=0).T
        _, per_edge, per_inner_edge = GROWTH[self.job.objective.sized_by()]
        Placing(state).sizes = (per_edge * volumes + per_inner_edge * inward / 2)[:, None].copy()
        if state.tally().is_complete:
            cut = (volumes.sum() - inward.sum()) / max(volumes.sum(), 1e-300)
            remember_if_best(state, cut, self._value(state, [result["value"] for result in results]))

    def _value(self, state: State, values: list[np.ndarray]) -> float:
        if not self.job.objective.steers:
            return sum(float(value[0]) for value in values)
        CountTotals(self.job).merge(state, [{"totals": value} for value in values])
        return -Costs.of(self.job, state).total(Steering(state).counted())


@kernel
def _add_edges(block: Block, parts: np.ndarray, neighbour_parts: np.ndarray, edges: np.ndarray) -> None:
    """Add each placed row's weight inside its part, and its whole weight, to that part's row of `edges`."""
    for row in range(len(block.vertices)):
        own = parts[unsigned(block.vertices[row])]
        inward, total = inward_weight(block, row, neighbour_parts, own)
        if own >= 0:
            edges[unsigned(own), 0] += inward
            edges[unsigned(own), 1] += total


@kernel
def _add_gains(
    block: Block,
    parts: np.ndarray,
    connections: Connections,
    tables: Tables,
    by_row: bool,
    gain: Any,
    value: np.ndarray,
) -> None:
    """Add to `value` the objective's own gain of each of a block's vertices in its part."""
    for row in range(len(block.vertices)):
        vertex = block.vertices[row]
        if parts[vertex] >= 0:
            touched = add_connections(block, row, parts, connections)
            rewrite_gains(row if by_row else vertex, parts, connections, tables, gain)
            value[0] += connections.gains[parts[vertex]]
            clear_connections(connections, touched)
