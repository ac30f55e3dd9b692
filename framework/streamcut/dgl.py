"""Partitions that DGL's and GraphStorm's distributed training loads. Importing this needs DGL."""

import os
from dataclasses import fields
from typing import Any

import dgl  # before Arrow, for the reason that `import_dgl` gives

from streamcut._api.functions import export, partition
from streamcut._api.partition import Partition
from streamcut._export.distdgl import check_arguments, write_partitions
from streamcut._export.exporting import check_folder, new_folder
from streamcut._export.reading import Shards
from streamcut._export.steps.export import ShardOptions
from streamcut._input.reader import ReadOptions

__all__ = ["from_shards", "partition_graph"]

_FOR_BOTH = {"vertex_table", "memory", "threads", *(field.name for field in fields(ReadOptions))}


def partition_graph(
    graph: Any, name: str, k: int, folder: str | os.PathLike[str], *, halo: int = 1, **arguments: Any
) -> Partition:
    """Partition a graph, and write its parts with their features for `dgl.distributed.load_partition`.

    The arguments are those of `streamcut.partition`, and the features of `streamcut.export`. Without
    `balance` or `assignment`, a `DGLGraph` has each of its node types balanced.
    """
    check_arguments(halo, name)
    check_folder(folder)
    options = ShardOptions.taken_from(arguments := {"halo": halo, **arguments})
    if isinstance(graph, dgl.DGLGraph) and len(graph.ntypes) > 1 and "assignment" not in arguments:
        arguments.setdefault("balance", "type:each")
    result = partition(graph, k, **arguments)
    shared = {key: value for key, value in arguments.items() if key in _FOR_BOTH}
    export(graph, result, folder, layout="distdgl", name=name, **vars(options), **shared)
    return result


def from_shards(
    shards: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    name: str | None = None,
    allow_formulas: bool = False,
) -> None:
    """Write the parts in a folder of shards for `dgl.distributed.load_partition`, one at a time."""
    opened = Shards(shards)
    with new_folder(folder) as draft:
        write_partitions(opened, draft, name, allow_formulas)
