"""From a run's last state to what the user asked for."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa

from streamcut._driver import metrics_of
from streamcut._graph.typed import UNTYPED
from streamcut._output.large_tables import decoded
from streamcut._output.writing import ids_as_text
from streamcut._support.errors import log
from streamcut_beam._io.caches import forget_arrays
from streamcut_beam._io.composite import composite
from streamcut_beam._io.messages import Message
from streamcut_beam._transforms.delivery import Delivery


class VertexPart(NamedTuple):
    """One row of a result."""

    vertex: int | str
    part: int
    side: str | None = None  #: "row" or "column" in a bipartite result
    home: bool = True  #: False for a vertex's further copies in an overlapping result


class TypedVertexPart(NamedTuple):
    """One row of the result for a graph whose vertices have types."""

    vertex: int | str
    part: int
    side: str | None = None
    home: bool = True
    type: str = UNTYPED


class Placement(NamedTuple):
    """A vertex's part in a maintained partition. Of a vertex's placements, the highest version holds."""

    vertex: int | str
    part: int
    version: int


class TypedPlacement(NamedTuple):
    """The same, for a graph whose vertices have types."""

    vertex: int | str
    part: int
    version: int
    type: str = UNTYPED


class EdgePart(NamedTuple):
    """One row of an edge partition."""

    source: int | str
    target: int | str
    part: int
    source_type: str | None = None  #: if the graph has types
    target_type: str | None = None


class Partitioned(NamedTuple):
    """The PCollections that a transform gives."""

    assignments: beam.PCollection  #: a named tuple for each row, such as `VertexPart`; or Arrow tables
    metrics: beam.PCollection  #: dictionaries: one for a bounded graph, and one for each flush of a stream
    rejected: beam.PCollection  #: a `Rejected` for each malformed record, if dead letters were asked for


class _VertexPartCoder(beam.coders.Coder):
    """Encodes a row as JSON, which is deterministic, so that rows can be keys, and needs no pickle.

    It takes both kinds of row, since records may show their types only once the pipeline runs.
    """

    def encode(self, row: tuple[Any, ...]) -> bytes:
        return json.dumps(row, separators=(",", ":")).encode()

    def decode(self, data: bytes) -> tuple[Any, ...]:
        fields = json.loads(data)
        return VertexPart(*fields) if len(fields) == len(VertexPart._fields) else TypedVertexPart(*fields)

    def is_deterministic(self) -> bool:
        return True

    def to_type_hint(self) -> type:
        return VertexPart


class _TypedVertexPartCoder(_VertexPartCoder):
    def to_type_hint(self) -> type:
        return TypedVertexPart


class _PlacementCoder(_VertexPartCoder):
    def decode(self, data: bytes) -> tuple[Any, ...]:
        fields = json.loads(data)
        return Placement(*fields) if len(fields) == len(Placement._fields) else TypedPlacement(*fields)

    def to_type_hint(self) -> type:
        return Placement


class _TypedPlacementCoder(_PlacementCoder):
    def to_type_hint(self) -> type:
        return TypedPlacement


class _EdgePartCoder(_VertexPartCoder):
    def decode(self, data: bytes) -> EdgePart:
        return EdgePart(*json.loads(data))

    def to_type_hint(self) -> type:
        return EdgePart


beam.coders.registry.register_coder(EdgePart, _EdgePartCoder)
beam.coders.registry.register_coder(Placement, _PlacementCoder)
beam.coders.registry.register_coder(TypedPlacement, _TypedPlacementCoder)
beam.coders.registry.register_coder(VertexPart, _VertexPartCoder)
beam.coders.registry.register_coder(TypedVertexPart, _TypedVertexPartCoder)


def conclude(delivery: Delivery, last: Message) -> Iterator[dict[str, Any]]:
    """Log a finished run's notices, and give its measures."""
    state = delivery.state_in(last)
    for notice in state.notices():
        log.warning("%s", notice)
    yield metrics_of(state)
    forget_arrays()


@composite
def unpack(runs: beam.PCollection, as_arrow: bool, text_ids: bool, row: type) -> beam.PCollection:
    """From runs of rows to a named tuple for each, or to Arrow tables."""
    if as_arrow:
        return runs | "Tables" >> beam.Map(_table_in, text_ids).with_output_types(pa.Table)
    return runs | "Rows" >> beam.FlatMap(_rows_in, text_ids).with_output_types(row)


def _table_in(run: bytes, text_ids: bool) -> Any:
    return ids_as_text(decoded(run), keeps_integers=False) if text_ids else decoded(run)


def _rows_in(run: bytes, text_ids: bool) -> Iterator[Any]:
    table = ids_as_text(decoded(run), keeps_integers=not text_ids)
    kind = _kind_of_row(table.column_names)
    for row in table.to_pylist():
        yield kind(**row)


def _kind_of_row(names: list[str]) -> type:
    if "source" in names:
        return EdgePart
    if "version" in names:
        return TypedPlacement if "type" in names else Placement
    return TypedVertexPart if "type" in names else VertexPart
