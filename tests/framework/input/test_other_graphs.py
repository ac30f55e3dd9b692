"""Files that could pass for another graph. Each is read rightly, or stops with the way on."""

import itertools
import re
import shlex

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial import Delaunay

import streamcut
from reading import TRIANGLES, graph_of, incidences_of, lines, parquet, read, table, write
from streamcut import StreamcutError

KARATE = np.array(nx.karate_club_graph().edges)
RING = [(vertex, (vertex + 1) % 12) for vertex in range(12)]
STOPS = [f"stop{vertex}" for vertex in range(12)]
SQUARE = [(1, 2, 1.5), (2, 3, 100.0), (3, 4, 1.5), (4, 1, 100.0)]
ELEMENTS = Delaunay(np.random.default_rng(0).random((200, 2))).simplices


def advised(graph, **flags):
    """The arguments of each reading that the error names."""
    with pytest.raises(StreamcutError) as error:
        read(graph, **flags)
    pattern = r'--source \S+ --target \S+|--(?:no-)?header|--format \w+|format="\w+"'
    for found in re.findall(pattern, str(error.value).partition("; ")[2]):
        words = shlex.split(
            found.replace("=", " ").replace("--no-header", "header no").replace("--header", "header yes")
        )
        yield {
            name.strip("-"): {"yes": True, "no": False}.get(value, value)
            for name, value in zip(words[::2], words[1::2], strict=True)
        }


def assert_read_or_advised(graph, expected):
    """It is read as that graph, or one of the flags that its error names reads it so."""
    try:
        assert read(graph) == expected
    except StreamcutError:
        assert expected in [read(graph, **flags) for flags in advised(graph)]


@pytest.mark.parametrize("name", ["g.csv", "g.tsv", "g.xlsx"])
@pytest.mark.parametrize("edges", [KARATE + 1, 2 * KARATE, KARATE[:0:-1]], ids=["no 0", "no 1", "any order"])
def test_the_header_of_columns_without_names(name, edges):
    frame = pd.DataFrame(edges)
    frame.to_excel(name, index=False) if name == "g.xlsx" else frame.to_csv(
        name, index=False, sep=",\t"["t" in name]
    )
    assert list(advised(name)) == [{"header": True}, {"header": False}]
    assert read(name, header=True) == graph_of(edges)
    assert read(name, header=False) == graph_of([(0, 1), *edges])


def test_that_header_above_weights():
    pd.DataFrame(SQUARE).to_csv("floats.csv", index=False), pd.DataFrame(SQUARE).to_csv("index.csv")
    assert read("floats.csv") == read("index.csv") == graph_of(SQUARE)
    pd.DataFrame([(*edge, 5) for edge in KARATE]).to_csv("integers.csv", index=False)
    assert_read_or_advised("integers.csv", graph_of(KARATE))


def test_ids_that_count_up_as_they_first_appear():
    edges = pd.factorize(np.random.default_rng(3).permutation(KARATE).ravel())[0].reshape(-1, 2)
    assert edges[:2].tolist() == [[0, 1], [2, 3]] and read(write("g", table(edges, ","))) == graph_of(edges)


def test_a_first_edge_from_0_to_1_whose_ends_come_again_far_down():
    edges = [(0, 1), *((0, vertex) for vertex in range(2, 200_000)), (5, 1)]
    assert streamcut.partition(write("g.csv", lines("{},{}", edges)), 1).metrics["edges"] == len(edges)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Тверь", "cp1251"), ("東京", "shift_jis"), ("北京", "gbk"), ("Łódź", "cp1250")]
)
@pytest.mark.parametrize(
    "form",
    [
        "source,target,note\na,b,NOTE\nb,ID,c\n",
        '{"source": "a", "target": "b", "note": "NOTE"}\n{"source": "b", "target": "ID"}\n',
        '[{"source": "a", "target": "b", "note": "NOTE"}, {"source": "b", "target": "ID"}]',
        '{"nodes": [], "note": "NOTE", "links": [["a", "b"], ["b", "ID"]]}',
        '<graphml><!-- NOTE --><graph><edge source="a" target="b"/>'
        '<edge source="b" target="ID"/></graph></graphml>',
        'graph [ comment "NOTE" node [ id 1 label "a" ] node [ id 2 label "b" ] node [ id 3 label "ID" ]\n'
        "edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]",
    ],
    ids=["csv", "jsonl", "json", "node-link", "graphml", "gml"],
)
def test_a_code_page_matters_only_in_an_id(form, name, encoding):
    write("g", form.replace("NOTE", name).replace("ID", name), encoding)
    with pytest.raises(StreamcutError, match=r"g, (line|row|link) \d: .*--encoding, such as cp1252"):
        read("g")
    assert read("g", encoding=encoding) == graph_of(["ab", ("b", name)])
    if encoding != "shift_jis":  # its second bytes may be backslashes
        assert read(write("g", form.replace("NOTE", name).replace("ID", "c"), encoding)) == graph_of(
            ["ab", "bc"]
        )


