"""What is remembered of a stream's edges, in memory that does not grow with them.

A sample alone is not enough: parts that fit a quarter of the edges cut far more of the rest. So an edge that
is dropped leaves a tie from each of its ends to the other's part. The sample lets whole communities move, and
the ties tell each vertex where most of its neighbours were.
"""

from typing import NamedTuple

import numpy as np

from streamcut._graph.state import Arrays, State
from streamcut_beam._streaming.moving.edges import Edges, ranks_within

#: A vertex keeps its heaviest ties. With one for every part, cuts are only about 2% lower.
TIES_PER_VERTEX = 3


class Synopsis(NamedTuple):
    """A sample of the edges, and ties that stand for the others. It never changes, so threads share it."""

    sample: Edges = Edges()
    ties: Edges = Edges()  #: from a vertex to a part

    def pack(self) -> Arrays:
        arrays = State()
        for name, edges in self._asdict().items():
            arrays.put(name, edges._asdict())
        return arrays

    @classmethod
    def unpack(cls, arrays: Arrays) -> "Synopsis":
        return cls(*(Edges(**State(arrays).under(name)) for name in cls._fields))

    def with_edges(self, newest: Edges, vertices: int, decay: float) -> "Synopsis":
        """The same with more edges in its sample, after all that it had is multiplied by `decay`."""
        sample = Edges.joined([self.sample.scaled(decay), newest]).matrix(vertices, vertices)
        sample.eliminate_zeros()
        return Synopsis(Edges.of_matrix(sample), self.ties.scaled(decay))

    def thinned(self, parts: np.ndarray, k: int, size: int) -> "Synopsis":
        """The same with at most `size` edges in its sample. The others become ties to these parts."""
        surplus = self.sample.size - size
        if surplus <= 0:
            return self
        is_dropped = np.zeros(self.sample.size, bool)
        is_dropped[np.argpartition(self._priorities(len(parts)), surplus - 1)[:surplus]] = True
        sources, targets, weights = self.sample.take(is_dropped)
        new_ties = Edges(sources, parts[targets], weights), Edges(targets, parts[sources], weights)
        ties = Edges.of_matrix(Edges.joined([self.ties, *new_ties]).matrix(len(parts), k))
        return Synopsis(self.sample.take(~is_dropped), _heaviest(ties))

    def _priorities(self, vertices: int) -> np.ndarray:
        """Each edge's claim to stay: its share of its lighter end's weight, over a random number.

        That number is the same each time, so that an edge's chance does not fall with its age.
        """
        sources, targets, weights = self.sample
        ends = (sources, weights), (targets, weights), (self.ties.sources, self.ties.weights)
        degrees = np.sum([np.bincount(*end, minlength=vertices) for end in ends], axis=0)
        salts = np.random.PCG64(0).random_raw(vertices) | np.uint64(1)
        return weights / np.minimum(degrees[sources], degrees[targets]) / (salts[sources] * salts[targets])


def _heaviest(ties: Edges) -> Edges:
    """The heaviest ties of each vertex, less the weight of the next one, as in Misra and Gries's summary.

    Otherwise the ties that happen to lead would gain for ever on the others, and hold their vertex.
    """
    crowded = np.flatnonzero(np.bincount(ties.sources)[ties.sources] > TIES_PER_VERTEX)
    crowded = crowded[np.argsort(-ties.weights[crowded], kind="stable")]
    runners_up = ties.take(crowded[ranks_within(ties.sources[crowded]) == TIES_PER_VERTEX])
    floors = np.bincount(runners_up.sources, runners_up.weights, ties.sources.max() + 1)
    ties = ties._replace(weights=ties.weights - floors[ties.sources])
    return ties.take(ties.weights > 0)
