"""The passes that number the clusters, and make them the next level's vertices."""

from collections.abc import Sequence

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Fields,
    Inbox,
    Mail,
    Pass,
    Phase,
    Small,
    State,
    Stream,
    coarse_labels,
    part_loads,
)
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.clusters import Clusters
from streamcut_plugins.sketch.contraction import Contraction
from streamcut_plugins.sketch.sampling import Sample, Sampling, grades_of, leaving_edges
from streamcut_plugins.sketch.vertices import SketchVertices


class _Counted(Fields):
    prefix = "sketch.numbering"
    counts = Small(np.int64)  #: [shards]: the clusters that each owns. It numbers them in one run


class CountClusters(Pass):
    """Have each owner count its clusters that have a member."""

    def __init__(self, budget: Budget, graph: str, sparsifies: bool) -> None:
        self.graph, self.sparsifies, self.sampling = graph, sparsifies, Sampling(budget, graph)

    def shared(self, state: State) -> Sequence[str]:
        return [Clusters.labels] * (self.sparsifies and self.sampling.is_dense(state))

    def phases(self) -> Sequence[Phase]:
        return self.report, self.count

    def report(self, state: State, stream: Stream) -> list[Mail]:
        return [Mail(stream.own(state, Clusters.labels), {})]

    def count(self, state: State, stream: Stream, members: Inbox) -> Arrays:
        return {"count": np.array(np.count_nonzero(np.bincount(members.rows)))}

    def merge(self, state: State, results: list[Arrays]) -> None:
        _Counted(state).counts = counts = np.array([result["count"] for result in results], np.int64)
        Clusters(state).count = int(counts.sum())


class NumberClusters(Pass):
    """Owners add up their clusters, tell the members their numbers, and hand the sums to the next owners."""

    own_writes = (Contraction.mapping, Sample.grades, *SketchVertices.SUMS, *SketchVertices.LABELS)

    def __init__(self, budget: Budget, graph: str, sparsifies: bool) -> None:
        self.job, self.graph, self.sparsifies, self.sampling = (
            budget.job,
            graph,
            sparsifies,
            Sampling(budget, graph),
        )

    def shared(self, state: State) -> Sequence[str]:
        return Contraction.mapping, Sample.grades

    def phases(self) -> Sequence[Phase]:
        return self.report, self.number, self.enter

    def report(self, state: State, stream: Stream) -> list[Mail]:
        """Send each cluster all that is known of its members, and the edges that leave it."""
        carried = {key: stream.own(state, key) for key in SketchVertices(state).carried()}
        vertices = stream.own_vertices(state.vertices(self.graph))
        mail = [Mail(stream.own(state, Clusters.labels), {"vertices": vertices, **carried})]
        if self._samples(state):

            def leaving(block: Block) -> Arrays:
                labels = state.entries(Clusters.labels, block.vertices)
                return leaving_edges(block, labels, state.at_neighbours(Clusters.labels, block))

            edges = self.job.collect(leaving, stream)
            mail.append(Mail(edges.pop("clusters"), edges))
        return mail

    def number(self, state: State, stream: Stream, members: Inbox, edges: Inbox | None = None) -> list[Mail]:
        is_used = np.bincount(members.rows) > 0
        places, count = np.cumsum(is_used, dtype=np.int32) - np.int32(1), int(np.count_nonzero(is_used))
        clusters, vertices = places[members.rows], members.values.pop("vertices")
        first, total = int(_Counted(state).counts[: stream.shard].sum()), Clusters(state).count
        answers = {Contraction.mapping: clusters + np.int32(first)}
        merged = {
            key: part_loads(clusters, values, count)
            if key in SketchVertices.SUMS
            else coarse_labels(values, clusters, count)
            for key, values in members.values.items()
        }
        if edges is not None:
            arcs, weights = (
                np.bincount(places[edges.rows], edges.values[name], count) for name in ("arcs", "weights")
            )
            answers[Sample.grades] = grades_of(self.sampling.thresholds(state, total, arcs, weights))[
                clusters
            ]
        return [Mail(vertices, answers), Mail(np.arange(first, first + count), merged, among=total)]

    def enter(self, state: State, stream: Stream, *inboxes: Inbox) -> Arrays:
        """Store what was sent. Each vertex of either level has had one message."""
        entries = {}
        for rows, values in inboxes:
            for key, sent in values.items():
                entries[key] = np.empty_like(sent)
                entries[key][rows] = sent
        return entries

    def end(self, state: State) -> None:
        counts, arcs = _Counted(state).counts, 2 * state.edges(self.graph)
        if self._samples(state):
            arcs = min(arcs, int(2 * self.sampling.degree(state, int(counts.sum())) * counts.sum()))
        # Most of a graph's locality is in its owners' turns, so each run has about the same arcs.
        Contraction(state).runs = np.stack(
            [counts, np.where(counts > 0, arcs // np.count_nonzero(counts), 0)]
        )
        SketchVertices(state).descend(Contraction.mapping)
        _Counted(state).clear()
        Clusters(state).clear()

    def _samples(self, state: State) -> bool:
        return self.sparsifies and self.sampling.pays(state, Clusters(state).count)