def test_what_a_file_says_of_its_encoding():
    xml = '<?xml version="1.0" encoding="Shift_JIS"?>'
    xml += '<graphml><graph><edge source="東" target="西"/></graph></graphml>'
    assert read(write("g", xml, "shift_jis")) == graph_of(["東西"])
    for encoding in ("utf-8-sig", "utf-16", "utf-32"):
        assert read(write("g", "東,西\n西,\ufffd\n", encoding), encoding="cp1252") == graph_of(
            ["東西", "西\ufffd"]
        )
    with pytest.raises(StreamcutError, match="--encoding named, such as utf-16-le"):
        read(write("g", "a,b\nb,c\n", "utf-16-le"))
    assert read("g", encoding="utf-16-le") == graph_of(["ab", "bc"])
    pd.DataFrame({"source": ["東"], "target": ["西"]}).to_excel("g.xlsx")
    assert read("g.xlsx", encoding="cp1252") == graph_of(["東西"])


@pytest.mark.parametrize("number", ["1\u00a0911,5", "1\u202f911,5", "1 911,5", "1'911.5"])
def test_gaps_between_thousands(number):
    write("g", f"source;target;weight\na;b;{number}\nb;c;2{number[-2:]}\n")
    assert streamcut.partition("g", 2).metrics["edge_weight"] == 1914


def ring_matrix(gap, diagonal, isolated=None):
    near = {(u, v) for u, v in RING if isolated not in (u, v)}
    return [
        [diagonal if u == v else 2.5 if {(u, v), (v, u)} & near else gap for v in range(12)]
        for u in range(12)
    ]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("labels", ["names", "numbers", "header", "none"])
@pytest.mark.parametrize(
    ("gap", "diagonal"), [("inf", 0), ("inf", "inf"), ("", 0), ("", ""), ("NA", 0), ("Inf", "")]
)
@pytest.mark.parametrize("isolated", [None, 4, 11])
def test_infinite_and_empty_cells_are_no_edges(gap, diagonal, labels, delimiter, isolated):
    names, rows = STOPS if labels == "names" else range(12), ring_matrix(gap, diagonal, isolated)
    if labels in ("names", "numbers"):
        rows = [["", *names], *([name, *row] for name, row in zip(names, rows, strict=True))]
    write("g", table([names, *rows] if labels == "header" else rows, delimiter))
    edges = [(names[u], names[v]) for u, v in RING if isolated not in (u, v)]
    for flags in ({}, {"format": "matrix"}, {"header": labels != "none"}):
        assert read("g", **flags) == graph_of(edges, names), flags
    assert read("g", weight="value") == graph_of([(*edge, 2.5) for edge in edges], names)


@pytest.mark.parametrize("gap", [np.inf, np.nan])
def test_nor_are_they_in_an_array_a_frame_or_a_sparse_matrix(gap):
    matrix = np.array(ring_matrix(gap, 0))
    np.save("g.npy", matrix)
    for graph in (matrix, "g.npy", pd.DataFrame(matrix), sparse.csr_array(matrix), matrix.tolist()):
        assert read(graph) == graph_of(RING)


@pytest.mark.parametrize("title", ["Distances,,,\n\n", "sep=,\n"])
def test_a_matrix_below_a_title(title):
    assert read(write("g", title + table([range(12), *ring_matrix("inf", 0)], ","))) == graph_of(RING)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a\tb\tabout 2\nb\tc\t1.5\nc\ta\t2.5\n", "line 1 .*but also an id"),
        ("a b 1.5\nb c x\nc a 2.5\n", "line 2: 'x' is not"),
    ],
)
def test_a_word_among_weights_without_a_header(rows, cause):
    with pytest.raises(StreamcutError, match=cause):
        read(write("g", rows))


