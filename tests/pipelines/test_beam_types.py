"""Vertices with types on a runner, from files and from records."""

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from beam_harness import IN_PROCESS, assert_same

import streamcut
from streamcut_beam import PartitionFiles, PartitionGraph, TypedVertexPart
from streamcut_beam._loading import ranges
from typed_graphs import SHOP, frame_of, random_graph, typed_parts, write_chunked

GRAPH = random_graph()
FRAME = frame_of(GRAPH)


def parts_in(rows):
    assert all(isinstance(row, TypedVertexPart) for row in rows)
    return {(row.type, row.vertex): row.part for row in rows}


@pytest.mark.parametrize("shards", [1, 3])
def test_a_chunked_folder_gives_the_local_result(runner, tmp_path, shards):
    folder = write_chunked(GRAPH, tmp_path / "chunked")
    arguments = {"assignment": "greedy", "balance": "type:each,train_mask", "shards": shards}
    found = runner.run(lambda pipeline: pipeline | PartitionFiles(folder, 3, **arguments))
    assert parts_in(found.assignments) == typed_parts(streamcut.partition(folder, 3, **arguments).to_pandas())


@pytest.mark.parametrize("assignment", ["hash", "parsa"])
@pytest.mark.parametrize("spell", [int, lambda n: n if n % 50 else f"v{n}"], ids=["integers", "some text"])
def test_ranges_of_ids_may_end_inside_a_type_or_hold_many(monkeypatch, tmp_path, spell, assignment):
    monkeypatch.setattr(ranges, "_SAMPLED_ONE_IN", 7)
    monkeypatch.setattr(ranges, "bins_for", lambda ends: 9)
    random = np.random.default_rng(0)
    types = [f"a rather long type {n}" for n in np.minimum(random.integers(600, size=3000), 300)]
    rows = (
        f"{s},{spell(u)},{t},{v}\n"
        for s, t, u, v in zip(types, types[::-1], *random.integers(99, size=(2, 3000)), strict=True)
    )
    (path := tmp_path / "g.csv").write_text("src_type,src,dst_type,dst\n" + "".join(rows))
    arguments = {"assignment": assignment, "shards": 3}
    assert_same(IN_PROCESS.partition(path, 4, **arguments), streamcut.partition(path, 4, **arguments))


@pytest.mark.parametrize("as_arrow", [False, True])
@pytest.mark.parametrize(
    "vertices",
    [
        {"num_vertices": SHOP},
        {"vertex_table": dict(zip(("type", "id"), zip(*GRAPH.vertices, strict=True), strict=True))},
    ],
    ids=["counted", "listed"],
)
def test_records_show_their_types(vertices, as_arrow):
    records = [pa.Table.from_pandas(FRAME)] if as_arrow else FRAME.to_dict("records")
    arguments = {"assignment": "greedy", "balance": "type:each", **vertices}
    found = IN_PROCESS.run(lambda pipeline: pipeline | beam.Create(records) | PartitionGraph(3, **arguments))
    assert parts_in(found.assignments) == typed_parts(streamcut.partition(FRAME, 3, **arguments).to_pandas())
    assert len(found.assignments) == len(GRAPH.vertices)


def test_a_tables_column_named_type_is_only_a_column_where_records_have_none():
    table = {"id": [0, 1, 2], "type": ["a", "b", "a"]}
    found = IN_PROCESS.run(
        lambda pipeline: pipeline | beam.Create([(0, 1)]) | PartitionGraph(2, vertex_table=table)
    )
    assert set(found.parts) == {0, 1, 2}


def test_records_beyond_the_count_or_without_a_type_are_rejected():
    good = {"src_type": "a", "src": 0, "dst_type": "b", "dst": 7}
    records = [good, {**good, "src": 2}, {**good, "dst_type": None}]
    transform = PartitionGraph(2, num_vertices={"a": 2}, dead_letters=True)
    found = IN_PROCESS.run(lambda pipeline: pipeline | beam.Create(records) | transform)
    assert set(parts_in(found.assignments)) == {("a", 0), ("a", 1), ("b", 7)}
    assert sorted(rejected.cause[:24] for rejected in found.rejected) == [
        "'a:2' is none of the 2 d",
        "a type must be text or a",
    ]
