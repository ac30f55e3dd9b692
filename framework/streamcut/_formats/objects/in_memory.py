"""The readers that every graph in memory comes down to: columns of edges, or the rows of a matrix."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from streamcut._formats.adjacency import batch_of_rows, values_notice
from streamcut._formats.arrow import ColumnReader, arrow_of, texts_of
from streamcut._formats.columns import numbered
from streamcut._formats.edge_table import EdgeTable
from streamcut._formats.other_columns import column_of
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.settling import settle_columns
from streamcut._formats.spelling import Spelling
from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.ids import NO_IDS, Ids
from streamcut._support.errors import StreamcutError

NAME = "the graph"
CSR_ADVICE = 'for (xadj, adjncy), pass format="csr"'
_RUN_ENTRIES = 1 << 20


@dataclass(frozen=True)
class Nodes:
    """The vertices that an object lists, in its own order."""

    ids: Ids = field(default_factory=lambda: NO_IDS)
    originals: dict[Any, Any] = field(default_factory=dict)  #: the user's object for each made-up id, as text
    #: Each vertex's value of the attribute with this name, or None if there is no such attribute.
    attribute: Callable[[str], Any] = field(default_factory=lambda: lambda name: None)

    @classmethod
    def named(cls, nodes: Sequence[Any]) -> "Nodes":
        """Nodes that may be any objects. Their ids are the integers that they are, or else their text."""
        plain = all(isinstance(node, int | np.integer) and not isinstance(node, bool) for node in nodes)
        names = list(nodes) if plain else list(map(str, nodes))
        if len({*names} - {""}) < len(nodes):  # such as 1 and "1"
            names = list(range(len(nodes)))
        found = values.ids_of(arrow_of(names), lambda _: NAME) if nodes else NO_IDS
        if plain and isinstance(found, np.ndarray):
            return cls(found)
        return cls(found, dict(zip(ids.as_text(found).to_pylist(), nodes, strict=True)))


#: An object that has been opened.
Opened = tuple[Reader, Nodes]


class _Columns(ColumnReader):
    """Reads edges from columns in memory, with any vertices that they do not name."""

    def __init__(self, columns: Mapping[str, Any], read_options: ReadOptions, vertices: Ids) -> None:
        super().__init__(NAME, list(columns), read_options)
        self.has_header = list(columns) != numbered(len(columns))
        self._columns, self._vertices = list(columns.values()), vertices

    def convert(self) -> None:
        """Convert the chosen columns, so that their faults show now."""
        chosen = [position for position in self.columns if position is not None]
        for position in chosen:
            self._columns[position] = arrow_of(self._columns[position])
        if len({len(self._columns[position]) for position in chosen}) > 1:
            raise StreamcutError(f"the graph's columns differ in length; {CSR_ADVICE}")

    def carrying(self, is_wanted: Callable[[str], bool]) -> EdgeTable:
        rows = len(self._columns[self.columns.source])
        for position in (twin := super().carrying(is_wanted)).carried or ():
            self._columns[position] = column_of(self._columns[position])
            if len(self._columns[position]) != rows:
                raise StreamcutError(f"the graph's column {self.names[position]} differs in length")
        return twin

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        yield Batch(vertices=self._vertices)
        yield from super().batches()

    def _sample(self, rows: int, positions: Sequence[int]) -> list[list[str]]:
        heads = (
            getattr(column, "iloc", column)[:rows] for column in map(self._columns.__getitem__, positions)
        )
        sample = [texts_of(arrow_of(head)) for head in heads]
        return [column + [""] * (max(map(len, sample)) - len(column)) for column in sample]

    def _runs(self, span: Span, positions: Sequence[int], most: int) -> Iterator[tuple[int, list[Any]]]:
        for first in range(0, len(self._columns[positions[0]]), most):
            yield first, [self._columns[position].slice(first, most) for position in positions]


def from_columns(columns: Mapping[str, Any], read_options: ReadOptions, nodes: Nodes | None = None) -> Opened:
    """Open a table of edges. An object that lists its `nodes` leaves no doubt of its ends or its ids."""
    is_listed, nodes = nodes is not None, nodes or Nodes()
    if is_listed:
        ends = {} if read_options.source or read_options.target else {"source": 1, "target": 2}
        read_options = replace(read_options, ids="text", **ends)  # type: ignore[arg-type]
    reader = _Columns(columns, read_options, nodes.ids)
    settle_columns([reader])
    reader.convert()
    if is_listed and isinstance(nodes.ids, np.ndarray):
        reader.spelling = Spelling.INTEGERS
    return reader, nodes


def from_ends(sources: Any, targets: Any, weights: Any, read_options: ReadOptions, nodes: Nodes) -> Opened:
    """Open the edges of an object that says which are its ends and its weights."""
    if weights is None and read_options.weight is not None:
        raise StreamcutError(f"no edge of the graph has the attribute {read_options.weight!r}")
    columns = {"source": sources, "target": targets}
    if weights is not None and not read_options.unweighted:
        columns["weight"] = weights
    return from_columns(columns, replace(read_options, weight=None), nodes)


def from_entries(
    rows: Any, columns: Any, entries: np.ndarray | None, shape: Sequence[int], read_options: ReadOptions
) -> Opened:
    """Open a sparse matrix. As in a Matrix Market file, the values are weights only on request."""
    if len(shape) != 2:
        raise StreamcutError(f"a matrix has two dimensions, not {len(shape)}")
    table = {"row": rows, "column": columns}
    if entries is not None and (read_options.weight is not None or (entries != 1).any()):
        table["value"] = entries if entries.dtype.kind != "c" or read_options.weight else np.abs(entries)
    settled = ReadOptions(
        weight=read_options.weight and "value", bipartite=read_options.bipartite or shape[0] != shape[1]
    )
    reader, nodes = from_columns(table, settled, Nodes(np.arange(shape[0])))
    if entries is not None and not entries.all():
        reader.notices.append("the zeros that the matrix stores are edges; eliminate_zeros() removes them")
    return reader, nodes


class DenseMatrix(Reader):
    """Reads the entries of a matrix that are not 0."""

    def __init__(
        self, matrix: np.ndarray, rows: Ids, columns: Ids, read_options: ReadOptions, bipartite: bool
    ) -> None:
        super().__init__(NAME)
        if matrix.dtype.kind not in "biuf":
            matrix = matrix.astype(np.float64)
        self._matrix, self._rows, self._columns = matrix, rows, columns
        self._weighted = read_options.uses_weights(by_default=False)
        self.bipartite = read_options.bipartite or bipartite
        self.spelling = Spelling.INTEGERS if isinstance(rows, np.ndarray) else Spelling.VERBATIM
        self.notices += values_notice(matrix, read_options)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        step = _RUN_ENTRIES // max(self._matrix.shape[1], 1) + 1
        for first in range(0, len(self._matrix), step):
            run = slice(first, first + step)
            locate = partial(_row_of_matrix, first)
            yield batch_of_rows(self._matrix[run], self._rows[run], self._columns, self._weighted, locate)


def _row_of_matrix(first: int, row: int) -> str:
    return f"{NAME}, row {first + row + 1}"
