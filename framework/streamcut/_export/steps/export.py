"""What the user asked an export to write, checked as far as it can be without reading the graph."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import pairwise
from typing import Any

from streamcut._graph.typed import UNTYPED
from streamcut._input.edge_table import EdgeTable
from streamcut._input.feature_files import by_number, open_feature
from streamcut._input.input import Input
from streamcut._input.reader import NumberedVertices, Reader
from streamcut._input.schema import PLAIN_EDGES, EdgeType, Feature, Features, Schema
from streamcut._input.tables.vertex_tables import VertexTableRuns, tables_by_type
from streamcut._support.column_names import normalised, position_of
from streamcut._support.errors import StreamcutError, unknown
from streamcut._support.storage import Storage

MAX_HALO = 254
OWNERS = ("source", "target")
OWN_PART = "owned"  # a name that no carried column can have

_RELATION_NAME = re.compile(r"rel|relation(ship)?(_type)?|(edge_?|e|rel_|:|_)?type|~label")


@dataclass(frozen=True, kw_only=True)
class ShardOptions:
    """The arguments of `streamcut.export` that say what the shards hold."""

    halo: int = 1
    owner: str = "source"
    relation: str | int | None = None
    vertex_features: Mapping[str, Any] | None = None
    edge_features: Mapping[str, Any] | None = None
    data: bool = True
    allow_formulas: bool = False  #: in the tables of ids that DGL's layouts have

    def __post_init__(self) -> None:
        if not (isinstance(self.halo, int) and 0 <= self.halo <= MAX_HALO):
            raise StreamcutError(f"halo must be a whole number from 0 to {MAX_HALO}, not {self.halo!r}")
        if self.owner not in OWNERS:
            raise unknown("owner", str(self.owner), OWNERS)
        for features in (self.vertex_features, self.edge_features):
            is_mapping = isinstance(features, Mapping | None)
            if not (is_mapping and all(isinstance(key, str) for key in features or ())):
                raise StreamcutError("features must be a dictionary by name, such as {'paper/x': 'x.npy'}")

    @classmethod
    def taken_from(cls, arguments: dict[str, Any]) -> "ShardOptions":
        """The options among some keyword arguments, from which they are removed."""
        names = (field.name for field in fields(cls))
        return cls(**{name: arguments.pop(name) for name in names if name in arguments})


@dataclass(frozen=True)
class EdgeSource:
    """A reader, and which of the columns that it carries has each edge's relation."""

    reader: Reader
    relation: str | None


@dataclass(frozen=True)
class Export:
    """All that is to go into the shards. It is made on the launcher, and can then go to workers."""

    edges: Sequence[EdgeSource]
    tables: Sequence[VertexTableRuns]
    schema: Schema  #: without its features
    vertex_features: Sequence[Feature]
    edge_features: Sequence[Feature]
    halo: int
    owner: str
    typed: bool
    has_relations: bool
    #: Whether a shard has the data of its halo too. DGL fetches those from their owners.
    has_halo_data: bool = True
    #: Whether the edges have parts of their own. A piece of them then has those in the column `OWN_PART`.
    by_edges: bool = False

    @classmethod
    def of(cls, opened: Input, vertex_table: Any, options: ShardOptions, storage: Storage) -> "Export":
        """Open the tables and the features, looking only at their heads."""
        declared = opened.schema.has_edge_types
        if declared and options.relation is not None:
            raise StreamcutError("the graph declares its edge types, so --relation does not apply")
        readers = opened.as_written()
        edges = [_source(reader, options) for reader in readers if not isinstance(reader, NumberedVertices)]
        table_options = opened.table_options()
        given = tables_by_type(vertex_table if options.data else None, table_options, storage)
        tables = [VertexTableRuns(source, type, table_options, storage) for type, source in given.items()]
        schema = replace(opened.schema, vertex_features={}, edge_features={})
        of_vertices, of_edges = _features(opened, options, storage)
        if of_edges:
            _refuse_doubtful_order(opened)
        halo, owner, typed = options.halo, options.owner, opened.typed
        has_relations = bool(typed or declared or options.relation is not None)
        return cls(edges, tables, schema, of_vertices, of_edges, halo, owner, typed, has_relations)


def check_for_rows(halo: int, owner: str) -> None:
    """Raise StreamcutError for options that a bipartite result cannot have, as edges go with their rows."""
    if halo != 1 or owner != "source":
        raise StreamcutError("--halo applies only to a graph with one side, and so does --owner")


def _source(reader: Reader, options: ShardOptions) -> EdgeSource:
    relation = None
    if options.relation is not None:
        if not isinstance(reader, EdgeTable):
            raise StreamcutError(f"{reader.origin}: --relation needs a table of edges")
        if (position := position_of(options.relation, reader.names, reader.origin)) in reader.columns:
            raise StreamcutError(f"{reader.origin}: --relation must name a column that has no other use")
        relation = reader.names[position]
    elif isinstance(reader, EdgeTable) and reader.typed and reader.edge_type is None:
        others = (name for position, name in enumerate(reader.names) if position not in reader.columns)
        relation = next((name for name in others if _RELATION_NAME.fullmatch(normalised(name))), None)
    return EdgeSource(reader.carrying(lambda name: options.data or name == relation), relation)


def _features(opened: Input, options: ShardOptions, storage: Storage) -> tuple[list[Feature], list[Feature]]:
    """Open the vertices' and the edges' features. The user's replace the graph's of the same names."""
    schema, edge_types = opened.schema, list(map(str, opened.schema.edge_types)) or [str(PLAIN_EDGES)]
    vertex_types = list(schema.counts) if opened.typed else [UNTYPED]

    def of_vertices(key: str) -> tuple[str, str]:
        of, _, name = key.rpartition("/")
        if of and of != UNTYPED and not opened.typed:
            raise StreamcutError(f"the graph has no types, so the feature {key} can have none")
        return of or _only(vertex_types, key, "user"), name

    def of_edges(key: str) -> tuple[str, str]:
        of, _, name = key.rpartition("/")
        if (of := str(EdgeType.of(of)) if of else _only(edge_types, key, edge_types[0])) not in edge_types:
            advice = f"; the edges came in one table, so {name} has a row for each" * (not schema.edge_types)
            raise StreamcutError(f"the input declares no edge type {of}{advice}")
        return of, name

    def features(
        own: Features, given: Mapping[str, Any] | None, place: Callable[[str], tuple[str, str]]
    ) -> list[Feature]:
        openers = dict(own) if options.data else {}
        for key, source in (given or {}).items():
            openers[place(key)] = partial(open_feature, *place(key), source, storage)
        return [opener() for opener in openers.values()]

    return (
        features(schema.vertex_features, options.vertex_features, of_vertices),
        features(schema.edge_features, options.edge_features, of_edges),
    )


def _only(types: Sequence[str], name: str, example: str) -> str:
    if len(types) != 1:
        raise StreamcutError(
            f"the graph has types, so say whose the feature {name} is, as in {example}/{name}"
        )
    return types[0]


def _refuse_doubtful_order(opened: Input) -> None:
    """Refuse a folder or a glob that has `edges-10` before `edges-2`, as features go by the edges' order."""
    for sources in opened.sources:
        for paths in sources.listings():
            for first, second in pairwise(paths):
                if by_number(first) > by_number(second):
                    raise StreamcutError(
                        f"{first} is read before {second}, and the edge features may have another order; "
                        "name the files one by one"
                    )
