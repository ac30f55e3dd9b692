"""Reading the partition on one worker, and the edges and the vertex tables on all."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
import numpy as np

from streamcut._driver import (
    Catalogue,
    Export,
    Summary,
    TableOptions,
    check_for_rows,
    groups_of,
    is_bipartite,
    read_pieces,
    spans_of,
    state_of_partition,
)
from streamcut_beam._exporting.progress import Progress, put_table, vertices_in
from streamcut_beam._io import counters
from streamcut_beam._io.keys import GroupEvenly
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_state import StoredState

#: The number of a piece's span, its own number there, its summary, and its file.
_Stored = tuple[int, int, Summary, str]


class ReadPieces(beam.PTransform):
    """From one element, which says that the partition can be read, to the first `Progress`."""

    def __init__(
        self, export: Export, partition: Any, options: TableOptions, scratch: Scratch, span_bytes: int
    ) -> None:
        super().__init__()
        self._spans, self._export = spans_of(export, span_bytes), replace(export, edges=())
        self._partition, self._options, self._scratch = partition, options, scratch

    def expand(self, ready: beam.PCollection) -> beam.PCollection:
        export, scratch = self._export, self._scratch
        state = ready | "Partition" >> beam.Map(
            _save_partition, export, self._partition, self._options, scratch
        )
        stored = (
            ready.pipeline
            | "Spans"
            >> beam.Create(enumerate(self._spans), reshuffle=False).with_output_types(tuple[int, Any])
            | "Spread" >> GroupEvenly()
            | "Parse" >> beam.FlatMap(_store_pieces, export, scratch, beam.pvalue.AsSingleton(state))
        )
        return state | "Catalogue" >> beam.Map(_catalogue, export, scratch, beam.pvalue.AsIter(stored))


def _save_partition(_: Any, export: Export, partition: Any, options: TableOptions, scratch: Scratch) -> str:
    state, k = state_of_partition(partition, scratch.storage, options)
    if is_bipartite(state):
        check_for_rows(export.halo, export.owner)
    (stored := StoredState(scratch)).update(state, k=np.array(k))
    return stored.save()


def _store_pieces(
    group: tuple[int, Iterable[Any]], export: Export, scratch: Scratch, state: str
) -> Iterator[Any]:
    span, vertices = group[0], vertices_in(scratch, state)
    for number, (summary, table) in enumerate(read_pieces(export, vertices, group[1])):
        counters.RECORDS_READ.inc(0 if isinstance(summary.origin, int) else summary.rows)
        yield span, number, summary, put_table(scratch, table)


def _catalogue(state: str, export: Export, scratch: Scratch, stored: Iterable[_Stored]) -> Any:
    vertices, in_order = vertices_in(scratch, state), sorted(stored, key=lambda piece: piece[:2])
    catalogue = Catalogue.of(export, vertices, [summary for _, _, summary, _ in in_order])
    pieces = list(zip(catalogue.pieces, (file for *_, file in in_order), strict=True))
    return Progress(state, catalogue, pieces, [() for _ in groups_of(vertices.k)])
