"""Handing a partitioning run to the driver that the user chose."""

import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from streamcut._graph.state import State
from streamcut._job.run import Run, paths_of, split_arguments
from streamcut._local.driver import run_locally
from streamcut._support.errors import StreamcutError


class Outcome(NamedTuple):
    """What a finished run leaves: the makings of a `Partition`."""

    state: State
    originals: dict[Any, Any]  #: the user's object for each made-up id
    threads: int = 1
    shards: int = 1
    inputs: Sequence[str] = ()  #: the paths that were read, which no output may replace


def run_partition(
    graph: Any,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    runner: str | None = None,
    beam_options: Sequence[str] = (),
    **arguments: Any,
) -> Outcome:
    """Partition a graph locally or on a runner. The arguments are those of `streamcut.partition`."""
    settings, read_options = split_arguments(arguments)
    inputs = paths_of(graph, settings)
    if runner is None:
        if beam_options:
            raise StreamcutError("Beam options need a runner")
        run = Run.of_partition(graph, settings, read_options)
        state = run_locally(run, checkpoint)
        return Outcome(state, run.input.originals, run.request.resources.threads, settings.shards, inputs)
    if checkpoint is not None:
        raise StreamcutError("--checkpoint is for the local driver; a runner retries failed work by itself")
    launched = _launcher()(graph, settings, read_options, runner, beam_options, output=None, whole=True)
    return Outcome(launched.state, launched.originals, shards=settings.shards, inputs=inputs)


def write_on_runner(
    graph: Any, output: str | None, *, runner: str, beam_options: Sequence[str], **arguments: Any
) -> State:
    """Partition a graph in a pipeline that writes the output itself. Only the summary's arrays come back."""
    return _launcher()(graph, *split_arguments(arguments), runner, beam_options, output, whole=False).state


def _launcher() -> Callable[..., Any]:
    from streamcut_beam._launch.launch import launch  # late, since Beam takes two seconds to import

    return launch
