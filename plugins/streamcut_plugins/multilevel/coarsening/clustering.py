"""Size-capped label propagation, for streamed blocks and for graphs in memory alike.

Vertices propose a cluster against frozen labels, and `commit` makes the moves in order while there is room.
Threads do that for each sub-round, and shards for each exchange.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    Job,
    arc_weight,
    inline,
    kernel,
    mix,
    neighbour_ahead,
    prefetch,
    signed,
    unsigned,
)
from streamcut_plugins.multilevel.coarsening.ratings import Ratings, add_rating, mask_for, take_rating
from streamcut_plugins.multilevel.config import ClusteringConfig
from streamcut_plugins.multilevel.context import Context
from streamcut_plugins.multilevel.level import Level

NO_GROUPS = np.empty(0, np.int64)

#: The size of a full cluster. Sizes are whole numbers, so that loads add up exactly.
FULL = 1 << 28

_GATHERED_ARCS = 1024
_LABEL_BITS = 2**31 - 1
# Multiplying spreads close labels apart. Left together, they would lose most ties to a label far from them.
_SPREAD = 0x1E3779B1
_UNSPREAD = pow(_SPREAD, -1, 2**31)


class Clustering(NamedTuple):
    """A cluster is named after the vertex that it began with."""

    labels: np.ndarray  #: int32[n]: each vertex's cluster
    sizes: np.ndarray  #: int32[n]: how much of `FULL` each vertex takes
    loads: np.ndarray  #: int32[n]: and each cluster
    groups: np.ndarray  #: int64[n], or empty: only vertices of one group may share a cluster
    favourites: np.ndarray  #: int32[n]: the best rated cluster next to each vertex, room or not, or -1

    @classmethod
    def of(cls, sizes: np.ndarray, groups: np.ndarray, labels: np.ndarray | None = None) -> "Clustering":
        """Without `labels`, every vertex is alone."""
        count = len(sizes)
        labels = np.arange(count, dtype=np.int32) if labels is None else labels
        _add_loads(labels, sizes, loads := np.zeros(count, np.int32))
        return cls(labels, sizes, loads, groups, np.full(count, -1, np.int32))

    def clusters(self) -> int:
        return int(np.count_nonzero(self.loads))

    def numbered(self, config: ClusteringConfig) -> tuple[np.ndarray, int]:
        """int32[n]: each vertex's cluster, numbered without gaps; and their number. This uses up `self`.

        Leaves around a full cluster have nobody to join. If they keep the graph from shrinking, those with
        the same favourite are put together.
        """
        if self.clusters() > config.least_shrinkage * len(self.loads):
            _join_loners(self, np.full(len(self.loads) + 1, -1, np.int32))
        return self.labels, _renumber(self.labels, self.loads)


class Round(NamedTuple):
    """The terms of one round of label propagation."""

    cap: int  #: the load to which clusters fill, up to `FULL`
    scale: float  #: brings edge weights near 1
    salt: int  #: breaks ties
    most_neighbours: int


def sizes_of(weights: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """int32[n]: each vertex's largest share of a cap. A vertex of no weight still takes some room."""
    sizes = np.empty(len(weights), np.int32)
    _measure_sizes(weights, np.divide(FULL, caps, out=np.zeros_like(caps), where=caps > 1e-290), sizes)
    return sizes


