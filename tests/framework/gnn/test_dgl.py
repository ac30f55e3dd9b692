"""DGL itself loads the partitions, and finds in them the graph that went in."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import dgl
import numpy as np
import pandas as pd
import pytest
import torch
from dgl.data.utils import load_tensors

import streamcut
import streamcut.dgl
from streamcut import StreamcutError
from typed_graphs import frame_of, plain_graph, random_graph, write_chunked

GRAPHS = {"plain": plain_graph(), "typed": random_graph()}
RELEASED = Path(__file__).parents[2] / "released"


@pytest.fixture(autouse=True)
def with_dgls_own_checks(monkeypatch):
    monkeypatch.setenv("DGL_DIST_DEBUG", "1")


def in_dgl(graph):
    whole = dgl.heterograph({r: tuple(torch.tensor(ends).T) for r, ends in graph.edges.items()}, graph.counts)
    for stores, data in ((whole.nodes, graph.vertex_data), (whole.edges, graph.edge_data)):
        for kind, named in data.items():
            stores[kind].data.update({name: torch.tensor(array) for name, array in named.items()})
    return whole


def original_ids(folder, k, file):
    """For each type, the original id at each of DGL's, which is how GraphStorm maps results back."""
    parts = [load_tensors(f"{folder}/part{part}/{file}") for part in range(k)]
    return {kind: torch.cat([part[kind] for part in parts]).numpy() for kind in parts[0]}


def assert_loads(graph, config, k):
    """Every node and edge, of the halo too, is the original that the partition book says it is."""
    nids, eids = (original_ids(Path(config).parent, k, file) for file in ("orig_nids.dgl", "orig_eids.dgl"))
    assert {kind: sorted(found) for kind, found in nids.items()} == {
        t: list(range(n)) for t, n in graph.counts.items()
    }
    assert all(sorted(eids[":".join(r)]) == list(range(len(ends))) for r, ends in graph.edges.items())
    training = []
    for part in range(k):
        local, node_data, edge_data, book, _, ntypes, etypes = dgl.distributed.load_partition(config, part)
        new_nodes, new_edges = local.ndata[dgl.NID], local.edata[dgl.EID]
        kinds, numbers = book.map_to_per_ntype(new_nodes)
        nodes = [(ntypes[kind], nids[ntypes[kind]][n]) for kind, n in zip(kinds, numbers, strict=True)]
        assert torch.equal(kinds, local.ndata[dgl.NTYPE].long())
        assert torch.equal(book.nid2partid(new_nodes), local.ndata["part_id"])
        assert torch.equal(new_nodes[local.ndata["inner_node"] == 1], book.partid2nids(part))
        assert torch.equal(new_edges[local.edata["inner_edge"] == 1], book.partid2eids(part))
        assert torch.equal(
            book.nid2localnid(book.partid2nids(part), part), local.ndata["inner_node"].nonzero()[:, 0]
        )
        for u, v, kind, n, inner in zip(
            *local.edges(), *book.map_to_per_etype(new_edges), local.edata["inner_edge"], strict=True
        ):
            relation = etypes[kind]
            source, target = graph.edges[relation][eids[":".join(relation)][n]]
            assert (nodes[u], nodes[v]) == ((relation[0], source), (relation[2], target))
            assert inner == local.ndata["inner_node"][v]

        expected = {}
        for file, data in (("orig_nids.dgl", graph.vertex_data), ("orig_eids.dgl", graph.edge_data)):
            own = load_tensors(f"{Path(config).parent}/part{part}/{file}")
            for kind, named in data.items():
                kind = kind if isinstance(kind, str) else ":".join(kind)
                expected |= {f"{kind}/{name}": array[own[kind].numpy()] for name, array in named.items()}
        found = {**node_data, **edge_data}
        assert found.keys() == expected.keys()
        assert all(np.array_equal(found[name].numpy(), expected[name]) for name in expected)
        training += [int(mask.sum()) for name, mask in node_data.items() if name.endswith("/train_mask")]
    return training


def assert_even(training):
    assert max(training) <= 1.03 * math.ceil(sum(training) / len(training))


@pytest.mark.parametrize("name", GRAPHS)
def test_two_commands_lead_from_a_chunked_folder_to_partitions(name):
    write_chunked(GRAPHS[name], "chunked")
    balance = "type:each" if name == "typed" else "vertices"
    for command in (
        f"partition chunked -k 3 --balance {balance},train_mask -o parts.parquet",
        "export chunked parts.parquet --layout distdgl -o out",
    ):
        subprocess.run([sys.executable, "-m", "streamcut", *command.split()], check=True)
    assert_even(assert_loads(GRAPHS[name], "out/shop.json", 3))
    assert sorted(path.name for path in Path("out").iterdir()) == ["part0", "part1", "part2", "shop.json"]


@pytest.mark.parametrize(("k", "halo"), [(1, 1), (4, 2), (20, 1)])
@pytest.mark.parametrize("name", GRAPHS)
def test_one_call_does_it_for_a_graph_in_memory(name, k, halo):
    """At k = 20, some parts have no node of a type."""
    balance = ["vertices", "train_mask"]
    result = streamcut.dgl.partition_graph(in_dgl(GRAPHS[name]), "g", k, "out", halo=halo, balance=balance)
    assert_even(assert_loads(GRAPHS[name], "out/g.json", k))
    for kind, own in load_tensors("out/part0/orig_nids.dgl").items():
        assert own.tolist() == np.flatnonzero(result.to_array(kind) == 0).tolist()


