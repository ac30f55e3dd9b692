"""A table as JSON Lines or as one JSON list of records, and telling those from a document of a graph."""

import contextlib
import json
import re
from collections.abc import Iterator, Sequence, Set
from decimal import Decimal
from itertools import islice
from typing import Any

import pyarrow as pa

from streamcut.plugin import Format, InputFile, Reader, Span, StreamcutError, TableFormat
from streamcut_plugins.formats.json_events import Events
from streamcut_plugins.formats.node_link import LINK_KEYS, NODE_KEYS, WRAPPER_KEYS, NodeLink

_APOC_RECORD = r'[\s\[]*\{\s*"type":\s*"(node|relationship)",\s*"id"'
_WEIGHTS = {"weight", "Weight", "WEIGHT", "weights", "edge_weight", "edgeWeight"}
_JUDGED_RECORDS, _RUN_RECORDS = 400, 1 << 14


class Json(Format):
    """Node-link data, as from NetworkX, D3, Cytoscape or APOC; or a table's rows, in a list or on lines."""

    name, signature = "json", r'\{\s*["}]|\[\s*[\[{\]]|\[\s*["\d-].*\][ \t]*([\r\n]|$)'

    @classmethod
    def open(cls, file: InputFile) -> Reader:
        start = file.start()
        if re.match(rf'{_APOC_RECORD}|\[\s*\{{\s*"(data":\s*\{{|group":)', start):
            return NodeLink(file)
        if start.startswith("["):
            return _JsonList(file) if re.match(r"\[\s*[\[{\]]", start) else JsonLines(file)
        try:
            record = {**json.loads(re.split("[\r\n]", file.start(1 << 20), maxsplit=1)[0])}
        except (ValueError, RecursionError, TypeError):
            return NodeLink(file)
        nested = {key for key, value in record.items() if isinstance(value, dict | list)}
        is_row = len(nested) < len(record) and not nested & {*NODE_KEYS, *LINK_KEYS, *WRAPPER_KEYS}
        return JsonLines(file) if is_row else NodeLink(file)


class _JsonList(TableFormat):
    """A table whose rows are the objects, or the arrays, in one JSON list."""

    name = "json"
    #: The fields that would have been the edges' weights, if the first records had had them.
    _unseen: Set[str] = frozenset()

    def records(self) -> Iterator[Any]:
        for kind, _ in (events := Events(self.file)).starts():
            for record in map(events.value, events.starts()) if kind == "start_array" else [None]:
                if not isinstance(record, dict | list):
                    raise StreamcutError(f"{self.origin}: expected a JSON list of records")
                yield record

    def read_schema(self) -> pa.Schema:
        records = list(islice(self.records(), _JUDGED_RECORDS))
        self.has_header = any(isinstance(record, dict) for record in records)
        # Spark leaves out a field that is null, so the first record may lack some.
        names = list(dict.fromkeys(name for record in records for name in _fields(record)))
        return pa.table(_columns(records, names), names).schema

    def use(self, columns: Any, notation: Any) -> None:
        super().use(columns, notation)
        if columns.weight is None and not self.options.unweighted:
            self._unseen = (_WEIGHTS if self.has_header else {"3"}) - {*self.own_names}
        is_open = self.options.target is None and not self.has_header
        if is_open and any(map(_is_from_giraph, islice(self.records(), _JUDGED_RECORDS))):
            raise StreamcutError(
                f"{self.origin}: each row seems to be a vertex, its value and its list of edges, as Giraph "
                "writes them; save each edge as a row, or if the rows are edges, give --source and --target"
            )

    def runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Sequence[Any]]:
        records, names = self.records(), [self.own_names[position] for position in columns]
        while run := list(islice(records, min(most, _RUN_RECORDS))):
            yield self._checked_columns(run, names)

    def _checked_columns(self, records: Sequence[Any], names: Sequence[str]) -> list[pa.Array]:
        if any(_fields(record).get(name) is not None for name in self._unseen for record in records):
            raise StreamcutError(
                f"{self.origin}: the first {_JUDGED_RECORDS} edges have no weight, but later ones do; "
                "give each edge one, or drop them with --unweighted"
            )
        return _columns(records, names)


class JsonLines(_JsonList):
    """A table with one JSON object, or one array, on each line."""

    name = "jsonl"

    def records(self) -> Iterator[Any]:
        return (record for first, chunk in self.file.chunks() for record in self._parsed(first, chunk))

    def runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Sequence[Any]]:
        """Arrow parses a chunk if its values have the types of the last, and Python if not."""
        import pyarrow.json

        names = [self.own_names[position] for position in columns]
        types = {name: self.schema.field(name).type for name in names}
        absent = dict.fromkeys(self._unseen, pa.null())
        for first, chunk in self.file.chunks():
            try:
                options = pyarrow.json.ParseOptions(
                    pa.schema(types | absent), unexpected_field_behavior="ignore"
                )
                table = pyarrow.json.read_json(pa.BufferReader(chunk), parse_options=options)
                run = [table[name].combine_chunks() for name in names]
            except pa.ArrowException:
                run = self._checked_columns(list(self._parsed(first, chunk)), names)
                types = {name: column.type for name, column in zip(names, run, strict=True)}
            yield run

    def locate(self, row: int) -> str:
        lines = (pair for first, chunk in self.file.chunks() for pair in enumerate(chunk.splitlines(), first))
        numbers = (number for number, line in lines if line.strip())
        return f"{self.origin}, line {next(islice(numbers, row, None), row + 1)}"

    def _parsed(self, first: int, chunk: bytearray) -> Iterator[Any]:
        for number, line in enumerate(chunk.splitlines(), first):
            record = None
            with contextlib.suppress(ValueError, RecursionError):
                record = json.loads(line.decode())
            if isinstance(record, dict | list):
                yield record
            elif line.strip():
                raise StreamcutError(
                    f"{self.origin}, line {number}: JSON Lines has one whole object on each line"
                )


def _is_from_giraph(row: list[Any]) -> bool:
    return len(row) == 3 and isinstance(row[2], list) and any(isinstance(edge, list) for edge in row[2])


def _fields(record: Any) -> dict[str, Any]:
    """A record by name. The items of an array are named by their places."""
    return record if isinstance(record, dict) else {str(n): value for n, value in enumerate(record, 1)}


def _columns(records: Sequence[Any], names: Sequence[str]) -> list[pa.Array]:
    rows = list(map(_fields, records))
    return [_column([row.get(name) for row in rows]) for name in names]


def _column(values: Sequence[Any]) -> pa.Array:
    """Values of one type as that type, and any mixture as text."""
    values = [float(value) if isinstance(value, Decimal) else value for value in values]
    with contextlib.suppress(pa.ArrowException, OverflowError):
        column = pa.array(values)
        return column.cast(pa.large_string()) if column.type == pa.string() else column
    texts = (v if v is None or isinstance(v, str) else json.dumps(v, default=float) for v in values)
    return pa.array(list(texts), pa.large_string())
