"""Batches of edge records as elements, and reading them from files."""

from collections.abc import Iterator, Sequence

import apache_beam as beam

from streamcut._formats.reader import Reader, Span
from streamcut._graph.batch import Batch
from streamcut_beam import _counters, _parcels

#: About a second's parsing: long enough to pay for opening the file, short enough to spread over workers.
SPAN_BYTES = 32 << 20


def elements_of(batch: Batch) -> Iterator[bytes]:
    """The batch in halves, until each fits a page."""
    arrays, rows = batch.pack(), max(len(batch.sources), len(batch.vertices))
    if rows <= 1 or sum(array.nbytes for array in arrays.values()) < _parcels.PAGE_BYTES * 0.99:
        yield _parcels.encode(arrays)
        return
    for half in (slice(rows // 2), slice(rows // 2, rows)):
        yield from elements_of(Batch(*(column[half] for column in batch)))


def batch_in(element: bytes) -> Batch:
    return Batch.unpack(_parcels.decode(element))


class ReadBatches(beam.PTransform):
    """Read the spans of all files in parallel."""

    def __init__(self, readers: Sequence[Reader]) -> None:
        super().__init__()
        self._readers = readers

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return (
            begin
            | "Files" >> beam.Create(self._readers, reshuffle=False)
            | "Split" >> beam.FlatMap(_spans, SPAN_BYTES)
            | "Spread" >> beam.Reshuffle()
            | "Parse" >> beam.FlatMapTuple(_read).with_output_types(bytes)
        )


def _spans(reader: Reader, size: int) -> list[tuple[Reader, Span]]:
    return [(reader, span) for span in reader.spans(size)]


def _read(reader, span):  # type: ignore[no-untyped-def]  # Beam would check a hint against the whole pair
    for batch in reader.batches(span):
        _counters.RECORDS_READ.inc(len(batch.sources))
        yield from elements_of(batch)
