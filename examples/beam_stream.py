"""Give new vertices their parts while edges keep arriving. Arguments go to Beam."""

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream

from streamcut_beam import PartitionStream

# In place of a message queue.
arrivals = (
    TestStream()
    .add_elements([("ann", "bob"), ("cai", "dev")])
    .add_elements([("eva", "ann"), ("fay", "dev")])
    .advance_watermark_to_infinity()
)

with beam.Pipeline(options=PipelineOptions(streaming=True)) as pipeline:
    result = pipeline | arrivals | PartitionStream(k=2, buffer_edges=2, max_delay=5)
    result.assignments | beam.Map(lambda row: print(row.vertex, row.part))
