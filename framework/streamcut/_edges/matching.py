"""Pairing the rows of an edge partition with the records of its graph, through the disk."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from streamcut._core.copies import Copies, record_copies
from streamcut._edges.reading import edge_rows
from streamcut._executor.spool import Spool
from streamcut._formats.input import Input
from streamcut._graph import ids
from streamcut._graph.block import offsets_of
from streamcut._graph.census import Census
from streamcut._graph.numbering import Numbering
from streamcut._job.constraints import edge_limits
from streamcut._job.partitions import parts_in
from streamcut._job.request import Request
from streamcut._model.table import Table
from streamcut._support.errors import StreamcutError
from streamcut._support.progress import track

_BUCKET_ROWS = 1 << 20
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # multiplying by it mixes a key's bits into the highest

#: A graph's records, as runs of sources and targets.
_Runs = Iterable[tuple[np.ndarray, np.ndarray]]


class _Buckets:
    """Pairs of a key and a value, kept so that one bucket can be read at a time."""

    def __init__(self, count: int, quota: int) -> None:
        self.count, self._spool, self._runs = count, Spool(quota), list[tuple[np.ndarray, int]]()

    def add(self, buckets: np.ndarray, keys: np.ndarray, values: np.ndarray) -> None:
        order = np.argsort(buckets.astype(np.min_scalar_type(self.count)), kind="stable")
        handle = self._spool.add(np.column_stack([keys[order], values[order]]))
        self._runs.append((offsets_of(np.bincount(buckets, minlength=self.count)), handle))

    def add_edges(self, sources: np.ndarray, targets: np.ndarray, values: np.ndarray) -> None:
        """Add values under their edges. A key has the lower end, the higher, and in bit 0 the direction."""
        low, high = np.minimum(sources, targets).astype(np.int64), np.maximum(sources, targets)
        hashes = ((low << 31 | high).view(np.uint64) * _SCATTER >> np.uint64(32)).view(np.int64)
        self.add(hashes * self.count >> 32, (low << 31 | high) << 1 | (sources > targets), values)

    def __getitem__(self, bucket: int) -> np.ndarray:
        """int64[2, rows]: a bucket's keys, in order, and their values. Equal keys stay as they came."""
        runs = (
            self._spool.get(handle, *offsets[bucket : bucket + 2].tolist()) for offsets, handle in self._runs
        )
        pairs = np.concatenate([np.empty((0, 2), np.int64), *runs])
        return pairs[np.argsort(pairs[:, 0], kind="stable")].T

    def close(self) -> None:
        self._spool.close()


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
        self.state["input.degrees"] = np.zeros(len(degrees), np.int8)  # they tell the number of vertices
        self.numbering, self._records = Numbering(self.state), int(self.state.pop("records"))
        self._quota = request.job.spare_memory(self.state) // 16
        self._rows = _Buckets(self._records // _BUCKET_ROWS + 1, self._quota)
        loads = self._read(partition, opened, k)
        self.state["limits"] = edge_limits(request.settings.imbalance, len(loads), self._records)
        self._copies = Copies(len(loads))
        for keys, parts in map(self._rows.__getitem__, range(self._rows.count)):
            self._copies.add(self._copies.keys_of(*_ends_of(keys), parts))
        record_copies(self.state, self._copies, loads)

    def choose_homes(self) -> None:
        """Enter one copy of each vertex as its part, by a hash, and the others as its replicas.

        Vertices without an edge are dealt out in turn.
        """
        k, count = self._copies.k, self.state.vertices()
        copies = np.concatenate(
            [np.column_stack(np.divmod(keys, k)).astype(np.int32) for keys in self._copies.runs()]
        )
        firsts = np.flatnonzero(np.diff(copies[:, 0], prepend=-1))
        hashes = (copies[firsts, 0].astype(np.uint64) * _SCATTER >> np.uint64(33)).view(np.int64)
        homes = firsts + (hashes * np.diff(firsts, append=len(copies)) >> 31)
        parts = np.full(count, -1, np.int32)
        parts[copies[homes, 0]] = copies[homes, 1]
        parts[parts < 0] = np.arange(count - len(homes)) % k
        self.state.update(parts=parts, replicas=np.delete(copies, homes, axis=0))

    def check(self, runs: _Runs) -> None:
        """Raise StreamcutError unless the rows pair up with the graph's records, in either direction."""
        deque(self._paired(runs, []), maxlen=0)

    def parts_of(self, runs: _Runs) -> Iterator[np.ndarray]:
        """Like `check`, and then yield the parts for each run."""
        with closing(_Buckets(self._rows.count, self._quota)) as by_number:
            for numbers, parts in self._paired(runs, counts := list[int]()):
                by_number.add(numbers // _BUCKET_ROWS, numbers, parts)
            held, buckets = np.empty(0, np.int64), iter(range(by_number.count))
            for count in counts:
                while len(held) < count:
                    held = np.concatenate([held, by_number[next(buckets)][1]])
                yield held[:count].astype(np.int32)
                held = held[count:]

    def close(self) -> None:
        self._rows.close()

    def _paired(self, runs: _Runs, counts: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the numbers of each bucket's records, and their parts. `counts` gets each run's length."""
        with closing(_Buckets(self._rows.count, self._quota)) as records:
            first = 0
            for sources, targets in runs:
                records.add_edges(sources, targets, first + np.arange(len(sources)))
                counts.append(len(sources))
                first += len(sources)
            for bucket in range(records.count):
                (wanted, numbers), (given, parts) = records[bucket], self._rows[bucket]
                self._refuse_difference(wanted, given)
                yield numbers, parts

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
        wanted, given = (
            np.append(keys >> 1, 2**62)[: min(len(wanted), len(given)) + 1] for keys in (wanted, given)
        )
        place = int((wanted != given).argmax())
        first, second = (self.numbering.name(end) for end in _ends_of(min(wanted[place], given[place]) << 1))
        amount = "fewer" if wanted[place] < given[place] else "more"
        raise StreamcutError(
            f"{self._name} has {amount} rows for the edge {first}, {second} than the graph has"
        )


def _ends_of(keys: Any) -> tuple[Any, Any]:
    return keys >> 32, keys >> 1 & 2**31 - 1
