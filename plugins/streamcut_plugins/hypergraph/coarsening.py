"""Clustering the cells that share small nets, level after level."""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut.plugin import coarse_labels, inline, kernel, mix, signed, unsigned
from streamcut_plugins.hypergraph.config import CoarseningConfig
from streamcut_plugins.hypergraph.context import Context
from streamcut_plugins.hypergraph.hypergraph import Hypergraph, nets_of, size_of


class Contraction(NamedTuple):
    """One step down the hierarchy."""

    coarse: np.ndarray  #: int32: the coarse cell of each finer one
    hypergraph: Hypergraph


class _Clustering(NamedTuple):
    """Clusters, each named after the cell that it began with."""

    labels: np.ndarray  #: int32[n]
    loads: np.ndarray  #: float64[n]: the share of its cap that each cluster takes
    is_alone: np.ndarray  #: bool[n]: only such a cell may join a cluster
    groups: np.ndarray  #: int64[n]: only cells of one group may share a cluster
    spare: np.ndarray  #: int64[1]: how many more cells may join one
    favourites: np.ndarray  #: int32[n]: the cluster that each cell would like to join, or -1
    config: CoarseningConfig
    salt: int  #: breaks ties, and picks the cells that are rated in a large net


#: A thread's scratch: float32[n], each cluster's rating; and int32[n + 1], the clusters that have one.
_Ratings = tuple[np.ndarray, np.ndarray]


def coarsen(
    context: Context, hypergraph: Hypergraph, k: int, groups: np.ndarray | None, nonzeros: int = 0
) -> list[Contraction]:
    """A hierarchy down to the size at which k parts are made, or to so many nonzeros.

    Clusters stay within any `groups`.
    """
    config, hierarchy, finer = context.config.coarsening, list[Contraction](), hypergraph
    enough = config.cells_per_part * k
    caps = (config.oversize * hypergraph.weights.sum(axis=0) / enough).clip(1e-300)
    groups = hypergraph.pins.astype(np.int64) + (0 if groups is None else (k + 1) * groups.astype(np.int64))
    while (cells := hypergraph.cell_count) > enough and hypergraph.nonzeros >= nonzeros:
        fewest = max(int(cells / config.shrinkage), enough)
        coarse, count = _cluster(context, hypergraph, caps, groups, fewest)
        if count > config.stalled * cells:
            break
        groups = coarse_labels(groups, coarse, count)
        coarser = hypergraph.contracted(coarse, count)
        if hierarchy and hypergraph.nonzeros > config.worth_keeping * finer.nonzeros:
            coarse = coarse[hierarchy.pop().coarse]
        else:
            finer = hypergraph
        hierarchy.append(Contraction(coarse, hypergraph := coarser))
    return hierarchy


def coarsest_labels(labels: np.ndarray, hierarchy: list[Contraction]) -> np.ndarray:
    """The label of each cell of the coarsest level, whose members all share it."""
    for coarse, coarser in hierarchy:
        labels = coarse_labels(labels, coarse, coarser.cell_count)
    return labels


