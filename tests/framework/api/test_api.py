import itertools
import tracemalloc
from collections import Counter
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import awkward_graphs, cut_of, edges_of, parts_of, planted
from streamcut import StreamcutError

GRAPH = planted(3, 20)
EDGES = edges_of(GRAPH)
COLUMNS = {"when": np.arange(len(EDGES)), "Target": EDGES[:, 1], "Source": EDGES[:, 0]}


@pytest.mark.parametrize(
    "graph",
    [
        EDGES.T,
        EDGES.astype(np.uint16),
        EDGES.astype(">f8"),
        EDGES.tolist(),
        EDGES.T.tolist(),
        GRAPH.edges,
        (EDGES[:, 0], EDGES[:, 1]),
        SimpleNamespace(edge_index=EDGES.T, num_nodes=60),
        COLUMNS,
        pa.table(COLUMNS),
        pd.DataFrame(COLUMNS),
        pd.DataFrame(EDGES),
        pd.DataFrame(EDGES, columns=[0, 0]),
        pd.DataFrame(COLUMNS).set_index("Source"),
        pl.DataFrame(COLUMNS),
        pl.LazyFrame(COLUMNS),
        nx.to_scipy_sparse_array(GRAPH),
        scipy.sparse.coo_matrix(scipy.sparse.triu(nx.to_scipy_sparse_array(GRAPH))),
        GRAPH,
        GRAPH.to_directed(),
        nx.MultiGraph(GRAPH),
    ],
    ids=lambda graph: type(graph).__name__,
)
def test_every_form_of_a_graph_gives_the_same_result(graph):
    assert streamcut.partition(graph, 3).to_arrow().equals(streamcut.partition(EDGES, 3).to_arrow())


