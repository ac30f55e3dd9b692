"""Numbering the ids of a run with one shard, whose one worker will hold them all anyway.

Unlike `ranges`, this needs no scratch folder, so a transform with one shard runs without --temp_location.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from streamcut._driver import Sizes
from streamcut._graph.census import Census
from streamcut_beam._io.blocks import Bins, layout_of
from streamcut_beam._io.composite import composite
from streamcut_beam._io.elements import batch_in
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message, messages_in


@composite
def number_in_one_place(batches: beam.PCollection, spec: JobSpec) -> beam.PCollection:
    """From batches to the pages of the first state, which holds the bins' layout too."""
    counts = batches | "Count" >> beam.ParDo(_Count(spec)) | "GatherCounts" >> beam.GroupByKey()
    return counts | "Number" >> beam.FlatMap(_number, spec)


class _Count(beam.DoFn):
    """Counts the ids of each bundle."""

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
            yield from map(GlobalWindows.windowed_value, Message("census", census.pack()).to(COORDINATOR))


def _number(group: tuple[int, Iterable[bytes]], spec: JobSpec) -> Iterator[bytes]:
    census = Census(spec.bipartite)
    for message in messages_in(group[1]):
        census.merge(message.arrays)
    state, counts = census.conclude()
    bins = Bins(state)
    bins.layout, bins.arcs = layout_of(Sizes.of_degrees(counts)), counts.sum()
    return Message("numbering", state).pages()
