"""Vertices with types, and vertices that are declared by their number."""

import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from reading import graph_of, read, write
from streamcut import StreamcutError
from typed_graphs import SHOP, frame_of, plain_graph, random_graph, typed_parts, write_chunked

GRAPH = random_graph()
FRAME = frame_of(GRAPH)
TYPED_CSV = "src_type,src_id,dst_type,dst_id\nuser,0,item,1\nuser,1,item,0\nuser,2,item,2\nuser,0,user,1\n"


def one_file_each():
    for relation, ends in GRAPH.edges.items():
        np.savetxt(f"{relation[1]}.txt", ends, "%d")
    return [f"{':'.join(relation)}={relation[1]}.txt" for relation in GRAPH.edges]


def for_neo4j():
    for (source, relation, target), ends in GRAPH.edges.items():
        columns = [f":START_ID({source})", f":END_ID({target})"]
        pd.DataFrame(ends, columns=columns).to_csv(write(f"neo/{relation}.csv", ""), index=False)
    return "neo"


def saved(save, name, frame=FRAME, **arguments):
    getattr(frame, save)(name, **arguments)
    return name


FORMS = {
    "csv": lambda: saved("to_csv", "g.csv"),
    "parquet": lambda: saved("to_parquet", "g.parquet", FRAME.astype({"src_type": "category"})),
    "json lines": lambda: saved("to_json", "g.jsonl", orient="records", lines=True),
    "hive": lambda: saved("to_parquet", "hive", partition_cols=["src_type", "dst_type"]),
    "other names": lambda: FRAME.set_axis(["x_type", "x_id", "relation", "y_type", "y_id"], axis=1),
    "synonyms": lambda: FRAME.rename(columns={"src_id": "source", "dst_id": "target"}),
    "neo4j": for_neo4j,
    "a file for each type": one_file_each,
    "arrays by type": lambda: GRAPH.edges,
    "matrices by type": lambda: {
        r: scipy.sparse.coo_array((np.ones(len(e)), e.T)) for r, e in GRAPH.edges.items()
    },
}


def assert_is_the_graph(result, graph=GRAPH):
    parts = typed_parts(result.to_pandas())
    edges = {frozenset(ends) for ends in graph.records if ends[0] != ends[1]}
    assert list(parts) == sorted(graph.vertices)
    assert result.metrics["edges"] == len(edges)
    assert result.metrics["cut"] == sum(len({parts[end] for end in edge}) > 1 for edge in edges)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_parts(form):
    result = streamcut.partition(FORMS[form](), 3, num_vertices=SHOP)
    assert_is_the_graph(result)
    assert result.to_arrow() == streamcut.partition(FRAME, 3, num_vertices=SHOP).to_arrow()
    assert result.metrics["cut_fraction"] < 0.2


@pytest.mark.parametrize(("edges", "totals"), [("csv", "chunk"), ("numpy", "type"), ("parquet", "type")])
@pytest.mark.parametrize("graph", [GRAPH, plain_graph()], ids=["typed", "plain"])
def test_a_chunked_folder_has_its_isolated_nodes(graph, edges, totals):
    folder = write_chunked(graph, "chunked", edges, totals=totals)
    result = streamcut.partition(folder, 3)
    assert_is_the_graph(result, graph)
    assert (result.types is None) == ("_N" in graph.counts)
    assert streamcut.evaluate(folder / "metadata.json", result)["cut"] == result.metrics["cut"]


@pytest.mark.parametrize(
    ("content", "vertices", "edges"),
    [
        (TYPED_CSV, 6, 4),
        (":START_ID(User),:END_ID(Item)\n0,1\n1,0\n2,2\n", 6, 3),
        (":START_ID(User),:END_ID(Item),:TYPE\n0,1,BUYS\n1,0,BUYS\n2,2,BUYS\n", 6, 3),
        (":START_ID(User),:END_ID\n0,1\n1,0\n2,2\n", 6, 3),
    ],
)
def test_one_id_of_two_types_is_two_vertices(cli, content, vertices, edges):
    summary = cli("partition", write("g.csv", content), "-k", 2, "-o", "p.csv", "--json").json
    assert (summary["vertices"], summary["edges"]) == (vertices, edges)
    assert Path("p.csv").read_text().startswith("vertex,part,type\n")
    assert cli("evaluate", "g.csv", "p.csv", "--json").json["cut"] == summary["cut"]
    assert cli("partition", "g.csv", "-k", 2, "--untyped", "--json").json["vertices"] == 3