@pytest.mark.parametrize("labels", [True, False])
def test_empty_cells_in_a_sheet(labels):
    frame = pd.DataFrame(ring_matrix(None, None), STOPS, STOPS)
    frame.to_excel("g.xlsx", index=labels, header=labels)
    assert read("g.xlsx") == graph_of([(STOPS[u], STOPS[v]) for u, v in RING] if labels else RING)


def test_a_labelled_matrix_with_a_fault_is_no_edge_list():
    frame = pd.DataFrame(np.random.default_rng(0).integers(1, 99, (12, 12)), STOPS, STOPS).astype(str)
    frame.iloc[5, 7] = "#REF!"
    frame.to_csv("g")
    assert {"format": "matrix"} in advised("g")
    with pytest.raises(StreamcutError, match="line 7: '#REF!' is not a number"):
        read("g", format="matrix")


def test_the_names_that_r_makes_up():
    rows = ([f'"{number}"', *row] for number, row in enumerate(ring_matrix("Inf", 0), 1))
    write("g", table([['""', *(f'"V{n}"' for n in range(1, 13))], *rows], ","))
    assert read("g") == graph_of([(u + 1, v + 1) for u, v in RING])


def test_a_matrix_that_is_cut_short_in_its_last_row():
    with pytest.raises(StreamcutError, match="line 12: expected 12 fields, found 5"):
        read(write("g", table(ring_matrix(0, 0), ",")[:-17]), format="matrix")


def test_a_matrix_in_parquet_is_read_by_the_flag_that_its_error_names():
    graph = nx.relabel_nodes(nx.Graph(RING), STOPS.__getitem__)
    nx.to_pandas_adjacency(graph).to_parquet("g")
    assert {"format": "matrix"} in advised("g") and read("g", format="matrix") == graph_of(graph.edges)


@pytest.mark.parametrize("graph", [nx.circulant_graph(30, [1, 2]), nx.karate_club_graph(), nx.cycle_graph(9)])
def test_lists_that_begin_with_their_lengths(graph):
    write("g", table([[len(graph)], *([len(graph[v]), *sorted(graph[v])] for v in sorted(graph))]))
    assert read("g") == graph_of(graph.edges)
    write("g", table([v, len(graph[v]), *graph[v]] for v in graph))
    assert_read_or_advised("g", graph_of(graph.edges))


@pytest.mark.parametrize(
    "graph", [nx.circulant_graph(30, [1, 2]), nx.cycle_graph(30), nx.random_regular_graph(3, 40, 1)]
)
@pytest.mark.parametrize("name", ["{}", "v{}"])
def test_lists_of_equal_length(graph, name):
    graph = nx.relabel_nodes(graph, name.format)
    assert_read_or_advised(
        write("g", table([v, *graph[v]] for v in sorted(graph, key=lambda v: (len(v), v)))),
        graph_of(graph.edges),
    )


@pytest.mark.parametrize(
    "third",
    [
        lambda random, rows, size: random.integers(1, 6, rows),
        lambda random, rows, size: random.integers(-1, 3, rows),
        lambda random, rows, size: random.zipf(1.7, rows),
        lambda random, rows, size: random.integers(1990, 2025, rows),
        lambda random, rows, size: random.integers(10**9, 16 * 10**8, rows),
        lambda random, rows, size: np.arange(rows),
        lambda random, rows, size: random.choice(["knows", "likes"], rows),
    ],
    ids=["counts", "codes", "skewed counts", "years", "times", "row numbers", "labels"],
)
@pytest.mark.parametrize("size", [15, 60, 5_000])
@pytest.mark.parametrize("is_sorted", [True, False])
def test_counts_codes_and_times_are_no_ids(third, size, is_sorted):
    random = np.random.default_rng(size)
    edges = np.array(nx.gnm_random_graph(size, 3 * size, size).edges)
    edges = edges if is_sorted else random.permutation(edges)
    write("g", table(zip(*edges.T, third(random, len(edges), size), strict=True)))
    assert read("g") == graph_of(edges)