def test_types_without_nodes_or_edges_are_kept():
    graph = GRAPHS["typed"]
    graph = graph._replace(
        counts={**graph.counts, "absent": 0},
        edges={**graph.edges, ("absent", "of", "user"): np.empty((0, 2), np.int64)},
        vertex_data={**graph.vertex_data, "absent": {"x": np.empty((0, 3))}},
    )
    streamcut.dgl.partition_graph(in_dgl(graph), "g", 2, "out")
    assert_loads(graph, "out/g.json", 2)


def test_the_config_and_the_halo_are_those_of_dgls_own_partitioner(monkeypatch):
    whole = in_dgl(GRAPHS["typed"])
    result = streamcut.dgl.partition_graph(whole, "g", 3, "ours")
    parts = torch.tensor(np.concatenate([result.to_array(kind) for kind in whole.ntypes])).long()
    monkeypatch.setattr(dgl.distributed.partition, "random_choice", lambda *_: parts)
    dgl.distributed.partition_graph(whole, "g", 3, "theirs", part_method="random")
    ours, theirs = (json.loads(Path(folder, "g.json").read_text()) for folder in ("ours", "theirs"))
    assert {**ours, "part_method": "random"} == theirs
    for part in range(3):
        found, expected = (dgl.distributed.load_partition(f"{f}/g.json", part) for f in ("ours", "theirs"))
        assert (
            found[0].num_nodes() == expected[0].num_nodes()
            and found[0].num_edges() == expected[0].num_edges()
        )
        assert found[0].node_attr_schemes() == expected[0].node_attr_schemes()
        assert found[0].edge_attr_schemes() == expected[0].edge_attr_schemes()
        assert {n: (t.dtype, t.shape) for n, t in found[1].items()} == {
            n: (t.dtype, t.shape) for n, t in expected[1].items()
        }


def test_a_client_samples_the_whole_graph_from_dgls_servers():
    graph, here = GRAPHS["typed"], Path(__file__).parent
    streamcut.dgl.partition_graph(in_dgl(graph), "g", 2, "out")
    environment = {**os.environ, "PYTHONPATH": str(here.parents[2] / "tools")}
    subprocess.run([sys.executable, here / "serve_and_sample.py"], env=environment, check=True, timeout=120)
    (sampled,), _ = dgl.load_graphs("sampled.dgl")
    nids, eids = (original_ids("out", 2, file) for file in ("orig_nids.dgl", "orig_eids.dgl"))
    for relation, ends in graph.edges.items():
        found = [
            nids[kind][end] for kind, end in zip(relation[::2], sampled.edges(etype=relation), strict=True)
        ]
        rows = eids[":".join(relation)][sampled.edges[relation].data[dgl.EID]]
        assert sorted(rows) == list(range(len(ends))) and np.array_equal(np.column_stack(found), ends[rows])


def test_shards_from_a_runner_are_converted():
    folder = write_chunked(GRAPHS["typed"], "chunked")
    streamcut.partition(folder, 3).write("parts.csv")
    streamcut.export(folder, "parts.csv", "shards", halo=2, runner="FnApiRunner")
    streamcut.dgl.from_shards("shards", "out")
    assert_loads(GRAPHS["typed"], "out/shop.json", 3)


def test_tables_with_text_ids_become_features(caplog):
    edges = frame_of(GRAPHS["typed"])
    edges = edges.assign(
        dst_id=np.where(edges.dst_type == "brand", "b", "") + edges.dst_id.astype(str), weight=edges.index
    )
    brands = pd.DataFrame({"id": [f"b{n}" for n in range(12)], "size": range(12), "name": "a name"})
    streamcut.dgl.partition_graph(edges, "g", 2, "out", vertex_table={"brand": brands})
    assert pd.read_csv("out/brand.ids.csv").vertex.tolist() == brands.id.tolist()
    for part in range(2):
        _, node_data, edge_data, *_ = dgl.distributed.load_partition("out/g.json", part)
        assert list(node_data) == ["brand/size"]
        assert torch.equal(node_data["brand/size"], load_tensors(f"out/part{part}/orig_nids.dgl")["brand"])
        for kind, rows in load_tensors(f"out/part{part}/orig_eids.dgl").items():
            assert edge_data[f"{kind}/weight"].tolist() == rows.tolist()
            assert set(edges.relation[rows.numpy()]) <= {kind.split(":")[1]}
    assert "gets no name" in caplog.text


def test_what_dgl_cannot_take_is_refused():
    whole = in_dgl(GRAPHS["plain"])
    for arguments, cause in (
        ((whole, "../g", 2, "out"), "file's name"),
        (({("a", "x/y", "b"): [(0, 1)]}, "g", 2, "out"), "slash"),
    ):
        with pytest.raises(StreamcutError, match=cause):
            streamcut.dgl.partition_graph(*arguments)
    with pytest.raises(StreamcutError, match="not rows and columns"):
        streamcut.dgl.partition_graph(whole, "g", 2, "out", assignment="parsa")
    with pytest.raises(StreamcutError, match="halo of at least 1"):
        streamcut.dgl.partition_graph(whole, "g", 2, "out", halo=0)
    with pytest.raises(StreamcutError, match="no edge ids"):
        streamcut.dgl.from_shards(RELEASED / "1/shards", "out")
    assert not list(Path().iterdir())
