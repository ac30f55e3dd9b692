"""Motifs, and the order in which a search matches their vertices."""

import itertools
import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from streamcut.plugin import StreamcutError

NAMED = {
    "triangle": "a-b b-c c-a",
    "wedge": "a-b b-c",
    "path": "a-b b-c c-d",
    "star": "a-b a-c a-d",
    "square": "a-b b-c c-d d-a",
    "paw": "a-b b-c c-a c-d",
    "diamond": "a-b b-c c-d d-a a-c",
    "clique": "a-b a-c a-d b-c b-d c-d",
}

Edges = frozenset[frozenset[Any]]


class Pattern(NamedTuple):
    """What the vertex at each level of the search must be to the earlier ones.

    Each entry is a bitmask, in which bit i stands for the vertex at level i.
    """

    joined: np.ndarray  #: int64[size]: a neighbour of these
    apart: np.ndarray  #: int64[size]: not a neighbour of these
    below: np.ndarray  #: int64[size]: of lower number than these, so that each occurrence is found once


@cache
def pattern_of(motif: str, induced: bool = False) -> Pattern:
    """The pattern of a named motif, or of one given by its edges."""
    edges = _parse(motif)
    order = _search_order(edges)
    level = {vertex: index for index, vertex in enumerate(order)}
    edges = frozenset(frozenset(level[end] for end in edge) for edge in edges)
    levels = range(len(order))
    joined = np.array([sum(1 << i for i in range(j) if {i, j} in edges) for j in levels])
    earlier = (1 << np.arange(len(order))) - 1
    return Pattern(joined, (earlier & ~joined) * induced, _symmetry_breaks(edges, len(order)))


def _parse(motif: str) -> Edges:
    """The edges of a motif, once it is known to be connected and to have 3 or 4 vertices."""
    text = NAMED.get(motif.strip().lower(), motif)
    ends = re.findall(r"\w+", text)
    pairs = [frozenset(pair) for pair in zip(ends[::2], ends[1::2], strict=False)]
    if not pairs or len(ends) % 2 or any(len(pair) < 2 for pair in pairs):
        raise StreamcutError(
            f"motif must be one of {', '.join(NAMED)}, or edges such as a-b,b-c,c-a, not {motif!r}"
        )
    if len(set(ends)) not in (3, 4):
        raise StreamcutError(f"a motif has 3 or 4 vertices, but {motif!r} has {len(set(ends))}")
    if len(set(pairs)) < len(set(ends)) - 1:  # with so few vertices, any more edges connect them
        raise StreamcutError(f"motif {motif!r} is not connected")
    return frozenset(pairs)


def _search_order(edges: Edges) -> tuple[Any, ...]:
    """Order a motif's vertices so that each has many edges to earlier ones, whatever their names."""

    def merit(order: tuple[Any, ...]) -> tuple[Any, ...]:
        links = [[{order[i], order[j]} in edges for i in reversed(range(j))] for j in range(len(order))]
        degrees = [sum(vertex in edge for edge in edges) for vertex in order]
        return [sum(row) for row in links], degrees, links

    return max(itertools.permutations(sorted(frozenset().union(*edges))), key=merit)


def _symmetry_breaks(edges: Edges, size: int) -> np.ndarray:
    """The masks `Pattern.below`, by Grochow and Kellis's conditions.

    A vertex must be above all that a remaining symmetry could swap it with.
    """
    symmetries = [
        image
        for image in itertools.permutations(range(size))
        if all(frozenset(image[end] for end in edge) in edges for edge in edges)
    ]
    below = np.zeros(size, np.int64)
    for level in range(size):
        for other in {image[level] for image in symmetries} - {level}:
            below[other] |= 1 << level
        symmetries = [image for image in symmetries if image[level] == level]
    return below
