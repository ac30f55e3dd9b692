"""Batching the edge records of a PCollection. This is the only place that sees them one at a time."""

import math
import numbers
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import MAX_TIMESTAMP

from streamcut._graph.batch import Batch
from streamcut._graph.dtypes import name_of
from streamcut._graph.typed import UNTYPED, partly_typed
from streamcut._graph.values import shown
from streamcut._input.arrow import arrow_of
from streamcut._input.columns import EdgeColumns, choose_columns, id_spaces, named_ends
from streamcut._input.edge_table import BATCH_ROWS, batch_of
from streamcut._input.reader import ReadOptions
from streamcut._input.schema import check_ends
from streamcut._support.errors import StreamcutError
from streamcut_beam._io import counters
from streamcut_beam._io.composite import composite
from streamcut_beam._io.elements import elements_of

_REJECTED = "rejected"
_HELD_RECORDS = 1 << 16
_PLACE = "an edge record"

#: The values of the `EdgeColumns`.
_Edge = tuple[int | str, int | str, float | None, str | None, str | None]


class Rejected(NamedTuple):
    """A malformed record, in the dead-letter output."""

    record: Any  #: as it came; a row of an Arrow batch is a dictionary
    cause: str


class _Layout(NamedTuple):
    """Where records with certain names have their values."""

    columns: EdgeColumns
    spaces: tuple[str, str] | None  #: Neo4j's id spaces, if the ends have different ones


@composite
def batch_records(
    records: beam.PCollection, options: ReadOptions, dead_letters: bool, reverse: bool, most: int = BATCH_ROWS
) -> tuple[beam.PCollection, beam.PCollection]:
    """Gives batches of up to `most` records, and the rejected ones. `reverse` adds each edge's reverse."""
    if not records.windowing.is_default():
        records = records | beam.WindowInto(GlobalWindows())
    batcher = _Batcher(options, dead_letters, reverse, min(most, BATCH_ROWS))
    outputs = records | "Batch" >> beam.ParDo(batcher).with_outputs(_REJECTED, main="batches")
    return outputs.batches, outputs[_REJECTED]


def said_of_types(read_options: ReadOptions) -> bool | None:
    """Whether the records have types, or None if only they themselves can tell."""
    if read_options.untyped or UNTYPED in read_options.counts:
        return False
    return True if read_options.names_types or read_options.counts else None


