"""Graphs that are Python objects. Those of PyTorch and DGL are in test_tensors.py."""

import io
import itertools
from types import SimpleNamespace

import duckdb
import igraph
import networkit
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from reading import graph_of, read
from streamcut import StreamcutError

G = nx.barbell_graph(3, 0)
EDGES = list(G.edges)
FRAME = pd.DataFrame(EDGES, columns=["source", "target"])
CSR = nx.to_scipy_sparse_array(G)
K4 = [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]
WEIGHTED = nx.les_miserables_graph()


@pytest.mark.parametrize(
    "graph",
    [
        CSR.tobsr(blocksize=(2, 2)),
        CSR.todia(),
        CSR.todok(),
        CSR.todense().tolist(),
        nx.to_numpy_array(G),
        nx.to_numpy_array(G).astype(bool),
        nx.to_pandas_adjacency(G),
        nx.to_pandas_adjacency(G).iloc[::-1],
        nx.to_dict_of_lists(G),
        {str(vertex): list(G[vertex]) for vertex in G},
        {vertex: set(G[vertex]) for vertex in G},
        G.adj,
        list(G.adjacency()),
        nx.to_dict_of_lists(G).items(),
        ds.dataset(pa.table(FRAME)),
        nx.MultiGraph(G).adj,
        nx.MultiGraph(G).edges,
        nx.MultiGraph(G).edges(keys=True, data=True),
        G.edges(data=True),
        nx.node_link_data(G, edges="links"),
        igraph.Graph(EDGES),
        networkit.nxadapter.nx2nk(G),
        (CSR.indptr, CSR.indices),
        {"xadj": CSR.indptr.tolist(), "adjncy": CSR.indices.tolist()},
        [list(G[vertex]) for vertex in G],
        [np.array(list(G[vertex])) for vertex in G],
        FRAME.to_dict(),
        FRAME.to_dict("records"),
        FRAME.to_records(),
        list(FRAME.itertuples()),
        FRAME.assign(adj=1, nodes=2, edge_index=3, tocoo=4, detach=5),
        pd.Series(EDGES),
        pl.from_pandas(FRAME).cast(pl.Int128),
        tuple(pl.from_pandas(FRAME).cast(pl.Int128).get_columns()),
        pa.table(FRAME).to_reader,
        lambda: duckdb.from_df(FRAME),
        lambda: iter(EDGES),
        lambda: (batch for batch in pa.table(FRAME).to_batches(2)),
        lambda: pd.read_csv(io.StringIO(FRAME.to_csv(index=False)), chunksize=3),
        pa.table(FRAME).to_batches(3),
        (pa.table(FRAME)[:3], pa.table(FRAME[["target", "source"]])[3:]),
        lambda: (map(int, FRAME.source), map(int, FRAME.target)),
        set(map(frozenset, EDGES)),
        dict.fromkeys(EDGES, 1),
    ],
    ids=lambda graph: type(graph).__name__,
)
def test_each_form_is_the_same_graph(graph):
    is_made = getattr(graph, "__name__", "") in ("<lambda>", "to_reader")
    assert read(graph() if is_made else graph) == graph_of(EDGES)


@pytest.mark.parametrize(
    ("graph", "arguments"),
    [
        (nx.to_dict_of_dicts(WEIGHTED), {}),
        ({u: {v: data["weight"] for v, data in near.items()} for u, near in WEIGHTED.adj.items()}, {}),
        ({u: [(v, data["weight"]) for v, data in near.items()] for u, near in WEIGHTED.adj.items()}, {}),
        (WEIGHTED.edges(data=True), {}),
        (nx.to_pandas_adjacency(WEIGHTED), {"weight": "value"}),
    ],
)
def test_weights_come_along(graph, arguments):
    assert read(graph, **arguments) == graph_of(WEIGHTED.edges(data="weight"))


def test_weights_and_isolated_vertices_of_other_libraries():
    expected = graph_of([(0, 1, 2.5)], [2])
    assert read(igraph.Graph(3, [(0, 1)], edge_attrs={"weight": [2.5]})) == expected
    assert read(([0, 1, 2, 2], [1, 0], [2.5, 2.5]), format="csr") == expected
    graph = networkit.Graph(4, weighted=True)
    graph.addEdge(0, 1, 2.5), graph.removeNode(3)
    assert read(graph) == expected


@pytest.mark.parametrize(
    "nodes", ["abcdef", [(row, 0) for row in range(6)], ["u", "v", "from", "to", "x", "y"]]
)
def test_a_dictionary_of_neighbours_gives_its_own_vertices_back(nodes):
    result = streamcut.partition(nx.to_dict_of_lists(nx.cycle_graph(nodes)), 2)
    assert (set(result.vertices), result.metrics["edges"]) == (set(nodes), 6)


