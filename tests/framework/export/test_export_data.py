"""Shards that carry columns, features and edge ids, checked against the arrays that they came from."""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import streamcut
from reading import parquet, write
from streamcut import StreamcutError
from streamcut._input import schema
from streamcut._input.text import file as text_file
from streamcut._output import large_tables
from typed_graphs import (
    PLAIN,
    files_in,
    frame_of,
    plain_graph,
    random_graph,
    shards_in,
    typed_parts,
    write_chunked,
)

TYPED, UNTYPED = random_graph(), plain_graph()
EDGES, X = UNTYPED.edges[PLAIN], UNTYPED.vertex_data["_N"]["x"]
PARTS = np.arange(150) % 3


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["whole", "in small runs"])
def any_runs(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(large_tables, "TABLE_BYTES", 700)
        monkeypatch.setattr(schema, "RUN_BYTES", 500)
        monkeypatch.setattr(text_file, "CHUNK_BYTES", 600)


def export(graph=EDGES, **arguments):
    streamcut.export(graph, PARTS, "out", num_vertices=150, **arguments)
    return list(shards_in("out"))


@pytest.mark.parametrize(("halo", "k", "owner"), [(0, 3, "source"), (1, 4, "target"), (2, 70, "target")])
@pytest.mark.parametrize(
    ("graph", "data_format"), [(TYPED, "numpy"), (UNTYPED, "parquet")], ids=["typed", "plain"]
)
def test_every_row_of_a_feature_is_the_originals(any_runs, graph, data_format, halo, k, owner):
    folder = write_chunked(graph, "chunked", data_format=data_format)
    result = streamcut.partition(folder, k, assignment="greedy")
    streamcut.export(folder, result, "out", halo=halo, owner=owner)
    parts, owned = typed_parts(result.to_pandas()), Counter()

    def stored(path, kind, of, name):
        return np.load(path / kind / ("" if graph is UNTYPED else of) / f"{name}.npy")

    def check_edges(path, kind, edges):
        for relation, ends in graph.edges.items():
            mine = edges[edges["relation"] == relation[1]] if graph is TYPED else edges
            assert [[u[1], v[1]] for u, v in zip(mine.u, mine.v, strict=True)] == ends[
                mine["edge_id"]
            ].tolist()
            owned.update((relation, number) for number in mine["edge_id"][mine["owned"]])
            for name, array in graph.edge_data.get(relation, {}).items():
                assert np.array_equal(stored(path, kind, ":".join(relation), name), array[mine["edge_id"]])

    for part, (path, vertices, edges) in enumerate(shards_in("out")):
        for kind, named in graph.vertex_data.items():
            numbers = [number for of, number in typed_parts(vertices) if of == kind]
            for name, array in named.items():
                found = stored(path, "vertex_features", kind, name)
                assert found.dtype == array.dtype and np.array_equal(found, array[numbers])
        check_edges(path, "edge_features", edges)
        assert edges["owned"].tolist() == [
            parts[end] == part for end in edges["u" if owner == "source" else "v"]
        ]
    if not halo:
        cut = pd.read_parquet("out/cut_edges.parquet").join(pd.read_parquet("out/cut_edge_columns.parquet"))
        u, v = (
            list(zip(cut.get(f"{end}_type", "_" * len(cut)), cut[end], strict=True))
            for end in ("source", "target")
        )
        check_edges(Path("out"), "cut_edge_features", cut.assign(u=u, v=v, owned=True))
    assert owned == Counter((relation, n) for relation, ends in graph.edges.items() for n in range(len(ends)))


def as_lists(array):
    return pa.array(array.tolist(), pa.list_(pa.from_numpy_dtype(array.dtype)))


def npy(name, array):
    np.save(write(name, b""), array)
    return name


ORDER = np.random.default_rng(0).permutation(150)
FEATURES = {
    "array": lambda: X,
    "by columns": lambda: npy("x.npy", np.asfortranarray(X)),
    "big-endian": lambda: npy("x.npy", X.astype(">f4")),
    "numbered files": lambda: [npy(f"x/{n}.npy", run) for n, run in enumerate(np.array_split(X, 12))] and "x",
    "columns": lambda: parquet("x.parquet", **{f"f{n}": column for n, column in enumerate(X.T)}),
    "lists": lambda: parquet("x.parquet", x=as_lists(X)),
    "with ids": lambda: parquet("x.parquet", x=as_lists(X[ORDER]), node_id=ORDER),
}


@pytest.mark.parametrize("form", FEATURES)
def test_a_feature_may_be_stored_in_many_ways(any_runs, form):
    for path, vertices, _ in export(vertex_features={"x": FEATURES[form]()}):
        found = np.load(path / "vertex_features/x.npy")
        assert found.dtype == np.float32 and np.array_equal(found, X[vertices["vertex"]])


NODES = pd.DataFrame(
    {
        "id": ORDER,
        "label": ORDER % 7,
        "score": ORDER / 4,
        "train": ORDER % 2 == 0,
        "zip": [f"{n:05}" for n in ORDER],
        "late": [*map(str, range(149)), "a word"],
    }
)
TABLES = {
    "frame": lambda table: table,
    "csv": lambda table: table.to_csv("t.csv", index=False) or "t.csv",
    "parquet": lambda table: table.to_parquet("t.parquet", row_group_size=40) or "t.parquet",
    "arrow": lambda table: table.to_feather("t.arrow", chunksize=40) or "t.arrow",
}


@pytest.mark.parametrize("form", TABLES)
def test_a_vertex_tables_columns_keep_their_values_and_types(any_runs, form):
    for _, vertices, _ in export(vertex_table=TABLES[form](NODES)):
        expected = NODES.set_index("id").loc[vertices["vertex"]].reset_index(drop=True)
        pd.testing.assert_frame_equal(vertices[expected.columns], expected, check_dtype=False)
        assert [vertices[name].dtype.kind for name in ("label", "score", "train")] == ["i", "f", "b"]


@pytest.mark.parametrize("form", [*TABLES, "jsonl"])
def test_an_edge_tables_columns_go_with_their_edges(any_runs, form, caplog):
    rows = np.arange(len(EDGES))
    table = pd.DataFrame(
        {"src": EDGES[:, 0], "dst": EDGES[:, 1], "since": rows * 3, "note": [f"n{n}" for n in rows]}
    )
    table["rate"] = np.where(rows < 500, rows, rows / 8).astype(object)  # whole in the first runs
    table["rate"] = [int(rate) if rate == int(rate) else rate for rate in table["rate"]]
    if form != "csv":
        table["vector"] = [[n, n + 0.5] for n in rows.tolist()]
    save = TABLES.get(form, lambda table: table.to_json("t.jsonl", orient="records", lines=True) or "t.jsonl")
    for _, _, edges in export(save(table)):
        expected = table.iloc[edges["edge_id"]]
        assert [u[1] for u in edges.u] == expected.src.tolist()
        for name in table.columns[2:]:
            assert np.array_equal(edges[name].tolist(), expected[name].tolist())
    assert "ignoring" not in caplog.text


def test_edge_ids_are_the_rows_even_where_lines_lack_their_tabs():
    write("g.txt", "".join(f"{u}{' ' if n % 9 == 5 else chr(9)}{v}\n" for n, (u, v) in enumerate(EDGES)))
    for _, _, edges in export("g.txt"):
        assert [[u[1], v[1]] for u, v in zip(edges.u, edges.v, strict=True)] == EDGES[
            edges["edge_id"]
        ].tolist()


def test_gaps_clashes_and_repeats_in_a_table():
    write("t.csv", "vertex,age\n1,30\n0,5\n1,31\n")
    with pytest.raises(StreamcutError, match="rows that differ for vertex 1"):
        export(vertex_table="t.csv", halo=0)
    write("t.csv", "vertex,part,age,big\n0,a,NA,1\n" + "1,b,31,12345678901234567890\n" * 2)
    (_, first, _), (_, second, _), _ = export(vertex_table="t.csv", halo=0)
    assert first[["vertex", "part", "input_part", "big"]].iloc[0].tolist() == [0, 0, "a", "1"]
    assert first["age"].isna().all() and second["age"].dropna().tolist() == [31]


def test_a_matrix_in_a_table_may_lack_some_vertices():
    for _, vertices, _ in export(vertex_table={"id": np.arange(100), "x": X[:100], "cube": X[:100, None]}):
        has_row = vertices.vertex < 100
        assert np.array_equal(vertices.x[has_row].tolist(), X[vertices.vertex[has_row]])
        assert vertices.x[~has_row].isna().all() and vertices.cube[~has_row].isna().all()


def test_a_decimal_comma_counts_only_where_it_is_usual_or_asked_for():
    for number, (content, arguments, expected) in enumerate(
        [
            ("vertex;x\n0;1,5\n3;2\n", {}, [1.5, 2]),
            ('vertex,x\n0,"1,5"\n3,2\n', {}, ["1,5", "2"]),
            ('vertex,x\n0,"1,5"\n3,2\n', {"decimal": "comma"}, [1.5, 2]),
        ]
    ):
        streamcut.export(
            EDGES, PARTS, f"{number}", num_vertices=150, vertex_table=write("t.csv", content), **arguments
        )
        assert pd.read_parquet(f"{number}/part-00000/vertices.parquet").x[:2].tolist() == expected


def test_one_table_of_many_types_numbers_its_edges_by_row(cli):
    (frame := frame_of(TYPED)).to_csv("g.csv", index=False)
    np.save("z.npy", z := np.arange(len(frame)) * 2.0)
    np.save("x.npy", TYPED.vertex_data["item"]["x"])
    write("users.csv", "id,age\n" + "".join(f"{n},{n + 20}\n" for n in range(90)))
    write("items.csv", "id,type\n" + "".join(f"{n},t{n}\n" for n in range(60)))
    listed = ["--vertex-table", "user=users.csv", "--vertex-table", "item=items.csv"]
    assert cli("partition", "g.csv", "-k", 3, *listed, "-o", "p.csv").status == 0
    features = ["--vertex-features", "item/x=x.npy", "--edge-features", "z=z.npy"]
    assert cli("export", "g.csv", "p.csv", *listed, *features, "-o", "out").status == 0
    for path, vertices, edges in shards_in("out"):
        rows, users, items = (
            frame.iloc[edges["edge_id"]],
            *(vertices[vertices["type"] == t] for t in ("user", "item")),
        )
        assert [(*u, r, *v) for u, r, v in zip(edges.u, edges.relation, edges.v, strict=True)] == list(
            rows.itertuples(False)
        )
        assert np.array_equal(np.load(path / "edge_features/z.npy"), z[edges["edge_id"]])
        assert np.array_equal(
            np.load(path / "vertex_features/item/x.npy"), TYPED.vertex_data["item"]["x"][items.vertex]
        )
        assert (users.age == users.vertex + 20).all() and (
            items.input_type == "t" + items.vertex.astype(str)
        ).all()
    manifest = json.loads(Path("out/streamcut.json").read_text())
    assert {t["name"]: t["columns"] for t in manifest["vertex_types"]} == {
        "brand": [],
        "item": ["input_type"],
        "user": ["age"],
    }
    assert {tuple(t["name"]): t["edges"] for t in manifest["edge_types"]} == {
        r: len(e) for r, e in TYPED.edges.items()
    }


def test_both_directions_of_a_bipartite_view_have_the_edges_data(any_runs):
    result = streamcut.partition(EDGES, 3, assignment="parsa")
    streamcut.export(EDGES, result, "out", edge_features={"ends": EDGES})
    seen = Counter()
    for path in sorted(Path("out").glob("part-*")):
        names, edges = (
            pd.read_parquet(path / "vertices.parquet").vertex.to_numpy(),
            pd.read_parquet(path / "edges.parquet"),
        )
        found = np.column_stack([names[edges.source], names[edges.target]])
        assert np.array_equal(np.sort(found), np.sort(np.load(path / "edge_features/ends.npy")))
        seen.update(edges["edge_id"])
    assert seen == dict.fromkeys(range(len(EDGES)), 2)


def test_the_bytes_do_not_depend_on_memory_or_threads():
    folder = write_chunked(TYPED, "chunked")
    result = streamcut.partition(folder, 3)
    streamcut.export(folder, result, "a", memory="16K", threads=1)
    streamcut.export(folder, result, "b")
    assert files_in("a") == files_in("b")


def test_the_data_can_be_left_out():
    folder = write_chunked(TYPED, "chunked")
    streamcut.export(folder, streamcut.partition(folder, 2), "bare", data=False)
    assert not list(Path("bare").rglob("*.npy"))
    (_, vertices, edges), *_ = export(
        {"src": EDGES[:, 0], "dst": EDGES[:, 1], "n": EDGES[:, 0]}, vertex_table=NODES, data=False
    )
    assert "n" not in edges and "label" not in vertices


def test_a_features_name_cannot_lead_out_of_the_folder():
    edges = {"src": [0], "src_type": [".."], "dst": [0], "dst_type": ["b"]}
    streamcut.export(edges, [0, 0], "out", vertex_features={"../..": [[1.0]]})
    assert "part-00000/vertex_features/%2E./%2E..npy" in files_in("out")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (lambda: {"vertex_features": {"x": X[:-1]}}, "x has 149 rows, for 150 vertices"),
        (lambda: {"vertex_features": {"x": np.ones(151)}}, "give --num-vertices to both"),
        (lambda: {"edge_features": {"z": X}}, "z has 150 rows, for 592 edges"),
        (lambda: {"vertex_features": {"user/x": X}}, "the graph has no types"),
        (lambda: {"edge_features": {"a:b:c/z": X}}, "declares no edge type a:b:c"),
        (lambda: {"vertex_features": X}, "a dictionary by name"),
        (lambda: {"vertex_features": {"x": 5}}, "an array or a path"),
        (lambda: {"vertex_features": {"x": write("x.csv", "1,2\n")}}, "must be in .npy or Parquet"),
        (lambda: {"vertex_features": {"x": npy("x.npy", np.array([{}] * 150))}}, "must hold numbers"),
        (
            lambda: {"vertex_features": {"x": write("x.npy", Path(npy("x.npy", X)).read_bytes()[:-9])}},
            "truncated",
        ),
        (
            lambda: {"vertex_features": {"x": [npy("a.npy", X[:9]), npy("b.npy", X[9:, 1:])]}},
            r"float32\[5\], but",
        ),
        (lambda: {"vertex_features": {"x": parquet("x.pq", x=[[1]] * 149 + [[1, 2]])}}, "equally long lists"),
        (
            lambda: {"vertex_features": {"x": parquet("x.pq", id=[0, *range(149)], x=X[:, 0])}},
            "2 rows for vertex 0",
        ),
        (lambda: {"vertex_features": {"x": parquet("x.pq", id=range(1, 151), x=X[:, 0])}}, "the vertex 150"),
        (
            lambda: {"edge_features": {"z": parquet("z.pq", edge_id=range(592), z=range(592))}},
            "go by their order",
        ),
        (lambda: {"owner": "dst"}, "unknown owner"),
        (lambda: {"relation": 1}, "no other use"),
        (lambda: {"layout": "dgl", "vertex_features": {"x": X}}, "applies only to"),
        (lambda: {"name": "g"}, "needs --layout distdgl"),
    ],
)
def test_data_that_does_not_fit_is_refused(arguments, cause):
    with pytest.raises(StreamcutError, match=cause):
        export(**arguments())
    assert not Path("out").exists()


