"""Checking a job's input and output before the pipeline runs."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from streamcut._driver import Settings, problem_of, settings_for
from streamcut._input.opening import open_input, paths_in
from streamcut._input.reader import ReadOptions
from streamcut._output.destination import Destination
from streamcut._output.overwriting import refuse_overwriting
from streamcut._output.writing import output_suffix
from streamcut._support.errors import StreamcutError, log
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.storage import BeamStorage
from streamcut_beam._loading.files import Opened, Recipe

FilePath = str | os.PathLike[str]
Files = FilePath | Sequence[FilePath] | Mapping[tuple[str, str, str], FilePath | Sequence[FilePath]]

#: From this size of input, more workers repay what rounds cost.
LARGE_BYTES = 64 << 20
_BYTES_PER_SHARD = 32 << 20


def open_graph(
    graph: Any,
    settings: Settings,
    read_options: ReadOptions,
    destination: Destination | None,
    of_edges: bool = False,
) -> tuple[Opened, JobSpec]:
    """Open a graph's files, looking only at their heads, and make the job's spec."""
    storage = BeamStorage()
    refuse_pipes(graph, storage)
    check_path(destination, [*paths_in(graph), *settings.paths()])
    opened = open_input(graph, read_options, storage)
    spec = JobSpec.of(
        settings_for(opened, settings, storage),
        problem_of(opened, of_edges),
        opened.bipartite,
        opened.table_options(),
        destination,
    )
    if settings.shards == 1 and (size := opened.stored_bytes()) >= LARGE_BYTES:
        shards = min(size // _BYTES_PER_SHARD + 2, 4096)
        log.warning(
            "with one shard, one worker will do all the work on these %s MB; try --shards %d",
            f"{size // 10**6:,}",
            shards,
        )
    opened = opened.two_sided() if spec.bipartite else opened
    return Opened(opened, Recipe.of(graph, opened, storage)), spec


def refuse_pipes(graph: Any, storage: BeamStorage) -> None:
    for path in paths_in(graph):
        if path == "-" or (storage.is_pipe(path) and not os.path.isdir(path)):
            name = "standard input" if path == "-" else f"the pipe {path}"
            raise StreamcutError(f"a runner's workers cannot read {name}; save it to a file")


def check_path(destination: Destination | None, inputs: Sequence[str]) -> None:
    """Refuse an output of an unknown format or file system, or one that is among the inputs."""
    if destination is not None:
        output_suffix(destination.path)
        (storage := BeamStorage()).check_scheme(destination.path)
        refuse_overwriting(destination.path, inputs, storage)
