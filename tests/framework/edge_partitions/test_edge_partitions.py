"""Partitions of edges: making, measuring and exporting them."""

import json
from collections import Counter
from itertools import combinations
from pathlib import Path
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcut
from checker import assert_within_limits, copies_of, read_rows, replication_factor
from streamcut import StreamcutError
from streamcut._edge_partitions import buckets
from streamcut._edge_partitions import files as edge_files
from streamcut._engine.edges import copies
from streamcut.testing import Conformance

ASSIGNMENTS = ("sketch", "hdrf", "dbh")
RECORDS = st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), min_size=1, max_size=70)


def columns(records):
    return dict(zip(("source", "target"), map(list, zip(*records, strict=True)), strict=True))


def rows_of(result):
    return list(zip(result.sources.tolist(), result.targets.tolist(), result.parts.tolist(), strict=True))


def social(vertices=3000):
    """Clustered, with hubs, and with some edges twice or both ways, and some self loops."""
    edges = list(nx.powerlaw_cluster_graph(vertices, 6, 0.6, seed=0).edges)
    return edges + edges[::7] + [edge[::-1] for edge in edges[::5]] + [(v, v) for v in range(0, vertices, 50)]


def write_csv(records, path="edges.csv", **more):
    pd.DataFrame({**columns(records), **more}).to_csv(path, index=False)
    return path


@settings(max_examples=120)
@given(
    RECORDS,
    st.integers(1, 20),
    st.sampled_from(ASSIGNMENTS),
    st.sampled_from([0, 0.03, 0.5]),
    st.integers(1, 3),
)
def test_each_record_is_placed_once_within_the_limits(records, k, assignment, imbalance, shards):
    k = min(k, len(records))
    result = streamcut.partition_edges(
        columns(records), k, assignment=assignment, imbalance=imbalance, shards=shards
    )
    rows = rows_of(result)
    assert Counter(row[:2] for row in rows) == Counter(records)
    assert_within_limits(result.parts.tolist(), k, imbalance)
    assert result.metrics["replication_factor"] == pytest.approx(replication_factor(rows))
    assert streamcut.evaluate(columns(records), result, imbalance=imbalance) | {"seconds": 0} == {
        name: value for name, value in (result.metrics | {"seconds": 0}).items() if name != "sketch_edges"
    }


