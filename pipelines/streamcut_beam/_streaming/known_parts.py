"""The part of every vertex that a stream has shown so far."""

import numpy as np

from streamcut._driver import Counter, Dictionary, Ids, TypedIds, ids


def dictionary_of(*runs: Ids) -> Dictionary:
    """The distinct ids of these runs, in order."""
    counter = Counter()
    for run in runs:
        counter.add(run)
    return Dictionary(counter.totals()[0])


class KnownParts:
    """A map from ids to parts that never changes, so that two attempts at one bundle can share it.

    It is kept as sorted runs, each at most half as long as the one before, so that adding ids seldom sorts
    them all.
    """

    def __init__(self, runs: tuple[tuple[Dictionary, np.ndarray], ...] = ()) -> None:
        self._runs = runs

    @property
    def lacks_types(self) -> bool:
        """Whether it has ids, and they have no types."""
        return any(not isinstance(known.ids, TypedIds) for known, _ in self._runs)

    def parts_of(self, vertices: Ids) -> np.ndarray:
        """int32: each vertex's part, or -1."""
        parts = np.full(len(vertices), -1, np.int32)
        for known, their_parts in self._runs:
            numbers = known.find(vertices)
            parts[numbers >= 0] = their_parts[numbers[numbers >= 0]]
        return parts

    def plus(self, vertices: Ids, parts: np.ndarray) -> "KnownParts":
        """A map that also has these vertices, which must be new and distinct."""
        if not len(vertices):
            return self
        runs = list(self._runs)
        while runs and len(runs[-1][0]) < 2 * len(vertices):
            known, their_parts = runs.pop()
            vertices, parts = ids.joined([known.ids, vertices]), np.concatenate([their_parts, parts])
        merged, in_order = dictionary_of(vertices), np.empty_like(parts)
        in_order[merged.find(vertices)] = parts
        return KnownParts((*runs, (merged, in_order)))
