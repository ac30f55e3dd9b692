"""Ids that are bytes or UUIDs come back as they were, so that a join matches every row."""

import uuid

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from reading import SOURCES, TARGETS, parquet
from streamcut._graph.binary_ids import from_text, to_text

pytestmark = pytest.mark.usefixtures("in_empty_folder")

RAW = [np.random.default_rng(vertex).bytes(16) for vertex in range(4)] + [b"sixteen letters!", bytes(16)]


@given(st.lists(st.binary() | st.text().map(str.encode) | st.just(rb"\xff")), st.integers(0, 2))
def test_bytes_have_a_text_of_their_own(values, start):
    def expected(value):
        text = value.decode(errors="replace")
        is_text = text.encode() == value and all(c in "\t\n\r" or " " <= c != "\x7f" for c in text)
        return text if is_text and not text.startswith("\\x") else f"\\x{value.hex()}"

    text = to_text(array := pa.array(values, pa.binary())[start:])
    assert text.to_pylist() == list(map(expected, values[start:]))
    assert from_text(text, pa.binary()) == array


@pytest.mark.parametrize(
    ("dtype", "arguments"),
    [
        (pa.uuid(), {"runner": "FnApiRunner", "shards": 2}),
        *((t, {}) for t in (pa.uuid(), pa.binary(), pa.binary(16))),
    ],
    ids=str,
)
def test_they_keep_their_type(dtype, arguments):
    named = pa.array(RAW, pa.binary(16)).cast(dtype)
    result = streamcut.partition(
        parquet("g", src=named.take(SOURCES), dst=named.take(TARGETS)), 2, **arguments
    )
    assert result.to_arrow()["vertex"].type == dtype and set(result.vertices) == set(named.to_pylist())
    for name in ("parts.parquet", "parts.csv", "parts.xlsx"):
        result.write(name)
        assert streamcut.evaluate("g", name)["cut"] == 1
    assert streamcut.partition("g", 2, previous=result, max_moved=0).to_arrow() == result.to_arrow()
    assert streamcut.partition_edges("g", 2, **arguments).to_arrow()["source"].type == dtype
    streamcut.export("g", result, "shards")
    assert {
        v
        for part in "01"
        for v in pq.read_table(f"shards/part-0000{part}/vertices.parquet")["vertex"].to_pylist()
    } == set(result.vertices)


def test_a_database_joins_its_uuids_to_the_result():
    frame = pd.DataFrame({"src": SOURCES, "dst": TARGETS}).map(
        lambda vertex: str(uuid.UUID(bytes=RAW[vertex]))
    )
    with duckdb.connect() as database:
        database.sql("COPY (SELECT src::UUID src, dst::UUID dst FROM frame) TO 'g.parquet'")
        (result := streamcut.partition("g.parquet", 2)).write("parts.parquet"), result.write("parts.csv")
        assert database.sql(
            "SELECT count(*) FROM 'g.parquet' JOIN 'parts.parquet' ON src = vertex"
        ).fetchall() == [(7,)]
    assert set(pd.read_csv("parts.csv").vertex) == set(frame.src)


@pytest.mark.parametrize("named", [RAW, [uuid.UUID(bytes=raw) for raw in RAW]], ids=["bytes", "uuid"])
def test_so_do_python_objects(named):
    edges = [(named[source], named[target]) for source, target in zip(SOURCES, TARGETS, strict=True)]
    assert set(streamcut.partition(edges, 2).vertices) == set(named)
