"""A table as JSON Lines, or as one JSON list of records."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from streamcut._formats.columns import EdgeColumns, numbered
from streamcut._formats.documents import json_events, json_value
from streamcut._formats.edge_table import EdgeTable, Notation
from streamcut._formats.files import File, damage_reported
from streamcut._formats.graphs.attributed import document_pieces
from streamcut._formats.other_columns import json_columns
from streamcut._formats.reader import ReadOptions, Span
from streamcut._formats.text.file import TextFile
from streamcut._formats.text.sample import Sample
from streamcut._graph.batch import Batch
from streamcut._support.errors import StreamcutError


class JsonList(TextFile):
    """Reads a JSON list as JSON Lines, with a line for each item."""

    def __init__(self, file: File, encoding: str | None) -> None:
        super().__init__(file, encoding)
        self.name = f"{file.name} (with a record on each line)"

    def _pieces(self, span: Span) -> Iterator[bytes]:
        name = self.file.name
        events = json_events(name, document_pieces(self.file, self.encoding))
        for event, _ in events:
            if event != "start_array":
                raise StreamcutError(f"{name}: expected a JSON list of records")
            while (first := next(events))[0] != "end_array":
                record = json_value(name, events, first, lambda _: True)
                yield json.dumps(record, default=str).encode() + b"\n"


class JsonLines(EdgeTable):
    """Reads a file with one object, or one array, on each line."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        self._text = sample.text
        if not sample.lines:
            raise StreamcutError(f"{sample.text.name}: the file has no edges")
        # Of a number, only its being no string matters here.
        records = [_record(sample.text.name, *line, parse_number=len) for line in sample.lines]
        # Spark leaves out a field that is null, so the first record may lack some.
        names = dict.fromkeys(name for record in records for name in record)
        super().__init__(sample.text.name, list(names), read_options, sample.text.file.keys)
        if not names:
            raise StreamcutError(f"{self.name}: the records have no fields")
        self.has_header = sample.lines[0].text.startswith("{")
        strings = {name for record in records for name, value in record.items() if isinstance(value, str)}
        self._stored = {place: pa.string() for place, name in enumerate(names) if name in strings}

    def use(self, columns: EdgeColumns, notation: Notation) -> None:
        super().use(columns, notation)
        self.dtypes = self._end_dtypes(self._stored)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        names = [self.own_names[position] for position in self._own(self.columns)]
        for line, chunk in self._text.chunks():
            try:
                batch = self._batch_of(self._parse_with_arrow(chunk, names), str)
            except (pa.ArrowException, StreamcutError):
                numbers, columns = self.parse_each_line(line, chunk.splitlines(), names)
                batch = self._batch_of([columns[name] for name in names], partial(self._locate, numbers))
            carried = self._carried_own()
            others = (
                json_columns(chunk, [self.own_names[position] for position in carried]) if carried else []
            )
            yield self._with_columns(batch, dict(zip(carried, others, strict=True)))

    def _locate(self, numbers: Sequence[int], row: int) -> str:
        return f"{self.name}, line {numbers[row]}"

    def parse_each_line(
        self, first: int, lines: Sequence[bytearray], names: Sequence[str]
    ) -> tuple[list[int], dict[str, pa.Array]]:
        """The numbers of the lines that are not blank, and some of their fields as text.

        Unlike Arrow, this takes ids of mixed types and can name a faulty line.
        """
        records = {
            n: _fields(self.name, n, text.decode()) for n, text in enumerate(lines, first) if text.strip()
        }
        with damage_reported(self.name):
            columns = {
                name: pa.array([record.get(name) for record in records.values()], pa.string())
                for name in names
            }
        return list(records), columns

    def _sample(self, rows: int, positions: Sequence[int]) -> list[list[str]]:
        line, chunk = next(self._text.chunks())
        names = [self.own_names[position] for position in positions]
        columns = self.parse_each_line(line, chunk.splitlines()[:rows], names)[1]
        return [[value or "" for value in column.to_pylist()] for column in columns.values()]

    def _parse_with_arrow(self, chunk: bytearray, names: Sequence[str]) -> list[Any]:
        """Parse a chunk quickly, with ids that are all integers or all text."""
        import pyarrow.json

        kinds = {self.names[position]: pa.string() for position in self.columns.types}
        if self.columns.weight is not None:
            kinds[self.names[self.columns.weight]] = pa.float64()

        def parse(kind: pa.DataType) -> list[Any]:
            schema = pa.schema((name, kinds.get(name, kind)) for name in names)
            options = pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore")
            return pyarrow.json.read_json(pa.BufferReader(chunk), parse_options=options).columns

        try:
            return parse(pa.int64())
        except pa.ArrowInvalid:
            return parse(pa.string())


def _fields(name: str, number: int, text: str) -> dict[str, str | None]:
    """Parse one line. Numbers stay text, so that no id is rounded, and a nested value is None."""
    return {
        key: str(value).lower() if isinstance(value, bool) else value if isinstance(value, str) else None
        for key, value in _record(name, number, text, str).items()
    }


def _record(name: str, number: int, text: str, parse_number: Callable[[str], Any]) -> dict[str, Any]:
    try:
        record = json.loads(
            text, parse_int=parse_number, parse_float=parse_number, parse_constant=parse_number
        )
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict | list):
        raise StreamcutError(f"{name}, line {number}: JSON Lines has one whole object on each line")
    return record if isinstance(record, dict) else dict(zip(numbered(len(record)), record, strict=True))
