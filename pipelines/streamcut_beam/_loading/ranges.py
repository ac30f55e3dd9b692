"""Numbering the ids of a sharded run: by sorted ranges, each with an owner, and a prefix sum over them.

A range's key is its number, plus `_SIDE` if it holds a bipartite graph's columns.
"""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import GlobalWindows

from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.block import offsets_of
from streamcut._graph.census import Census, check_vertices, check_widths, notify_of_words, words_among
from streamcut._graph.dtypes import dtypes_in, packed_dtypes
from streamcut._graph.ids import Ids
from streamcut._graph.layout import Layout
from streamcut._graph.numbering import Numbering
from streamcut._graph.ranges import Ranges, ids_by_side
from streamcut._graph.state import Arrays, Side, State
from streamcut_beam._io.blocks import Bins, bins_for
from streamcut_beam._io.composite import composite
from streamcut_beam._io.elements import batch_in
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.keys import group_evenly
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message, messages_in
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_arrays import Piece, StoredArray
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._loading.buffering import BufferingFn
from streamcut_beam._loading.joining import answer, bucket_chunks, set_aside

_SUMMARIES = "summaries"
_SIDE = 1 << 20
_SAMPLED_ONE_IN = 1 << 13
# A bin ends at one of the places that the owners offer, so each offers a few.
_CUTS_PER_RANGE = 16


@composite
def bucket_in_ranges(batches: beam.PCollection, spec: JobSpec, scratch: Scratch) -> beam.PCollection:
    """From batches to the bins' headers and pieces, and a message with the first state's file in scratch."""
    samples = batches | "Sample" >> beam.ParDo(_Sample(spec)) | "GatherSamples" >> beam.GroupByKey()
    ranges = samples | "ChooseRanges" >> beam.FlatMap(_choose_ranges)
    numbered = (
        batches
        | "Count" >> beam.ParDo(_Count(spec, scratch), beam.pvalue.AsIter(ranges))
        | "GroupCounts" >> group_evenly()
        | "NumberRange" >> beam.FlatMap(_number_range, scratch).with_outputs(_SUMMARIES, main="answers")
    )
    summaries = numbered[_SUMMARIES] | "GiveCoder" >> beam.Map(lambda page: page).with_output_types(KeyedPage)
    numbering = (
        summaries
        | "GatherRanges" >> beam.GroupByKey()
        | "Number" >> beam.FlatMap(_join_ranges, spec, scratch)
    )
    bucket = beam.FlatMap(bucket_chunks, beam.pvalue.AsIter(numbering), scratch, spec.places_edges)
    return numbered.answers | "GroupNumbers" >> group_evenly() | "Bucket" >> bucket


class _Sample(beam.DoFn):
    """Sends a few of each bundle's ids, and how many it names in all."""

    def __init__(self, spec: JobSpec) -> None:
        self._spec = spec

    def start_bundle(self) -> None:
        self._samples: list[Batch] = []
        self._ends = 0

    def process(self, element: bytes) -> Iterable[KeyedPage]:
        batch = batch_in(element)
        self._ends += 2 * len(batch.sources) + len(batch.vertices)
        sources, targets, vertices = map(_sample_of, (batch.sources, batch.targets, batch.vertices))
        self._samples.append(Batch(sources, targets, vertices=vertices))
        return ()

    def finish_bundle(self) -> Iterator[Any]:
        if self._samples:
            sample = State(ends=np.array(self._ends))
            for side, run in enumerate(ids_by_side(self._samples, self._spec.bipartite)):
                sample.put(f"side{side}", ids.pack(run))
            yield from map(GlobalWindows.windowed_value, Message("sample", sample).to(COORDINATOR))


def _sample_of(run: Ids) -> Ids:
    """A copy of a few ids, which are text if the run is."""
    return ids.take(run, np.arange(0, len(run), _SAMPLED_ONE_IN))


def _sides_in(arrays: State) -> list[Ids]:
    return [ids.unpack(packed) for side in range(2) if (packed := arrays.under(f"side{side}"))]


