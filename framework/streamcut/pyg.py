"""Clusters and shards for PyTorch Geometric. Importing this needs that library."""

import os
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import torch
import torch_geometric.loader
from torch_geometric.data import Data, HeteroData

from streamcut._api.functions import partition
from streamcut._export.reading import Attribute, Shard, Shards
from streamcut._export.tensors import fits_tensor, tensor_of
from streamcut._graph import ids
from streamcut._graph.typed import UNTYPED
from streamcut._input.schema import EdgeType

__all__ = ["ClusterData", "load_shard"]


class ClusterData(torch_geometric.loader.ClusterData):
    """PyTorch Geometric's `ClusterData`, with streamcut in place of METIS. `recursive` changes nothing.

    Further arguments are those of `streamcut.partition`. Edges have weights only if `weight` names them.
    """

    def __init__(
        self,
        data: Any,
        num_parts: int,
        recursive: bool = False,
        save_dir: str | None = None,
        filename: str | None = None,
        log: bool = True,
        keep_inter_cluster_edges: bool = False,
        sparse_format: Literal["csr", "csc"] = "csr",
        **arguments: Any,
    ) -> None:
        self._job = data, {"unweighted": "weight" not in arguments, **arguments}
        # Its log would speak of METIS, and its own file name could load what METIS made.
        super().__init__(
            data,
            num_parts,
            save_dir=save_dir,
            filename=filename or "streamcut.pt",
            log=False,
            keep_inter_cluster_edges=keep_inter_cluster_edges,
            sparse_format=sparse_format,
        )
        del self._job

    def _metis(self, edge_index: torch.Tensor, num_nodes: int) -> torch.Tensor:
        data, arguments = self._job
        parts = partition(data, self.num_parts, **arguments).to_array()
        return torch.from_numpy(parts).to(edge_index.device, torch.int64)


def load_shard(folder: str | os.PathLike[str], part: int) -> Any:
    """One part of an export as `Data`, or as `HeteroData` if the graph has types.

    Beside their data, nodes have `n_id`, `part` and `hops`, and edges have `e_id` and `edge_owned`.
    """
    shards = Shards(folder)
    shard, graph = Shard(shards, part), Data() if shards.is_plain else HeteroData()
    places = np.empty(len(shard.ids), np.int64)  # of each vertex among those of its type
    for code, (type, listed) in enumerate(shards.vertex_types.items()):
        chosen = shard.ids.codes == code
        places[chosen] = np.arange(np.count_nonzero(chosen))
        named = ids.take(shard.ids.ids, np.flatnonzero(chosen))
        # One type's ids may be integers, though another's make the column text.
        if type != UNTYPED and not listed.get("text_ids"):
            named = ids.simplest(named)
        _enter_nodes(graph if shards.is_plain else graph[type], shard, type, chosen, named)
    ends = np.stack([places[shard.edges.numbers(end)] for end in ("source", "target")])
    for code, edge_type in enumerate(shards.edge_types):
        store, chosen = graph if shards.is_plain else graph[tuple(edge_type)], shard.edge_codes == code
        _enter_edges(store, shard, edge_type, chosen)
        store.edge_index = tensor_of(ends[:, chosen])
    return graph


def _enter_nodes(store: Any, shard: Shard, type: str, chosen: np.ndarray, named: ids.Ids) -> None:
    own = (
        Attribute(name, shard.vertices.numbers(name)[chosen].astype(np.int64)) for name in ("part", "hops")
    )
    store.num_nodes = len(named)
    _enter(store, [Attribute("n_id", named), *own, *shard.vertex_data(type, chosen)])


def _enter_edges(store: Any, shard: Shard, type: EdgeType, chosen: np.ndarray) -> None:
    taken = set(store.keys())  # `Data` has one set of names for nodes and edges
    for column, name, dtype in (
        ("owned", "edge_owned", torch.bool),
        ("edge_id", "e_id", torch.int64),
        ("weight", "edge_weight", torch.get_default_dtype()),
    ):
        if column in shard.edges.names:
            store[name] = tensor_of(shard.edges.numbers(column)[chosen]).to(dtype)
    data = shard.edge_data(type, chosen)
    _enter(store, (Attribute(f"edge_{name}" if name in taken else name, values) for name, values in data))


def _enter(store: Any, data: Iterable[Attribute]) -> None:
    """Store numbers as tensors, and anything else as lists."""
    for name, values in data:
        if fits_tensor(values):
            store[name] = tensor_of(values)
        else:
            store[name] = values.tolist() if isinstance(values, np.ndarray) else values.to_pylist()
