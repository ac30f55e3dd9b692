"""The part of every vertex that a stream has shown so far."""

import numpy as np

from streamcut._driver import Counter, Dictionary, Ids, ids


def dictionary_of(*runs: Ids) -> Dictionary:
    counter = Counter()
    for run in runs:
        counter.add(run)
    return Dictionary(counter.totals()[0])


class KnownParts:
    """Sorted runs, each at most half as long as the one before, so that adding ids seldom sorts them all.

    It never changes, so two attempts at one bundle can start from the same known_parts.
    """

    def __init__(self, runs: tuple[tuple[Dictionary, np.ndarray], ...] = ()) -> None:
        self._runs = runs

    def parts_of(self, vertices: Ids) -> np.ndarray:
        """int32: each vertex's part, or -1."""
        parts = np.full(len(vertices), -1, np.int32)
        for known, their_parts in self._runs:
            numbers = known.find(vertices)
            parts[numbers >= 0] = their_parts[numbers[numbers >= 0]]
        return parts

    def plus(self, vertices: Ids, parts: np.ndarray) -> "KnownParts":
        """The vertices are new, and distinct."""
        if not len(vertices):
            return self
        runs = list(self._runs)
        while runs and len(runs[-1][0]) < 2 * len(vertices):
            known, their_parts = runs.pop()
            vertices, parts = ids.joined([known.ids, vertices]), np.concatenate([their_parts, parts])
        merged, in_order = dictionary_of(vertices), np.empty_like(parts)
        in_order[merged.find(vertices)] = parts
        return KnownParts((*runs, (merged, in_order)))
