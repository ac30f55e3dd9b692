"""Sending every row to the parts that hold it, each of which one worker then writes."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing
from itertools import product
from typing import Any, BinaryIO, NamedTuple

import apache_beam as beam
import numpy as np

from streamcut._export.steps.halo import MOST_PARTS
from streamcut._export.steps.routing import CUT, FeatureSpan, Parcel, Router
from streamcut._export.steps.writing import Inbox, ShardWriter, finish
from streamcut._output.large_tables import TableSpool, decoded
from streamcut_beam._exporting.progress import get_table, reach_in, vertices_in
from streamcut_beam._io.caches import forget_arrays
from streamcut_beam._io.elements import table_elements
from streamcut_beam._io.keys import GroupEvenly
from streamcut_beam._io.messages import KeyedPage, Message, messages_in
from streamcut_beam._io.scratch import RemoveScratch, Scratch

_HELD_BYTES = 32 << 20


class _Output(NamedTuple):
    folder: str
    scratch: Scratch

    def create(self, path: str) -> AbstractContextManager[BinaryIO]:
        path = f"{self.folder}/{path}"
        self.scratch.storage.make_folder(path.rpartition("/")[0])
        return self.scratch.storage.create(path)


class WriteShards(beam.PTransform):
    """From the last `Progress` to the manifest, once all is written."""

    def __init__(self, folder: str, scratch: Scratch) -> None:
        super().__init__()
        self._output = _Output(folder, scratch)

    def expand(self, progress: beam.PCollection) -> beam.PCollection:
        output, known = self._output, beam.pvalue.AsSingleton(progress)
        written = (
            progress
            | "Tasks" >> beam.FlatMap(_tasks).with_output_types(tuple[int, Any])
            | "Spread" >> GroupEvenly()
            | "Route" >> beam.FlatMap(_route, output, known).with_output_types(KeyedPage)
            | "GatherParts" >> GroupEvenly()
            | "Write" >> beam.Map(_write, output, known)
        )
        manifest = progress | "Finish" >> beam.Map(_finish, output, beam.pvalue.AsList(written))
        return manifest | "CleanUp" >> RemoveScratch(output.scratch)


def _tasks(progress: Any) -> Iterator[tuple[int, Any]]:
    """A task for each group of parts and each thing to route. None has even the empty parts written."""
    return enumerate(product(range(len(progress.hops)), [None, *progress.pieces, *progress.others]))


def _route(tasks: tuple[int, Iterable[Any]], output: Any, progress: Any) -> Iterator[KeyedPage]:
    export, scratch = progress.export, output.scratch
    for group, task in tasks[1]:
        reach = reach_in(scratch, progress.state, group, progress.hops[group])
        parts = [*reach.parts, *[CUT] * (not export.halo and not group)]
        router = Router(export, vertices_in(scratch, progress.state), reach, parts)
        if task is None:
            yield from (page for part in parts for page in Message("begin", {}).to(part))
        elif isinstance(task, FeatureSpan):
            yield from _pages(router.route_feature(task))
        elif isinstance(task, tuple):
            yield from _pages(router.route_piece(task[0], get_table(scratch, task[1])))
        else:
            yield from _pages(router.route_lines(task))


def _pages(parcels: Iterable[Parcel]) -> Iterator[KeyedPage]:
    """Each message fits one page, so that a worker never holds the beginnings of many."""
    for part, stream, order, table in parcels:
        for number, run in enumerate(table_elements(table)):
            arrays = {"stream": np.array(stream), "order": np.array([*order, number])}
            yield from Message("parcel", {**arrays, "table": np.frombuffer(run, np.uint8)}).to(part)


def _write(pages: tuple[int, Iterable[bytes]], output: Any, progress: Any) -> int:
    part, group = pages[0], max(pages[0], 0) // MOST_PARTS
    vertices = vertices_in(output.scratch, progress.state)
    reach = reach_in(output.scratch, progress.state, group, progress.hops[group])
    with closing(TableSpool(_HELD_BYTES)) as spool:
        inbox = Inbox(spool)
        for kind, arrays, _ in messages_in(pages[1]):
            if kind == "parcel":
                stream, order = (tuple(arrays[name].tolist()) for name in ("stream", "order"))
                inbox.add(Parcel(part, stream, order, decoded(arrays["table"])))
        ShardWriter(progress.export, vertices, progress.catalogue, output.create).write(reach, part, inbox)
    return part


def _finish(progress: Any, output: Any, written: list[int]) -> dict[str, Any]:
    finish(progress.catalogue, output.create)
    forget_arrays()
    return progress.catalogue.manifest
