"""Checking a call's outputs, handing its work to the driver that the user chose, and writing the outputs."""

import os
import time
from collections.abc import Sequence
from typing import Any

from streamcut._api.partition import Partition
from streamcut._edge_partitions.evaluation import evaluate_edges
from streamcut._edge_partitions.reading import places_edges
from streamcut._edge_partitions.result import EdgePartition
from streamcut._graph.state import State
from streamcut._input.opening import paths_in
from streamcut._local.driver import choose_k, run_keeping_input, run_locally
from streamcut._output.destination import Destination
from streamcut._problem.request import Request
from streamcut._problem.result import metrics_of
from streamcut._problem.run import Run, paths_of, split_arguments
from streamcut._problem.settings import bytes_of, table_paths
from streamcut._report import Result, check_report, write_report
from streamcut._support.compiling_ahead import compiling_ahead
from streamcut._support.errors import StreamcutError
from streamcut._support.resources import Resources
from streamcut._support.wording import file_name

FilePath = str | os.PathLike[str]


def run_partition(
    graph: Any,
    *,
    output: FilePath | None = None,
    report: FilePath | None = None,
    force: bool = False,
    allow_formulas: bool = False,
    metrics_only: bool = False,
    checkpoint: FilePath | None = None,
    runner: str | None = None,
    beam_options: Sequence[str] = (),
    **arguments: Any,
) -> tuple[Partition, State]:
    """Do the work of `streamcut.partition`. Returns its result, and the run's last state."""
    started, destination = time.perf_counter(), Destination.of(output, force, allow_formulas)
    lacks_k = arguments["k"] is None and runner is None
    settings, read_options = split_arguments({**arguments, "k": 1} if lacks_k else arguments)
    read = (*paths_in(graph), *settings.paths())
    # A runner's options may say how to reach the output, so it checks and writes that itself.
    written_here = destination if runner is None else None
    if written_here:
        written_here.check_here(read, settings.previous)
    check_report(report, force, (*read, settings.previous, output))
    if _is_local(runner, beam_options):
        with compiling_ahead(Resources(bytes_of(settings.memory), settings.threads)):
            run = Run.of_partition(graph, settings, read_options, destination=destination)
            run = run.with_k(choose_k(run)) if lacks_k else run
            state, originals = run_locally(run, checkpoint), run.input.originals
        del run  # which frees its tables before the result's is made
    elif checkpoint is not None:
        raise StreamcutError("--checkpoint is for the local driver; a runner retries failed work by itself")
    else:
        state, originals, _ = _launcher().launch(
            graph, settings, read_options, runner, beam_options, destination, whole=not metrics_only
        )
    has_rows = written_here is not None or not metrics_only
    result = Partition(state, settings, originals, paths_of(graph, settings), has_rows)
    if written_here:
        result.write(written_here.path, force=force, allow_formulas=allow_formulas)
    result.metrics["seconds"] = time.perf_counter() - started
    if report is not None:
        write_report(report, graph, [Result.of("Result", result.metrics, state)])
    return result, state


def run_edge_partition(
    graph: Any,
    *,
    output: FilePath | None,
    force: bool,
    allow_formulas: bool,
    metrics_only: bool,
    runner: str | None,
    beam_options: Sequence[str],
    **arguments: Any,
) -> EdgePartition:
    """Do the work of `streamcut.partition_edges`."""
    started, destination = time.perf_counter(), Destination.of(output, force, allow_formulas)
    settings, read_options = split_arguments(arguments, of_edges=True)
    inputs = paths_of(graph, settings)
    if _is_local(runner, beam_options):
        if destination:
            destination.check_here(paths_in(graph))
        run = Run.of_partition(graph, settings, read_options, of_edges=True, destination=destination)
        result = EdgePartition(run.request, *run_keeping_input(run), run.input.originals, inputs)
        if destination:
            result.write(destination.path, force=force, allow_formulas=allow_formulas)
    else:
        state, originals, records = _launcher().launch(
            graph, settings, read_options, runner, beam_options, destination, not metrics_only, of_edges=True
        )
        result = EdgePartition(Request(settings, "edges"), state, records, originals, inputs)
    result.metrics["seconds"] = time.perf_counter() - started
    return result


def run_evaluation(
    graph: Any, partition: Any, *, report: FilePath | None, force: bool, **arguments: Any
) -> dict[str, Any]:
    """Do the work of `streamcut.evaluate`."""
    started = time.perf_counter()
    check_report(report, force, (*paths_in(graph), partition, arguments["previous"], *table_paths(arguments)))
    if places_edges(partition, arguments["encoding"]):
        if report is not None:
            raise StreamcutError("--report does not apply to a partition of edges")
        return evaluate_edges(graph, partition, arguments) | {"seconds": time.perf_counter() - started}
    state = run_locally(Run.of_evaluation(graph, partition, arguments))
    metrics = metrics_of(state) | {"seconds": time.perf_counter() - started}
    if report is not None:
        name = file_name(os.fspath(partition)) if isinstance(partition, str | os.PathLike) else "Result"
        write_report(report, graph, [Result.of(name, metrics, state)])
    return metrics


def run_export(
    graph: Any,
    partition: Any,
    folder: FilePath,
    *,
    layout: str,
    name: str | None,
    type_column: str | None,
    runner: str | None,
    beam_options: Sequence[str],
    **arguments: Any,
) -> dict[str, Any]:
    """Do the work of `streamcut.export`."""
    from streamcut._export import exporting
    from streamcut._export.steps.export import ShardOptions

    is_local = _is_local(runner, beam_options)
    if not is_local and layout != "parquet":
        raise StreamcutError("a runner writes only the parquet layout; streamcut.dgl.from_shards converts it")
    options = ShardOptions.taken_from(arguments)
    exporting.check_layout(layout, options, name, type_column)
    if not is_local:
        return _launcher().launch_export(
            graph, partition, folder, runner, beam_options, {**arguments, **vars(options)}
        )
    if places_edges(partition, arguments["encoding"]):
        return exporting.export_edges(graph, partition, folder, layout, options, arguments)
    carries = options.data and layout != "dgl"
    return exporting.export(
        Run.of_evaluation(graph, partition, arguments, type_column, carries), folder, layout, options, name
    )


def _is_local(runner: str | None, beam_options: Sequence[str]) -> bool:
    if runner is None and beam_options:
        raise StreamcutError("Beam options need a runner")
    return runner is None


def _launcher() -> Any:
    from streamcut_beam._launch import launch  # late, since Beam takes two seconds to import

    return launch
