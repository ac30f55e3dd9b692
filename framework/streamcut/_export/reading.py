"""Opening exported shards, with their vertices and edges by type, as the libraries for GNNs want them."""

import io
import json
import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._export.steps.catalogue import FORMAT_VERSION, MANIFEST
from streamcut._export.steps.pieces import edge_types_of
from streamcut._export.steps.writing import folder_of
from streamcut._graph import ids
from streamcut._graph.ids import Ids
from streamcut._graph.typed import UNTYPED, TypedIds
from streamcut._graph.values import with_types
from streamcut._input.arrow import is_list, matrix_of
from streamcut._input.files import damage_reported
from streamcut._input.schema import PLAIN_EDGES, EdgeType
from streamcut._support.errors import StreamcutError
from streamcut._support.storage import LOCAL

_WITHOUT_DATA: dict[str, Any] = {"columns": [], "features": {}}


class Shards:
    """A folder of shards, on this machine or in an object store."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = os.fspath(folder).rstrip("/")
        if LOCAL.size(path := f"{self.folder}/{MANIFEST}") is None:
            raise StreamcutError(
                f"{self.folder} has no {MANIFEST}: it holds no shards, or their export has not finished"
            )
        with damage_reported(path, KeyError, TypeError), LOCAL.open(path) as file:
            self.manifest = manifest = json.load(file)
            if manifest["format"] > FORMAT_VERSION:
                raise StreamcutError(f"{self.folder} was written by a newer streamcut; upgrade to read it")
            self.k, self.halo = int(manifest["k"]), int(manifest["halo"])
            # The first release's manifest lists no types.
            listed = manifest.get("vertex_types", [{"name": UNTYPED, **_WITHOUT_DATA}])
            self.vertex_types: dict[str, Any] = {type["name"]: type for type in listed}
            listed = manifest.get("edge_types", [{"name": PLAIN_EDGES, **_WITHOUT_DATA}])
            self.edge_types: dict[EdgeType, Any] = {EdgeType(*type["name"]): type for type in listed}

    @property
    def numbers_edges_by_type(self) -> bool:
        return self.manifest.get("edge_ids") == "by_type"

    @property
    def is_plain(self) -> bool:
        """Whether neither the vertices nor the edges have types."""
        return [*self.vertex_types, *self.edge_types] == [UNTYPED, PLAIN_EDGES]


class Attribute(NamedTuple):
    """A column or a feature, for some of a shard's vertices or edges."""

    name: str
    values: np.ndarray | pa.ChunkedArray  #: the second if no tensor could hold them


