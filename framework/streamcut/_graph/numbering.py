"""Dense numbers for the vertices: a census of the ids in all batches, then a dictionary."""

from collections.abc import Iterator

import numpy as np

from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.block import offsets_of
from streamcut._graph.bucketing import Buckets, bucket_arcs
from streamcut._graph.dictionary import Dictionary
from streamcut._graph.ids import Ids
from streamcut._graph.layout import Layout
from streamcut._graph.owners import owners_of
from streamcut._graph.records import bucket_records
from streamcut._graph.state import Side, State, is_bipartite, is_typed
from streamcut._graph.typed import TypedIds

MAX_VERTICES = 2**31 - 2


class Numbering:
    """Translates between ids and vertex numbers. It needs only the state's `ids.*` arrays."""

    def __init__(self, state: State) -> None:
        packed = (state.under(Side.prefix.format(side)) for side in range(2))
        self.sides = [Dictionary(ids.unpack(arrays)) for arrays in packed if arrays]

    def find(self, run: Ids, columns: bool = False) -> np.ndarray:
        """int32: the number of each id, or -1. `columns` picks that side of a bipartite graph."""
        if not columns or len(self.sides) == 1:
            return self.sides[0].find(run)
        numbers = self.sides[1].find(run)
        return np.where(numbers < 0, numbers, numbers + len(self.sides[0]))

    def ids(self) -> Ids:
        """The id of every vertex, by number."""
        return self.sides[0].ids if len(self.sides) == 1 else ids.joined([side.ids for side in self.sides])

    def bucket_arcs(self, batch: Batch, layout: Layout, mirror: bool = True) -> Buckets:
        """Number a batch's ends and bucket its arcs. Input that has every reverse needs no `mirror`."""
        sources, targets = self.find(batch.sources), self.find(batch.targets, columns=True)
        return bucket_arcs(layout, sources, targets, batch.weights, mirror)

    def bucket_records(self, batch: Batch, layout: Layout) -> Buckets:
        """The same for a graph that keeps every record."""
        return bucket_records(layout, self.find(batch.sources), self.find(batch.targets, columns=True))


def type_counts(state: State) -> dict[str, int]:
    """The number of vertices of each type, in the order of their numbers. Columns are left out."""
    side = Side(state, 0)
    return dict(zip(side.types.tolist(), side.counts.tolist(), strict=True)) if is_typed(state) else {}


def type_names(state: State) -> list[str]:
    """The types on either side of the graph."""
    sides = (side for side in (Side(state, 0), Side(state, 1)) if side.has(Side.types))
    return sorted({type for side in sides for type in side.types.tolist()})


def name_of(state: State, vertex: int) -> int | str:
    """The id of one vertex, after any type, as in `user:5`."""
    (found,) = filter(len, ids_between(state, int(vertex), int(vertex) + 1))
    return (ids.as_text(found) if isinstance(found, TypedIds) else ids.to_arrow(found))[0].as_py()


def ids_between(state: State, start: int, stop: int) -> list[Ids]:
    """The ids of the vertices from `start` to `stop` on each side, without reading the others'."""
    rows = state.rows if is_bipartite(state) else stop
    spans = [(min(start, rows), min(stop, rows)), (max(start - rows, 0), max(stop - rows, 0))]
    return [_ids_of_side(state, Side(state, side), *spans[side]) for side in range(1 + is_bipartite(state))]


def owned_ids(state: State, shard: int, shards: int) -> Iterator[tuple[np.ndarray, Ids]]:
    """Yield runs of a shard's vertices, each from one side of the graph, with their ids."""
    for run in owners_of(state.vertices(), shards).runs(shard):
        start = run.start
        for named in filter(len, ids_between(state, run.start, run.stop)):
            yield np.arange(start, start := start + len(named), dtype=np.int32), named


def _ids_of_side(state: State, side: Side, start: int, stop: int) -> Ids:
    if side.has(Side.integers):
        plain = state.entries(side.key(Side.integers), slice(start, stop))
    else:
        offsets = state.entries(side.key(Side.offsets), slice(start, stop + 1))
        data = state.entries(side.key(Side.data), slice(offsets[0], offsets[-1]))
        plain = ids.Text(offsets - offsets[0] if start else offsets, data).to_arrow()
    if not side.has(Side.types):
        return plain
    return TypedIds.of_counts(side.types.tolist(), np.diff(offsets_of(side.counts).clip(start, stop)), plain)
