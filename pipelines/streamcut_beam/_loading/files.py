"""Reading files into batches of edge records."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from streamcut._driver import Input
from streamcut_beam._io import counters
from streamcut_beam._io.elements import elements_of
from streamcut_beam._io.keys import GroupEvenly, index_of

#: About a second's parsing: long enough to pay for opening the file, short enough to spread over workers.
SPAN_BYTES = 32 << 20
#: Spans are shorter, down to this, if there would else be fewer than shards.
_LEAST_SPAN_BYTES = 4 << 20
# A prime, so that the first spans of the files go round all slots, however many those are.
_FILE_STRIDE = 10_007


class ReadBatches(beam.PTransform):
    """Read the spans of all files in parallel."""

    def __init__(self, opened: Input, shards: int) -> None:
        super().__init__()
        self._readers = opened.readers
        self._span_bytes = min(max(opened.stored_bytes() // shards, _LEAST_SPAN_BYTES), SPAN_BYTES)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return (
            begin
            | "Files" >> beam.Create(enumerate(self._readers), reshuffle=False)
            | "Split" >> beam.FlatMap(_spans, self._span_bytes).with_output_types(tuple[int, Any])
            | "Spread" >> GroupEvenly()
            | "Parse" >> beam.FlatMap(_read).with_output_types(bytes)
        )


def _spans(numbered: tuple[int, Any], size: int) -> list[tuple[int, Any]]:
    """A file's spans, under consecutive indices that begin in another place for each file."""
    first, reader = numbered[0] * _FILE_STRIDE, numbered[1]
    return [(index_of(index), (reader, span)) for index, span in enumerate(reader.spans(size), first)]


def _read(group: tuple[int, Iterable[Any]]) -> Iterator[bytes]:
    for reader, span in group[1]:
        for batch in reader.read(span):
            counters.RECORDS_READ.inc(len(batch.sources))
            yield from elements_of(batch)