def test_one_id_space_is_no_type():
    assert read(write("g.csv", ":START_ID(P),:END_ID(P)\n0,1\n1,2\n")) == graph_of([(0, 1), (1, 2)])


def test_flags_name_the_columns_of_types(cli):
    write("g.csv", "a,b,c,d\n7,ann,7,0\n7,bob,8,0\n")
    flags = ["--source-type", "a", "--source", "b", "--target-type", 3, "--target", "d", "-o", "p.csv"]
    assert cli("partition", "g.csv", "-k", 2, *flags).status == 0
    table = pd.read_csv("p.csv")
    assert list(typed_parts(table)) == [(7, "0"), (7, "ann"), (7, "bob"), (8, "0")]
    assert (
        cli("compare", "g.csv", "-k", 2, *flags[:-2], "--method", "hash", "--json").json["hash"]["vertices"]
        == 4
    )


names = st.sampled_from(["a", "b", "é", "a:b", "10", "9"])
vertices = st.tuples(names, st.integers(-3, 12) | st.sampled_from(["x", "007", 2**40]))


@given(st.lists(st.tuples(vertices, vertices), min_size=1, max_size=30), st.randoms())
def test_the_vertices_are_the_distinct_pairs_in_any_order_of_rows(edges, random):
    def partition():
        columns = zip(*((*map(str, u), *map(str, v)) for u, v in edges), strict=True)
        table = dict(zip(["src_type", "src", "dst_type", "dst"], map(list, columns), strict=True))
        return streamcut.partition(table, 1, assignment="hash", source="src", target="dst")

    result = partition()
    found = list(zip(result.types, map(str, result.vertices), strict=True))
    assert sorted(found) == sorted({(kind, str(name)) for edge in edges for kind, name in edge})
    assert result.metrics["edges"] == len({frozenset(edge) for edge in edges if edge[0] != edge[1]})
    random.shuffle(edges)
    assert partition().to_arrow() == result.to_arrow()


def assert_even(parts, chosen, k):
    loads = Counter(parts[vertex] for vertex in chosen)
    assert max(loads.values()) <= 1.03 * math.ceil(len(chosen) / k)


TRAINING = [("user", n) for n in np.flatnonzero(GRAPH.vertex_data["user"]["train_mask"]).tolist()]
MASK = GRAPH.vertex_data["user"]["train_mask"]
USERS = pd.DataFrame({"id": range(90), "train": MASK})


def npy(name, array):
    np.save(name, array)
    return name


@pytest.mark.parametrize(
    "arguments",
    [
        lambda: {"balance": "type:each,train_mask"},
        lambda: {"balance": ["type:each", {"user": MASK}]},
        lambda: {"balance": ["type:each", dict.fromkeys(TRAINING, 1)]},
        lambda: {"balance": f"type:each,user={npy('mask.npy', MASK[:, None])}"},
        lambda: {"balance": "type:each,train", "vertex_table": USERS.assign(type="user")},
        lambda: {
            "balance": "type:each,train",
            "vertex_table": {"user": USERS, "item": {"id": [0], "cost": [1]}},
        },
        lambda: {"balance": "type:each,train", "vertex_table": f"user={saved('to_csv', 'u.csv', USERS)}"},
        lambda: {"balance": "type:each,train", "vertex_table": USERS.rename(columns={"id": "n:ID(user)"})},
    ],
)
def test_each_type_and_the_training_nodes_are_balanced(arguments):
    folder = write_chunked(GRAPH, "chunked")
    parts = typed_parts(streamcut.partition(folder, 3, **arguments()).to_pandas())
    for chosen in (TRAINING, *([v for v in GRAPH.vertices if v[0] == kind] for kind in SHOP)):
        assert_even(parts, chosen, 3)
    free = typed_parts(streamcut.partition(folder, 3).to_pandas())
    assert max(Counter(free[vertex] for vertex in TRAINING).values()) > 20, "the constraint would be idle"


def test_the_parts_come_as_an_array_for_each_type():
    result = streamcut.partition(FRAME, 3, num_vertices=SHOP)
    parts, arrays = typed_parts(result.to_pandas()), {kind: result.to_array(kind) for kind in SHOP}
    assert {(kind, n): part for kind in SHOP for n, part in enumerate(arrays[kind])} == parts
    assert streamcut.evaluate(FRAME, arrays, num_vertices=SHOP)["cut"] == result.metrics["cut"]
    for kind, cause in ((None, "name one of brand, item, user"), ("usr", "did you mean user")):
        with pytest.raises(StreamcutError, match=cause):
            result.to_array(kind)

    assert streamcut.partition([(1, 3)], 2, pins={1: 1}).to_array().tolist() == [-1, 1, -1, 0]
    assert len(streamcut.partition([(0, 0), (1, 4)], 2, bipartite=True).to_array("column")) == 5
    for edges in ([("a", "b")], [(-1, 0)], [(0, 2**50)]):
        with pytest.raises(StreamcutError, match="no row numbers"):
            streamcut.partition(edges, 2).to_array()


