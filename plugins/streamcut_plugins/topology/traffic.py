"""The traffic between parts: what it costs, and which machine each part should be on."""

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Job,
    Pass,
    State,
    Stream,
    arc_weight,
    arcs_of,
    inline,
    kernel,
    mix,
    uniform,
    unsigned,
)
from streamcut_plugins.topology.costs import Network

# Annealing tries each swap this often, unless that takes over about a third of a second.
_TRIES_PER_SWAP = 400
_MOST_OPERATIONS = 1 << 28


class _Traffic(Pass):
    """A pass whose results add up to float64[k, k]: the weight of the arcs from each part to each."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def scan(self, state: State, stream: Stream) -> Arrays:
        traffic = np.zeros((self.job.k, self.job.k))
        for block in stream:
            _add_traffic(block, state.parts, traffic)
        return {"traffic": traffic}


class MeasureCost(_Traffic):
    """Record the traffic times its cost, in all and for each part."""

    def merge(self, state: State, results: list[Arrays]) -> None:
        paid = sum(result["traffic"] for result in results) * Network(state).costs
        state.record(topology_cost=paid.sum() / 2, part_costs=paid.sum(axis=1))


class Arrange(_Traffic):
    """Put the parts on the machines: a quadratic assignment, by annealing from where they are."""

    def needed(self, state: State) -> bool:
        """Renumbering would move every vertex of an earlier partition."""
        return not len(state.previous) and state.parts.min() >= 0

    def merge(self, state: State, results: list[Arrays]) -> None:
        k, costs = self.job.k, Network(state).costs
        traffic = np.sum([result["traffic"] for result in results], axis=0)
        np.fill_diagonal(traffic, 0)
        # Two parts may trade places only if they have the same limits, and no pins.
        kinds = np.unique(state.limits, axis=0, return_inverse=True)[1].reshape(k)
        pinned = np.flatnonzero(np.bincount(state.pins + 1, minlength=k + 1)[1:])
        kinds[pinned] = k + pinned
        machines, tries = np.arange(k), min(_TRIES_PER_SWAP * k * k, _MOST_OPERATIONS // k)
        # A hot run escapes the present order, and a cold one then takes every gain that is left.
        for heat in (traffic.sum() / k * costs.std() / 2, 0.0):
            _anneal(traffic, costs, kinds, heat, tries, self.job.seed, machines.copy(), machines)
        state.parts = machines.astype(np.int32)[state.parts]


@kernel
def _add_traffic(block: Block, parts: np.ndarray, traffic: np.ndarray) -> None:
    for row, vertex in enumerate(block.vertices):
        for arc in arcs_of(block, row):
            traffic[parts[vertex], parts[unsigned(block.neighbours[arc])]] += arc_weight(block, arc)


@inline
def _swap_cost(
    traffic: np.ndarray, costs: np.ndarray, machines: np.ndarray, first: int, second: int
) -> float:
    """What it would add to the cost if two parts traded machines."""
    change = 2 * traffic[first, second] * costs[machines[first], machines[second]]  # which the loop takes off
    for part, machine in enumerate(machines):
        farther = costs[machines[second], unsigned(machine)] - costs[machines[first], unsigned(machine)]
        change += (traffic[first, part] - traffic[second, part]) * farther
    return change


@kernel
def _anneal(
    traffic: np.ndarray,
    costs: np.ndarray,
    kinds: np.ndarray,
    heat: float,
    tries: int,
    seed: int,
    machines: np.ndarray,
    best: np.ndarray,
) -> None:
    """Swap the machines of random pairs of parts while cooling, and leave the cheapest order in `best`."""
    above_best = 0.0
    for attempt in range(tries):
        bits = mix(seed, attempt)  # one hash picks both parts, the second by its top half
        first, second = bits % len(machines), (bits >> 32) % len(machines)
        if first == second or kinds[first] != kinds[second]:
            continue
        change = _swap_cost(traffic, costs, machines, first, second)
        if change < -heat * (1 - attempt / tries) ** 3 * np.log(1 - uniform(bits, 0)):
            machines[first], machines[second] = machines[second], machines[first]
            above_best += change
        if above_best < 0:
            above_best = 0.0
            for part, machine in enumerate(machines):
                best[part] = machine
