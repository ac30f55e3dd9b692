"""Partitioning or exporting on a runner. A plan with more rounds than a job may have takes several jobs."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np

from streamcut._driver import Settings, new_graph
from streamcut._export.steps.catalogue import MANIFEST
from streamcut._graph.batch import Batch
from streamcut._graph.state import State
from streamcut._input.reader import ReadOptions
from streamcut._output.destination import Destination
from streamcut._support.errors import StreamcutError, log
from streamcut_beam._io import counters
from streamcut_beam._io.elements import elements_of
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.logs import launcher_logs
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._launch.jobs import Watcher
from streamcut_beam._launch.pipelines import new_pipeline
from streamcut_beam._loading.files import Opened, read_batches
from streamcut_beam._rounds.chain import run_in_rounds
from streamcut_beam._rounds.progress import PROGRESS, Progress
from streamcut_beam._transforms.delivery import Delivery, deliver, is_paused
from streamcut_beam._transforms.export import ExportShards
from streamcut_beam._transforms.paths import open_graph
from streamcut_beam._transforms.plan import run_plan

_REPORT = "report"
_SUMMARY = ("measure.", "notices", State.traffic, State.settings)
_RESULT = ("ids.", State.parts, State.replicas, State.rows, State.input_degrees)


class Launched(NamedTuple):
    """What a run brought back."""

    state: State
    originals: dict[Any, Any]
    graph: Any  #: a copy of the graph "input", if the run placed edges and came back whole


def launch(
    graph: Any,
    settings: Settings,
    read_options: ReadOptions,
    runner: str,
    beam_options: Sequence[str],
    destination: Destination | None,
    whole: bool,
    of_edges: bool = False,
) -> Launched:
    """Partition a graph on a runner and wait. Unless `whole`, only the summary's arrays come back."""
    with launcher_logs():
        pipeline = new_pipeline(runner, beam_options)  # first, since its options set up the file systems
        scratch = Scratch.of(pipeline)
        opened, spec = open_graph(graph, settings, read_options, destination, of_edges)
        if destination is not None and opened.input.originals:
            raise StreamcutError("a runner cannot write ids that are Python objects; see Partition.write")
        spec.check_output()
        delivery, kept = Delivery(spec, scratch, gives_rows=False), _SUMMARY + _RESULT * whole
        with closing(Watcher(scratch)) as watcher:
            scratch.set_status("")  # this also shows whether the folder can be written
            pages = _batches(pipeline, opened, spec, scratch) | "Run" >> run_plan(spec, scratch, True)
            while True:
                _ = pages | deliver(delivery, partial(_report, kept))
                watcher.run(pages.pipeline)
                if not is_paused(last := _reported(scratch)):
                    break
                progress, begin = Progress.of(last), new_pipeline(runner, beam_options) | beam.Impulse()
                pages = begin | "Resume" >> beam.FlatMap(_resume, progress)
                pages = pages | "Run" >> run_in_rounds(spec, scratch, True, progress.stage)
            state, records = _only(kept, delivery.state_in(last)), None
            if whole and of_edges:  # they are placed again whenever they are read
                state = _only(("",), delivery.state_in(last))
                records = new_graph(spec.request.resources, state.vertices())
                for block in delivery.input_in(last):
                    records.add(block)
        for notice in state.notices():
            log.warning("%s", notice)
    return Launched(state, opened.input.originals, records)


def launch_export(
    graph: Any,
    partition: Any,
    folder: Any,
    runner: str,
    beam_options: Sequence[str],
    arguments: dict[str, Any],
) -> dict[str, Any]:
    """Write a partition's shards on a runner and wait. Returns the measures that the manifest has."""
    with launcher_logs():
        pipeline = new_pipeline(runner, beam_options)
        wanted = {name: value for name, value in arguments.items() if name != "threads"}
        export = ExportShards(graph, partition, folder, **wanted)
        export._scratch = scratch = Scratch.of(pipeline)  # noqa: SLF001
        with closing(Watcher(scratch)) as watcher:
            scratch.set_status("exporting")
            _ = pipeline | "Export" >> export
            watcher.run(pipeline)
        with scratch.storage.open(f"{os.fspath(folder).rstrip('/')}/{MANIFEST}") as file:
            manifest = json.load(file)
    return {name: manifest[name] for name in ("vertices", "records", "k")}


def _batches(pipeline: beam.Pipeline, opened: Opened, spec: JobSpec, scratch: Scratch) -> beam.PCollection:
    """The input as a PCollection of encoded batches."""
    if opened.recipe:
        return pipeline | "Read" >> read_batches(opened, spec.settings.shards)
    # A graph in memory would make the job's description too large for a runner to take.
    names = [scratch.put(batch.pack()) for batch in opened.input.batches()]
    return pipeline | "Names" >> beam.Create(names) | "Read" >> beam.FlatMap(_read_scratch, scratch)


def _read_scratch(name: str, scratch: Scratch) -> Iterator[bytes]:
    batch = Batch.unpack(scratch.get(name))
    counters.RECORDS_READ.inc(len(batch.sources))
    return elements_of(batch)


def _resume(_: bytes, progress: Progress) -> Iterator[KeyedPage]:
    return progress._replace(paused=False).to(COORDINATOR)


def _report(kept: tuple[str, ...], delivery: Delivery, last: Message) -> Iterable[None]:
    """Leave a job's last message where the launcher will look for it."""
    assert delivery.scratch is not None
    arrays = last.arrays if last.kind == PROGRESS else _only(kept, State(last.arrays))
    delivery.scratch.put({**arrays, "kind": np.array(last.kind)}, _REPORT)
    return ()


def _reported(scratch: Scratch) -> Message:
    arrays = scratch.get(_REPORT)
    return Message(str(arrays.pop("kind")), arrays)


def _only(prefixes: tuple[str, ...], state: State) -> State:
    return State({name: state[name] for name in list(state) if name.startswith(prefixes)})
