"""What is known once all pieces have been read: their edge ids, the columns' types, and the manifest."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import pyarrow as pa

from streamcut._export.steps.columns import common_schema
from streamcut._export.steps.export import Export
from streamcut._export.steps.pieces import EdgeSet, PlacedPiece, Summary
from streamcut._export.steps.vertices import Overview
from streamcut._graph.dtypes import TEXT, common_dtype
from streamcut._input.schema import PLAIN_EDGES, EdgeType, Feature
from streamcut._support.errors import StreamcutError, some_of

MANIFEST = "streamcut.json"
#: Version 1 had no types.
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Catalogue:
    """What all shards have in common."""

    vertex_columns: pa.Schema
    edge_columns: pa.Schema
    id_dtype: pa.DataType
    weighted: bool
    pieces: list[PlacedPiece]
    manifest: dict[str, Any]

    @classmethod
    def of(cls, export: Export, vertices: Overview, pieces: Sequence[Summary]) -> "Catalogue":
        """From the summaries of all pieces, in order. Raises StreamcutError for features that do not fit."""
        sizes, placed = Counter[EdgeType | None](), []
        for number, (origin, rows, *_) in enumerate(pieces):
            first_edge_id = sizes[origin.type] if isinstance(origin, EdgeSet) else 0
            placed.append(PlacedPiece(number, origin, first_edge_id))
            if isinstance(origin, EdgeSet):
                sizes[origin.type] += rows // (1 + origin.mirrored)
        export.schema.check_edges(sizes)
        _check_features(export, vertices, {str(type): size for type, size in sizes.items()})
        edges = [piece for piece in pieces if isinstance(piece.origin, EdgeSet)]
        tables = [piece for piece in pieces if not isinstance(piece.origin, EdgeSet)]
        schemas = [common_schema(piece.kinds for piece in found) for found in (tables, edges)]
        manifest = {
            "format": FORMAT_VERSION,
            "k": vertices.k,
            "halo": export.halo,
            "vertices": vertices.size,
            "records": sum(piece.rows for piece in edges),
            "owner": "edge" if export.by_edges else export.owner,
            "name": export.schema.name,
            "edge_ids": "by_type" if export.schema.has_edge_types else "input",
            "vertex_types": _vertex_types(export, vertices, tables, schemas[0], _types_with_text(edges)),
            "edge_types": _edge_types(export, edges, schemas[1]),
        }
        dtypes = {
            name for piece in pieces if isinstance(piece.origin, EdgeSet) for name in piece.origin.dtypes
        }
        id_dtype, weighted = common_dtype(dtypes, vertices.has_text), any(piece.weighted for piece in edges)
        return cls(schemas[0], schemas[1], id_dtype, weighted, placed, manifest)


def feature_path(kind: str, feature: Feature) -> str:
    """Where a shard has a feature of this `kind`, vertex or edge."""
    # A leading dot would hide the file, or lead out of the folder.
    steps = (quote(name, safe=": ").replace(".", "%2E", name.startswith(".")) for name in feature.names)
    return f"{kind}_features/{'/'.join(steps)}.npy"


def _check_features(export: Export, vertices: Overview, edges: dict[str, int]) -> None:
    for feature in export.vertex_features:
        if len(feature) != (count := vertices.counts.get(feature.of, 0)):
            cause = f"the feature {feature} has {len(feature):,} rows, for {count:,} vertices"
            if not count:
                raise StreamcutError(f"{cause}; the graph's types are {some_of(vertices.counts, 8)}")
            advice = "; if some have no edge, give --num-vertices to both partition and export"
            raise StreamcutError(cause + advice * (len(feature) > count))
    for feature in export.edge_features:
        if len(feature) != (count := edges.get(feature.of, 0)):
            raise StreamcutError(f"the feature {feature} has {len(feature):,} rows, for {count:,} edges")


def _totals(pieces: Sequence[Summary]) -> tuple[Counter[Any], dict[Any, set[str]]]:
    """The number of rows of each type, and the columns in which any of them has a value."""
    counts, filled = Counter[Any](), defaultdict[Any, set[str]](set)
    for type, (count, names) in (found for piece in pieces for found in piece.types.items()):
        counts[type] += count
        filled[type] |= names
    return counts, filled


def _types_with_text(pieces: Sequence[Summary]) -> set[str]:
    """The vertex types whose ids the edges store as text."""
    return {
        end
        for piece in pieces
        if isinstance(piece.origin, EdgeSet)
        for source, _, target in piece.types
        for end, dtype in zip((source, target), piece.origin.dtypes, strict=True)
        if dtype == TEXT
    }


def _vertex_types(
    export: Export, vertices: Overview, pieces: Sequence[Summary], columns: pa.Schema, with_text: set[str]
) -> list[Any]:
    filled, features = _totals(pieces)[1], export.vertex_features
    return [
        {
            "name": type,
            "vertices": vertices.counts.get(type, 0),
            **({"text_ids": True} if type in with_text else {}),
            "columns": [name for name in columns.names if name in filled[type]],
            "features": {f.name: feature_path("vertex", f) for f in features if f.of == type},
        }
        for type in sorted({*vertices.type_names, *export.schema.counts})
    ]


def _edge_types(export: Export, pieces: Sequence[Summary], columns: pa.Schema) -> list[Any]:
    (counts, filled), by_type = _totals(pieces), export.schema.has_edge_types
    features = export.edge_features
    return [
        {
            "name": list(type),
            "edges": counts[type],
            "columns": [name for name in columns.names if name in filled[type]],
            "features": {
                f.name: feature_path("edge", f) for f in features if not by_type or f.of == str(type)
            },
        }
        for type in sorted({*counts, *export.schema.edge_types} or [PLAIN_EDGES] * (not export.typed))
    ]
