"""Reading the edges, the vertex tables and the features' ids into units, whose owners then number them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from streamcut._export.steps.catalogue import Catalogue
from streamcut._export.steps.export import Export, check_for_rows
from streamcut._export.steps.pieces import EdgeSpan, TableSpan, read_pieces, spans_of, summary_of
from streamcut._export.steps.routing import extras_of, ids_of_extra
from streamcut._export.steps.spread import numbered, rows_of
from streamcut._export.steps.vertices import Vertices
from streamcut._graph import ids
from streamcut._graph.id_tables import as_column, ids_in, meeting_places, numbers_in, split_by
from streamcut._graph.state import State
from streamcut._output.large_tables import decoded, encoded
from streamcut_beam._exporting.progress import NUMBERS, Progress, Unit
from streamcut_beam._io import counters
from streamcut_beam._io.composite import composite
from streamcut_beam._io.keys import group_evenly, index_of
from streamcut_beam._io.messages import KeyedPage, Message, messages_in

#: A task routes so much of a feature. It is long, since a Parquet row group is read from its start.
FEATURE_SPAN_BYTES = 128 << 20

_SPANS, _UNITS = "spans", "units"


@composite
def read_export(
    owners: beam.PCollection, open_export: Callable[[], Export], span_bytes: int
) -> beam.PCollection:
    """From the partition's `Owners` to the first `Progress`.

    A worker calls `open_export`, since a list of all the files would not fit a job's description.
    """
    opened = owners | "Open" >> beam.FlatMap(_open, open_export, span_bytes).with_outputs(_SPANS, main="main")
    begun = beam.pvalue.AsSingleton(opened.main)
    parsed = (
        opened[_SPANS]
        | "GiveCoder" >> beam.Map(lambda span: span).with_output_types(tuple[int, Any])
        | "Spread" >> group_evenly()
        | "Parse" >> beam.FlatMap(_parse, begun).with_outputs(_UNITS, main="asks")
    )
    units = beam.pvalue.AsDict(parsed[_UNITS])
    finished = (
        parsed.asks
        | "GatherAsks" >> group_evenly()
        | "Answer" >> beam.FlatMap(_answer, begun).with_output_types(KeyedPage)
        | "GatherAnswers" >> group_evenly()
        | "Number" >> beam.FlatMap(_number, begun, units)
    )
    return opened.main | "Catalogue" >> beam.Map(_catalogue, beam.pvalue.AsIter(finished))


def _open(owners: Any, open_export: Callable[[], Export], span_bytes: int) -> Iterator[Any]:
    """Yield the numbered spans and extras, and the owners with the export without its edges."""
    export = open_export()
    if owners.overview.bipartite:
        check_for_rows(export.halo, export.owner)
    spans = enumerate([*spans_of(export, span_bytes), *extras_of(export, FEATURE_SPAN_BYTES)])
    yield from (beam.pvalue.TaggedOutput(_SPANS, span) for span in spans)
    yield owners, replace(export, edges=())


def _parse(group: tuple[int, Iterable[Any]], begun: Any) -> Iterator[KeyedPage]:
    """Store a span's units, and ask the owners of their ids. Each unit goes by the name of its first file."""
    (owners, export), (span,) = begun, group[1]
    count, overview, scratch = len(owners.files), owners.overview, owners.scratch
    for number, (what, where, state, table) in enumerate(_units_in(export, overview, span)):
        piece = scratch.put({"table": encoded(table)}) if table else ""
        unit = Unit(what, scratch.put(state), piece)
        yield beam.pvalue.TaggedOutput(_UNITS, (unit.vertices, (group[0], number, unit)))
        vertices, own = Vertices.by_sides(state, overview.k), np.arange(len(state.parts), dtype=np.int32)
        asked = rows_of(vertices, own).append_column("own", ids.to_arrow(own))
        for owner, rows in split_by(asked, meeting_places(vertices.ids, overview.types, count), count):
            yield from Message(unit.vertices, {"table": encoded(rows), "where": np.array(where)}).to(owner)


def _units_in(export: Export, overview: Any, span: Any) -> Iterator[tuple[Any, str, State, pa.Table | None]]:
    """Yield what each unit is, where it is from, the state of its vertices, and a piece in their numbers."""

    def end(column: pa.Array, is_column: bool = False) -> pa.Table:
        return pa.table({"id": column, "is column": ids.to_arrow(np.full(len(column), is_column, np.int8))})

    if not isinstance(span, EdgeSpan | TableSpan):
        where, runs = ids_of_extra(export, span)
        yield span, where, numbered(overview, [end(as_column(run)) for run in runs])[0], None
        return
    where = span.source.reader.origin if isinstance(span, EdgeSpan) else span.name
    for origin, table in read_pieces(export, overview.bipartite, lambda run, *_: as_column(run), [span]):
        names = ["vertex"] if isinstance(origin, int) else ["source", "target"]
        counters.RECORDS_READ.inc(len(table) * (len(names) - 1))
        state, vertices = numbered(overview, [end(table[name], name == "target") for name in names])
        for name, own in zip(names, np.split(vertices, len(names)), strict=True):
            table = table.set_column(table.column_names.index(name), name, ids.to_arrow(own))
        yield origin, where, state, table


def _answer(pages: tuple[int, Iterable[bytes]], begun: Any) -> Iterator[KeyedPage]:
    """Tell each unit the numbers, the parts and the types of the vertices that this owner has."""
    owner, owners = pages[0], begun[0]
    vertices = owners.vertices(owner)
    codes = np.searchsorted(owners.overview.type_names, vertices.types).astype(np.int16)
    for unit, arrays, _ in messages_in(pages[1]):
        asked = decoded(arrays["table"])
        named, rows = ids_in(asked), np.empty(len(asked), np.int32)
        for side in (False, True):
            chosen = np.flatnonzero(numbers_in(asked, "is column") == side)
            rows[chosen] = vertices.find(ids.take(named, chosen), str(arrays["where"]), side)
        answer = {NUMBERS: rows + np.int32(owners.firsts[owner]), "codes": codes[vertices.type_codes(rows)]}
        answer |= {"own": numbers_in(asked, "own"), "parts": vertices.parts[rows]}
        yield from Message(unit, answer).to(index_of(int(unit[:8], 16)))


def _number(pages: tuple[int, Iterable[bytes]], begun: Any, units: Any) -> Iterator[Any]:
    """Store what the units have been told. Yields each one's place, and a piece's summary."""
    owners, answers = begun[0], defaultdict(list)
    for name, arrays, _ in messages_in(pages[1]):
        answers[name].append(arrays)
    for name, told in answers.items():
        (span, number, unit), state = units[name], owners.scratch.get(name)
        order = np.argsort(np.concatenate([arrays["own"] for arrays in told]))
        state.parts, state[NUMBERS], codes = (
            np.concatenate([arrays[key] for arrays in told])[order] for key in ("parts", NUMBERS, "codes")
        )
        table = decoded(owners.scratch.get(unit.table)["table"]) if unit.table else None
        summary = table and summary_of(unit.what, table, owners.overview.type_names, codes.take)
        yield span, number, unit._replace(vertices=owners.scratch.put(state)), summary


def _catalogue(begun: Any, finished: Iterable[Any]) -> Any:
    (owners, export), in_order = begun, sorted(finished, key=lambda unit: unit[:2])
    catalogue = Catalogue.of(export, owners.overview, [summary for *_, summary in in_order if summary])
    pieces = iter(catalogue.pieces)
    units = [unit._replace(what=next(pieces)) if summary else unit for _, _, unit, summary in in_order]
    return Progress(owners, export, catalogue, units, [])