def test_edge_features_need_files_whose_order_is_plain():
    for number, run in enumerate(np.array_split(EDGES, 11)):
        npy(f"edges/{number}.npy", run)
    with pytest.raises(StreamcutError, match=r"10\.npy is read before edges/2\.npy"):
        export("edges", edge_features={"ends": EDGES})
    for path, _, edges in export([f"edges/{n}.npy" for n in range(11)], edge_features={"ends": EDGES}):
        assert np.load(path / "edge_features/ends.npy")[:, 0].tolist() == [u[1] for u in edges.u]


def test_many_parquet_columns_are_read_a_few_at_a_time(any_runs):
    wide = np.random.default_rng(0).random((len(EDGES), 40))
    columns = {f"c{n}": column for n, column in enumerate(wide.T)}
    pq.write_table(pa.table({"src": EDGES[:, 0], "dst": EDGES[:, 1], **columns}), "g.parquet", 250)
    pq.write_table(
        pa.table({"id": ORDER, **{name: c[ORDER] for name, c in columns.items()}}), "t.parquet", 70
    )
    for path, vertices, edges in export(
        "g.parquet", vertex_table="t.parquet", vertex_features={"x": "t.parquet"}
    ):
        assert np.array_equal(edges[list(columns)], wide[edges.edge_id])
        assert np.array_equal(vertices[list(columns)], wide[vertices.vertex])
        assert np.array_equal(np.load(path / "vertex_features/x.npy"), wide[vertices.vertex])