@given(st.lists(st.lists(st.integers(0, 3000)), max_size=9))
def test_a_set_of_copies_is_the_same_in_either_form(runs):
    with mock.patch.object(copies, "_BIN_BITS", 9):
        held = copies.Copies(7)
        for keys in runs:
            held.add(np.array(sorted(keys), np.int64))
        found, counts = [key for run in held.runs() for key in run.tolist()], held.counts()
    assert found == sorted({key for keys in runs for key in keys})
    assert counts.tolist() == [
        *(sum(key % 7 == p for key in found) for p in range(7)),
        len({key // 7 for key in found}),
    ]


def test_cliques_that_share_a_hub_copy_only_the_hub():
    names = np.random.default_rng(0).permutation(160).reshape(8, 20) + 1
    records = [edge for clique in names.tolist() for edge in combinations([0, *clique], 2)]
    assert streamcut.partition_edges(records, 8).metrics["copies"] == 161 + 7


@pytest.mark.parametrize("k", [8, 100])
@pytest.mark.parametrize("arguments", [{}, {"shards": 4}, {"options": {"sketch_edges": 2000}}])
def test_the_default_beats_hdrf_which_beats_degree_hashing(k, arguments):
    records = social()
    ours = replication_factor(rows_of(streamcut.partition_edges(records, k, **arguments)))
    hdrf, dbh = (
        replication_factor(rows_of(streamcut.partition_edges(records, k, assignment=name)))
        for name in ASSIGNMENTS[1:]
    )
    assert ours < 0.9 * hdrf and hdrf < 0.95 * dbh


def test_hdrf_follows_the_papers_rule():
    records, k = list(nx.powerlaw_cluster_graph(200, 4, 0.3, seed=1).edges), 4
    degrees, loads, held = Counter(end for edge in records for end in edge), [0] * k, set()

    def score(part, *ends):
        total = sum(degrees[end] for end in ends)
        copied = sum(2 - degrees[end] / total for end in ends if (end, part) in held)
        return copied + 2 * (max(loads) - loads[part]) / (1 + max(loads) - min(loads))

    result = streamcut.partition_edges(records, k, assignment="hdrf", options={"pressure": 2}, imbalance=0.5)
    for *ends, part in rows_of(result):
        assert score(part, *ends) == pytest.approx(max(score(other, *ends) for other in range(k)))
        held |= {(end, part) for end in ends}
        loads[part] += 1


def test_degree_hashing_keeps_the_end_of_lower_degree_whole():
    records = [(leaf, 1000 + hub) for leaf in range(1000) for hub in range(3)]
    found = copies_of(rows_of(streamcut.partition_edges(records, 4, assignment="dbh", imbalance=0.2)))
    assert [len(found[vertex]) for vertex in range(1003)] == [1] * 1000 + [4] * 3


def test_without_room_for_the_copies_edges_stay_with_their_owners(caplog):
    ring = np.column_stack([np.arange(50_000), np.arange(1, 50_001) % 50_000])
    result = streamcut.partition_edges(ring, 2000, memory="200M", preset="fast")
    assert "no room" in caplog.text and result.metrics["copies"] < 50_000 + 2 * 2000
    streamcut.partition_edges(ring, 2000, memory="200M", preset="fast", shards=8, passes=1)
    assert caplog.text.count("no room") == 1 and "all shards' bits" in caplog.text
    with pytest.raises(StreamcutError, match="hdrf needs"):
        streamcut.partition_edges(ring, 20_000, memory="200M", assignment="hdrf")


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
@pytest.mark.parametrize("shards", [1, 3])
def test_the_bytes_do_not_depend_on_threads_format_or_order(cli, assignment, shards):
    write_csv(records := social())
    pd.DataFrame(columns(records)).sample(frac=1, random_state=0).to_parquet("edges.parquet")
    flags = ("-k", 5, "--assignment", assignment, "--shards", shards, "--json")
    found = cli("partition-edges", "edges.csv", "-o", "a.csv", "--threads", 1, *flags).json
    assert cli("partition-edges", "edges.parquet", "-o", "b.csv", "--threads", 3, *flags).json["k"] == 5
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()
    assert found["replication_factor"] == pytest.approx(
        replication_factor(r.values() for r in read_rows("a.csv"))
    )


@pytest.mark.parametrize(
    "output", ["parts.csv", "parts.tsv", "parts.parquet", "parts.xlsx", "parts/", "parts.csv/"]
)
def test_every_output_is_evaluated(cli, monkeypatch, output):
    monkeypatch.setattr(edge_files, "GROUP_ROWS", 256)
    monkeypatch.setattr(buckets, "_BUCKET_ROWS", 100)
    monkeypatch.setattr(copies, "_BIN_BITS", 6)
    write_csv([(f"v {source}", f"v {target}") for source, target in social(100)], weight=0.5)
    flags = ("--source", "source", "--target", "target", "--json")
    made = cli("partition-edges", "edges.csv", "-k", 3, "--shards", 2, "-o", output, *flags).json
    assert (
        made.items()
        >= (cli("evaluate", "edges.csv", output, *flags).json | {"seconds": made["seconds"]}).items()
    )


def test_rows_pair_up_with_records_that_overfill_a_bucket(tmp_path, monkeypatch):
    monkeypatch.setattr(buckets, "_BUCKET_ROWS", 64)
    random = np.random.default_rng(0)
    records = random.permutation([*social(50), *[(1, 2)] * 500, *[(2, 1)] * 300, *[(7, 9)] * 200])
    rows = pd.DataFrame(records, columns=["source", "target"]).assign(
        part=random.integers(3, size=len(records))
    )
    streamcut.export(records, rows, tmp_path / "shards")
    for part in range(3):
        edges = pd.read_parquet(tmp_path / f"shards/part-0000{part}/edges.parquet")
        assert edges.edge_id.tolist() == np.flatnonzero(rows.part == part).tolist()
    rows.iloc[np.flatnonzero(rows.source == 7)[-1], :2] = 1, 2
    with pytest.raises(StreamcutError, match="rows for the edge"):
        streamcut.evaluate(records, rows)


def test_types_sides_and_objects_come_back_as_they_were_given():
    buys = {("user", "buys", "item"): np.array([[0, 0], [0, 1], [1, 1], [2, 0], [2, 2]])}
    typed = streamcut.partition_edges(buys, 2)
    assert set(map(tuple, typed.to_pandas()[["source_type", "target_type"]].to_numpy())) == {("user", "item")}
    assert streamcut.evaluate(buys, typed.to_pandas())["vertices"] == 6
    clicks = {"source": [1, 1, 2, 3], "target": ["1", "b", "b", "c"]}
    sided = streamcut.partition_edges(clicks, 2, bipartite=True)
    assert sorted(row[:2] for row in rows_of(sided)) == list(zip(*clicks.values(), strict=True))
    assert sided.metrics["copies"] in (6, 7)
    grid = nx.grid_2d_graph(4, 4)
    result = streamcut.partition_edges(grid, 2)
    assert {frozenset(row[:2]) for row in rows_of(result)} == set(map(frozenset, grid.edges))
    assert streamcut.evaluate(grid, result)["copies"] == result.metrics["copies"]


def test_anothers_partition_may_have_any_order_and_direction():
    graph = [(0, 1), (1, 2), (2, 0), (2, 3)]
    theirs = pd.DataFrame({"part": [1, 0, 1, 0], "target": [2, 0, 2, 2], "source": [3, 1, 0, 1]})
    assert streamcut.evaluate(graph, theirs, num_vertices=9)["replication_factor"] == 6 / 4


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,1,0\n1,2,1\n", "has 2 rows, but the graph has 3 records"),
        ("0,1,0\n1,2,1\n0,1,1\n", "rows for the edge"),
        ("0,1,0\n1,2,1\n2,9,1\n", "line 4: vertex 9 is not in the graph"),
        ("0,1,0\n1,2,-1\n2,0,1\n", "line 3: a part must be a whole number"),
    ],
)
def test_a_partition_of_another_graph_is_refused(cli, rows, cause):
    write_csv([(0, 1), (1, 2), (2, 0)])
    Path("parts.csv").write_text("source,target,part\n" + rows)
    assert cause in cli("evaluate", "edges.csv", "parts.csv").error
    assert cause in cli("export", "edges.csv", "parts.csv", "-o", "shards").error
    assert not Path("shards").exists()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("partition-edges edges.csv -k 4", "only 3 edges"),
        ("partition-edges edges.csv -k 2 --assignment greedy", "places vertices"),
        ("partition-edges edges.csv -k 2 --assignment dbh --passes 2", "does not take --passes"),
        ("partition-edges edges.csv -k 2 --weight target", "counts records"),
        ("partition-edges edges.csv -k 2 -o edges.csv", "edges.csv"),
        ("partition edges.csv -k 2 --assignment hdrf", "see partition-edges"),
        ("partition edges.csv -k 2 --from parts.csv", "is a partition of edges"),
        ("evaluate edges.csv parts.csv --balance edges", "does not apply"),
        ("evaluate edges.csv parts.csv --report report.html", "does not apply"),
        ("export edges.csv parts.csv -o shards --halo 2", "do not apply"),
        ("export edges.csv parts.csv -o shards --layout dgl", "DGL takes a partition of vertices"),
    ],
)
def test_what_does_not_go_with_edges_is_refused(cli, command, cause):
    write_csv([(0, 1), (1, 2), (2, 0)])
    write_csv([(0, 1), (1, 2), (2, 0)], "parts.csv", part=[0, 1, 1])
    assert cause in cli(*command.split()).error


