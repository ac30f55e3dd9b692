"""The stateful DoFn that buffers an unbounded stream's edges, and drives a partitioner with them."""

import inspect
import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa
from apache_beam.coders import BytesCoder, VarIntCoder
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import BagStateSpec, ReadModifyWriteStateSpec, TimerSpec, on_timer
from apache_beam.utils.timestamp import Timestamp

from streamcut._driver import Request
from streamcut._graph.batch import Batch
from streamcut_beam._io.elements import METRICS, batch_in, table_elements
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import KeyedPage, Message
from streamcut_beam._streaming.journal import BAGS_PER_HALF
from streamcut_beam._streaming.partitioner import Event, Partitioner
from streamcut_beam._streaming.saved_stream import SavedStream, Store, stamp_of

# Work that is left over gets a commit of its own so often, which may have so much of a snapshot.
_WORK_SECONDS = 0.25
_WORK_BYTES = 16 << 20

_MOST_CACHED_STREAMS = 16

_OVERDUE = TimerSpec("overdue", TimeDomain.REAL_TIME)
_WORK = TimerSpec("work", TimeDomain.REAL_TIME)
_IDLE = TimerSpec("idle", TimeDomain.REAL_TIME)
_ENDED = TimerSpec("ended", TimeDomain.WATERMARK)
_TIMERS = _OVERDUE, _WORK, _IDLE, _ENDED
_BAGS = [f"journal{index}" for index in range(2 * BAGS_PER_HALF)]

#: The names in the specs are part of the stored format.
PARAMETERS = {
    "window": beam.DoFn.WindowParam,
    "buffer": beam.DoFn.StateParam(BagStateSpec("buffer", BytesCoder())),
    "waiting": beam.DoFn.StateParam(ReadModifyWriteStateSpec("waiting", VarIntCoder())),
    "header": beam.DoFn.StateParam(ReadModifyWriteStateSpec("totals", BytesCoder())),
    **{name: beam.DoFn.StateParam(BagStateSpec(name, BytesCoder())) for name in ("log", *_BAGS)},
    **{timer.name.removeprefix("ts-"): beam.DoFn.TimerParam(timer) for timer in _TIMERS},
}


class _Cells(NamedTuple):
    """What Beam passes for the `PARAMETERS`."""

    store: Store
    window: Any
    buffer: Any
    waiting: Any  #: the number of records in the buffer
    overdue: Any
    work: Any
    idle: Any
    ended: Any


def _with_cells(method: Callable[..., Iterator[Any]]) -> Callable[..., Iterator[Any]]:
    """Put all `PARAMETERS` in the signature, where Beam looks, and pass them on as the last argument."""
    *own, _ = inspect.signature(method).parameters.values()
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    asked = [inspect.Parameter(name, kind, default=default) for name, default in PARAMETERS.items()]
    signature = inspect.signature(method).replace(parameters=[*own, *asked])

    def call(*args: Any, **kwargs: Any) -> Iterator[Any]:
        given = signature.bind(*args, **kwargs).arguments
        store = Store(given["header"], [given[name] for name in _BAGS], given["log"])
        cells = _Cells(store, *(given[name] for name in _Cells._fields[1:]))
        return method(*(given[parameter.name] for parameter in own), cells)

    call.__name__, call.__signature__ = method.__name__, signature  # type: ignore[attr-defined]
    return call


class _Cache:
    """The streams that this process has in memory. One is taken out while it changes.

    So a bundle that fails leaves none behind, or one whose stamp was never committed. Beam's `Shared` would
    drop all but one of them whenever the streams fall quiet.
    """

    def __init__(self) -> None:
        self._streams: dict[str, SavedStream] = {}
        self._lock = threading.Lock()

    def take(self, name: str) -> SavedStream | None:
        with self._lock:
            return self._streams.pop(name, None)

    def put(self, name: str, stream: SavedStream) -> None:
        with self._lock:
            self._streams[name] = stream
            if len(self._streams) > _MOST_CACHED_STREAMS:
                del self._streams[next(iter(self._streams))]