def test_partitioning_leaves_a_vertex_tables_other_columns_unread():
    table = pa.table({"vertex": range(150), "load": [1] * 150, "x": as_lists(X)})
    pq.write_table(table, "t.parquet", compression=None, use_dictionary=False)
    start = pq.read_metadata("t.parquet").row_group(0).column(2).data_page_offset
    with open("t.parquet", "r+b") as file:
        file.seek(start)
        file.write(b"\xff" * 64)
    assert streamcut.partition(EDGES, 3, vertex_table="t.parquet", balance="load").metrics["vertices"] == 150
    with pytest.raises(StreamcutError, match="damaged"):
        export(vertex_table="t.parquet")


@pytest.mark.parametrize("graph", [TYPED, UNTYPED], ids=["typed", "plain"])
def test_the_assignment_has_a_line_for_every_declared_node(graph):
    """GraphStorm's methods write `num_nodes_per_type` lines for each `node_type`, and these three keys."""
    folder = write_chunked(graph, "chunked", totals="type")
    result = streamcut.partition(folder, 3, balance="type:each" if graph is TYPED else ())
    streamcut.export(folder, result, "out", layout="dgl")
    assert set(files_in("out")) == {"partition_meta.json", *(f"{kind}.txt" for kind in graph.counts)}
    assert set(json.loads(Path("out/partition_meta.json").read_text())) == {
        "algo_name",
        "num_parts",
        "version",
    }
    lines = {
        (kind, n): part for kind in graph.counts for n, part in enumerate(np.loadtxt(f"out/{kind}.txt", int))
    }
    assert lines == typed_parts(result.to_pandas()) and len(lines) == sum(graph.counts.values())


