"""Exporting a partition on one machine, in the layout that the user chose."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamcut._edge_partitions.evaluation import open_edge_partition
from streamcut._export.assignment import write_assignment
from streamcut._export.distdgl import DEFAULT_NAME, check_arguments, write_partitions
from streamcut._export.reading import Shards
from streamcut._export.shards import write_shards
from streamcut._export.steps.export import Export, ShardOptions, check_for_rows
from streamcut._export.steps.vertices import Vertices
from streamcut._graph.state import State
from streamcut._graph.typed import UNTYPED
from streamcut._local.driver import run_locally
from streamcut._problem.result import metrics_of
from streamcut._problem.run import Run
from streamcut._support.drafts import draft
from streamcut._support.errors import StreamcutError, unknown
from streamcut._support.progress import phase
from streamcut._support.storage import LOCAL

LAYOUTS = ("parquet", "distdgl", "dgl")

# What an export needs of the last state.
_KEPT = ("ids.", "measure.", State.parts, State.replicas, State.rows, State.input_degrees)


def check_layout(layout: str, options: ShardOptions, name: str | None, type_column: str | None) -> None:
    """Raise StreamcutError for arguments that do not go with the layout."""
    if layout not in LAYOUTS:
        raise unknown("layout", layout, LAYOUTS)
    if type_column is not None and layout != "dgl":
        raise StreamcutError("--type-column needs --layout dgl and a --vertex-table")
    if name is not None and layout != "distdgl":
        raise StreamcutError("--name needs --layout distdgl")
    has_defaults = (options.halo, options.owner, options.relation) == (1, "source", None)
    if layout == "dgl" and (options.vertex_features or options.edge_features or not has_defaults):
        raise StreamcutError(
            "--halo applies only to the layouts parquet and distdgl, as do features, --owner and --relation"
        )
    if layout == "distdgl":
        check_arguments(options.halo, name or DEFAULT_NAME)


def export(
    run: Run, folder: str | os.PathLike[str], layout: str, options: ShardOptions, name: str | None
) -> dict[str, Any]:
    """Carry out a partition's evaluation, and write it to a folder that appears whole or not at all."""
    request, by_rows = run.request, run.job.assignment.shape == "bipartite"
    if request.type_column is not None and request.settings.vertex_table is None:
        raise StreamcutError("--type-column needs --layout dgl and a --vertex-table")
    if layout == "distdgl" and (by_rows or run.input.bipartite):
        raise StreamcutError("DGL takes types, and not rows and columns; see user:item=FILE")
    if by_rows:
        check_for_rows(options.halo, options.owner)
    with new_folder(folder) as scratch, phase():
        if layout == "dgl":
            state = run_locally(run)
            listed = {UNTYPED: len(run.input.nodes.ids)} if len(run.input.nodes.ids) else {}
            declared = run.input.schema.counts or listed
            write_assignment(request, state, declared, scratch, options.allow_formulas)
            return metrics_of(state)
        wanted = Export.of(run.input, request.settings.vertex_table, options, LOCAL)
        state = run_locally(run)
        run = run._replace(plan=[])  # which frees the partition's table
        spare, threads = run.job.spare_memory(state), request.resources.threads
        state = State({name: array for name, array in state.items() if name.startswith(_KEPT)})
        vertices = Vertices(state, run.job.k, by_rows)
        if layout == "parquet":
            write_shards(wanted, vertices, scratch, spare, threads)
        else:
            with tempfile.TemporaryDirectory(dir=scratch) as shards:
                write_shards(replace(wanted, has_halo_data=False), vertices, Path(shards), spare, threads)
                write_partitions(Shards(shards), scratch, name, options.allow_formulas)
        run.input.check_listings()
        run.input.check_unchanged()
        return metrics_of(state)


def export_edges(
    graph: Any,
    partition: Any,
    folder: str | os.PathLike[str],
    layout: str,
    options: ShardOptions,
    arguments: dict[str, Any],
) -> dict[str, Any]:
    """Like `export`, for a partition of edges. A shard has its edges, and a copy of each of their ends."""
    if layout != "parquet":
        raise StreamcutError("DGL takes a partition of vertices, and not one of edges")
    if options.halo > 1 or options.owner != "source":
        raise StreamcutError("--halo and --owner do not apply to a partition of edges")
    with (
        new_folder(folder) as scratch,
        open_edge_partition(graph, partition, arguments, carries=True) as (opened, request, given),
    ):
        wanted = Export.of(opened, request.settings.vertex_table, replace(options, halo=0), LOCAL)
        request.release_tables()
        given.choose_homes()
        vertices = Vertices(given.state, given.state.measures()["k"], by_rows=False)
        spare, threads = request.job.spare_memory(given.state), request.resources.threads
        write_shards(replace(wanted, by_edges=True), vertices, scratch, spare, threads, given.parts_of)
        return metrics_of(given.state)


def check_folder(folder: str | os.PathLike[str]) -> None:
    """Raise StreamcutError unless a folder is new or empty."""
    if os.path.exists(folder) and (not os.path.isdir(folder) or any(Path(folder).iterdir())):
        raise StreamcutError(
            f"{os.fspath(folder)} exists and is not an empty folder; remove it, or name another"
        )


@contextmanager
def new_folder(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft that becomes the folder if the block succeeds."""
    check_folder(folder)
    with draft(folder, folder=True) as scratch:
        yield scratch