@pytest.mark.parametrize(
    "name", [lambda v: (v // 5, v % 5), str, lambda v: f"v{v}", lambda v: v if v % 2 else str(v - 1)]
)
def test_networkx_nodes_come_back_as_they_were(name):
    graph = nx.relabel_nodes(GRAPH, name)
    result = streamcut.partition(graph, 3)
    assert set(result.vertices) == set(result.to_pandas()["vertex"]) == set(graph)
    assert result.metrics["cut"] == cut_of(graph, parts_of(result))
    assert streamcut.evaluate(graph, result)["cut"] == result.metrics["cut"]


@pytest.mark.parametrize("index", ["vertex", "name", None])
def test_ids_in_the_index_of_a_frame_count(tmp_path, index):
    result = streamcut.partition(GRAPH, 3)
    frame = result.to_pandas().set_index("vertex").rename_axis(index).sample(frac=1, random_state=0)
    frame.to_csv(tmp_path / "frame.csv")
    for table in (frame, tmp_path / "frame.csv"):
        assert streamcut.evaluate(GRAPH, table)["cut"] == result.metrics["cut"]
        weighed = streamcut.evaluate(GRAPH, result, vertex_table=table, balance="part")
        assert weighed["part_weights"] == [0, 20, 40]


def test_weights_can_be_dropped(tmp_path):
    files = {
        "signed.csv": "from,to,weight\n0,1,-5\n",
        "g.graph": "2 1 1\n2 5\n1 5\n",
        "g": "% sym posweighted\n1 2 5\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    geometric = SimpleNamespace(edge_index=np.array([[0], [1]]), edge_weight=np.array([5.0]))
    for graph in (*(tmp_path / name for name in files), nx.Graph([(0, 1, {"weight": 5})]), geometric):
        assert streamcut.partition(graph, 2, unweighted=True).metrics["cut"] == 1
    assert streamcut.partition(geometric, 2).metrics["cut"] == 5


@pytest.mark.parametrize(
    ("arguments", "notice"), [({"imbalance": 1.03}, "103% over"), ({"memory": "64M"}, "will be exceeded")]
)
def test_a_doubtful_setting_gets_a_notice(caplog, arguments, notice):
    streamcut.partition(EDGES, 3, **arguments)
    assert notice in caplog.text


records = st.lists(
    st.tuples(st.integers(0, 7), st.integers(0, 7), st.sampled_from([0, 0.1, 0.25, 1, 3, 2**30])), min_size=1
)


@given(records, st.booleans(), st.sampled_from(["1G", "1K"]))
def test_repeats_add_up_and_the_larger_direction_counts(records, both_ways, memory):
    records += [(v, u, w) for u, v, w in records] * both_ways
    sums = Counter()
    for u, v, weight in records:
        sums[u, v] += weight
    pairs = {tuple(sorted(pair)) for pair in sums if pair[0] != pair[1]}
    vertices = len({end for record in records for end in record[:2]})
    metrics = streamcut.partition(records, vertices, assignment="hash", memory=memory).metrics
    assert metrics["cut"] == pytest.approx(sum(max(sums[u, v], sums[v, u]) for u, v in pairs), rel=1e-14)
    assert (metrics["edges"], metrics["self_loops"]) == (len(pairs), sum(u == v for u, v, _ in records))
    assert metrics["merged_edges"] == len(records) - metrics["self_loops"] - len(pairs)


@given(awkward_graphs(), st.integers(1, 70), st.randoms())
def test_measures_match_their_definitions(graph, k, random):
    parts, truth = ({vertex: random.randrange(k) for vertex in graph} for _ in range(2))
    metrics = streamcut.evaluate(graph, parts, k=k, truth=truth if len(graph) > 1 else None)
    others = [{parts[other] for other in graph[vertex]} - {parts[vertex]} for vertex in graph]
    assert metrics["cut"] == cut_of(graph, parts) == sum(metrics["part_cuts"]) / 2
    assert metrics["communication_volume"] == sum(map(len, others))
    assert metrics["boundary_vertices"] == sum(map(bool, others))
    assert metrics["part_sizes"] == [list(parts.values()).count(part) for part in range(k)]
    assert metrics["balance"] == pytest.approx(max(metrics["part_sizes"]) * k / len(graph))
    right = [(parts[u] == parts[v]) == (truth[u] == truth[v]) for u, v in itertools.combinations(graph, 2)]
    assert not right or metrics["precision"] == pytest.approx(np.mean(right))


def test_a_graph_on_disk_gives_the_result_of_one_in_memory():
    edges = np.random.default_rng(0).integers(20_000, size=(300_000, 2))
    arguments = {"assignment": "greedy", "passes": 2, "ordering": "degree"}
    small, large = (streamcut.partition(edges, 9, memory=size, **arguments) for size in ("4M", "4G"))
    assert np.array_equal(small.parts, large.parts)
    assert small.metrics["edges"] == len({(min(u, v), max(u, v)) for u, v in edges.tolist() if u != v})


@pytest.mark.parametrize("spread", [1, 3, 10**9])
def test_ids_that_keep_coming_are_all_counted(spread, monkeypatch):
    monkeypatch.setattr("streamcut._graph.counting._WAITING_IDS", 50)
    monkeypatch.setattr("streamcut._input.edge_table.BATCH_ROWS", 40)
    ids = np.concatenate([np.arange(500), -np.arange(300), [10**7], np.arange(900)]) * spread
    result = streamcut.partition((ids[1:], ids[:-1]), 2, assignment="hash")
    assert result.vertices.tolist() == sorted(set(ids.tolist()))


def test_memory_follows_the_data_and_not_the_largest_id():
    def peak(edge):
        streamcut.partition([edge], 2)
        tracemalloc.start()
        assert streamcut.partition([edge], 2).vertices.tolist() == list(edge)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak((0, 2**40)) < peak((0, 1)) + 200_000


def test_smallest_cases():
    assert sorted(streamcut.partition([(0, 1), (1, 2)], 2).metrics["part_sizes"]) == [1, 2]
    assert streamcut.partition(EDGES, 1).metrics["cut"] == 0
    assert sorted(streamcut.partition(EDGES, 60).parts) == list(range(60))
    assert streamcut.partition([(5, 5), (6, 6)], 2).metrics["part_sizes"] == [1, 1]
    assert streamcut.partition([(0, 1, 2**30), (0, 1, 2**30 + 1)], 2).metrics["cut"] == 2**31 + 1
    assert streamcut.partition([(0, 1, 0), (1, 2, 0), (2, 3, 0)], 2).metrics["cut_fraction"] == 0


@pytest.mark.parametrize(
    ("graph", "arguments", "cause"),
    [
        (EDGES, {"k": 0}, "k must be a whole number"),
        (EDGES, {"k": 2.5}, "k must be a whole number"),
        (EDGES, {"imbalance": float("nan")}, "imbalance must be a number"),
        (EDGES, {"memory": "lots"}, "memory must be a size"),
        (EDGES, {"preset": "storng"}, "did you mean strong"),
        (EDGES, {"beam_options": ["--x"]}, "need a runner"),
        (EDGES + 0.5, {}, "row 1: 0.5 is no exact id"),
        (np.zeros((5, 9)), {}, "shape"),
        (np.zeros((0, 2), int), {}, "no vertices"),
        (([0, 1], [1]), {}, "differ in length"),
        (([0, None], [1, 2]), {}, "row 2: an id is missing"),
        ([(0, 1, float("inf"))], {}, "row 1: a weight must be finite"),
        ([(0, 1, 1e308), (1, 2, 1e308), (2, 3, 1e308)], {}, "too large"),
        (nx.Graph(), {}, "no vertices"),
        ({0: 1, 1: 2}, {}, "must hold columns, or each vertex's neighbours"),
        ([(0, 1, 2, 3)] * 3, {}, "all pairs or all triples"),
        (EDGES, {"memory": "512"}, "needs a unit, as in 512M"),
        (EDGES, {"weight": False}, "--unweighted"),
        (EDGES, {"vertex_table": {"train": [1, 0]}, "balance": "train"}, "no column of ids beside 'train'"),
        (EDGES, {"previous": {"vertex": [0], "part": [0], "side": ["row"]}}, "see --bipartite"),
        (object(), {}, "cannot read a graph from object"),
    ],
)
def test_bad_arguments_are_named(graph, arguments, cause):
    with pytest.raises(StreamcutError, match=cause):
        streamcut.partition(graph, **{"k": 2, **arguments})


@pytest.mark.parametrize(
    ("partition", "cause"),
    [
        ({0: 0, 1: 1}, "no part for vertex 2"),
        ({0: 0, 1: 1, 2: 0, 3: 0}, "row 4: vertex 3 is not in the graph; .* --vertex-table"),
        ({0: 0, 1: -1, 2: 0}, "row 2: a part must be a whole number"),
        ([(0, 0), (1, 0), (2, 0), (0, 1)], "row 1: a later row gives this vertex another part"),
        ([0, 1], "2 parts for 3 vertices"),
    ],
)
def test_a_partition_that_does_not_fit_the_graph_is_refused(partition, cause):
    with pytest.raises(StreamcutError, match=cause):
        streamcut.evaluate([(0, 1), (1, 2)], partition)
