"""What graph tools save: XML, GML, JSON, matrices, workbooks and archives."""

import gzip
import io
import json
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import streamcut
from reading import TRIANGLES, graph_of, lines, read, write
from streamcut import StreamcutError

pytestmark = pytest.mark.usefixtures("in_empty_folder")

EXPECTED = graph_of(TRIANGLES)
GRAPH = nx.relabel_nodes(nx.les_miserables_graph(), {"Valjean": 'Jean "V" <é&>', "Cosette": "東 京"})
GRAPH.add_node("alone")
WEIGHTED = graph_of(GRAPH.edges(data="weight"), GRAPH)
WRITERS = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "links": lambda graph, path: write(path, json.dumps(nx.node_link_data(graph, edges="links"))),
    "edges": lambda graph, path: write(path, json.dumps(nx.node_link_data(graph, edges="edges"), indent=1)),
    "cytoscape": lambda graph, path: write(path, json.dumps(nx.cytoscape_data(graph), ensure_ascii=False)),
}
FORMS = {
    "as written": lambda data: data,
    "gzip": gzip.compress,
    "mark and blank lines": lambda data: b"\xef\xbb\xbf\r\n" + data.replace(b"\n", b"\r\n"),
    "utf-16": lambda data: data.decode().encode("utf-16"),
}


def tar(name, members, mode="w:gz"):
    with tarfile.open(name, mode) as archive:
        for path, content in members.items():
            member = tarfile.TarInfo(path)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return name