def _choose_ranges(group: tuple[int, Iterable[bytes]]) -> Iterator[bytes]:
    """Split each side's ids into ranges that occur about equally often."""
    samples = [State(message.arrays) for message in messages_in(group[1])]
    ends = sum(int(sample["ends"]) for sample in samples)
    check_vertices(min(ends, 1))
    chosen = State(ends=np.array(ends))
    for side, runs in enumerate(zip(*map(_sides_in, samples), strict=True)):
        chosen.put(f"side{side}", ids.pack(Ranges.of(ids.joined(runs), bins_for(ends)).splitters))
    return Message("ranges", chosen).pages()


class _Count(BufferingFn):
    """Sets some batches' edges aside, counts their ids, and sends each range's owner its share."""

    def __init__(self, spec: JobSpec, scratch: Scratch) -> None:
        super().__init__(spec)
        self._scratch = scratch

    def prepare(self, broadcast: State) -> int:
        self._sides = [Ranges(splitters) for splitters in _sides_in(broadcast)]
        return int(broadcast["ends"])

    def send(self, batches: list[Batch]) -> Iterator[KeyedPage]:
        records, dtypes = sum(len(batch.sources) for batch in batches), packed_dtypes(dtypes_in(batches))
        counted = list(map(Ranges.counted, self._sides, ids_by_side(batches, len(self._sides) == 2)))
        chunk = set_aside(self._scratch, batches, [distinct for distinct, _ in counted])
        for side, (distinct, counts) in enumerate(counted):
            for number, census in self._sides[side].censuses(distinct, counts, () if side else batches):
                census["records"], records = np.array(records), 0  # any one owner keeps this count
                census["dtypes"] = dtypes
                yield from Message(chunk if len(census["counts0"]) else "", census).to(side * _SIDE + number)


