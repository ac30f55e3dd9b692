"""Reading files into batches of edge records."""

import apache_beam as beam

from streamcut._driver import Input, Reader, Span
from streamcut_beam._io import counters
from streamcut_beam._io.elements import elements_of

#: About a second's parsing: long enough to pay for opening the file, short enough to spread over workers.
SPAN_BYTES = 32 << 20
#: Spans are shorter, down to this, if there would else be fewer than shards.
_LEAST_SPAN_BYTES = 4 << 20


class ReadBatches(beam.PTransform):
    """Read the spans of all files in parallel."""

    def __init__(self, opened: Input, shards: int) -> None:
        super().__init__()
        self._readers = opened.readers
        self._span_bytes = min(max(opened.stored_bytes() // shards, _LEAST_SPAN_BYTES), SPAN_BYTES)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return (
            begin
            | "Files" >> beam.Create(self._readers, reshuffle=False)
            | "Split" >> beam.FlatMap(_spans, self._span_bytes)
            | "Spread" >> beam.Reshuffle()
            | "Parse" >> beam.FlatMapTuple(_read).with_output_types(bytes)
        )


def _spans(reader: Reader, size: int) -> list[tuple[Reader, Span]]:
    return [(reader, span) for span in reader.spans(size)]


def _read(reader, span):  # type: ignore[no-untyped-def]  # Beam would check a hint against the whole pair
    for batch in reader.batches(span):
        counters.RECORDS_READ.inc(len(batch.sources))
        yield from elements_of(batch)
