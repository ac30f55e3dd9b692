"""Clusters that overlap, so that a walk or a solver seldom has to leave one.

After Andersen, Gleich and Mirrokni, "Overlapping Clusters for Distributed Computation". A cluster's *volume*
is the sum of its vertices' degrees, which is what it stores.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, get_args

import numpy as np

from streamcut.plugin import Assignment, Block, Job, Plan, State, StreamcutError, gather, hookimpl, option
from streamcut_plugins.blas import one_blas_thread
from streamcut_plugins.overlap.copies import Copies, Cover, volume_of
from streamcut_plugins.overlap.schwarz import communication
from streamcut_plugins.overlap.search import SLACK, Method, Search
from streamcut_plugins.overlap.walks import swap_probability

_DEFAULT_RATIO = 1.5
# The peak, as measured on meshes and roads, for each arc and each vertex that the clusters hold.
_ARC_BYTES, _VERTEX_BYTES = 48, 128


class Overlap(Assignment):
    """k clusters that share vertices, and a home for each vertex. Holds the graph in memory."""

    name = "overlap"
    shape = "overlapping"

    compile_with = ({"k": 4},)

    volume_ratio: float | None = option(
        None,
        f"the most that all clusters store, in copies of the graph; by default {_DEFAULT_RATIO}",
        minimum=1,
    )
    max_volume: int | None = option(
        None, "the most that one stores: the sum of its degrees; k may then be left out", minimum=1
    )
    cover: Literal["best", "grown", "set-cover"] = option(
        "best", "grow a disjoint partition, use the paper's set cover, or take the better"
    )

    def k_rule(self) -> Callable[[State], int] | None:
        """As many clusters of `max_volume` as the ratio allows, and enough to hold the graph."""
        if (limit := self.max_volume) is None:
            return None

        def choose(state: State) -> int:
            filled = 2 * state.edges() / limit
            wanted = max(int((self.volume_ratio or _DEFAULT_RATIO) * filled), math.ceil(SLACK * filled))
            return min(wanted, state.vertices()) if filled > 1 else 1

        return choose

    def plan(self, job: Job) -> Plan:
        return gather(partial(self._cluster, job), State.edges)

    def admit(self, job: Job, state: State) -> None:
        limit, volume, degrees = self._max_volume(job, state), 2 * state.edges(), state.degrees()
        if degrees.max() > limit:
            raise StreamcutError(
                f"vertex {job.id_of(state, int(degrees.argmax()))} has {degrees.max():,} neighbours, "
                f"but a cluster's volume is at most {limit:,}; lower k or allow more volume"
            )
        if limit * job.k < volume:
            raise StreamcutError(
                f"clusters of volume {limit:,} need a k of at least {math.ceil(volume / limit):,}"
            )
        if shortage := _memory_shortage(job, state, limit * job.k / max(volume, 1)):
            raise StreamcutError(f"assignment 'overlap' holds the clusters in memory; {shortage}")

    def measure(self, job: Job) -> Plan:
        def admit_result(state: State) -> None:
            copies = 1 + state.degrees()[state.replicas[:, 0]].sum() / max(2 * state.edges(), 1)
            if shortage := _memory_shortage(job, state, copies):
                raise StreamcutError(f"measuring overlapping clusters holds them in memory; {shortage}")

        return [admit_result, *gather(partial(_measure, job), State.edges)]

    def keeps_balance(self) -> bool:
        return False

    def _max_volume(self, job: Job, state: State) -> int:
        """The most that one cluster may store."""
        volume = 2 * state.edges()
        by_ratio = max(
            int(min(self.volume_ratio or _DEFAULT_RATIO, job.k) * volume / job.k), -(-volume // job.k)
        )
        limits = [self.max_volume, by_ratio if self.volume_ratio or not self.max_volume else None]
        return min([volume, *filter(None, limits)])

    @one_blas_thread()
    def _cluster(self, job: Job, state: State, graph: Block) -> None:
        search = Search(job, graph, self._max_volume(job, state))
        rival = search.rival()
        if rival is None:
            raise StreamcutError(
                f"found no way to fit the graph in {job.k:,} clusters of volume {search.max_volume:,}; "
                "allow more volume"
            )
        method, cover = search.best_cover(rival, get_args(Method) if self.cover == "best" else [self.cover])
        state.parts, state.replicas = cover.homes, cover.pairs()[~cover.at_home()]
        state.record(cover=method, disjoint_k=len(rival.clusters), **_costs(graph, rival, "disjoint_"))


def _memory_shortage(job: Job, state: State, copies: float) -> str | None:
    """Advice for the user if so many copies of the graph do not fit in memory, or else None."""
    needed = copies * (_ARC_BYTES * 2 * state.edges() + _VERTEX_BYTES * state.vertices())
    missing = needed - job.spare_memory(state)
    return f"raise --memory by {math.ceil(missing / 2**20):,}M" if missing > 0 else None


def _costs(graph: Block, cover: Cover, prefix: str = "") -> dict[str, float]:
    """The two measures of a cover, by their names."""
    copies = Copies.of(graph, cover.clusters)
    return {
        f"{prefix}swap_probability": swap_probability(copies, cover),
        f"{prefix}pagerank_communication": communication(copies, cover),
    }


@one_blas_thread()
def _measure(job: Job, state: State, graph: Block) -> None:
    """Record a cover's costs and volumes, and whether it beats the disjoint parts."""
    cover = Cover.of(state.parts, job.k, state.replicas)
    volumes, costs = np.array([volume_of(graph, cluster) for cluster in cover.clusters]), _costs(graph, cover)
    ratio = volumes.sum() / len(graph.neighbours) if len(graph.neighbours) else 1.0
    state.record(**costs, volume_ratio=ratio, max_volume=volumes.max(), part_volumes=volumes)
    disjoint_k = state.measures().get("disjoint_k")  # None if the clusters were given, and not made
    if disjoint_k is not None:
        no_better = [name for name, cost in costs.items() if cost >= state.measures()[f"disjoint_{name}"]]
        state.record(overlap_helps=not no_better)
        if no_better:
            state.notify(
                f"overlap does not help here: {disjoint_k} disjoint parts "
                f"within the same volume do as well in {' and '.join(no_better).replace('_', ' ')}"
            )


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Overlap]
