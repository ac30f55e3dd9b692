"""Folders as data lakes and jobs leave them."""

import glob
import json
import os
import string
import struct
import sys
from pathlib import Path
from urllib.parse import quote

import deltalake
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
from pyiceberg.catalog.sql import SqlCatalog

import streamcut
from reading import SOURCES, TARGETS, TRIANGLES, graph_of, lines, parquet, read, write
from streamcut import StreamcutError

EXPECTED = graph_of(TRIANGLES)
TABLE = pa.table({"src": SOURCES, "dst": TARGETS})


def hive(source="src", target="dst"):
    for vertex in range(6):
        ends = [b for a, b in TRIANGLES if a == vertex]
        times = [1000 + 10 * vertex + b for b in ends]
        parquet(f"hive/{source}={vertex}/part-0.parquet", **{target: ends, "ts": times})
    return "hive"


def delta():
    deltalake.write_deltalake("delta", pa.table({"src": [0, 1], "dst": [5, 4]}))
    deltalake.write_deltalake("delta", TABLE, mode="overwrite")
    return "delta"


@pytest.mark.parametrize("names", [("src", "dst"), ("user", "friend"), ("_from", "to")])
def test_hive_keys_are_columns_however_the_files_are_named(names):
    hive(*names)
    for graph in ("hive", "hive/", "hive/*/*.parquet", "hive/**", sorted(glob.glob("hive/*/*"))):
        assert read(graph) == EXPECTED


def test_a_key_can_be_the_weight():
    parquet("edges/weight=1/part-0.parquet", src=[0, 2], dst=[1, 3])
    parquet("edges/weight=9/part-0.parquet", src=[1], dst=[2])
    assert streamcut.partition("edges", 2).metrics["edge_weight"] == 11


@pytest.mark.parametrize(("head", "form"), [("dst\n", "{}"), ("", "{}"), ("", '{{"dst": {}}}')])
def test_keys_are_columns_of_text_files_too(head, form):
    for vertex in range(6):
        write(f"edges/src={vertex}/part-0", head + lines(form, [(b,) for a, b in TRIANGLES if a == vertex]))
    assert read("edges") == EXPECTED


def test_keys_above_the_input_only_say_where_it_is():
    assert read(write("runs/weight=0.5/edges.csv", lines("{},{}"))) == EXPECTED
    assert read(write("from=2020/to=2021/edges.csv", lines("{},{}"))) == EXPECTED
    with pytest.raises(
        StreamcutError, match="may only say where the files are; --source user --target target"
    ):
        read(write("source=web/edges.csv", "user,target\n" + lines("{},{}")))
    assert read(hive() + "/src=2") == graph_of([(2, 0), (2, 3)])


def test_a_null_key_is_a_missing_id():
    parquet(hive() + "/src=__HIVE_DEFAULT_PARTITION__/part-0.parquet", dst=[1], ts=[1])
    with pytest.raises(StreamcutError, match=r"HIVE_DEFAULT.*an id is missing"):
        read("hive")


def test_an_end_in_folders_without_keys_is_refused():
    table = TABLE.append_column("other", [list(range(7))])
    ds.write_dataset(table, "edges", format="parquet", partitioning=["src"])
    with pytest.raises(StreamcutError, match="none is the other end of dst"):
        read("edges")


def test_differing_schemas_are_named():
    parquet("frames/edges/part-0.parquet", src=SOURCES, dst=TARGETS)
    parquet("frames/vertices/part-0.parquet", id=range(6), age=range(30, 36))
    with pytest.raises(StreamcutError, match=r"edges/part-0.*src, dst, but .*vertices/part-0.*id, age"):
        read("frames")


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ("0,ann\n1,bob\n2,cy\n", "nodes looks like a table of vertices"),
        ("0,30\n1,31\n2,32\n", "nodes looks like a table of vertices"),
        ('{"name": "triangles", "vertices": 6}', "name, vertices, but .*1, 2"),
        ("1 30 0.5 7\n2 31 0.1 9\n3 31 0.1 9\n4 35 0.2 9\n", "1, 2, but .*1, 2, 3, 4"),
    ],
)
def test_files_without_headers_must_be_alike(other, cause):
    write("edges/0.csv", lines("{},{}")), write("edges/nodes", other)
    with pytest.raises(StreamcutError, match=cause):
        read("edges")


def test_files_are_joined_by_name():
    parquet("edges/0.parquet", user=SOURCES[:4], friend=TARGETS[:4])
    parquet("edges/1.parquet", note=[7, 8, 9], friend=TARGETS[4:], user=SOURCES[4:])
    assert read("edges") == EXPECTED


