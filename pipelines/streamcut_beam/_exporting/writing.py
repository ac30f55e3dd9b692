"""Sending every row to the parts that hold it, each of which one worker then writes."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing
from functools import partial
from itertools import product
from typing import Any, BinaryIO

import apache_beam as beam
import numpy as np

from streamcut._export.steps.halo import MOST_PARTS
from streamcut._export.steps.routing import CUT, FeatureSpan, Parcel, Router
from streamcut._export.steps.writing import Inbox, ShardWriter, finish
from streamcut._input.reader import Reader
from streamcut._output.large_tables import TableSpool, decoded
from streamcut_beam._exporting.progress import vertices_in
from streamcut_beam._io.caches import forget_arrays
from streamcut_beam._io.composite import composite
from streamcut_beam._io.elements import table_elements
from streamcut_beam._io.keys import group_evenly
from streamcut_beam._io.messages import KeyedPage, Message, messages_in
from streamcut_beam._io.scratch import Scratch, remove_scratch

_HELD_BYTES = 32 << 20


@composite
def write_shards(progress: beam.PCollection, folder: str, scratch: Scratch) -> beam.PCollection:
    """From the last `Progress` to the manifest, once all is written."""
    create, known = partial(_create, scratch, folder), beam.pvalue.AsSingleton(progress)
    written = (
        progress
        | "Tasks" >> beam.FlatMap(_tasks).with_output_types(tuple[int, Any])
        | "Spread" >> group_evenly()
        | "Route" >> beam.FlatMap(_route, known).with_output_types(KeyedPage)
        | "GatherParts" >> group_evenly()
        | "Write" >> beam.Map(_write, create, known)
    )
    manifest = progress | "Finish" >> beam.Map(_finish, create, beam.pvalue.AsList(written))
    return manifest | "CleanUp" >> remove_scratch(scratch)


def _create(scratch: Scratch, folder: str, path: str) -> AbstractContextManager[BinaryIO]:
    scratch.storage.make_folder(f"{folder}/{path}".rpartition("/")[0])
    return scratch.storage.create(f"{folder}/{path}")


def _tasks(progress: Any) -> Iterator[tuple[int, Any]]:
    """A task for each group of parts and each thing to route. With None, even empty parts are written."""
    return enumerate(product(range(len(progress.hops)), [None, *progress.pieces, *progress.extras]))


def _route(tasks: tuple[int, Iterable[Any]], progress: Any) -> Iterator[KeyedPage]:
    export, vertices = progress.export, vertices_in(progress.scratch, progress.state)
    for group, task in tasks[1]:
        reach = progress.reach(group)
        parts = [*reach.parts, *[CUT] * (not export.halo and not group)]
        router = Router(export, vertices, reach, parts)
        if task is None:
            yield from (page for part in parts for page in Message("begin", {}).to(part))
        elif isinstance(task, FeatureSpan | Reader):
            yield from _pages(router.route_extra(task))
        else:
            yield from _pages(router.route_piece(task[0], progress.table(task[1])))


def _pages(parcels: Iterable[Parcel]) -> Iterator[KeyedPage]:
    """Each message fits one page, so that a worker never holds the beginnings of many."""
    for part, stream, order, table in parcels:
        for number, run in enumerate(table_elements(table)):
            arrays = {"stream": np.array(stream), "order": np.array([*order, number])}
            yield from Message("parcel", {**arrays, "table": np.frombuffer(run, np.uint8)}).to(part)


def _write(pages: tuple[int, Iterable[bytes]], create: Any, progress: Any) -> int:
    part, vertices = pages[0], vertices_in(progress.scratch, progress.state)
    reach = progress.reach(max(part, 0) // MOST_PARTS)
    with closing(TableSpool(_HELD_BYTES)) as spool:
        inbox = Inbox(spool)
        for kind, arrays, _ in messages_in(pages[1]):
            if kind == "parcel":
                stream, order = (tuple(arrays[name].tolist()) for name in ("stream", "order"))
                inbox.add(Parcel(part, stream, order, decoded(arrays["table"])))
        ShardWriter(progress.export, vertices, progress.catalogue, create).write(reach, part, inbox)
    return part


def _finish(progress: Any, create: Any, written: list[int]) -> dict[str, Any]:
    finish(progress.catalogue, create)
    forget_arrays()
    return progress.catalogue.manifest
