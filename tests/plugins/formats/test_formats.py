"""Each format, as programs write it and as people save it again."""

import bz2
import csv
import gzip
import json
import lzma
import re
from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from graphs import edges_of
from streamcut import StreamcutError
from streamcut._engine import moves
from streamcut._graph.ids import as_text
from streamcut._input.opening import open_input
from streamcut._input.reader import ReadOptions
from streamcut._input.text import file as text

GRAPH = nx.relabel_nodes(nx.karate_club_graph(), lambda vertex: vertex + 1)
EDGES = [(u, v, weight + 0.5) for u, v, weight in GRAPH.edges(data="weight")]
PLAIN = {(str(u), str(v), 1.0) for u, v, _ in EDGES}
WEIGHTED = {(str(u), str(v), weight) for u, v, weight in EDGES}


def lines(form, head=""):
    return head + "".join(form.format(*edge) + "\n" for edge in EDGES)


def lists(form):
    return "".join(form(v, GRAPH[v]) + "\n" for v in GRAPH)


def joined(items):
    return " ".join(map(str, items))


SAMPLES = {
    "spaces": (lines("{} {}", "# A comment\n"), PLAIN),
    "tsv": (lines("{}\t{}\t{}", "source\ttarget\tweight\n"), WEIGHTED),
    "csv": (lines("{},{},{}", "source,target,weight\n"), WEIGHTED),
    "gephi": (lines("{},{},Undirected,,{}", "Source,Target,Type,Label,Weight\n"), WEIGHTED),
    "neo4j": (lines("KNOWS,{},{},{}", ":TYPE,:START_ID(Person),:END_ID(Person),weight:float\n"), WEIGHTED),
    "neptune": (lines("e{0}-{1},{0},{1},knows", "~id,~from,~to,~label\n"), PLAIN),
    "konect": (lines("{} {} {}", "% sym posweighted\n% 78 34 34\n"), WEIGHTED),
    "mtx": (lines("{1} {0} {2}", "%%MatrixMarket matrix coordinate real symmetric\n34 34 78\n"), PLAIN),
    "dimacs": (lines("e {} {}", "c karate\np edge 34 78\n"), PLAIN),
    "pajek": (lines("{} {} {}", "*Vertices 34\n" + lists(lambda v, _: f'{v} "v{v}"') + "*Edges\n"), WEIGHTED),
    "metis": ("34 78\n" + lists(lambda _, near: joined(near)), PLAIN),
    "adjlist": (lists(lambda v, near: joined([v, *near])), PLAIN),
    "hmetis": ("34 35\n" + lists(lambda _, near: joined([*near, 35])), None),
    "mesh": ("34\n" + lists(lambda v, near: joined([*sorted({v, *near}), 35, 36])), None),
    "libsvm": (lists(lambda v, near: "+1 " + joined(f"{other}:0.5" for other in sorted(near))), None),
    "jsonl": (lines('{{"source": {}, "target": {}, "weight": {}}}'), WEIGHTED),
}


def by_cell(sample, change, delimiter=None):
    """As a spreadsheet does it: every line is cells, and comments are left alone."""
    old = "," if "," in sample else "\t" if "\t" in sample else " "
    rows = (
        line if line[0] in "#%" else (delimiter or old).join(map(change, line.split(old)))
        for line in sample.splitlines()
    )
    return "\n".join(rows) + "\n"