def test_a_delta_table_is_its_current_version():
    delta()
    for graph in ("delta", "delta/", "delta/*", "delta/*.parquet", glob.glob("delta/*.parquet"), "."):
        assert read(graph) == EXPECTED


def test_a_delta_table_with_partitions_deletes_and_a_checkpoint():
    names = ["a b", "c%20", "d=e", "f/g", "é", "7"]
    edges = [(names[a], names[b]) for a, b in TRIANGLES]
    table = pa.table(list(zip(*edges, ("a b", "gone"), strict=True)), ["src", "dst"])
    deltalake.write_deltalake("delta", table, partition_by=["src"])
    deltalake.DeltaTable("delta").create_checkpoint()
    deltalake.DeltaTable("delta").delete("dst = 'gone'")
    assert read("delta") == graph_of(edges)


def test_a_delta_table_is_refused_by_name_if_it_cannot_be_read(monkeypatch):
    write("bare/_delta_log/00000000000000000000.json", '{"add":{"path":"part.parquet"}}\n')
    parquet("bare/part.parquet", src=SOURCES, dst=TARGETS)
    with pytest.raises(StreamcutError, match="Delta table bare"):
        read("bare")
    delta()
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(StreamcutError, match=r"is a Delta table; .* streamcut\[delta\]"):
        read("delta")


def as_the_library_reads(path, **more):
    rows = (
        deltalake.QueryBuilder()
        .register("t", deltalake.DeltaTable(path, **more))
        .execute("select src, dst from t")
    )
    return graph_of(zip(*pa.table(rows.read_all()).to_pydict().values(), strict=True))


def test_a_delta_table_at_a_version():
    delta()
    first = graph_of([(0, 5), (1, 4)])
    assert read("delta::0") == read(deltalake.DeltaTable("delta", version=0)) == first
    assert read("delta::1") == read(deltalake.DeltaTable("delta")) == EXPECTED
    for version, cause in (("7", "cannot read the Delta table"), ("new", "versions are numbers")):
        with pytest.raises(StreamcutError, match=cause):
            read(f"delta::{version}")


def test_a_column_that_was_added_later_is_missing_in_the_old_rows():
    deltalake.write_deltalake(
        delta(), pa.table({"src": [7], "dst": [8], "weight": [2.5]}), mode="append", schema_mode="merge"
    )
    for graph in ("delta", "delta/*.parquet", deltalake.DeltaTable("delta")):
        with pytest.raises(StreamcutError, match="the weight is missing"):
            read(graph)
        assert read(graph, unweighted=True) == as_the_library_reads("delta")


@pytest.mark.parametrize("scheme", ["", "file://", "file:"])
def test_a_shallow_clone_has_absolute_paths(scheme):
    deltalake.write_deltalake("first table", TABLE)
    log = Path(f"first table/_delta_log/{0:020}.json").read_text()
    write(
        f"clone/_delta_log/{0:020}.json",
        log.replace('"path":"', f'"path":"{scheme}{quote(os.getcwd())}/first%20table/'),
    )
    assert read("clone") == EXPECTED


def test_a_delta_table_with_other_names_in_its_files():
    deltalake.write_deltalake("mapped", TABLE, configuration={"delta.columnMapping.mode": "name"})
    assert read("mapped") == as_the_library_reads("mapped") == EXPECTED


def test_a_delta_table_with_an_unknown_feature_is_refused():
    write(
        f"{delta()}/_delta_log/{2:020}.json",
        '{"protocol":{"minReaderVersion":3,"minWriterVersion":7,"readerFeatures":["later"],'
        '"writerFeatures":["later"]}}\n',
    )
    with pytest.raises(StreamcutError, match=r"Delta table.*later"):
        read("delta")


