"""Reading the partition on one worker, and the edges and the vertex tables on all."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam

from streamcut._driver import state_of_partition
from streamcut._export.steps.catalogue import Catalogue
from streamcut._export.steps.export import Export, check_for_rows
from streamcut._export.steps.halo import groups_of
from streamcut._export.steps.pieces import Summary, read_pieces, spans_of
from streamcut._export.steps.routing import extras_of
from streamcut._graph.state import is_bipartite
from streamcut._input.tables.checked import TableOptions
from streamcut._output.large_tables import encoded
from streamcut_beam._exporting.progress import Exported, Progress, vertices_in
from streamcut_beam._io import counters
from streamcut_beam._io.composite import composite
from streamcut_beam._io.keys import group_evenly
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_state import StoredState

#: A task routes so much of a feature. It is long, since a Parquet row group is read from its start.
FEATURE_SPAN_BYTES = 128 << 20

_SPANS = "spans"
#: The number of a piece's span, its own number there, its summary, and its file.
_Stored = tuple[int, int, Summary, str]


@composite
def read_export(
    ready: beam.PCollection,
    open_export: Callable[[], Export],
    partition: Any,
    options: TableOptions,
    scratch: Scratch,
    span_bytes: int,
) -> beam.PCollection:
    """From one element, which says that the partition can be read, to the first `Progress`.

    A worker calls `open_export`, since a list of all the files would not fit a job's description.
    """
    opened = ready | "Open" >> beam.FlatMap(_open, open_export, span_bytes).with_outputs(_SPANS, main="main")
    begun = opened.main | "Partition" >> beam.Map(_save_partition, partition, options, scratch)
    stored = (
        opened[_SPANS]
        | "GiveCoder" >> beam.Map(lambda span: span).with_output_types(tuple[int, Any])
        | "Spread" >> group_evenly()
        | "Parse" >> beam.FlatMap(_store_pieces, scratch, beam.pvalue.AsSingleton(begun))
    )
    return begun | "Catalogue" >> beam.Map(_catalogue, scratch, beam.pvalue.AsIter(stored))


def _open(_: Any, open_export: Callable[[], Export], span_bytes: int) -> Iterator[Any]:
    """Yield the numbered spans, and the export without its edges, with what is routed beside its pieces."""
    export = open_export()
    yield from (beam.pvalue.TaggedOutput(_SPANS, span) for span in enumerate(spans_of(export, span_bytes)))
    yield replace(export, edges=()), extras_of(export, FEATURE_SPAN_BYTES)


def _save_partition(opened: Any, partition: Any, options: TableOptions, scratch: Scratch) -> Any:
    export, extras = opened
    state, k = state_of_partition(partition, scratch.storage, options)
    if is_bipartite(state):
        check_for_rows(export.halo, export.owner)
    (stored := StoredState(scratch)).update(state)
    Exported(stored).k = k
    return export, extras, stored.save()


def _store_pieces(group: tuple[int, Iterable[Any]], scratch: Scratch, begun: Any) -> Iterator[Any]:
    export, _, state = begun
    span, vertices = group[0], vertices_in(scratch, state)
    for number, (summary, table) in enumerate(read_pieces(export, vertices, group[1])):
        counters.RECORDS_READ.inc(0 if isinstance(summary.origin, int) else summary.rows)
        yield span, number, summary, scratch.put({"table": encoded(table)})


def _catalogue(begun: Any, scratch: Scratch, stored: Iterable[_Stored]) -> Any:
    export, extras, state = begun
    vertices, in_order = vertices_in(scratch, state), sorted(stored, key=lambda piece: piece[:2])
    catalogue = Catalogue.of(export, vertices, [summary for _, _, summary, _ in in_order])
    pieces = list(zip(catalogue.pieces, (file for *_, file in in_order), strict=True))
    return Progress(scratch, export, state, catalogue, pieces, extras, [() for _ in groups_of(vertices.k)])
