"""What a pipeline does differently for Flink."""

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

from streamcut_beam._io.keys import Keys, index_of
from streamcut_beam._io.messages import COORDINATOR
from streamcut_beam._rounds.chain import _most_rounds


def keys_for(slots):
    return Keys.of(beam.Pipeline("PortableRunner", PipelineOptions([f"--parallelism={slots}"])))


@pytest.mark.parametrize("slots", [-1, 1, 2, 200])
def test_a_key_gives_its_index_back(slots):
    indices, keys = [COORDINATOR, *range(300), 1 << 20], keys_for(slots)
    assert [index_of(keys.key(index)) for index in indices] == indices


@pytest.mark.parametrize(
    ("runner", "options", "rounds"),
    [
        ("FlinkRunner", [], 256),
        ("FlinkRunner", ["--flink_version=1.20"], 24),
        ("FlinkRunner", ["--flink_job_server_jar=mine.jar"], 24),
        ("PortableRunner", [], 24),
        ("PortableRunner", ["--flink_version=2.0"], 256),
        ("DirectRunner", [], 128),
    ],
)
def test_only_a_flink_that_may_be_old_gets_few_rounds(runner, options, rounds):
    assert _most_rounds(beam.Pipeline(runner, PipelineOptions(options)), may_pause=False) == rounds