FORMS = {
    "as written": str.encode,
    "byte-order mark": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.encode("utf-16"),
    "utf-32": lambda s: s.encode("utf-32"),
    "crlf": lambda s: s.replace("\n", "\r\n").encode(),
    "cr": lambda s: s.replace("\n", "\r").encode(),
    "no last line break": lambda s: s.rstrip("\n").encode(),
    "trailing spaces": lambda s: s.replace("\n", "  \n").encode(),
    "blank rows at the ends": lambda s: f"\n\n{s}\n\n".encode(),
    "blank rows": lambda s: s.replace("\n", "\n\n").encode(),
    "upper case": lambda s: s.upper().encode(),
    "title": lambda s: f"Zachary's karate club, à la carte\n\n{s}".encode("cp1252"),
    "semicolons": lambda s: by_cell(s, lambda cell: cell.replace(".", ","), ";").encode(),
    "padded rows": lambda s: by_cell(s, str, ";").replace("\n", ";;\n").encode(),
    "quotes": lambda s: by_cell(s, lambda cell: f'"{cell.strip(chr(34))}"').encode(),
    "gzip": lambda s: gzip.compress(s.encode()),
    "bzip2": lambda s: bz2.compress(s.encode("utf-16")),
    "xz": lambda s: lzma.compress(s.encode()),
    "zstd": lambda s: pa.compress(s.encode(), "zstd", asbytes=True),
}
# A blank line is a vertex in METIS, and JSON has no cells.
OTHER_FILES = {
    ("metis", "blank rows"),
    *(("jsonl", form) for form in ("semicolons", "padded rows", "quotes", "title")),
}


def records(graph, span_size=None, **reading):
    opened, found = open_input(graph, ReadOptions(**reading)), Counter()
    spans = (
        (reader, span)
        for reader in opened.readers
        for span in (reader.spans(span_size) if span_size else [None])
    )
    for batch in (batch for reader, span in spans for batch in reader.batches(span)):
        weights = batch.weights if len(batch.weights) else np.ones(len(batch.sources))
        found.update(
            zip(as_text(batch.sources).to_pylist(), as_text(batch.targets).to_pylist(), weights, strict=True)
        )
    return found


def undirected(found):
    return {(*sorted((u, v), key=int), weight) for u, v, weight in found}


@pytest.fixture
def file(tmp_path):
    def write(content, name="graph"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("name", "form"), [(n, f) for n in SAMPLES for f in FORMS if (n, f) not in OTHER_FILES]
)
def test_a_saved_form_reads_as_the_clean_file(file, name, form):
    sample, expected = SAMPLES[name]
    clean = records(file(sample, "clean"))
    assert records(file(FORMS[form](sample))) == clean
    assert (
        undirected(clean) == expected
        if expected
        else len(clean) == 156 + 34 * {"hmetis": 1, "mesh": 3}.get(name, 0)
    )


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("form", ["crlf", "cr", "blank rows at the ends", "byte-order mark"])
def test_chunks_and_spans_can_end_anywhere(file, monkeypatch, name, form):
    path = file(FORMS[form](SAMPLES[name][0]))
    whole, reader = records(path), open_input(path, ReadOptions()).readers[0]
    assert records(path, span_size=23) == whole
    monkeypatch.setattr(text, "CHUNK_BYTES", 7)
    assert sum(len(batch.sources) for batch in reader.batches(threads=2)) == whole.total()


def test_binary_formats(tmp_path, file):
    table, path = pa.table(pd.DataFrame(EDGES, columns=["src", "dst", "weight"])), tmp_path / "graph"
    pq.write_table(table, path, row_group_size=10)
    assert set(records(path)) == set(records(path, span_size=100)) == WEIGHTED
    assert set(records(file(gzip.compress(path.read_bytes())))) == WEIGHTED
    pyarrow.feather.write_feather(table, path)
    assert set(records(path)) == WEIGHTED
    with pa.ipc.new_stream(path, table.schema) as stream:
        stream.write_table(table)
    assert set(records(path)) == WEIGHTED
    edges = edges_of(GRAPH)
    for array in (
        edges,
        edges.T,
        np.asfortranarray(edges),
        edges.T.copy(),
        edges.astype(">u2"),
        edges.astype(str),
    ):
        np.save(tmp_path / "graph.npy", array)
        assert set(records(tmp_path / "graph.npy")) == PLAIN
    np.save(tmp_path / "graph.npy", np.array(EDGES))
    assert set(records(tmp_path / "graph.npy", weight=3)) == WEIGHTED


