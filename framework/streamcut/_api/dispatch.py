"""Handing a partitioning run, or an export, to the driver that the user chose."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from streamcut._edge_partitions.evaluation import evaluate_edges
from streamcut._edge_partitions.reading import places_edges
from streamcut._edge_partitions.result import EdgePartition
from streamcut._export.steps.export import ShardOptions
from streamcut._graph.state import State
from streamcut._local.driver import choose_k, run_keeping_input, run_locally
from streamcut._output.destination import Destination
from streamcut._problem.request import Request
from streamcut._problem.result import metrics_of
from streamcut._problem.run import Run, paths_of, split_arguments
from streamcut._support.errors import StreamcutError
from streamcut._support.storage import LOCAL


class Outcome(NamedTuple):
    """What a finished run leaves: the makings of a `Partition`."""

    state: State
    originals: dict[Any, Any]  #: the user's object for each made-up id
    threads: int = 1
    shards: int = 1
    inputs: Sequence[str] = ()  #: the paths that were read, which no output may replace
    previous: str | None = None  #: the path of the previous partition, which it may


def run_partition(
    graph: Any,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    runner: str | None = None,
    beam_options: Sequence[str] = (),
    destination: Destination | None = None,
    **arguments: Any,
) -> Outcome:
    """Partition a graph locally or on a runner. The arguments are those of `streamcut.partition`."""
    lacks_k = arguments["k"] is None and runner is None
    settings, read_options = split_arguments({**arguments, "k": 1} if lacks_k else arguments)
    inputs = paths_of(graph, settings)
    previous = (
        LOCAL.real_path(os.fspath(settings.previous))
        if isinstance(settings.previous, str | os.PathLike)
        else None
    )
    if runner is None:
        if beam_options:
            raise StreamcutError("Beam options need a runner")
        run = Run.of_partition(graph, settings, read_options, destination=destination)
        if lacks_k:
            run = run.with_k(choose_k(run))
        state = run_locally(run, checkpoint)
        return Outcome(
            state, run.input.originals, run.request.resources.threads, settings.shards, inputs, previous
        )
    if checkpoint is not None:
        raise StreamcutError("--checkpoint is for the local driver; a runner retries failed work by itself")
    launched = _launcher().launch(
        graph, settings, read_options, runner, beam_options, destination=None, whole=True
    )
    return Outcome(
        launched.state, launched.originals, shards=settings.shards, inputs=inputs, previous=previous
    )


def run_edge_partition(
    graph: Any,
    *,
    runner: str | None,
    beam_options: Sequence[str],
    destination: Destination | None = None,
    **arguments: Any,
) -> EdgePartition:
    """Place edges locally or on a runner. The arguments are those of `streamcut.partition_edges`."""
    settings, read_options = split_arguments(arguments, of_edges=True)
    inputs = paths_of(graph, settings)
    if runner is None:
        if beam_options:
            raise StreamcutError("Beam options need a runner")
        run = Run.of_partition(graph, settings, read_options, True, destination)
        return EdgePartition(run.request, *run_keeping_input(run), run.input.originals, inputs)
    launched = _launcher().launch(
        graph, settings, read_options, runner, beam_options, None, True, of_edges=True
    )
    return EdgePartition(
        Request(settings, "edges"), launched.state, launched.graph, launched.originals, inputs
    )


def write_on_runner(
    graph: Any,
    destination: Destination | None,
    *,
    runner: str,
    beam_options: Sequence[str],
    of_edges: bool = False,
    **arguments: Any,
) -> State:
    """Partition a graph in a pipeline that writes the output itself. Only the summary's arrays come back."""
    settings, read_options = split_arguments(arguments, of_edges)
    return (
        _launcher()
        .launch(graph, settings, read_options, runner, beam_options, destination, False, of_edges)
        .state
    )


def run_evaluation(graph: Any, partition: Any, arguments: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """A partition's measures, and the run's last state unless it is one of edges."""
    if places_edges(partition, arguments["encoding"]):
        return evaluate_edges(graph, partition, arguments), None
    state = run_locally(Run.of_evaluation(graph, partition, arguments))
    return metrics_of(state), state


def run_export(
    graph: Any,
    partition: Any,
    folder: str | os.PathLike[str],
    *,
    layout: str,
    name: str | None,
    type_column: str | None,
    runner: str | None,
    beam_options: Sequence[str],
    **arguments: Any,
) -> dict[str, Any]:
    """Export a partition locally or on a runner. The arguments are those of `streamcut.export`."""
    from streamcut._export import exporting

    if runner is not None and layout != "parquet":
        raise StreamcutError("a runner writes only the parquet layout; streamcut.dgl.from_shards converts it")
    if runner is None and beam_options:
        raise StreamcutError("Beam options need a runner")
    options = ShardOptions.taken_from(arguments)
    exporting.check_layout(layout, options, name, type_column)
    if runner is not None:
        return _launcher().launch_export(
            graph, partition, folder, runner, beam_options, {**arguments, **vars(options)}
        )
    if places_edges(partition, arguments["encoding"]):
        return exporting.export_edges(graph, partition, folder, layout, options, arguments)
    carries = options.data and layout != "dgl"
    return exporting.export(
        Run.of_evaluation(graph, partition, arguments, type_column, carries), folder, layout, options, name
    )


def _launcher() -> Any:
    from streamcut_beam._launch import launch  # late, since Beam takes two seconds to import

    return launch
