"""Running a pipeline on any runner, and reading what it gave."""

import pickle
import tempfile
import time
import uuid
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

import streamcut
from graphs import edges_of, planted


class Runner(NamedTuple):
    name: str
    options: list[str]

    def plus(self, *options):
        return Runner(self.name, [*self.options, *options])

    @property
    def flags(self):
        return ["--runner", self.name, "--", *self.options]

    def partition(self, graph, k, **arguments):
        return streamcut.partition(graph, k, runner=self.name, beam_options=self.options, **arguments)

    def pipeline(self):
        runner = FnApiRunner() if self.name == "FnApiRunner" else self.name
        return beam.Pipeline(runner, PipelineOptions(self.options))

    def run(self, build):
        """`build(pipeline)` gives a `Partitioned`."""
        pipeline = self.pipeline()
        with tempfile.TemporaryDirectory() as folder:
            for name, output in build(pipeline)._asdict().items():
                _ = output | f"Keep {name}" >> beam.ParDo(_Keep(f"{folder}/{name}"))
            result = pipeline.run()
            result.wait_until_finish()
            kept = [_kept(Path(folder), name) for name in Outputs._fields[:3]]
        counters = Counter()
        for counter in result.metrics().query()["counters"]:
            if counter.key.metric.namespace == "streamcut":
                counters[counter.key.metric.name] += counter.result
        return Outputs(*kept, counters)


IN_PROCESS = Runner("FnApiRunner", [])


class Outputs(NamedTuple):
    assignments: list
    metrics: list
    rejected: list
    counters: Counter

    @property
    def parts(self):
        parts = {row.vertex: row.part for row in self.assignments}
        assert len(parts) == len(self.assignments), "a vertex was assigned twice"
        return parts


class _Keep(beam.DoFn):
    """Like a sink, it keeps nothing of a bundle that fails."""

    def __init__(self, prefix):
        self.prefix = prefix

    def start_bundle(self):
        self.held = []

    def process(self, element):
        self.held.append(element)

    def finish_bundle(self):
        if self.held:
            Path(f"{self.prefix}-{time.time_ns()}-{uuid.uuid4()}").write_bytes(pickle.dumps(self.held))


def _kept(folder, name):
    return [
        element for path in sorted(folder.glob(f"{name}-*")) for element in pickle.loads(path.read_bytes())
    ]


def small_edges(seed=0):
    return edges_of(planted(groups=8, size=60, inside=0.15, between=0.005, seed=seed))


def write_edges(path, edges):
    np.savetxt(path, edges, "%s")
    return path


def assert_same(found, expected):
    assert found.to_arrow().equals(expected.to_arrow())
    assert {**found.metrics, "seconds": 0} == {**expected.metrics, "seconds": 0}


def install_plugin(folder, package, source):
    """Lay out what pip would for a package of one module."""
    module = package.replace("-", "_")
    details = folder / f"{module}-1.0.dist-info"
    details.mkdir(parents=True)
    (details / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (details / "entry_points.txt").write_text(f"[streamcut]\n{module} = {module}\n")
    (folder / f"{module}.py").write_text(source)
    return folder


FRAGILE_PLUGIN = Path(__file__).with_name("fragile_plugin.py").read_text()
