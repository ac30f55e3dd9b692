"""The usual one-pass rules for placing edges, to compare with."""

from collections.abc import Callable

import numpy as np

from streamcut.plugin import (
    Assignment,
    Block,
    Job,
    Plan,
    State,
    StreamcutError,
    arcs_of,
    hookimpl,
    kernel,
    mix,
    option,
    unsigned,
)


class DegreeHashing(Assignment):
    """For partition-edges: each edge goes by a hash of its end of lower degree (Xie and others' DBH)."""

    name = "dbh"
    shape = "edges"

    def plan(self, job: Job) -> Plan:
        return [lambda state: _hash_vertices(job.seed, job.k, state.parts)]


class Hdrf(Assignment):
    """For partition-edges: each edge joins its ends' copies, and if need be copies the end of higher degree.

    This is Petroni and others' HDRF, with exact degrees. Shards do not see each other's copies.
    """

    name = "hdrf"
    shape = "edges"

    pressure: float = option(1.1, "the paper's lambda: how much an edge prefers a light part", minimum=0)

    def admit(self, job: Job, state: State) -> None:
        if (size := state.vertices() * -(-job.k // 8)) > job.spare_memory(state):
            raise StreamcutError(
                f"hdrf needs {size / 2**20:,.0f} MB for a bit for each vertex and part; "
                "raise --memory or lower k"
            )

    def plan(self, job: Job) -> Plan:
        return []

    def edge_placer(self, job: Job, state: State) -> Callable[[Block], np.ndarray]:
        copies, loads = np.zeros((state.vertices(), -(-job.k // 8)), np.uint8), np.zeros(job.k)
        degrees, limit = state.degrees(), float(state.limits.min()) / job.shards

        def place(edges: Block) -> np.ndarray:
            parts = np.empty(len(edges.neighbours), np.int32)
            _place(edges, degrees, self.pressure, limit, copies, loads, parts)
            return parts

        return place


@kernel
def _hash_vertices(seed: int, k: int, parts: np.ndarray) -> None:
    for vertex in range(len(parts)):
        parts[vertex] = mix(seed, vertex) % k


@kernel
def _place(
    edges: Block,
    degrees: np.ndarray,
    pressure: float,
    limit: float,
    copies: np.ndarray,
    loads: np.ndarray,
    parts: np.ndarray,
) -> None:
    """Give each edge the part of the highest score that has room, or else the lightest."""
    for row in range(len(edges.vertices)):
        for arc in arcs_of(edges, row):
            first, second = unsigned(edges.vertices[row]), unsigned(edges.neighbours[arc])
            share = degrees[first] / (np.float64(degrees[first]) + degrees[second])
            best, top, lightest, heaviest = 0, -np.inf, np.inf, 0.0
            for part in range(len(loads)):
                heaviest = max(heaviest, loads[part])
                if loads[part] < lightest:
                    best, lightest = part, loads[part]
            scale = pressure / (1 + heaviest - lightest)
            for part in range(len(loads)):
                score = scale * (heaviest - loads[part])
                score += (2 - share) * (copies[first, part >> 3] >> (part & 7) & 1)
                score += (1 + share) * (copies[second, part >> 3] >> (part & 7) & 1)
                if score > top and loads[part] + edges.weights[arc] <= limit:
                    best, top = part, score
            copies[first, best >> 3] |= 1 << (best & 7)
            copies[second, best >> 3] |= 1 << (best & 7)
            parts[arc] = best
            loads[best] += edges.weights[arc]


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [DegreeHashing, Hdrf]
