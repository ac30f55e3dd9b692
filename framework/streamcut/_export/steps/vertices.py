"""The vertices of a partitioned graph, as every step of an export needs them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.ids import Ids
from streamcut._graph.numbering import Numbering, type_counts
from streamcut._graph.state import State, is_bipartite
from streamcut._graph.typed import UNTYPED, TypedIds
from streamcut._problem.result import rows_for
from streamcut._support.errors import StreamcutError


class Overview(NamedTuple):
    """What is known of all the vertices, without any one of them."""

    k: int
    types: tuple[str, ...]  #: in order, if they have any
    has_text: bool  #: whether any id is text
    bipartite: bool
    size: int
    counts: dict[str, int]  #: as in `Vertices`

    @property
    def type_names(self) -> tuple[str, ...]:
        return self.types or (UNTYPED,)


class Vertices:
    """Their ids, types and parts. `by_rows` gives each edge of a bipartite graph to its row's part alone."""

    def __init__(self, state: State, k: int, by_rows: bool) -> None:
        self.state, self.k, self.by_rows = state, k, by_rows
        self.parts, self.bipartite, self.numbering = state.parts, is_bipartite(state), Numbering(state)
        #: How many there are of each type, without any columns. Each type's numbers follow the last one's.
        self.counts = type_counts(state) or {UNTYPED: len(self.numbering.sides[0])}

    @classmethod
    def by_sides(cls, state: State, k: int) -> "Vertices":
        """The vertices of a partition whose edges go with their rows, if it has rows and columns."""
        return cls(state, k, is_bipartite(state))

    def overview(self) -> Overview:
        types, has_text = self.types if isinstance(self.ids, TypedIds) else (), not ids.are_integers(self.ids)
        return Overview(self.k, types, has_text, self.bipartite, len(self), self.counts)

    def __len__(self) -> int:
        return len(self.parts)

    @cached_property
    def ids(self) -> Ids:
        return self.numbering.ids()

    @property
    def types(self) -> tuple[str, ...]:
        return self.ids.types if isinstance(self.ids, TypedIds) else (UNTYPED,)

    def type_codes(self, vertices: np.ndarray) -> np.ndarray:
        """The index of each one's type in `types`."""
        is_typed = isinstance(self.ids, TypedIds)
        return self.ids.codes[vertices] if is_typed else np.zeros(len(vertices), np.int16)

    def of_type(self, type: str) -> range:
        """The numbers of a type's vertices."""
        first = sum(count for other, count in self.counts.items() if other < type)
        return range(first, first + self.counts.get(type, 0))

    def find(self, run: Ids, where: str, columns: bool = False) -> np.ndarray:
        """int32: the number of each id. Raises StreamcutError for one that has no part."""
        numbers = self.numbering.find(run, columns)
        for row in np.flatnonzero(numbers < 0)[:1]:
            name = ids.as_text(run[row : row + 1])[0].as_py()
            raise StreamcutError(f"{where} has the vertex {name}, which the partition has not")
        return numbers

    def table(self, vertices: np.ndarray, dtype: pa.DataType) -> pa.Table:
        """Their rows, as in a partition."""
        is_column = vertices >= self.state.rows if self.bipartite else None
        return rows_for([ids.take(self.ids, vertices)], dtype, self.parts[vertices], is_column)