def _cluster(
    context: Context, hypergraph: Hypergraph, caps: np.ndarray, groups: np.ndarray, enough: int
) -> tuple[np.ndarray, int]:
    """int32[n]: each cell's cluster, numbered without gaps; and their number, which is at least `enough`."""
    config, cells, salt = context.config.coarsening, hypergraph.cell_count, context.salt()
    labels, loads = np.arange(cells, dtype=np.int32), (hypergraph.weights / caps).max(axis=1)
    spare, favourites = np.array([cells - enough]), np.full(cells, -1, np.int32)
    clustering = _Clustering(labels, loads, np.ones(cells, bool), groups, spare, favourites, config, salt)
    order = context.random.permutation(labels)

    def choose(turn: np.ndarray, start: int, stop: int, joins: bool = False) -> None:
        ratings, rated = np.zeros(cells, np.float32), np.empty(cells + 1, np.int32)
        _choose(hypergraph, clustering, turn[start:stop], joins, (ratings, rated))

    if hypergraph.nonzeros < config.least_parallel_nonzeros:
        choose(order, 0, cells, joins=True)
    else:
        for turn in map(np.sort, np.array_split(order, config.sub_rounds)):
            context.job.map_spans(partial(choose, turn), len(turn), hypergraph.nonzeros // config.sub_rounds)
            _join_favourites(clustering, turn)
    if clustering.spare[0] > (cells - enough) // 2:
        _join_strays(clustering, np.full(cells + 1, -1, np.int32))
    numbers = np.cumsum(labels == np.arange(cells), dtype=np.int32)
    return numbers[labels] - 1, int(numbers[-1])


@inline
def _join(clustering: _Clustering, cell: int, label: int) -> bool:
    """Put a lone cell in a cluster, if there is room. Returns whether there was."""
    if clustering.spare[0] == 0 or clustering.loads[label] + clustering.loads[cell] > 1:
        return False
    clustering.labels[cell], clustering.is_alone[cell], clustering.is_alone[label] = label, False, False
    clustering.loads[label] += clustering.loads[cell]
    clustering.spare[0] -= 1
    return True


@inline
def _rate(hypergraph: Hypergraph, clustering: _Clustering, cell: int, scratch: _Ratings) -> int:
    """Add each net's weight over its other cells to their clusters' ratings. Returns how many have one."""
    (ratings, rated), labels, config, salt = scratch, clustering.labels, clustering.config, clustering.salt
    count, degree = 0, hypergraph.cell_offsets[cell + 1] - hypergraph.cell_offsets[cell]
    window = min(config.window, max(config.most_rated // max(degree, 1), 3))
    for nonzero in nets_of(hypergraph, cell):
        net = hypergraph.nets[nonzero]
        size, start = size_of(hypergraph, net), hypergraph.net_offsets[unsigned(net)]
        rating = np.float32(max(hypergraph.net_weights[unsigned(net)] / (size - 1), 1e-30))
        if size > window:
            start += ((mix(cell ^ salt, net) >> 32) * (size - window + 1)) >> 31
        for place in range(np.uint64(start), np.uint64(start + min(size, window))):
            label = unsigned(labels[unsigned(hypergraph.cells[place])])
            rated[unsigned(count)] = label
            count += ratings[label] == 0
            ratings[label] += rating
    return count


@kernel
def _choose(
    hypergraph: Hypergraph, clustering: _Clustering, cells: np.ndarray, joins: bool, scratch: _Ratings
) -> None:
    """Give each lone cell its best rated cluster with room as its favourite, or else the best without room.

    If it `joins` that at once, the next cell sees the result.
    """
    (ratings, rated), favourites, salt = scratch, clustering.favourites, clustering.salt
    for cell in cells:
        if not clustering.is_alone[cell] or clustering.spare[0] == 0:
            continue
        best, top, room = -1, -np.inf, 1 - clustering.loads[cell]
        for index in range(_rate(hypergraph, clustering, signed(cell), scratch)):
            label = unsigned(rated[index])
            score, ratings[label] = np.float64(ratings[label]), 0
            if 1.001 * score > top and label != cell and clustering.groups[label] == clustering.groups[cell]:
                # Ties go to lone cells, and then by chance.
                score *= 1 + 5e-4 * clustering.is_alone[label] + 4e-7 * (mix(cell ^ salt, label) & 1023)
                score = score if clustering.loads[label] <= room else -1 / score
                if score > top:
                    best, top = signed(label), score
        favourites[cell] = best
        if joins and best >= 0:
            _join(clustering, signed(cell), best)


@kernel
def _join_favourites(clustering: _Clustering, cells: np.ndarray) -> None:
    """Put each cell that is still alone in the cluster where its favourite is by now."""
    for cell in cells:
        if clustering.is_alone[cell] and clustering.favourites[cell] >= 0:
            _join(clustering, signed(cell), signed(clustering.labels[clustering.favourites[cell]]))


@kernel
def _join_strays(clustering: _Clustering, leaders: np.ndarray) -> None:
    """Put lone cells together if they have the same favourite, or none.

    `leaders` holds the open cluster for each favourite, and last the one for cells without any.
    """
    for cell, favourite in enumerate(clustering.favourites):
        if clustering.is_alone[cell]:
            leader = signed(leaders[favourite])
            is_akin = leader >= 0 and clustering.groups[leader] == clustering.groups[cell]
            if not (is_akin and _join(clustering, cell, leader)):
                leaders[favourite] = cell
