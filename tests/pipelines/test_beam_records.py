"""What PartitionGraph takes and gives."""

from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.testing import test_stream
from beam_harness import IN_PROCESS, small_edges

import streamcut
from graphs import parts_of
from streamcut import StreamcutError
from streamcut_beam import PartitionFiles, PartitionGraph, VertexPart

EDGES = [(u, v, 1.0 + u % 3) for u, v in small_edges().tolist()]
TABLE = pa.table(dict(zip(("source", "target", "weight"), zip(*EDGES, strict=True), strict=True)))


class Call(NamedTuple):
    day: int
    dst: int
    src: int
    weight: float


def run(records, k=8, **arguments):
    transform = PartitionGraph(k, **{"assignment": "greedy", **arguments})
    return IN_PROCESS.run(lambda pipeline: pipeline | beam.Create(records) | transform)


FORMS = {
    "lists": [list(edge) for edge in EDGES],
    "arrays": list(np.array(EDGES)),
    "weights as text": [(u, v, str(weight)) for u, v, weight in EDGES],
    "named tuples": [Call(1, v, u, weight) for u, v, weight in EDGES],
    "rows": [beam.Row(source=u, target=v, weight=weight) for u, v, weight in EDGES],
    "dictionaries": TABLE.to_pylist(),
    "Arrow batches": TABLE.to_batches(500),
    "a mixture": [TABLE.slice(0, 99), *(edge[:2] if edge[2] == 1 else edge for edge in EDGES[99:])],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_record_gives_the_same_parts(form):
    assert run(FORMS[form]).parts == parts_of(streamcut.partition(EDGES, 8, assignment="greedy"))


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize("form", [tuple, lambda edge: beam.Row(source=edge[0], target=edge[1])])
def test_text_made_of_digits_stays_text(form, shards):
    pairs = [edge[:2] for edge in EDGES]
    expected = parts_of(streamcut.partition(pairs, 8, assignment="greedy", shards=shards))
    found = run([form((str(u), str(v))) for u, v in pairs], shards=shards)
    assert found.parts == {str(vertex): part for vertex, part in expected.items()}


@pytest.mark.parametrize("shards", [1, 2])
def test_an_output_replaces_other_data_or_holds_a_formula_only_if_allowed(tmp_path, shards):
    (path := tmp_path / "customers.csv").write_text("name,city\n")
    arguments = {"records": [("=1+1", "a"), ("a", "b")], "k": 2, "shards": shards, "output": path}
    for allowed, cause in (({}, "something other than a partition"), ({"force": True}, "as a formula")):
        with pytest.raises(Exception, match=cause):
            run(**arguments, **allowed)
    assert path.read_text() == "name,city\n"
    run(**arguments, force=True, allow_formulas=True)
    assert "\n=1+1," in path.read_text()


def test_columns_can_be_named():
    records = [{"minutes": weight, "callee": v, "caller": u} for u, v, weight in EDGES]
    found = run(records, source="caller", target="callee", weight="minutes")
    assert found.parts == run(EDGES).parts


def test_windows_of_a_bounded_input_are_one_graph():
    def build(pipeline):
        timed = pipeline | beam.Create(EDGES) | beam.Map(lambda e: beam.window.TimestampedValue(e, e[0]))
        return timed | beam.WindowInto(beam.window.FixedWindows(10)) | PartitionGraph(8, assignment="greedy")

    assert IN_PROCESS.run(build).parts == run(EDGES).parts


def test_assignments_as_arrow_with_text_ids_and_a_file(tmp_path):
    local = streamcut.partition(EDGES, 8, assignment="greedy")
    local.write(tmp_path / "local.parquet")
    found = run(EDGES, as_arrow=True, text_ids=True, output=tmp_path / "beam.parquet")
    assert pa.concat_tables(found.assignments).to_pydict() == {
        "vertex": list(map(str, local.vertices)),
        "part": local.parts.tolist(),
    }
    assert (tmp_path / "beam.parquet").read_bytes() == (tmp_path / "local.parquet").read_bytes()


@pytest.mark.parametrize(
    "arguments", [{"bipartite": True, "assignment": None}, {"assignment": "parsa"}, {"assignment": "overlap"}]
)
def test_rows_carry_side_and_home(arguments):
    edges = [edge[:2] for edge in EDGES]
    expected = [
        VertexPart(**row) for row in streamcut.partition(edges, 4, **arguments).to_arrow().to_pylist()
    ]
    found = run(edges, 4, **arguments).assignments
    assert len(found) == len(expected) and set(found) == set(expected)


def test_rows_have_a_coder_of_their_own():
    result = IN_PROCESS.pipeline() | beam.Create(EDGES) | PartitionGraph(8)
    coder = beam.coders.registry.get_coder(result.assignments.element_type)
    assert coder.is_deterministic()
    for row in (VertexPart(7, 1), VertexPart("7", 0, "column", False)):
        assert coder.decode(coder.encode(row)) == row


class PickledText(str):
    """Beam encodes records at random to sample their size, and can encode half a character only by pickle."""


MALFORMED = [
    ((1,), "expected (source, target)"),
    ("1 2", "expected (source, target)"),
    (None, "expected (source, target)"),
    ((1, None), "an id is missing"),
    (("", 1), "an id is missing"),
    ((1.5, 2), "ids must be integers or text, not 1.5"),
    ((True, 2), "ids must be integers or text, not True"),
    ((PickledText("\ud800"), 2), "ids must be integers or text"),
    ((1, 2, -1), "a weight must be finite and not negative, not -1"),
    ((1, 2, "heavy"), "'heavy' is not a number"),
    ((1, 2, 10**400), "is not a number"),
    ({"source": 1}, "needs two columns of ids"),
]


def test_malformed_records_go_to_dead_letters_and_the_rest_go_on():
    faulty = pa.table(
        {"source": [1, None, 3, 900], "target": [2, 2, 4, 901], "weight": [0, 1, float("inf"), 1]}
    )

    def build(pipeline):
        records = [*EDGES, faulty, *(record for record, _ in MALFORMED)]
        return pipeline | beam.Impulse() | beam.FlatMap(lambda _: records) | transform

    transform = PartitionGraph(8, assignment="greedy", dead_letters=True)
    found = IN_PROCESS.run(build)
    rows = faulty.to_pylist()
    expected = [(rows[1], "an id is missing"), (rows[2], "must be finite"), *MALFORMED]
    assert [rejected.record for rejected in found.rejected] == [record for record, _ in expected]
    assert all(cause in rejected.cause for rejected, (_, cause) in zip(found.rejected, expected, strict=True))
    assert found.parts == run([*EDGES, (1, 2, 0), (900, 901, 1)]).parts
    assert found.counters["records_rejected"] == len(expected)


def test_a_malformed_record_fails_the_job_with_its_cause():
    with pytest.raises(Exception, match=r"the edge record \(1, 2, -1\): a weight must be finite"):
        run([*EDGES, (1, 2, -1)])


def test_an_empty_input_fails_the_job():
    with pytest.raises(Exception, match="the input has no vertices"):
        run([])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PartitionGraph(0), "k must be a whole number"),
        (lambda: PartitionGraph(2, shard=2), "did you mean shards"),
        (lambda: PartitionGraph(2, assignment="gredy"), "did you mean greedy"),
        (lambda: PartitionGraph(2, assignment="hash", passes=2), "does not take --passes"),
        (lambda: PartitionGraph(2, output="parts.xls"), "must end in"),
        (lambda: PartitionGraph(2, format="csv"), "PartitionFiles"),
        (lambda: PartitionFiles([(1, 2)], 2), "PartitionGraph"),
        (
            lambda: (
                IN_PROCESS.pipeline() | test_stream.TestStream().add_elements([(1, 2)]) | PartitionGraph(2)
            ),
            "Stream",
        ),
    ],
)
def test_arguments_are_checked_before_the_pipeline_runs(make, message):
    with pytest.raises(StreamcutError, match=message):
        make()


def test_a_dictionary_must_name_ends_that_differ_in_kind():
    records = [{"user": "u1", "item": "i1"}, {"item": "i2", "user": "u2"}]
    with pytest.raises(Exception, match="name its source and target"):
        IN_PROCESS.run(lambda p: p | beam.Create(records) | PartitionGraph(2, bipartite=True))
    named = PartitionGraph(2, bipartite=True, source="user", target="item")
    found = IN_PROCESS.run(lambda p: p | beam.Create(records) | named)
    assert {row.vertex for row in found.assignments if row.side == "row"} == {"u1", "u2"}


def test_a_row_does_not_vouch_for_a_dictionary_with_its_names():
    records = [beam.Row(a=1, b=2, weight=1.0), {"a": 3, "b": 4, "weight": 1.0}]
    transform = PartitionGraph(2, dead_letters=True)
    found = IN_PROCESS.run(lambda p: p | beam.Create([0]) | beam.FlatMap(lambda _: records) | transform)
    assert set(found.parts) == {1, 2}
    assert [rejected.record for rejected in found.rejected] == records[1:]
