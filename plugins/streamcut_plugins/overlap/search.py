"""The four steps together, on a graph in memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from streamcut.plugin import Block, Job, kernel
from streamcut_plugins.lightest import lightest_part
from streamcut_plugins.multilevel.config import Config
from streamcut_plugins.multilevel.context import Context
from streamcut_plugins.multilevel.level import Level, total_arc_weight
from streamcut_plugins.multilevel.search import search
from streamcut_plugins.overlap.candidates import grown, pagerank_clusters
from streamcut_plugins.overlap.copies import Cluster, Copies, Cover
from streamcut_plugins.overlap.selection import Candidate, combine, cover_by_cores, homes_among
from streamcut_plugins.overlap.walks import leave_times, swap_probability

# Smaller cores give better homes but need more clusters, so they are tried in turn until a cover fits.
_CONTAINMENTS = (1 / 2, 1 / 4, 1 / 16, 1 / 64, 0)
# A disjoint partition needs this much room to find a good cut.
_SLACK = 1.03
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

    def disjoint(self, parts: int, limit: float) -> Cover | None:
        """Partition the graph into parts of at most this volume. Returns None if it finds none."""
        degrees = np.diff(self.graph.offsets)
        limits = np.full((parts, 1), float(min(max(limit, degrees.max()), self.max_volume)))
        homes = np.zeros(len(degrees), np.int32)
        if parts > 1 and degrees.any():
            context = Context(
                self.job,
                Config(),
                self.job.random(parts),
                len(self.graph.neighbours),
                total_arc_weight(self.graph) / 2,
            )
            found = search(context, Level(self.graph, degrees[:, None].astype(np.float64)), limits)
            assert found is not None, "only a rival makes it give up"
            homes = found.parts
        homes[degrees == 0] = np.arange(np.count_nonzero(degrees == 0)) % parts
        volumes = np.bincount(homes, degrees, parts).astype(np.int64)
        order = np.argsort(-degrees, kind="stable")
        _relieve_overfull(order, degrees, self.max_volume, np.ones(parts, np.int64), volumes, homes)
        return Cover.of(homes, parts) if volumes.max() <= self.max_volume else None

    def rival(self) -> Cover | None:
        """The disjoint partition into as few parts as the maximum volume allows."""
        fewest = math.ceil(_SLACK * len(self.graph.neighbours) / max(self.max_volume, 1))
        whole = self.max_volume >= len(self.graph.neighbours)
        return self.disjoint(1 if whole else min(fewest, self.job.k), self.max_volume)

    def best_cover(self, rival: Cover) -> Cover:
        """The cover on which a walk swaps least."""
        k = self.job.k
        start = self.disjoint(k, _CORE_SLACK * len(self.graph.neighbours) / k) or rival
        return min(self._covers(_parts_of(start.homes, k), rival), key=self._swaps)

    def _swaps(self, cover: Cover) -> float:
        return swap_probability(Copies.of(self.graph, cover.clusters), cover, _ACCURACY)

    def _covers(self, parts: list[Cluster], rival: Cover) -> Iterator[Cover]:
        """Yield the covers worth comparing: the parts as they grow, and then a set cover if one fits."""
        first = self._with_homes(self._grow(parts))
        yield first
        # Homes settle where the clusters protect them best. Growing from those saves up to a sixth on roads.
        from_parts = self._grow(_parts_of(first.homes, self.job.k))
        yield self._with_homes(from_parts)
        soonest_to_leave = np.argsort(homes_among(from_parts, len(first.homes))[1], kind="stable")
        around_seeds = pagerank_clusters(
            self.graph, soonest_to_leave.astype(np.int32), self.max_volume, self.job.k
        )
        candidates = from_parts + self._with_leave_times([*rival.clusters, *around_seeds])
        for containment in _CONTAINMENTS:
            chosen = cover_by_cores(self.graph, candidates, containment)
            chosen += [members for members, _ in from_parts[len(chosen) :]]  # no cluster stays empty
            if clusters := combine(self.graph, chosen, self.job.k, self.max_volume):
                yield self._with_homes(self._grow(clusters))
                return

    def _with_leave_times(self, clusters: Sequence[Cluster]) -> list[Candidate]:
        return list(
            self.job.map(lambda cluster: Candidate(cluster, leave_times(self.graph, cluster)), clusters)
        )

    def _grow(self, cores: Sequence[Cluster]) -> list[Candidate]:
        return self._with_leave_times(
            list(self.job.map(lambda core: grown(self.graph, core, self.max_volume), cores))
        )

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


@kernel
def _relieve_overfull(
    order: np.ndarray,
    degrees: np.ndarray,
    limit: int,
    shares: np.ndarray,
    volumes: np.ndarray,
    homes: np.ndarray,
) -> None:
    """Move vertices out of the parts that are over the limit, wherever the lightest part has room.

    The framework's repair cannot do this: these parts are no result, and their number and limit are not the
    job's.
    """
    for vertex in order:
        if volumes[homes[vertex]] > limit:
            lightest = lightest_part(volumes, shares)
            if volumes[lightest] + degrees[vertex] <= limit:
                volumes[homes[vertex]] -= degrees[vertex]
                volumes[lightest] += degrees[vertex]
                homes[vertex] = lightest
