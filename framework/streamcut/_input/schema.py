"""What a graph may declare beside its edges: their types, how many vertices it has, and features."""

import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np

from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.ids import Ids
from streamcut._graph.numbering import MAX_VERTICES
from streamcut._graph.typed import UNTYPED, TypedIds
from streamcut._input.kinds import is_tensor, without_tensor
from streamcut._input.npy import StoredArray
from streamcut._support.errors import StreamcutError

#: PyTorch Geometric's name for a relation that has none.
UNNAMED_RELATION = "to"
#: Features and tables are read in runs of about so many bytes.
RUN_BYTES = 16 << 20

#: The number of vertices of each type, whose ids are then the numbers from 0.
Counts = Mapping[str, int]


class EdgeType(NamedTuple):
    """A relation, between vertices of two types."""

    source: str
    relation: str
    target: str

    @classmethod
    def of(cls, name: Any) -> "EdgeType":
        """From `user:buys:item` or `user:item`, or a tuple of those words."""
        words = name.split(":") if isinstance(name, str) else list(name)
        if len(words) not in (2, 3) or not all(isinstance(word, str) and word for word in words):
            raise StreamcutError(f"an edge type is written as in user:buys:item, not {name!r}")
        return cls(words[0], words[1] if len(words) == 3 else UNNAMED_RELATION, words[-1])

    def __str__(self) -> str:
        return ":".join(self)


#: DGL's name for the edges of a graph that has no types.
PLAIN_EDGES = EdgeType(UNTYPED, "_E", UNTYPED)


class Feature:
    """A matrix with a row for each vertex, or each edge, of one type. It is read only when asked for."""

    key: str | None = None  #: the column that has each row's id, unless the rows go by their order

    def __init__(self, of: str, name: str, dtype: np.dtype, shape: tuple[int, ...]) -> None:
        """It is `of` a type of vertex or of edge, by its name."""
        if dtype.kind not in "biufcSU":
            raise StreamcutError(f"the feature {name} must hold numbers, not {dtype}")
        self.of, self.name, self.dtype, self.shape = of, name, dtype.newbyteorder("="), shape

    def __str__(self) -> str:
        return "/".join(self.names)

    @property
    def names(self) -> list[str]:
        """Its type, if the graph has any, and its name."""
        return [self.name] if self.of in (UNTYPED, str(PLAIN_EDGES)) else [self.of, self.name]

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def row_bytes(self) -> int:
        return self.dtype.itemsize * int(np.prod(self.shape[1:]))

    @property
    def run_rows(self) -> int:
        """The most rows to read at once."""
        return max(RUN_BYTES // max(self.row_bytes, 32), 1)

    def runs(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """Yield the rows from `start` to `stop`, some at a time."""
        raise NotImplementedError

    def runs_with_ids(self, start: int, stop: int) -> Iterator[tuple[Ids, np.ndarray]]:
        """Like `runs`, with the id that each row belongs to, which is usually its number."""
        for run in self.runs(start, stop):
            yield np.arange(start, start := start + len(run)), run


class ArrayFeature(Feature):
    """Reads the rows of an array, in memory or in a file, or of a tensor on any device."""

    def __init__(self, of: str, name: str, array: Any) -> None:
        self._array: Any = array if is_tensor(array) or isinstance(array, StoredArray) else np.asarray(array)
        if not self._array.shape:
            raise StreamcutError(f"the feature {name} must be an array or a path, and have rows")
        dtype = self._rows(0, 0).dtype if is_tensor(array) else self._array.dtype
        super().__init__(of, name, dtype, tuple(self._array.shape))

    def runs(self, start: int, stop: int) -> Iterator[np.ndarray]:
        if isinstance(self._array, StoredArray):
            runs = self._array.runs(self.run_rows, start, stop)
        else:
            runs = starmap(self._rows, pairwise([*range(start, stop, self.run_rows), stop]))
        return (rows.astype(self.dtype, copy=False) for rows in runs)

    def _rows(self, start: int, stop: int) -> np.ndarray:
        if "sparse" in str(getattr(self._array, "layout", "")):
            return without_tensor(self._array.to_sparse_coo().narrow_copy(0, start, stop - start).to_dense())
        return without_tensor(self._array[start:stop])


#: How to open each feature, by the name of its type and its own. Partitioning opens only what it balances.
Features = Mapping[tuple[str, str], Callable[[], Feature]]


@dataclass(frozen=True)
class Schema:
    """All that a graph declares. An edge list declares nothing."""

    name: str | None = None
    counts: Counts = field(default_factory=dict)
    #: The edge types that were named, each with its number of edges if that was given.
    edge_types: Mapping[EdgeType, int | None] = field(default_factory=dict)
    vertex_features: Features = field(default_factory=dict)
    edge_features: Features = field(default_factory=dict)

    @property
    def has_edge_types(self) -> bool:
        """Whether the edges came apart by type. Each type then has edge ids of its own."""
        return bool(set(self.edge_types) - {PLAIN_EDGES})

    def check_edges(self, found: Mapping[EdgeType | None, int]) -> None:
        """Raise StreamcutError unless so many edges of each type were declared."""
        for type, count in self.edge_types.items():
            if count not in (None, read := found.get(type, 0)):
                raise StreamcutError(f"the files of {type} have {read:,} edges, but {count:,} are declared")


def counts_of(given: Any) -> Counts:
    """Parse `num_vertices`: a number, or one for each type, as a dictionary or as in `user=5,item=3`."""
    if isinstance(given, str):
        pairs = (item.strip().rpartition("=") for item in given.split(","))
        given = [(type or UNTYPED, int(count) if count.isdecimal() else count) for type, _, count in pairs]
    else:
        given = list(given.items()) if isinstance(given, Mapping) else [(UNTYPED, given)]
    for type, count in given:
        is_whole = isinstance(count, numbers.Integral) and not isinstance(count, bool)
        if not (is_whole and 0 <= count <= MAX_VERTICES and isinstance(type, str) and type):
            raise StreamcutError(
                f"num_vertices must be a whole number up to {MAX_VERTICES:,}, or one for each type as in "
                f"user=5,item=3, not {count!r}"
            )
    if len(counts := {type: int(count) for type, count in given}) < len(given):
        raise StreamcutError("num_vertices gives a type twice")
    return counts


def check_ends(batch: Batch, counts: Counts, locate: values.Locate, bipartite: bool) -> None:
    """Raise StreamcutError for an end that is beyond the counts. Columns without types are not counted."""
    check_row_numbers(batch.sources, counts, locate)
    if isinstance(batch.targets, TypedIds) or not bipartite:
        check_row_numbers(batch.targets, counts, locate)


def check_row_numbers(run: Ids, counts: Counts, locate: values.Locate) -> None:
    """Raise StreamcutError for an id that is not among the numbers which its type has."""
    if not (counts and len(run)):
        return
    plain = ids.without_types(run)
    found = plain if isinstance(plain, np.ndarray) else ids.as_integers(plain)
    types, codes = (run.types, run.codes) if isinstance(run, TypedIds) else ((UNTYPED,), 0)
    limits = np.array([counts.get(type, -1) for type in types])[codes]

    def cause(row: int) -> str:
        name, count = ids.as_text(run[row : row + 1])[0].as_py(), np.broadcast_to(limits, len(run))[row]
        return f"{values.shown(name)} is none of the {count:,} declared vertices, which are numbered from 0"

    values.refuse((limits >= 0) & ((found < 0) | (found >= limits)), locate, cause)
