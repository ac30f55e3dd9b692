"""Checking a job's input and output before the pipeline runs."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from streamcut._driver import (
    Input,
    ReadOptions,
    Settings,
    StreamcutError,
    log,
    open_input,
    output_suffix,
    paths_in,
    problem_of,
    refuse_overwriting,
    settings_for,
)
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.storage import BeamStorage

FilePath = str | os.PathLike[str]
Files = FilePath | Sequence[FilePath] | Mapping[tuple[str, str, str], FilePath | Sequence[FilePath]]

#: From this size of input, more workers repay what rounds cost.
LARGE_BYTES = 64 << 20
_BYTES_PER_SHARD = 32 << 20


def open_graph(
    graph: Any, settings: Settings, read_options: ReadOptions, output: FilePath | None, of_edges: bool = False
) -> tuple[Input, JobSpec]:
    """Open a graph's files, looking only at their heads, and make the job's spec."""
    storage = BeamStorage()
    refuse_pipes(graph, storage)
    if output is not None:
        refuse_overwriting(os.fspath(output), [*paths_in(graph), *settings.paths()], storage)
    opened = open_input(graph, read_options, storage)
    spec = JobSpec.of(
        settings_for(opened, settings, storage),
        problem_of(opened, of_edges),
        opened.bipartite,
        opened.table_options(),
    )
    if settings.shards == 1 and (size := opened.stored_bytes()) >= LARGE_BYTES:
        shards = min(size // _BYTES_PER_SHARD + 2, 4096)
        log.warning(
            "with one shard, one worker will do all the work on these %s MB; try --shards %d",
            f"{size // 10**6:,}",
            shards,
        )
    return opened.two_sided() if spec.bipartite else opened, spec


def refuse_pipes(graph: Any, storage: BeamStorage) -> None:
    for path in paths_in(graph):
        if path == "-" or (storage.is_pipe(path) and not os.path.isdir(path)):
            name = "standard input" if path == "-" else f"the pipe {path}"
            raise StreamcutError(f"a runner's workers cannot read {name}; save it to a file")


def checked_output(output: FilePath | None) -> str | None:
    """The output's path, once its format and its file system are known to exist."""
    if output is None:
        return None
    output_suffix(output)
    BeamStorage().check_scheme(os.fspath(output))
    return os.fspath(output)