def _number_range(group: tuple[int, Iterable[bytes]], scratch: Scratch) -> Iterator[KeyedPage]:
    """Sort a range's ids, answer the chunks, write the ids and their values, and send a summary on."""
    key, census, asked = group[0], Census(bipartite=False), dict[str, Ids]()
    for chunk, arrays, _ in messages_in(group[1]):
        census.merge(arrays)
        asked[chunk] = ids.unpack(State(arrays).under("ids0"))
    state, counts = census.number()
    numbering = Numbering(state)
    for chunk in filter(None, asked):
        yield from answer(chunk, key, numbering.find(asked[chunk]))
    own_ids = state.take(Side.prefix.format(0))
    (words, first_word), work = words_among(ids.unpack(own_ids)), offsets_of(counts + 2)
    cuts = np.unique(np.searchsorted(work, np.arange(_CUTS_PER_RANGE) * work[-1] // _CUTS_PER_RANGE))
    summary = State(
        vertices=np.array(len(counts)),
        work=work[-1],
        words=np.array(words),
        first_word=np.array(first_word),
        cuts=np.stack([cuts, work[cuts]]),
    )
    summary.update({key: state.pop(key) for key in (State.records, State.text_bytes, State.id_dtypes)})
    summary.update({name: own_ids.pop(name) for name in ("types", "counts") if name in own_ids})
    for name, array in (own_ids | state).items():
        summary[f"piece.{name}"] = Piece.of_run(scratch, array).packed()
        summary[f"empty.{name}"] = array[:0]  # it has the type and the width
    yield from (
        beam.pvalue.TaggedOutput(_SUMMARIES, page) for page in Message("range", summary, key).to(COORDINATOR)
    )
    yield from Message("headers", {}).to(COORDINATOR)


def _join_ranges(group: tuple[int, Iterable[bytes]], spec: JobSpec, scratch: Scratch) -> Iterator[bytes]:
    """Make the first state out of the ranges' pieces, without reading any, and lay out the bins."""
    received = sorted(messages_in(group[1]), key=lambda message: message.number)
    ranges = [message.arrays for message in received]
    sizes, work = _each(ranges, "vertices"), _each(ranges, "work")
    starts, state = offsets_of(sizes), StoredState(scratch)
    check_vertices(int(starts[-1]))
    state.records, state.text_bytes = (_each(ranges, key).sum() for key in (State.records, State.text_bytes))
    state.id_dtypes = packed_dtypes(pair for found in ranges for pair in found[State.id_dtypes].tolist())
    for side in range(1 + spec.bipartite):
        _enter_ids(state, side, [found.arrays for found in received if found.number // _SIDE == side])
    if spec.bipartite:
        state.rows = sizes[[found.number < _SIDE for found in received]].sum()
    for key in (State.weights, State.sizes):
        _enter_values(state, key, ranges, starts.tolist())
    firsts = np.column_stack([[found.number for found in received], starts[:-1]])
    numbering = State(file=np.array(state.save()), firsts=firsts)
    Bins(numbering).layout = _bins(ranges, starts, offsets_of(work))
    return Message("numbering", numbering).pages()


def _each(ranges: list[Arrays], name: str) -> np.ndarray:
    """One number of every range's summary."""
    return np.array([found[name] for found in ranges])


def _enter_ids(state: StoredState, side: int, ranges: list[Arrays]) -> None:
    """Enter the ids of one side, in the form of `ids.pack`."""
    prefix, fields = Side.prefix.format(side), Side(state, side)
    if not ranges:
        return state.put(prefix, ids.pack(ids.NO_IDS))
    sizes, words = _each(ranges, "vertices"), _each(ranges, "words")
    first_word = str(ranges[int(np.argmax(words > 0))]["first_word"])
    notify_of_words(state, int(sizes.sum()), int(words.sum()), first_word)
    if "types" in ranges[0]:
        types, counts = (np.concatenate([found[name] for found in ranges]) for name in ("types", "counts"))
        fields.types, codes = np.unique(types, return_inverse=True)
        fields.counts = np.bincount(codes, counts).astype(np.int64)

    def pieces_of(name: str) -> list[Piece]:
        return [Piece.unpacked(found[f"piece.{name}"]) for found in ranges]

    def enter(name: str, starts: list[int], shifts: Iterable[int]) -> None:
        places = zip(pieces_of(name), starts, shifts, strict=False)
        placed = tuple(piece._replace(start=start, shift=shift) for piece, start, shift in places)
        dtype = np.result_type(*{found[f"empty.{name}"].dtype for found in ranges})
        shape = (placed[-1].start + placed[-1].rows,)
        state.store(f"{prefix}.{name}", StoredArray(dtype.str, shape, pieces=placed))

    starts = offsets_of(sizes).tolist()
    if "piece.integers" in ranges[0]:
        return enter("integers", starts, repeat(0))
    letters = offsets_of(np.array([piece.rows for piece in pieces_of("data")])).tolist()
    enter("data", letters, repeat(0))
    enter("offsets", starts, letters)


def _enter_values(state: StoredState, name: str, ranges: list[Arrays], starts: list[int]) -> None:
    """Enter the vertices' weights or sizes, if the input gives any. Those that it leaves out are 1."""
    given = [(found, start) for found, start in zip(ranges, starts, strict=False) if f"piece.{name}" in found]
    widths = {found[f"empty.{name}"].shape[1] for found, _ in given}
    check_widths(name, widths)
    for width in widths:
        pieces = tuple(Piece.unpacked(found[f"piece.{name}"])._replace(start=start) for found, start in given)
        state.store(name, StoredArray(np.dtype(np.float64).str, (starts[-1], width), 1.0, pieces))


def _bins(ranges: list[Arrays], starts: np.ndarray, work_before: np.ndarray) -> Layout:
    """Bins of about equal work, which end where the owners offered."""
    offsets = np.stack([starts, work_before], axis=1)[:, :, None]
    offered = [found["cuts"] + offsets[number] for number, found in enumerate(ranges)]
    places, work = np.concatenate([*offered, offsets[-1]], axis=1)
    count = bins_for(int(work[-1]))
    chosen = places[np.searchsorted(work, np.arange(count + 1) * work[-1] // count)]
    return Layout(np.unique(chosen), np.empty(0, np.int32), np.empty(0, np.int32))