def zipped(name, members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, content in members.items():
            archive.writestr(path, content)
    return name


def workbook(name, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("writer", WRITERS)
def test_a_document_gives_the_graph_that_was_saved(writer, form, monkeypatch):
    monkeypatch.setattr("streamcut._input.format._PIECE_BYTES", 37)
    WRITERS[writer](GRAPH, "g")
    write("g", FORMS[form](Path("g").read_bytes()))
    assert read("g") == WEIGHTED
    assert read("g", unweighted=True) == graph_of(GRAPH.edges, GRAPH)


@pytest.mark.parametrize("writer", WRITERS)
def test_another_attribute_can_be_the_weight(writer):
    WRITERS[writer](nx.Graph([(0, 1, {"cost": 2.5, "weight": 7}), (1, 2)]), "g")
    assert read("g", weight="cost") == graph_of([(0, 1, 2.5), (1, 2, 1)])
    with pytest.raises(StreamcutError, match="no edge has the attribute 'costs'"):
        read("g", weight="costs")


@pytest.mark.parametrize("writer", WRITERS)
def test_a_document_that_is_cut_short_is_refused(writer):
    WRITERS[writer](GRAPH, "g")
    whole = Path("g").read_bytes().rstrip()
    for size in range(len(whole) - 1, 100, -397):
        with pytest.raises(StreamcutError):
            read(write("g", whole[:size]))


def test_what_igraph_saves():
    graph = igraph.Graph(TRIANGLES)
    graph.write_gml("g.gml"), graph.write_graphmlz("g.graphmlz"), graph.write_adjacency("g.txt")
    assert read("g.gml") == read("g.txt") == EXPECTED
    assert read("g.graphmlz") == graph_of([(f"n{a}", f"n{b}") for a, b in TRIANGLES])


APOC = '"_id","_labels","weight","_start","_end","_type","weight"\n'
APOC_LINES = lines('{{"type":"node","id":"{}"}}', "123")
APOC_LINES += '{"type":"relationship","id":"0","start":{"id":"1"},"end":{"id":"2"}}\n'


@pytest.mark.parametrize(
    ("content", "edges", "vertices"),
    [
        ('{"nodes":[{"id":1},{"id":2},{"id":3}],"links":[{"source":1,"target":2}]}', [(1, 2)], [3]),
        ('{"links":[{"source":0,"target":1}],"nodes":[{"id":"a"},{"id":"b"}]}', [("a", "b")], []),
        (
            '{"nodes":[{"name":"a"},{"name":"b"},{"name":"c"}],"links":[{"source":0,"target":1}]}',
            [(0, 1)],
            [2],
        ),
        ('{"graph":{"nodes":{"a":{},"z":{}},"edges":[{"source":"a","target":"a"}]}}', [("a", "a")], ["z"]),
        (
            '{"nodes":[{"id":[0,1]},{"id":[0,2]}],"edges":[{"source":[0,1],"target":[0,2]}]}',
            [((0, 1), (0, 2))],
            [],
        ),
        ('[{"when":"2020-01-01","x":1,"y":2},{"when":"2020-01-02","x":2,"y":3}]', [(1, 2), (2, 3)], []),
        ("[[1, 2],\n [2, 3]]", [(1, 2), (2, 3)], []),
        (APOC_LINES, [(1, 2)], [3]),
        (
            APOC + '"1",":P",80,,,,\n"9",":P",70,,,,\n,,,"1","2","K",5\n,,,"2","3","K",\n',
            [(1, 2, 5), (2, 3)],
            [9],
        ),
        ('*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Matrix\n0 1 1\n1 0 0\n1 0 0\n', [(1, 2), (1, 3)], []),
        ("*Vertices 5 2\n*Matrix\n1 0\n0\n0 1 0\n", [(1, 3), (2, 4)], [5]),
        (
            'graph [ edge [ source 1 target 2 ] node [ id 1 label "x" ] node [ id 2 label "x" ] ]',
            [(1, 2)],
            [],
        ),
        (
            '<graphml><key id="w" for="edge" attr.name="weight"><default>3</default></key><graph>'
            '<node id="a"><graph><node id="z"/><edge source="a" target="b"/></graph></node>'
            "</graph></graphml>",
            [("a", "b", 3)],
            ["z"],
        ),
    ],
)
def test_the_kin_of_each_format(content, edges, vertices):
    assert read(write("g", content)) == graph_of(edges, vertices)


def test_json_lines_may_be_called_json():
    assert read(write("g", lines('{{"src": {}, "dst": {}}}')), format="json") == EXPECTED


def test_apoc_with_its_ends_named():
    write("g", '"_id","_labels","_start","_end","_type"\n"1",":P",,,\n"3",":P",,,\n,,"1","2","K"\n')
    assert read("g", source="_start", target="_end") == graph_of([(1, 2)], [3])


def test_matrices_in_files():
    frame = nx.to_pandas_adjacency(GRAPH)
    frame.to_csv("labelled.csv"), frame.to_csv("headed.csv", index=False)
    (
        np.savetxt("bare.txt", frame),
        np.save("rows.npy", frame.to_numpy().copy()),
        np.save("columns.npy", frame.T),
    )
    assert read("labelled.csv", weight="value") == read("headed.csv", weight="value") == WEIGHTED
    numbered = nx.convert_node_labels_to_integers(GRAPH)
    assert read("bare.txt") == read("rows.npy") == read("columns.npy") == graph_of(numbered.edges, numbered)
    frame.to_parquet("frame.parquet")
    with pytest.raises(StreamcutError, match="adjacency matrix"):
        read("frame.parquet")
    with pytest.raises(StreamcutError, match="--format matrix or --format edgelist"):
        read(write("g", "0 1 2\n1 0 3\n2 3 0\n"))


def test_the_attributes_in_a_networkx_edge_list():
    graph = nx.Graph([(0, 1, {"colour": "dark red", "weight": 2.5}), (1, 2), (2, 3, {"weight": np.int64(4)})])
    nx.write_edgelist(graph, "g")
    assert read("g", weight="weight") == graph_of([(0, 1, 2.5), (1, 2), (2, 3, 4)])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<?xml version="1.0"?><svg/>', "root 'svg'"),
        ("<graphml><graph/><graph/></graphml>", "a second graph"),
        ("<graphml><graph>\n<hyperedge/></graph></graphml>", "line 2: a hyperedge"),
        ('<graphml><graph>\n<edge source="a"/></graph></graphml>', "line 2: an id is missing"),
        (
            '<gexf><graph><edges>\n<edge source="a" target="b" weight="-1"/></edges></graph></gexf>',
            "line 2: a weight",
        ),
        ("graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2: no node has the id 2"),
        ('{"source":{"0":1},"target":{"0":2}}', 'orient="records"'),
        ('{"nodes":[{"id":1}],"links":[{"source":"a","target":"b"}]}', "name neither"),
        ("digraph { a -> b }", "DOT"),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "says 4 entries, but there are 3"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted Excel"),
    ],
)
def test_a_fault_in_a_document_is_named(content, cause):
    with pytest.raises(StreamcutError, match=cause):
        read(write("g", content))


