"""Sending every row to the parts that hold it, each of which one worker then writes."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing
from functools import partial
from typing import Any, BinaryIO

import apache_beam as beam
import numpy as np
import pyarrow as pa

from streamcut._export.steps.routing import CUT, Parcel, Router, renumbered
from streamcut._export.steps.spread import numbered, rows_of
from streamcut._export.steps.vertices import Vertices
from streamcut._export.steps.writing import Inbox, ShardWriter, finish
from streamcut._graph import ids
from streamcut._graph.block import concatenated
from streamcut._graph.id_tables import numbers_in
from streamcut._output.large_tables import TableSpool, decoded
from streamcut_beam._exporting.halo import fetch_masks, told
from streamcut_beam._exporting.progress import NUMBERS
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
    parcels = (
        progress | fetch_masks(bool) | "Route" >> beam.FlatMap(_route, known).with_output_types(KeyedPage)
    )
    members = (
        progress
        | "Owners" >> beam.FlatMap(_owners).with_output_types(tuple[int, bytes])
        | "Spread" >> group_evenly()
        | "ListMembers" >> beam.FlatMap(_list_members, known).with_output_types(KeyedPage)
    )
    written = (
        (parcels, members)
        | beam.Flatten()
        | "GatherParts" >> group_evenly()
        | "Write" >> beam.Map(_write, create, known)
    )
    manifest = progress | "Finish" >> beam.Map(_finish, create, beam.pvalue.AsList(written))
    return manifest | "CleanUp" >> remove_scratch(scratch)


def _create(scratch: Scratch, folder: str, path: str) -> AbstractContextManager[BinaryIO]:
    scratch.storage.make_folder(f"{folder}/{path}".rpartition("/")[0])
    return scratch.storage.create(f"{folder}/{path}")


def _parts_of(progress: Any, group: range) -> list[int]:
    return [*group, *[CUT] * (not progress.export.halo and not group.start)]


def _owners(progress: Any) -> Iterator[tuple[int, bytes]]:
    return ((key, b"") for key in range(len(progress.owners.files) * len(progress.groups)))


def _list_members(task: tuple[int, Any], progress: Any) -> Iterator[KeyedPage]:
    """Tell each part of a group which of an owner's vertices it holds. So even empty parts are written."""
    owner, reach = task[0] // len(progress.groups), progress.reach(task[0])
    vertices = progress.owners.vertices(owner)
    for part in _parts_of(progress, reach.parts) if not owner else ():
        yield from Message("begin", {}).to(part)
    for part in reach.parts:
        members, hops = reach.members(part)
        table, numbers = rows_of(vertices, members), members + np.int32(progress.owners.firsts[owner])
        for name, column in {NUMBERS: numbers, "part": vertices.parts[members], "hops": hops}.items():
            table = table.append_column(name, ids.to_arrow(column))
        for run in table_elements(table) if len(table) else ():
            yield from Message("members", {"table": np.frombuffer(run, np.uint8)}).to(part)


def _route(pages: tuple[int, Iterable[bytes]], progress: Any) -> Iterator[KeyedPage]:
    unit, reach = told(pages, progress)
    vertices, parts = progress.vertices(unit), _parts_of(progress, reach.parts)
    router = Router(progress.export, vertices, reach, parts, progress.catalogue.id_dtype)
    parcels = (
        router.route_piece(unit.what, progress.table(unit)) if unit.table else router.route_extra(unit.what)
    )
    return _pages(parcels, vertices.state[NUMBERS])


def _pages(parcels: Iterable[Parcel], numbers: np.ndarray) -> Iterator[KeyedPage]:
    """Each message fits one page, so that a worker never holds the beginnings of many."""
    for part, stream, order, table in parcels:
        for number, run in enumerate(table_elements(renumbered(stream, table, numbers.take))):
            arrays = {"stream": np.array(stream), "order": np.array([*order, number])}
            yield from Message("parcel", {**arrays, "table": np.frombuffer(run, np.uint8)}).to(part)


def _write(pages: tuple[int, Iterable[bytes]], create: Any, progress: Any) -> int:
    part, listed = pages[0], list[pa.Table]()
    with closing(TableSpool(_HELD_BYTES)) as spool:
        inbox = Inbox(spool)
        for kind, arrays, _ in messages_in(pages[1]):
            if kind == "members":
                listed.append(decoded(arrays["table"]))
            elif kind == "parcel":
                stream, order = (tuple(arrays[name].tolist()) for name in ("stream", "order"))
                inbox.add(Parcel(part, stream, order, decoded(arrays["table"])))
        vertices, hops, inbox.numbers_of = _members_in(listed, progress.owners.overview)
        writer = ShardWriter(progress.export, vertices, progress.catalogue, create)
        if part == CUT:
            writer.write_cut(inbox)
        else:
            members = np.argsort(hops, kind="stable").astype(np.int32)
            writer.write(part, members, hops[members], inbox)
    return part


def _members_in(tables: list[pa.Table], overview: Any) -> tuple[Vertices, np.ndarray, Any]:
    """A part's members, the hops to each, and what turns the partition's numbers into their own."""
    state, own = numbered(overview, tables)
    numbers, parts, hops = (
        concatenated([numbers_in(table, name) for table in tables], np.int32)
        for name in (NUMBERS, "part", "hops")
    )
    state.parts[own], order = parts, np.argsort(numbers)
    numbers, by_number = numbers[order], own[order]
    vertices = Vertices.by_sides(state, overview.k)
    return (
        vertices,
        hops[np.argsort(own)].astype(np.uint8),
        lambda some: by_number[np.searchsorted(numbers, some)],
    )


def _finish(progress: Any, create: Any, written: list[int]) -> dict[str, Any]:
    finish(progress.catalogue, create)
    forget_arrays()
    return progress.catalogue.manifest
