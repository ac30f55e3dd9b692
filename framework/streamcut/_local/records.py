"""The input's edge records, kept from their reading until the vertices have numbers."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamcut._driver import Spool, spool_quota
from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED, Block, concatenated, offsets_of
from streamcut._graph.census import Census
from streamcut._graph.ids import NO_IDS
from streamcut._graph.numbering import Numbering
from streamcut._graph.symmetry import asymmetry_of
from streamcut._support.resources import Resources


def records_quota(resources: Resources, vertices: int) -> int:
    """The bytes of records to keep in memory. The arcs that are made of them need room too."""
    return spool_quota(resources, vertices) // 2


class _Kept(NamedTuple):
    """A batch's edges in the spool. Integer sources in order are kept once each, as `heads` and `offsets`."""

    handles: dict[str, int]
    first: int  #: the first source, if the handles have `heads`
    last: int
    asymmetry: int


class Records:
    """Keeps the edge records in a spool, and notices whether they already are adjacency lists.

    Lists are in order of source, and have each edge both ways. Such input, as METIS files and sparse
    matrices are, needs no sorting, and its sources name all its ids.
    """

    def __init__(self, spool: Spool, bipartite: bool, keeps_records: bool) -> None:
        self._spool, self._bipartite = spool, bipartite
        self._may_be_symmetric = not (bipartite or keeps_records)
        self._kept: list[_Kept] = []
        self._in_order = self._may_be_symmetric

    @property
    def are_symmetric(self) -> bool:
        """Whether each record has its reverse, so that arcs need no mirroring."""
        return self._may_be_symmetric and sum(kept.asymmetry for kept in self._kept) % 2**64 == 0

    @property
    def are_lists(self) -> bool:
        """Whether the records are in order of source, and each has its reverse."""
        return self._in_order and self.are_symmetric

    def read(self, resources: Resources, batches: Iterable[Batch]) -> Census:
        """Keep the batches' edges. The census has each end of a record, or only the source in lists."""
        census, uncounted = Census(self._bipartite, resources.threads), []
        for batch, kept in resources.map(self._keep, batches):
            self._in_order &= isinstance(batch.vertices, np.ndarray)
            if len(batch.sources):
                follows = not self._kept or self._kept[-1].last <= kept.first
                self._in_order &= follows and "heads" in kept.handles
                self._kept.append(kept)
            if self._in_order and len(batch.sources):
                census.add_sources(batch, self._get(kept, "heads"), np.diff(self._get(kept, "offsets")))
                uncounted.append(kept)
            else:
                census.add(batch)
            if census.text_bytes:
                self._spool.limit(records_quota(resources.with_text(census.text_bytes), 0))
        for kept in () if self.are_lists else uncounted:
            census.add(Batch(targets=self._get(kept, "targets.integers")))
        return census

    def batches(self) -> Iterator[Batch]:
        """Yield the edges that were kept."""
        for kept in self._kept:
            arrays = {name: self._get(kept, name) for name in kept.handles}
            if "heads" in arrays:
                arrays["sources.integers"] = np.repeat(arrays["heads"], np.diff(arrays["offsets"]))
            yield Batch.unpack(arrays)

    def lists_of(self, numbering: Numbering, start: int, stop: int) -> Block:
        """The lists of these vertices as they were read, with any repeats and self loops."""
        low, high = numbering.ids()[[start, stop - 1]].tolist()
        first = bisect_left(self._kept, low, key=lambda kept: kept.last)
        last = bisect_right(self._kept, high, key=lambda kept: kept.first)
        degrees, neighbours, weights = np.zeros(stop - start, np.int64), [], []
        weighted = False
        for kept in self._kept[first:last]:
            heads = self._get(kept, "heads")
            begin, end = bisect_left(heads, low, key=int), bisect_right(heads, high, key=int)
            offsets = self._get(kept, "offsets", begin, end + 1)
            degrees[numbering.find(heads[begin:end]) - start] += np.diff(offsets)
            arcs = int(offsets[0]), int(offsets[-1])
            neighbours.append(numbering.find(self._get(kept, "targets.integers", *arcs)))
            weights.append(self._get(kept, "weights", *arcs))
            weighted |= len(weights[-1]) > 0
        filled = (w if len(w) else np.ones(len(n)) for w, n in zip(weights, neighbours, strict=True))
        return Block(
            start,
            np.arange(start, stop, dtype=np.int32),
            offsets_of(degrees),
            concatenated(neighbours, np.int32),
            concatenated(list(filled), np.float64) if weighted else UNWEIGHTED,
        )

    def _get(self, kept: _Kept, name: str, start: int = 0, stop: int | None = None) -> np.ndarray:
        return self._spool.get(kept.handles[name], start, stop)

    def _keep(self, batch: Batch) -> tuple[Batch, _Kept]:
        """Put a batch's edges in the spool, and note their order and their asymmetry."""
        edges, lists = Batch(batch.sources, batch.targets, batch.weights), {}
        first, last, asymmetry = 0, 0, 1
        if len(batch.sources) and all(isinstance(ends, np.ndarray) for ends in edges[:2]):
            sources, targets = (np.require(ends, np.int64, ["C", "W"]) for ends in edges[:2])
            asymmetry = asymmetry_of(sources, targets, batch.weights)
            if (sources[:-1] <= sources[1:]).all():
                changes = np.flatnonzero(sources[:-1] != sources[1:]) + 1
                offsets = np.concatenate([[0], changes, [len(sources)]])
                lists = {"heads": ids.pack(sources[offsets[:-1]])["integers"], "offsets": offsets}
                edges, first, last = edges._replace(sources=NO_IDS), int(sources[0]), int(sources[-1])
        handles = {name: self._spool.add(array) for name, array in {**edges.pack(), **lists}.items()}
        return batch, _Kept(handles, first, last, asymmetry)