EDGES = lines("{} {}").encode()


@pytest.mark.parametrize("pack", [tar, zipped, lambda name, members: tar(name, members, "w")])
@pytest.mark.parametrize(
    "members",
    [
        {"t/README": b"Two triangles.\n", "t/out.t": b"% sym unweighted\n" + EDGES, "t/meta.t": b"a: b\n"},
        {"./g.txt.gz": gzip.compress(EDGES), "__MACOSX/._g.txt": b"\0"},
        {"nodes.csv": b"id,age\n0,30\n", "edges.csv": EDGES},
        {"t/part-00000": EDGES[:12], "t/part-00001": EDGES[12:], "t/_SUCCESS": b""},
    ],
)
def test_an_archive_with_one_graph(pack, members):
    assert read(pack("g", members)) == EXPECTED


@pytest.mark.parametrize("pack", [tar, zipped])
def test_an_archive_with_two_graphs_needs_a_name(pack):
    pack("g", {"one.txt": EDGES, "more/two.txt": b"7 8\n"})
    with pytest.raises(StreamcutError, match=r"holds more/two\.txt, one\.txt; .* g::NAME"):
        read("g")
    assert (read("g::one.txt"), read("g::more")) == (EXPECTED, graph_of([(7, 8)]))
    with pytest.raises(StreamcutError, match="truncated, damaged"):
        read(write("g", Path("g").read_bytes()[:-20]) + "::one.txt")


@pytest.mark.parametrize("inside", ["", "::t"])
def test_an_archive_of_a_table_with_a_log_is_refused(inside):
    zipped("g", {"t/part-0": EDGES, "t/part-1": b"7 8\n", "t/_delta_log/0.json": b"{}"})
    with pytest.raises(StreamcutError, match="a table with a log"):
        read(f"g{inside}")


def test_a_sheet_of_edges():
    rows = [
        ["Who knows whom"],
        [],
        ["From", "To", "Weight"],
        [1, "007", 1.5],
        ["007", 2.0, 1250],
        ["#x", 1, 1],
    ]
    edges = graph_of([(1, "007", 1.5), ("007", 2, 1250), ("#x", 1)])
    assert read(workbook("g.xlsx", Notes=[["none"]], Data=rows)) == read("g.xlsx::Data") == edges
    pd.DataFrame(TRIANGLES, columns=["a", "b"]).to_excel("frame.xlsx")
    assert read("frame.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ({"A": TRIANGLES, "B": TRIANGLES}, "has the sheets A, B; name one, as g.xlsx::SHEET"),
        ({"A": [*TRIANGLES, ("#N/A", 1)]}, "A, line 8: '#N/A'"),
        ({"A": [*TRIANGLES, (1, "=A1")]}, "A, line 8: '#CALC!'"),
        ({"A": [*TRIANGLES, (1, 12345678901234567890)]}, "line 8: .*last digits are lost"),
    ],
)
def test_a_fault_in_a_workbook_is_named(sheets, cause):
    with pytest.raises(StreamcutError, match=cause):
        read(workbook("g.xlsx", **sheets))


ODD_IDS = [
    "=1+1",
    "@x",
    "+a",
    "-b",
    "007",
    "1e5",
    "SEPT2",
    "1" * 20,
    " a ",
    "a\rb",
    "_x0041_",
    "<r>x</r>",
    "é",
]


@pytest.mark.parametrize("sheet_rows", [5, 1 << 20])
def test_ids_stay_text_in_a_workbook(sheet_rows, monkeypatch):
    monkeypatch.setattr("streamcut._output.spreadsheets.SHEET_ROWS", sheet_rows)
    graph = nx.cycle_graph(ODD_IDS)
    (result := streamcut.partition(graph, 2)).write("parts.xlsx")
    cells = [row[0] for sheet in openpyxl.load_workbook("parts.xlsx") for row in sheet.iter_rows(min_row=2)]
    assert {cell.data_type for cell in cells} == {"s"}
    assert [openpyxl.utils.escape.unescape(cell.value) for cell in cells] == result.vertices.tolist()
    assert streamcut.evaluate(graph, "parts.xlsx")["cut"] == 2


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
LAUGHS = f'<?xml version="1.0"?><!DOCTYPE g [<!ENTITY e0 "ha">{ENTITIES}]><graphml>&e12;</graphml>'