def test_a_later_format_is_refused(tmp_path):
    table = pa.table({"source": [0], "target": [1], "part": [0]}, metadata={"streamcut.edge-partition": "2"})
    pq.write_table(table, tmp_path / "parts.parquet")
    with pytest.raises(StreamcutError, match="newer streamcut"):
        streamcut.evaluate([(0, 1)], tmp_path / "parts.parquet")


@pytest.mark.parametrize("k", [4, 70])
def test_a_shard_has_its_edges_with_their_data_and_each_vertex_has_one_home(cli, monkeypatch, k):
    monkeypatch.setattr(buckets, "_BUCKET_ROWS", 500)
    records = social(300)
    write_csv(records, label=[f"e{number}" for number in range(len(records))])
    np.save("x.npy", np.arange(305.0) * 2)
    np.save("z.npy", np.arange(len(records)) * 3)
    pd.DataFrame({"vertex": range(305), "home": "town"}).to_csv("nodes.csv", index=False)
    cli("partition-edges", "edges.csv", "-k", k, "-o", "parts.parquet", "--num-vertices", 305)
    data = ("--vertex-features", "x=x.npy", "--edge-features", "z=z.npy", "--vertex-table", "nodes.csv")
    found = cli(
        "export", "edges.csv", "parts.parquet", "-o", "shards", "--num-vertices", 305, *data, "--json"
    ).json
    rows, edge_ids, homes = [], [], {}
    for part, folder in enumerate(sorted(Path("shards").glob("part-*"))):
        vertices, edges = (pd.read_parquet(folder / f"{name}.parquet") for name in ("vertices", "edges"))
        named = vertices.vertex.to_numpy()
        ends = list(zip(named[edges.source], named[edges.target], strict=True))
        assert ends == [records[number] for number in edges.edge_id] and edges.owned.all()
        assert edges.label.tolist() == [f"e{number}" for number in edges.edge_id]
        assert np.array_equal(np.load(folder / "edge_features/z.npy"), edges.edge_id * 3)
        assert np.array_equal(np.load(folder / "vertex_features/x.npy"), named * 2)
        assert set(named[named < 300]) == {end for edge in ends for end in edge}
        assert (vertices.home == (vertices.part == part)).all() and (vertices.input_home == "town").all()
        assert not homes.keys() & set(named[vertices.home])
        homes |= dict.fromkeys(named[vertices.home], part)
        rows += [(*edge, part) for edge in ends]
        edge_ids += edges.edge_id.tolist()
    assert Counter(rows) == Counter(pd.read_parquet("parts.parquet").itertuples(False, None))
    assert sorted(edge_ids) == list(range(len(records))) and sorted(homes) == list(range(305))
    assert found["replication_factor"] == pytest.approx(replication_factor(rows))
    assert json.loads(Path("shards/streamcut.json").read_text())["owner"] == "edge"


def test_a_public_graph_gets_fewer_copies_than_by_neighbour_expansion(data):
    baselines = pd.read_csv(data / "baseline-replication.tsv", sep="\t").set_index(["graph", "k"])
    result = streamcut.partition_edges(data / "graphs/email-Enron.txt.gz", 32)
    assert replication_factor(rows_of(result)) < baselines.neighbour_expansion["email-Enron.txt.gz", 32]


class TestSketch(Conformance):
    arguments = {"options": {"sketch_edges": 30}, "passes": 3}

    def _places_edges(self):
        return True
