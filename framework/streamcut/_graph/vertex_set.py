"""A set of vertices that can tell each member's place in it, for two bits a vertex."""

from collections.abc import Iterable

import numpy as np

from streamcut._graph.bucketing import checked_ends
from streamcut._support.jit import inline, kernel, unsigned


class VertexSet:
    """The vertices in some arrays, which may repeat them, out of a graph of so many."""

    def __init__(self, members: Iterable[np.ndarray], vertices: int) -> None:
        # A word for each 32 vertices: which of them are members, above how many came before.
        self._words, self._vertices = np.zeros(vertices // 32 + 1, np.uint64), vertices
        for run in members:
            _mark(checked_ends(run, vertices), self._words)
        _add_counts(self._words)

    def places(self, vertices: np.ndarray) -> np.ndarray:
        """int32: each vertex's place among the sorted members, or -1 if it is none."""
        return self._ranks(checked_ends(vertices, self._vertices), only_members=True)

    def below(self, bounds: np.ndarray) -> np.ndarray:
        """int32: how many members lie below each of these numbers, from 0 to that of the vertices."""
        return self._ranks(checked_ends(bounds, self._vertices + 1), only_members=False)

    def _ranks(self, vertices: np.ndarray, only_members: bool) -> np.ndarray:
        _rank(self._words, vertices, only_members, ranks := np.empty_like(vertices))
        return ranks


@inline
def count_bits(word: np.uint64) -> int:
    """The bits that are set. The compiler knows this loop, and makes one instruction of it."""
    count = 0
    while word:
        word, count = word & (word - np.uint64(1)), count + 1
    return count


@kernel
def _mark(members: np.ndarray, words: np.ndarray) -> None:
    for vertex in members:
        words[unsigned(vertex >> 5)] |= np.uint64(1) << np.uint64(32 + (vertex & 31))


@kernel
def _add_counts(words: np.ndarray) -> None:
    before = 0
    for index in range(len(words)):
        members = count_bits(words[index])
        words[index] |= np.uint64(before)
        before += members


@kernel
def _rank(words: np.ndarray, vertices: np.ndarray, only_members: bool, ranks: np.ndarray) -> None:
    for index in range(len(vertices)):
        word, bit = words[unsigned(vertices[index] >> 5)], np.uint64(1) << np.uint64(vertices[index] & 31)
        members = word >> np.uint64(32)
        rank = np.int32(word) + count_bits(members & (bit - np.uint64(1)))
        ranks[index] = rank if (members & bit != 0) | (not only_members) else -1
