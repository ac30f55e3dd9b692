"""Moving vertices by their true cost, uphill too, where the graph fits in memory.

A partition with a small cut is a local optimum for single moves, whatever the costs. Getting two distant
parts out of each other's way takes many moves that gain nothing by themselves.
"""

from functools import partial

import numpy as np

from streamcut.plugin import (
    Block,
    Job,
    Plan,
    State,
    arc_weight,
    arcs_of,
    gather,
    inline,
    kernel,
    mix,
    only_if,
    uniform,
    unsigned,
)
from streamcut_plugins.partition import Partition, has_room, move
from streamcut_plugins.topology.costs import Network

# Two arcs with weights, held twice while they are gathered.
_EDGE_BYTES = 48
# The default adds about half to the time of `sketch`. Twice as many sweeps gain about a percent more.
_SWEEPS = {"fast": 50, "default": 200, "strong": 1000}
# The first temperature, as a share of what an average vertex's edges would cost between the two parts.
# Much hotter, and the parts of a road network melt.
_HEAT = 0.08


def anneal(job: Job) -> Plan:
    """Stages that anneal the partition, if the graph fits in memory."""

    def is_possible(state: State) -> bool:
        """A repartition has no moves to spare."""
        return 0 < state.edges() * _EDGE_BYTES <= job.spare_memory(state) and not len(state.previous)

    return only_if(is_possible, gather(partial(_anneal, job), State.edges))


def _anneal(job: Job, state: State, graph: Block) -> None:
    costs, sweeps = Network(state).costs, _SWEEPS[job.preset]
    partition = Partition.of(state.parts.copy(), state.weights, state.limits)
    free = (state.degrees() > 0) & (state.pins < 0 if len(state.pins) else True)
    heats = np.linspace(_HEAT, 0, sweeps) * 2 * state.edge_weight() / np.count_nonzero(state.degrees())
    if _sweep(graph, np.flatnonzero(free), costs, heats, job.seed, partition) < 0:
        state.parts = partition.parts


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
    graph: Block, vertices: np.ndarray, costs: np.ndarray, heats: np.ndarray, seed: int, partition: Partition
) -> float:
    """At each heat, offer each vertex the part of a random neighbour. Returns the change in cost."""
    parts, total = partition.parts, 0.0
    for sweep, heat in enumerate(heats):
        salt = mix(seed, sweep)
        for vertex in vertices:
            bits, degree = mix(salt, vertex), graph.offsets[vertex + 1] - graph.offsets[vertex]
            # The hash's top 32 bits, as a fraction of the degree, pick an arc without a division.
            neighbour = graph.neighbours[graph.offsets[vertex] + ((bits >> 31) * degree >> 32)]
            own, target = unsigned(parts[vertex]), unsigned(parts[unsigned(neighbour)])
            if target == own or partition.members[own] == 1 or not has_room(partition, target, vertex):
                continue
            change = _change(graph, vertex, target, costs, parts)
            if change <= 0 or change < -heat * costs[own, target] * np.log(1 - uniform(bits, 0)):
                move(partition, vertex, target)
                total += change
    return total
