"""Cutting the sorted ids into ranges, each of which one worker can count and number alone."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.block import offsets_of
from streamcut._graph.counting import count_once
from streamcut._graph.dtypes import packed_dtypes
from streamcut._graph.ids import Ids
from streamcut._graph.state import Arrays, State, narrowest


def ids_by_side(batches: Sequence[Batch], bipartite: bool) -> list[Ids]:
    """Every id that the batches name, as often as they do: for the rows and the columns, or for all."""
    rows = [run for batch in batches for run in (batch.sources, batch.vertices) if len(run)]
    columns = [batch.targets for batch in batches if len(batch.targets)]
    return [ids.joined(runs) for runs in ((rows, columns) if bipartite else (rows + columns,))]


class Ranges(NamedTuple):
    """The ranges of one side of a graph."""

    splitters: Ids  #: the first id of each range but the first; text if any id of the side is

    @classmethod
    def of(cls, sample: Ids, count: int) -> "Ranges":
        """So many ranges, each with an equal share of a sample."""
        chosen = ids.order_of(sample)[np.arange(1, count if len(sample) else 1) * len(sample) // count]
        return cls(ids.take(sample, chosen))

    def counted(self, named: Ids) -> tuple[Ids, np.ndarray]:
        """The distinct ones of some ids, in the order of the ranges, and how often each occurs."""
        return count_once(self._spelt(named))

    def censuses(
        self, distinct: Ids, counts: np.ndarray, batches: Sequence[Batch] = ()
    ) -> Iterator[tuple[int, Arrays]]:
        """Yield each range's share of some counted ids and the batches' vertex values, for `Census.merge`."""
        for number, rows in self._split(distinct):
            yield number, _census(ids.take(distinct, rows), narrowest(counts[rows]))
        for batch in batches:
            for name, values in (("weights", batch.vertex_weights), ("sizes", batch.vertex_sizes)):
                if values.size:
                    vertices = self._spelt(batch.vertices)
                    order = ids.order_of(vertices)
                    for number, rows in self._split(ids.take(vertices, order)):
                        census = _census(ids.NO_IDS, ids.NO_IDS)
                        census[name] = values[order[rows]]
                        census.put(name, ids.pack(ids.take(vertices, order[rows])))
                        yield number, census

    def _spelt(self, run: Ids) -> Ids:
        """The ids as text if the side has any, since integers then sort as text does."""
        return run if ids.are_integers(self.splitters) else ids.spelt_out(run)

    def _split(self, in_order: Ids) -> Iterator[tuple[int, slice]]:
        """The number and the rows of each range that has any of these sorted ids."""
        firsts: Any
        if not len(in_order):
            return iter(())
        if isinstance(in_order, np.ndarray):
            firsts = np.searchsorted(in_order, self.splitters)
        else:
            # A splitter sorts before an equal id. Its place, less earlier splitters, counts smaller ids.
            is_splitter = ids.order_of(ids.joined([self.splitters, in_order])) < len(self.splitters)
            firsts = np.flatnonzero(is_splitter) - np.arange(len(self.splitters))
        lengths = np.diff([0, *firsts, len(in_order)])
        ends = offsets_of(lengths).tolist()
        return ((number, slice(*ends[number : number + 2])) for number in np.flatnonzero(lengths).tolist())


def _census(distinct: Ids, counts: np.ndarray) -> State:
    census = State(records=np.array(0), dtypes=packed_dtypes([]), counts0=counts)
    census.put("ids0", ids.pack(distinct))
    return census
