import json
import sys
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import streamcut
from graphs import edges_of, parts_of, planted
from streamcut import StreamcutError


def shards(folder):
    for part in sorted(Path(folder).glob("part-*")):
        yield pd.read_parquet(part / "vertices.parquet"), pd.read_parquet(part / "edges.parquet")


def owned_records(folder):
    found = Counter()
    for vertices, edges in shards(folder):
        assert vertices["local"].tolist() == list(range(len(vertices)))
        names, edges = vertices["vertex"].to_numpy(), edges[edges["owned"]]
        found.update(zip(names[edges["source"]], names[edges["target"]], edges["weight"], strict=True))
    return found


@pytest.mark.parametrize(("halo", "k", "memory"), [(0, 3, "1G"), (1, 3, "1G"), (2, 70, "1G"), (3, 5, "16K")])
def test_the_shards_give_back_exactly_the_input(tmp_path, halo, k, memory):
    random = np.random.default_rng(0)
    records = [(f"v{u}", f"v{v}", w / 4) for u, v, w in random.integers(90, size=(400, 3)).tolist()]
    records += [*records[:9], ("v1", "v1", 2.0)]
    result = streamcut.partition(records, k)
    streamcut.export(records, result, tmp_path / "out", halo=halo, memory=memory)

    found = owned_records(tmp_path / "out")
    if halo == 0:
        found.update(pd.read_parquet(tmp_path / "out/cut_edges.parquet").itertuples(index=False, name=None))
    assert found == Counter(records)
    owners = [
        (v, part)
        for part, (held, _) in enumerate(shards(tmp_path / "out"))
        for v in held["vertex"][held["hops"] == 0]
    ]
    assert sorted(owners) == sorted(parts_of(result).items())


def two_hops(sources, targets, size):
    arcs = scipy.sparse.coo_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
    return ((arcs + arcs.T) @ (arcs + arcs.T)).toarray()


def test_two_hops_inside_a_shard_are_those_of_the_whole_graph(tmp_path):
    graph = nx.connected_watts_strogatz_graph(300, 4, 0.1, seed=0)
    edges, whole = edges_of(graph), two_hops(*edges_of(graph).T, 300)
    streamcut.export(edges, streamcut.partition(edges, 5), tmp_path / "out", halo=2)
    for vertices, held in shards(tmp_path / "out"):
        names, own = vertices["vertex"].to_numpy(), int((vertices["hops"] == 0).sum())
        inside = np.zeros((own, 300))
        inside[:, names] = two_hops(held["source"], held["target"], len(names))[:own]
        assert np.array_equal(inside, whole[names[:own]])
        distances = nx.multi_source_dijkstra_path_length(graph, names[:own].tolist(), cutoff=2)
        assert dict(zip(names, vertices["hops"], strict=True)) == distances


def test_an_overlapping_partition_exports_its_copies(tmp_path):
    records = [(0, 1, 1.0), (1, 2, 1.0), (2, 3, 1.0)]
    table = {"vertex": [0, 1, 2, 2, 3], "part": [0, 0, 0, 1, 1], "home": [True, True, False, True, True]}
    streamcut.export(records, table, tmp_path / "out")
    assert [held["hops"].tolist() for held, _ in shards(tmp_path / "out")] == [[0, 0, 0, 1], [0, 0, 1]]
    assert owned_records(tmp_path / "out") == Counter(records)


def test_each_worker_gets_its_rows_and_each_server_its_columns(cli):
    random = np.random.default_rng(0)
    rows = [
        f"{row % 3 - 1} "
        + " ".join(f"{c}:{random.normal():.3f}" for c in np.unique(random.integers(1, 60, 5)))
        for row in range(40)
    ]
    Path("data").write_text("# a comment\r\n" + "\r\n".join(rows))
    cli("partition", "data", "-k", 3, "-o", "p.csv")
    assert cli("export", "data", "p.csv", "-o", "out").status == 0
    table = pd.read_csv("p.csv")
    for part, (vertices, edges) in enumerate(shards("out")):
        mine, held = table[table["part"] == part], vertices[vertices["hops"] == 0]
        lines = [rows[row] for row in mine["vertex"][mine["side"] == "row"]]
        assert Path(f"out/part-{part:05}/rows.libsvm").read_text().splitlines() == lines
        assert held[["vertex", "side"]].to_numpy().tolist() == mine[["vertex", "side"]].to_numpy().tolist()
        needed = [int(pair.split(":")[0]) for line in lines for pair in line.split()[1:]]
        assert vertices["vertex"][edges["target"]].tolist() == needed


def test_dgl_gets_a_line_for_each_node(tmp_path, caplog):
    edges = edges_of(planted(3, 20).subgraph(set(range(60)) - {0, 17}))
    result = streamcut.partition(edges.T, 3)
    streamcut.export(edges.T, result, tmp_path, layout="dgl")
    lines = np.loadtxt(tmp_path / "_N.txt", int)
    assert (
        len(lines) == 60 and np.array_equal(lines[result.vertices], result.parts) and set(lines) == {0, 1, 2}
    )
    assert json.loads((tmp_path / "partition_meta.json").read_text()) == {
        "algo_name": "metis",
        "num_parts": 3,
        "version": "1.0.0",
    }
    assert "2 nodes of type _N" in caplog.text


def test_dgl_wants_every_type_in_every_part(tmp_path):
    graph, table = planted(3, 20), pd.DataFrame({"vertex": range(60), "kind": ["item"] * 12 + ["user"] * 48})
    typed = {"layout": "dgl", "vertex_table": table, "type_column": "kind"}
    with pytest.raises(StreamcutError, match="has no item; partition with --balance kind:each"):
        streamcut.export(graph, streamcut.partition(graph, 3), tmp_path / "out", **typed)
    assert not any(tmp_path.iterdir())

    result = streamcut.partition(graph, 3, vertex_table=table, balance=["kind:each"])
    streamcut.export(graph, result, tmp_path / "out", **typed)
    for kind, vertices in (("item", range(12)), ("user", range(12, 60))):
        assert np.loadtxt(tmp_path / f"out/{kind}.txt", int).tolist() == result.parts[vertices].tolist()
        assert pd.read_csv(tmp_path / f"out/{kind}.ids.csv")["vertex"].tolist() == list(vertices)


def test_a_folder_with_files_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(StreamcutError, match="not an empty folder"):
        streamcut.export([(0, 1)], [0, 1], tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes"]


def test_partitions_for_dgl_say_that_they_need_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "dgl", None)
    assert "needs dgl" in cli("export", "g.csv", "p.csv", "--layout", "distdgl", "-o", "out").error


def test_paths_may_follow_two_dashes(cli):
    Path("-g.txt").write_text("0 1\n"), Path("parts").write_text("0\n1\n")
    assert cli("export", "-o", "out", "--json", "--", "-g.txt", "parts").json["cut"] == 1
