"""The two ways to make a cover, on a graph in memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamcut.plugin import Block, Job, Level, Multilevel, State, rebalance
from streamcut_plugins.overlap.candidates import grown, pagerank_clusters
from streamcut_plugins.overlap.copies import Cluster, Copies, Cover
from streamcut_plugins.overlap.selection import Candidate, combine, cover_by_cores, homes_among
from streamcut_plugins.overlap.walks import leave_times, swap_probability

Method = Literal["grown", "set-cover"]

# Smaller cores give better homes, but take more clusters to cover the graph. Each of these is tried.
_CONTAINMENTS = (1 / 2, 1 / 8)
# Candidates of the full volume overlap too much for k of them to cover a mesh, so they are this much smaller.
_CANDIDATES_PER_CLUSTER = 8
_SEEDINGS = 2
#: A disjoint partition needs this much room to find a good cut.
SLACK = 1.03
# Parts that will grow anyway can be less even, and so have better cuts.
_CORE_SLACK = 1.1
# Enough to tell which of two covers is the better.
_ACCURACY = 1e-4


@dataclass(frozen=True)
class Search:
    """The search for k clusters of at most `max_volume` that walks seldom leave."""

    job: Job
    graph: Block
    max_volume: int

    def disjoint(self, parts: int, limit: float, pieces: np.ndarray | None = None) -> Cover | None:
        """Partition the graph into parts of about this volume, or return None if they exceed the maximum.

        Vertices with the same number in `pieces` stay together, unless their part is over the maximum.
        """
        degrees = np.diff(self.graph.offsets)
        limits = np.full((parts, 1), float(min(max(limit, degrees.max()), self.max_volume)))
        homes = np.zeros(len(degrees), np.int32)
        if parts > 1 and degrees.any():
            groups = pieces if pieces is not None and len(np.unique(pieces)) >= parts else None
            homes = Multilevel.default().partition(
                self.job, Level(self.graph, degrees), limits, groups=groups
            )
        homes[degrees == 0] = np.arange(np.count_nonzero(degrees == 0)) % parts
        bins = State({State.input_degrees: degrees})
        bins.weights = degrees[:, None].astype(np.float64)
        bins.limits = np.full((parts, 1), float(self.max_volume))
        bins.shares = np.full((parts, 1), 1 / parts)
        rebalance(bins, homes)
        return Cover.of(homes, parts) if np.bincount(homes, degrees).max() <= self.max_volume else None

    def rival(self) -> Cover | None:
        """The disjoint partition into as few parts as the maximum volume allows."""
        fewest = math.ceil(SLACK * len(self.graph.neighbours) / max(self.max_volume, 1))
        whole = self.max_volume >= len(self.graph.neighbours)
        return self.disjoint(1 if whole else min(fewest, self.job.k), self.max_volume)

    def best_cover(self, rival: Cover, methods: Sequence[Method]) -> tuple[Method, Cover]:
        """The cover on which a walk swaps least, and which of the methods made it."""
        makers = {"grown": self._grown_parts, "set-cover": self._set_covers}
        found = ((method, cover) for method in methods for cover in makers[method](rival))
        return min(found, key=lambda entry: self._swaps(entry[1]))

    def _swaps(self, cover: Cover) -> float:
        return swap_probability(Copies.of(self.graph, cover.clusters), cover, _ACCURACY)

    def _cores(self, rival: Cover, pieces: np.ndarray | None = None) -> list[Cluster]:
        """k disjoint clusters of about equal volume."""
        k = self.job.k
        found = self.disjoint(k, _CORE_SLACK * len(self.graph.neighbours) / k, pieces) or rival
        return _parts_of(found.homes, k)

    def _grown_parts(self, rival: Cover) -> Iterator[Cover]:
        """Our method: grow the parts of a disjoint partition."""
        first = self._with_homes(self._grow(self._cores(rival)))
        yield first
        # Homes settle where the clusters protect them best. Growing from those saves up to a sixth on roads.
        yield self._with_homes(self._grow(_parts_of(first.homes, self.job.k)))

    def _set_covers(self, rival: Cover) -> Iterator[Cover]:
        """The paper's method: cover the graph by the cores of small clusters, and combine those into k."""
        candidates = self._candidates(rival)
        for containment in _CONTAINMENTS:
            chosen = cover_by_cores(self.graph, candidates, containment)
            pieces = homes_among(chosen, len(self.graph.vertices))[0]
            unions = [
                combine(self.graph, core, [chosen[i] for i in np.unique(pieces[core])], self.max_volume)
                for core in self._cores(rival, pieces)
            ]
            yield self._with_homes(self._grow(unions))

    def _candidates(self, rival: Cover) -> list[Candidate]:
        """Small parts, so that a cover exists, and PageRank clusters around the least sheltered vertices."""
        vertices, count = len(self.graph.vertices), _CANDIDATES_PER_CLUSTER * self.job.k
        parts = self.disjoint(min(count, vertices), _CORE_SLACK * len(self.graph.neighbours) / count) or rival
        candidates = self._with_leave_times([part for part in parts.clusters if len(part)])
        for _ in range(_SEEDINGS):
            seeds = np.argsort(homes_among(candidates, vertices)[1], kind="stable").astype(np.int32)
            volume = self.max_volume // _CANDIDATES_PER_CLUSTER
            candidates += self._with_leave_times(pagerank_clusters(self.graph, seeds, volume, self.job.k))
        return candidates

    def _with_leave_times(self, clusters: Sequence[Cluster]) -> list[Candidate]:
        return list(self.job.map(lambda one: Candidate(one, leave_times(self.graph, one)), clusters))

    def _grow(self, cores: Sequence[Cluster]) -> list[Candidate]:
        clusters = self.job.map(lambda core: grown(self.graph, core, self.max_volume), cores)
        return self._with_leave_times(list(clusters))

    def _with_homes(self, candidates: Sequence[Candidate]) -> Cover:
        """Give each vertex its home among the candidates.

        A cluster that would be nobody's home takes its best member from a cluster that can spare it.
        """
        homes = homes_among(candidates, len(self.graph.vertices))[0]
        sizes = np.bincount(homes, minlength=len(candidates))
        for empty in np.flatnonzero(sizes == 0).tolist():
            members, times = candidates[empty]
            if (spare := sizes[homes[members]] > 1).any():
                vertex = members[spare][times[spare].argmax()]
                sizes[homes[vertex]] -= 1
                homes[vertex] = empty
        return Cover([members for members, _ in candidates], homes)


def _parts_of(homes: np.ndarray, k: int) -> list[Cluster]:
    """The k parts as clusters. An empty one takes a vertex of the largest, to grow from."""
    homes = homes.copy()
    for empty in np.flatnonzero(np.bincount(homes, minlength=k) == 0):
        homes[np.argmax(homes == np.bincount(homes).argmax())] = empty
    return Cover.of(homes, k).clusters
