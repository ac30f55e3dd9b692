"""From batches to the input graph's arcs: count the ids, number them, and bucket the arcs by block."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from streamcut._driver import Batch, Census, Layout, Numbering, State, coalesced
from streamcut_beam._io.blocks import BUCKETED_ARCS, block_headers, block_pieces, layout_of
from streamcut_beam._io.elements import batch_in, elements_of
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message, messages_in


class NumberAndBucket(beam.PTransform):
    """Number the ids, and bucket the arcs by block.

    It gives each block's header and pieces under its key, and what `send_state` makes of the first state.
    """

    def __init__(self, spec: JobSpec, send_state: Callable[[State], Iterable[KeyedPage]]) -> None:
        super().__init__()
        self._spec, self._send_state = spec, send_state

    def expand(self, edges: beam.PCollection) -> beam.PCollection:
        spec, shards = self._spec, self._spec.settings.shards
        once = edges.pipeline | "Once" >> beam.Impulse()
        listed = once | "ListVertices" >> beam.FlatMap(_listed_vertices, spec)
        censuses = (
            edges | "Count" >> beam.ParDo(_Count(spec)),
            listed | "CountListed" >> beam.ParDo(_Count(spec)),
        ) | "Censuses" >> beam.Flatten()
        if shards > 1:
            censuses = censuses | "GroupCounts" >> beam.GroupByKey() | "Merge" >> beam.FlatMap(_merge, spec)
        numbering = (
            censuses | "GatherCounts" >> beam.GroupByKey() | "Number" >> beam.FlatMap(number_vertices, spec)
        )
        # The blocks' headers come out of the same transform as the pieces. To flatten the two afterwards
        # would cost some runners another copy of every arc.
        bucket = beam.ParDo(_BucketArcs(self._send_state), beam.pvalue.AsIter(numbering))
        # Flink fails to plan a flatten that takes an impulse directly.
        start = once | "Start" >> beam.Map(bytes).with_output_types(bytes)
        return (edges, start) | "BatchesAndStart" >> beam.Flatten() | "Bucket" >> bucket


def _listed_vertices(_: bytes, spec: JobSpec) -> Iterator[bytes]:
    """The vertex table's ids, in at least one batch, so that an empty input is counted and refused."""
    for batch in (Batch(), *spec.request.listed_vertices()):
        yield from elements_of(batch)


class _Count(beam.DoFn):
    """Counts the ids of each bundle, and sends the census to any of as many mergers as there are shards."""

    def __init__(self, spec: JobSpec) -> None:
        self._spec = spec

    def start_bundle(self) -> None:
        self._census: Census | None = None

    def process(self, element: bytes) -> Iterable[KeyedPage]:
        self._census = self._census or Census(self._spec.bipartite)
        self._census.add(batch_in(element))
        return ()

    def finish_bundle(self) -> Iterator[Any]:
        census, self._census = self._census, None
        if census is not None:
            merger = secrets.randbelow(self._spec.settings.shards)
            yield from map(GlobalWindows.windowed_value, Message("census", census.pack()).to(merger))


def _merged(pages: Iterable[bytes], spec: JobSpec) -> Census:
    census = Census(spec.bipartite)
    for message in messages_in(pages):
        census.merge(message.arrays)
    return census


def _merge(group: tuple[int, Iterable[bytes]], spec: JobSpec) -> Iterator[KeyedPage]:
    """Merge some censuses, and send the result on to be numbered."""
    return Message("census", _merged(group[1], spec).pack()).to(COORDINATOR)


def number_vertices(group: tuple[int, Iterable[bytes]], spec: JobSpec) -> Iterator[bytes]:
    """Number the ids of all the censuses. Gives the pages of the first state and the layout."""
    state, counts = _merged(group[1], spec).conclude()
    state.put("layout", layout_of(counts, None, spec.settings.shards)._asdict())
    return Message("numbering", state).pages()


class _BucketArcs(beam.DoFn):
    """Numbers the ends of batches, and sends their arcs to the blocks once it holds enough of them.

    The one empty element makes it send the blocks' headers and the first state.
    """

    def __init__(self, send_state: Callable[[State], Iterable[KeyedPage]]) -> None:
        self._send_state = send_state

    def setup(self) -> None:
        self._state: State | None = None

    def start_bundle(self) -> None:
        self._held: list[Batch] = []
        self._records = 0

    def process(self, element: bytes, numbering: Iterable[bytes]) -> Iterator[KeyedPage]:
        if self._state is None:
            (message,) = messages_in(numbering)
            self._state = State(message.arrays)
            self._layout, self._numbering = Layout(**self._state.take("layout")), Numbering(self._state)
        if not element:
            yield from block_headers(self._layout, range(self._layout.blocks))
            yield from self._send_state(self._state)
            return
        self._held.append(batch_in(element))
        self._records += len(self._held[-1].sources)
        if 2 * self._records >= BUCKETED_ARCS:
            yield from self._flush()

    def finish_bundle(self) -> Iterator[Any]:
        yield from map(GlobalWindows.windowed_value, self._flush())

    def _flush(self) -> Iterator[KeyedPage]:
        held, self._held, self._records = self._held, [], 0
        for batch in coalesced(held, BUCKETED_ARCS):
            yield from block_pieces(self._numbering.bucket_arcs(batch, self._layout))
