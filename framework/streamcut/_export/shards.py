"""Running the steps of an export on one machine."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from streamcut._engine.running.spool import release_freed_memory
from streamcut._export.steps.catalogue import Catalogue
from streamcut._export.steps.export import OWN_PART, Export
from streamcut._export.steps.halo import Reach, groups_of
from streamcut._export.steps.pieces import EdgeSet, PlacedPiece, Summary, read_pieces, spans_of, summary_of
from streamcut._export.steps.routing import CUT, Parcel, Router, extras_of
from streamcut._export.steps.vertices import Vertices
from streamcut._export.steps.writing import Inbox, ShardWriter, finish
from streamcut._graph import ids
from streamcut._graph.id_tables import numbers_in
from streamcut._output.large_tables import TableSpool
from streamcut._support.progress import phase, track

# The parts that are written in one turn hold about so many times the graph, which waits on disk meanwhile.
_COPIES_AT_ONCE = 2

#: Takes the sources and the targets of each piece of edges, and yields their parts.
PartsOf = Callable[[Iterable[tuple[np.ndarray, np.ndarray]]], Iterator[np.ndarray]]


def write_shards(
    export: Export,
    vertices: Vertices,
    folder: Path,
    spare: int,
    threads: int,
    parts_of: PartsOf | None = None,
) -> None:
    """Write each part's files and the manifest, in about `spare` bytes beside the vertices."""

    def create(path: str) -> BinaryIO:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        return open(folder / path, "wb")

    release_freed_memory()
    with closing(TableSpool(spare // 16)) as spool:
        read = read_pieces(export, vertices.bipartite, vertices.find, spans_of(export), threads)
        kept = [
            (summary_of(origin, table, vertices.types, vertices.type_codes), spool.add(table))
            for origin, table in track(read, "reading", lambda piece: len(piece[1]))
        ]
        catalogue = Catalogue.of(export, vertices.overview(), [summary for summary, _ in kept])
        if parts_of is not None:
            kept = list(_with_own_parts(kept, spool, parts_of))
        writer = ShardWriter(export, vertices, catalogue, create)
        for group in groups_of(vertices.k):
            reach = Reach.of(vertices, group)
            for _ in range(export.halo):
                edges = (spool.get(handle) for summary, handle in kept if isinstance(summary.origin, EdgeSet))
                reach = reach.extended(gains for table in edges for gains in reach.gains(table))
            release_freed_memory()
            for parts in _turns(reach, has_cut=not (export.halo or export.by_edges) and group.start == 0):
                pieces = zip(catalogue.pieces, (spool.get(handle) for _, handle in kept), strict=True)
                parcels = _parcels(export, Router(export, vertices, reach, parts, catalogue.id_dtype), pieces)
                _write_parts(writer, reach, parts, parcels, spare // 16)
    finish(catalogue, create)


def _with_own_parts(
    kept: list[tuple[Summary, int]], spool: TableSpool, parts_of: PartsOf
) -> Iterator[tuple[Summary, int]]:
    """The pieces, where those of edges are kept again with their parts."""
    edges = (spool.get(handle) for summary, handle in kept if isinstance(summary.origin, EdgeSet))
    parts = parts_of((numbers_in(table, "source"), numbers_in(table, "target")) for table in edges)
    for summary, handle in kept:
        if isinstance(summary.origin, EdgeSet):
            handle = spool.add(spool.get(handle).append_column(OWN_PART, ids.to_arrow(next(parts))))
        yield summary, handle


def _turns(reach: Reach, has_cut: bool) -> list[list[int]]:
    """The parts to write at once. Wide halos hold most of the graph, so those are then few."""
    held = sum(np.count_nonzero(reach.masks[-1] & reach.bit(part)) for part in reach.parts)
    count = min(1 + held // (_COPIES_AT_ONCE * len(reach.masks[-1])), len(reach.parts))
    turns = [parts.tolist() for parts in np.array_split(reach.parts, count)]
    turns[0] += [CUT] * has_cut
    return turns


def _parcels(
    export: Export, router: Router, pieces: Iterator[tuple[PlacedPiece, pa.Table]]
) -> Iterator[Parcel]:
    for piece, table in track(pieces, "exporting", lambda found: len(found[1])):
        yield from router.route_piece(piece, table)
    for extra in extras_of(export):
        yield from router.route_extra(extra)


def _write_parts(
    writer: ShardWriter, reach: Reach, parts: Sequence[int], parcels: Iterator[Parcel], quota: int
) -> None:
    with closing(TableSpool(quota)) as spool:
        inboxes = {part: Inbox(spool) for part in parts}
        for parcel in parcels:
            inboxes[parcel.part].add(parcel)
        release_freed_memory()
        with phase("writing"):
            for part, inbox in inboxes.items():
                if part == CUT:
                    writer.write_cut(inbox)
                else:
                    writer.write(part, *reach.members(part), inbox)