def test_folders_globs_and_mixed_formats(tmp_path, file):
    file("source,target\n1,2\n", "part-0.csv"), file("2 x\n", "part-1.txt"), file("", "part-2.csv")
    file("junk", "_SUCCESS"), file(b"\0\1", ".part-0.csv.crc")
    for graph in (tmp_path, f"{tmp_path}/part-*", [tmp_path / "part-0.csv", tmp_path / "part-1.txt"]):
        assert streamcut.partition(graph, 2).vertices.tolist() == ["1", "2", "x"]


def test_libsvm_rows_count_on_through_the_files(file):
    paths = [file("1,2 qid:3 0:1 5:2e-1 # note\n-1\n", "a"), file("0 5:1 7:1\n", "b")]
    assert set(records(paths)) == {("0", "0", 1), ("0", "5", 1), ("2", "5", 1), ("2", "7", 1)}


ODD_IDS = [
    "007",
    "7",
    "-7",
    "+7",
    "7.0",
    "NA",
    "nan",
    "null",
    "True",
    str(2**63),
    str(-(2**63)),
    str(2**64 + 1),
]
ODD_IDS += [
    "#tag",
    "50%",
    "a b",
    " a",
    "a,b",
    'say "hi"',
    "two\nlines",
    "tab\there",
    "é",
    "東京",
    "vertex",
    "source",
]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet"])
def test_ids_survive_exactly(tmp_path, suffix):
    with open(tmp_path / "graph.csv", "w", newline="", encoding="utf-8") as file:
        rows = pairwise(ODD_IDS)
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([("from", "to"), *rows])
    result, path = streamcut.partition(tmp_path / "graph.csv", 3), tmp_path / f"parts{suffix}"
    result.write(path)
    if suffix == ".parquet":
        written = pq.read_table(path)["vertex"].to_pylist()
    else:
        with open(path, newline="", encoding="utf-8") as file:
            written = [
                row["vertex"] for row in csv.DictReader(file, delimiter="," if suffix == ".csv" else "\t")
            ]
    assert sorted(written) == sorted(ODD_IDS)
    assert streamcut.evaluate(tmp_path / "graph.csv", path)["cut"] == result.metrics["cut"]


@given(
    st.lists(
        st.tuples(*[st.text('ab7 ,;"\n#é', min_size=1).filter(lambda s: s == s.strip())] * 2), min_size=1
    )
)
def test_quoting_matches_the_csv_module(tmp_path_factory, pairs):
    path = tmp_path_factory.mktemp("csv") / "graph.csv"
    pairs = [(u, v) for u, v in pairs if not re.match(r"#([\s#]|$)", u)] or [("a", "b")]
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("source", "target"), *pairs])
    assert records(path, format="csv") == Counter((u, v, 1) for u, v in pairs)


def test_odd_ids_in_other_formats(file):
    expected = {("7", str(2**64), 1), ("007", "7", 1)}
    objects = "".join(json.dumps({"from": u, "to": v}) + "\n" for u, v in ((7, 2**64), ("007", 7)))
    assert set(records(file(objects))) == set(records(file(f"7 {2**64}\n007 7\n"))) == expected
    assert set(records(pa.table([pa.array([2**63 + 1], pa.uint64()), [1]], ["a", "b"]))) == {
        (str(2**63 + 1), "1", 1)
    }
    assert set(records(file("# tags\n#a #b\nc #a\n#b d # noted\n"))) == {
        ("#a", "#b", 1),
        ("c", "#a", 1),
        ("#b", "d", 1),
    }
    assert set(records(file("東京,大阪\n大阪,京都\n".encode("shift_jis")), encoding="shift_jis")) == {
        ("東京", "大阪", 1),
        ("大阪", "京都", 1),
    }


