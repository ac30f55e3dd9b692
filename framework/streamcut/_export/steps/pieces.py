"""Reading the edges and the vertex tables into pieces: tables of bounded size, with numbers for the ids."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._export.steps.columns import Kinds, has_value, kind_of, renamed
from streamcut._export.steps.export import EdgeSource, Export
from streamcut._graph import ids
from streamcut._graph.dtypes import Dtypes
from streamcut._graph.id_tables import numbers_in
from streamcut._input.arrow import decimal_of
from streamcut._input.files import File, unchanged
from streamcut._input.schema import PLAIN_EDGES, UNNAMED_RELATION, EdgeType
from streamcut._output.large_tables import gathered
from streamcut._support.errors import StreamcutError

#: The columns that a shard's files have of their own.
VERTEX_COLUMNS = ("local", "vertex", "part", "side", "type", "hops")
EDGE_COLUMNS = ("source", "target", "owned", "weight", "edge_id", "relation")

#: Gives the column for some ids, such as their numbers. It is told their source, and if they are targets.
ColumnOf = Callable[[ids.Ids, str, bool], Any]
#: Gives the index of each of some vertices' types.
CodesOf = Callable[[np.ndarray], np.ndarray]


class EdgeSpan(NamedTuple):
    source: EdgeSource
    span: tuple[int, int] | None


class TableSpan(NamedTuple):
    table: int  #: its index in `Export.tables`
    span: Any

    @property
    def name(self) -> str:
        return self.span.name if isinstance(self.span, File) else "the table"


class EdgeSet(NamedTuple):
    """The edges whose ids count on from one another."""

    type: EdgeType  #: `PLAIN_EDGES` for all of an input that declares no types
    mirrored: bool  #: whether each record is there twice, since an ordinary graph is seen as rows and columns
    dtypes: Dtypes


class Summary(NamedTuple):
    """What the catalogue needs to know of a piece."""

    origin: EdgeSet | int  #: the index of a vertex table
    rows: int
    weighted: bool
    kinds: Kinds  #: of its carried columns
    #: Each type of its edges or vertices, with how many it has, and the columns in which any has a value.
    types: dict[Any, tuple[int, set[str]]]


class PlacedPiece(NamedTuple):
    """A piece, once the catalogue has placed it."""

    number: int
    origin: EdgeSet | int
    first_edge_id: int


def spans_of(export: Export, size: int | None = None) -> list[EdgeSpan | TableSpan]:
    """What can be read alone, in the order of the edge ids. Without a `size`, files are read whole."""
    edges = [
        EdgeSpan(source, span)
        for source in export.edges
        for span in (source.reader.spans(size) if size else [None])
    ]
    return [*edges, *(TableSpan(n, span) for n, table in enumerate(export.tables) for span in table.spans)]


def read_pieces(
    export: Export,
    bipartite: bool,
    column_of: ColumnOf,
    spans: Iterable[EdgeSpan | TableSpan],
    threads: int = 1,
) -> Iterator[tuple[EdgeSet | int, pa.Table]]:
    """Yield the pieces of some spans in order, for a partition that may be `bipartite`.

    One of edges has `source` and `target`, and any `weight` and `relation`. One of a table has `vertex`.
    """

    def runs() -> Iterator[tuple[EdgeSet | int, pa.Table]]:
        for span in spans:
            if isinstance(span, EdgeSpan):
                with unchanged(span.source.reader.files):  # a change would be the cause of an unknown id
                    yield from _edge_runs(export, bipartite, column_of, span, threads)
            else:
                yield from _table_runs(export, column_of, span)

    for (origin, *_), alike in groupby(runs(), lambda run: (run[0], run[1].schema, decimal_of(run[1]))):
        yield from ((origin, piece) for piece in gathered(table for _, table in alike))


def _edge_runs(
    export: Export, bipartite: bool, column_of: ColumnOf, span: EdgeSpan, threads: int
) -> Iterator[tuple[EdgeSet, pa.Table]]:
    reader, relation = span.source.reader, span.source.relation
    if reader.bipartite and not bipartite:
        raise StreamcutError(f"{reader.origin} has rows and columns, but the partition has not")
    mirrored = bipartite and not reader.bipartite
    for batch in reader.read(span.span, threads):
        if not (records := len(batch.sources)):
            continue
        origin = EdgeSet(reader.edge_type or PLAIN_EDGES, mirrored, batch.dtypes)
        own = {"weight": ids.to_arrow(batch.weights)} if len(batch.weights) else {}
        others = pa.table({}) if batch.columns is None else batch.columns
        if relation is not None:
            own["relation"] = _relations(others[relation], reader.origin)
            others = others.drop_columns(relation)
        elif export.has_relations:
            name = reader.edge_type.relation if reader.edge_type else UNNAMED_RELATION
            own["relation"] = pa.repeat(pa.scalar(name, pa.large_string()), records)
        table = _beside(own, renamed(others, EDGE_COLUMNS))
        sources, targets = batch.sources, batch.targets
        if origin.mirrored:
            order = np.arange(2 * records).reshape(2, records).T.ravel()  # each record, and then its reverse
            sources, targets = (ids.take(ends, order) for ends in batch.with_reverses()[:2])
            table = table.take(ids.to_arrow(order % records)) if table.num_columns else table
        sources, targets = column_of(sources, reader.origin, False), column_of(targets, reader.origin, True)
        yield origin, _beside({"source": ids.to_arrow(sources), "target": ids.to_arrow(targets)}, table)


def _relations(column: pa.ChunkedArray, where: str) -> pa.ChunkedArray:
    """Each edge's relation as text. An empty one gets the name for none."""
    import pyarrow.compute as pc

    if pa.types.is_nested(column.type):
        raise StreamcutError(f"{where}: a relation must be text or an integer, not {column.type}")
    text = column.cast(pa.large_string()).fill_null("")
    return pc.if_else(pc.equal(text, ""), pa.scalar(UNNAMED_RELATION, text.type), text)


