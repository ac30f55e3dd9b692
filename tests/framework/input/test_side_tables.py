"""Side tables get what the graph gets: its formats, its encoding and its checks."""

import gzip

import pandas as pd
import pytest

import streamcut
from reading import lines, parquet, write
from streamcut import StreamcutError

RING = [(vertex, (vertex + 1) % 40) for vertex in range(40)]
HALVES = [(vertex, vertex // 20) for vertex in range(40)]
LOADS = [(vertex, vertex % 5 + 1) for vertex in range(40)]


@pytest.mark.parametrize(
    "content",
    [
        "Parts of a ring\n\nnode name;cluster\n" + lines("{};{}", HALVES),
        "sep=;\n" + lines("{};{}", HALVES),
        "# vertex part\n" + lines("{}.0 {}.0", HALVES),
        "part,vertex\n" + lines("{1},{0}", HALVES),
        "cluster,vertex\n" + lines("{1},{0}", HALVES),
        '"vertex" "part"\n' + lines('"r{0}" {0} {1}', HALVES),
        "vertex,part\n" + lines("{},{}", HALVES[:9]) + "vertex,part\n" + lines("{},{}", HALVES[9:]),
        lines("({}, {})", HALVES),
        lines('{{"part": {1}, "id": {0}}}', HALVES),
        pd.DataFrame(HALVES, columns=["vertex", "part"]).to_json(orient="records"),
        gzip.compress(lines("{}\t{}", HALVES).encode("utf-16")),
    ],
)
def test_a_partition_as_other_tools_save_it(content):
    metrics = streamcut.evaluate(RING, write("parts", content))
    assert (metrics["cut"], metrics["part_sizes"]) == (2, [20, 20])


def test_a_partition_in_a_lake_or_a_workbook():
    parquet("lake/part=0/0.parquet", vertex=range(20)), parquet("lake/part=1/0.parquet", vertex=range(20, 40))
    parquet("mixed/0.parquet", vertex=range(20), part=[0] * 20)
    parquet("mixed/1.parquet", part=[1] * 20, vertex=range(20, 40))
    pd.DataFrame(HALVES, columns=["vertex", "part"]).to_excel("parts.xlsx")
    assert [streamcut.evaluate(RING, parts)["cut"] for parts in ("lake", "mixed", "parts.xlsx")] == [2, 2, 2]


@pytest.mark.parametrize(
    ("content", "total"),
    [
        ("id,load\n" + lines("{}.0,{}", LOADS), 120),
        ("id,load\n" + lines('{},"{},000"', LOADS), 120_000),
        ("id;load\n" + lines("{};{},000", LOADS), 120),
    ],
)
def test_ids_and_numbers_are_read_as_in_the_graph(content, total):
    metrics = streamcut.partition(RING, 2, vertex_table=write("loads", content), balance="load").metrics
    assert (metrics["vertices"], sum(metrics["part_weights"])) == (40, total)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "id,load\n0,NA\n1,60\n2,50\n" + lines("{},{}", LOADS[3:]),
            "line 2, column load: 'NA' is not a number",
        ),
        (
            "id,load\n0,#DIV/0!\n" + lines("{},{}", LOADS[1:]),
            "line 2, column load: '#DIV/0!' is not a number",
        ),
        ("id,load\n0,heavy\n" + lines("{},{}", LOADS[1:]), "line 2, column load: 'heavy' is not a number"),
        ("id,load\n" + lines("{},{}", LOADS) + "#N/A,1\n", "line 42, column id: .*error cell"),
        ("id,load\n" + lines("{},{}", LOADS) + "NA,1\n", "line 42, column id: .*missing value"),
        ("name,load\n" + lines("v{},{}", LOADS), "no id in the column name is an end of any edge"),
        (",user,load\n" + lines("{},{},1", enumerate(range(39, -1, -1))), "in column 1 or in user"),
        ("id,load,load\n" + lines("{},{},1", LOADS), "two columns are named load"),
    ],
)
def test_a_likely_misreading_is_refused(content, cause):
    with pytest.raises(StreamcutError, match=cause):
        streamcut.partition(RING, 2, vertex_table=write("loads", content), balance="load")


def test_a_table_without_a_header_may_not_grow_wider(monkeypatch):
    monkeypatch.setattr("streamcut._input.text.file.CHUNK_BYTES", 64)
    with pytest.raises(StreamcutError, match="line 40: more fields than the first rows' 2"):
        streamcut.evaluate(RING, write("parts", lines("{},{}", HALVES[:39]) + "39,1,7\n"))


def test_records_above_the_first_number_are_no_title():
    write("groups", "ann red\nbob red\ncy 7\ndi 7\n")
    parts = {"ann": 0, "bob": 1, "cy": 0, "di": 0}
    assert streamcut.evaluate([("ann", "bob"), ("cy", "di")], parts, truth="groups")["precision"] == 0.5


def test_na_can_be_a_category():
    write(
        "regions",
        "id,region\n" + lines("{},{}", ((vertex, ["NA", "EU"][vertex // 20]) for vertex in range(40))),
    )
    assert streamcut.partition(RING, 2, vertex_table="regions", balance="region").metrics["balances"] == [
        1,
        1,
    ]


@pytest.mark.parametrize(
    "targets",
    [
        "part,size\n0,3\n1,1\n",
        "size,part\n1,1\n3,0\n",
        "0,3\n1,1\n",
        ",share\n0,0.75\n1,0.25\n",
        "3\n1\n",
        {1: 1, 0: 3},
    ],
)
def test_targets_may_number_their_parts(targets):
    targets = write("targets", targets) if isinstance(targets, str) else targets
    assert streamcut.partition(RING, 2, targets=targets, imbalance=0).metrics["part_sizes"] == [30, 10]


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8", "utf-16"])
def test_a_table_is_in_the_graphs_encoding_unless_it_is_unicode(cli, encoding):
    write("g.csv", "source,target\nдом,сад\nсад,лес\nлес,луг\n", "cp1251")  # noqa: RUF001
    flags = ["--encoding", "cp1251", "--pins", write("pins.csv", "vertex,part\nдом,1\n", encoding)]  # noqa: RUF001
    assert cli("partition", "g.csv", "-k", 2, "-o", "parts.csv", *flags).status == 0
    assert pd.read_csv("parts.csv").set_index("vertex").part["дом"] == 1
    assert cli("evaluate", "g.csv", "parts.csv", "--encoding", "cp1251", "--json").json["cut"] == 1


def test_a_result_reads_back_with_any_ids_that_the_graph_had():
    for content, flags in (
        (lines("{}.0,{}.0", RING), {}),
        (lines("{},{}", [*RING, (0, "NA")]), {"ids": "text"}),
    ):
        streamcut.partition(write("g.csv", content), 2, **flags).write("parts.csv")
        assert streamcut.evaluate("g.csv", "parts.csv", **flags)["cut"] == 2