@pytest.mark.parametrize(
    ("name", "encoding"), [("Zoë", "cp1252"), ("Тверь", "cp1251"), ("東京", "shift_jis")]
)
@pytest.mark.parametrize(
    ("text", "line", "format"),
    [
        ("source,target\nann,bob\nbob,NAME\n", 3, None),
        ("ann bob cy\nbob NAME\n", 2, "adjlist"),
        ('{"source": "ann", "target": "bob"}\n{"source": "bob", "target": "NAME"}\n', 2, None),
    ],
)
def test_an_id_in_a_code_page_needs_its_encoding(file, text, line, format, name, encoding):
    path = file(text.replace("NAME", name).encode(encoding))
    with pytest.raises(StreamcutError, match=f"line {line}: the text is not UTF-8; name its --encoding"):
        streamcut.partition(path, 2, format=format)
    assert name in streamcut.partition(path, 2, format=format, encoding=encoding).vertices


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        (":START_ID(Bücher),:END_ID(User)\n1,2\n2,3\n", {}),
        ("source,target,größe\n1,2,5\n2,3,4\n", {"weight": "größe"}),
        (",é,b,c\nr,0,1,0\ns,1,0,1\n", {"format": "matrix"}),
    ],
)
def test_a_name_in_a_code_page_needs_its_encoding_if_it_is_used(file, text, arguments):
    with pytest.raises(StreamcutError, match="name its --encoding"):
        streamcut.partition(path := file(text.encode("cp1252")), 2, **arguments)
    assert streamcut.partition(path, 2, encoding="cp1252", **arguments).metrics["edges"] >= 2


def test_a_code_page_does_no_harm_where_nothing_is_read(file, tmp_path):
    path = file("# à la carte\nsource,target,größe\n1,2,süß\n2,3,é\n".encode("cp1252"))
    assert set(records(path)) == {("1", "2", 1), ("2", "3", 1)}
    with pytest.raises(StreamcutError, match="line 3: the text is not UTF-8"):
        streamcut.export(path, streamcut.partition(path, 2), tmp_path / "shards")


@pytest.mark.parametrize("stray", ["2.0", "x", "1e3"])
def test_a_word_among_integers_gets_a_notice(file, caplog, stray):
    assert stray in streamcut.partition(file(f"1,2\n2,3\n3,{stray}\n"), 2).vertices
    assert f"most ids are integers, but not '{stray}' (1 in all)" in caplog.text


def test_a_first_text_id_a_million_lines_in(file):
    path = file("".join(f"{line % 1000} {line % 997}\n" for line in range(1_000_000)) + "x 007\n")
    assert streamcut.partition(path, 2, assignment="hash").vertices.tolist()[9:12] == ["9", "x", "10"]


@pytest.mark.parametrize(
    ("content", "flags", "edges", "notice"),
    [
        ("source,target\na,b\n", {}, 1, None),
        ("a,b\nb,c\n", {}, 2, None),
        ("caller,callee\n1,2\n2,3\n", {}, 2, "taken for a header"),
        ("caller,callee\nann,bob\nbob,cy\n", {}, 2, "taken for a header"),
        ("di,ed\nann,bob\ncy,flo\n", {}, 3, "taken for an edge"),
        ("caller,callee\nann,bob\nbob,cy\n", {"header": True}, 2, None),
        ("caller,callee\nann,bob\nbob,cy\n", {"source": "Callee"}, 2, None),
        ("caller,callee,calls\nann,bob,3\nbob,cy,1\n", {"weight": 3}, 2, "taken for a header"),
        ("from,to\nto,be\n", {}, 1, "taken for a header"),
        ("from,to\nto,be\n", {"header": False}, 2, None),
        ("x,1\n1,2\n2,3\n", {}, 3, None),
        (",0,1\n0,5,6\n1,6,7\n", {}, 2, "taken for a header"),
        ("4 3\n1 2\n2 3\n3 4\n", {}, 4, "taken for an edge"),
        ("1 2 1999\n2 3 2001\n", {}, 2, "ignoring column 3"),
        ("# FromNodeId\tToNodeId\n1\t2\n2\t3\n3 4\n4\t5\n5\t6\n6\t7\n", {}, 6, None),
        ("1 2 {}\n2 3 {'weight': 4}\n", {}, 2, None),
        ("1,,2\n2,,3\n3,,1\n", {}, 3, "ignoring column 2"),
        ("caller,,callee\n1,,2\n2,,3\n", {}, 2, "taken for a header"),
        ("sep=;\nsource;target\n1;2\n", {}, 1, None),
    ],
)
def test_a_guess_about_the_first_line_is_never_silent(file, caplog, content, flags, edges, notice):
    assert records(file(content), **flags).total() == edges
    assert (notice in caplog.text) if notice else not caplog.text


