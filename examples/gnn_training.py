"""Train GraphSAGE from shards on the CPU, and count the sampled neighbours that another part owns.

Each shard stands for a machine. In a step, all of them sample a batch around their own training nodes, and
the gradients are averaged. A cluster would fetch the remote neighbours' features over the network.

It needs PyTorch Geometric, with torch-sparse or pyg-lib for the sampling.
"""

import tempfile

import torch
from torch_geometric.data import Data
from torch_geometric.loader import NeighborLoader
from torch_geometric.nn import GraphSAGE
from torch_geometric.utils import to_undirected

import streamcut
from streamcut.pyg import load_shard

NODES, COMMUNITIES, CLASSES, PARTS = 8000, 80, 5, 4


def make_graph():
    """Four edges in five stay in a community. Its members share a class, which their features hint at."""
    sources, anywhere = torch.randint(NODES, (2, 5 * NODES))
    nearby = anywhere - anywhere % COMMUNITIES + sources % COMMUNITIES
    targets = torch.where(torch.rand(len(sources)) < 0.8, nearby, anywhere)
    classes = torch.arange(NODES) % COMMUNITIES % CLASSES
    features = torch.randn(CLASSES, 16)[classes] + 3 * torch.randn(NODES, 16)
    edges = to_undirected(torch.stack([sources, targets]))
    return Data(x=features, y=classes, edge_index=edges, train_mask=torch.rand(NODES) < 0.2)


def train(shards):
    """The model, and the share of the sampled neighbours that were remote."""
    model = GraphSAGE(16, 32, num_layers=2, out_channels=CLASSES)
    optimiser = torch.optim.Adam(model.parameters(), lr=0.01)
    seeds = [shard.train_mask & (shard.hops == 0) for shard in shards]
    loaders = [
        NeighborLoader(shard, [10, 10], input_nodes=own, batch_size=64, shuffle=True)
        for shard, own in zip(shards, seeds, strict=True)
    ]
    remote = sampled = 0
    for _ in range(4):
        for batches in zip(*loaders, strict=False):
            optimiser.zero_grad()
            for part, batch in enumerate(batches):
                own = batch.batch_size
                loss = torch.nn.functional.cross_entropy(
                    model(batch.x, batch.edge_index)[:own], batch.y[:own]
                )
                (loss / len(batches)).backward()
                remote += int((batch.part[batch.edge_index[0]] != part).sum())
                sampled += batch.num_edges
            optimiser.step()
    return model, remote / sampled


def accuracy(model, shards):
    """On the nodes that were not trained on. With two hops of halo, each shard can judge its own alone."""
    right = []
    for shard in shards:
        tested = ~shard.train_mask & (shard.hops == 0)
        right.append((model(shard.x, shard.edge_index).argmax(1) == shard.y)[tested])
    return torch.cat(right).float().mean()


def main():
    torch.manual_seed(0)
    graph = make_graph()
    methods = {"streamcut": {"balance": ["vertices", "train_mask"]}, "hashing": {"assignment": "hash"}}
    for name, arguments in methods.items():
        with tempfile.TemporaryDirectory() as folder:
            streamcut.export(
                graph, streamcut.partition(graph, PARTS, **arguments), folder, halo=2, owner="target"
            )
            shards = [load_shard(folder, part) for part in range(PARTS)]
        model, remote = train(shards)
        print(f"{name}: {remote:.1%} of sampled neighbours remote, accuracy {accuracy(model, shards):.1%}")


if __name__ == "__main__":
    main()
