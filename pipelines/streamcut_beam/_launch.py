"""`--runner`: build a pipeline, wait for it, and bring back its result or its fault."""

import contextlib
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners import runner as runners

from streamcut._driver import (
    Batch,
    Input,
    ReadOptions,
    Settings,
    State,
    StreamcutError,
    log,
    unknown,
)
from streamcut_beam._io import counters
from streamcut_beam._io.elements import elements_of
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.logs import without_beam_logs, without_repeats, without_tracebacks
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._loading.files import ReadBatches
from streamcut_beam._transforms.paths import checked_output, open_graph
from streamcut_beam._transforms.plan import RunPlan
from streamcut_beam._transforms.results import last_state

_RUNNERS = ("DirectRunner", "FnApiRunner", "PrismRunner", "FlinkRunner", "PortableRunner", "DataflowRunner")
# Beam knows its in-process runner only by this path.
_FN_API_RUNNER = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"
_REPORT = "report"
_SUMMARY = ("measure.", "traffic", "notices")


class Launched(NamedTuple):
    """What a pipeline brought back."""

    state: State
    originals: dict[Any, Any]
    result: Any  #: Beam's, which has the counters


def launch(
    graph: Any,
    settings: Settings,
    read_options: ReadOptions,
    runner: str,
    beam_options: Sequence[str],
    output: str | None,
    whole: bool,
) -> Launched:
    """Partition a graph on a runner and wait. Unless `whole`, only the summary's arrays come back."""
    with without_beam_logs(), without_repeats(), without_tracebacks():
        pipeline = _pipeline(runner, beam_options)  # first, since its options set up the file systems
        output, scratch = checked_output(output), Scratch.of(pipeline)
        opened, spec = open_graph(graph, settings, read_options)
        try:
            last = _batches(pipeline, opened, scratch) | "Run" >> RunPlan(spec, scratch)
            _ = last | "Report" >> beam.Map(_report, spec, scratch, output, whole)
            result = _run(pipeline)
            state = scratch.get(_REPORT)
        finally:
            _remove_scratch(scratch)
        for notice in state.notices():
            log.warning("%s", notice)
    return Launched(state, opened.originals, result)


def _pipeline(runner: str, beam_options: Sequence[str]) -> beam.Pipeline:
    """An empty pipeline for this runner. Raises StreamcutError for a runner or option that Beam refuses."""
    if isinstance(beam_options, str):
        raise StreamcutError("beam_options must be a list of flags, not one string")
    try:
        made = runners.create_runner(_FN_API_RUNNER if runner.lower() == "fnapirunner" else runner)
    except (ValueError, AttributeError):
        raise unknown("runner", runner, _RUNNERS) from None
    except ImportError as error:
        raise StreamcutError(f"cannot load the runner {runner}: {error}") from None
    complaints = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaints):
            options = PipelineOptions(list(beam_options))
            known = options.get_all_options()
        for name in sorted(options.get_all_options(retain_unknown_options=True).keys() - known.keys()):
            log.warning("Beam's Python SDK has no option --%s; it counts only if the runner knows it", name)
        return beam.Pipeline(made, options)
    except SystemExit:  # argparse's way to refuse a value
        raise StreamcutError(
            f"Beam options: {complaints.getvalue().rpartition('error: ')[2].strip()}"
        ) from None
    except ValueError as error:
        raise StreamcutError(f"Beam options: {' '.join(str(error).split())}") from None


def _batches(pipeline: beam.Pipeline, opened: Input, scratch: Scratch) -> beam.PCollection:
    """The input as a PCollection of encoded batches."""
    if opened.files:
        return pipeline | "Read" >> ReadBatches(opened.readers)
    # A graph in memory would make the job's description too large for a runner to take.
    names = [scratch.put(batch.pack()) for batch in opened.batches()]
    return pipeline | "Names" >> beam.Create(names) | "Read" >> beam.FlatMap(_read_scratch, scratch)


def _read_scratch(name: str, scratch: Scratch) -> Iterator[bytes]:
    batch = Batch.unpack(scratch.get(name))
    counters.RECORDS_READ.inc(len(batch.sources))
    return elements_of(batch)


def _report(
    group: tuple[int, Iterable[bytes]], spec: JobSpec, scratch: Scratch, output: str | None, whole: bool
) -> None:
    """Write the output, and leave the last state where the launcher will look for it."""
    state = last_state(group[1], spec, output)
    scratch.put({name: array for name, array in state.items() if whole or name.startswith(_SUMMARY)}, _REPORT)


def _run(pipeline: beam.Pipeline) -> Any:
    """Run a pipeline to its end, and cancel it on an interrupt. Returns Beam's result."""
    result = None
    try:
        result = pipeline.run()
        ended = result.wait_until_finish()
    except KeyboardInterrupt:
        with contextlib.suppress(Exception):  # not every runner can
            result.cancel()  # type: ignore[union-attr]
        raise
    except MemoryError:
        raise
    except Exception as error:
        raise StreamcutError(cause_of(error)) from error
    if ended != runners.PipelineState.DONE:
        raise StreamcutError(f"the pipeline ended as {ended}")
    return result


def cause_of(error: Exception) -> str:
    """The one line that matters in a worker's fault, which comes wrapped in several tracebacks."""
    text = f"{type(error).__name__}: {error}"
    if ours := re.findall(r"StreamcutError: (.+)", text):
        return re.sub(r" \[while running '.*", "", ours[-1])
    faults = re.findall(r"^[\w.]+(?:Error|Exception)\b.*", text, re.MULTILINE) or [" ".join(text.split())]
    return f"the pipeline failed: {faults[-1]}"


def _remove_scratch(scratch: Scratch) -> None:
    try:
        scratch.remove()
    except StreamcutError as error:
        log.warning("%s", error)
