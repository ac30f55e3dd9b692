"""Sending each row of the pieces and the features to the parts that hold it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._export.steps.export import OWN_PART, OWNERS, Export
from streamcut._export.steps.halo import Reach
from streamcut._export.steps.pieces import EdgeSet, PlacedPiece
from streamcut._export.steps.vertices import Vertices
from streamcut._graph import ids
from streamcut._graph.id_tables import numbers_in
from streamcut._graph.typed import TypedIds
from streamcut._input.reader import Reader
from streamcut._input.schema import Feature

#: Stands for a part, and gets the edges between parts if there is no halo.
CUT = -1

#: What a parcel is of. All but the edges and the lines have an index too.
EDGES, EDGE_FEATURE, TABLE, VERTEX_FEATURE, LINES = range(5)
_NUMBERED = {EDGES: OWNERS, TABLE: ("vertex",), VERTEX_FEATURE: ("vertex",)}
_LEAST_ROW_BYTES = 32  # a row's id and masks take as much


class Parcel(NamedTuple):
    """Some rows on their way to one part."""

    part: int
    stream: tuple[int, int]  #: what they are of, and its index
    order: tuple[int, ...]  #: their place among the stream's parcels
    table: pa.Table


def renumbered(
    stream: tuple[int, int], table: pa.Table, numbers_of: Callable[[np.ndarray], np.ndarray]
) -> pa.Table:
    """A parcel's table with other numbers for its vertices. Cut edges have ids, and stay as they are."""
    for name in _NUMBERED.get(stream[0], ()):
        if table[name].type == pa.int32():
            numbers = ids.to_arrow(numbers_of(numbers_in(table, name)))
            table = table.set_column(table.column_names.index(name), name, numbers)
    return table


class FeatureSpan(NamedTuple):
    feature: int  #: its index among the vertex features
    start: int
    stop: int


