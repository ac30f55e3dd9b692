"""The measures that every result gets."""

from typing import NamedTuple

import numpy as np

from streamcut._engine.balancing.edge_bound import MOST_EDGE_SHARE
from streamcut._graph.block import Block, arc_weight, arcs_of
from streamcut._graph.state import Arrays, State, is_bipartite
from streamcut._graph.subrounds import windows_to_sum
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Pass, Stream
from streamcut._support.jit import kernel, unsigned

#: Traffic is kept between at most this many runs of parts. A heat map could show no more.
TRAFFIC_GROUPS = 64


class _Totals(NamedTuple):
    """What some blocks add to the measures."""

    cuts: np.ndarray  #: float64[k]: the weight of the edges that leave each part
    volumes: np.ndarray  #: float64[k]: for each of its vertices, the other parts that it touches
    boundaries: np.ndarray  #: int64[k]: its vertices that touch another part
    degrees: np.ndarray  #: int64[k]: the sum of its vertices' degrees
    cut_arcs: np.ndarray  #: int64[1]
    traffic: np.ndarray  #: float64[groups, groups]: the weight cut between groups of parts

    @classmethod
    def of(cls, k: int) -> "_Totals":
        traffic = np.zeros((min(k, TRAFFIC_GROUPS),) * 2)
        boundaries, degrees = np.zeros((2, k), np.int64)
        return cls(np.zeros(k), np.zeros(k), boundaries, degrees, np.zeros(1, np.int64), traffic)


class Measure(Pass):
    """Record the cut, the balance and the communication volume, in all and for each part."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def scan(self, state: State, stream: Stream) -> Arrays:
        k, parts = self.job.k, state.narrow(State.parts)
        has_sizes, none = state.length(State.sizes) > 0, np.empty((0, 1))
        group_of = np.arange(k) * min(k, TRAFFIC_GROUPS) // k

        def measured(window: list[Block]) -> _Totals:
            found, last_seen = _Totals.of(k), np.full(k, -1, np.int32)
            for block in window:
                sizes = state.entries(State.sizes, block.vertices) if has_sizes else none
                leaving = np.empty(len(block.neighbours) + 1, np.uint64)
                _measure(
                    block, parts, block.neighbour_labels(parts), sizes, group_of, last_seen, leaving, found
                )
            return found

        totals = _Totals.of(k)
        for found in self.job.map(measured, windows_to_sum(stream, k)):
            for total, more in zip(totals, found, strict=True):
                total += more
        weights = stream.own(state, State.weights)
        if is_bipartite(state):
            weights = weights[stream.own_vertices(state.vertices()) < state.balanced]
        return {
            **totals._asdict(),
            "weigh_one": np.array(weights.min(initial=1) == 1 == weights.max(initial=1)),
        }

    def merge(self, state: State, results: list[Arrays]) -> None:
        totals = _Totals(*(np.sum([result[name] for result in results], axis=0) for name in _Totals._fields))
        k, tally, cut = self.job.k, state.tally(), totals.cuts.sum() / 2
        loads, targets = tally.loads, state.shares * tally.weight
        balances = np.divide(loads, targets, out=np.ones_like(loads), where=targets > 0).max(axis=0)
        state.traffic = totals.traffic
        state.record(
            vertices=state.vertices(),
            edges=state.edges(),
            k=k,
            cut=_plain(cut),
            cut_fraction=cut / state.edge_weight() if cut else 0.0,
            balance=balances.max(),
            edge_balance=k * totals.degrees.max() / totals.degrees.sum() if state.edges() else 1.0,
            communication_volume=_plain(totals.volumes.sum()),
            boundary_vertices=totals.boundaries.sum(),
            part_sizes=tally.sizes,
            part_limits=_plain(state.limits.squeeze(1) if len(balances) == 1 else state.limits),
            part_cuts=_plain(totals.cuts),
            part_boundaries=totals.boundaries,
        )
        if self.job.assignment.shape == "disjoint":
            _notify_of_uneven_edges(state, totals.degrees)
        if is_bipartite(state):
            state.record(rows=state.rows, columns=state.vertices() - state.rows)
        if state.is_weighted():
            state.record(edge_weight=_plain(state.edge_weight()), cut_edges=totals.cut_arcs[0] // 2)
        if len(balances) > 1:
            state.record(balances=balances, part_weights=_plain(loads))
        elif not all(result["weigh_one"] for result in results):
            state.record(part_weights=_plain(loads[:, 0]))


def _notify_of_uneven_edges(state: State, degrees: np.ndarray) -> None:
    """Say so if a part has far more edges than its target would give it, since work mostly follows edges."""
    ratios = degrees / (state.shares.max(axis=1) * degrees.sum()).clip(1e-300)
    if ratios.max() > MOST_EDGE_SHARE * (1 + 1e-12):
        has_hub = state.degree_counts()[0, -1] > state.shares.max() * degrees.sum()
        state.notify(
            f"part {ratios.argmax()} has {ratios.max():.1f} times its share of the edges; "
            + (
                "one vertex alone has more than a share, so only partition-edges can even them out"
                if has_hub
                else "--balance vertices,edges evens them out, for a higher cut"
            )
        )


def _plain(values: np.ndarray | float) -> np.ndarray:
    """Whole numbers as integers, so that they print as such."""
    values = np.asarray(values)
    return values.astype(np.int64) if ((values == np.floor(values)) & (values < 2**53)).all() else values


@kernel
def _measure(
    block: Block,
    parts: np.ndarray,
    neighbour_parts: np.ndarray,
    sizes: np.ndarray,
    group_of: np.ndarray,
    last_seen: np.ndarray,
    leaving: np.ndarray,
    totals: _Totals,
) -> None:
    """Add a block's cut arcs to the totals. `last_seen` is the last vertex that touched each part."""
    for row in range(len(block.vertices)):
        vertex = block.vertices[row]
        own = parts[vertex]
        cut, arcs, others = 0.0, 0, 0
        for arc in arcs_of(
            block, row
        ):  # the cut arcs are listed first, which spares a branch that goes either way
            leaving[unsigned(arcs)] = arc
            arcs += neighbour_parts[arc] != own
        for index in range(arcs):
            arc = leaving[index]
            part = unsigned(neighbour_parts[arc])
            cut += arc_weight(block, arc)
            others += last_seen[part] != vertex
            last_seen[part] = vertex
            totals.traffic[unsigned(group_of[own]), unsigned(group_of[part])] += arc_weight(block, arc)
        totals.cuts[own] += cut
        totals.degrees[own] += block.offsets[row + 1] - block.offsets[row]
        totals.cut_arcs[0] += arcs
        totals.volumes[own] += others * (sizes[row, 0] if len(sizes) else 1.0)
        totals.boundaries[own] += others > 0
