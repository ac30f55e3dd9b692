"""Files that list each vertex's neighbours with other things among them, and tables that are turned."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from reading import graph_of, incidences_of, lines, read, table, write
from streamcut import StreamcutError

pytestmark = pytest.mark.usefixtures("in_empty_folder")

GRAPH = nx.gnm_random_graph(600, 3000, seed=1)
EDGES = list(GRAPH.edges)
NAMED = [(f"n{source}", f"n{target}") for source, target in EDGES]


def lists(head="{} ", neighbour="{}", between=" ", end=""):
    rows = (between.join(neighbour.format(near, 1 + near % 97) for near in GRAPH[vertex]) for vertex in GRAPH)
    return "".join(f"{head.format(vertex)}{row}{end}\n" for vertex, row in zip(GRAPH, rows, strict=True))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.txt", lists("n{}: ", "n{}")),
        ("g.txt", lists("n{}: ", "n{}", ", ")),
        ("g.sif", lists("n{}\tpp\t", "n{}", "\t")),
        ("g.sif", lines("{} pp {}", NAMED)),
    ],
    ids=["colons", "commas", "sif lists", "sif edges"],
)
def test_marks_between_names_are_no_vertices(name, text):
    assert read(write(name, text)) == graph_of(NAMED)


def test_named_ends_make_a_sif_file_a_table():
    assert read(write("g.sif", lines("{} pp {}", NAMED)), source=1, target=3) == graph_of(NAMED)


STRAYS = {
    "'->' is on so many lines": lists("{} -> "),
    "'-1' is on so many lines": lists(end=" -1"),
    "'1.0' is on so many lines": lists("{} 1.0 "),
    "'0.5' is on so many lines": lists(neighbour="{} 0.5"),
    "as if a weight followed each neighbour": lists(neighbour="{} {}"),
    "the list has pairs": lists("{}\t", "{},{}", "\t"),
    "may be the size of the graph": "600\n" + lists(),
    "first line may be the size": "600 3000\n" + lists(),
    "1 and 3 hold a vertex and a list": lists("{}\t0.15\t", between=","),
    "1 and 2 hold a vertex and a list": lists("n{}\t", "n{}", ","),
    "as Giraph writes them": lists("[{},0,[", "[{},{}]", ",", "]]"),
    "pieces of tuples": lines("{{{}, {}}}", EDGES),
    "the labels count the lines": lists(neighbour="{}:0.5"),
    "hold a pair and a number": lines("  ({}, {})\t1.0", EDGES),
    "-1 seems to mark the end": lines("{} {}", [*EDGES, (-1, -1)]),
    "the coordinates of one end": table((*u, *v) for u, v in nx.grid_2d_graph(30, 30).edges),
    "look like those of a table of vertices": lines("{0} n{0}", zip(GRAPH)) + "#\n" + lines("{} {}", EDGES),
    "a table of vertices": lines("{0} n{0}", zip(range(6))) + "#\n" + lines("{} {}"),
}


@pytest.mark.parametrize("cause", STRAYS)
def test_lists_with_more_than_vertices_are_refused(cause):
    with pytest.raises(StreamcutError, match=cause):
        read(write("g.txt", STRAYS[cause]))


def test_the_advice_for_a_doubtful_row_reads_it_as_written():
    marked = [*EDGES, (-1, -1)]
    assert read(write("g.txt", lines("{} {}", marked)), ids="text") == graph_of(marked)
    features = incidences_of(write("g.txt", lists(neighbour="{}:0.5")), format="libsvm")
    assert features == {(str(vertex), str(near)) for vertex in GRAPH for near in GRAPH[vertex]}


def test_offsets_and_neighbours_on_lines_of_their_own_are_refused():
    matrix = nx.to_scipy_sparse_array(GRAPH)
    numbers = ["AdjacencyGraph", len(GRAPH), matrix.nnz, *matrix.indptr[:-1], *matrix.indices]
    with pytest.raises(StreamcutError, match="no line has neighbours"):
        read(write("g.adj", "\n".join(map(str, numbers))))


def test_a_hub_is_in_doubt_only_without_a_list_of_its_own():
    edges = [*EDGES, *((vertex, 600) for vertex in GRAPH)]
    one_way, both_ways = lists(end=" 600"), lists(end=" 600") + table([[600, *GRAPH]])
    assert read(write("g.txt", both_ways)) == graph_of(edges)
    with pytest.raises(StreamcutError, match="give --format adjlist"):
        read(write("g.txt", one_way))
    assert read("g.txt", format="adjlist") == graph_of(edges)


@pytest.mark.parametrize("edges", [EDGES, NAMED], ids=["integers", "names"])
@pytest.mark.parametrize("has_labels", [False, True])
def test_a_table_with_an_edge_in_each_column_is_refused(edges, has_labels):
    pd.DataFrame(np.transpose(edges)).to_csv("g.csv", index=has_labels, header=has_labels)
    with pytest.raises(StreamcutError, match="transpose the table"):
        read("g.csv")


@pytest.mark.parametrize("form", ["{} {}", "{} {} 1"])
def test_the_size_of_a_matrix_without_its_banner_is_no_edge(form):
    with pytest.raises(StreamcutError, match="--header or --no-header"):
        read(write("g.txt", "600 600 3000\n" + lines(form, EDGES)))
    assert read("g.txt", header=True) == graph_of(EDGES)


@pytest.mark.parametrize("on_lines", [False, True])
@pytest.mark.parametrize("has_names", [False, True])
def test_json_whose_weights_begin_late_is_refused(on_lines, has_names):
    rows = [*EDGES[:-1], (*EDGES[-1], 2.5)]
    rows = (
        [dict(zip(("source", "target", "weight"), row, strict=False)) for row in rows] if has_names else rows
    )
    text = "\n".join(map(json.dumps, rows)) if on_lines else json.dumps(rows)
    with pytest.raises(StreamcutError, match="--unweighted"):
        read(write("g.json", text))
    assert read("g.json", unweighted=True) == graph_of(EDGES)


def test_the_layers_of_a_multiplex_graph_are_no_sources():
    rows = [(layer, *edge, 1) for layer in range(1, 6) for edge in EDGES]
    with pytest.raises(StreamcutError, match="--source 2 --target 3 looks likelier"):
        read(write("g.edges", table(rows)))
    assert read("g.edges", source=2, target=3) == graph_of(EDGES)