def cluster(
    context: Context, config: ClusteringConfig, level: Level, caps: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, int]:
    """Cluster a graph in memory. Returns what `Clustering.numbered` does."""
    graph, clustering = level.graph, Clustering.of(sizes_of(level.weights, caps), groups)
    scale = 1 / max(graph.weights.mean(), 1e-300) if len(graph.weights) else 1.0
    in_parallel = level.arcs >= config.least_parallel_arcs
    order = _visiting_order(graph, config.run if in_parallel else 1, context.random)
    count = max(level.arcs // config.sub_round_arcs, config.least_sub_rounds) if in_parallel else 1
    sub_rounds = list(context.job.map(graph.take, np.array_split(order, count)))
    for _ in range(config.rounds):
        terms = Round(FULL, scale, context.salt(), config.most_neighbours)
        if in_parallel:
            moved = sum(propagate(context.job, block, clustering, terms) for block in sub_rounds)
        else:
            batch = level.vertices // config.sequential_batches + 1
            moved = _propose(sub_rounds[0], clustering, terms, np.empty_like(order), 0, level.vertices, batch)
        if moved < config.least_moved * level.vertices:
            break
    return clustering.numbered(config)


def propagate(job: Job, block: Block, clustering: Clustering, terms: Round) -> int:
    """One sub-round: each vertex joins its best rated cluster with room. Returns how many moved."""
    proposals = np.empty(len(block.vertices), np.int32)
    job.map_spans(
        partial(_propose, block, clustering, terms, proposals), len(proposals), len(block.neighbours)
    )
    return commit(clustering, block.vertices, proposals, terms.cap)


def _visiting_order(graph: Block, run: int, random: np.random.Generator) -> np.ndarray:
    """Small vertices choose first, so that hubs do not drag their neighbourhoods together."""
    count = len(graph.vertices)
    order = np.empty(count, np.int32)
    runs = random.permutation(-(-count // run))
    _order_by_degree(graph.offsets, runs, random.permutation(run), np.zeros(65, np.int64), order)
    return order


@inline
def _degree_class(offsets: np.ndarray, vertex: int) -> int:
    """About the logarithm of the degree, read from the exponent of a float."""
    degree = np.float64(offsets[vertex + 1] - offsets[vertex]) + 0.5
    return (np.float64(degree).view(np.int64) >> 52) - 1022  # type: ignore[return-value]


@kernel
def _order_by_degree(
    offsets: np.ndarray, runs: np.ndarray, within: np.ndarray, cursors: np.ndarray, order: np.ndarray
) -> None:
    for vertex in range(len(order)):
        cursors[_degree_class(offsets, vertex) + 1] += 1
    for place in range(1, len(cursors)):
        cursors[place] += cursors[place - 1]
    for run in runs:
        for place in within:
            vertex = run * len(within) + place
            if vertex < len(order):
                order[cursors[_degree_class(offsets, vertex)]] = vertex
                cursors[_degree_class(offsets, vertex)] += 1


def _propose(
    block: Block,
    clustering: Clustering,
    terms: Round,
    proposals: np.ndarray,
    start: int,
    stop: int,
    batch: int = 0,
) -> int:
    """Propose a cluster for these rows. With a `batch`, commit after so many rows, and count the moves."""
    longest = min(_longest_row(block.offsets[start : stop + 1]), terms.most_neighbours)
    scratch = Ratings.of(longest, len(clustering.labels)), np.empty(max(longest, _GATHERED_ARCS), np.int32)
    return _propose_in_batches(block, clustering, terms, proposals, start, stop, batch, *scratch)


@kernel
def _longest_row(offsets: np.ndarray) -> int:
    longest = 0
    for row in range(1, len(offsets)):
        longest = max(longest, offsets[row] - offsets[row - 1])
    return longest


@inline
def _gather(block: Block, clustering: Clustering, arcs: range, gathered: np.ndarray) -> None:
    """Fetch the labels at the ends of some arcs. In a loop of their own, the cache misses overlap."""
    count = np.uint64(0)
    for arc in arcs:
        prefetch(clustering.labels, neighbour_ahead(block, arc, 32))
        gathered[count] = clustering.labels[unsigned(block.neighbours[np.uint64(arc)])]
        count += np.uint64(1)


@inline
def _best_cluster(
    clustering: Clustering, terms: Round, ratings: Ratings, count: int, vertex: int, with_room: bool
) -> int:
    """The best rated of `count` clusters, or of those `with_room`; or -1. It clears the ratings."""
    dice, groups, best = mix(terms.salt, vertex) & _LABEL_BITS, clustering.groups, -1
    for index in range(count):
        label, rating = take_rating(ratings, index)
        # A rank is the rating's bits, which order as positive floats do, above the label, which is scrambled
        # to break ties. All ones bar a cluster. So `max` chooses, and no branch is mispredicted.
        rank = signed(np.float32(rating * terms.scale).view(np.int32)) << 32  # type: ignore[arg-type]
        rank |= (label ^ dice) * _SPREAD & _LABEL_BITS
        if len(groups):
            rank |= -signed(groups[unsigned(label)] != groups[vertex])
        if with_room:
            rank |= -signed(_is_too_full(clustering, terms.cap, label, vertex))
        best = max(best, rank)
    return ((best & _LABEL_BITS) * _UNSPREAD & _LABEL_BITS) ^ dice if best >= 0 else -1


@inline
def _is_too_full(clustering: Clustering, cap: int, label: int, vertex: int) -> bool:
    lacks_room = clustering.loads[unsigned(label)] > cap - clustering.sizes[vertex]
    return lacks_room & (label != clustering.labels[vertex])


@kernel
def _propose_in_batches(
    block: Block,
    clustering: Clustering,
    terms: Round,
    proposals: np.ndarray,
    start: int,
    stop: int,
    batch: int,
    ratings: Ratings,
    gathered: np.ndarray,
) -> int:
    offsets, moved = block.offsets, 0
    while start < stop:
        end, last = start + 1, min(start + batch, stop) if batch else stop
        while end < last and offsets[end + 1] - offsets[start] <= _GATHERED_ARCS:
            end += 1
        first_arc, arcs = offsets[start], offsets[end] - offsets[start]
        stride = 1 if arcs <= len(gathered) else (arcs - 1) // len(gathered) + 1  # over 1 only for a lone hub
        _gather(block, clustering, range(first_arc, first_arc + arcs, stride), gathered)
        # Looking up every cluster's load would double the cache misses, and mostly the favourite has room.
        for with_room in (False, True):
            for row in range(start, end):
                vertex = unsigned(block.vertices[row])
                if with_room and (
                    proposals[row] < 0 or not _is_too_full(clustering, terms.cap, proposals[row], vertex)
                ):
                    continue
                count, mask = 0, mask_for(ratings, offsets[row + 1] - offsets[row])
                slot, arc = np.uint64(offsets[row] - first_arc), np.uint64(offsets[row])
                while arc < np.uint64(offsets[row + 1]):
                    count = add_rating(ratings, mask, count, gathered[slot], arc_weight(block, arc))  # type: ignore[arg-type]
                    slot, arc = slot + np.uint64(1), arc + np.uint64(stride)
                proposals[row] = _best_cluster(clustering, terms, ratings, count, vertex, with_room)
                prefetch(clustering.loads, proposals[row])
                if not with_room:
                    clustering.favourites[vertex] = proposals[row]
        if batch:
            moved += commit(clustering, block.vertices[start:end], proposals[start:end], terms.cap)
        start = end
    return moved


@inline
def _move(clustering: Clustering, vertex: int, label: int) -> None:
    size = clustering.sizes[unsigned(vertex)]
    clustering.loads[unsigned(clustering.labels[unsigned(vertex)])] -= size
    clustering.loads[unsigned(label)] += size
    clustering.labels[unsigned(vertex)] = label


@kernel
def commit(clustering: Clustering, vertices: np.ndarray, proposals: np.ndarray, cap: int) -> int:
    """Make the moves in order, unless an earlier one has filled or emptied the cluster. Returns how many."""
    moved = 0
    for index in range(len(vertices)):
        ahead = unsigned(min(index + 16, len(vertices) - 1))
        prefetch(clustering.loads, proposals[ahead])
        prefetch(clustering.loads, clustering.labels[unsigned(vertices[ahead])])
        vertex, label = unsigned(vertices[index]), proposals[index]
        if label < 0 or label == clustering.labels[vertex]:
            continue
        if 0 < clustering.loads[unsigned(label)] <= cap - clustering.sizes[vertex]:
            _move(clustering, vertex, label)
            moved += 1
    return moved


@kernel
def _add_loads(labels: np.ndarray, sizes: np.ndarray, loads: np.ndarray) -> None:
    for vertex in range(len(labels)):
        prefetch(loads, labels[unsigned(min(vertex + 32, len(labels) - 1))])
        loads[unsigned(labels[vertex])] += sizes[vertex]


@kernel
def _measure_sizes(weights: np.ndarray, scales: np.ndarray, sizes: np.ndarray) -> None:
    least = max(FULL // max(len(sizes), 1), 1)
    for vertex in range(len(sizes)):
        size = float(least)
        for constraint in range(len(scales)):
            size = max(size, weights[vertex, constraint] * scales[constraint])
        sizes[vertex] = min(size, 2.0 * FULL)


@kernel
def _join_loners(clustering: Clustering, leaders: np.ndarray) -> None:
    """`leaders` holds the open cluster for each favourite, and last the one for vertices without any."""
    groups = clustering.groups
    for vertex in range(len(clustering.labels)):
        own, favourite = clustering.labels[vertex], clustering.favourites[vertex]
        if clustering.loads[own] != clustering.sizes[vertex]:
            continue
        leader = leaders[favourite]
        fits = leader >= 0 and clustering.loads[leader] + clustering.sizes[vertex] <= FULL
        if fits and not (len(groups) and groups[leader] != groups[vertex]):
            _move(clustering, vertex, leader)
        else:
            leaders[favourite] = own


@kernel
def _renumber(labels: np.ndarray, loads: np.ndarray) -> int:
    """Number the clusters that have a load, in order. `loads` is overwritten with the numbers."""
    count = 0
    for label in range(len(loads)):
        loads[label], count = count, count + (loads[label] > 0)
    for vertex in range(len(labels)):
        labels[vertex] = loads[unsigned(labels[vertex])]
    return count
