"""Partition a PCollection of edges, and use the result in the same pipeline. Arguments go to Beam."""

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from streamcut_beam import PartitionGraph


def calls_in(team):
    """Everyone in a team calls everyone else, and the first also calls the next team."""
    people = [f"team{team}-{number}" for number in range(10)]
    yield from ({"caller": a, "callee": b, "minutes": 5} for a in people for b in people if a < b)
    yield {"caller": people[0], "callee": f"team{(team + 1) % 4}-0", "minutes": 1}


with beam.Pipeline(options=PipelineOptions()) as pipeline:
    calls = pipeline | beam.Create(range(4)) | beam.FlatMap(calls_in)
    result = calls | PartitionGraph(k=4, source="caller", target="callee", weight="minutes")

    members = result.assignments | beam.Map(lambda row: (row.part, row.vertex)) | beam.GroupByKey()
    members | beam.MapTuple(lambda part, people: print(f"part {part}: {' '.join(sorted(people))}"))
    result.metrics | beam.Map(lambda metrics: print(f"minutes between parts: {metrics['cut']}"))
