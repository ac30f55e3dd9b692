"""Moving vertices by their true cost, uphill too, where the graph fits in memory.

A partition with a small cut is a local optimum for single moves, whatever the costs. Getting two distant
parts out of each other's way takes many moves that gain nothing by themselves.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    Job,
    Plan,
    State,
    add_load,
    arc_weight,
    arcs_of,
    fits,
    gather,
    inline,
    kernel,
    mix,
    only_if,
    part_loads,
    uniform,
    unsigned,
)
from streamcut_plugins.topology.costs import Network

# Two arcs with weights, held twice while they are gathered.
_EDGE_BYTES = 48
# The default adds about half to the time of `sketch`. Twice as many sweeps gain about a percent more.
_SWEEPS = {"fast": 50, "default": 200, "strong": 1000}
# The first temperature, as a share of what an average vertex's edges would cost between the two parts.
# Much hotter, and the parts of a road network melt.
_HEAT = 0.08


class _Parts(NamedTuple):
    """A partition under annealing."""

    of: np.ndarray  #: int32[n]
    sizes: np.ndarray  #: int64[k]
    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray  #: float64[k, c]
    weights: np.ndarray  #: float64[n, c]


def anneal(job: Job) -> Plan:
    """Stages that anneal the partition, if the graph fits in memory."""

    def is_possible(state: State) -> bool:
        """A repartition has no moves to spare."""
        return 0 < state.edges() * _EDGE_BYTES <= job.spare_memory(state) and not len(state.previous)

    return only_if(is_possible, gather(partial(_anneal, job), State.edges))


def _anneal(job: Job, state: State, graph: Block) -> None:
    costs, weights, sweeps = Network(state).costs, state.weights, _SWEEPS[job.preset]
    sizes, loads = np.bincount(state.parts, minlength=job.k), part_loads(state.parts, weights, job.k)
    parts = _Parts(state.parts.copy(), sizes, loads, state.limits, weights)
    free = (state.degrees() > 0) & (state.pins < 0 if len(state.pins) else True)
    heats = np.linspace(_HEAT, 0, sweeps) * 2 * state.edge_weight() / np.count_nonzero(state.degrees())
    if _sweep(graph, np.flatnonzero(free), costs, heats, job.seed, parts) < 0:
        state.parts = parts.of


@inline
def _change(graph: Block, vertex: int, target: int, costs: np.ndarray, parts: np.ndarray) -> float:
    """What moving a vertex to the target would add to the cost."""
    change, own = 0.0, unsigned(parts[vertex])
    for arc in arcs_of(graph, vertex):
        other = unsigned(parts[unsigned(graph.neighbours[arc])])
        change += arc_weight(graph, arc) * (costs[target, other] - costs[own, other])
    return change


@kernel
def _sweep(
    graph: Block, vertices: np.ndarray, costs: np.ndarray, heats: np.ndarray, seed: int, parts: _Parts
) -> float:
    """At each heat, offer each vertex the part of a random neighbour. Returns the change in cost."""
    total = 0.0
    for sweep, heat in enumerate(heats):
        salt = mix(seed, sweep)
        for vertex in vertices:
            bits, degree = mix(salt, vertex), graph.offsets[vertex + 1] - graph.offsets[vertex]
            # The hash's top 32 bits, as a fraction of the degree, pick an arc without a division.
            neighbour = graph.neighbours[graph.offsets[vertex] + ((bits >> 31) * degree >> 32)]
            own, target = unsigned(parts.of[vertex]), unsigned(parts.of[unsigned(neighbour)])
            if (
                target == own
                or parts.sizes[own] == 1
                or not fits(parts.loads, parts.limits, target, parts.weights, vertex)
            ):
                continue
            change = _change(graph, vertex, target, costs, parts.of)
            if change <= 0 or change < -heat * costs[own, target] * np.log(1 - uniform(bits, 0)):
                add_load(parts.loads, own, parts.weights, vertex, -1.0)
                add_load(parts.loads, target, parts.weights, vertex, 1.0)
                parts.sizes[own], parts.sizes[target] = parts.sizes[own] - 1, parts.sizes[target] + 1
                parts.of[vertex], total = target, total + change
    return total