class _Batcher(beam.DoFn):
    """Checks records one at a time, and gives them out as encoded batches."""

    def __init__(self, read_options: ReadOptions, dead_letters: bool, reverse: bool, most: int) -> None:
        self._read_options, self._dead_letters = read_options, dead_letters
        self._reverse, self._most, self._counts = reverse, most, read_options.counts
        self._chosen: dict[tuple[str, ...], _Layout] = {}
        self._are_named: dict[tuple[str, ...], bool] = {}

    def start_bundle(self) -> None:
        self._held: list[_Edge] = []
        self._earliest = MAX_TIMESTAMP

    def process(self, record: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Iterator[bytes]:
        try:
            if isinstance(record, pa.RecordBatch | pa.Table):
                layout = self._layout(tuple(record.column_names))
                for start in range(0, len(record), self._most):
                    yield from self._without_faults(record.slice(start, self._most), layout)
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
        """A record's values. Raises _Malformed if it is no edge."""
        if isinstance(record, Mapping):
            names, values = tuple(map(str, record)), list(record.values())
            if not self._names_ends(names):
                raise _Malformed("the order of a dictionary's keys says nothing; name its source and target")
        elif isinstance(record, beam.Row):
            names, values = tuple(record.as_dict()), list(record)
        elif hasattr(record, "_fields"):  # a named tuple, as a row is once it has been through a coder
            names, values = tuple(record._fields), list(record)
        elif isinstance(record, tuple | list | np.ndarray) and np.iterable(record) and len(record) in (2, 3):
            names, values = ("source", "target", "weight")[: len(record)], list(record)
        else:
            raise _Malformed(
                "expected (source, target) or (source, target, weight), a row, or an Arrow batch"
            )
        (source, target, weight, source_type, target_type), spaces = self._layout(names)
        types: tuple[str | None, str | None] = spaces or (None, None)
        if source_type is not None and target_type is not None:
            types = _type(values[source_type]), _type(values[target_type])
        ends = _id(values[source]), _id(values[target])
        edge = *ends, None if weight is None else _weight(values[weight]), *types
        if self._counts:
            self._check_counts(edge)
        return edge

    def _check_counts(self, edge: _Edge) -> None:
        """Raise _Malformed for an end that is beyond `num_vertices`."""
        for end, type in zip(edge[:2], edge[3:], strict=True):
            if not (isinstance(end, int) and 0 <= end < self._counts.get(type or UNTYPED, math.inf)):
                try:
                    self._batch_of([None if value is None else arrow_of([value]) for value in edge])
                except StreamcutError as error:
                    raise _Malformed(_cause_of(error)) from None

    def _names_ends(self, names: tuple[str, ...]) -> bool:
        """Whether these names say which columns are the ends, or there is no other choice."""
        if names not in self._are_named:
            options = self._read_options
            self._are_named[names] = (
                (len(names) <= 2 and not options.bipartite)
                or bool(named_ends(names))
                or None not in (options.source, options.target)
            )
        return self._are_named[names]

    def _layout(self, names: tuple[str, ...]) -> _Layout:
        if names not in self._chosen:
            options = self._read_options
            try:
                columns = choose_columns(names, options, _PLACE).with_types(names, options, _PLACE)
            except StreamcutError as error:
                raise _Malformed(_cause_of(error)) from None
            spaces = None if options.untyped else id_spaces(names, columns)
            self._chosen[names] = _Layout(columns, spaces if len({*(spaces or ())}) > 1 else None)
        return self._chosen[names]

    def _release(self) -> Iterator[bytes]:
        """Give out the records that are held, as one batch unless ids are text in only some of them."""
        alike = defaultdict(list)
        for edge in self._held:
            alike[type(edge[0]), type(edge[1])].append(edge)
        self._held = []
        for held in alike.values():
            sources, targets, weights, *types = map(list, zip(*held, strict=True))
            is_weighted, is_typed = any(weight is not None for weight in weights), any(types[0])
            if is_typed and not all(types[0]):
                raise partly_typed()
            columns = [sources, targets, [1.0 if w is None else w for w in weights] if is_weighted else None]
            columns += types if is_typed else []
            yield from self._elements(self._batch_of([column and arrow_of(column) for column in columns]))

    def _without_faults(self, rows: Any, layout: _Layout) -> Iterator[Any]:
        """Halve a faulty run of rows until the faults stand alone."""
        columns = [None if place is None else rows.column(place) for place in layout.columns]
        try:
            batch = self._batch_of(columns, layout.spaces)
        except StreamcutError as error:
            if len(rows) == 1:
                yield self._rejected(rows.to_pylist()[0], _cause_of(error))
            else:
                yield from self._without_faults(rows.slice(0, len(rows) // 2), layout)
                yield from self._without_faults(rows.slice(len(rows) // 2), layout)
        else:
            yield from self._elements(batch)

    def _batch_of(self, columns: Sequence[Any], spaces: tuple[str, str] | None = None) -> Batch:
        dtypes = name_of(columns[0].type), name_of(columns[1].type)
        batch = batch_of(columns, lambda _: _PLACE)._replace(dtypes=dtypes)
        batch = batch.with_types(*spaces) if spaces else batch
        check_ends(batch, self._counts, lambda _: _PLACE, self._read_options.bipartite)
        return batch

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
    is_whole_float = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    if is_whole_float or isinstance(value, np.integer):
        return int(value)
    raise _Malformed(f"ids must be integers or text, not {shown(value)}")


def _type(value: Any) -> str:
    try:
        return str(_id(value))
    except _Malformed:
        raise _Malformed(f"a type must be text or an integer, not {shown(value)}") from None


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