@pytest.mark.parametrize("name", ["p.csv", "p.parquet", "p.xlsx", "p/"])
def test_a_stored_partition_keeps_its_types(name):
    (result := streamcut.partition(FRAME, 3)).write(name)
    again = streamcut.partition(FRAME, 3, seed=1, previous=name, max_moved=0, truth=name)
    assert again.to_arrow() == result.to_arrow() and again.metrics["precision"] == 1


def test_a_partition_is_of_the_current_version_with_or_without_types():
    for graph in (FRAME, [(0, 1)]):
        streamcut.partition(graph, 2).write("p.parquet")
        assert pq.read_schema("p.parquet").metadata[b"streamcut.partition"] == b"2"


@pytest.mark.parametrize(
    "pins",
    [
        {("user", 5): 0, ("item", 5): 2},
        {"user:5": 0, "item:5": 2},
        {"type": ["user", "item"], "name": [5, 5], "part": [0, 2]},
    ],
)
def test_a_table_tells_two_vertices_of_one_id_apart(pins):
    parts = typed_parts(streamcut.partition(FRAME, 3, pins=pins).to_pandas())
    assert (parts["user", 5], parts["item", 5]) == (0, 2)


def test_an_id_that_has_one_type_needs_none():
    frame = FRAME.assign(
        src_id=FRAME.src_type + FRAME.src_id.astype(str), dst_id=FRAME.dst_type + FRAME.dst_id.astype(str)
    )
    untyped = streamcut.partition(frame, 3, untyped=True)
    assert untyped.types is None
    assert streamcut.evaluate(frame, untyped)["cut"] == untyped.metrics["cut"]


@pytest.mark.parametrize("assignment", ["greedy", "parsa", "overlap"])
def test_other_shapes_of_result_have_types_too(assignment):
    options = {"max_volume": 900} if assignment == "overlap" else {}
    result = streamcut.partition(FRAME, 3, assignment=assignment, options=options)
    assert set(zip(result.types, result.vertices, strict=True)) == {
        end for ends in GRAPH.records for end in ends
    }
    assert streamcut.evaluate(FRAME, result)["cut"] == result.metrics["cut"]


def test_a_checkpoint_knows_the_types_and_the_features(caplog):
    caplog.set_level("INFO", "streamcut")
    arguments = {"balance": "type:each,train_mask", "checkpoint": "saved"}
    first = streamcut.partition(write_chunked(GRAPH, "chunked"), 3, **arguments)
    assert streamcut.partition("chunked", 3, **arguments).to_arrow() == first.to_arrow()
    assert "resuming" in caplog.text
    np.save(open("chunked/user-train_mask0.numpy", "wb"), np.ones(30, bool))  # noqa: SIM115
    with pytest.raises(StreamcutError, match="balance"):
        streamcut.partition("chunked", 3, **arguments)

    write("g.txt", "0 1\n1 2\n")
    streamcut.partition("a:b=g.txt", 2, checkpoint="other")
    with pytest.raises(StreamcutError, match="edge types"):
        streamcut.partition("a:a=g.txt", 2, checkpoint="other")


