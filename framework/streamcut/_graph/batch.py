"""Edge records in the user's own ids, as every reader yields them."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.dtypes import NO_DTYPES, Dtypes
from streamcut._graph.ids import NO_IDS, Ids
from streamcut._graph.state import Arrays, State
from streamcut._graph.typed import TypedIds

_ID_FIELDS = ("sources", "targets", "vertices")
_NO_VALUES = np.empty((0, 0))
_RECORD_BYTES = 64  # so much text takes the memory of a record, once it has been joined and numbered


class Batch(NamedTuple):
    """Some edge records, and any vertices that the input lists.

    In a bipartite graph the sources and `vertices` are rows, and the targets are columns.
    """

    sources: Ids = NO_IDS
    targets: Ids = NO_IDS
    weights: np.ndarray = UNWEIGHTED  #: float64[records], finite and not negative, or empty
    vertices: Ids = NO_IDS  #: ids that are vertices whether or not an edge names them
    vertex_weights: np.ndarray = _NO_VALUES  #: float64[len(vertices), constraints], or empty
    vertex_sizes: np.ndarray = _NO_VALUES  #: float64[len(vertices), 1], or empty: the cost of sending one
    columns: pa.Table | None = None  #: the records' other columns, which only an export asks for
    dtypes: Dtypes = NO_DTYPES  #: how the input stored the sources and the targets

    def pack(self) -> Arrays:
        """The batch as plain arrays, which can be stored or sent."""
        arrays = State(
            weights=self.weights, vertex_weights=self.vertex_weights, vertex_sizes=self.vertex_sizes
        )
        for name in _ID_FIELDS:
            arrays.put(name, ids.pack(getattr(self, name)))
        if self.dtypes != NO_DTYPES:
            arrays["dtypes"] = np.array(self.dtypes)
        return arrays

    @classmethod
    def unpack(cls, arrays: Arrays) -> "Batch":
        sources, targets, vertices = (ids.unpack(State(arrays).under(name)) for name in _ID_FIELDS)
        values = arrays["weights"], vertices, arrays["vertex_weights"], arrays["vertex_sizes"]
        source, target = map(str, arrays.get("dtypes", NO_DTYPES))
        return cls(sources, targets, *values, dtypes=(source, target))

    def rows(self, chosen: slice) -> "Batch":
        """Some of the records, and some of the vertices."""
        return Batch._make((*(None if field is None else field[chosen] for field in self[:-1]), self.dtypes))

    def with_types(self, source: str, target: str) -> "Batch":
        """The same, where each end has one type. The `vertices` are of the sources'."""
        fields = zip(_ID_FIELDS, (source, target, source), strict=True)
        plain = {name: type for name, type in fields if not isinstance(getattr(self, name), TypedIds)}
        typed: Any = {name: TypedIds.of_type(type, getattr(self, name)) for name, type in plain.items()}
        return self._replace(**typed)

    def with_reverses(self) -> "Batch":
        """Every record in both directions: an ordinary graph, viewed as rows and columns."""
        sources, targets = ids.joined([self.sources, self.targets]), ids.joined([self.targets, self.sources])
        return self._replace(sources=sources, targets=targets, weights=np.tile(self.weights, 2))


def coalesced(batches: Iterable[Batch], records: int) -> Iterator[Batch]:
    """The batches' edges alone, at least so many at a time. Ids that are text count by their size."""
    held: list[Batch] = []
    count = 0
    for batch in batches:
        held += [batch] if len(batch.sources) else []
        count += (
            len(batch.sources) + (ids.size_of(batch.sources) + ids.size_of(batch.targets)) // _RECORD_BYTES
        )
        if count >= records:
            yield _edges_of(held)
            held, count = [], 0
    if count:
        yield _edges_of(held)


def _edges_of(batches: list[Batch]) -> Batch:
    weights = UNWEIGHTED
    if any(len(batch.weights) for batch in batches):
        weights = np.concatenate([b.weights if len(b.weights) else np.ones(len(b.sources)) for b in batches])
    return Batch(ids.joined([b.sources for b in batches]), ids.joined([b.targets for b in batches]), weights)