def test_a_delta_table_with_deleted_rows_in_its_files():
    deltalake.write_deltalake("delta", TABLE, configuration={"delta.enableDeletionVectors": "true"})
    assert read("delta") == EXPECTED
    actions = map(json.loads, Path(f"delta/_delta_log/{0:020}.json").read_text().splitlines())
    (added,) = (action["add"] for action in actions if "add" in action)
    # The portable form of a Roaring bitmap with only row 3, in Z85.
    bitmap = struct.pack("<IQIIIHHIH2x", 1681511377, 1, 0, 12346, 1, 0, 0, 16, 3)
    digits = string.digits + string.ascii_letters + ".-:+=^!/*?&<>()[]{}@%$#"
    text = "".join(
        digits[word // 85**place % 85] for word in struct.unpack(">9I", bitmap) for place in range(4, -1, -1)
    )
    vector = {"storageType": "i", "pathOrInlineDv": text, "sizeInBytes": 34, "cardinality": 1}
    changes = [
        {"remove": {"path": added["path"], "dataChange": True}},
        {"add": {**added, "deletionVector": vector}},
    ]
    streamcut.partition("delta", 2, checkpoint="saved")
    write(f"delta/_delta_log/{1:020}.json", "\n".join(map(json.dumps, changes)))
    with pytest.raises(StreamcutError, match="checkpoint"):
        streamcut.partition("delta", 2, checkpoint="saved")
    assert read("delta") == as_the_library_reads("delta") == graph_of(TRIANGLES[:3] + TRIANGLES[4:])


@pytest.fixture
def iceberg():
    """A table whose first snapshot has other edges, and whose columns had other names."""
    catalog = SqlCatalog("test", uri="sqlite:///:memory:", warehouse=f"file://{os.getcwd()}")
    catalog.create_namespace("lake")
    table = catalog.create_table("lake.edges", pa.schema({"a": pa.int64(), "b": pa.int64()}))
    table.append(pa.table({"a": [0, 1], "b": [5, 4]}))
    with table.update_schema() as schema:
        schema.rename_column("a", "src").rename_column("b", "dst")
    table.overwrite(TABLE[:4])
    with table.update_spec() as spec:
        spec.add_identity("src")
    table.append(pa.concat_tables([TABLE[4:], pa.table({"src": [5], "dst": [9]})]))
    table.delete("dst = 9")
    return table


def test_an_iceberg_table(iceberg):
    metadata, first = iceberg.metadata_location.removeprefix("file://"), iceberg.history()[0].snapshot_id
    for graph in (
        "lake/edges",
        "lake/edges/data",
        "lake/edges/data/**/*.parquet",
        metadata,
        iceberg,
        iceberg.scan(),
    ):
        assert read(graph) == EXPECTED
    assert read(f"lake/edges::{first}") == read(iceberg.scan(snapshot_id=first)) == graph_of([(0, 5), (1, 4)])
    os.rename("lake/edges", "moved")
    assert read("moved") == EXPECTED
    on_beam = streamcut.partition("moved", 2, runner="FnApiRunner", shards=2)
    assert on_beam.to_arrow() == streamcut.partition(TABLE, 2, shards=2).to_arrow()


def test_an_iceberg_table_whose_version_is_in_doubt(iceberg):
    current = Path(iceberg.metadata_location.removeprefix("file://"))
    write(current.with_name(f"{current.name[:6]}failed.metadata.json"), "{}")
    with pytest.raises(StreamcutError, match=r"name its \.metadata\.json"):
        read("lake/edges")
    assert read(current) == EXPECTED
    write("lake/edges/metadata/version-hint.text", "1")
    assert read("lake/edges") == graph_of([(0, 5), (1, 4)])


def test_only_what_databricks_has_committed_counts(caplog):
    def job(number, edges, **commit):
        write(f"out/part-00000-tid-{number}-a.csv", "source,target\n" + lines("{},{}", edges))
        write(f"out/_started_{number}", "")
        if commit:
            write(
                f"out/_committed_{number}",
                json.dumps({k: [f"part-00000-tid-{n}-a.csv" for n in v] for k, v in commit.items()}),
            )

    job(11, [(7, 8)], added=[11]), job(22, TRIANGLES[:4], added=[22], removed=[11]), job(33, [(8, 9)])
    job(44, TRIANGLES[4:]), os.remove("out/_started_44")  # as after a vacuum
    assert read("out") == read("out/*.csv") == EXPECTED
    assert "passing over out/part-00000-tid-11-a.csv, out/part-00000-tid-33-a.csv" in caplog.text


def test_only_what_a_spark_stream_has_committed_counts():
    def batch(name, *parts):
        entries = (
            json.dumps({"path": f"s3a://far/away/day={part}/part-{part}.parquet", "action": "add"})
            for part in parts
        )
        write(f"out/_spark_metadata/{name}", "\n".join(["v1", *entries]))

    for part, rows in enumerate((TABLE[:2], TABLE[2:4], TABLE[4:], pa.table({"src": [7], "dst": [8]}))):
        parquet(f"out/day={part}/part-{part}.parquet", **rows.to_pydict())
    batch("0", 0), batch("1.compact", 0, 1), batch("2", 2), batch(".3.tmp", 3)
    assert read("out") == read("out/*/*.parquet") == EXPECTED


def test_null_in_the_name_of_a_folder_is_an_id_only_among_text():
    parquet("text/src=NULL/0.parquet", dst=["a"]), parquet("text/src=a/0.parquet", dst=["b"])
    assert read("text") == graph_of([("NULL", "a"), "ab"])
    parquet(hive() + "/src=NULL/part-0.parquet", dst=[1], ts=[1])
    with pytest.raises(StreamcutError, match="'NULL' marks a missing value"):
        read("hive")


@pytest.mark.parametrize(
    ("marker", "graph", "name"),
    [
        ("metadata/00001-a.metadata.json", "table", "Iceberg"),
        ("metadata/v2.metadata.json", "table/data", "Iceberg"),
        (".hoodie/hoodie.properties", "table", "Hudi"),
        ("_temporary/0/part-1", "table", "still writing"),
    ],
)
def test_other_tables_are_refused_by_name(marker, graph, name):
    parquet("table/data/part-0.parquet", src=SOURCES, dst=TARGETS)
    write(f"table/{marker}", "{}")
    with pytest.raises(StreamcutError, match=name):
        read(graph)


def test_what_a_folder_holds_besides_data_is_passed_over_aloud(caplog):
    write("chunks/_N:_E:_N0.txt", lines("{} {}"))
    (
        write("chunks/README.txt", "Two triangles"),
        write("chunks/_more.txt", "7 8"),
        write("chunks/_SUCCESS", ""),
    )
    assert (
        read("chunks") == read(os.path.dirname(write("more/citation_edges.txt", lines("{} {}")))) == EXPECTED
    )
    assert "passing over chunks/_more.txt, chunks/README.txt;" in caplog.text


def test_a_folder_with_nothing_to_read_says_so():
    os.mkdir("empty"), write("hidden/_edges.txt", "1 2")
    for folder, cause in (("empty", "nothing to read$"), ("hidden", "nothing to read, .*_edges.txt")):
        with pytest.raises(StreamcutError, match=cause):
            read(folder)


def test_a_file_is_read_once_however_it_is_reached():
    write("edges/a.csv", "source,target,weight\n1,2,3\n"), os.symlink(".", "edges/again")
    assert streamcut.partition(["edges", "./edges/a.csv"], 2).metrics["edge_weight"] == 3


@pytest.mark.parametrize(
    ("form", "name"),
    [("({},{})", "{}"), ("({}, {})", "{}"), ("('v{}', u'v{}')", "v{}"), ("Edge({},{},1)", "{}")],
)
def test_the_tuples_of_an_rdd(form, name):
    write("rdd/part-00000", lines(form)), write("rdd/_SUCCESS", "")
    assert read("rdd") == graph_of([tuple(map(name.format, edge)) for edge in TRIANGLES])


@pytest.mark.parametrize("header", ["user,friend", "kunde,freund"])
def test_a_header_in_every_file(header):
    write("edges/0.csv", f"{header}\nann,bob\nbob,cy\n"), write("edges/1.csv", f"{header}\ncy,di\n")
    write("edges/2.csv", f"{header}\n")
    assert read("edges") == graph_of([("ann", "bob"), ("bob", "cy"), ("cy", "di")])


def test_a_header_in_the_first_piece_only():
    write("edges/xaa", "weight,source,target\n5,1,2\n"), write("edges/xab", "7,2,3\n")
    assert read("edges") == graph_of([(1, 2, 5), (2, 3, 7)])


def test_files_that_all_begin_with_the_numbers_of_columns_are_in_doubt():
    write("edges/0.csv", "0,1\n5,6\n"), write("edges/1.csv", "0,1\n6,7\n")
    with pytest.raises(StreamcutError, match=r"pandas.*--header or --no-header"):
        read("edges")
    assert read("edges", header=True) == graph_of([(5, 6), (6, 7)])


def test_floats_in_one_file_are_the_integers_of_another():
    (
        write("edges/0.csv", lines("{},{}", TRIANGLES[:3])),
        write("edges/1.csv", lines("{}.0,{}.0", TRIANGLES[3:])),
    )
    assert read("edges") == EXPECTED


def test_a_checkpoint_knows_the_keys():
    streamcut.partition(hive(), 2, checkpoint="saved")
    os.rename("hive/src=5", "hive/src=6")
    with pytest.raises(StreamcutError, match="folder names"):
        streamcut.partition("hive", 2, checkpoint="saved")
