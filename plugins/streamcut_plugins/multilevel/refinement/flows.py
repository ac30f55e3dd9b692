"""Refining pairs of parts by minimum cuts, after FlowCutter (Hamann and Strasser).

The vertices near a border form a network, with the rest of one part as its source and the rest of the other
as its sink. While no minimum cut is balanced, more vertices of the lighter side become terminals. This finds
cuts that are many losing moves away, such as a straight line across a mesh.
"""

import numpy as np

from streamcut.plugin import Context, PartitionedGraph, add_load, inline, kernel, move, signed, unsigned
from streamcut_plugins.multilevel.config import FlowConfig
from streamcut_plugins.multilevel.refinement.borders import Borders
from streamcut_plugins.multilevel.refinement.network import NEITHER, SINK, SOURCE, Network, augment, is_open
from streamcut_plugins.multilevel.refinement.region import Region, close_region, make_room, open_region


def flows(context: Context, partitioned: PartitionedGraph, config: FlowConfig) -> None:
    """Lower the cut by rounds over the pairs of neighbouring parts, while one of the two has changed."""
    if not config.rounds:
        return
    network, region = make_room(partitioned, config, context.room)
    changed, before = np.ones(len(partitioned.loads), bool), partitioned.cut[0]
    for _ in range(config.rounds):
        borders = Borders.of(partitioned)
        is_due = (borders.sources < borders.targets) & (changed[borders.sources] | changed[borders.targets])
        due, changed = context.random.permutation(np.flatnonzero(is_due)), np.zeros_like(changed)
        paid = _refine_pairs(partitioned, borders, due, network, region, changed, before, context.sweep)
        if not paid or not changed.any():
            break


@inline
def _overload(region: Region, side: int, is_other: bool) -> float:
    """By what share a side is over its bound with what it has reached, or the other side with the rest."""
    most = -np.inf
    for constraint in range(region.held.shape[1]):
        held, bound = region.held[side, constraint], region.bounds[side ^ is_other, constraint]
        both = region.bounds[2, constraint]
        if both > 0:
            most = max(most, ((both - held if is_other else held) - bound) / both)
    return most


@kernel
def _reach(network: Network, region: Region, side: int, start: int, tail: int) -> int:
    """Let a side reach a node, and all that open arcs tie to it. Returns the new `tail` of their queue."""
    head, region.queue[tail], region.reached[start], tail = tail, start, side, tail + 1
    while head < tail:
        node, head = region.queue[head], head + 1
        add_load(region.held, side, region.weights, node, 1.0)
        arc = network.firsts[node]
        while arc >= 0:
            other = unsigned(network.heads[unsigned(arc)])
            if region.reached[other] == NEITHER and is_open(network, arc ^ side):
                region.queue[tail], region.reached[other], tail = other, side, tail + 1
            arc = network.nexts[unsigned(arc)]
    return tail


@inline
def _reach_from_terminals(network: Network, region: Region, side: int, tail: int) -> int:
    for constraint in range(region.held.shape[1]):
        region.held[side, constraint] = 0.0
    for node in range(network.size[0]):
        if network.sides[node] == side and region.reached[node] == NEITHER:
            tail = _reach(network, region, side, node, tail)
    return tail


@kernel
def _most_balanced_cut(network: Network, region: Region) -> tuple[float, int, int]:
    """Sweep the minimum cuts from the source's to the sink's, and find the one that is least over the bounds.

    Returns that overload, and where its source side lies in the queue. `reached` and `held` are left with
    what each side has in every one of them.
    """
    count = network.size[0]
    for node in range(count):
        region.reached[node] = NEITHER
    start = _reach_from_terminals(network, region, signed(SINK), signed(0))
    first = stop = tail = _reach_from_terminals(network, region, signed(SOURCE), start)
    least = max(_overload(region, SOURCE, False), _overload(region, SOURCE, True))
    for node in region.order[: count - 2]:
        if region.reached[node] == NEITHER:
            tail = _reach(network, region, signed(SOURCE), signed(node), tail)
            overload = max(_overload(region, SOURCE, False), _overload(region, SOURCE, True))
            if overload < least:
                least, stop = overload, tail
    for node in region.queue[first:tail]:
        region.reached[node] = NEITHER
        add_load(region.held, SOURCE, region.weights, node, -1.0)
    network.work[0] += network.size[1]
    return least, start, stop


@kernel
def _pierce(network: Network, region: Region, step: float) -> bool:
    """Make terminals of what the lighter side has reached, and of the share `step` of what it lacks.

    Returns False if no node is left for that.
    """
    count, side = network.size[0], signed(_overload(region, SINK, True) > _overload(region, SOURCE, True))
    enough, is_pierced = (1 - step) * _overload(region, side, True), False
    for node in range(count):
        if region.reached[node] == side:
            network.sides[node] = side
    for place in range(count - 2):
        node = region.order[place if side == SOURCE else count - 3 - place]
        if network.sides[node] == NEITHER and not (is_pierced and _overload(region, side, True) <= enough):
            network.sides[node], is_pierced = side, True
            add_load(region.held, side, region.weights, node, 1.0)
    return is_pierced


@kernel
def _refine_pairs(
    partitioned: PartitionedGraph,
    borders: Borders,
    due: np.ndarray,
    network: Network,
    region: Region,
    changed: np.ndarray,
    before: float,
    sweep: int,
) -> bool:
    """Give each `due` border a lower cut, or an equal one that is more even, and mark the parts that gain.

    Returns False if the gains since the cut was `before` stopped paying for the work.
    """
    config = region.config
    for border in due:
        cut, flow = open_region(partitioned, borders, border, network, region), 0.0
        fullest = max(_overload(region, SOURCE, False), _overload(region, SOURCE, True))
        while (flow := flow + augment(network, cut - flow)) <= cut:
            overload, start, stop = _most_balanced_cut(network, region)
            if overload <= 0:
                gains = flow < cut * (1 - 1e-9)
                if gains or overload < fullest:
                    _apply(partitioned, network, region, start, stop)
                    changed[region.parts[SOURCE]] |= gains
                    changed[region.parts[SINK]] |= gains
                break
            if not _pierce(network, region, config.piercing):
                break
        close_region(network, region)
        if before - partitioned.cut[0] < before * config.price * (network.work[0] / sweep - config.idle_work):
            return False
    return True


@inline
def _apply(partitioned: PartitionedGraph, network: Network, region: Region, start: int, stop: int) -> None:
    """Put the nodes queued from `start` to `stop` in the source's part, and the others in the sink's."""
    for place in range(network.size[0]):
        node, part = region.queue[place], region.parts[SOURCE if start <= place < stop else SINK]
        if node >= 2 and partitioned.parts[region.vertices[node]] != part:
            move(partitioned, signed(region.vertices[node]), part)
