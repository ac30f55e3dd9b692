"""Pairing the rows of an edge partition with the records of its graph, through the disk."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from streamcut._edge_partitions.buckets import SCATTER, Buckets, Queue
from streamcut._edge_partitions.reading import edge_rows
from streamcut._engine.edges.copies import Copies, record_copies
from streamcut._graph import ids
from streamcut._graph.census import Census
from streamcut._graph.numbering import Numbering, name_of
from streamcut._graph.state import State
from streamcut._input.input import Input
from streamcut._interface.table import Table
from streamcut._problem.constraints import edge_limits
from streamcut._problem.partitions import parts_in
from streamcut._problem.request import Request
from streamcut._support.errors import StreamcutError
from streamcut._support.progress import track

#: A graph's records, as runs of sources and targets.
_Runs = Iterable[tuple[np.ndarray, np.ndarray]]


class GivenEdgeParts:
    """An edge partition beside its graph. Making it reads both. Close it to free its scratch space."""

    def __init__(self, opened: Input, partition: Any, request: Request, k: int | None) -> None:
        census, self._name = Census(opened.bipartite), "the partition"
        for batch in track(opened.batches(request.resources.threads), "reading", lambda b: len(b.sources)):
            census.add(batch)
        for batch in request.listed_vertices(opened.typed):
            census.add(batch)
        #: The graph's ids, and the partition's measures.
        self.state, degrees = census.conclude()
        self.state.input_degrees = np.zeros(len(degrees), np.int8)  # they tell the number of vertices
        self.numbering, self._records = Numbering(self.state), int(self.state.pop(State.records))
        self._quota = request.job.spare_memory(self.state) // 16
        self._rows = Buckets(self._records, self._quota)
        loads = self._read(partition, opened, k)
        self.state.limits = edge_limits(request.settings.imbalance, len(loads), self._records)
        self._copies = Copies(len(loads))
        for keys, parts in self._rows.all_runs():
            self._copies.add(self._copies.keys_of(parts, *_ends_of(keys)))
        record_copies(self.state, self._copies.counts(), loads)

    def choose_homes(self) -> None:
        """Enter one copy of each vertex as its part, by a hash, and the others as its replicas.

        Vertices without an edge are dealt out in turn.
        """
        k, count = self._copies.k, self.state.vertices()
        runs = (np.column_stack(np.divmod(keys, k)).astype(np.int32) for keys in self._copies.runs())
        copies = np.concatenate(list(runs))
        firsts = np.flatnonzero(np.diff(copies[:, 0], prepend=-1))
        hashes = (copies[firsts, 0].astype(np.uint64) * SCATTER >> np.uint64(33)).view(np.int64)
        homes = firsts + (hashes * np.diff(firsts, append=len(copies)) >> 31)
        parts = np.full(count, -1, np.int32)
        parts[copies[homes, 0]] = copies[homes, 1]
        parts[parts < 0] = np.arange(count - len(homes)) % k
        self.state.parts, self.state.replicas = parts, np.delete(copies, homes, axis=0)

    def check(self, runs: _Runs) -> None:
        """Raise StreamcutError unless the rows pair up with the graph's records, in either direction."""
        deque(self._paired(runs, []), maxlen=0)

    def parts_of(self, runs: _Runs) -> Iterator[np.ndarray]:
        """Like `check`, and then yield the parts for each run."""
        with closing(Buckets(self._records, self._quota)) as by_number:
            for numbers, parts in self._paired(runs, counts := list[int]()):
                by_number.add_numbered(numbers, parts)
            in_order = Queue(by_number.all_runs())
            yield from (in_order.take(count)[1].astype(np.int32) for count in counts)

    def close(self) -> None:
        self._rows.close()

    def _paired(self, runs: _Runs, counts: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the numbers of some records at a time, and their parts. `counts` gets each run's length."""
        with closing(Buckets(self._records, self._quota)) as records:
            first = 0
            for sources, targets in runs:
                records.add_edges(sources, targets, first + np.arange(len(sources)))
                counts.append(len(sources))
                first += len(sources)
            for bucket in range(records.count):
                rows = Queue(self._rows.runs(bucket))
                for wanted, numbers in records.runs(bucket):
                    given, parts = rows.take(len(wanted))
                    self._refuse_difference(wanted, given)
                    yield numbers, parts
                self._refuse_difference(np.empty(0, np.int64), rows.take(1)[0])

    def _read(self, partition: Any, opened: Input, k: int | None) -> np.ndarray:
        """Keep the partition's rows. Returns int64[k]: how many each part has."""
        loads = np.zeros(k or 0, np.int64)
        for table, sources, targets in edge_rows(partition, opened.table_options()):
            parts, self._name = parts_in(table, k=k), table.source
            self._rows.add_edges(self._find(table, sources, False), self._find(table, targets, True), parts)
            counts = np.bincount(parts, minlength=len(loads))
            loads = counts + np.pad(loads, (0, len(counts) - len(loads)))
        if loads.sum() != self._records or not self._records:
            raise StreamcutError(
                f"{self._name}: the partition has {loads.sum():,} rows, "
                f"but the graph has {self._records:,} records"
            )
        return loads

    def _find(self, table: Table, named: ids.Ids, columns: bool) -> np.ndarray:
        vertices = self.numbering.find(named, columns)
        for row in np.flatnonzero(vertices < 0)[:1]:
            table.refuse(vertices < 0, f"vertex {ids.as_text(named[row : row + 1])[0]} is not in the graph")
        return vertices

    def _refuse_difference(self, wanted: np.ndarray, given: np.ndarray) -> None:
        """Raise StreamcutError for the first edge that has more records than rows, or fewer."""
        if np.array_equal(wanted >> 1, given >> 1):
            return
        length = min(len(wanted), len(given)) + 1
        wanted, given = (np.append(keys >> 1, 2**62)[:length] for keys in (wanted, given))
        place = int((wanted != given).argmax())
        first, second = (name_of(self.state, end) for end in _ends_of(min(wanted[place], given[place]) << 1))
        amount = "fewer" if wanted[place] < given[place] else "more"
        raise StreamcutError(
            f"{self._name} has {amount} rows for the edge {first}, {second} than the graph has"
        )


def _ends_of(keys: Any) -> tuple[Any, Any]:
    return keys >> 32, keys >> 1 & 2**31 - 1
