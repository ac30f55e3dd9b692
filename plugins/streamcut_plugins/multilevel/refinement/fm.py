"""k-way Fiduccia-Mattheyses refinement, as many small searches that each keep their best prefix of moves.

Moves within one zone of the parts change no gain within another, so threads search the zones side by side.
Then zones are joined in pairs, for the seeds on the borders between them, until one is left. Parts are
numbered in the order of their bisections, so most borders lie inside the first zones.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Connections,
    Context,
    PartitionedGraph,
    arcs_of,
    inline,
    is_in_zone,
    kernel,
    may_leave,
    move,
    signed,
    unsigned,
    update_gain,
)
from streamcut_plugins.multilevel.config import FmConfig
from streamcut_plugins.multilevel.heap import Heap, clear, pop, push, size, top_key
from streamcut_plugins.multilevel.refinement.selection import select


class _Search(NamedTuple):
    """Room for the searches of one round, with the log from which their moves are undone."""

    heap: Heap
    connections: Connections
    moved: np.ndarray  #: int32[n]: the vertices moved in this search, in order
    sources: np.ndarray  #: int32[n]: the parts that they left
    locked: np.ndarray  #: bool[n]: whether a vertex is pinned, or has had its move in this round


class _Zone(NamedTuple):
    first: int  #: of its parts
    parts: int
    seeds: np.ndarray  #: int32


def fm(context: Context, partitioned: PartitionedGraph, heap: Heap) -> None:
    """Lower the cut by rounds of local searches, each from a few promising vertices."""
    config, count = context.config.refinement.fm, len(partitioned.parts)
    if len(partitioned.graph.neighbours) > config.most_degree * count:
        return
    for _ in range(config.rounds):
        before, work = partitioned.cut[0], 0
        seeds, _ = select(context.job, _promising, partitioned, config.depth, np.empty(count, np.int32))
        search_in = partial(_search_zone, context, partitioned, heap, partitioned.gains == -np.inf)
        for zones in _zones(config, partitioned, context.random.permutation(seeds)):
            each = config._replace(idle_work=config.idle_work / len(zones))
            found, start = list(context.job.map(partial(search_in, each), zones)), partitioned.cut[0]
            for (first, parts, _), (own, its_work) in zip(zones, found, strict=True):
                partitioned.loads[first : first + parts] = own.loads[first : first + parts]
                partitioned.cut[0] += own.cut[0] - start
                work += its_work
        least_progress = max(config.progress, config.price * (work / context.sweep - config.idle_work))
        if partitioned.cut[0] >= before * (1 - least_progress):
            break


def _zones(config: FmConfig, partitioned: PartitionedGraph, seeds: np.ndarray) -> list[list[_Zone]]:
    """The zones of each step. A seed goes to the first that has both its part and its target."""
    k, is_large = len(partitioned.loads), len(partitioned.graph.neighbours) >= config.least_parallel_arcs
    count = 1 << (min(k // config.least_zone, config.most_zones) * is_large // 2).bit_length()
    if count == 1:
        return [[_Zone(0, k, seeds)]]
    # Zones are numbered like the nodes of a heap, so the first that has two parts is their common ancestor.
    leaves = (count + np.arange(k) * count // k).astype(np.uint8)
    own, other = leaves[partitioned.parts[seeds]], leaves[partitioned.targets[seeds]]
    nodes = own >> np.array([bits.bit_length() for bits in range(count)], np.uint8)[own ^ other]
    by_node = np.split(seeds[nodes.argsort(kind="stable")], np.bincount(nodes, minlength=2 * count).cumsum())
    steps = []
    while count:
        firsts = (-(-np.arange(count + 1) * k // count)).tolist()
        steps.append([_Zone(a, b - a, by_node[node]) for node, (a, b) in enumerate(pairwise(firsts), count)])
        count //= 2
    return steps


def _search_zone(
    context: Context,
    partitioned: PartitionedGraph,
    heap: Heap,
    locked: np.ndarray,
    config: FmConfig,
    zone: _Zone,
) -> tuple[PartitionedGraph, int]:
    """Search from a zone's seeds. Returns the partition with loads and a cut of its own, and the work."""
    own = partitioned._replace(zone=zone[:2], loads=partitioned.loads.copy(), cut=partitioned.cut.copy())
    moved, sources = np.empty((2, len(locked)), np.int32)
    search = _Search(
        Heap.of(len(locked), heap.places), Connections.of(len(own.loads)), moved, sources, locked
    )
    _searches(own, config, search, zone.seeds, context.sweep)
    return own, int(search.connections.work[0])


