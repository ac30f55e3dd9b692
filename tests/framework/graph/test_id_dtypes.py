"""A result can be joined back to its input, since the ids keep their data type."""

import datetime
import decimal

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import streamcut
from graphs import parts_of

NAMES = [str(number) for number in range(12)]
FRAME = pd.DataFrame({"source": NAMES, "target": np.roll(NAMES, -1)})
PAIRS = list(FRAME.itertuples(False, None))


def saved(name, write):
    write(name)
    return name


DIGIT_TEXT = {
    "parquet": lambda: saved("g.parquet", FRAME.to_parquet),
    "arrow": lambda: saved("g.arrow", FRAME.to_feather),
    "jsonl": lambda: saved("g.jsonl", lambda name: FRAME.to_json(name, orient="records", lines=True)),
    "npy": lambda: saved("g.npy", lambda name: np.save(name, FRAME.to_numpy(str))),
    "pandas": lambda: FRAME,
    "categories": lambda: FRAME.astype("category"),
    "polars": lambda: pl.from_pandas(FRAME),
    "pairs": lambda: PAIRS,
    "arrays": lambda: (FRAME.source.to_numpy(), FRAME.target.to_numpy()),
    "neighbours": lambda: {source: [target] for source, target in PAIRS},
    "networkx": lambda: nx.Graph(PAIRS),
    "node-link": lambda: nx.node_link_data(nx.Graph(PAIRS), edges="links"),
}


@pytest.mark.parametrize("kind", DIGIT_TEXT)
def test_text_made_of_digits_stays_text(cli, kind):
    graph = DIGIT_TEXT[kind]()
    result, of_edges = streamcut.partition(graph, 3), streamcut.partition_edges(graph, 3)
    assert sorted(result.vertices) == sorted(NAMES) == sorted({*of_edges.sources, *of_edges.targets})
    result.write("parts.parquet")
    assert len(FRAME.merge(pd.read_parquet("parts.parquet"), left_on="source", right_on="vertex")) == 12
    assert streamcut.evaluate(graph, "parts.parquet")["cut"] == 3


@pytest.mark.parametrize("more", [[], ["--runner", "FnApiRunner"]], ids=["local", "beam"])
@pytest.mark.parametrize("shards", [1, 3])
def test_every_output_of_the_commands_has_the_text(cli, shards, more):
    FRAME.to_parquet("g.parquet")
    for command, output in (("partition", "parts/"), ("partition-edges", "edges.parquet")):
        assert cli(command, "g.parquet", "-k", 3, "--shards", shards, "-o", output, *more).status == 0
    assert sorted(pd.read_parquet("parts").vertex) == sorted(NAMES)
    assert len(FRAME.merge(pd.read_parquet("edges.parquet"))) == 12
    assert cli("export", "g.parquet", "parts", "--halo", 0, "-o", "shards", *more).status == 0
    assert set(pd.read_parquet("shards/part-00000/vertices.parquet").vertex) < set(NAMES)
    assert set(pd.read_parquet("shards/cut_edges.parquet").source) < set(NAMES)


@pytest.mark.parametrize(
    "names",
    [
        pa.array(range(4)),
        pa.array([1, 2, 3, 2**63 + 5], pa.uint64()),
        pa.array([decimal.Decimal(10**25 + n) for n in range(4)], pa.decimal128(30, 0)),
        pa.array([datetime.date(2020, 1, day) for day in range(1, 5)]),
        pa.array([b"1", b"2", b"3", b"x"]),
    ],
    ids=lambda names: str(names.type),
)
def test_other_data_types_come_back(names):
    edges = pa.table({"source": names[:-1], "target": names[1:]})
    result = streamcut.partition(edges, 2)
    assert result.to_arrow()["vertex"].type == names.type
    assert set(result.to_arrow()["vertex"].to_pylist()) == set(names.to_pylist())
    assert streamcut.evaluate(edges, result)["cut"] == 1


def test_each_end_of_a_partition_of_edges_keeps_its_own():
    rows = streamcut.partition_edges(FRAME.astype({"source": int}), 2).to_arrow()
    assert (rows["source"].type, rows["target"].type) == (pa.int64(), pa.large_string())


def test_a_file_without_data_types_or_the_flag_gives_integers(cli):
    FRAME.to_csv("g.csv", index=False)
    for result in (streamcut.partition("g.csv", 3), streamcut.partition(FRAME, 3, ids="integer")):
        assert result.vertices.tolist() == list(range(12))


def test_the_parts_do_not_depend_on_the_data_type_and_a_stored_result_still_applies(cli):
    numbers = streamcut.partition(FRAME.astype(int), 3)
    numbers.write("old.parquet")
    expected = {str(vertex): part for vertex, part in parts_of(numbers).items()}
    assert parts_of(streamcut.partition(FRAME, 3)) == expected
    assert parts_of(streamcut.partition(FRAME, 3, previous="old.parquet", max_moved=0)) == expected
    assert np.array_equal(streamcut.partition(FRAME, 3).to_array(), numbers.to_array())


def test_a_checkpoint_keeps_the_data_type(cli):
    pq.write_table(pa.Table.from_pandas(FRAME), "g.parquet")
    for _ in range(2):
        assert sorted(streamcut.partition("g.parquet", 3, checkpoint="saved").vertices) == sorted(NAMES)