@pytest.mark.parametrize(
    ("graph", "format", "edges", "as_edges"),
    [
        (K4, "adjlist", nx.complete_graph(4).edges, K4),
        (
            np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]]),
            "matrix",
            [(0, 1), (0, 2), (1, 2)],
            [(0, 1), (1, 0), (2, 3)],
        ),
        ({"a": ["b", "c"], "b": ["c", "d"]}, "adjlist", ["ab", "ac", "bc", "bd"], ["bc", "cd"]),
    ],
)
def test_a_shape_with_two_readings_needs_its_format(graph, format, edges, as_edges):
    with pytest.raises(StreamcutError, match=f"say which with.*{format}"):
        read(graph)
    assert read(graph, format=format) == graph_of(edges)
    assert read(graph, format="edgelist") == graph_of(as_edges)


def test_the_ends_of_a_graph_object_are_never_in_doubt():
    edges = [("new", "new york"), ("york", "new york")]
    assert read(nx.DiGraph(edges)) == graph_of(edges)


def test_csr_arrays_are_read_without_a_notice_or_get_an_error_that_names_their_format(caplog):
    read((CSR.indptr, CSR.indices))
    assert not caplog.text
    with pytest.raises(StreamcutError, match='format="csr"'):
        read(([0, 1, 2, 2], [1, 2]))
    assert read(([0, 1, 2, 2], [1, 2]), format="csr") == graph_of([(0, 1), (1, 2)])
    with pytest.raises(StreamcutError, match="from 0 to 2"):
        read(([0, 1, 2, 2], [1, 3]), format="csr")


class Everything:
    """Has every attribute, and no end."""

    def __getattr__(self, name):
        return self

    __call__ = __getitem__ = __getattr__


@pytest.mark.parametrize(
    "graph",
    [
        None,
        7,
        b"0 1",
        [],
        {},
        (1, 2),
        nx.Graph,
        Everything(),
        SimpleNamespace(adj=1, nodes=2, tocoo=3, columns=4, edge_index=5),
        itertools.count(),
        itertools.repeat((0, 1)),
        (number for number in itertools.count()),
        (itertools.count(), [1, 2]),
        (itertools.count(), itertools.count()),
        io.StringIO("0 1\n"),
        np.zeros((2, 2, 2)),
        np.ones((3, 2), complex),
        pd.DataFrame(),
        pd.Series([1, 2]),
        {"a": 1},
        [pa.table(FRAME), pa.table({"other": [1]})],
        G.nodes,
        G.degree,
        list(nx.MultiGraph([*EDGES, (0, 1)]).edges),
        np.ma.masked_equal(EDGES, 5),
    ],
    ids=lambda graph: type(graph).__name__,
)
def test_anything_else_is_refused_at_once(graph):
    with pytest.raises(StreamcutError):
        streamcut.partition(graph, 1)


atoms = (
    st.none()
    | st.booleans()
    | st.integers(-1, 3)
    | st.floats()
    | st.sampled_from(["", "a", "source", "nodes"])
)
nests = st.recursive(
    atoms,
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.lists(inner, max_size=3).map(tuple)
        | st.dictionaries(atoms, inner, max_size=3)
    ),
)


@given(st.lists(nests, min_size=25, max_size=25))
def test_no_nest_of_containers_raises_a_raw_exception(objects):
    for value in objects:
        for arguments in ({"graph": value}, {"balance": value}, {"pins": value}, {"targets": value}):
            try:
                result = streamcut.partition(**{"graph": EDGES, **arguments}, k=1, assignment="greedy")
            except StreamcutError:
                continue
            assert not result.parts.any()


def loaded(order):
    graph = nx.Graph()
    graph.add_nodes_from(
        (vertex, {"load": 5 if vertex == 0 else 1, "team": "ab"[vertex % 2]}) for vertex in order
    )
    graph.add_edges_from(EDGES)
    return graph


@pytest.mark.parametrize(
    ("graph", "balance"),
    [
        (loaded(range(6)), "load"),
        (nx.relabel_nodes(loaded(range(6)), lambda vertex: (vertex, 0)), ["load"]),
        (igraph.Graph(EDGES, vertex_attrs={"load": [5, 1, 1, 1, 1, 1]}), "load"),
        (
            SimpleNamespace(edge_index=np.array(EDGES).T, num_nodes=6, load=np.array([5, 1, 1, 1, 1, 1])),
            "load",
        ),
        (loaded(range(5, -1, -1)), np.array([1, 1, 1, 1, 1, 5])),
        (EDGES, [5, 1, 1, 1, 1, 1]),
        (EDGES, [np.array([5.0, 1, 1, 1, 1, 1])]),
        (EDGES, pd.Series([1, 1, 1, 1, 1, 5], range(5, -1, -1))),
        (EDGES, {0: 5, 1: 1, 2: 1, 3: 1, 4: 1, 5: 1}),
    ],
)
def test_balance_by_an_attribute_or_an_array(graph, balance):
    result = streamcut.partition(graph, 2, balance=balance, imbalance=0)
    assert (result.parts != result.parts[0]).tolist() == [False] + [True] * 5
    assert streamcut.evaluate(graph, result, balance=balance)["part_weights"] == [5, 5]


def test_several_constraints_of_either_kind():
    metrics = streamcut.partition(loaded(range(6)), 2, balance=["team", np.ones((6, 2)), "edges"]).metrics
    assert len(metrics["balances"]) == 5
    with pytest.raises(StreamcutError, match="5 values for 6 vertices"):
        streamcut.partition(EDGES, 2, balance=np.ones(5))