MATRIX = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("g", "", "the file is empty"),
        ("g", "# nothing here\n", "the file is empty"),
        ("g", "source,target\n", "no vertices"),
        ("g", "1 2\n2 3\n3\n", "line 3: expected 2 fields, found 1"),
        ("g", "1 2\n2 3 4\n1 3\n", "line 2: 3 fields, not 2"),
        ("g", "a,b\nb,c\n,d\n", "line 3: an id is missing"),
        ("g", 'a,b\nb,"c\nd,e\n', "line 2: a quoted field does not end"),
        (
            "g",
            "source,target,weight\n1,2,1\n\n2,3,-1\n",
            "line 4: a weight must be finite and not negative, not -1",
        ),
        ("g", "source,target,weight\r1,2,nan\r", "line 2: a weight must be finite"),
        ("g", "source,target,weight\n1,2,1e999\n", "line 2: a weight must be finite"),
        ("g", "source,target,weight\n1,2,1\n1,3,heavy\n", "line 3: 'heavy' is not a number"),
        ("g.graph", "3 2\n2\n1 4\n2\n", "line 3: a vertex must be a whole number from 1 to 3, not 4"),
        ("g.graph", "3 2\n2\n1 0\n2\n", "line 3: a vertex must be"),
        ("g.graph", "3 5\n2\n1 3\n2\n", "line 1: the header says 5 edges"),
        ("g.graph", "2 1\n2\n1\n1\n", "line 4: the header says 2 vertices"),
        ("g.graph", "2000000000 1\n2\n1\n", "line 1: the header says 2,000,000,000 vertices, but 2 lines"),
        ("g.graph", "2 1 1\n2 1\n1\n", "line 3: a neighbour has no edge weight"),
        ("g.graph", "2 1 7\n2\n1\n", "line 1: fmt must be"),
        ("g.hgr", "2 3\n1 2\n", "line 1: the header calls for 2 lines"),
        ("g", MATRIX + "3 3 2\n1 2\n", "line 2: the header says 2 entries, but there are 1"),
        ("g", MATRIX + "3 3 1\n1 4\n", "line 3: a vertex must be"),
        ("g", "p edge 3 2\ne 1 2\nx 2 3\n", "line 3: a DIMACS line"),
        ("g", "*Vertices 2\n*Partition\n0\n1\n", "line 2: the Pajek section"),
        ("g", "1 1:1 2:1\n1 1:1 2\n", "line 2: expected index:value"),
        ("g", '{"source": 1, "target": 2}\n{"source": 1}\n', "line 2: an id is missing"),
        ("g", '{"source": 1, "target": 2}\n{"sou\n', "line 2: JSON Lines"),
        ("g", gzip.compress(lines("{} {}").encode())[:-9], r"line \d+: the file is truncated"),
        ("g", bz2.compress(lines("{} {}").encode())[:-9], r"line \d+: the file is truncated"),
        ("g", lzma.compress(lines("{} {}").encode())[:-9], r"line \d+: the file is truncated"),
        (
            "g",
            pa.compress(lines("{} {}").encode(), "zstd", asbytes=True)[:-9],
            r"line \d+: the file is truncated",
        ),
        ("g", b"PAR1\x15\x04 cut short", "truncated, damaged"),
        ("g", b"PK\x03\x04", "not a zip file"),
        ("g", b"1 2\n" * 40 + bytes(9), "zero bytes"),
    ],
)
def test_a_fault_is_named_with_its_line(file, name, content, cause):
    with pytest.raises(StreamcutError, match=cause):
        streamcut.partition(file(content, name), 1, assignment="hash")


