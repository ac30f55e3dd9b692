"""Step 1: clusters that a walk is slow to leave, from disjoint parts and from personalised PageRank."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import Block, arc_weight, arcs_of, inline, kernel, unsigned
from streamcut_plugins.overlap.copies import Cluster, volume_of
from streamcut_plugins.overlap.walks import visits

# The halo is chosen from a ball this many times its volume. At 1, walks swap a tenth more; at 3, no less.
_REACH = 1.5
# A push goes about 1 / sqrt(this) edges far, and its work grows as 1 / this.
_TELEPORT = 0.01
# PageRank clusters are sought until there are this many for each part, or their work is this many passes.
_SEEDS_PER_PART = 32
_MOST_PASSES = 200


def grown(graph: Block, core: Cluster, max_volume: int) -> Cluster:
    """Add to a core the vertices from which a walk spends the most time in it, up to the volume."""
    room = max_volume - volume_of(graph, core)
    ball = np.empty(len(graph.vertices), np.int32)
    ball = ball[: _breadth_first(graph, core, int(_REACH * room), np.zeros(len(ball), bool), ball)]
    if len(ball) == len(core):
        return core
    closeness = visits(graph, ball, np.arange(len(ball)) < len(core))[len(core) :]
    halo = ball[len(core) :][np.argsort(-closeness, kind="stable")]
    fitting = np.cumsum(graph.offsets[halo + 1] - graph.offsets[halo]) <= room
    return np.concatenate([core, halo[fitting]])


@kernel
def _breadth_first(graph: Block, core: Cluster, room: int, seen: np.ndarray, ball: np.ndarray) -> int:
    """Fill `ball` with the core and then its surroundings, and return their number."""
    for index, vertex in enumerate(core):
        ball[index], seen[vertex] = vertex, True
    head, size = 0, len(core)
    while head < size and room > 0:
        for neighbour in graph.neighbours[graph.offsets[ball[head]] : graph.offsets[ball[head] + 1]]:
            degree = graph.offsets[neighbour + 1] - graph.offsets[neighbour]
            if not seen[neighbour] and degree <= room:
                ball[size], seen[neighbour] = neighbour, True
                size, room = size + 1, room - degree
        head += 1
    return size


class _Push(NamedTuple):
    """The arrays of push PageRank. Between seeds, all but `strengths` are zero or unused."""

    strengths: np.ndarray  #: float64[n]
    ranks: np.ndarray  #: float64[n]
    residuals: np.ndarray  #: float64[n]
    queue: np.ndarray  #: int32[n]: a ring
    touched: np.ndarray  #: int32[n]


def pagerank_clusters(graph: Block, seeds: np.ndarray, max_volume: int, k: int) -> list[Cluster]:
    """A cluster around each seed in turn, unless it is in one already (Andersen, Chung and Lang)."""
    count, arcs = len(graph.vertices), len(graph.neighbours)
    strengths = np.bincount(graph.sources(), graph.arc_weights(), count).astype(np.float64)
    push = _Push(strengths, np.zeros(count), np.zeros(count), *np.empty((2, count), np.int32))
    # A push down to this threshold reaches past the largest cluster.
    threshold = arcs / (strengths.sum() or 1) / (8 * max(max_volume, 1))
    clusters, inside, work = [], np.zeros(count, bool), 0
    seeds = seeds[strengths[seeds] > 0]
    for _ in range(_SEEDS_PER_PART * k):
        if not len(seeds) or work > _MOST_PASSES * arcs:
            break
        size, pushed = _push_from(graph, seeds[0], threshold, push)
        support = push.touched[:size][push.ranks[push.touched[:size]] > 0]
        order = support[np.argsort(-push.ranks[support] / strengths[support], kind="stable")]
        push.ranks[support], push.residuals[push.touched[:size]] = 0, 0
        cluster = order[: _sweep(graph, order, max_volume, inside)]
        clusters += [cluster] * (len(cluster) > 0)
        seeds, work = seeds[1:][~inside[seeds[1:]]], work + pushed + len(seeds)
        inside[cluster] = False
    return clusters


@inline
def _is_due(push: _Push, vertex: int, threshold: float) -> bool:
    """Whether a vertex holds enough residual to be pushed."""
    return push.residuals[vertex] >= threshold * push.strengths[vertex]


@kernel
def _push_from(graph: Block, seed: int, threshold: float, push: _Push) -> tuple[int, int]:
    """Approximate a seed's personalised PageRank. Returns the vertices touched and the arcs followed."""
    push.residuals[seed], push.queue[0], push.touched[0] = 1.0, seed, seed
    head, tail, size, work = 0, 1, 1, 0
    while head < tail:
        vertex = push.queue[head % len(push.queue)]
        share = (1 - _TELEPORT) * push.residuals[vertex] / push.strengths[vertex]
        push.ranks[vertex] += _TELEPORT * push.residuals[vertex]
        push.residuals[vertex], head = 0.0, head + 1
        work += graph.offsets[vertex + 1] - graph.offsets[vertex]
        for arc in arcs_of(graph, vertex):
            neighbour, given = unsigned(graph.neighbours[arc]), share * arc_weight(graph, arc)
            if given > 0 and push.residuals[neighbour] == 0 and push.ranks[neighbour] == 0:
                push.touched[size], size = neighbour, size + 1
            was_due = _is_due(push, neighbour, threshold)
            push.residuals[neighbour] += given
            if not was_due and _is_due(push, neighbour, threshold):
                push.queue[tail % len(push.queue)], tail = neighbour, tail + 1
    return size, work


@kernel
def _sweep(graph: Block, order: np.ndarray, max_volume: int, inside: np.ndarray) -> int:
    """The length of the prefix of least conductance within the volume. It is left marked in `inside`."""
    volume, strength, cut = 0, 0.0, 0.0
    best, least = 0, np.inf
    for index, vertex in enumerate(order):
        volume += graph.offsets[vertex + 1] - graph.offsets[vertex]
        if volume > max_volume:
            break
        inside[vertex] = True
        for arc in arcs_of(graph, vertex):
            strength += arc_weight(graph, arc)
            cut += arc_weight(graph, arc) * (-1 if inside[graph.neighbours[arc]] else 1)
        if cut / strength <= least:
            best, least = index + 1, cut / strength
    for vertex in order[best:]:
        inside[vertex] = False
    return best