def gzipped_run(head, unit):
    """A gigabyte of one unit. Joining gzip members is much quicker than compressing it all."""
    return gzip.compress(head) + gzip.compress(unit * ((4 << 20) // len(unit))) * 256


def tar_header(size, kind):
    member = tarfile.TarInfo("edges.txt")
    member.size, member.type = size, kind
    return member.tobuf()


def altered_workbook(name, sheet):
    with zipfile.ZipFile(workbook("plain.xlsx")) as plain:
        members = {path: plain.read(path) for path in plain.namelist()}
    return zipped(name, {**members, "xl/worksheets/sheet1.xml": sheet})


def test_bombs_are_refused_at_once_within_a_cap_on_memory():
    rows = (
        f'<worksheet xmlns="{openpyxl.xml.constants.SHEET_MAIN_NS}"><sheetData>{{}}</sheetData></worksheet>'
    )
    bombs = {
        write("laughs.graphml", LAUGHS): "entities",
        write("outside.graphml", '<!DOCTYPE g [<!ENTITY e SYSTEM "g">]><graphml>&e;</graphml>'): "entities",
        write("deep.graphml", "<graphml>" + "<graph><node id='a'>" * 10**5): "levels deep",
        write("deep.gml", "graph [" + " a [" * 10**6): "levels deep",
        write("deep.json", '{"nodes":' + "[" * 10**6): "levels deep",
        write("deeper.json", "[" * 10**6): "levels deep",
        write("long.graphml", '<graphml a="' + "a" * (9 << 20)): "longer than the limit",
        write("long.gml", 'graph [ a "' + "a" * (9 << 20)): "longer than the limit",
        write("long.json", '{"nodes":"' + "a" * (9 << 20)): "longer than the limit",
        write("wide.graphml.gz", gzipped_run(b"<graphml>", b" ")): "archive bomb",
        write("wide.json.gz", gzipped_run(b'{"nodes":[],"more":[', b"0," + b" " * 999)): "archive bomb",
        write("large.tar.gz", gzipped_run(tar_header(1 << 30, tarfile.REGTYPE), b"1 2\n")): "archive bomb",
        write(
            "header.tar.gz", gzipped_run(tar_header(1 << 30, tarfile.XHDTYPE), b"a")
        ): "header is too large",
        zipped("large.zip", {"edges.txt": b"1 2\n" * (8 << 20)}): "archive bomb",
        zipped("layers.zip", {"edges.gz": gzipped_run(b"", b"1 2\n")}): "archive bomb",
        zipped("nested.zip", {"inner.zip": Path("large.zip").read_bytes()}): "inside an archive",
        altered_workbook("laughs.xlsx", LAUGHS): "entities",
        altered_workbook("deep.xlsx", "<a>" * 10**5): "levels deep",
        altered_workbook("far.xlsx", rows.format('<row r="999999999"/>')): "far more cells",
    }
    script = """
import resource, sys, streamcut
streamcut.partition([(0, 1)], 2, assignment="hash")
used = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (used + (300 << 20), -1))
for name in sys.argv[1:]:
    try:
        print(streamcut.partition(name, 2, threads=1))
    except streamcut.StreamcutError as error:
        print(error)
"""
    run = subprocess.run([sys.executable, "-c", script, *bombs], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    for cause, line in zip(bombs.values(), run.stdout.splitlines(), strict=True):
        assert cause in line


@pytest.mark.parametrize(
    "content",
    [
        "id,x,y\n0,0,1\n1,1,2\n2,2,0\n3,2,3\n4,3,4\n,53,6\n",
        '"_id","_labels"_labels",,"weight","_start","_end"\n","_end"\n"1",":P",80,,\n',
        b"a,b\nb,c\n##ing,\xe8\n",
        b"\x93NUMPY\x01\x00\x06\x00{'d': ",
        b"\x93NUMPY\x02\x00\xff\xff\xff\xff",
    ],
)
def test_what_the_fuzzer_found(content):
    with pytest.raises(StreamcutError):
        streamcut.partition(write("g", content), 1)
    with pytest.raises(StreamcutError):
        streamcut.evaluate(TRIANGLES, "g")
