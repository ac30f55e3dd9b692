"""The Python API. The commands are thin shells over it."""

import os
import time
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from streamcut._errors import StreamcutError
from streamcut._partition import Partition, metrics_of
from streamcut._plugins.kinds import Preset
from streamcut._run import Run, split_arguments


def partition(
    graph: Any,
    k: int,
    *,
    assignment: str | None = None,
    objective: str | None = None,
    ordering: str | None = None,
    options: Mapping[str, Any] | None = None,
    passes: int | None = None,
    preset: Preset | None = None,
    imbalance: float | Sequence[float] = 0.03,
    seed: int = 0,
    balance: Sequence[str] = (),
    vertex_table: Any = None,
    targets: Any = None,
    pins: Any = None,
    previous: Any = None,
    max_moved: float | None = None,
    contiguous: bool = False,
    truth: Any = None,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    unweighted: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    bipartite: bool = False,
    memory: int | str = "1G",
    threads: int | None = None,
    shards: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    runner: str | None = None,
    beam_options: Sequence[str] = (),
) -> Partition:
    """Split a graph into k balanced parts with few edges between them.

    `graph` is a path, a glob or a list of them; an edge array of shape (m, 2) or (2, m); a tuple of source,
    target and perhaps weight arrays; an Arrow, pandas or Polars table; a SciPy sparse matrix; a NetworkX
    graph; or an object with an `edge_index`.

    The other arguments are the flags of `streamcut partition`, with `options` for --set and `previous` for
    --from. Where a flag names a table, a dictionary, a data frame or a `Partition` will also do.

    Raises StreamcutError for bad input or arguments. Notices go to the logger "streamcut".
    """
    arguments = dict(locals())
    for name in ("graph", "checkpoint", "runner", "beam_options"):
        del arguments[name]
    started = time.perf_counter()
    settings, reading = split_arguments(arguments)
    if runner is None:
        if beam_options:
            raise StreamcutError("Beam options need a runner")
        run = Run.of_partition(graph, settings, reading)
        result = Partition(run.locally(checkpoint), run.input.originals, run.job._threads)
    elif checkpoint is not None:
        raise StreamcutError("--checkpoint is for the local driver; a runner retries failed work by itself")
    else:
        result = beam_launcher().partition(graph, settings, reading, runner, beam_options)
    result.metrics["seconds"] = time.perf_counter() - started
    return result


def evaluate(
    graph: Any,
    partition: Any,
    *,
    k: int | None = None,
    objective: str | None = None,
    options: Mapping[str, Any] | None = None,
    imbalance: float | Sequence[float] = 0.03,
    balance: Sequence[str] = (),
    vertex_table: Any = None,
    targets: Any = None,
    previous: Any = None,
    truth: Any = None,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    unweighted: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    bipartite: bool = False,
    memory: int | str = "1G",
    threads: int | None = None,
) -> dict[str, Any]:
    """Measure any partition of a graph, as `Partition.metrics` does.

    `partition` is a file, a `Partition`, a table, a dictionary by vertex, or the parts in the order of the
    vertices' ids. An `objective` adds its own measures.
    """
    arguments = {name: value for name, value in locals().items() if name not in ("graph", "partition")}
    started = time.perf_counter()
    metrics = metrics_of(Run.of_evaluation(graph, partition, arguments).locally())
    return {**metrics, "seconds": time.perf_counter() - started}


def export(
    graph: Any,
    partition: Any,
    folder: str | os.PathLike[str],
    *,
    layout: Literal["parquet", "dgl"] = "parquet",
    halo: int = 1,
    vertex_table: Any = None,
    type_column: str | None = None,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    unweighted: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    bipartite: bool = False,
    memory: int | str = "1G",
    threads: int | None = None,
) -> dict[str, Any]:
    """Write the parts to a new folder as `streamcut export` does, and return the partition's measures."""
    own = ("graph", "partition", "folder", "layout", "halo", "type_column")
    arguments = {name: value for name, value in locals().items() if name not in (*own, "own")}
    from streamcut import _export

    return _export.export(Run.of_evaluation(graph, partition, arguments), folder, layout, halo, type_column)


def beam_launcher() -> Any:
    """Beam takes two seconds to import, so it waits until a runner is named."""
    import streamcut_beam._launch

    return streamcut_beam._launch