@pytest.mark.parametrize("size", [40, 8_000])
@pytest.mark.parametrize("order", ["index u v", "time u v", "u code v", "u time v", "step u v"])
def test_ends_that_are_not_the_first_two_columns(order, size):
    random = np.random.default_rng(size)
    u, v = random.permutation(nx.gnm_random_graph(size, 3 * size, size).edges).T
    rows = np.arange(len(u))
    columns = {
        "u": u,
        "v": v,
        "index": rows,
        "time": 10**9 + 7 * rows,
        "code": rows % 7,
        "step": 10**5 + rows // 5 * 20,
    }
    write("g", table(zip(*map(columns.get, order.split()), strict=True)))
    assert read("g", **next(advised("g"))) == graph_of(zip(u, v, strict=True))


@pytest.mark.parametrize("weights", [[1.5, 100.0, 1.5, 100.0], [1.0, 100.0, 2.0, 100.0]])
@pytest.mark.parametrize(
    "writer", [nx.write_edgelist, nx.write_weighted_edgelist, nx.write_pajek, nx.write_multiline_adjlist]
)
def test_what_a_file_calls_weights(writer, weights):
    edges = [(u, v, weight) for (u, v, _), weight in zip(SQUARE, weights, strict=True)]
    writer(nx.Graph((u, v, {"weight": weight}) for u, v, weight in edges), "g")
    assert read("g") == graph_of(edges) and streamcut.partition("g", 2).metrics["cut"] == 3
    assert read("g", unweighted=True) == graph_of([edge[:2] for edge in edges])


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        (lines("{} {} -0.5"), TRIANGLES),
        (lines("{} {} 128924191{}.728", [(*edge, row) for row, edge in enumerate(TRIANGLES)]), TRIANGLES),
        ("% sym unweighted\n" + lines("{} {} 0.5"), TRIANGLES),
        ("u,v,distance\n" + lines("{},{},0.5"), TRIANGLES),
        ("a\tb\t1,002.5\nb\tc\t2.5\n", [("a", "b", 1002.5), ("b", "c", 2.5)]),
        ("a;b;1.002,5\nb;c;2,5\n", [("a", "b", 1002.5), ("b", "c", 2.5)]),
        ('1 2 {"weight": 5}\n2 3 {}\n', [(1, 2, 5), (2, 3)]),
        ("p sp 2 1\na 1 2 7\n", [(1, 2)]),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 0.5\n2 2 inf\n", [(1, 2)]),
        ("*Vertices 3\n*Edges\n1 2 c Red\n2 3 4 c Blue\n1 3\n", [(1, 2), (2, 3, 4), (1, 3)]),
        ("*Vertices 2\n*Matrix\n0 2.5\n2.5 0\n", [(1, 2, 2.5)]),
        ("1 2 7\n2 3 9\n", [(1, 2), (2, 3)]),
    ],
)
def test_other_values_are_weights_only_where_the_format_says_so(content, edges):
    assert read(write("g", content)) == graph_of(edges)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_dictionaries_between_delimiters(delimiter):
    graph = nx.Graph((f"v {u}", f"v {v}", {"note": "a, b", "weight": weight}) for u, v, weight in SQUARE)
    nx.write_edgelist(graph, "g", delimiter=delimiter)
    pd.DataFrame(graph.edges(data=True), columns=["u", "v", "data"]).to_csv("h", sep=delimiter, index=False)
    assert read("g") == read("h") == graph_of(graph.edges(data="weight"))


def test_a_signed_pajek_network_needs_its_weights_dropped():
    with pytest.raises(StreamcutError, match=r"line 3: .*--unweighted"):
        read(write("g", "*Vertices 2\n*Arcs\n1 2 -1\n"))
    assert read("g", unweighted=True) == graph_of([(1, 2)])


def test_the_vertex_weights_of_dimacs():
    path = table(("e", v, v + 1) for v in range(1, 8))
    result = streamcut.partition(write("g.clq", "p edge 8 7\nn 1 100\nn 2 100\n" + path), 2)
    assert result.parts[0] != result.parts[1] and sum(result.metrics["part_weights"]) == 206
    flow = streamcut.partition(write("g.min", "p min 8 7\nn 1 100\nn 2 -100\n" + path), 2)
    assert flow.metrics["part_sizes"] == [4, 4] and "part_weights" not in flow.metrics


