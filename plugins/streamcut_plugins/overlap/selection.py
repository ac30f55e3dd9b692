"""Steps 2 to 4: homes by leave time, a cover by the candidates' cores, and k clusters out of that cover."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcut.plugin import Block
from streamcut_plugins.overlap.copies import Cluster, volume_of


class Candidate(NamedTuple):
    """A cluster, and how many steps a walk from each member takes to leave it."""

    members: Cluster
    leave_times: np.ndarray  #: float64[members]


def homes_among(candidates: Sequence[Candidate], vertices: int) -> tuple[np.ndarray, np.ndarray]:
    """int32[n] and float64[n]: the cluster that keeps a walk from each vertex the longest, and how long."""
    homes, longest = np.full(vertices, -1, np.int32), np.full(vertices, -np.inf)
    for number, (members, times) in enumerate(candidates):
        better = times > longest[members]
        homes[members[better]], longest[members[better]] = number, times[better]
    return homes, longest


def cover_by_cores(graph: Block, candidates: Sequence[Candidate], containment: float) -> list[Cluster]:
    """Greedy set cover: the most newly covered volume for each unit of volume stored.

    A candidate's core is the members that it keeps at least `containment` times as long as the best one does.
    """
    longest = homes_among(candidates, len(graph.vertices))[1]
    cores = [
        members[times >= np.minimum(containment * longest[members], longest[members])]
        for members, times in candidates
    ]
    uncovered = np.diff(graph.offsets) + 1  # a vertex without edges must be covered too
    costs = [uncovered[members].sum() for members, _ in candidates]
    heap, chosen = [(-np.inf, number) for number, core in enumerate(cores) if len(core)], []
    while heap:  # a candidate's worth only falls, so it is brought up to date only when it is on top
        number = heapq.heappop(heap)[1]
        entry = (-uncovered[cores[number]].sum() / costs[number], number)
        if entry[0] and heap and entry > heap[0]:
            heapq.heappush(heap, entry)
        elif entry[0]:
            chosen.append(candidates[number].members)
            uncovered[cores[number]] = 0
    return chosen


def combine(graph: Block, clusters: Sequence[Cluster], k: int, max_volume: int) -> list[Cluster] | None:
    """Merge at least k clusters into k, or return None if they do not fit.

    The k largest start one each. Every other goes where it adds the least volume, so neighbours join up.
    """
    clusters = sorted(clusters, key=lambda cluster: -volume_of(graph, cluster))
    # Bit u of a vertex's row says that union u holds it.
    held = np.zeros((len(graph.vertices), -(-k // 8)), np.uint8)
    degrees, volumes = np.diff(graph.offsets), np.zeros(k, np.int64)
    unions: list[list[Cluster]] = [[] for _ in range(k)]
    for number, cluster in enumerate(clusters):
        missing = np.unpackbits(~held[cluster], axis=1, count=k, bitorder="little")
        added = np.einsum("v,vk->k", degrees[cluster], missing)
        roomy = np.flatnonzero(volumes + added <= max_volume)
        if not len(roomy):
            return None
        union = number if number < k else int(roomy[np.lexsort((volumes[roomy], added[roomy]))[0]])
        unions[union].append(cluster[missing[:, union] > 0])
        held[cluster, union // 8] |= np.uint8(1 << union % 8)
        volumes[union] += added[union]
    return [np.concatenate(union) for union in unions]