@kernel
def _promising(
    partitioned: PartitionedGraph,
    depth: float,
    connections: Connections,
    start: int,
    stop: int,
    seeds: np.ndarray,
) -> int:
    """List the span's vertices whose best move loses little enough, and return how many there are."""
    gains, inward, count = partitioned.gains, partitioned.inward, 0
    for vertex in range(np.uint64(start), np.uint64(stop)):
        if partitioned.stale[vertex] and gains[vertex] >= -depth * inward[vertex]:
            update_gain(partitioned, connections, signed(vertex))
        seeds[unsigned(count)] = vertex
        count += (partitioned.targets[vertex] >= 0) & (gains[vertex] >= -depth * inward[vertex])
    return count


@inline
def _search(partitioned: PartitionedGraph, config: FmConfig, search: _Search) -> None:
    """Make the best moves from the vertices in the heap, then undo those after the lowest cut."""
    graph, parts, gains, cut = partitioned.graph, partitioned.parts, partitioned.gains, partitioned.cut
    heap, connections, moved, sources, locked = search
    made = kept = 0
    best_cut, squares = cut[0], 0.0
    while size(heap):
        vertex = pop(heap)
        target, gain = update_gain(partitioned, connections, vertex)
        if target < 0 or not may_leave(partitioned, vertex):
            continue
        if gain < top_key(heap):
            push(heap, vertex, gain)
            continue
        moved[made], sources[made], locked[vertex] = vertex, parts[vertex], True
        made += 1
        # A move counts four times: with its queueing, and mostly its undoing.
        connections.work[0] += 4 * move(partitioned, vertex, target)
        squares += gain * gain
        if cut[0] <= best_cut:
            best_cut, kept, squares = cut[0], made, 0.0
        # As a random walk: stop once the loss is too many deviations deep to be climbed out of by chance.
        fruitless, loss = made - kept, cut[0] - best_cut
        is_sinking = fruitless >= config.least_fruitless and loss**2 > 2 * squares
        if is_sinking or fruitless >= config.most_fruitless:
            break
        for arc in arcs_of(graph, vertex):
            neighbour = unsigned(graph.neighbours[arc])
            if not is_in_zone(partitioned, parts[neighbour]):
                continue
            is_promising = (
                parts[neighbour] != target
                and gains[neighbour] >= -config.depth * partitioned.inward[neighbour]
            )
            if (is_promising or heap.places[neighbour]) and not locked[neighbour]:
                push(heap, neighbour, gains[neighbour])
    clear(heap)
    for undone in range(made - 1, kept - 1, -1):
        move(partitioned, signed(moved[undone]), signed(sources[undone]))


@kernel
def _searches(
    partitioned: PartitionedGraph, config: FmConfig, search: _Search, seeds: np.ndarray, sweep: int
) -> None:
    """Search from the seeds, a few at a time, for as long as the gains pay for the work."""
    heap, before = search.heap, partitioned.cut[0]
    for index in range(len(seeds)):
        if not search.locked[seeds[index]]:
            push(heap, seeds[index], partitioned.gains[seeds[index]])
        if size(heap) == config.seeds or index == len(seeds) - 1:
            _search(partitioned, config, search)
            sweeps = search.connections.work[0] / sweep - config.idle_work
            if before - partitioned.cut[0] < before * config.price * sweeps:
                return