def incidences(elements, first):
    return {(str(row), str(node)) for row, nodes in enumerate(elements, first) for node in nodes}


def quads(side=9):
    corners = np.arange(side * side).reshape(side, side)[:-1, :-1].ravel()
    return corners[:, None] + [0, 1, side + 1, side]


MESHES = {
    "triangles": ELEMENTS,
    "sorted triangles": np.sort(ELEMENTS) + 1,
    "quads": quads(),
    "tetrahedra": Delaunay(np.random.default_rng(0).random((60, 3))).simplices,
    "large": Delaunay(np.random.default_rng(0).random((5_500, 2))).simplices,
}
TABLES = {
    "spaces": (1, lambda rows: write("g", table(rows))),
    "header": (1, lambda rows: write("g", table([[f"v{n + 1}" for n in range(len(rows[0]))], *rows], ","))),
    "node names": (
        1,
        lambda rows: write("g", table([[f"node{n + 1}" for n in range(len(rows[0]))], *rows], ",")),
    ),
    "index": (0, lambda rows: pd.DataFrame(rows).to_csv("g") or "g"),
    "numbered": (1, lambda rows: write("g", table([n, *row] for n, row in enumerate(rows, 1)))),
    "floats": (1, lambda rows: np.savetxt("g", rows) or "g"),
    "npy": (0, lambda rows: np.save("g.npy", rows) or "g.npy"),
    "parquet": (0, lambda rows: parquet("g", **dict(zip("abcd", rows.T, strict=False)))),
    "array": (0, lambda rows: rows),
    "frame": (0, pd.DataFrame),
}


@pytest.mark.parametrize(("mesh", "form"), list(itertools.product(MESHES, TABLES)))
def test_a_table_of_elements_stops_and_is_read_by_the_flag(mesh, form):
    (first, save), elements = TABLES[form], MESHES[mesh]
    assert {"format": "mesh"} in advised(graph := save(elements))
    assert incidences_of(graph, format="mesh") == incidences(elements, first)


def test_elements_in_python_get_a_part_each():
    result = streamcut.partition(ELEMENTS, 8, format="mesh")
    assert np.bincount(result.to_array("row")).max() <= 1.03 * -(-len(ELEMENTS) // 8)
    assert len(result.to_array("row")) == len(ELEMENTS) and len(result.to_array("column")) == 200
    assert {"format": "mesh"} in advised(ELEMENTS.tolist())
    mixed = [[0, 1, 2], [1, 2, 3, 4], [3, 4, 5]]
    padded = np.array([[0, 1, 2, -1], [1, 2, 3, 4], [3, 4, 5, -1]])
    assert incidences_of(mixed, format="mesh") == incidences_of(padded, format="mesh") == incidences(mixed, 0)
    assert incidences_of(write("g", table(mixed)), format="mesh") == incidences(mixed, 1)


@pytest.mark.parametrize("head", [[], [[len(ELEMENTS)]]])
def test_elements_that_begin_with_their_sizes(head):
    assert {"format": "mesh"} in advised(write("g", table([*head, *([3, *row] for row in ELEMENTS)])))
    assert incidences_of("g", format="mesh") == incidences(ELEMENTS, 1)


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (np.column_stack([ELEMENTS, np.arange(len(ELEMENTS)) % 3]), "column 4 holds no nodes"),
        (np.random.default_rng(0).random((9, 3)), "column 1 holds no nodes"),
        (nx.path_graph(4), "no elements of a mesh"),
    ],
)
def test_what_is_no_mesh(graph, cause):
    with pytest.raises(StreamcutError, match=cause):
        read(graph, format="mesh")


def test_two_meshes_are_not_merged():
    with pytest.raises(StreamcutError, match="each number their own cells"):
        read([write(name, table(ELEMENTS)) for name in "ab"], format="mesh")


@pytest.mark.parametrize("content", ["4 2\n2\n1 3\n2\n", "4 2\n2\n3\n\n\n"])
def test_a_metis_file_may_lack_its_last_blank_line_or_list_each_edge_once(content):
    assert read(write("g.graph", content)) == graph_of([(1, 2), (2, 3)], [4])
