"""Writing one part's files from the parcels that came for it."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from streamcut._export.steps.catalogue import MANIFEST, Catalogue, feature_path
from streamcut._export.steps.columns import conformed
from streamcut._export.steps.export import OWNERS, Export
from streamcut._export.steps.routing import (
    EDGE_FEATURE,
    EDGES,
    LINES,
    TABLE,
    VERTEX_FEATURE,
    Parcel,
    ends_by_id,
    renumbered,
)
from streamcut._export.steps.vertices import Vertices
from streamcut._graph import ids
from streamcut._graph.id_tables import numbers_in
from streamcut._graph.numbering import name_of
from streamcut._input.schema import Feature
from streamcut._output.large_tables import TableSpool, in_order, regrouped, rows_at_once
from streamcut._support.errors import StreamcutError

#: Opens a new file, by its path within the output.
Create = Callable[[str], AbstractContextManager[BinaryIO]]

_OWN_ROW_BYTES = 32  # about what our own columns take


def folder_of(part: int) -> str:
    return f"part-{part:05}"


class Inbox:
    """Keeps one part's parcels, which may come in any order."""

    #: Turns the parcels' numbers of vertices into the writer's, if it has others.
    numbers_of: Callable[[np.ndarray], np.ndarray] | None = None

    def __init__(self, spool: TableSpool) -> None:
        self._spool, self._parcels = spool, defaultdict[tuple[int, int], list[Any]](list)
        self.rows, self._bytes = Counter[tuple[int, int]](), Counter[tuple[int, int]]()

    def add(self, parcel: Parcel) -> None:
        if len(parcel.table):
            self._parcels[parcel.stream].append((parcel.order, self._spool.add(parcel.table)))
            self.rows[parcel.stream] += len(parcel.table)
            self._bytes[parcel.stream] += parcel.table.nbytes

    def tables(self, stream: tuple[int, int]) -> Iterator[pa.Table]:
        """A stream's tables, in order."""
        tables = (self._spool.get(handle) for _, handle in sorted(self._parcels[stream]))
        return (renumbered(stream, table, self.numbers_of) for table in tables) if self.numbers_of else tables

    def row_bytes(self, stream: tuple[int, int]) -> float:
        return self._bytes[stream] / max(self.rows[stream], 1)


