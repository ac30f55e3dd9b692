"""What can be checked of a Dataflow job without the service."""

import re
import socket

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability import common_urns
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.runners.runner import PipelineRunner
from apache_beam.transforms.environments import DockerEnvironment

from streamcut_beam import ExportShards, PartitionEdges, PartitionFiles, PartitionGraph, PartitionStream

JOB_GRAPH_LIMIT = 10_000_000
STANDARD_STATE = {"bag_spec", "read_modify_write_spec"}


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    def refuse(*_):
        pytest.fail("building the job reached for the network")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)


def job_graph(transform, *options):
    pipeline = beam.Pipeline(PipelineRunner(), PipelineOptions(list(options)))
    _ = pipeline | beam.Create([(1, 2)]) | transform
    return pipeline.to_runner_api(default_environment=DockerEnvironment("example/streamcut"))


def test_the_largest_job_graph_is_far_below_the_limit(tmp_path):
    graph = job_graph(PartitionGraph(1024, preset="strong", shards=2000), f"--temp_location={tmp_path}")
    names = [transform.unique_name for transform in graph.components.transforms.values()]
    assert "PartitionGraph/Run/RunInRounds/Stream256" in names
    assert graph.ByteSize() < JOB_GRAPH_LIMIT / 5
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("shards", [1, 2])
def test_every_shuffle_of_the_run_has_a_standard_coder(tmp_path, shards):
    """The service must compare the keys, and cannot if they are pickled."""
    transform = PartitionGraph(8, assignment="greedy", shards=shards)
    parts = job_graph(transform, f"--temp_location={tmp_path}").components
    shuffled = [
        parts.coders[parts.pcollections[name].coder_id]
        for step in parts.transforms.values()
        if re.fullmatch(
            r"PartitionGraph/.*(Gather\w*|GroupCounts/GroupByKey|Sort|Stream\d*)", step.unique_name
        )
        for name in step.inputs.values()
    ]
    urns = {tuple(parts.coders[name].spec.urn for name in coder.component_coder_ids) for coder in shuffled}
    assert len(shuffled) >= 4 and urns == {("beam:coder:varint:v1", "beam:coder:bytes:v1")}


@pytest.mark.parametrize("make", [PartitionGraph, PartitionStream])
def test_state_is_of_the_kinds_that_every_runner_has(make):
    kinds = {
        spec.WhichOneof("spec")
        for transform in job_graph(make(8)).components.transforms.values()
        if transform.spec.urn == common_urns.primitives.PAR_DO.urn
        for spec in beam_runner_api_pb2.ParDoPayload.FromString(transform.spec.payload).state_specs.values()
    }
    assert kinds and kinds <= STANDARD_STATE


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: PartitionFiles(folder, 8, assignment="greedy", shards=2),
        lambda folder: PartitionEdges(8, files=f"{folder}/*.csv", assignment="dbh"),
        lambda folder: ExportShards(folder, f"{folder}.parts", f"{folder}.shards"),
    ],
)
def test_the_job_graph_does_not_grow_with_the_input_files(tmp_path, make):
    def size_with(files):
        (folder := tmp_path / f"{files:03}").mkdir()
        folder.with_suffix(".parts").write_text("vertex,part\n1,0\n2,1\n")
        for number in range(files):
            (folder / f"{number}.csv").write_text(f"source,target\n{number},{number + 1}\n")
        pipeline = beam.Pipeline(
            PipelineRunner(), PipelineOptions([f"--temp_location={tmp_path}", "--max_rounds=2"])
        )
        _ = pipeline | make(str(folder))
        return pipeline.to_runner_api(default_environment=DockerEnvironment("example/streamcut")).ByteSize()

    assert size_with(400) - size_with(2) < 400
