"""Sending each row of the pieces and the features to the parts that hold it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._export.steps.export import OWN_PART, Export
from streamcut._export.steps.halo import Reach
from streamcut._export.steps.pieces import EdgeSet, PlacedPiece, numbers_in
from streamcut._export.steps.vertices import Vertices
from streamcut._graph import ids
from streamcut._graph.typed import TypedIds
from streamcut._input.reader import Reader
from streamcut._input.schema import Feature

#: Stands for a part, and gets the edges between parts if there is no halo.
CUT = -1

#: What a parcel is of. All but the edges and the lines have an index too.
EDGES, EDGE_FEATURE, TABLE, VERTEX_FEATURE, LINES = range(5)


class Parcel(NamedTuple):
    """Some rows on their way to one part."""

    part: int
    stream: tuple[int, int]  #: what they are of, and its index
    order: tuple[int, ...]  #: their place among the stream's parcels
    table: pa.Table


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
        step = max(size // max(feature.row_bytes, 1) if size else len(feature), 1)
        starts = range(0, len(feature), step)
        spans += [FeatureSpan(number, start, min(start + step, len(feature))) for start in starts]
    readers = (source.reader for source in export.edges)
    return [*spans, *(found for found in readers if found.lines() is not None and found.edge_type is None)]


class Router:
    """Makes the parcels for some of the parts that a reach has, and for `CUT` if that is among them."""

    def __init__(self, export: Export, vertices: Vertices, reach: Reach, parts: Sequence[int]) -> None:
        self._export, self._vertices, self._reach = export, vertices, reach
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
        for number, (named, matrix) in enumerate(feature.runs_with_ids(span.start, span.stop)):
            named = TypedIds.of_type(feature.of, named) if self._export.typed else named
            vertices = self._vertices.find(named, f"the feature {feature}")
            for part, rows in self._by_part(self._data_holders[vertices]):
                columns = {"vertex": ids.to_arrow(vertices[rows]), "row": _as_bytes(feature, matrix[rows])}
                yield Parcel(part, (VERTEX_FEATURE, span.feature), (span.start, number), pa.table(columns))

    def _route_lines(self, reader: Reader) -> Iterator[Parcel]:
        first = 0
        for lines in reader.lines() or ():
            owners = self._vertices.parts[first : first + len(lines)]
            for part in np.intersect1d(owners, self._parts).tolist():
                table = pa.table({"line": ids.take(lines, np.flatnonzero(owners == part))})
                yield Parcel(part, (LINES, 0), (first,), table)
            first += len(lines)

    def _route_edges(self, piece: PlacedPiece, origin: EdgeSet, table: pa.Table) -> Iterator[Parcel]:
        edge_ids = piece.first_edge_id + np.arange(len(table)) // (1 + origin.mirrored)
        table, held = table.append_column("edge_id", ids.to_arrow(edge_ids)), {}
        for part, rows in self._holders_of_edges(table):
            yield Parcel(part, (EDGES, 0), (piece.number,), table.take(ids.to_arrow(rows)))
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
