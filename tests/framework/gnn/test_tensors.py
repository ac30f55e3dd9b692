"""The graphs of PyTorch, PyTorch Geometric and DGL, as input."""

import dgl
import networkx as nx
import torch
import torch_geometric as geometric

import streamcut
from reading import graph_of, read

GRAPH = nx.barbell_graph(3, 0)
ENDS = torch.tensor(list(GRAPH.edges)).T
MATRIX = torch.tensor(nx.to_numpy_array(GRAPH))
LOADS = torch.tensor([5, 1, 1, 1, 1, 1])
EXPECTED, HALVED = graph_of(GRAPH.edges), graph_of([(*edge, 0.5) for edge in GRAPH.edges])
HALVES = torch.full((7,), 0.5, dtype=torch.bfloat16)


def assert_balanced_by_load(graph, balance="load"):
    assert sorted(streamcut.partition(graph, 2, balance=balance, imbalance=0).metrics["part_sizes"]) == [1, 5]


def test_tensors():
    sparse = MATRIX.to_sparse(), MATRIX.to_sparse_csr(), MATRIX.to_sparse_csc(), MATRIX.to_sparse_bsr((2, 2))
    for graph in (ENDS, ENDS.T, tuple(ENDS), list(ENDS.T), MATRIX, *sparse):
        assert read(graph) == EXPECTED
    assert read((*ENDS, HALVES)) == HALVED
    assert_balanced_by_load(ENDS, LOADS)


def test_pytorch_geometric():
    data = geometric.data.Data(
        edge_index=ENDS, edge_weight=HALVES, edge_attr=torch.ones(7, 1), load=LOADS, num_nodes=6
    )
    assert read(data) == HALVED
    assert read(data, weight="edge_attr") == EXPECTED
    assert (
        read(geometric.transforms.ToSparseTensor()(geometric.data.Data(edge_index=ENDS, num_nodes=6)))
        == EXPECTED
    )
    assert_balanced_by_load(data)

    typed = geometric.data.HeteroData()
    typed["user"].num_nodes, typed["item"].num_nodes = 7, 6
    typed["user", "knows", "user"].edge_index = typed["user", "buys", "item"].edge_index = ENDS
    assert read(typed["knows"]) == graph_of(GRAPH.edges, [6])
    assert streamcut.partition(typed["buys"], 2, bipartite=True).metrics["rows"] == 7
    users, items = ([f"{kind}:{n}" for n in range(count)] for kind, count in (("user", 7), ("item", 6)))
    buys, knows = ([(users[u], others[v]) for u, v in GRAPH.edges] for others in (items, users))
    assert read(typed["buys"]) == graph_of(buys, users + items)
    assert (
        read(typed)
        == read(geometric.transforms.ToSparseTensor()(typed))
        == graph_of(buys + knows, users + items)
    )
    assert read(typed.edge_index_dict) == graph_of(buys + knows)


def test_dgl():
    graph = dgl.graph(tuple(ENDS))
    assert read(graph) == EXPECTED
    graph.ndata["load"], graph.edata["weight"] = LOADS, HALVES
    assert read(graph) == HALVED
    assert_balanced_by_load(graph)
    kinds = {("user", "knows", "user"): tuple(ENDS[:, :3]), ("user", "likes", "user"): tuple(ENDS[:, 3:])}
    assert read(dgl.heterograph(kinds)) == graph_of((f"user:{u}", f"user:{v}") for u, v in GRAPH.edges)
    assert (
        read(dgl.heterograph({("_N", kind, "_N"): ends for (_, kind, _), ends in kinds.items()})) == EXPECTED
    )
    buys = dgl.heterograph({("user", "buys", "item"): tuple(ENDS)}, {"user": 5, "item": 6})
    assert read(buys) == graph_of([(f"user:{u}", f"item:{v}") for u, v in GRAPH.edges], ["item:0"])