def test_declared_vertices_need_no_edge(cli):
    write("g.txt", "0 1\n1 2\n")
    np.save("load.npy", [1, 1, 1, 1, 1, 5])
    flags = ["--num-vertices", 6, "--balance", "load.npy", "--imbalance", 0, "--json"]
    assert sorted(cli("partition", "g.txt", "-k", 2, *flags).json["part_sizes"]) == [1, 5]
    assert len(streamcut.partition("g.txt", 2, num_vertices=6, balance=np.ones(6)).to_array()) == 6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["plain.txt", "--num-vertices", 2], "plain.txt, line 2: '2' is none of the 2 declared vertices"),
        (["words.txt", "--num-vertices", 9], "line 1: 'ann' is none of the 9"),
        (["typed.csv", "--num-vertices", "user=2"], "line 4: 'user:2' is none of the 2"),
        (["typed.csv", "--num-vertices", 9], "--num-vertices needs them too"),
        (["plain.txt", "--num-vertices", "user=9"], "the graph has no types"),
        (["plain.txt", "--num-vertices", "-3"], "must be a whole number"),
        (["typed.csv", "--num-vertices", "a=1,a=2"], "a type twice"),
        (["empty-type.csv"], "line 6: a type is missing"),
        (["one-end.csv"], "only one end has a column"),
        (["one-end.csv", "--target-type", "dst_type"], "must both name columns"),
        (["typed.csv", "--source-type", "src_tipe"], "did you mean src_type"),
        (["typed.csv", "--source-type", 1, "--untyped"], "either name the columns of types"),
        (["typed.csv", "named.csv"], "only one has types"),
        (["a:b=plain.txt", "words.txt"], "words.txt has no types"),
        (["a:b=plain.txt", "--untyped"], "declares its types"),
        (["a:b=plain.txt", "-o", "plain.csv", "a:a=plain.csv"], "the run also uses it"),
        (["user:buys:item0.txt"], "a chunk of a graph with types"),
        (["typed.csv", "--pins", "pins.csv"], "the id 0 may be of the type item or user"),
        (["typed.csv", "--vertex-table", "new.csv"], "line 2: vertex 9 is not in the graph; to add it"),
        (["typed.csv", "--vertex-table", "user=new.csv", "--vertex-table", "new.csv"], "a type of their own"),
        (["typed.csv", "--vertex-table", "user=new.csv", "-o", "new.csv"], "the run also uses it"),
    ],
)
def test_bad_types_and_counts_are_refused(cli, arguments, cause):
    for name in ("plain.txt", "plain.csv", "user:buys:item0.txt"):
        write(name, "0 1\n1 2\n")
    write("typed.csv", TYPED_CSV), write("empty-type.csv", TYPED_CSV + "user,1,,2\n")
    write("words.txt", "ann bob\nbob cy\n"), write("named.csv", "src_id,dst_id\n0,1\n")
    write("one-end.csv", "src,dst,dst_type\n0,1,item\n0,1,user\n")
    write("pins.csv", "vertex,part\n0,1\n"), write("new.csv", "vertex\n9\n")
    assert cause in cli("partition", "-k", 2, *arguments).error


def test_a_misspelt_type_gets_a_notice(cli):
    outcome = cli("partition", write("g.csv", TYPED_CSV), "-k", 2, "--num-vertices", "usr=3")
    assert "no vertex of the type usr has an edge" in outcome.err
    outcome = cli("partition", write("g.csv", TYPED_CSV + "User,0,item,0\n"), "-k", 2)
    assert "'User' and 'user' are two types" in outcome.err


def test_a_plugins_table_spells_the_types_in_the_ids():
    jobs = {"source": ["user:0", "user:1"], "target": ["user:1", "item:0"], "frequency": [99, 99]}
    result = streamcut.partition(write("g.csv", TYPED_CSV), 2, objective="workload", options={"jobs": jobs})
    parts = typed_parts(result.to_pandas())
    assert parts["user", 0] == parts["user", 1] == parts["item", 0]


def test_partitioning_a_chunked_folder_needs_none_of_its_features():
    for path in write_chunked(GRAPH, "chunked").glob("*-[xyz]?.numpy"):
        path.unlink()
    assert_is_the_graph(streamcut.partition("chunked", 3, balance="vertices,train_mask"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda metadata: metadata.pop("edge_type"), "lacks 'edge_type'"),
        (lambda metadata: metadata["edge_type"].pop(), "edges has the type item:sold_to:user"),
        (lambda metadata: metadata["node_type"].pop(), "not in DGL's chunked format"),
        (lambda metadata: metadata["num_nodes_per_chunk"][0].pop(), "none of the 60 declared vertices"),
        (lambda metadata: metadata["edges"]["item:of:brand"]["data"].pop(), "but 232 are declared"),
        (lambda metadata: metadata["edges"]["item:of:brand"]["data"].append("gone"), "gone: no such file"),
        (lambda metadata: metadata["node_data"].update(shop={}), "node_data has the type shop"),
    ],
)
def test_a_faulty_chunked_folder_is_refused(change, cause):
    path = write_chunked(GRAPH, "chunked") / "metadata.json"
    change(metadata := json.loads(path.read_text()))
    path.write_text(json.dumps(metadata))
    with pytest.raises(StreamcutError, match=cause):
        streamcut.partition("chunked", 2)
