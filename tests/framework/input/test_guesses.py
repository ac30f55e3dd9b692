"""Guesses about a table are checked: the ordinary case is read, and a doubtful one names its flag."""

import shlex

import numpy as np
import pandas as pd
import pytest

import streamcut
from reading import SOURCES, TARGETS, TRIANGLES, graph_of, lines, parquet, read, write
from streamcut import StreamcutError

EXPECTED = graph_of(TRIANGLES)
NUMBERED = [(*edge, row) for row, edge in enumerate(TRIANGLES)]
NAMES = [("ann", "bob"), ("bob", "cy"), ("cy", "ann")]
PLAIN = "source,target\n" + lines("{},{}")


@pytest.mark.parametrize(
    "content",
    [
        "source,target\n" + lines("{},{}.0"),
        lines("{}.000000000000000000e+00 {}"),
        lines('{{"source": {}, "target": {}.0}}'),
        "creationDate|Person1Id|Person2Id\n" + lines("2011-02-03T16:0{0}:0{1}.280+00:00|{0}|{1}"),
        lines("2011-02-0{2},{0},{1}", NUMBERED),
        lines("{0},3/{2}/2011,{1}", NUMBERED),
        lines("0.{2}5 {0} {1}", NUMBERED),
        "timestamp,x,y\n" + lines("{2},{0},{1}", NUMBERED),
        "edge_id,x,y\n" + lines("{2},{0},{1}", NUMBERED),
        "id,user1,user2\n" + lines("{2},{0},{1}", NUMBERED),
        "hash,block,from_address,to_address\n" + lines("0x{2},10{2},{0},{1}", NUMBERED),
        ":START_ID(User),:END_ID(User)\n" + lines("{},{}"),
        lines("{};{},0"),
        lines("{}E+00,{}"),
        "0: 1 2\n1: 2\n2: 3\n3: 4, 5\n4: 5\n5:\n",
        PLAIN + PLAIN,
        ("x;y\n" + lines("{};{}")) * 3,
        lines("{},{}") + "#4,0\n# 5,0\n#### note\n",
        "####,####\n" + lines("{},{}"),
    ],
)
def test_the_ordinary_case_is_read(content):
    assert read(write("g", content)) == EXPECTED


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("source,target\n1.0,1.10\n1.10,1.1\n", [("1.0", "1.10"), ("1.10", "1.1")]),
        ("1.0,2.0\n2.0,3.0\n", [("1.0", "2.0"), ("2.0", "3.0")]),
        ("from,to\nUS,NA\nNA,ZA\n", [("US", "NA"), ("NA", "ZA")]),
        (
            "2020-01-01,2020-01-02\n2020-01-02,2020-01-03\n",
            [(f"2020-01-0{d}", f"2020-01-0{d + 1}") for d in (1, 2)],
        ),
        ("user,friend\n" + lines("{},{}", NAMES), NAMES),
        ("#node1 node2\n" + lines("{} {}", NAMES), NAMES),
        ("0,1\n" + lines("{},{}", NAMES), NAMES),
        ("kunde,freund\nk1,k2\nk2,k3\n", [("k1", "k2"), ("k2", "k3")]),
        (("user,friend\n" + lines("{},{}", NAMES)) * 2, NAMES),
        ("x,y\n" + lines("{},{}", NAMES), NAMES),
        ("u,relation,v\n" + lines("{},knows,{}", NAMES), NAMES),
        ("u;p;v\n" + lines("{};0,25;{}"), TRIANGLES),
        ("x y\na b\nb c\n", ["xy", "ab", "bc"]),
        ("ann,bob,NA\nbob,cy,3\ncy,ann,4\n", NAMES),
        ("ann,bob\nbob,cy,3\ncy,ann,4\n", NAMES),
        ("source,target,note\n#a,b,\nb,c,x\n", [("#a", "b"), ("b", "c")]),
        (
            'source,target,weight\n1,2,"1,250"\n2,3,900\n3,1,"2,000"\n',
            [(1, 2, 1250), (2, 3, 900), (3, 1, 2000)],
        ),
        ('source,target,weight\n1,2,"1,250"\n2,3,"1,5"\n', [(1, 2, 1.25), (2, 3, 1.5)]),
        ("source;target;weight\n1;2;1.250\n2;3;1.000,5\n", [(1, 2, 1250), (2, 3, 1000.5)]),
        ("source;target;weight\n1;2;1.250\n2;3;2\n", [(1, 2, 1.25), (2, 3, 2)]),
        ("source\ttarget\tweight\n1\t2\t1,250\n2\t3\t0.5\n", [(1, 2, 1250), (2, 3, 0.5)]),
    ],
)
def test_what_only_looks_odd_is_read(content, edges):
    assert read(write("g", content)) == graph_of(edges)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("source,target\n1,2\n2,3\n3,1\n#N/A,4\n4,5\n", "line 5: '#N/A,' begins like a comment.*--ids text"),
        ("#REF!,4\n1,2\n2,3\n3,1\n", "line 1: '#REF!,'"),
        (PLAIN + "#tag,4\n" + lines("{},{}"), "line 9: '#tag,4'"),
        ("a,b\nb,c\n##ing,a\n", "line 3: '##ing,a'"),
        ("a,b\nb,#VALUE!\n", "line 2: '#VALUE!' is a spreadsheet's error cell"),
        *(
            (f"{PLAIN}4,{marker}\n", "line 9: .* marks a missing value.*--ids text")
            for marker in ("NA", "NaN", r"\N")
        ),
        (PLAIN + "1.23457E+17,4\n", "line 9: .*last digits are lost"),
        (PLAIN + lines("{}.0,{}.0"), "line 9: '0.0' is a float among integer ids; --ids integer"),
        (lines("{},{}.0") * 50 + "1,1.10\n", "line 351: 1.1 is no exact id"),
        ("source,target,weight\n1,2,\n2,3,1\n", "line 2: the weight is empty"),
        ("source,weight,target\n1,1,2\n2,,3\n", "line 3: the weight is empty"),
        ("source,target,weight\n1,2,NA\n2,3,1\n", "line 2: 'NA' is not a number"),
        ("source\ttarget\tweight\n1\t2\t1,250\n", "line 2: '1,250' .*--decimal"),
        (PLAIN + "target,source\n1,2\n", "line 9: this is the header of a file with other columns"),
        (PLAIN + "src,dst\n1,2\n", "line 9: this is the header of a file with other columns"),
        ("ann,bob\nsource,target\nzed,bob\n", "line 1 .* looks like a record.*--header"),
        ("kunde,freund\n" + lines("{},{}", NAMES), "line 1 .* may be a header.*--header or --no-header"),
        ("6 14\n" + lines("{} {}") * 2, "numbers of vertices and edges.*--header"),
        ("who,when\n" + lines("{0},2011-02-0{2}", NUMBERED), "when holds dates; --source who --target when"),
        ("id,load\n" + lines("{0},0.{2}5", NUMBERED), "load holds fractions"),
        ("New York Boston {}\nBoston Salem {}\n", "line 1: the ids seem to have spaces"),
        (lines("({0}, 0) ({1}, 0)"), "pieces of tuples"),
        ("note,source,target\n" + lines("x,{},{}") + "Total,17,18\n", "line 9: this is a row of totals"),
        (lines("{},{}.0") + "1,about 2\n", "line 8: 'about 2' is no whole number"),
        ("0,1,2,2,3,4,5\n1,2,0,3,4,5,3\n", "as if each column were an edge"),
        ("0\t1,2\n1\t0,2\n2\t0,1,3\n3\t2\n", "a vertex and a list, such as '1,2'"),
        ('who,friends\nann,"[bob, cy]"\nbob,"[ann]"\ncy,"[ann]"\n', "a vertex and a list"),
        ("id,name\n0,ann\n1,bob\n", "a table of vertices"),
        (lines("{:03},{}"), "padded with zeros.*--ids integer"),
        ("source,x,y,target\n" + lines("web,{},{},1"), "--source x --target y looks likelier"),
        ("x,y,from,to\n" + lines("{0},{1},160000000{0},170000000{1}"), "--source x --target y looks"),
        ("x,y,from,to\n" + lines("{0},{1},2020-01-0{0},2021-01-0{1}"), "from and to hold dates"),
        ("NA,NA\n" + lines("{},{}"), "line 1: 'NA' marks a missing value"),
        ("source,target\n#1,#2\n" + lines("{},{}"), "line 2: '#1,#2' begins like a comment"),
        ("| src | dst |\n|---|---|\n" + lines("| {} | {} |"), "line 2: '---'"),
        ("0,5,7\n1,3,5\n2,1,7\n3,1,5\n4,0,2\n", "--source 2 --target 3 looks likelier"),
        (lines("Ann{0} Lee{0} Ann{1} Lee{1}"), "ids that have spaces need commas"),
        ("4 1 2 3 5\n1 4\n1 4\n2 1 2\n", "the lines differ in length"),
        (lines("0.{0}1{2} 0.{1}2{2} 0.5", NUMBERED), "1 holds fractions"),
        (lines("0.{0}1{2} 0.{1}2{2} 0.5", NUMBERED) + "0.5 0.5 0.5\n", "1 holds fractions"),
        ("nodedef>name VARCHAR\na\nedgedef>node1,node2\n", "GDF"),
        ("ann,bob\ncy,di\n" + lines("{},{}"), "line 1 .* looks like a record"),
        (lines("{2},knows,{0},{2}", NUMBERED), "--source 3 --target 4 looks likelier"),
        (lines("Row(src={}, dst={})"), "pieces of tuples"),
        ("src_id,dst_type,dst_id\n0,item,1\n1,user,1\n", "different types"),
    ],
)
def test_a_likely_misreading_is_refused(content, cause):
    with pytest.raises(StreamcutError, match=cause):
        read(write("g", content))


