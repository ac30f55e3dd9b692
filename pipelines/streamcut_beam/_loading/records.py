"""Batching the edge records of a PCollection. This is the only place that sees them one at a time."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import MAX_TIMESTAMP

from streamcut._driver import (
    BATCH_ROWS,
    Batch,
    EdgeColumns,
    ReadOptions,
    StreamcutError,
    arrow_of,
    batch_of,
    choose_columns,
    named_ends,
    shown,
)
from streamcut_beam._io import counters
from streamcut_beam._io.elements import elements_of

_REJECTED = "rejected"
_HELD_RECORDS = 1 << 16
_PLACE = "an edge record"

_Edge = tuple[int | str, int | str, float | None]


class Rejected(NamedTuple):
    """A malformed record, in the dead-letter output."""

    record: Any  #: as it came; a row of an Arrow batch is a dictionary
    cause: str


class BatchRecords(beam.PTransform):
    """Gives batches of up to `most` records, and the rejected ones. `reverse` adds each edge's reverse."""

    def __init__(
        self, read_options: ReadOptions, dead_letters: bool, reverse: bool = False, most: int = BATCH_ROWS
    ) -> None:
        super().__init__()
        self._batcher = _Batcher(read_options, dead_letters, reverse, min(most, BATCH_ROWS))

    @beam.typehints.no_annotations
    def expand(self, records: beam.PCollection) -> tuple[beam.PCollection, beam.PCollection]:
        if not records.windowing.is_default():
            records = records | beam.WindowInto(GlobalWindows())
        outputs = records | "Batch" >> beam.ParDo(self._batcher).with_outputs(_REJECTED, main="batches")
        return outputs.batches, outputs[_REJECTED]


class _Batcher(beam.DoFn):
    """Checks records one at a time, and gives them out as encoded batches."""

    def __init__(self, read_options: ReadOptions, dead_letters: bool, reverse: bool, most: int) -> None:
        self._read_options, self._dead_letters = read_options, dead_letters
        self._reverse, self._most = reverse, most
        self._chosen: dict[tuple[str, ...], EdgeColumns] = {}

    def start_bundle(self) -> None:
        self._held: list[_Edge] = []
        self._earliest = MAX_TIMESTAMP

    def process(self, record: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Iterator[bytes]:
        try:
            if isinstance(record, pa.RecordBatch | pa.Table):
                positions = self._columns(tuple(record.column_names))
                for start in range(0, len(record), self._most):
                    yield from self._without_faults(record.slice(start, self._most), positions)
                return
            self._held.append(self._edge_of(record))
        except _Malformed as fault:
            yield self._rejected(record, str(fault))
            return
        self._earliest = min(self._earliest, timestamp)
        if len(self._held) >= min(self._most, _HELD_RECORDS):
            yield from self._release()

    def finish_bundle(self) -> Iterator[Any]:
        for element in self._release():
            yield GlobalWindows.windowed_value(element, self._earliest)

    def _edge_of(self, record: Any) -> _Edge:
        """A record's source, target and weight. Raises _Malformed if it is no edge."""
        if isinstance(record, Mapping):
            names, values = tuple(map(str, record)), list(record.values())
            if not self._names_ends(names):
                raise _Malformed("the order of a dictionary's keys says nothing; name its source and target")
        elif hasattr(record, "_fields"):  # a named tuple or a `beam.Row`
            names, values = tuple(record._fields), list(record)
        elif isinstance(record, tuple | list | np.ndarray) and np.iterable(record) and len(record) in (2, 3):
            names, values = ("source", "target", "weight")[: len(record)], list(record)
        else:
            raise _Malformed(
                "expected (source, target) or (source, target, weight), a row, or an Arrow batch"
            )
        source, target, weight = self._columns(names)
        return _id(values[source]), _id(values[target]), None if weight is None else _weight(values[weight])

    def _names_ends(self, names: tuple[str, ...]) -> bool:
        """Whether these names say which columns are the ends, or there is no other choice."""
        if names in self._chosen or (len(names) <= 2 and not self._read_options.bipartite):
            return True
        return bool(named_ends(names)) or None not in (self._read_options.source, self._read_options.target)

    def _columns(self, names: tuple[str, ...]) -> EdgeColumns:
        if names not in self._chosen:
            try:
                self._chosen[names] = choose_columns(names, self._read_options, _PLACE)
            except StreamcutError as error:
                raise _Malformed(_cause_of(error)) from None
        return self._chosen[names]

    def _release(self) -> Iterator[bytes]:
        """Give out the records that are held, as one batch."""
        held, self._held = self._held, []
        if held:
            sources, targets, weights = map(list, zip(*held, strict=True))
            columns = [sources, targets]
            if any(weight is not None for weight in weights):
                columns.append([1.0 if weight is None else weight for weight in weights])
            yield from self._elements(batch_of([arrow_of(column) for column in columns], lambda _: _PLACE))

    def _without_faults(self, rows: Any, positions: Sequence[int | None]) -> Iterator[Any]:
        """Halve a faulty run of rows until the faults stand alone."""
        try:
            batch = batch_of([rows.column(i) for i in positions if i is not None], lambda _: _PLACE)
        except StreamcutError as error:
            if len(rows) == 1:
                yield self._rejected(rows.to_pylist()[0], _cause_of(error))
            else:
                yield from self._without_faults(rows.slice(0, len(rows) // 2), positions)
                yield from self._without_faults(rows.slice(len(rows) // 2), positions)
        else:
            yield from self._elements(batch)

    def _elements(self, batch: Batch) -> Iterator[bytes]:
        counters.RECORDS_READ.inc(len(batch.sources))
        return elements_of(batch.with_reverses() if self._reverse else batch)

    def _rejected(self, record: Any, cause: str) -> Any:
        """The dead letter for a record. Raises StreamcutError if the user asked for none."""
        if not self._dead_letters:
            raise StreamcutError(f"the edge record {shown(record)}: {cause}") from None
        counters.RECORDS_REJECTED.inc()
        return beam.pvalue.TaggedOutput(_REJECTED, Rejected(record, cause))


class _Malformed(Exception):
    """What is wrong with a record, without saying which."""


def _cause_of(error: StreamcutError) -> str:
    return str(error).removeprefix(f"{_PLACE}: ")


def _id(value: Any) -> int | str:
    if type(value) is int:
        return value
    if value is None or (isinstance(value, str) and not value):
        raise _Malformed("an id is missing")
    if isinstance(value, str) and value.encode(errors="replace").decode() == value:
        return str(value)
    if isinstance(value, np.integer) or (
        isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    ):
        return int(value)
    raise _Malformed(f"ids must be integers or text, not {shown(value)}")


def _weight(value: Any) -> float:
    if value is None:
        raise _Malformed("a number is missing")
    try:
        weight = float(value) if isinstance(value, numbers.Number | str) else None  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        weight = None
    if weight is None:
        raise _Malformed(f"{shown(value)} is not a number")
    if not (math.isfinite(weight) and weight >= 0):
        raise _Malformed(f"a weight must be finite and not negative, not {weight:g}")
    return weight
