"""Cut edges that cost more between some parts than between others (section 7 of "FENNEL")."""

import math
import re
from typing import Any

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Job,
    Objective,
    Pass,
    Plan,
    State,
    Stream,
    StreamcutError,
    Tables,
    arc_weight,
    hookimpl,
    inline,
    kernel,
    mix,
    option,
    uniform,
    unsigned,
)
from streamcut_plugins.fennel import Fennel

# The costs and the traffic are k x k matrices, 32 MB each at this size.
_MOST_PARTS = 2048
# Each level of a hierarchy costs this many times the one below, as in a typically oversubscribed network.
_LEVEL_FACTOR = 10.0
# Annealing tries each swap this often, unless that takes over about a third of a second.
_TRIES_PER_SWAP = 400
_MOST_OPERATIONS = 1 << 28


class Topology(Fennel):
    """Least traffic times distance, where the parts are machines in an uneven network."""

    name = "topology"

    costs: Any = option(None, "a k x k matrix: the cost of a unit of edge weight between two parts")
    hierarchy: str | None = option(None, "the network's levels from the top, such as 4x8 for racks of 8")
    distances: str | None = option(None, "the cost of crossing each level; by default ..., 100, 10, 1")

    def prepare(self, job: Job) -> Plan:
        if (self.costs is None) == (self.hierarchy is None):
            raise StreamcutError(
                "objective 'topology' needs either --set costs=MATRIX or --set hierarchy=4x8"
            )
        if self.distances is not None and self.hierarchy is None:
            raise StreamcutError("distances go with a hierarchy, not with a matrix of costs")
        if job.k > _MOST_PARTS:
            raise StreamcutError(f"objective 'topology' takes at most {_MOST_PARTS:,} parts")
        levels = None if self.hierarchy is None else _hierarchy(self.hierarchy, self.distances, job.k)

        def read_costs(state: State) -> None:
            state["topology.costs"] = _matrix(job, self.costs) if levels is None else _costs_of(*levels)

        return [read_costs]

    def arrange(self, job: Job) -> Plan:
        return [_Arrange(job)]

    def measure(self, job: Job) -> Plan:
        return [_Measure(job)]

    def tables(self, state: State) -> Tables:
        """`values` is k numbers to work in, and then how near each two parts are: 1 for one and the same."""
        costs = state["topology.costs"]
        mean = costs.sum() / max(costs.size - len(costs), 1)
        return Tables(values=np.concatenate([np.zeros(len(costs)), 1 - costs.ravel() / (mean or 1)]))

    @staticmethod
    def gain(vertex: int, parts: np.ndarray, gains: np.ndarray, tables: Tables) -> None:
        k, values = len(gains), tables.values
        for part in range(k):
            values[part], gains[part] = gains[part], 0.0
        for other in range(k):
            weight, nearness = values[other], values[k * (other + 1) : k * (other + 2)]
            if weight:
                for part in range(k):
                    gains[part] += weight * nearness[part]


def _hierarchy(hierarchy: str, distances: str | None, k: int) -> tuple[list[int], list[float]]:
    if not re.fullmatch(r"\d{1,9}([x:,]\d{1,9})*", hierarchy):
        raise StreamcutError(f"hierarchy must be sizes from the top down, such as 4x8, not {hierarchy!r}")
    sizes = [int(size) for size in re.split("[x:,]", hierarchy)]
    if math.prod(sizes) != k:
        raise StreamcutError(f"hierarchy {hierarchy} has {math.prod(sizes):,} machines, but k is {k:,}")
    if distances is None:
        return sizes, [_LEVEL_FACTOR**level for level in reversed(range(len(sizes)))]
    try:
        costs = [float(cost) for cost in re.split("[:,]", distances.strip("[]()"))]
    except ValueError:
        costs = []
    if len(costs) != len(sizes) or not all(0 <= cost < 1e100 for cost in costs):
        raise StreamcutError(f"distances must be {len(sizes)} numbers of at least 0, not {distances!r}")
    return sizes, costs


def _costs_of(sizes: list[int], distances: list[float]) -> np.ndarray:
    """Parts are numbered rack by rack. Two pay for the highest level at which they differ."""
    k = math.prod(sizes)
    costs = np.zeros((k, k))
    for level in reversed(range(len(sizes))):
        groups = np.arange(k) // math.prod(sizes[level + 1 :])
        costs[groups[:, None] != groups] = distances[level]
    return costs


def _matrix(job: Job, source: Any) -> np.ndarray:
    table, k = job.read_table(source), job.k
    if (len(table), len(table.names)) != (k, k):
        raise StreamcutError(f"{table.source}: the costs are {len(table)} x {len(table.names)}, but k is {k}")
    costs = np.column_stack([table.weights(name) for name in table.names])
    table.refuse(costs.diagonal() != 0, "the cost from a part to itself must be 0")
    table.refuse(costs.max(axis=1) >= 1e100, "these costs are too large to add up; scale them down")
    return (costs + costs.T) / 2  # an edge has no direction


class _Traffic(Pass):
    """Its results add up to float64[k, k]: the weight of the arcs from each part to each."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def scan(self, state: State, stream: Stream) -> Arrays:
        traffic = np.zeros((self.job.k, self.job.k))
        for block in stream:
            _add_traffic(block, state.parts, traffic)
        return {"traffic": traffic}


class _Measure(_Traffic):
    def merge(self, state: State, results: list[Arrays]) -> None:
        paid = sum(result["traffic"] for result in results) * state["topology.costs"]
        state.record(topology_cost=paid.sum() / 2, part_costs=paid.sum(axis=1))


class _Arrange(_Traffic):
    """Put the parts on the machines: a quadratic assignment, by annealing from where they are."""

    def needed(self, state: State) -> bool:
        """Renumbering would move every vertex of an earlier partition."""
        return not len(state["previous"]) and state.parts.min() >= 0

    def merge(self, state: State, results: list[Arrays]) -> None:
        k, costs = self.job.k, state["topology.costs"]
        traffic = np.sum([result["traffic"] for result in results], axis=0)
        np.fill_diagonal(traffic, 0)
        # Two parts may trade places only if they have the same limits, and no pins.
        kinds = np.unique(state["limits"], axis=0, return_inverse=True)[1].reshape(k)
        pinned = np.flatnonzero(np.bincount(state["pins"] + 1, minlength=k + 1)[1:])
        kinds[pinned] = k + pinned
        machines, tries = np.arange(k), min(_TRIES_PER_SWAP * k * k, _MOST_OPERATIONS // k)
        # A hot run escapes the present order, and a cold one then takes every gain that is left.
        for heat in (traffic.sum() / k * costs.std() / 2, 0.0):
            _anneal(traffic, costs, kinds, heat, tries, self.job.seed, machines.copy(), machines)
        state["parts"] = machines.astype(np.int32)[state.parts]


@kernel
def _add_traffic(block: Block, parts: np.ndarray, traffic: np.ndarray) -> None:
    for row, vertex in enumerate(block.vertices):
        for arc in range(block.offsets[row], block.offsets[row + 1]):
            traffic[parts[vertex], parts[unsigned(block.neighbours[arc])]] += arc_weight(block, arc)


@inline
def _swap_cost(
    traffic: np.ndarray, costs: np.ndarray, machines: np.ndarray, first: int, second: int
) -> float:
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
    above_best = 0.0
    for attempt in range(tries):
        bits = mix(seed, attempt)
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


@hookimpl
def streamcut_objectives() -> list[type[Objective]]:
    return [Topology]