def test_a_fault_in_a_late_span_has_its_line(file):
    with pytest.raises(StreamcutError, match="line 1002: expected 2 fields"):
        records(file("source,target\r\n" + "1,2\r\n" * 1000 + "3\r\n"), span_size=100)


def test_declared_vertices_are_all_read_unless_they_cannot_fit(file):
    result = streamcut.partition(file(MATRIX + "2000000 2000000 1\n1 2\n"), 2, assignment="hash")
    assert result.metrics["vertices"] == 2_000_000
    with pytest.raises(StreamcutError, match="line 2: 2,000,000,000 vertices, nearly all without an edge"):
        streamcut.partition(file(MATRIX + "2000000000 2000000000 1\n1 2\n"), 2)
    with pytest.raises(StreamcutError, match="do not fit --memory"):
        streamcut.partition(file(MATRIX + "2000000 2000000 1\n1 2\n"), 2, memory="100M")


def test_vertices_without_edges_are_streamed_many_at_a_time(file, monkeypatch):
    sizes, cut = [], moves.sub_rounds_in_pieces
    monkeypatch.setattr(
        moves,
        "sub_rounds_in_pieces",
        lambda blocks, arcs, each: sizes.append(arcs) or cut(blocks, arcs, each),
    )
    streamcut.partition(file(MATRIX + "300000 300000 2\n1 2\n2 3\n"), 2, memory="30M")
    assert sizes and min(sizes) > 1000


def test_isolated_vertices_are_kept(file):
    for name, content in (
        ("g.graph", "3 1\n2\n1\n\n"),
        ("g", MATRIX + "3 3 1\n1 2\n"),
        ("g.adjlist", "1 2\n3\n"),
    ):
        assert streamcut.partition(file(content, name), 3).vertices.tolist() == [1, 2, 3]


def test_the_public_graphs_read_to_their_published_counts(data):
    with open(data / "SOURCES.tsv", encoding="utf-8") as sources:
        for row in csv.DictReader(sources, delimiter="\t"):
            metrics = streamcut.partition(data / row["file"], 2, assignment="hash").metrics
            sides = (
                [metrics[side] for side in ("rows", "columns")]
                if "rows" in metrics
                else [metrics["vertices"]]
            )
            expected = [int(count) for count in row["vertices"].split(" x ")]
            if row["format"] == "hMETIS":
                expected.reverse()  # listed as nets by cells, and cells are our rows
            if row["file"] == "formats/friends.adjlist":
                expected[0] += 1  # the list leaves out Shelly, who has a line but no friend
            assert (sides, metrics["edges"]) == (expected, int(row["edges"])), row["file"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("edges.csv", "source,target,weight\n1,2,5\n2,3,7\n"),
        ("edges.jsonl", '{"source": 1, "target": 2, "weight": 5}\n{"source": 2, "target": 3, "weight": 7}\n'),
        ("out.path", "% sym posweighted\n1 2 5\n2 3 7\n"),
        ("path.graph", "3 2 1\n2 5\n1 5 3 7\n2 7\n"),
        ("nets.hgr", "2 2 1\n5 1\n7 2\n"),
    ],
)
def test_unweighted_drops_the_weights_of_every_format_that_has_them(name, content, tmp_path):
    (tmp_path / name).write_text(content)
    assert streamcut.partition(tmp_path / name, 1).metrics["edge_weight"] == 12
    metrics = streamcut.partition(tmp_path / name, 1, unweighted=True).metrics
    assert metrics["edges"] == 2 and "edge_weight" not in metrics
