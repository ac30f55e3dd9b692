"""Counting the ids in all batches, from which a run's first state is made."""

from collections.abc import Iterator

import numpy as np

from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.counting import Counter
from streamcut._graph.dtypes import Dtypes, dtypes_in, packed_dtypes
from streamcut._graph.ids import Ids
from streamcut._graph.numbering import MAX_VERTICES, Numbering
from streamcut._graph.state import Arrays, Side, State
from streamcut._graph.typed import TypedIds
from streamcut._support.errors import StreamcutError


class Census:
    """The ids in some batches, with their counts and weights. Censuses of different batches can merge."""

    def __init__(self, bipartite: bool, threads: int = 1) -> None:
        self._sides = [Counter(threads) for _ in range(1 + bipartite)]
        self._values: dict[str, list[tuple[Ids, np.ndarray]]] = {"weights": [], "sizes": []}
        self._records, self._dtypes = 0, set[Dtypes]()

    @property
    def text_bytes(self) -> int:
        """The size of the distinct ids so far, if they are text."""
        return sum(counter.text_bytes for counter in self._sides)

    def add(self, batch: Batch) -> None:
        self._sides[0].add(batch.sources)
        self._sides[-1].add(batch.targets)
        self._sides[0].add(batch.vertices)
        self._count_records(batch)
        for name, values in (("weights", batch.vertex_weights), ("sizes", batch.vertex_sizes)):
            if values.size:
                self._values[name].append((batch.vertices, values))

    def add_sources(self, batch: Batch, distinct: np.ndarray, counts: np.ndarray) -> None:
        """Like `add` without the targets, for a batch whose distinct sources have been counted."""
        self.add(batch._replace(sources=ids.NO_IDS, targets=ids.NO_IDS))
        self._sides[0].add(distinct, counts)
        self._count_records(batch)

    def pack(self) -> Arrays:
        """The census as plain arrays, for `merge`."""
        arrays = State(records=np.array(self._records), dtypes=packed_dtypes(self._dtypes))
        for side, counter in enumerate(self._sides):
            distinct, arrays[f"counts{side}"] = counter.totals()
            arrays.put(f"ids{side}", ids.pack(distinct))
        for name, vertices, values in self._vertex_values():
            arrays[name] = values
            arrays.put(name, ids.pack(vertices))
        return arrays

    def merge(self, packed: Arrays) -> None:
        arrays = State(packed)
        self._records += int(arrays["records"])
        self._dtypes.update(map(tuple, arrays["dtypes"].tolist()))
        for side, counter in enumerate(self._sides):
            counter.add(ids.unpack(arrays.under(f"ids{side}")), arrays[f"counts{side}"])
        for name in self._values.keys() & arrays.keys():
            self._values[name].append((ids.unpack(arrays.under(name)), arrays[name]))

    def conclude(self) -> tuple[State, np.ndarray]:
        """Number the ids. Returns a run's first state, and a bound on each vertex's degree."""
        state, counts = self.number()
        check_vertices(len(counts))
        for side in Numbering(state).sides:
            notify_of_words(state, len(side), *words_among(side.ids))
        return state, counts

    def number(self) -> tuple[State, np.ndarray]:
        """Like `conclude`, without the checks that need all of a graph's ids."""
        totals = [counter.totals() for counter in self._sides]
        counts = np.concatenate([counts for _, counts in totals]) if len(totals) > 1 else totals[0][1]
        state = State(records=np.array(self._records), text_bytes=np.array(self.text_bytes))
        state.id_dtypes = packed_dtypes(self._dtypes)
        for side, (distinct, _) in enumerate(totals):
            state.put(Side.prefix.format(side), ids.pack(distinct))
        if len(totals) == 2:
            state.rows = len(totals[0][0])
        for name, vertices, values in self._vertex_values():
            numbers = Numbering(state).find(vertices)
            state[name] = np.ones((len(counts), values.shape[1]))
            state[name][numbers] = values
            if (state[name][numbers] != values).any():
                raise StreamcutError(f"the input files give different {name} to the same vertex")
        return state, counts

    def _count_records(self, batch: Batch) -> None:
        self._records += len(batch.sources)
        self._dtypes.update(dtypes_in([batch]))

    def _vertex_values(self) -> Iterator[tuple[str, Ids, np.ndarray]]:
        """Yield the name, the ids and the values of the weights and the sizes that were given."""
        for name, given in self._values.items():
            check_widths(name, {values.shape[1] for _, values in given})
            if given:
                yield name, ids.joined([run for run, _ in given]), np.concatenate([v for _, v in given])


def check_vertices(count: int) -> None:
    """Raise StreamcutError if a graph cannot have so many vertices."""
    if not count:
        raise StreamcutError("the input has no vertices")
    if count > MAX_VERTICES:
        raise StreamcutError(f"the input has {count:,} vertices; the limit is {MAX_VERTICES:,}")


def check_widths(name: str, widths: set[int]) -> None:
    """Raise StreamcutError unless all vertices have equally many weights, or sizes."""
    if len(widths) > 1:
        raise StreamcutError(f"the input files give different numbers of {name} per vertex")


def words_among(distinct: Ids) -> tuple[int, str]:
    """How many ids spell no integer, and how the first of them begins. Each type may have its own kind."""
    if isinstance(distinct, TypedIds):
        return 0, ""
    if (
        isinstance(distinct, np.ndarray)
        or not (words := ids.as_integers(distinct) == ids.NOT_AN_INTEGER).any()
    ):
        return 0, ""
    return int(words.sum()), distinct[int(words.argmax())].as_py()[:40]


def notify_of_words(state: State, distinct: int, words: int, first: str) -> None:
    """Give notice of a few words among integer ids. They often are slips."""
    if 0 < 2 * words < distinct:
        state.notify(
            f"most ids are integers, but not {first!r} ({words:,} in all); "
            "each is a vertex of its own, as written"
        )