class ShardWriter:
    """Writes the files of any part whose vertices are among those given, or those of `CUT`."""

    def __init__(self, export: Export, vertices: Vertices, catalogue: Catalogue, create: Create) -> None:
        self._export, self._vertices, self._catalogue, self._create = export, vertices, catalogue, create
        weight = {"weight": pa.float64()} if catalogue.weighted else {}
        relation = {"relation": pa.large_string()} if export.has_relations else {}
        self._weight = pa.schema(weight)
        self._edge_data = pa.schema([("edge_id", pa.int64()), *relation.items(), *catalogue.edge_columns])

    def write(self, part: int, members: np.ndarray, hops: np.ndarray, inbox: Inbox) -> None:
        """Write a part's files, given its members as `Reach.members` does."""
        folder = f"{folder_of(part)}/"
        locals_ = np.empty(len(self._vertices), np.int32)  # only the members' entries are ever read
        locals_[members] = np.arange(len(members))
        self._write_vertices(folder, part, members, hops, locals_, inbox)
        self._write_edges(folder, part, locals_, inbox)
        self._write_edge_features(folder, inbox)
        with_data = members if self._export.has_halo_data else members[hops == 0]
        for index, feature in enumerate(self._export.vertex_features):
            self._write_vertex_feature(folder, feature, with_data, inbox.tables((VERTEX_FEATURE, index)))
        if inbox.rows[LINES, 0]:
            with self._create(f"{folder}rows.libsvm") as file:
                for table in inbox.tables((LINES, 0)):
                    file.write(ids.Text.of(table["line"].combine_chunks()).data.data)

    def write_cut(self, inbox: Inbox) -> None:
        """Write the edges that no part has, in the user's ids, and their data row for row in other files."""
        end = ends_by_id(self._vertices, np.empty(0, np.int32), self._catalogue.id_dtype).type
        fields = [field.with_name(name + field.name) for field in end for name in OWNERS]
        with (
            self._parquet("cut_edges.parquet", [*fields, *self._weight]) as write_ends,
            self._parquet("cut_edge_columns.parquet", self._edge_data) as write_data,
        ):
            for table, weights, data in self._edges(inbox, end):
                ends = [table[name].combine_chunks() for name in OWNERS]
                write_ends([*(column.field(field.name) for field in end for column in ends), *weights])
                write_data(data)
        self._write_edge_features("cut_", inbox)

    def _write_vertices(
        self, folder: str, part: int, members: np.ndarray, hops: np.ndarray, locals_: np.ndarray, inbox: Inbox
    ) -> None:
        def own_columns(rows: slice) -> pa.Table:
            table = self._rows_of(members[rows]).append_column("hops", ids.to_arrow(hops[rows]))
            if self._export.by_edges:
                table = table.append_column("home", _booleans(self._vertices.parts[members[rows]] == part))
            return table.add_column(0, "local", ids.to_arrow(locals_[members[rows]]))

        carried = self._catalogue.vertex_columns
        routed = pa.schema([("vertex", pa.int32()), *carried])
        streams = [stream for n in range(len(self._export.tables)) if inbox.rows[stream := (TABLE, n)]]
        step = rows_at_once(_OWN_ROW_BYTES + sum(map(inbox.row_bytes, streams)))
        # Each table is for other vertices, so their rows can be sorted together.
        tables = (conformed(table, routed) for stream in streams for table in inbox.tables(stream))
        windows = in_order(tables, routed, _by_vertex(locals_), len(members), step)
        with self._parquet(f"{folder}vertices.parquet", [*own_columns(slice(0)).schema, *carried]) as write:
            for start, (table, _, replaced) in zip(range(0, len(members), step), windows, strict=True):
                last = table.take(ids.to_arrow(locals_[numbers_in(replaced, "vertex")] - start))
                self._refuse_differing(replaced, last)
                write([*own_columns(slice(start, start + step)).columns, *table.columns[1:]])

    def _refuse_differing(self, earlier: pa.Table, last: pa.Table) -> None:
        """Raise StreamcutError unless each repeated row of the vertex tables equals its vertex's last."""
        for row in () if earlier.equals(last) else range(len(last)):
            if str(earlier[row : row + 1].to_pylist()) != str(last[row : row + 1].to_pylist()):  # nan is nan
                name = name_of(self._vertices.state, last["vertex"][row].as_py())
                raise StreamcutError(
                    f"the vertex table has rows that differ for vertex {name}; keep only one"
                )

    def _rows_of(self, vertices: np.ndarray) -> pa.Table:
        return self._vertices.table(vertices, self._catalogue.id_dtype)

    def _write_edges(self, folder: str, part: int, locals_: np.ndarray, inbox: Inbox) -> None:
        ends = pa.schema({"source": pa.int32(), "target": pa.int32(), "owned": pa.bool_()})
        with self._parquet(f"{folder}edges.parquet", [*ends, *self._weight, *self._edge_data]) as write:
            for table, weights, data in self._edges(inbox, pa.int32()):
                sources, targets = numbers_in(table, "source"), numbers_in(table, "target")
                of_source, of_target = (self._vertices.parts[end] == part for end in (sources, targets))
                owned = of_source if self._export.owner == "source" else of_target
                owned = (owned if self._export.halo else of_source & of_target) | self._export.by_edges
                own = [ids.to_arrow(locals_[sources]), ids.to_arrow(locals_[targets]), _booleans(owned)]
                write([*own, *weights, *data])

    def _edges(self, inbox: Inbox, end: pa.DataType) -> Iterator[tuple[pa.Table, list[Any], list[Any]]]:
        """Yield a row group at a time, with any column of weights and with the columns after that."""
        routed = pa.schema([("source", end), ("target", end), *self._weight, *self._edge_data])
        tables = (conformed(table, routed) for table in inbox.tables((EDGES, 0)))
        for table in regrouped(tables, rows_at_once(_OWN_ROW_BYTES + inbox.row_bytes((EDGES, 0)))):
            weights = [table[name] for name in self._weight.names]
            weights = [column.fill_null(1) if column.null_count else column for column in weights]
            yield table, weights, table.columns[2 + len(weights) :]

    def _write_edge_features(self, prefix: str, inbox: Inbox) -> None:
        for index, feature in enumerate(self._export.edge_features):
            path, stream = prefix + feature_path("edge", feature), (EDGE_FEATURE, index)
            self._write_npy(path, feature, inbox.rows[stream], inbox.tables(stream))

    def _write_vertex_feature(
        self, folder: str, feature: Feature, members: np.ndarray, tables: Iterable[pa.Table]
    ) -> None:
        """Write a row for each member of the feature's type, in their order."""
        of_type = self._vertices.of_type(feature.of)
        members = members[(members >= of_type.start) & (members < of_type.stop)]
        rows = np.empty(of_type.stop, np.int32)
        rows[members] = np.arange(len(members))
        routed = pa.schema({"vertex": pa.int32(), "row": pa.binary(feature.row_bytes)})
        step = rows_at_once(feature.row_bytes)

        def checked() -> Iterator[pa.Table]:
            windows = in_order(tables, routed, _by_vertex(rows), len(members), step)
            for number, (table, arrivals, _) in enumerate(windows):
                for row in np.flatnonzero(arrivals != 1)[:1]:
                    name = name_of(self._vertices.state, members[number * step + row])
                    raise StreamcutError(f"the feature {feature} has {arrivals[row]} rows for vertex {name}")
                yield table

        self._write_npy(folder + feature_path("vertex", feature), feature, len(members), checked())

    def _write_npy(self, path: str, feature: Feature, rows: int, tables: Iterable[pa.Table]) -> None:
        header = {"descr": feature.dtype.str, "fortran_order": False, "shape": (rows, *feature.shape[1:])}
        with self._create(path) as file:
            np.lib.format.write_array_header_1_0(file, header)
            for run in (run for table in tables for run in table["row"].chunks if feature.row_bytes):
                start, size = run.offset * feature.row_bytes, len(run) * feature.row_bytes
                file.write(run.buffers()[1].slice(start, size))

    @contextmanager
    def _parquet(self, path: str, fields: Iterable[pa.Field]) -> Iterator[Callable[[list[Any]], None]]:
        """Open a Parquet file. Gives the function that writes columns as a row group."""
        import pyarrow.parquet as pq

        schema = pa.schema(fields)
        # A dictionary pays only for what repeats, and each column holds one in memory.
        texts = pa.string(), pa.large_string()
        repeating = [field.name for field in schema if field.name != "vertex" and field.type in texts]
        encodings = {"edge_id": "DELTA_BINARY_PACKED"} if self._edge_data.field(0) in schema else None
        with self._create(path) as file:
            try:
                writer = pq.ParquetWriter(file, schema, use_dictionary=repeating, column_encoding=encodings)
            except pa.ArrowNotImplementedError as error:
                raise StreamcutError(
                    f"Parquet cannot hold one of the columns ({error}); see --no-data"
                ) from None
            with writer:
                yield lambda columns: writer.write_table(pa.table(columns, schema=schema).combine_chunks())


def _by_vertex(places: np.ndarray) -> Callable[[pa.Table], np.ndarray]:
    """The function that gives each row of a table the place of its vertex."""
    return lambda table: places[numbers_in(table, "vertex")]


def _booleans(marks: np.ndarray) -> pa.Array:
    return ids.to_arrow(marks.view(np.int8)).cast(pa.bool_())


def finish(catalogue: Catalogue, create: Create) -> None:
    """Write the manifest, which says that the shards are whole."""
    with create(MANIFEST) as file:
        file.write(json.dumps(catalogue.manifest, indent=2).encode() + b"\n")
