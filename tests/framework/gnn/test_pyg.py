"""Shards and clusters in PyTorch Geometric, checked against the whole graph."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from torch_geometric.data import Data, HeteroData
from torch_geometric.loader import ClusterLoader
from torch_geometric.nn import GraphSAGE, to_hetero

import streamcut
import streamcut.dgl
import streamcut.pyg
from streamcut import StreamcutError
from streamcut.pyg import ClusterData, load_shard
from surface import assert_pinned, names_in
from typed_graphs import PLAIN, plain_graph, random_graph, write_chunked

RELEASED = Path(__file__).parents[2] / "released"


def tensors(named):
    return {name: torch.tensor(array) for name, array in named.items()}


def plain_data():
    graph = plain_graph()
    edges = {"edge_index": graph.edges[PLAIN].T, "edge_attr": graph.edge_data[PLAIN]["z"]}
    return Data(**tensors({**graph.vertex_data["_N"], **edges}))


def typed_data():
    graph, data = random_graph(), HeteroData()
    for kind, named in graph.vertex_data.items():
        data[kind].update(tensors(named))
    for relation, ends in graph.edges.items():
        data[relation].update(tensors({"edge_index": ends.T, **graph.edge_data.get(relation, {})}))
    return data


def outputs(model, data):
    """The model's output for each type."""
    if isinstance(data, Data):
        return {None: model(data.x, data.edge_index)}
    return model(data.x_dict, data.edge_index_dict)


def errors_of_own_nodes(whole, halo):
    torch.manual_seed(0)
    model = GraphSAGE(-1, 8, num_layers=2)
    model = model if isinstance(whole, Data) else to_hetero(model, whole.metadata())
    streamcut.export(whole, streamcut.partition(whole, 4), f"halo{halo}", halo=halo, owner="target")
    expected, errors = outputs(model, whole), []
    for shard in (load_shard(f"halo{halo}", part) for part in range(4)):
        for kind, found in outputs(model, shard).items():
            nodes = shard if kind is None else shard[kind]
            errors += (found - expected[kind][nodes.n_id])[nodes.hops == 0].abs().amax(1).tolist()
    assert len(errors) == whole.num_nodes
    return errors


@pytest.mark.parametrize("make", [plain_data, typed_data])
def test_two_layers_give_the_whole_graphs_outputs_with_a_halo_of_two(make):
    assert max(errors_of_own_nodes(make(), halo=2)) < 1e-5
    assert max(errors_of_own_nodes(make(), halo=1)) > 1e-2


@pytest.mark.parametrize("make", [plain_data, typed_data])
def test_a_shard_has_the_originals_attributes(make):
    whole, owned = make(), 0
    streamcut.export(whole, streamcut.partition(whole, 3), "out")
    for shard in (load_shard("out", part) for part in range(3)):
        assert type(shard) is type(whole) and shard.validate()
        for store in whole.stores[isinstance(whole, HeteroData) :]:
            found = shard if isinstance(whole, Data) else shard[store._key]
            for name, value in store.items():
                if name == "edge_index":
                    ends = (
                        (shard, shard) if isinstance(whole, Data) else (shard[end] for end in store._key[::2])
                    )
                    named = [nodes.n_id[row] for nodes, row in zip(ends, found.edge_index, strict=True)]
                    assert torch.equal(torch.stack(named), value[:, found.e_id])
                    owned += int(found.edge_owned.sum())
                else:
                    assert torch.equal(
                        found[name], value[found.n_id if store.is_node_attr(name) else found.e_id]
                    )
                    assert found[name].dtype == value.dtype
    assert owned == whole.num_edges


def test_a_chunked_folder_and_its_graph_in_memory_give_the_same_shards():
    for name, graph in (("files", write_chunked(random_graph(), "chunked")), ("memory", typed_data())):
        streamcut.export(graph, streamcut.partition(graph, 2), name)
    for first, second in zip(*(load_shard(name, 1).stores for name in ("files", "memory")), strict=True):
        assert set(first) == set(second)
        assert all(torch.equal(torch.as_tensor(first[name]), torch.as_tensor(second[name])) for name in first)


