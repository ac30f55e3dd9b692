"""Reading a partition a file at a time, and dealing its vertices out to owners."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np

from streamcut._export.steps.spread import PartitionSource, overview_of
from streamcut._export.steps.vertices import Overview, Vertices
from streamcut._graph.block import offsets_of
from streamcut._graph.census import check_vertices
from streamcut._graph.id_tables import ids_in, meeting_places, split_by
from streamcut._output.large_tables import decoded, encoded
from streamcut_beam._exporting.progress import Owners
from streamcut_beam._io.composite import composite
from streamcut_beam._io.keys import group_evenly
from streamcut_beam._io.messages import KeyedPage, Message, messages_in
from streamcut_beam._io.scratch import Scratch

#: An owner gets about so many of the partition's rows.
OWNER_ROWS = 1 << 21


@composite
def read_partition(ready: beam.PCollection, source: PartitionSource, scratch: Scratch) -> beam.PCollection:
    """From one element, which says that the partition can be read, to its `Owners`."""
    files = ready | "Files" >> beam.FlatMap(_files, source).with_output_types(tuple[int, bytes])
    files = files | "Spread" >> group_evenly()
    seen = files | "Survey" >> beam.FlatMap(_survey, source)
    overview = ready | "Overview" >> beam.Map(_overview, beam.pvalue.AsList(seen))
    known = beam.pvalue.AsSingleton(overview)
    stored = (
        files
        | "Deal" >> beam.FlatMap(_deal, source, known).with_output_types(KeyedPage)
        | "GatherOwners" >> group_evenly()
        | "Store" >> beam.Map(_store, source, scratch, known)
    )
    return overview | "Owners" >> beam.Map(_owners, scratch, beam.pvalue.AsList(stored))


def _files(_: Any, source: Any) -> Iterator[tuple[int, bytes]]:
    return ((file, b"") for file in range(source.open().files))


def _survey(file: tuple[int, Any], source: Any) -> list[Any]:
    return [] if (rows := source.rows(file[0])) is None else [overview_of(rows)]


def _overview(_: Any, seen: list[Any]) -> Any:
    k, types, has_text, bipartite, sizes, _ = zip(*seen, strict=True)
    return Overview(max(k), tuple(sorted(set().union(*types))), any(has_text), any(bipartite), sum(sizes), {})


def _deal(file: tuple[int, Any], source: Any, overview: Any) -> Iterator[KeyedPage]:
    count = -(-overview.size // OWNER_ROWS)
    if not file[0]:  # so that even an owner without rows is stored
        yield from (page for owner in range(count) for page in Message("begin", {}).to(owner))
    if (rows := source.rows(file[0])) is not None:
        for owner, own in split_by(rows, meeting_places(ids_in(rows), overview.types, count), count):
            yield from Message("rows", {"table": encoded(own)}, file[0]).to(owner)


def _store(pages: tuple[int, Iterable[bytes]], source: Any, scratch: Scratch, overview: Any) -> Any:
    received = sorted(messages_in(pages[1]), key=lambda message: message.number)
    state = source.state_of(overview, [decoded(arrays["table"]) for _, arrays, _ in received if arrays])
    return pages[0], scratch.put(state), len(state.parts), Vertices.by_sides(state, overview.k).counts


def _owners(overview: Any, scratch: Scratch, stored: list[Any]) -> Any:
    _, files, sizes, counts = zip(*sorted(stored), strict=True)
    check_vertices(sum(sizes))
    overview = overview._replace(size=sum(sizes), counts=dict(sum(map(Counter, counts), Counter())))
    return Owners(scratch, overview, list(files), offsets_of(np.array(sizes)))