@pytest.mark.parametrize(
    ("form", "name"),
    [
        ("e{2},{0},{1}", "{}"),
        ("{2},{0},{1}", "{}"),
        ("160000000{2} {0} {1}", "{}"),
        ("{0} 160000000{2} {1}", "{}"),
        ("v{0}\tknows\tv{1}", "v{}"),
        ("{0} -> {1}", "{}"),
    ],
)
def test_ends_that_never_meet_are_refused_with_the_flags_that_read_the_graph(cli, form, name):
    error = cli("partition", write("g", lines(form, NUMBERED)), "-k", 2).error
    flags = shlex.split(error.split("; ")[1].partition(" looks likelier")[0])
    assert cli("partition", "g", "-k", 2, "-o", "parts.csv", "--json", *flags).json["edges"] == 7
    assert pd.read_csv("parts.csv", dtype=str).vertex.tolist() == [name.format(vertex) for vertex in range(6)]


@pytest.mark.parametrize("rows", [6, 40, 3000])
@pytest.mark.parametrize("form", ["{} {} {}", "u{},i{},{}", "u{},{},{}", "{}\t{}\t{}\t1600000000"])
def test_a_graph_with_two_sides_and_ratings_is_no_such_case(rows, form):
    random = np.random.default_rng(rows)
    ratings = random.integers([0, 1000, 1], [rows // 3 + 2, 1000 + rows // 2, 6], (rows, 3)).tolist()
    ends = [line.replace(",", " ").split()[:2] for line in lines(form, ratings).splitlines()]
    assert read(write("g", lines(form, ratings))) == graph_of(ends)


def test_nor_is_one_with_counts_that_are_also_ids():
    random = np.random.default_rng(0)
    plays = [(row // 50, *random.integers(2000, size=2)) for row in range(20_000)]
    assert len(read(write("g", lines("u{},{},{}", plays)))[0]) == 2400


def test_the_flags_settle_it():
    assert "#N/A" in read(write("g", PLAIN + "#N/A,NA\n"), ids="text")[0]
    assert read(write("g", PLAIN + lines("{}.0,{}e0")), ids="integer") == EXPECTED
    assert read(write("g", lines("{:03},{}")), ids="integer") == EXPECTED
    assert read(write("g", '0,"[1, 2]"\n'), format="adjlist") == graph_of([(0, 1), (0, 2)])
    write("g", "source\ttarget\tweight\n1\t2\t1,250\n")
    assert read("g", decimal="point") == graph_of([(1, 2, 1250)])
    assert read("g", decimal="comma") == graph_of([(1, 2, 1.25)])
    assert len(read(write("g", "kunde,freund\n" + lines("{},{}", NAMES)), header=False)[1]) == 4


def test_words_that_sort_after_numbers_may_be_any():
    edges = (
        [(n, n + 1) for n in range(1, 300)]
        + [(f"w{n}", f"w{n + 1}") for n in range(300)]
        + [("null", "none")]
    )
    assert read(write("g", lines("{},{}", edges))) == graph_of(edges)


def test_typed_columns_get_the_same_checks():
    columns = {"when": pd.date_range("2011-02-03", periods=7, tz="UTC"), "x": SOURCES, "y": TARGETS}
    assert read(parquet("g", **columns)) == read(pd.DataFrame(columns)) == EXPECTED
    with pytest.raises(StreamcutError, match="row 2: 'nan' marks a missing value"):
        read({"source": ["1", "2"], "target": ["2", "nan"]})


def test_a_repeated_header_is_dropped_in_any_span():
    write("g", (PLAIN + lines("{},{}") * 40_000) * 2)
    assert streamcut.partition("g", 2).metrics["records"] == 14 * 40_001


@pytest.mark.parametrize("form", ["{} {} {}", "{};{};{}", "{}.0 {}.0 {:.6e}", "npy", "array"])
def test_a_first_fraction_far_down_a_third_column_stops_with_flags_that_work(form):
    rows = [(vertex, vertex // 2 + 5, 1) for vertex in range(20, 20_020)] + [(3, 4, 0.25)]
    np.save("late.npy", rows)
    graph = {"npy": "late.npy", "array": np.array(rows)}.get(form)
    graph = write("late.txt", lines(form, rows)) if graph is None else graph
    with pytest.raises(StreamcutError, match=r"20001: column 3 .* --weight 3 or --unweighted"):
        read(graph)
    assert sum(read(graph, weight=3)[1].values()) == 20_000.25
    assert sum(read(graph, unweighted=True)[1].values()) == 20_001