def test_columns_become_tensors_or_lists():
    edges = pd.DataFrame({"src": ["a", "b"], "dst": ["b", "c"], "weight": [2, 3], "age": [7, 8]})
    nodes = pd.DataFrame(
        {"id": ["a", "b"], "age": [1, 2], "x": [[1.0, 2.0], [3.0, 4.0]], "name": ["ann", "bob"]}
    )
    streamcut.export(edges, [0, 0, 0], "out", vertex_table=nodes)
    shard = load_shard("out", 0)
    assert (shard.n_id, shard.name) == (["a", "b", "c"], ["ann", "bob", None])
    assert (shard.age.tolist(), shard.edge_age.tolist()) == ([1, 2, -1], [7, 8])
    assert np.array_equal(shard.x, [[1, 2], [3, 4], [np.nan] * 2], equal_nan=True)
    assert torch.equal(shard.edge_weight, torch.tensor([2.0, 3.0]))


def test_text_ids_of_digits_stay_text():
    streamcut.export([("1", "2"), ("a", "b")], {"1": 0, "2": 0, "a": 1, "b": 1}, "plain")
    assert [load_shard("plain", part).n_id for part in (0, 1)] == [["1", "2"], ["a", "b"]]

    typed = {("user", "buys", "item"): pd.DataFrame({"source": ["1", "2"], "target": [5, 6]})}
    streamcut.export(typed, streamcut.partition(typed, 1), "typed")
    shard = load_shard("typed", 0)
    assert shard["user"].n_id == ["1", "2"] and torch.equal(shard["item"].n_id, torch.tensor([5, 6]))


def test_sparse_and_narrow_tensors_are_carried():
    x = torch.eye(3)
    streamcut.export(
        Data(edge_index=torch.tensor([[0, 1], [1, 2]]), x=x.to_sparse(), h=x.bfloat16()), [0] * 3, "out"
    )
    assert torch.equal((shard := load_shard("out", 0)).x, x) and torch.equal(shard.h, x)


@pytest.mark.parametrize("version", ["1", "2"])
def test_released_shards_load(version):
    shards = [load_shard(RELEASED / version / "shards", part).to_dict() for part in range(3)]
    stores = shards if version == "1" else [store for shard in shards for store in shard.values()]
    manifest = pd.read_json(RELEASED / version / "shards/streamcut.json", typ="series")
    assert (
        sum(int(store["edge_owned"].sum()) for store in stores if "edge_owned" in store)
        == manifest["records"]
    )
    assert sum(int((store["hops"] == 0).sum()) for store in stores if "hops" in store) == manifest["vertices"]


def test_what_is_no_shard_is_refused():
    for folder, part, cause in (
        (".", 0, "has no streamcut.json"),
        (RELEASED / "1/shards", 3, "parts 0 to 2"),
    ):
        with pytest.raises(StreamcutError, match=cause):
            load_shard(folder, part)


def test_cluster_data_feeds_pygs_own_loader():
    data = plain_data()
    data.n_id = torch.arange(data.num_nodes)
    clusters = ClusterData(data, 3, save_dir="cache")
    assert sorted(
        torch.cat([cluster.n_id for cluster in map(clusters.__getitem__, range(3))]).tolist()
    ) == list(range(150))
    assert sum(clusters[n].num_edges for n in range(3)) > 0.9 * data.num_edges
    (batch,) = ClusterLoader(clusters, batch_size=3)
    assert batch.num_edges == data.num_edges and torch.equal(batch.x, data.x[batch.n_id])
    assert torch.equal(ClusterData(data, 3, save_dir="cache", assignment="hash")[0].n_id, clusters[0].n_id)

    balanced = ClusterData(data, 3, balance=["vertices", "train_mask"])
    assert max(int(balanced[n].train_mask.sum()) for n in range(3)) <= 17


def test_the_example_learns_from_shards_and_samples_few_remote_neighbours(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["gnn_training.py"])
    runpy.run_path(str(Path(__file__).parents[3] / "examples/gnn_training.py"), run_name="__main__")
    (ours, accuracy), (hashed, _) = np.array(
        re.findall(r"([\d.]+)%", capsys.readouterr().out), float
    ).reshape(2, 2)
    assert ours < hashed / 2 and hashed > 60 and accuracy > 75


def test_no_documented_name_of_the_adapters_has_gone():
    assert_pinned(names_in(streamcut.dgl, streamcut.pyg), RELEASED / "surface-gnn.txt")
