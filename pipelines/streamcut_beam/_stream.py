"""The transform for an unbounded stream of edges."""

import math
import numbers
import secrets
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.coders import BytesCoder, VarIntCoder
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import BagStateSpec, ReadModifyWriteStateSpec, TimerSpec, on_timer
from apache_beam.utils.shared import Shared
from apache_beam.utils.timestamp import Timestamp

from streamcut._errors import StreamcutError
from streamcut._graph import ids
from streamcut._run import split_arguments
from streamcut_beam import _counters
from streamcut_beam._arrivals import Placed, Totals, place, refuse_whole_graph_objective, saved_partition
from streamcut_beam._batches import batch_in
from streamcut_beam._parcels import Mail, Parcel, decode, encode, opened
from streamcut_beam._recipe import Recipe
from streamcut_beam._records import BatchRecords
from streamcut_beam._results import METRICS, Unpack, runs_of_rows
from streamcut_beam._roster import Roster
from streamcut_beam._transforms import Partitioned

#: Of the log and the totals, which outlive a release in a runner's savepoint.
FORMAT_VERSION = 1


class PartitionStream(beam.PTransform):
    """Give each vertex a part, once and for good, soon after its first edge arrives.

    Edges wait until `buffer_edges` of them have come, or for `max_delay` seconds. After every flush, no part
    that has just gained a vertex holds more than (1 + imbalance) * ceil(n / k) of the n vertices so far.
    The vertices of `previous`, a saved partition, keep their parts and are not given out again.

    The elements and the other arguments are those of `PartitionGraph`. The outputs are in the global window.
    """

    def __init__(
        self,
        k: int,
        *,
        buffer_edges: int = 1 << 16,
        max_delay: float = 10.0,
        previous: Any = None,
        imbalance: float = 0.03,
        objective: str | None = None,
        options: Mapping[str, Any] | None = None,
        passes: int | None = None,
        source: str | int | None = None,
        target: str | int | None = None,
        weight: str | int | None = None,
        unweighted: bool = False,
        as_arrow: bool = False,
        text_ids: bool = False,
        dead_letters: bool = False,
    ) -> None:
        super().__init__()
        if not (isinstance(buffer_edges, numbers.Integral) and buffer_edges >= 1):
            raise StreamcutError(f"buffer_edges must be a whole number of at least 1, not {buffer_edges!r}")
        if not (isinstance(max_delay, numbers.Real) and 0 <= max_delay < math.inf):
            raise StreamcutError(f"max_delay must be a number of seconds, not {max_delay!r}")
        rule = {"objective": objective, "options": options, "passes": passes, "imbalance": [imbalance]}
        columns = {"source": source, "target": target, "weight": weight, "unweighted": unweighted}
        settings, reading = split_arguments(
            {"k": k, "assignment": "greedy", "previous": previous, **rule, **columns}
        )
        recipe = Recipe.of(settings)
        refuse_whole_graph_objective(recipe.job)
        saved_partition(recipe.job)  # a worker would find its faults only at the first flush
        self._batch: BatchRecords = BatchRecords(reading, dead_letters, most=int(buffer_edges))
        self._unpack: Unpack = Unpack(as_arrow, text_ids)
        self._assign: _Assign = _Assign(recipe, int(buffer_edges), float(max_delay))

    @beam.typehints.no_annotations
    def expand(self, edges: beam.PCollection) -> Partitioned:
        batches, rejected = edges | self._batch
        assigned = (
            batches
            | "OneKey" >> beam.Map(_keyed)
            | "Assign" >> beam.ParDo(self._assign).with_outputs(METRICS, main="runs")
        )
        return Partitioned(assigned.runs | self._unpack, assigned[METRICS], rejected)


def _keyed(batch: bytes) -> Mail:
    return 0, batch


class _Memory:
    """A process's copy of the log. It is trusted only while its stamp is the one in Beam's state."""

    held: tuple[str, Roster] = "", Roster()