def _table_runs(export: Export, column_of: ColumnOf, span: TableSpan) -> Iterator[tuple[int, pa.Table]]:
    reserved = [name for name in VERTEX_COLUMNS if name != "type" or export.typed]
    reserved += ["home"] if export.by_edges else []
    for table, named, columns in export.tables[span.table].runs(span.span):
        numbers = {"vertex": ids.to_arrow(column_of(named, table.source, False))}
        if columns.num_columns:
            yield span.table, _beside(numbers, renamed(columns, reserved))


def _beside(own: dict[str, Any], others: pa.Table) -> pa.Table:
    """Our columns, and then the others."""
    columns = {**own, **dict(zip(others.column_names, others.columns, strict=True))}
    return pa.table(columns, metadata=others.schema.metadata)


def summary_of(origin: EdgeSet | int, piece: pa.Table, types: Sequence[Any], codes_of: CodesOf) -> Summary:
    """The summary of a piece whose vertices are of these types."""
    own: Sequence[str]
    if isinstance(origin, EdgeSet):
        own, (types, codes) = EDGE_COLUMNS, _edge_types(piece, types, codes_of)
    else:
        own, codes = ("vertex",), codes_of(numbers_in(piece, "vertex"))
    counts, kinds = np.bincount(codes, minlength=len(types)), {}
    found = {types[code]: (int(counts[code]), set[str]()) for code in np.flatnonzero(counts).tolist()}
    for name in (name for name in piece.column_names if name not in own):
        present = has_value(piece[name], decimal_of(piece) is not None)
        kinds[name] = kind_of(piece[name], present, decimal_of(piece))
        for type in found if present.all() else (types[code] for code in np.unique(codes[present]).tolist()):
            found[type][1].add(name)
    weighted = isinstance(origin, EdgeSet) and "weight" in piece.column_names
    return Summary(origin, len(piece), weighted, kinds, found)


def _edge_types(
    piece: pa.Table, types: Sequence[str], codes_of: CodesOf
) -> tuple[list[EdgeType], np.ndarray]:
    """The types of a piece's edges, and the index of each one's."""
    if "relation" not in piece.column_names:
        return [PLAIN_EDGES], np.zeros(len(piece), np.int8)
    sources, targets = (codes_of(numbers_in(piece, end)) for end in ("source", "target"))
    return edge_types_of(types, sources, piece["relation"], targets)


def edge_types_of(
    types: Sequence[str], sources: np.ndarray, relations: pa.ChunkedArray, targets: np.ndarray
) -> tuple[list[EdgeType], np.ndarray]:
    """The distinct types of some edges, and the index of each one's. The ends are indices into `types`."""
    encoded = relations.combine_chunks().dictionary_encode()
    names, shape = encoded.dictionary.to_pylist(), (len(types), max(len(encoded.dictionary), 1), len(types))
    keys = np.ravel_multi_index((sources, ids.to_numpy(encoded.indices), targets), shape)
    triples = ids.to_arrow(keys).dictionary_encode()
    found = zip(*np.unravel_index(ids.to_numpy(triples.dictionary), shape), strict=True)
    return [EdgeType(types[s], names[r], types[t]) for s, r, t in found], ids.to_numpy(triples.indices)
