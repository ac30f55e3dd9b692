"""The reader that most graphs in memory come down to: columns of edges."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.ids import NO_IDS, Ids
from streamcut._input.arrow import arrow_of, column_of, texts_of
from streamcut._input.columns import EdgeColumns, numbered
from streamcut._input.edge_table import EdgeTable, Notation
from streamcut._input.reader import Reader, ReadOptions, Span
from streamcut._input.settling import settle
from streamcut._input.spelling import Spelling
from streamcut._support.errors import StreamcutError

NAME = "the graph"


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

    def ids_of(self, nodes: Iterable[Any], listed: Iterable[Any]) -> Ids:
        """The ids of some nodes, given all of them as they were `listed`."""
        rows = {node: row for row, node in enumerate(listed)}
        return ids.take(self.ids, np.fromiter(map(rows.__getitem__, nodes), np.int64))


#: An object that has been opened.
Opened = tuple[Reader, Nodes]


class _Columns(EdgeTable):
    """Reads edges from columns in memory, with any vertices that they do not name."""

    def __init__(self, columns: Mapping[str, Any], options: ReadOptions, vertices: Ids) -> None:
        super().__init__(NAME, list(columns), options)
        self.has_header = list(columns) != numbered(len(columns))
        self._columns, self._vertices = list(columns.values()), vertices

    def use(self, columns: EdgeColumns, notation: Notation) -> None:
        super().use(columns, notation)
        next(self.runs(self._wanted(), None, 1), None)  # so that the chosen columns' faults show now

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

    def sample(self, rows: int, positions: Sequence[int]) -> dict[int, list[str]]:
        heads = {p: getattr(self._columns[p], "iloc", self._columns[p])[:rows] for p in positions}
        longest = max(map(len, heads.values()), default=0)
        return {p: texts_of(arrow_of(head)) + [""] * (longest - len(head)) for p, head in heads.items()}

    def runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Sequence[Any]]:
        for position in columns:
            self._columns[position] = arrow_of(self._columns[position])
        if len({len(self._columns[position]) for position in columns}) > 1:
            raise StreamcutError(
                'the graph\'s columns differ in length; for (xadj, adjncy), pass format="csr"'
            )
        for first in range(0, len(self._columns[columns[0]]), most):
            yield [self._columns[position].slice(first, most) for position in columns]


def from_columns(columns: Mapping[str, Any], options: ReadOptions, vertices: Ids = NO_IDS) -> Opened:
    """Open a table of edges, whose columns are chosen as in a file."""
    return settle([_Columns(columns, options, vertices)], options.format)[0], Nodes()


def _from_listed(columns: Mapping[str, Any], options: ReadOptions, nodes: Nodes) -> Opened:
    """Open the edges of an object that leaves no doubt of its ends or its ids."""
    if not (options.source or options.target):
        options = replace(options, source=1, target=2)
    reader = from_columns(columns, replace(options, ids="text", format=None), nodes.ids)[0]
    if isinstance(nodes.ids, np.ndarray):
        reader.spelling = Spelling.INTEGERS
    return reader, nodes


def from_ends(sources: Any, targets: Any, weights: Any, options: ReadOptions, nodes: Nodes) -> Opened:
    """Open the edges of an object that says which are its ends and its weights."""
    if weights is None and options.weight is not None:
        raise StreamcutError(f"no edge of the graph has the attribute {options.weight!r}")
    columns = {"source": sources, "target": targets}
    if weights is not None and not options.unweighted:
        columns["weight"] = weights
    return _from_listed(columns, replace(options, weight=None), nodes)


def from_entries(
    rows: Any, columns: Any, entries: np.ndarray | None, shape: Sequence[int], options: ReadOptions
) -> Opened:
    """Open a sparse matrix. As in a Matrix Market file, the values are weights only on request."""
    if len(shape) != 2:
        raise StreamcutError(f"a matrix has two dimensions, not {len(shape)}")
    if entries is not None and not (is_edge := np.isfinite(entries)).all():
        rows, columns, entries = rows[is_edge], columns[is_edge], entries[is_edge]
    table = {"row": rows, "column": columns}
    if entries is not None and (options.weight is not None or (entries != 1).any()):
        table["value"] = entries if entries.dtype.kind != "c" or options.weight else np.abs(entries)
    settled = ReadOptions(
        weight=options.weight and "value", bipartite=options.bipartite or shape[0] != shape[1]
    )
    reader, nodes = _from_listed(table, settled, Nodes(np.arange(shape[0])))
    if entries is not None and not entries.all():
        reader.notices.append("the zeros that the matrix stores are edges; eliminate_zeros() removes them")
    return reader, nodes


def two_readings(doubt: str, other: str) -> StreamcutError:
    """The error for an object that could be an edge list, or be in this `other` format."""
    return StreamcutError(f'{doubt}; say which with format="edgelist" or format="{other}"')
