"""A runner may run any bundle again, even one that has finished."""

from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest
from beam_harness import Runner, small_edges, write_edges
from stream_harness import table_of, winners

import streamcut
import streamcut_beam
from graphs import assert_balanced, parts_of
from streamcut_beam import (
    ExportShards,
    MaintainPartition,
    PartitionEdges,
    PartitionFiles,
    PartitionGraph,
    PartitionStream,
)
from typed_graphs import files_in

EDGES = small_edges()
#: Beam's own way to test this: each bundle is run once more, and only the last run's output is kept.
REPEATING = Runner("FnApiRunner", ["--direct_runner_bundle_repeat=1", "--temp_location=temp"])

BOUNDED = {
    "PartitionGraph": lambda p, **more: p | beam.Create([table_of(EDGES)]) | PartitionGraph(4, **more),
    "PartitionFiles": lambda p, **more: p | PartitionFiles("edges.txt", 4, **more),
    "PartitionEdges": lambda p, **more: p | PartitionEdges(4, files="edges.txt", **more),
}


@pytest.fixture(autouse=True)
def leaves_no_scratch(cli):
    write_edges("edges.txt", EDGES)
    Path("temp").mkdir()
    yield
    assert not list(Path("temp").iterdir())


def test_the_mode_repeats_bundles_and_every_transform_is_tried_here():
    with REPEATING.pipeline() as pipeline:
        _ = (
            pipeline
            | beam.Create(["x"])
            | beam.Map(lambda x: Path(f"{x}{len(list(Path().glob('x*')))}").touch())
        )
    assert len(list(Path().glob("x*"))) == 2
    public = (getattr(streamcut_beam, name) for name in streamcut_beam.__all__)
    transforms = {kind.__name__ for kind in public if issubclass(kind, beam.PTransform)}
    assert transforms == {*BOUNDED, "ExportShards", "PartitionStream", "MaintainPartition"}


@pytest.mark.parametrize(("shards", "output"), [(1, "parts/"), (2, "parts.csv"), (2, "parts/")])
@pytest.mark.parametrize("name", BOUNDED)
def test_a_bounded_transform_writes_what_the_local_driver_does(name, shards, output):
    arguments = {"shards": shards, "preset": "fast", "options": {"sketch_edges": 500}}
    partition = streamcut.partition_edges if name == "PartitionEdges" else streamcut.partition
    for folder in ("local", "beam"):
        Path(folder).mkdir()
    (expected := partition("edges.txt", 4, **arguments)).write(f"local/{output}")
    found = REPEATING.run(lambda pipeline: BOUNDED[name](pipeline, output=f"beam/{output}", **arguments))
    assert files_in("beam") == files_in("local")
    assert found.metrics[-1]["balance"] == expected.metrics["balance"]
    if name != "PartitionEdges":
        assert {row.vertex: row.part for row in found.assignments} == parts_of(expected)


@pytest.mark.parametrize("command", ["partition", "partition-edges"])
def test_a_command_finishes(cli, command):
    flags = [command, "edges.txt", "-k", 4, "--preset", "fast", "--shards", 2, "-o"]
    assert cli(*flags, "local/").status == cli(*flags, "beam/", *REPEATING.flags).status == 0
    assert files_in("beam") == files_in("local")


def test_an_export_after_a_partition_writes_what_the_local_driver_does():
    with REPEATING.pipeline() as pipeline:
        result = pipeline | PartitionFiles("edges.txt", 4, assignment="hash", shards=2, output="parts/")
        _ = result.metrics | ExportShards("edges.txt", "parts/", "beam", halo=2)
    streamcut.export("edges.txt", "parts/", "local", halo=2)
    assert files_in("beam") == files_in("local")


@pytest.mark.parametrize("transform", [PartitionStream, MaintainPartition])
def test_a_stream_places_every_vertex(transform):
    tables = [table_of(run) for run in np.array_split(EDGES, 5)]
    found = REPEATING.run(lambda pipeline: pipeline | beam.Create(tables) | transform(4, buffer_edges=500))
    parts = winners(row._asdict() for row in found.assignments)
    assert parts.keys() == set(EDGES.ravel().tolist())
    assert_balanced(parts, 4)
