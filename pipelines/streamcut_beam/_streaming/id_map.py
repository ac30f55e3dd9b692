"""A number for every id that a stream has shown so far."""

import numpy as np

from streamcut._graph import ids
from streamcut._graph.counting import Counter
from streamcut._graph.dictionary import Dictionary
from streamcut._graph.ids import Ids
from streamcut._graph.typed import TypedIds


def dictionary_of(*runs: Ids) -> Dictionary:
    """The distinct ids of these runs, in order."""
    counter = Counter()
    for run in runs:
        counter.add(run)
    return Dictionary(counter.totals()[0])


class IdMap:
    """A map from ids to numbers that are not negative.

    It is kept as sorted runs, each at most half as long as the one before, so that adding ids seldom sorts
    them all.
    """

    def __init__(self) -> None:
        self._runs: list[tuple[Dictionary, np.ndarray]] = []

    @property
    def lacks_types(self) -> bool:
        """Whether it has ids, and they have no types."""
        return any(not isinstance(known.ids, TypedIds) for known, _ in self._runs)

    def find(self, vertices: Ids) -> np.ndarray:
        """int32: each id's value, or -1."""
        found = np.full(len(vertices), -1, np.int32)
        for known, values in self._runs:
            places = known.find(vertices)
            found[places >= 0] = values[places[places >= 0]]
        return found

    def add(self, vertices: Ids, values: np.ndarray) -> None:
        """Enter these ids, which must be new and distinct."""
        if not len(vertices):
            return
        while self._runs and len(self._runs[-1][0]) < 2 * len(vertices):
            known, their_values = self._runs.pop()
            vertices, values = ids.joined([known.ids, vertices]), np.concatenate([their_values, values])
        merged, in_order = dictionary_of(vertices), np.empty(len(values), np.int32)
        in_order[merged.find(vertices)] = values
        self._runs.append((merged, in_order))

    def items(self, is_wanted: np.ndarray | None = None) -> tuple[Ids, np.ndarray]:
        """The ids and their values: all of them, or those whose value `is_wanted` marks."""
        vertices, values = [], [np.empty(0, np.int32)]
        for known, their_values in self._runs:
            rows = slice(None) if is_wanted is None else np.flatnonzero(is_wanted[their_values])
            vertices.append(ids.take(known.ids, rows))
            values.append(their_values[rows])
        return ids.joined(vertices), np.concatenate(values)
