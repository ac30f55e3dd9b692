"""Writing a run's output, and giving out its rows. With shards, each range of rows is a task of its own."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa

from streamcut._driver import Stream, edge_tables, rows_in, rows_of, tables_of_stream
from streamcut._edge_partitions.files import write_edge_file, write_edge_files
from streamcut._graph.state import State
from streamcut._input.folders import complete_folder, is_folder
from streamcut._output.writing import GROUP_ROWS, file_rows, write_file, write_in_folder
from streamcut_beam._io import counters
from streamcut_beam._io.composite import composite
from streamcut_beam._io.elements import table_elements
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.keys import group_evenly
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message, messages_in
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._rounds.ghost_ids import IDS, ids_told, send_ids
from streamcut_beam._rounds.graphs import StoredGraph, stored_graph
from streamcut_beam._rounds.progress import PROGRESS, Progress
from streamcut_beam._rounds.shard_state import ShardState

_RUNS = "runs"


class Delivery(NamedTuple):
    """Where a result comes from and where it goes."""

    spec: JobSpec
    scratch: Scratch | None
    gives_rows: bool  #: whether the pipeline wants the rows as elements

    def state_in(self, message: Message) -> State:
        """The state that the message of `run_plan` holds or names."""
        if message.kind != PROGRESS:
            return State(message.arrays)
        assert self.scratch is not None
        return StoredState(self.scratch, Progress.of(message).state, shared=True)

    def shard_in(self, message: Message, shard: int) -> ShardState:
        """The same state as one shard sees it."""
        assert self.scratch is not None
        return ShardState(self.spec, self.scratch, Progress.of(message), "input", shard)

    def input_in(self, message: Message) -> StoredGraph:
        """The graph "input" of a run that placed edges."""
        assert self.scratch is not None
        return stored_graph(self.scratch, Progress.of(message).graphs["input"])


@composite
def deliver(
    pages: beam.PCollection, delivery: Delivery, then: Callable[[Delivery, Message], Iterable[Any]]
) -> tuple[beam.PCollection, beam.PCollection]:
    """From the message of `run_plan` to runs of the result's rows, and to what `then` yields.

    `then` is given that message once all is written. A paused run writes nothing.
    """
    groups, spec = pages | "GatherResult" >> beam.GroupByKey(), delivery.spec
    if spec.settings.shards > 1 or spec.places_edges:
        groups = groups | "ShareRows" >> beam.FlatMap(_share_rows, delivery) | "GatherRows" >> group_evenly()
    if spec.settings.shards > 1 and spec.places_edges:
        groups = groups | "SendIds" >> beam.FlatMap(_send_ids, delivery) | "GatherIds" >> group_evenly()
    write = _write_edges if spec.places_edges else _write
    written = groups | "Write" >> beam.FlatMap(write, delivery).with_outputs(_RUNS, main="pages")
    files = written.pages | "GatherFiles" >> beam.GroupByKey()
    return written[_RUNS], files | "Finish" >> beam.FlatMap(_finish, delivery, then)


def _share_rows(group: tuple[int, Iterable[bytes]], delivery: Delivery) -> Iterator[KeyedPage]:
    """Send the progress to the coordinator's key, and to a key for each range of rows."""
    (message,) = messages_in(group[1])
    progress = Progress.of(message)
    has_ranges = not progress.paused and (delivery.gives_rows or is_folder(delivery.spec.output or ""))
    ranges, spec = 0, delivery.spec
    if has_ranges:
        ranges = spec.job.shards if spec.places_edges else len(_ranges(delivery.state_in(message), delivery))
    for key in (COORDINATOR, *range(ranges)):
        yield from progress.to(key)


def _ranges(state: State, delivery: Delivery) -> list[tuple[int, int]]:
    return file_rows(rows_in(state), delivery.spec.settings.shards)


def _write(group: tuple[int, Iterable[bytes]], delivery: Delivery) -> Iterator[KeyedPage]:
    """Do the work of one range. The coordinator's key writes a single file, or a lone shard's ranges."""
    key, (message,), output = group[0], messages_in(group[1]), delivery.spec.output
    state, storage = delivery.state_in(message), delivery.spec.storage
    if key == COORDINATOR:
        yield from message.to(COORDINATOR)
        if is_paused(message):
            return
        counters.VERTICES_ASSIGNED.inc(state.vertices())
        if output is not None and not is_folder(output):
            total = rows_in(state)
            runs = (rows_of(state, row, min(row + GROUP_ROWS, total)) for row in range(0, total, GROUP_ROWS))
            write_file(runs, output, storage, delivery.spec.request.resources.threads)
    for number, rows in enumerate(_ranges(state, delivery)):
        if number == key or message.kind != PROGRESS:
            table = rows_of(state, *rows)
            if output is not None and is_folder(output):
                name = write_in_folder(table, output, number, storage)
                yield from Message("file", {"name": np.array(name)}).to(COORDINATOR)
            for run in table_elements(table) if delivery.gives_rows else ():
                yield beam.pvalue.TaggedOutput(_RUNS, run)


def _send_ids(group: tuple[int, Iterable[bytes]], delivery: Delivery) -> Iterator[KeyedPage]:
    """Pass the progress on, and with it the ids that the shards need to write their edges."""
    key, (message,) = group[0], messages_in(group[1])
    yield from message.to(key)
    if key != COORDINATOR and (state := delivery.shard_in(message, key)).streams_own:
        yield from send_ids(state)


def _write_edges(group: tuple[int, Iterable[bytes]], delivery: Delivery) -> Iterator[KeyedPage]:
    """Like `_write`, for edges. A range is then what one shard places."""
    key, output, spec = group[0], delivery.spec.output, delivery.spec
    message, *told = sorted(messages_in(group[1]), key=lambda message: message.kind == IDS)
    state = delivery.state_in(message)

    def tables_of(shard: int) -> Iterator[pa.Table]:
        if not told:
            return edge_tables(spec.job, state, delivery.input_in(message), shard)
        own, named = delivery.shard_in(message, shard), ids_told(told, state.vertices())
        return tables_of_stream(spec.job, own, Stream(own.blocks(0, 1), shard, spec.job.shards), named, named)

    if key == COORDINATOR:
        yield from message.to(COORDINATOR)
        if output is not None and not (is_folder(output) or is_paused(message)):
            write_edge_file(tables_of, spec.job.shards, output, spec.storage, spec.request.resources.threads)
        return
    if output is not None and is_folder(output):
        for name in write_edge_files(tables_of(key), state, key, output, spec.storage):
            yield from Message("file", {"name": np.array(name)}).to(COORDINATOR)
    for table in tables_of(key) if delivery.gives_rows else ():
        yield from (beam.pvalue.TaggedOutput(_RUNS, run) for run in table_elements(table))


def _finish(group: tuple[int, Iterable[bytes]], delivery: Delivery, then: Any) -> Iterable[Any]:
    """Mark a folder as complete, now that every range is done."""
    messages = list(messages_in(group[1]))
    if names := [str(message.arrays["name"]) for message in messages if message.kind == "file"]:
        assert delivery.spec.output is not None
        complete_folder(delivery.spec.output, names, delivery.spec.storage)
    (message,) = (message for message in messages if message.kind != "file")
    return then(delivery, message)


def is_paused(message: Message) -> bool:
    """Whether the message of `run_plan` is that of a run which needs another job."""
    return message.kind == PROGRESS and Progress.of(message).paused
