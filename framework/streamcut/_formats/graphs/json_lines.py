"""Edges as JSON Lines."""

import json
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from streamcut._formats.arrow import ColumnReader, batch_of, damage_reported
from streamcut._formats.reader import ReadOptions, Span
from streamcut._formats.text.sample import Sample
from streamcut._graph.batch import Batch
from streamcut._support.errors import StreamcutError


class JsonLines(ColumnReader):
    """Reads a file with one object, or one array, on each line."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        self._text = sample.text
        number, text = sample.lines[0]
        first = _record(sample.text.name, number, text)
        self._keyed = isinstance(first, dict)
        names = list(first) if self._keyed else [str(position + 1) for position in range(len(first))]
        super().__init__(sample.text.name, names, read_options)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for line, chunk in self._text.chunks():
            try:
                yield batch_of(self._parse_with_arrow(chunk), str)
            except (pa.ArrowException, StreamcutError):
                yield self._parse_each_line(line, chunk)

    def _parse_with_arrow(self, chunk: bytearray) -> list[Any]:
        """Parse a chunk quickly, with ids that are all integers or all text."""
        import pyarrow.json

        def parse(kind: pa.DataType) -> list[Any]:
            schema = pa.schema(zip(self._names, (kind, kind, pa.float64()), strict=False))
            options = pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore")
            return pyarrow.json.read_json(pa.BufferReader(chunk), parse_options=options).columns

        try:
            return parse(pa.int64())
        except pa.ArrowInvalid:
            return parse(pa.string())

    def _parse_each_line(self, first: int, chunk: bytearray) -> Batch:
        """Parse a chunk in Python, which takes ids of mixed types and can name a faulty line."""
        lines = [(number, text) for number, text in enumerate(chunk.splitlines(), first) if text.strip()]
        keys: list[Any] = self._names if self._keyed else self._positions
        columns: list[list[str | None]] = [[] for _ in keys]
        for number, text in lines:
            record = _record(self.name, number, text.decode())
            fields = record if isinstance(record, dict) else dict(enumerate(record))
            for key, column in zip(keys, columns, strict=True):
                column.append(fields[key] if isinstance(fields.get(key), str) else None)
        with damage_reported(self.name):
            arrays = [pa.array(column, pa.string()) for column in columns]
        return batch_of(arrays, lambda row: f"{self.name}, line {lines[row][0]}")


def _record(name: str, number: int, text: str) -> dict[str, Any] | list[Any]:
    """Parse one line. Numbers stay text, so that no id is rounded."""
    try:
        record = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict | list):
        raise StreamcutError(f"{name}, line {number}: JSON Lines has one whole object on each line")
    return record
