"""Reading files into batches of edge records."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import apache_beam as beam

from streamcut._input.files import changed
from streamcut._input.input import Input
from streamcut._input.opening import open_input, paths_in
from streamcut._input.reader import ReadOptions
from streamcut._support.errors import muted
from streamcut_beam._io import counters
from streamcut_beam._io.composite import composite
from streamcut_beam._io.elements import elements_of
from streamcut_beam._io.job_spec import Requirement
from streamcut_beam._io.keys import group_evenly, index_of
from streamcut_beam._io.storage import BeamStorage

#: About a second's parsing: long enough to pay for opening the file, short enough to spread over workers.
SPAN_BYTES = 32 << 20
#: Spans are shorter, down to this, if there would else be fewer than shards.
_LEAST_SPAN_BYTES = 4 << 20
# A prime, so that the first spans of the files go round all slots, however many those are.
_FILE_STRIDE = 10_007


@dataclass(frozen=True)
class Recipe:
    """How a worker opens the files that the launcher has checked. A list of them would not fit a job."""

    graph: Any
    read_options: ReadOptions
    storage: BeamStorage
    outline: tuple[Any, ...]  #: what the launcher has built the job on
    formats: tuple[Requirement, ...]  #: without one, a worker might read its files as edge lists

    @classmethod
    def of(cls, graph: Any, opened: Input, storage: BeamStorage) -> "Recipe | None":
        """The recipe for a graph that has been opened, unless it is in memory."""
        formats = tuple(Requirement.of("format", name) for name in opened.formats)
        return cls(graph, opened.options, storage, _outline_of(opened), formats) if opened.files else None

    def open(self) -> Input:
        """Open the files, and check that they are the launcher's, which has given the notices."""
        for format in self.formats:
            format.check()
        with muted():
            opened = open_input(self.graph, self.read_options, self.storage)
        opened = opened.two_sided() if self.outline[0] else opened
        if _outline_of(opened) != self.outline:
            raise changed(paths_in(self.graph)[0])
        return opened


def _outline_of(opened: Input) -> tuple[Any, ...]:
    # A worker may spell the files' names differently.
    digest = hashlib.sha256(repr([file.stamp for file in opened.files]).encode())
    return opened.bipartite, opened.table_options(), opened.schema.counts, digest.digest()


class Opened(NamedTuple):
    """A graph on the launcher."""

    input: Input
    recipe: Recipe | None


@composite
def read_batches(begin: beam.pvalue.PBegin, opened: Opened, shards: int) -> beam.PCollection:
    """Read the spans of all files in parallel."""
    size = min(max(opened.input.stored_bytes() // shards, _LEAST_SPAN_BYTES), SPAN_BYTES)
    split = beam.FlatMap(_spans, opened.recipe or opened.input, size).with_output_types(tuple[int, Any])
    spans = begin | "Once" >> beam.Impulse() | "Split" >> split | "Spread" >> group_evenly()
    return spans | "Parse" >> beam.FlatMap(_read).with_output_types(bytes)


def _spans(_: bytes, source: Recipe | Input, size: int) -> Iterator[tuple[int, Any]]:
    """Yield the files' spans, under consecutive indices that begin in another place for each file."""
    for number, reader in enumerate((source.open() if isinstance(source, Recipe) else source).readers):
        for index, span in enumerate(reader.spans(size), number * _FILE_STRIDE):
            yield index_of(index), (reader, span)


def _read(group: tuple[int, Iterable[Any]]) -> Iterator[bytes]:
    for reader, span in group[1]:
        for batch in reader.read(span):
            counters.RECORDS_READ.inc(len(batch.sources))
            yield from elements_of(batch)