class Shard:
    """One part's files. Each column is read when it is first asked for."""

    def __init__(self, shards: Shards, part: int) -> None:
        if not (isinstance(part, int | np.integer) and 0 <= part < shards.k):
            raise StreamcutError(f"{shards.folder} has the parts 0 to {shards.k - 1}, and not {part!r}")
        self._shards, self._folder = shards, f"{shards.folder}/{folder_of(part)}"
        self.vertices = _Table(f"{self._folder}/vertices.parquet")
        self.edges = _Table(f"{self._folder}/edges.parquet")
        if "side" in self.vertices.names:
            raise StreamcutError(f"{shards.folder} has rows and columns; for a GNN, give them types instead")

    @cached_property
    def ids(self) -> TypedIds:
        """Each vertex's id and type. The types are all those of the manifest."""
        named, types = self.vertices["vertex"].combine_chunks(), tuple(self._shards.vertex_types)
        plain: Ids = ids.to_numpy(named) if pa.types.is_signed_integer(named.type) else ids.as_text(named)
        if types == (UNTYPED,):
            return TypedIds.of_type(UNTYPED, plain)
        found = with_types(plain, self.vertices["type"], lambda _: self._folder)
        return TypedIds(types, found.codes_among(types) if len(found) else found.codes, plain)

    @cached_property
    def edge_codes(self) -> np.ndarray:
        """int32: the index of each edge's type among those of the manifest."""
        listed = {type: code for code, type in enumerate(self._shards.edge_types)}
        if len(listed) < 2 or not len(self.edges["source"]):
            return np.zeros(len(self.edges["source"]), np.int32)
        sources, targets = (self.ids.codes[self.edges.numbers(end)] for end in ("source", "target"))
        types, codes = edge_types_of(self.ids.types, sources, self.edges["relation"], targets)
        return np.array([listed[type] for type in types], np.int32)[codes]

    def vertex_data(self, type: str, chosen: np.ndarray) -> Iterator[Attribute]:
        """Yield the data of the vertices that are marked, which must all have this type."""
        of_type = self.ids.codes == self.ids.types.index(type)
        return self._data(self.vertices, self._shards.vertex_types[type], chosen, chosen[of_type])

    def edge_data(self, type: EdgeType, chosen: np.ndarray) -> Iterator[Attribute]:
        """Like `vertex_data`, for edges."""
        of_type = self.edge_codes == list(self._shards.edge_types).index(type)
        rows = chosen[of_type] if self._shards.numbers_edges_by_type else chosen
        return self._data(self.edges, self._shards.edge_types[type], chosen, rows)

    def _data(
        self, table: "_Table", listed: Mapping[str, Any], chosen: np.ndarray, rows: np.ndarray
    ) -> Iterator[Attribute]:
        for name in listed["columns"]:
            column = table[name].filter(pa.array(chosen))
            matrix = _filled(column, table[name])
            yield Attribute(name, column if matrix is None else matrix)
        for name, path in listed["features"].items():
            path = f"{self._folder}/{path}"
            with damage_reported(path), LOCAL.open(path) as file:
                matrix = np.load(file if isinstance(file, io.BufferedReader) else io.BytesIO(file.read()))
            yield Attribute(name, matrix if rows.all() else matrix[np.flatnonzero(rows)])


class _Table:
    """A Parquet file, whose columns are read one at a time and kept."""

    def __init__(self, path: str) -> None:
        import pyarrow.parquet as pq

        self._path, self._columns = path, dict[str, pa.ChunkedArray]()
        with damage_reported(path), LOCAL.open(path) as file:
            self.names: list[str] = pq.ParquetFile(file).schema_arrow.names

    def __getitem__(self, name: str) -> pa.ChunkedArray:
        import pyarrow.parquet as pq

        if name not in self._columns:
            with damage_reported(self._path, KeyError), LOCAL.open(self._path) as file:
                # Arrow's threads would abort the process if they let go of the file while Python exits.
                table = pq.ParquetFile(file, pre_buffer=False).read([name], use_threads=False)
                self._columns[name] = table[name]
        return self._columns[name]

    def numbers(self, name: str) -> np.ndarray:
        return self[name].to_numpy()


def _filled(column: pa.ChunkedArray, whole: pa.ChunkedArray) -> np.ndarray | None:
    """A column as an array, if it holds numbers or times. What is missing becomes NaN, -1 or false."""
    import pyarrow.compute as pc

    kind = column.type
    if is_list(kind):
        if (head := matrix_of(pc.drop_null(column if column.null_count < len(column) else whole))) is None:
            return None
        if len(head) == len(column) and not column.null_count:
            return head
        missing = {"f": np.nan, "i": -1}.get(head.dtype.kind, 0)
        matrix = np.full((len(column), *head.shape[1:]), missing, head.dtype)
        matrix[column.is_valid().to_numpy()] = head[: len(column) - column.null_count]
        return matrix
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        column = column.cast(f"int{kind.bit_width}")
    elif pa.types.is_decimal(kind):
        column = column.cast(pa.float64())
    if pa.types.is_unsigned_integer(kind) and column.null_count:
        column = column.cast(pa.int64(), safe=False)
    if pa.types.is_integer(column.type) or pa.types.is_boolean(kind):
        column = column.fill_null(False if pa.types.is_boolean(kind) else -1) if column.null_count else column
    return matrix_of(column)