_CACHE = _Cache()


class AssignArrivals(beam.DoFn):
    """Buffers edges, and flushes them to a partitioner when the buffer is full or overdue.

    The runner commits the partitioner's entries together with its output, so a retry starts from the last
    commit.
    """

    def __init__(
        self,
        spec: JobSpec,
        new_partitioner: Callable[[Request], Partitioner],
        buffer_edges: int,
        max_delay: float,
        max_idle: float | None = None,
    ) -> None:
        self._spec, self._new_partitioner, self._name = spec, new_partitioner, secrets.token_hex()
        self._buffer_edges, self._max_delay, self._max_idle = buffer_edges, max_delay, max_idle

    @_with_cells
    def process(self, keyed_batch: KeyedPage, cells: _Cells) -> Iterator[bytes]:
        before = cells.waiting.read() or 0
        count = before + len(batch_in(keyed_batch[1]).sources)
        cells.buffer.add(keyed_batch[1])
        cells.waiting.write(count)
        if not before:
            cells.ended.set(cells.window.max_timestamp())
        if count >= self._buffer_edges:
            cells.overdue.clear()
            yield from self._flush(cells)
        elif not before:
            cells.overdue.set(Timestamp.now() + self._max_delay)

    @on_timer(_OVERDUE)
    @_with_cells
    def on_overdue(self, cells: _Cells) -> Iterator[bytes]:
        return self._flush(cells)

    @on_timer(_WORK)
    @_with_cells
    def on_work(self, cells: _Cells) -> Iterator[bytes]:
        return self._step(cells, lambda partitioner: partitioner.work(), credit=_WORK_BYTES)

    @on_timer(_IDLE)
    @_with_cells
    def on_idle(self, cells: _Cells) -> Iterator[bytes]:
        return self._step(cells, lambda partitioner: partitioner.pause())

    @on_timer(_ENDED)
    @_with_cells
    def on_ended(self, cells: _Cells) -> Iterator[bytes]:
        yield from self._flush(cells)
        yield from self._step(cells, lambda partitioner: partitioner.end())
        for cell in (cells.overdue, cells.work, cells.idle, cells.store.header):
            cell.clear()  # without a header, a timer that was already on its way does nothing
        _CACHE.take(self._name)

    def _flush(self, cells: _Cells) -> Iterator[Any]:
        if not cells.waiting.read():
            return
        batches = [batch_in(element) for element in cells.buffer.read()]
        cells.buffer.clear()
        cells.waiting.clear()
        yield from self._step(cells, lambda partitioner: partitioner.flush(batches), batches)

    def _step(
        self,
        cells: _Cells,
        action: Callable[[Partitioner], Iterator[Event]],
        batches: Sequence[Batch] = (),
        credit: int = 0,
    ) -> Iterator[Any]:
        """Let the partitioner act, save its changes and give out its results."""
        if (stream := self._take_stream(cells.store, batches)) is None:
            return
        for event in action(stream.partitioner):
            if isinstance(event, Message):
                stream.append(cells.store, event)
            elif isinstance(event, pa.Table):
                yield from table_elements(stream.as_given(event))
            else:
                yield beam.pvalue.TaggedOutput(METRICS, event)
        stream.save(cells.store, credit)
        if stream.is_busy:
            cells.work.set(Timestamp.now() + _WORK_SECONDS)
        if self._max_idle is not None and stream.partitioner.may_improve:
            cells.idle.set(Timestamp.now() + self._max_idle)
        _CACHE.put(self._name, stream)

    def _take_stream(self, store: Store, batches: Sequence[Batch]) -> SavedStream | None:
        """The stream as the state has it. Without state, one begins only if there are `batches`."""
        cached, header = _CACHE.take(self._name), store.header.read()
        if header is not None and cached is not None and cached.stamp == stamp_of(header):
            return cached
        del cached  # its memory is needed
        partitioner = self._new_partitioner(self._spec.request)
        if header is not None:
            return SavedStream.restore(partitioner, store)
        return SavedStream.begin(partitioner, batches) if batches else None
