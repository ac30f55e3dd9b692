"""Size-capped label propagation, for streamed blocks and for graphs in memory alike.

In each sub-round, threads propose a cluster for each vertex against frozen labels, and then admit the
vertices to the clusters that they own. One thread clusters a small graph, a few vertices at a time.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    Context,
    Job,
    Level,
    Proposals,
    arc_weight,
    inline,
    kernel,
    mix,
    neighbour_ahead,
    prefetch,
    signed,
    unsigned,
)
from streamcut_plugins.multilevel.coarsening.clusters import (
    FULL,
    Clustering,
    admit,
    loads_of,
    move_in_turn,
    sizes_of,
)
from streamcut_plugins.multilevel.coarsening.ratings import Ratings, add_rating, mask_for, take_rating
from streamcut_plugins.multilevel.coarsening.visiting_order import visiting_order
from streamcut_plugins.multilevel.config import ClusteringConfig

_GATHERED_ARCS = 1024
_LABEL_BITS = 2**31 - 1
# Multiplying spreads close labels apart. Left together, they would lose most ties to a label far from them.
_SPREAD = 0x1E3779B1
_UNSPREAD = pow(_SPREAD, -1, 2**31)


class Round(NamedTuple):
    """The terms of one round of label propagation."""

    cap: int  #: the load to which clusters fill, up to `FULL`
    scale: float  #: brings edge weights near 1
    salt: int  #: breaks ties
    most_neighbours: int
    batch: int = 0  #: if set, one thread does the whole round, and commits its moves after so many rows


def cluster(
    context: Context, config: ClusteringConfig, level: Level, caps: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, int]:
    """Cluster a graph in memory. Returns what `Clustering.numbered` does."""
    graph, clustering = level.graph, Clustering.of(context.job, sizes_of(level.weights, caps), groups)
    scale = 1 / max(graph.weights.mean(), 1e-300) if len(graph.weights) else 1.0
    in_parallel = level.arcs >= config.least_parallel_arcs
    order = visiting_order(graph, config.run if in_parallel else 1, context.random)
    count = max(level.arcs // config.sub_round_arcs, config.least_sub_rounds) if in_parallel else 1
    sub_rounds = list(context.job.map(graph.take, np.array_split(order, count)))
    for _ in range(config.rounds):
        this_round = Round(FULL, scale, context.salt(), config.most_neighbours)
        if in_parallel:
            moved = sum(propagate(context.job, block, clustering, this_round) for block in sub_rounds)
            clustering = clustering._replace(loads=loads_of(context.job, clustering.labels, clustering.sizes))
        else:
            alone = this_round._replace(batch=level.vertices // config.sequential_batches + 1)
            moved = _propose(sub_rounds[0], clustering, alone, np.empty_like(order))
        if moved < config.least_moved * level.vertices:
            break
    return clustering.numbered(config)


def propagate(job: Job, block: Block, clustering: Clustering, this_round: Round) -> int:
    """One sub-round in memory: each vertex joins its best rated cluster with room. Returns how many moved."""
    in_span = partial(requests_of, block, clustering, this_round)
    asked = Proposals.joined(job.map_spans(in_span, len(block.vertices), len(block.neighbours)))
    return admit(job, clustering, asked.vertices, asked.targets, this_round.cap)


def requests_of(block: Block, clustering: Clustering, this_round: Round, start: int, stop: int) -> Proposals:
    """The rows whose best rated cluster with room is not their own. Only `favourites` is changed."""
    rows = block._replace(vertices=block.vertices[start:stop], offsets=block.offsets[start : stop + 1])
    vertices, targets = np.empty((2, stop - start), np.int32)
    _propose(rows, clustering, this_round, targets)
    count = _keep_movers(rows.vertices, clustering.labels, vertices, targets)
    return Proposals(vertices[:count], targets[:count])


def _propose(block: Block, clustering: Clustering, this_round: Round, proposals: np.ndarray) -> int:
    """Propose a cluster for each row, or -1. Returns how many moved, if the round moves them in batches."""
    longest = min(_longest_row(block.offsets), this_round.most_neighbours)
    scratch = Ratings.of(longest, len(clustering.labels)), np.empty(max(longest, _GATHERED_ARCS), np.int32)
    return _propose_in_batches(block, clustering, this_round, proposals, *scratch)


@kernel
def _keep_movers(rows: np.ndarray, labels: np.ndarray, vertices: np.ndarray, targets: np.ndarray) -> int:
    count = 0
    for row in range(len(rows)):
        vertex, target = rows[row], targets[row]
        vertices[unsigned(count)], targets[unsigned(count)] = vertex, target
        count += (target >= 0) & (target != labels[unsigned(vertex)])
    return count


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
def tie_salt_of(this_round: Round, vertex: int) -> int:
    """What breaks the ties between one vertex's clusters."""
    return mix(this_round.salt, vertex) & _LABEL_BITS