def test_an_assignment_without_a_count_says_how_many_lines_it_has(caplog):
    streamcut.export(EDGES, streamcut.partition(EDGES, 3), "short", layout="dgl")
    assert "_N.txt has 148 lines; if further nodes have no edge, give --num-vertices" in caplog.text
    streamcut.export(EDGES, PARTS, "whole", layout="dgl", num_vertices=150)
    assert np.loadtxt("whole/_N.txt", int).tolist() == PARTS.tolist()


WITHOUT_PANDAS = """
import sys

class Absent:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Absent())
import streamcut
from streamcut._export.reading import Shard, Shards

for graph, tables in (("chunked", None), ("g.csv", {"user": "users.csv"})):
    result = streamcut.partition(graph, 3, balance="type:each", vertex_table=tables)
    assert len(result.to_array("user")) == list(result.types).count("user")
    for halo in range(2):
        streamcut.export(graph, result, f"{graph}-{halo}", halo=halo, vertex_table=tables)
    shard = Shard(Shards(f"{graph}-1"), 0)
    assert list(shard.vertex_data("user", shard.ids.codes == 2)) and shard.edge_codes.any()
"""


def test_none_of_it_needs_pandas():
    write_chunked(TYPED, "chunked", "parquet", "parquet")
    frame_of(TYPED).assign(note="text", stars=1.5).to_csv("g.csv")
    write("users.csv", "id,age,is_new\n0,NA,true\n1,3,\n")
    subprocess.run([sys.executable, "-c", WITHOUT_PANDAS], check=True)
