"""The stateful DoFn that buffers an unbounded stream's edges, and places their vertices."""

import secrets
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.coders import BytesCoder, VarIntCoder
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import BagStateSpec, ReadModifyWriteStateSpec, TimerSpec, on_timer
from apache_beam.utils.shared import Shared
from apache_beam.utils.timestamp import Timestamp

from streamcut._driver import StreamcutError, TypedIds, ids
from streamcut_beam._io import counters
from streamcut_beam._io.elements import METRICS, batch_in, table_elements
from streamcut_beam._io.encoding import decode, encode
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import KeyedPage, Message, messages_in
from streamcut_beam._streaming.known_parts import KnownParts
from streamcut_beam._streaming.placement import (
    Placed,
    Totals,
    place,
    saved_partition,
)

#: Of the log and the totals, which outlive a release in a runner's savepoint. A stream without types
#: keeps to version 1.
FORMAT_VERSION = 2


class _LogCache:
    """A process's copy of the log. It is trusted only while its stamp is the one in Beam's state."""

    held: tuple[str, KnownParts] = "", KnownParts()


class AssignArrivals(beam.DoFn):
    """Buffers edges, and places their new vertices when the buffer is full or overdue.

    A flush appends its vertices to the log, and so never writes again what is known. The runner commits the
    log, the totals and the output together. What a failed bundle left in memory has a stamp that was never
    committed, so the retry reads the log again.
    """

    BUFFER = BagStateSpec("buffer", BytesCoder())
    WAITING = ReadModifyWriteStateSpec("waiting", VarIntCoder())
    LOG = BagStateSpec("log", BytesCoder())
    TOTALS = ReadModifyWriteStateSpec("totals", BytesCoder())
    OVERDUE = TimerSpec("overdue", TimeDomain.REAL_TIME)
    ENDED = TimerSpec("ended", TimeDomain.WATERMARK)

    _buffer, _waiting, _log, _totals = map(beam.DoFn.StateParam, (BUFFER, WAITING, LOG, TOTALS))
    _overdue, _ended = map(beam.DoFn.TimerParam, (OVERDUE, ENDED))

    def __init__(self, spec: JobSpec, buffer_edges: int, max_delay: float) -> None:
        self._spec, self._buffer_edges, self._max_delay = spec, buffer_edges, max_delay
        self._shared = Shared()

    def setup(self) -> None:
        self._cache = self._shared.acquire(_LogCache)

    def process(
        self,
        keyed_batch: KeyedPage,
        window: Any = beam.DoFn.WindowParam,
        buffer: Any = _buffer,
        waiting: Any = _waiting,
        log: Any = _log,
        totals: Any = _totals,
        overdue: Any = _overdue,
        ended: Any = _ended,
    ) -> Iterator[bytes]:
        before = waiting.read() or 0
        count = before + len(batch_in(keyed_batch[1]).sources)
        buffer.add(keyed_batch[1])
        waiting.write(count)
        if count >= self._buffer_edges:
            overdue.clear()
            yield from self._flush(buffer, waiting, log, totals)
        elif not before:
            overdue.set(Timestamp.now() + self._max_delay)
            ended.set(window.max_timestamp())

    @on_timer(OVERDUE)
    def on_overdue(
        self, buffer: Any = _buffer, waiting: Any = _waiting, log: Any = _log, totals: Any = _totals
    ) -> Iterator[bytes]:
        return self._flush(buffer, waiting, log, totals)

    @on_timer(ENDED)
    def on_ended(
        self,
        buffer: Any = _buffer,
        waiting: Any = _waiting,
        log: Any = _log,
        totals: Any = _totals,
        overdue: Any = _overdue,
    ) -> Iterator[bytes]:
        overdue.clear()
        return self._flush(buffer, waiting, log, totals)

    def _flush(self, buffer: Any, waiting: Any, log: Any, totals: Any) -> Iterator[Any]:
        """Place the buffer's new vertices, log them, and give them out with the metrics."""
        if not waiting.read():
            return
        batches = [batch_in(element) for element in buffer.read()]
        known_parts, before = self._read_log(log, totals, isinstance(batches[0].sources, TypedIds))
        placed = place(self._spec.request, known_parts, before, batches)
        self._append_to_log(known_parts, placed, log, totals)
        buffer.clear()
        waiting.clear()
        counters.VERTICES_ASSIGNED.inc(len(placed.parts))
        for table in _tables(placed):
            yield from table_elements(table)
        yield beam.pvalue.TaggedOutput(METRICS, placed.totals.metrics())

    def _read_log(self, log: Any, totals: Any, typed: bool) -> tuple[KnownParts, Totals]:
        """The parts and the totals so far: from the cache if it is current, or else from the log."""
        if (committed := totals.read()) is None:
            start = saved_partition(self._spec.request, typed)
            return self._append_to_log(KnownParts(), start, log, totals), start.totals
        arrays, (stamp, known_parts) = decode(committed), self._cache.held
        if arrays.pop("format") > FORMAT_VERSION:
            raise StreamcutError("the stream's state was saved by a newer streamcut; upgrade to read it")
        if stamp != str(arrays.pop("stamp")):
            known_parts = _known_parts_in(log.read())
        return known_parts, Totals(**arrays)  # type: ignore[arg-type]

    def _append_to_log(self, known_parts: KnownParts, placed: Placed, log: Any, totals: Any) -> KnownParts:
        """Write new parts and totals to Beam's state and the cache, under a new stamp."""
        stamp, known_parts = secrets.token_hex(16), known_parts.plus(placed.vertices, placed.parts)
        self._cache.held = stamp, known_parts
        # The stored format has no compression.
        if len(placed.parts):
            entry = Message("placed", {"parts": placed.parts, **ids.pack(placed.vertices)})
            for page in entry.pages(compress=False):
                log.add(page)
        version = FORMAT_VERSION if isinstance(placed.vertices, TypedIds) else 1
        stamped = {**placed.totals._asdict(), "stamp": np.array(stamp), "format": np.array(version)}
        totals.write(encode(stamped, compress=False))
        return known_parts


def _known_parts_in(log: Iterable[bytes]) -> KnownParts:
    known_parts = KnownParts()
    for _, arrays, _ in messages_in(log):
        known_parts = known_parts.plus(ids.unpack(arrays), arrays["parts"])
    return known_parts


def _tables(placed: Placed) -> Iterator[pa.Table]:
    """The placed vertices as tables. Integer ids stay integers, whatever other ids share their buffer."""
    vertices = ids.without_types(placed.vertices)
    integers = vertices.astype(np.int64) if isinstance(vertices, np.ndarray) else ids.as_integers(vertices)
    is_text = integers == ids.NOT_AN_INTEGER
    for column, rows in ((integers, np.flatnonzero(~is_text)), (vertices, np.flatnonzero(is_text))):
        if len(rows):
            columns = {"vertex": column.take(rows), "part": placed.parts[rows]}
            if isinstance(placed.vertices, TypedIds):
                columns["type"] = ids.types_of(ids.take(placed.vertices, rows))
            yield pa.table(columns)