def extras_of(export: Export, size: int | None = None) -> list[FeatureSpan | Reader]:
    """What is routed beside the pieces: the vertex features, whole or in spans of `size` bytes, and lines.

    The lines of LIBSVM files are copied, since a worker trains on their labels and values.
    """
    spans = []
    for number, feature in enumerate(export.vertex_features):
        step = max(size // max(feature.row_bytes, _LEAST_ROW_BYTES) if size else len(feature), 1)
        starts = range(0, len(feature), step)
        spans += [FeatureSpan(number, start, min(start + step, len(feature))) for start in starts]
    readers = (source.reader for source in export.edges)
    return [*spans, *(found for found in readers if found.lines() is not None and found.edge_type is None)]


def ids_of_extra(export: Export, extra: FeatureSpan | Reader) -> tuple[str, Iterator[ids.Ids]]:
    """What a message calls an extra, and the ids of its rows."""
    if isinstance(extra, FeatureSpan):
        return f"the feature {export.vertex_features[extra.feature]}", (
            run for run, _ in _runs_of(export, extra)
        )
    return extra.origin, iter([np.arange(sum(map(len, extra.lines() or ())))])


def ends_by_id(vertices: Vertices, ends: np.ndarray, dtype: pa.DataType) -> pa.StructArray:
    """The ids of some cut edges' ends, and any types. Each field is named as its column ends in the file."""
    table = vertices.table(ends, dtype)
    fields = {
        suffix: name for suffix, name in (("", "vertex"), ("_type", "type")) if name in table.column_names
    }
    return pa.StructArray.from_arrays(
        [table[name].combine_chunks() for name in fields.values()], list(fields)
    )


def _runs_of(export: Export, span: FeatureSpan) -> Iterator[tuple[ids.Ids, np.ndarray]]:
    feature = export.vertex_features[span.feature]
    for named, matrix in feature.runs_with_ids(span.start, span.stop):
        yield TypedIds.of_type(feature.of, named) if export.typed else named, matrix


class Router:
    """Makes the parcels for some of the parts that a reach has, and for `CUT` if that is among them."""

    def __init__(
        self, export: Export, vertices: Vertices, reach: Reach, parts: Sequence[int], id_dtype: pa.DataType
    ) -> None:
        self._export, self._vertices, self._reach, self._id_dtype = export, vertices, reach, id_dtype
        self._parts, self._has_cut = [part for part in parts if part != CUT], CUT in parts
        self._data_holders = reach.masks[-1 if export.has_halo_data else 0]

    def route_piece(self, piece: PlacedPiece, table: pa.Table) -> Iterator[Parcel]:
        if isinstance(piece.origin, EdgeSet):
            yield from self._route_edges(piece, piece.origin, table)
            return
        for part, rows in self._by_part(self._data_holders[numbers_in(table, "vertex")]):
            yield Parcel(part, (TABLE, piece.origin), (piece.number,), table.take(ids.to_arrow(rows)))

    def route_extra(self, extra: FeatureSpan | Reader) -> Iterator[Parcel]:
        return self._route_feature(extra) if isinstance(extra, FeatureSpan) else self._route_lines(extra)

    def _route_feature(self, span: FeatureSpan) -> Iterator[Parcel]:
        feature = self._export.vertex_features[span.feature]
        for number, (named, matrix) in enumerate(_runs_of(self._export, span)):
            vertices = self._vertices.find(named, f"the feature {feature}")
            for part, rows in self._by_part(self._data_holders[vertices]):
                columns = {"vertex": ids.to_arrow(vertices[rows]), "row": _as_bytes(feature, matrix[rows])}
                yield Parcel(part, (VERTEX_FEATURE, span.feature), (span.start, number), pa.table(columns))

    def _route_lines(self, reader: Reader) -> Iterator[Parcel]:
        first = 0
        for lines in reader.lines() or ():
            owners = self._vertices.parts[self._vertices.find(first + np.arange(len(lines)), reader.origin)]
            for part in np.intersect1d(owners, self._parts).tolist():
                table = pa.table({"line": ids.take(lines, np.flatnonzero(owners == part))})
                yield Parcel(part, (LINES, 0), (first,), table)
            first += len(lines)

    def _route_edges(self, piece: PlacedPiece, origin: EdgeSet, table: pa.Table) -> Iterator[Parcel]:
        edge_ids = piece.first_edge_id + np.arange(len(table)) // (1 + origin.mirrored)
        table, held = table.append_column("edge_id", ids.to_arrow(edge_ids)), {}
        for part, rows in self._holders_of_edges(table):
            own = table.take(ids.to_arrow(rows))
            for place, name in enumerate(OWNERS if part == CUT else ()):  # their writer knows no vertex
                own = own.set_column(
                    place, name, ends_by_id(self._vertices, numbers_in(own, name), self._id_dtype)
                )
            yield Parcel(part, (EDGES, 0), (piece.number,), own)
            if self._export.edge_features:
                held[part] = rows.astype(np.int32) // (1 + origin.mirrored)
        for index, feature in enumerate(self._export.edge_features):
            if feature.of != str(origin.type) or not held:
                continue
            first = 0
            for matrix in feature.runs(piece.first_edge_id, int(edge_ids[-1]) + 1):
                for part, records in held.items():
                    rows = records[slice(*np.searchsorted(records, [first, first + len(matrix)]))] - first
                    table = pa.table({"row": _as_bytes(feature, matrix[rows])})
                    yield Parcel(part, (EDGE_FEATURE, index), (piece.number, first), table)
                first += len(matrix)

    def _holders_of_edges(self, table: pa.Table) -> Iterator[tuple[int, np.ndarray]]:
        if self._export.by_edges:
            yield from self._by_part(self._reach.bits_of(numbers_in(table, OWN_PART)))
            return
        sources, targets = numbers_in(table, "source"), numbers_in(table, "target")
        yield from self._by_part(self._reach.of_edges(sources, targets))
        if self._has_cut:
            yield CUT, np.flatnonzero(self._vertices.parts[sources] != self._vertices.parts[targets])

    def _by_part(self, holders: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each part that has its bit in any of these masks, with their rows."""
        wanted = np.uint64(sum(int(self._reach.bit(part)) for part in self._parts))
        candidates = np.flatnonzero(holders & wanted)
        holders = holders[candidates]
        present = np.bitwise_or.reduce(holders)
        for part in (part for part in self._parts if present & self._reach.bit(part)):
            yield part, candidates[(holders & self._reach.bit(part)) != 0]


def _as_bytes(feature: Feature, matrix: np.ndarray) -> pa.Array:
    """Rows of any type and shape as one value each."""
    data = pa.py_buffer(np.ascontiguousarray(matrix).reshape(-1).view(np.uint8))
    return pa.Array.from_buffers(pa.binary(feature.row_bytes), len(matrix), [None, data])
