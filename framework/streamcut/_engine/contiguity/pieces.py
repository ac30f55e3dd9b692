"""The connected pieces of parts, and the moves that keep them connected.

Every vertex has a depth, and all but a piece's root have a shallower neighbour in their part. A move then
need only look at the vertices that rely on the one that leaves.
"""

from typing import NamedTuple

import numpy as np

from streamcut._graph.block import Block, arcs_of
from streamcut._support.jit import inline, kernel, signed

#: The part of a vertex that is between two.
LOOSE = -1
_NO_DEPTH = 2**62
# A vertex stays if those that may rely on it have more arcs.
_MOST_ARCS = 1 << 15


class Pieces(NamedTuple):
    """A partition's connected pieces."""

    graph: Block
    parts: np.ndarray  #: int32[n]
    roots: np.ndarray  #: int32[n]: the root of each vertex's piece, until a move is made
    depths: np.ndarray  #: int64[n]
    queue: np.ndarray  #: int32[n]: at first each piece's vertices in turn, and then scratch
    stack: np.ndarray  #: int32[n]: scratch

    @classmethod
    def of(cls, graph: Block, parts: np.ndarray, order: np.ndarray) -> "Pieces":
        """The pieces, each rooted at its first vertex in the order."""
        roots, queue, stack = np.full((3, len(parts)), -1, np.int32)
        _search(pieces := cls(graph, parts, roots, np.zeros(len(parts), np.int64), queue, stack), order)
        return pieces


@kernel
def _search(pieces: Pieces, order: np.ndarray) -> None:
    """Search each piece breadth first, from its first vertex in the order."""
    graph, parts, roots, depths, queue, _ = pieces
    head = tail = 0
    for root in order:
        if roots[root] < 0:
            roots[root] = queue[tail] = root
            tail += 1
        while head < tail:
            vertex, head = queue[head], head + 1
            for arc in arcs_of(graph, vertex):
                neighbour = graph.neighbours[arc]
                if roots[neighbour] < 0 and parts[neighbour] == parts[vertex]:
                    roots[neighbour], depths[neighbour], queue[tail] = root, depths[vertex] + 1, neighbour
                    tail += 1


@inline
def _least_depth(pieces: Pieces, vertex: int, part: int, enough: int) -> int:
    """The least depth of a neighbour in the part, or the first that is below `enough`."""
    least = _NO_DEPTH
    for arc in arcs_of(pieces.graph, vertex):
        if pieces.parts[pieces.graph.neighbours[arc]] == part:
            least = min(least, pieces.depths[pieces.graph.neighbours[arc]])
            if least < enough:
                break
    return least


@kernel
def detach(pieces: Pieces, vertex: int) -> int:
    """Make a vertex loose, with all that its leaving would cut off from their root.

    Returns how many they are, which lead `queue`; or 0 if the vertex must stay.
    """
    graph, parts, _, depths, queue, _ = pieces
    if depths[vertex] == 0:
        return 0
    part, head, tail, arcs = signed(parts[vertex]), 0, 1, 0
    queue[0], parts[vertex] = vertex, LOOSE
    while head < tail and arcs <= _MOST_ARCS:
        for arc in arcs_of(graph, queue[head]):
            other = graph.neighbours[arc]
            if parts[other] != part or depths[other] <= depths[queue[head]]:
                continue
            arcs += len(arcs_of(graph, other))
            if arcs <= _MOST_ARCS and _least_depth(pieces, other, part, depths[other]) >= depths[other]:
                parts[other], queue[tail], tail = LOOSE, other, tail + 1
        head += 1
    if arcs > _MOST_ARCS:
        put_back(pieces, tail, part)
        return 0
    count = 1
    for orphan in queue[1:tail]:
        if parts[orphan] != LOOSE:
            continue
        depth = _least_depth(pieces, orphan, part, 0)
        if depth < _NO_DEPTH:
            _adopt(pieces, signed(orphan), part, depth + 1)
    for orphan in queue[1:tail]:
        queue[count], count = orphan, count + (parts[orphan] == LOOSE)
    return count


@inline
def _adopt(pieces: Pieces, orphan: int, part: int, depth: int) -> None:
    """Give an orphan back to its part, with the others that it reaches."""
    graph, parts, _, depths, queue, stack = pieces
    parts[orphan], depths[orphan], stack[0], head, tail = part, depth, orphan, 0, 1
    while head < tail:
        for arc in arcs_of(graph, stack[head]):
            other = graph.neighbours[arc]
            if parts[other] == LOOSE and other != queue[0]:
                parts[other], depths[other] = part, depths[stack[head]] + 1
                stack[tail], tail = other, tail + 1
        head += 1


@inline
def attach(pieces: Pieces, count: int, part: int) -> None:
    """Give the detached vertices to a part that the first of them touches."""
    depth = _least_depth(pieces, pieces.queue[0], part, 0) + 1
    for place in range(count):
        pieces.parts[pieces.queue[place]], pieces.depths[pieces.queue[place]] = part, depth + place


@inline
def put_back(pieces: Pieces, count: int, part: int) -> None:
    """Return the detached vertices to the part that they came from."""
    for place in range(count):
        pieces.parts[pieces.queue[place]] = part