class _Assign(beam.DoFn):
    """A flush appends its new vertices to the log, and so never writes again what is known.

    The runner commits the log, the totals and the output together. What a failed bundle left in memory has a
    stamp that was never committed, so the retry reads the log again.
    """

    BUFFER = BagStateSpec("buffer", BytesCoder())
    WAITING = ReadModifyWriteStateSpec("waiting", VarIntCoder())
    LOG = BagStateSpec("log", BytesCoder())
    TOTALS = ReadModifyWriteStateSpec("totals", BytesCoder())
    OVERDUE = TimerSpec("overdue", TimeDomain.REAL_TIME)
    ENDED = TimerSpec("ended", TimeDomain.WATERMARK)

    _buffer, _waiting, _log, _totals = map(beam.DoFn.StateParam, (BUFFER, WAITING, LOG, TOTALS))
    _overdue, _ended = map(beam.DoFn.TimerParam, (OVERDUE, ENDED))

    def __init__(self, recipe: Recipe, buffer_edges: int, max_delay: float) -> None:
        self._recipe, self._buffer_edges, self._max_delay = recipe, buffer_edges, max_delay
        self._shared = Shared()

    def setup(self) -> None:
        self._memory = self._shared.acquire(_Memory)

    def process(
        self,
        mail: Mail,
        window: Any = beam.DoFn.WindowParam,
        buffer: Any = _buffer,
        waiting: Any = _waiting,
        log: Any = _log,
        totals: Any = _totals,
        overdue: Any = _overdue,
        ended: Any = _ended,
    ) -> Iterator[bytes]:
        before = waiting.read() or 0
        count = before + len(batch_in(mail[1]).sources)
        buffer.add(mail[1])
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
        if not waiting.read():
            return
        batches = [batch_in(element) for element in buffer.read()]
        roster, before = self._recall(log, totals)
        placed = place(self._recipe.job, roster, before, batches)
        self._remember(roster, placed, log, totals)
        buffer.clear()
        waiting.clear()
        _counters.VERTICES_ASSIGNED.inc(len(placed.parts))
        for table in _tables(placed):
            yield from runs_of_rows(table)
        yield beam.pvalue.TaggedOutput(METRICS, placed.totals.metrics())

    def _recall(self, log: Any, totals: Any) -> tuple[Roster, Totals]:
        if (committed := totals.read()) is None:
            start = saved_partition(self._recipe.job)
            return self._remember(Roster(), start, log, totals), start.totals
        arrays, (stamp, roster) = decode(committed), self._memory.held
        if arrays.pop("format") > FORMAT_VERSION:
            raise StreamcutError("the stream's state was saved by a newer streamcut; upgrade to read it")
        if stamp != str(arrays.pop("stamp")):
            roster = _roster_of(log.read())
        return roster, Totals(**arrays)  # type: ignore[arg-type]

    def _remember(self, roster: Roster, placed: Placed, log: Any, totals: Any) -> Roster:
        stamp, roster = secrets.token_hex(16), roster.plus(placed.vertices, placed.parts)
        self._memory.held = stamp, roster
        if len(placed.parts):
            for page in Parcel("placed", {"parts": placed.parts, **ids.pack(placed.vertices)}).pages():
                log.add(page)
        totals.write(
            encode({**placed.totals._asdict(), "stamp": np.array(stamp), "format": np.array(FORMAT_VERSION)})
        )
        return roster


def _roster_of(log: Iterable[bytes]) -> Roster:
    roster = Roster()
    for _, arrays, _ in opened(log):
        roster = roster.plus(ids.unpack(arrays), arrays["parts"])
    return roster


def _tables(placed: Placed) -> Iterator[pa.Table]:
    """Integer ids stay integers, whatever other ids share their buffer."""
    vertices = placed.vertices
    integers = vertices.astype(np.int64) if isinstance(vertices, np.ndarray) else ids.as_integers(vertices)
    is_text = integers == ids.NOT_AN_INTEGER
    for column, rows in ((integers, np.flatnonzero(~is_text)), (vertices, np.flatnonzero(is_text))):
        if len(rows):
            yield pa.table({"vertex": column.take(rows), "part": placed.parts[rows]})
