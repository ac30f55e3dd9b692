"""From batches to the input graph's arcs: count the ids, number them, and deal the arcs to their blocks."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.layout import Layout
from streamcut._graph.numbering import Census, Numbering
from streamcut._plan.state import State
from streamcut._run import listed_vertices
from streamcut_beam import _sorting
from streamcut_beam._batches import batch_in, elements_of
from streamcut_beam._parcels import Mail, Parcel, opened
from streamcut_beam._recipe import Recipe

#: The key of what is for no block and no shard.
COORDINATOR = -1


class DealInput(beam.PTransform):
    """Gives each block's frame and pieces under its key, and whatever `begin` makes of the first state."""

    def __init__(self, recipe: Recipe, begin: Callable[[State], Iterable[Mail]]) -> None:
        super().__init__()
        self._recipe, self._begin = recipe, begin

    def expand(self, edges: beam.PCollection) -> beam.PCollection:
        recipe, shards = self._recipe, self._recipe.settings.shards
        once = edges.pipeline | "Once" >> beam.Impulse()
        listed = once | "ListVertices" >> beam.FlatMap(_listed, recipe)
        censuses = (
            edges | "Count" >> beam.ParDo(_Count(recipe)),
            listed | "CountListed" >> beam.ParDo(_Count(recipe)),
        ) | "Censuses" >> beam.Flatten()
        if shards > 1:
            censuses = censuses | "GroupCounts" >> beam.GroupByKey() | "Merge" >> beam.FlatMap(_merge, recipe)
        guide = censuses | "GatherCounts" >> beam.GroupByKey() | "Number" >> beam.FlatMap(_number, recipe)
        # The frames come out of the same transform as the pieces. To flatten the two afterwards would cost
        # some runners another copy of every arc.
        deal = beam.ParDo(_Deal(self._begin), beam.pvalue.AsIter(guide))
        # Flink fails to plan a flatten that takes an impulse directly.
        cue = once | "Cue" >> beam.Map(bytes).with_output_types(bytes)
        return (edges, cue) | "BatchesAndCue" >> beam.Flatten() | "Deal" >> deal


def _listed(_: bytes, recipe: Recipe) -> Iterator[bytes]:
    """At least one batch, so that an empty input is counted too, and refused."""
    for batch in (Batch(), *listed_vertices(recipe.job)):
        yield from elements_of(batch)


class _Count(beam.DoFn):
    """One census for each bundle, sent to any of as many mergers as there are shards."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe

    def start_bundle(self) -> None:
        self._census: Census | None = None

    def process(self, element: bytes) -> Iterable[Mail]:
        self._census = self._census or Census(self._recipe.bipartite)
        self._census.add(batch_in(element))
        return ()

    def finish_bundle(self) -> Iterator[Any]:
        census, self._census = self._census, None
        if census is not None:
            merger = secrets.randbelow(self._recipe.settings.shards)
            yield from map(GlobalWindows.windowed_value, Parcel("census", census.pack()).to(merger))


def _merged(pages: Iterable[bytes], recipe: Recipe) -> Census:
    census = Census(recipe.bipartite)
    for parcel in opened(pages):
        census.merge(parcel.arrays)
    return census


def _merge(group: tuple[int, Iterable[bytes]], recipe: Recipe) -> Iterator[Mail]:
    return Parcel("census", _merged(group[1], recipe).pack()).to(COORDINATOR)


def _number(group: tuple[int, Iterable[bytes]], recipe: Recipe) -> Iterator[bytes]:
    """The pages of the guide for dealing: the first state, and the layout."""
    state, counts = _merged(group[1], recipe).conclude()
    state.put("layout", _sorting.layout_of(counts, None, recipe.settings.shards)._asdict())
    return Parcel("guide", state).pages()


class _Deal(beam.DoFn):
    """Holds batches until they make a deal of a good size. An empty element is the cue for the frames."""

    def __init__(self, begin: Callable[[State], Iterable[Mail]]) -> None:
        self._begin = begin

    def setup(self) -> None:
        self._state: State | None = None

    def start_bundle(self) -> None:
        self._held: list[Batch] = []
        self._records = 0

    def process(self, element: bytes, guide: Iterable[bytes]) -> Iterator[Mail]:
        if self._state is None:
            (parcel,) = opened(guide)
            self._state = State(parcel.arrays)
            self._layout, self._numbering = Layout(**self._state.take("layout")), Numbering(self._state)
        if not element:
            yield from _sorting.frames(self._layout, range(self._layout.blocks))
            yield from self._begin(self._state)
            return
        self._held.append(batch_in(element))
        self._records += len(self._held[-1].sources)
        if 2 * self._records >= _sorting.DEALT_ARCS:
            yield from self._deal()

    def finish_bundle(self) -> Iterator[Any]:
        yield from map(GlobalWindows.windowed_value, self._deal())

    def _deal(self) -> Iterator[Mail]:
        held, self._held, self._records = self._held, [], 0
        for batch in coalesced(held, _sorting.DEALT_ARCS):
            yield from _sorting.pieces(self._numbering.deal(batch, self._layout))