@inline
def rank_of(this_round: Round, label: int, rating: float, tie_salt: int) -> int:
    """The rating's bits, which order as positive floats do, above the label, which is scrambled for ties.

    All ones bar a cluster. So `max` chooses, and no branch is mispredicted.
    """
    rank = signed(np.float32(rating * this_round.scale).view(np.int32)) << 32  # type: ignore[arg-type]
    return rank | (label ^ tie_salt) * _SPREAD & _LABEL_BITS


@inline
def label_of(rank: int, tie_salt: int) -> int:
    """The cluster of a rank, or -1 if it is barred. `_UNSPREAD` is the inverse of `_SPREAD`, modulo 2**31."""
    return ((rank & _LABEL_BITS) * _UNSPREAD & _LABEL_BITS) ^ tie_salt if rank >= 0 else -1


@inline
def _best_cluster(
    clustering: Clustering, this_round: Round, ratings: Ratings, count: int, vertex: int, with_room: bool
) -> int:
    """The best rated of `count` clusters, or of those `with_room`; or -1. It clears the ratings."""
    tie_salt, groups, best = tie_salt_of(this_round, vertex), clustering.groups, -1
    for index in range(count):
        label, rating = take_rating(ratings, index)
        rank = rank_of(this_round, label, rating, tie_salt)
        if len(groups):
            rank |= -signed(groups[unsigned(label)] != groups[vertex])
        if with_room:
            rank |= -signed(_is_too_full(clustering, this_round.cap, label, vertex))
        best = max(best, rank)
    return label_of(best, tie_salt)


@inline
def _is_too_full(clustering: Clustering, cap: int, label: int, vertex: int) -> bool:
    """Whether a cluster other than the vertex's own has no room for it."""
    lacks_room = clustering.loads[unsigned(label)] > cap - clustering.sizes[vertex]
    return lacks_room & (label != clustering.labels[vertex])


@kernel
def _propose_in_batches(
    block: Block,
    clustering: Clustering,
    this_round: Round,
    proposals: np.ndarray,
    ratings: Ratings,
    gathered: np.ndarray,
) -> int:
    """Do the work of `_propose` in runs of rows, whose neighbours' labels are fetched first.

    A hub with more arcs than `gathered` holds is judged by every so-manyth of them.
    """
    offsets, batch, moved = block.offsets, this_round.batch, 0
    start, stop = 0, len(proposals)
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
                    proposals[row] < 0 or not _is_too_full(clustering, this_round.cap, proposals[row], vertex)
                ):
                    continue
                count, mask = 0, mask_for(ratings, offsets[row + 1] - offsets[row])
                slot, arc = np.uint64(offsets[row] - first_arc), np.uint64(offsets[row])
                while arc < np.uint64(offsets[row + 1]):
                    count = add_rating(ratings, mask, count, gathered[slot], arc_weight(block, arc))  # type: ignore[arg-type]
                    slot, arc = slot + np.uint64(1), arc + np.uint64(stride)
                proposals[row] = _best_cluster(clustering, this_round, ratings, count, vertex, with_room)
                prefetch(clustering.loads, proposals[row])
                if not with_room and len(clustering.favourites):
                    clustering.favourites[vertex] = proposals[row]
        if batch:
            moved += move_in_turn(clustering, block.vertices[start:end], proposals[start:end], this_round.cap)
        start = end
    return moved
